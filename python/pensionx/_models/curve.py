"""A curve of interest rates."""

from collections.abc import Mapping, Sequence
from typing import TYPE_CHECKING, Annotated, Any, ClassVar, Literal

import numpy as np
from pydantic import Field, model_validator

from pensionx._base.checks import Array
from pensionx._base.files import file_version
from pensionx._inputs.tables.reading import remembered
from pensionx._inputs.tables.term_structure import continuous, log_growth
from pensionx._models.base import KeyedError
from pensionx._models.fields import BadValueError, Listed, Number, Positive, as_rate
from pensionx._models.sources import TableSource, is_given
from pensionx._models.yearly_column import FILE_KEYS, YearlyColumn, labelled

if TYPE_CHECKING:
    from pensionx._inputs.tables.curves import Curve


class ValuationCurve(YearlyColumn):
    """Spot rates, forward rates, par yields or discount factors, at `terms` in years.

    Without `terms` there is one value for each year. The forward rate is level from one term to
    the next, and that of the last year goes on for ever.
    """

    _WAYS: ClassVar[Mapping[str, tuple[str, ...]]] = {"file": FILE_KEYS, "values": ("terms",)}

    kind: Literal["spot", "forward", "par", "discount"] = Field(
        description='"spot" for zero-coupon rates, "forward" for each period\'s own rate, "par" '
        'for the yields of bonds with coupons, or "discount" for discount factors'
    )
    values: Annotated[Sequence[Number], Listed] = ()
    terms: Annotated[Sequence[Positive], Listed] = ()
    compounding: Literal["continuous", "annual", "semiannual", "quarterly", "monthly", None] = None

    @classmethod
    def _superseded(cls, keys: Mapping[str, Any], changes: Mapping[str, Any]) -> set[str]:
        # Values that replace a file's curve are yearly. Terms given in the plan are kept.
        own = {"terms"} if is_given(changes.get("values")) and keys.get("file") else set()
        return super()._superseded(keys, changes) | own

    @model_validator(mode="before")
    @classmethod
    def _by_index(cls, keys: Any) -> Any:
        if (table := labelled(keys, "values", "Term")) is None:
            return keys
        from pensionx._inputs.tables.curves import curve

        if is_given(keys.get("terms")):
            raise KeyedError("terms", "are also the index of values. Remove one of the two.")
        missing, kind = keys.get("missing"), keys.get("kind")
        found = curve(table, 2, "decimal", missing, kind, keys.get("compounding"), None)
        return {**keys, "missing": None, "values": found.values, "terms": _unless_yearly(found)}

    def model_post_init(self, _: Any) -> None:
        self._require_source(self.values, "kind", "compounding", "terms")
        if self.file and not self._is_out_of_reach("values"):
            keys = self._keys_for(self.column)
            found = _curve(keys, self.kind, self.compounding, file_version(self.file))
            self._take("values", (self.scale * found.values).tolist())
            self._take("terms", _unless_yearly(found))
            self._resolve(compounding=found.compounding)
        if self.kind == "par" and self.compounding is None:
            self._resolve(compounding="annual")
        if self.terms and (
            len(self.terms) != len(self.values) or min(np.diff([0, *self.terms])) <= 0
        ):
            raise KeyedError(
                "terms", f"must be {len(self.values)} rising numbers, one for each value."
            )
        if self.terms and not 1 <= self.terms[-1] <= 1000:
            raise KeyedError("terms", f"end at {self.terms[-1]:g}; give 1 to 1,000 years.")
        for i, value in enumerate(self.values):
            try:
                if self.kind != "discount":
                    as_rate(value)
                elif not 0 < value < 2 or (i == 0 and value < 0.2):
                    raise BadValueError("; a discount factor is positive, and starts near 1.")
            except BadValueError as error:
                raise KeyedError(("values", i), f"is {value:g}{error}") from None
        self._forwards(1)

    def _forwards(self, steps_per_year: int) -> Array:
        """The continuous rate in each step up to the curve's end. The last goes on for ever."""
        values, years = np.array(self.values), np.arange(1.0, len(self.values) + 1)
        if not self.terms and self.kind in ("spot", "forward"):
            rates = continuous(values, self.compounding)
            forwards = rates if self.kind == "forward" else np.diff(rates * years, prepend=0)
            return np.repeat(forwards, steps_per_year)
        terms, growth = log_growth(
            self.kind, np.array(self.terms or years), values, self.compounding
        )
        last = growth[-1] - np.interp(terms[-1] - 1, terms, growth)
        times = np.arange(int(terms[-1] * steps_per_year) + 3) / steps_per_year
        beyond = last * np.maximum(times - terms[-1], 0)
        return np.asarray(np.diff(np.interp(times, terms, growth) + beyond) * steps_per_year)


@remembered(16)
def _curve(keys: TableSource, kind: str, compounding: str | None, version: object) -> "Curve":
    from pensionx._inputs.tables.curves import curve
    from pensionx._inputs.tables.reader import find_table
    from pensionx._inputs.tables.yearly import has_axis

    table = find_table(keys.file, keys._location, [keys.column], has_axis)
    periods = keys.periods_per_year
    return curve(table, keys.column, keys.unit, keys.missing, kind, compounding, periods)


def _unless_yearly(curve: "Curve") -> list[float]:
    return (
        []
        if curve.terms[-1] == curve.terms.size and not (curve.terms % 1).any()
        else curve.terms.tolist()
    )
