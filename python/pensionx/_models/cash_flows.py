"""Projected benefits, the curve that values them, and the liability that follows."""

from collections.abc import Sequence
from typing import Annotated, Literal, NamedTuple, Self

import numpy as np
from pydantic import Field, model_validator

from pensionx._checks import Array
from pensionx._models.base import KeyedError
from pensionx._models.fields import Listed, Money, Rate
from pensionx._models.sources import Choice, FileName, TableSource


class _YearlyColumn(TableSource):
    """Numbers by year, from a file or given as `values`."""

    file: FileName = ""

    def _require_source(self, values: Sequence[float], *others: str) -> None:
        if self.file:
            return
        if not values:
            raise KeyedError("file", "is missing. Give a CSV, TSV, xlsx or xls file, or values.")
        self._refuse_keys_of_files("values", *others)


class CashFlows(_YearlyColumn):
    """The benefits earned so far, one amount for each year, starting with the year ahead.

    `accrual` (or `accrual_column` of the same file) is the further benefits that one more year's
    service earns. Columns that are negative throughout, as outgo often is, count as positive.
    """

    values: Annotated[Sequence[Money], Listed] = ()
    accrual_column: Choice | None = None
    accrual: Annotated[Sequence[Money], Listed] = ()

    @model_validator(mode="after")
    def _read(self) -> Self:
        self._require_source(self.values, "accrual", "accrual_column")
        accrual = self.accrual
        if self.accrual_column is not None and not accrual:
            if not self.file:
                raise KeyedError("accrual_column", "needs a file. With values, give accrual.")
            accrual = tuple(self.model_copy(update={"column": self.accrual_column})._cash_flows())
        self._resolve(
            values=_as_outgo("values", self.values or tuple(self._cash_flows())),
            accrual=_as_outgo("accrual", accrual) if accrual else (),
        )
        return self


def _as_outgo(key: str, amounts: Sequence[float]) -> tuple[float, ...]:
    if not any(amounts):
        raise KeyedError(key, "are all zero, so there is nothing to pay.")
    sign = -1 if max(amounts) <= 0 else 1
    return tuple(sign * float(amount) + 0.0 for amount in amounts)


class ValuationCurve(_YearlyColumn):
    """Yearly "spot" rates, or one-year "forward" rates. The last forward rate goes on for ever."""

    kind: Literal["spot", "forward"] = Field(
        description='"spot" for zero-coupon rates, or "forward" for each year\'s own rate'
    )
    values: Annotated[Sequence[Rate], Listed] = ()
    compounding: Literal["continuous", "annual", None] = None

    @model_validator(mode="after")
    def _read(self) -> Self:
        self._require_source(self.values, "kind", "compounding")
        self._resolve(values=self.values or tuple(self._rates().tolist()))
        if np.abs(self.values).max() >= 1:
            raise KeyedError("file", 'holds a rate of 100% or more. Add unit = "percent".')
        return self

    def _forwards(self) -> Array:
        """Each year's continuous rate."""
        rates: Array = (
            np.log1p(self.values) if self.compounding == "annual" else np.array(self.values)
        )
        if self.kind == "forward":
            return rates
        return np.diff(rates * np.arange(1, rates.size + 1), prepend=0)


class Projection(NamedTuple):
    """At each date up to the horizon: the liability, and yearly rates for the step ahead."""

    liability: Array
    benefit: Array
    normal_cost: Array
    valuation_rate: Array


class Valuation:
    """Values cash flows by the plan's steps. A step's benefits are paid at its end."""

    def __init__(self, flows: CashFlows, forwards: Array, steps_per_year: int, dates: int) -> None:
        self._step, self._dates = 1 / steps_per_year, dates + 1
        self._accrued = np.repeat(flows.values, steps_per_year)
        self._pattern = np.repeat(flows.accrual or flows.values, steps_per_year)
        length = self._dates + max(self._accrued.size, self._pattern.size)
        years = np.minimum(np.arange(length) // steps_per_year, forwards.size - 1)
        self._rates = forwards[years]
        self._discount = np.exp(-self._step * np.cumsum(np.append(0, self._rates)))

    def accrual_value(self) -> Array:
        """At each date, the value of the pattern of new benefits, if it started then."""
        ahead = self._discount[1 : self._dates + self._pattern.size]
        sums = np.correlate(ahead, self._pattern, mode="valid")
        return np.asarray(self._step * sums / self._discount[: self._dates])

    def project(self, normal_cost: Array) -> Projection:
        """Each step's normal cost buys new benefits of the same value, in the pattern's shape."""
        step, dates, discount = self._step, self._dates, self._discount
        accrued = np.append(self._accrued, np.zeros(self._rates.size - self._accrued.size))
        owed = np.cumsum((step * accrued * discount[1:])[::-1])[::-1][:dates]
        new = np.zeros(dates)
        if normal_cost.any():
            bought = step * normal_cost / self.accrual_value()
            new = np.convolve(bought, self._pattern[:dates])[:dates]
        added = step * (normal_cost * discount[:dates] - new * discount[1 : dates + 1])
        present = owed + np.append(0, np.cumsum(added)[:-1])
        # What is left when the last benefit has been paid is rounding.
        present[np.abs(present) < 1e-13 * np.abs(present).max()] = 0
        return Projection(
            present / discount[:dates], accrued[:dates] + new, normal_cost, self._rates[:dates]
        )
