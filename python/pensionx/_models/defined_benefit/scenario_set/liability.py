"""The liability on each path, from cash flows and the path's own curves and inflation."""

from collections.abc import Mapping
from typing import NamedTuple

import numpy as np

from pensionx._base.checks import Array
from pensionx._models.defined_benefit.scenario_set.keys import ScenarioSet

Collar = tuple[float, float]


class Obligations(NamedTuple):
    """By date and path, in the money of that date. The benefit is paid at the end of each year."""

    liability: Array
    normal_cost: Array
    benefit: Array


def pension_index(paths: ScenarioSet, years: int, collar: Collar | None) -> Array:
    """Dates x paths: what a pension of 1 has become. Without a collar it is not indexed."""
    rise = np.ones((years, paths._shape[1]))
    if collar is not None and paths.inflation:
        rise *= 1 + np.clip(paths._by_year(paths.inflation)[:years], *collar)
    if paths.longevity:
        rise *= 1 + paths._by_year(paths.longevity)[:years]
    return np.vstack([np.ones(rise.shape[1]), rise.cumprod(axis=0)])


class Curves:
    """Each path's discount factors, with the increases that its breakeven curve implies.

    Forward rates are level between the terms, and the last goes on. Each increase is that year's
    forward inflation, cut to the collar, which leaves out the collar's value as an option.
    """

    def __init__(self, paths: ScenarioSet, spread: float, collar: Collar | None, length: int):
        self._paths, self._spread, self._collar, self._length = paths, spread, collar, length

    def factors(self, date: int) -> Array:
        """Years ahead x paths."""
        paths = self._paths
        assert paths.spot is not None
        net = -self._forwards(paths.spot, date, self._spread)
        if self._collar is not None:
            if paths.real_spot:
                rise = self._forwards(paths.spot, date) - self._forwards(paths.real_spot, date)
            else:
                rise = self._forwards(paths.breakeven or {}, date)
            with np.errstate(divide="ignore"):
                net += np.clip(rise, *np.log1p(np.maximum(self._collar, -1)))
        return np.asarray(np.exp(net.cumsum(axis=0)))

    def _forwards(self, curve: Mapping[str, str], date: int, spread: float = 0.0) -> Array:
        """Continuous, for each year ahead. The spread is added in the curve's own compounding."""
        terms = np.array(list(map(float, curve)))
        is_annual, spots = self._paths.compounding == "annual", []
        for term, name in zip(terms, curve.values(), strict=True):
            quoted = self._paths._variables["dates", name]
            rate = quoted.values[date]
            if quoted.kind != "returns":
                rate = np.expm1(-np.log(rate) / term) if is_annual else -np.log(rate) / term
            spots.append(np.log1p(rate + spread) if is_annual else rate + spread)
        starts = np.append(0, terms[:-1])
        forwards = np.diff(terms[:, None] * spots, axis=0, prepend=0) / (terms - starts)[:, None]
        lengths = np.append((terms - starts)[:-1], np.inf)
        spent = np.clip(np.arange(self._length + 1)[:, None] - starts, 0, lengths)
        return np.asarray(np.einsum("yk,kp->yp", np.diff(spent, axis=0), forwards))


def valued_on_curves(
    curves: Curves, index: Array, owed: Array, pattern: Array, accrual: Array
) -> Obligations:
    """Each year adds its `accrual` times the `pattern` to what is owed, and pays what is due."""
    liability, cost, benefit = np.empty_like(index), np.empty_like(index), np.empty_like(index[1:])
    for date in range(len(index)):
        factors, earned = curves.factors(date), accrual[date] * pattern
        liability[date] = index[date] * np.einsum("y,yp->p", owed, factors)
        cost[date] = index[date] * np.einsum("y,yp->p", earned, factors)
        owed = owed + earned
        if date < len(benefit):
            benefit[date] = index[date + 1] * owed[0]
        owed = np.append(owed[1:], 0)
    return Obligations(liability, cost, benefit)
