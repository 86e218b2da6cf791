"""Projected benefits."""

from collections.abc import Mapping, Sequence
from typing import TYPE_CHECKING, Annotated, Any, ClassVar

import numpy as np
from pydantic import model_validator

from pensionx._base.files import file_version
from pensionx._inputs.tables.reading import record, remembered
from pensionx._models.base import KeyedError
from pensionx._models.fields import Listed, Money
from pensionx._models.sources import Choice, TableSource, is_given
from pensionx._models.yearly_column import FILE_KEYS, YearlyColumn, labelled

if TYPE_CHECKING:
    from pensionx._inputs.tables.yearly import Flows


class CashFlows(YearlyColumn):
    """The benefits earned so far, one amount for each year, starting with the year ahead.

    `accrual` (or `accrual_column` of the same file) is the further benefits that one more year's
    service earns. Columns that are negative throughout, as outgo often is, count as positive.
    """

    _WAYS: ClassVar[Mapping[str, tuple[str, ...]]] = {"file": FILE_KEYS, "values": ()}

    values: Annotated[Sequence[Money], Listed] = ()
    accrual_column: Choice | None = None
    accrual: Annotated[Sequence[Money], Listed] = ()

    @classmethod
    def _superseded(cls, keys: Mapping[str, Any], changes: Mapping[str, Any]) -> set[str]:
        gone = super()._superseded(keys, changes)
        if is_given(changes.get("accrual")):
            return gone | {"accrual_column"}
        if (changes.get("accrual_column") or keys.get("accrual_column")) is None:
            return gone
        # The file is still needed for the accrual, and gives the values only with a column.
        if "file" in gone:
            return {"column"}
        again = {"accrual"} if gone or "accrual_column" in changes else set()
        return again | (gone if changes.get("column") or keys.get("column") else set())

    @model_validator(mode="before")
    @classmethod
    def _by_index(cls, keys: Any) -> Any:
        found = {}
        for key in ("values", "accrual"):
            if (table := labelled(keys, key, "Year")) is not None:
                from pensionx._inputs.tables.yearly import cash_flows

                found[key] = cash_flows(table, 2, 1, keys.get("missing"), None)
        if len(found) == 2:
            found["accrual"] = _aligned(found["accrual"], found["values"])
        used = {"missing": None} if found and not keys.get("file") else {}
        return {**keys, **used, **{k: one.amounts for k, one in found.items()}} if found else keys

    def model_post_init(self, _: Any) -> None:
        self._require_source(self.values, "accrual", "accrual_column")
        if self.accrual_column is not None and not self.file:
            raise KeyedError("accrual_column", "needs a file. With values, give accrual.")
        if self.unit is not None:
            record(f"{self.file}: holds money, so unit has no effect. Remove it, or use scale.")
        for key in ("values", "accrual"):
            if getattr(self, key):
                self._resolve(**{key: _as_outgo(key, getattr(self, key))})
        flows = None
        only_accrual = self.values and self.accrual_column is not None and self.column is None
        if self.file and not only_accrual and not self._is_out_of_reach("values"):
            flows = _flows(self._keys_for(self.column), file_version(self.file))
            self._take("values", _as_outgo("values", flows.amounts.tolist()))
        if self.accrual_column is not None and not self._is_out_of_reach("accrual"):
            accrual = _flows(self._keys_for(self.accrual_column), file_version(self.file))
            self._take("accrual", _as_outgo("accrual", _aligned(accrual, flows).amounts.tolist()))


@remembered(16)
def _flows(keys: TableSource, version: object) -> "Flows":
    from pensionx._inputs.tables.reader import find_table
    from pensionx._inputs.tables.yearly import cash_flows, has_axis

    table = find_table(keys.file, keys._location, [keys.column], has_axis)
    return cash_flows(table, keys.column, keys.scale, keys.missing, keys.periods_per_year)


def _aligned(accrual: "Flows", flows: "Flows | None") -> "Flows":
    """An accrual with a calendar of its own may start later than the benefits."""
    if flows is None or flows.origin is None or accrual.origin is None:
        return accrual
    late, rest = divmod(accrual.origin - flows.origin, 12)
    if late < 0 or rest:
        raise KeyedError("accrual", "must start with the benefits, or whole years later.")
    return accrual._replace(amounts=np.append(np.zeros(late), accrual.amounts))


def _as_outgo(key: str, amounts: Sequence[float]) -> tuple[float, ...]:
    if not any(amounts):
        raise KeyedError(key, "are all zero, so there is nothing to pay.")
    sign = -1 if max(amounts) <= 0 else 1
    return tuple(sign * float(amount) + 0.0 for amount in amounts)
