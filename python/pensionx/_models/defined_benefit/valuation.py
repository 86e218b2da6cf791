"""The liability, date by date, that follows from projected benefits and a curve."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from pensionx._base.checks import Array
from pensionx._models.defined_benefit.cash_flows import CashFlows


class Projection(NamedTuple):
    """At each date up to the horizon: the liability, and yearly rates for the step ahead."""

    liability: Array
    benefit: Array
    normal_cost: Array
    valuation_rate: Array


def spot_rates(forwards: Array, count: int) -> Array:
    """The spot rates to the end of `count` equal steps. The last forward rate continues."""
    steps = np.arange(count)
    return np.asarray(np.cumsum(forwards[np.minimum(steps, forwards.size - 1)]) / (steps + 1))


class Valuation:
    """Values cash flows by the plan's steps. A step's benefits are paid at its end.

    If they are paid `through` it, a year's payments are worth what they would be in the middle of
    the year, whatever the step, and `carry` is what each step's are worth at its end.
    `forwards(n)` gives the rate in each n-th of a year, of which the last goes on.
    """

    def __init__(
        self,
        flows: CashFlows,
        forwards: Callable[[int], Array],
        steps_per_year: int,
        dates: int,
        through: bool,
    ) -> None:
        self._step, self._dates = 1 / steps_per_year, dates + 1
        self._accrued = np.repeat(flows.values, steps_per_year)
        self._pattern = np.repeat(flows.accrual or flows.values, steps_per_year)
        length = self._dates + max(self._accrued.size, self._pattern.size)
        years = -(-length // steps_per_year)

        def by_year(parts: int) -> Array:
            rates = forwards(parts)
            return rates[np.minimum(np.arange(years * parts), rates.size - 1)].reshape(years, parts)

        rates = by_year(steps_per_year)
        self._rates = rates.ravel()[:length]
        self._discount = np.exp(-self._step * np.cumsum(np.append(0, self._rates)))
        self._through, self.carry = through, np.ones(length)
        if through:
            to_middle, to_ends = by_year(2)[:, :1] / 2, self._step * rates.cumsum(axis=1)
            carry = 1 / np.exp(to_middle - to_ends).mean(axis=1)
            self.carry = np.repeat(carry, steps_per_year)[:length]
        #: Today's value of each step's benefits, and of its normal cost.
        self._paid = self._discount[1:] * self.carry
        self._earned = (self._paid if through else self._discount)[: self._dates]

    def accrual_value(self) -> float:
        """Today's value of the pattern of new benefits."""
        return float(self._values_of(self._pattern)[0])

    def _values_of(self, pattern: Array) -> Array:
        """At each date, the value of payments that start then."""
        sums = np.correlate(self._paid[: self._dates + pattern.size - 1], pattern, mode="valid")
        return np.asarray(self._step * sums / self._discount[: self._dates])

    @property
    def _new_pattern(self) -> Array:
        """Benefits that are earned through a step start half a step later, on average."""
        return np.convolve(self._pattern, [0.5, 0.5]) if self._through else self._pattern

    def _bought(self, normal_cost: Array) -> Array:
        """The multiple of the pattern of new benefits that each step's normal cost buys."""
        cost = self._step * normal_cost * (self._earned / self._discount[: self._dates])
        return np.asarray(cost / self._values_of(self._new_pattern))

    def payments(self) -> tuple[Array, Array]:
        """The times of the benefits that are earned so far, and their values today."""
        count = self._accrued.size
        return self.terms[:count], self._step * self._accrued * self._paid[:count]

    @property
    def terms(self) -> Array:
        """The time from a date to each later step's payment."""
        return (np.arange(self._rates.size) + (0.5 if self._through else 1)) * self._step

    def values_by_term(self, normal_cost: Array) -> tuple[Array, Array]:
        """Dates x terms: what the benefits earned by then are worth, and what a step's new ones
        are, if the curve becomes its forward rates."""
        pattern, dates = self._new_pattern, self._dates
        width = max(self._accrued.size, pattern.size)
        price = sliding_window_view(self._paid, width)[:dates] * (
            self._step / self._discount[:dates, None]
        )
        earned = np.append(self._accrued, np.zeros(dates + width - self._accrued.size))
        bought = self._bought(normal_cost) if normal_cost.any() else np.zeros(dates)
        owed, new = np.empty((dates, width)), np.zeros((dates, width))
        new[:, : pattern.size] = np.outer(bought, pattern)
        for date in range(dates):
            owed[date] = earned[date : date + width]
            earned[date : date + width] += new[date]
        return owed * price, new * price

    def project(self, normal_cost: Array) -> Projection:
        """Each step's normal cost buys new benefits of the same value, in the pattern's shape."""
        step, dates, discount = self._step, self._dates, self._discount
        accrued = np.append(self._accrued, np.zeros(self._rates.size - self._accrued.size))
        owed = np.cumsum((step * accrued * self._paid)[::-1])[::-1][:dates]
        new = np.zeros(dates)
        if normal_cost.any():
            new = np.convolve(self._bought(normal_cost), self._new_pattern[:dates])[:dates]
        added = step * (normal_cost * self._earned - new * self._paid[:dates])
        present = owed + np.append(0, np.cumsum(added)[:-1])
        # What is left when the last benefit has been paid is rounding.
        present[np.abs(present) < 1e-13 * np.abs(present).max()] = 0
        return Projection(
            present / discount[:dates], accrued[:dates] + new, normal_cost, self._rates[:dates]
        )
