"""Where the flexible form has its knots, what holds at its ends, and its first policy.

The equation has many solutions, most of which let a debt or a surplus run away (Cairns 2000,
section 3.1). So the knots reach very far, and a fund that gets to an end is put back at a price
above any true marginal value. If the answer still depends on the ends, no value is finite.
"""

import math

import numpy as np

from pensionx._base.checks import Array
from pensionx._core import InputError
from pensionx._methods.solvers.hjb.equation import FundingEquation, growth_outruns_discount
from pensionx._models.methods import QUADRATIC_FORM

#: The first policy closes this share of a gap in a year.
FIRST_SPREAD = 0.3
#: Knots stop where the marginal loss is this many times larger or smaller than its usual size.
WIDEST_RATIO = 1e30


class Domain:
    """Funds from `low` to `high`. Those in `trusted` are far enough from an artificial end."""

    def __init__(self, equation: FundingEquation) -> None:
        self._equation, plan = equation, equation.plan
        self.start = plan.fund / plan.liability
        reach = 1e10 if plan._objective._is_quadratic_family else 1e6
        noise = plan.benefit_volatility / plan.liability
        self.low = max(min(equation.floor, self.start) - 30 - 30 * noise, -reach)
        self.high = reach
        self._centres = [(1.0, 0.25, 1.0), (self.start, 0.1 + 0.1 * abs(self.start), 0.2)]
        if math.isfinite(equation.floor):
            self._centres.append((equation.floor, 0.01, 0.15))
        #: Below this the loss is infinite.
        self.edge = self._edge_of_power_loss() if plan._objective.loss == "power" else -math.inf
        #: A fund that can be held with no loss, which only a negative discount needs.
        self.rest: float | None = None
        if equation.discount < 0:
            self.rest = self._resting_fund()
        #: Whether the knots end where all losses do.
        self.is_closed = self.high < reach
        usual = np.linspace(0.5, 1.5, 8) + max(self.low, 0)
        #: The size of the differences in the loss rate that decisions make.
        self.loss_size = 0.05 * float(np.median(np.abs(self._first_prices(usual)[0])))
        self._keep_finite()
        self.trusted = (
            self.low if self.low >= self.edge > -math.inf else self._towards(self.low),
            self.high if self.is_closed else self._towards(self.high),
        )

    def _towards(self, end: float) -> float:
        return self.start + float(np.clip(0.6 * (end - self.start), -2000, 2000))

    def _edge_of_power_loss(self) -> float:
        """The least fund that contributions at the ceiling can keep from falling."""
        equation, plan = self._equation, self._equation.plan
        ceiling = plan._objective.ceiling / plan.liability
        (empty, funded), _ = equation.at_least_risk(np.array([0.0, 1.0]))
        edge = -(empty + ceiling) / (funded - empty) if funded > empty else -math.inf

        def is_riskless(x: float) -> bool:
            return math.isfinite(x) and bool(equation.at_least_risk(np.array([x]))[1][0] < 1e-14)

        floor = equation.floor
        if math.isfinite(floor) and empty + (funded - empty) * floor + ceiling > 0:
            edge = floor - plan.step * ceiling
        elif empty + ceiling > 0 and floor <= 0 and not is_riskless(edge):
            edge = 0.0
        if not (edge < self.start and is_riskless(edge)):
            raise InputError(
                "The loss of this endless plan is infinite: contributions within "
                f"objective.ceiling ({plan._objective.ceiling:g}) cannot be sure to keep today's "
                "fund from running out. Raise the ceiling or the fund, or remove the risks that "
                "no portfolio avoids."
            )
        self.low = edge + 1e-7 * (self.start - edge)
        self._centres.append((edge, self.low - edge, 0.3))
        return float(edge)

    def _resting_fund(self) -> float:
        equation, objective = self._equation, self._equation.plan._objective
        if not objective._is_quadratic_family:
            raise growth_outruns_discount(equation.plan)
        x = np.array([1.0, 2.0, self.high])
        flow, loss = equation.best_flow(x, np.zeros(3))
        drift, variance = equation.at_least_risk(x)
        drift, is_riskless = drift + flow, variance[0] < 1e-14
        if loss[0] > 1e-24:
            raise growth_outruns_discount(equation.plan)
        if objective.loss == "quadratic" and objective.solvency_weight > 0:
            if not is_riskless or abs(drift[0]) > 1e-12:
                raise growth_outruns_discount(equation.plan)
            return 1.0
        if is_riskless and drift[0] > -1e-12:
            self.high = max(1.0, equation.floor)
        elif is_riskless and drift[1] > drift[0] + 1e-9:
            self.high = max(1 - drift[0] / (drift[1] - drift[0]), equation.floor)
        return self.high

    def _first_flow(self, x: Array) -> Array:
        """A policy that steers firmly to the target, whatever the limits."""
        equation, plan = self._equation, self._equation.plan
        if plan._objective.loss == "power":
            return plan._objective.ceiling / plan.liability - 0.02 * (x - self.edge)
        if plan._objective.loss == "exponential":
            return plan.normal_cost / plan.liability + plan.market.risk_free * (1 - x)
        gap = 1 + np.abs(x) if self.rest == self.high else 1 - x
        return (FIRST_SPREAD + abs(equation.discount)) * gap - equation.at_least_risk(x)[0]

    def _first_prices(self, x: Array) -> tuple[Array, Array]:
        return self._equation.loss_gradient(self._first_flow(x), x)

    def first_guess(self, x: Array, tolerance: float) -> tuple[Array, Array]:
        """A slope and a curvature that lead to that policy, with this risk tolerance."""
        slope = -self._first_prices(x)[0]
        return slope, np.abs(slope) / (tolerance * (1 + np.abs(x)))

    def _keep_finite(self) -> None:
        """Losses such as the exponential would overflow, or underflow, before the ends."""
        if self._equation.plan._objective._is_quadratic_family:
            return
        x = self.knots(2001)
        free = self._first_flow(x)
        flows = free, np.clip(free, *self._equation.flow_range(x))
        size = np.abs([self._equation.loss_gradient(flow, x)[0] for flow in flows]).max(axis=0)
        good = size < WIDEST_RATIO * self.loss_size
        good &= (size > self.loss_size / WIDEST_RATIO) | (np.abs(x - self.start) < 1)
        below, above = x[~good & (x <= self.start)], x[~good & (x >= self.start)]
        self.low = float(x[x > below.max(initial=-math.inf)].min(initial=math.inf))
        self.high = float(x[x < above.min(initial=math.inf)].max(initial=-math.inf))
        if not self.low < self.start < self.high:
            raise InputError(
                "The loss is infinite or flat near today's fund. Check that its parameters are in "
                "the plan's unit of money, and that it is strictly convex in the contribution."
            )

    def prices(self, x: Array) -> tuple[float, float]:
        """The boundary conditions: the price of reflecting a unit of fund at each end."""
        equation, ends = self._equation, x[[0, -1]]
        by_flow, by_fund = np.abs(self._first_prices(ends))
        resting = equation.loss_gradient(equation.best_flow(ends, np.zeros(2))[0], ends)[1]
        # A surplus that costs nothing may grow for ever, except where the closed form spends it.
        spent = 10 * by_flow[1] if QUADRATIC_FORM.fits(equation.plan) else 0.0
        return 10 * by_flow[0] + 1e3 * by_fund[0], spent + 1e3 * max(resting[1], 0)

    def narrower(self, x: Array) -> slice:
        """The knots that are left when the artificial ends are drawn in."""
        reach = np.maximum([self.start - self.low, self.high - self.start], 0) ** 0.75
        first, last = np.searchsorted(x, self.start + reach * [-1, 1])
        if math.isfinite(self.edge):
            first = x.size // 40
        elif math.isfinite(self._equation.floor):
            first = 0
        return slice(first, None if self.is_closed else min(last, x.size - 2))

    def knots(self, count: int) -> Array:
        """Knots that are dense near the liability, today's fund and the floor, and sparse afar."""
        spread = np.sinh(np.linspace(-45, 45, 4001))
        fine = np.concatenate([centre + width * spread for centre, width, _ in self._centres])
        fine = np.unique(np.clip(fine, self.low, self.high))
        middle = (fine[1:] + fine[:-1]) / 2
        density = sum(
            weight / np.hypot(middle - centre, width) for centre, width, weight in self._centres
        )
        far = np.abs(middle - 1) / (4 + 2 * abs(self.start))
        density *= 0.04 + 1 / (1 + far**2)
        density *= 0.15 + 0.85 / (1 + (np.maximum(self._equation.floor - middle, 0) / 0.1) ** 2)
        rank = np.append(0, np.cumsum(density * np.diff(fine)))
        marks = [self.low, self._equation.floor, 1.0, self.high]
        marks = sorted({mark for mark in marks if self.low <= mark <= self.high})
        ranks = np.interp(marks, fine, rank)
        # The loss or the limits change at the marks, so each is a knot.
        places = np.rint(ranks / rank[-1] * (count - 1)).astype(int)
        knots: Array = np.interp(np.interp(np.arange(count), places, ranks), rank, fine)
        knots[places] = marks
        if self.low <= self._equation.floor:
            knots[places[marks.index(self._equation.floor)]] = self._equation.floor
        return knots
