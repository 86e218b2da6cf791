"""The best piecewise-linear rule without short sales (Cairns 2000, section 6.2)."""

import math
from typing import Any

import numpy as np

from pensionx._base.checks import Array, as_number
from pensionx._core import InputError, SolveError
from pensionx._models.defined_benefit import DefinedBenefit
from pensionx._models.fields import NO_LIMIT
from pensionx._models.kinds import require_funding
from pensionx._models.limits import Limits
from pensionx._models.methods import BEST_PIECEWISE
from pensionx.analytic._funding import EndlessFunding
from pensionx.rules._spread import SpreadRule
from pensionx.stationary._law import NoStationaryLawError
from pensionx.stationary._motion import decisions, liability_growth

#: The loss, in units of the squared liability, that stands for an infinite one in the search.
_HOPELESS = 1e12


class PiecewiseRule(SpreadRule):
    """A policy that also has the arguments of `piecewise` as attributes."""

    def __init__(
        self, plan: DefinedBenefit, corners: Array, amortisation: float, intercept: float | None
    ) -> None:
        safe, bold = _ends(plan)
        ratios = np.array([0, *corners, corners[1] + 1])
        holdings = ratios[:, None] * [bold, bold, safe, safe]
        super().__init__(plan, ratios, holdings, amortisation, intercept)
        self.bold_until, self.safe_from = (corners * plan.liability).tolist()


def piecewise(
    plan: DefinedBenefit,
    *,
    bold_until: float,
    safe_from: float,
    amortisation: float,
    intercept: float | None = None,
) -> PiecewiseRule:
    """Hold the boldest mix up to a fund of `bold_until`, and the safest from `safe_from` on.

    In between, the amount in the bold mix falls linearly. The plan's limits must leave one choice
    between two mixes: two assets with a fixed cash share, or one asset and cash. Contributions are
    as in `linear`.
    """
    plan = require_funding(plan)
    first, last = as_number("bold_until", bold_until), as_number("safe_from", safe_from)
    if not 0 < first < last:
        raise InputError(
            f"bold_until is {first:g} and safe_from is {last:g}; they must be positive and rising."
        )
    corners = np.array([first, last]) / plan.liability
    return PiecewiseRule(plan, corners, amortisation, intercept)


def best_piecewise(plan: DefinedBenefit) -> PiecewiseRule:
    """The `piecewise` rule with the least long-run mean loss, which is its `value`.

    The plan must be endless and undiscounted, with the quadratic loss. The true optimum is not
    piecewise linear: `method="hjb"` finds it.
    """
    from scipy.optimize import minimize

    plan = require_funding(plan)
    BEST_PIECEWISE.require(plan)
    if abs(plan._discount_rate - liability_growth(plan, 2)) > 1e-14:
        raise InputError(
            "The best piecewise rule minimises the long-run mean loss, so it needs "
            f"discount = {liability_growth(plan, 2):g}."
        )
    if plan.limits.contribution[1] <= plan.benefit:
        raise InputError(
            "The best piecewise rule cannot price top-ups. Remove any cap on the contribution at "
            'or below the benefit, or use method "hjb".'
        )
    start, rate = _start(plan)

    def rule(point: Array) -> PiecewiseRule:
        """The rule at a point of the search, whose coordinates keep the corners in order."""
        corners = np.cumsum(np.exp(np.clip(point[:2], -12, 8)))
        amortisation = rate * math.exp(np.clip(point[2], -12, 8))
        return PiecewiseRule(
            plan, corners, amortisation, plan.liability * (amortisation + rate * point[3])
        )

    def log_loss(point: Array) -> float:
        try:
            return math.log(min(max(rule(point)._mean_loss / plan.liability**2, 1e-30), _HOPELESS))
        except NoStationaryLawError:
            return math.log(_HOPELESS)

    # Amortising faster always gives a finite loss, unless the contribution is capped.
    start = min((start + np.array([0, 0, faster, 0]) for faster in range(3)), key=log_loss)
    best = minimize(log_loss, start, method="BFGS", options={"gtol": 2e-6, "eps": 2e-7})
    if best.fun >= math.log(_HOPELESS):
        raise SolveError("No piecewise rule was found under which the long-run loss is finite.")
    if np.abs(best.jac).max() > 1e-4:
        polish: Any = {"xatol": 1e-6, "fatol": 1e-10, "maxfev": 1500}
        best = minimize(log_loss, best.x, method="Nelder-Mead", options=polish)
        if not best.success:
            raise SolveError('The best piecewise rule was not found. Use method "hjb".')
    return rule(best.x)


def _ends(plan: DefinedBenefit) -> tuple[Array, Array]:
    """The permitted mixes with the lowest and the highest mean return."""
    ranges = plan.limits._ranges(plan.market)
    free = np.flatnonzero(ranges[:, 0] != ranges[:, 1])
    if free.size == 2:
        ends = np.tile(ranges[:, 0], (2, 1))
        rest = 1 - np.delete(ranges[:, 0], free).sum()
        (low, high), (other_low, other_high) = ranges[free]
        ends[:, free[0]] = max(low, rest - other_high), min(high, rest - other_low)
        ends[:, free[1]] = rest - ends[:, free[0]]
        if np.isfinite(ends).all() and ends[0, free[0]] < ends[1, free[0]]:
            safe, bold = ends[np.argsort(ends[:, :-1] @ plan.market.premium), :-1]
            return safe, bold
    raise InputError(
        "A piecewise rule needs limits that leave one bounded choice: min_weight = 0 with "
        "cash = [0, 0] for two assets, or with cash = [0, 1] for one."
    )


def _start(plan: DefinedBenefit) -> tuple[Array, float]:
    """The optimum with short sales, as a point of the search, and its rate of amortisation."""
    safe, bold = _ends(plan)
    ranges = plan.limits._ranges(plan.market)
    ranges[ranges[:, 0] != ranges[:, 1]] = NO_LIMIT
    low, high = ranges[:-1].T.tolist()
    free = Limits(min_weight=low, max_weight=high, cash=ranges[-1])
    flow, holdings = decisions(EndlessFunding(plan.replace(limits=free)), np.array([0.0, 1.0]))
    # The amount in the bold mix, at funded ratios of 0 and 1.
    empty, full = (holdings - np.outer([0, 1], safe)) @ (bold - safe) / np.sum((bold - safe) ** 2)
    fall = max(empty - full, 0.1)
    first, last = max(empty, 0.1) / (1 + fall), max(empty, 0.1) / fall
    rate = max(flow[0] - flow[1], 0.01)
    return np.array([math.log(first), math.log(last - first), 0, flow[1] / rate]), rate
