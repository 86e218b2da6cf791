"""The flexible form: a spline through values at knots, for any loss and any limits."""

import math
from collections.abc import Iterator
from dataclasses import dataclass, replace
from functools import partial

import numpy as np
from numpy.typing import NDArray

from pensionx._base.checks import Array, Progress
from pensionx._core import InputError, SolveError
from pensionx._core import hjb as native
from pensionx._methods.policy.diagnostics import ErrorEstimate, Evidence, Residuals
from pensionx._methods.solvers.error import compare_today
from pensionx._methods.solvers.hjb.domain import Domain
from pensionx._methods.solvers.hjb.equation import (
    LUMP_RATE,
    FittedPolicy,
    FundingEquation,
    growth_outruns_discount,
    residuals_between,
)
from pensionx._models.defined_benefit import DefinedBenefit
from pensionx.core import Knots

COARSEST = 101
#: A value that moves by this share when the ends are drawn in is taken to be infinite.
UNSETTLED = 0.02


@dataclass(frozen=True)
class Spline:
    """A value and its derivatives at knots.

    Beyond the knots the slope goes on as a line, or as an exponential if the line would reach
    zero or the spline `is_exponential`.
    """

    x: Array
    value: Array
    slope: Array
    curvature: Array
    is_exponential: bool

    def part(self, kept: NDArray[np.bool_] | slice) -> "Spline":
        return Spline(
            self.x[kept],
            self.value[kept],
            self.slope[kept],
            self.curvature[kept],
            self.is_exponential,
        )

    def derivatives(self, x: Array) -> tuple[Array, Array]:
        """The slope and the curvature, which are linear between knots."""
        return self._continued(x)[1:]

    def _continued(self, x: Array) -> tuple[Array, Array, Array]:
        """The rise in value beyond the knots, the slope and the curvature."""
        slope, curvature = np.interp(x, self.x, self.slope), np.interp(x, self.x, self.curvature)
        beyond = x - np.clip(x, self.x[0], self.x[-1])
        rate = np.divide(curvature * beyond, slope, out=np.zeros_like(x), where=slope != 0)
        bends = (rate < 0) | ((rate > 0) & self.is_exponential)
        log_factor = np.clip(rate * bends, -500, 500)
        mean = np.divide(np.expm1(log_factor), rate, out=np.ones_like(x), where=bends)
        change, factor = curvature * beyond * ~bends, np.exp(log_factor)
        return beyond * (slope * mean + change / 2), slope * factor + change, curvature * factor

    def values(self, x: Array) -> Array:
        """The cubic with the values and slopes of the two nearest knots."""
        within = np.clip(x, self.x[0], self.x[-1])
        left = np.minimum(np.searchsorted(self.x, within, side="right") - 1, self.x.size - 2)
        width = self.x[left + 1] - self.x[left]
        share = (within - self.x[left]) / width
        rise = self.value[left + 1] - self.value[left]
        bend = (1 - share) * (width * self.slope[left] - rise)
        bend -= share * (width * self.slope[left + 1] - rise)
        outer = self._continued(x)[0]
        return np.asarray(self.value[left] + share * (rise + (1 - share) * bend) + outer)


class _Fitter:
    def __init__(self, plan: DefinedBenefit) -> None:
        self.equation = FundingEquation(plan)
        self.domain = Domain(self.equation)
        self.iterations = 0

    def fit(self, x: Array, guess: Spline | None, *, refine: bool = False) -> Spline:
        equation, domain = self.equation, self.domain
        anchor = domain.start if domain.rest is None else domain.rest
        is_exponential = equation.plan._objective.loss == "exponential"
        for slope, curvature in self._guesses(x, guess):
            fit = native.fit_spline(
                equation.model,
                x,
                partial(equation.best_flow, x, within=equation.flow_range(x)),
                *domain.prices(x),
                slope,
                curvature,
                int(np.argmin(np.abs(x - anchor))),
                0.0 if is_exponential else 1e-15 * domain.loss_size,
                refine,
            )
            self.iterations += fit.iterations
            if fit.converged:
                return Spline(x, fit.value, fit.slope, fit.curvature, is_exponential)
        if equation.discount < 0 and not np.isfinite(fit.value).all():
            raise growth_outruns_discount(equation.plan)
        raise SolveError(f"The HJB fit did not converge on {x.size:,} knots. {self._remedy()}")

    def _remedy(self) -> str:
        plan = self.equation.plan
        premium, covariance = plan.market.premium, plan.market.covariance
        sharpe = float(premium @ np.linalg.pinv(covariance) @ premium) ** 0.5
        if sharpe > 3 and not plan.limits._has_inequality(plan.market):
            return (
                f"The market offers a nearly riskless profit, with a Sharpe ratio of {sharpe:.3g}. "
                "Limit the weights, or drop an asset that nearly repeats the others."
            )
        return (
            "Check that the loss is convex and finite for every contribution that the limits can "
            "force, and limit the weights."
        )

    def _guesses(self, x: Array, guess: Spline | None) -> Iterator[tuple[Array, Array]]:
        """Starts for policy iteration. It needs a finite value, rare at a negative discount."""
        if guess:
            yield guess.derivatives(x)
        for tolerance in (0.2, 0.02, 1.0):
            yield self.domain.first_guess(x, tolerance)

    def doubt(self, spline: Spline, x: Array) -> tuple[Array, Array]:
        """The absolute and relative change in the values when the domain is narrowed."""
        domain, kept = self.domain, self.domain.narrower(spline.x)
        narrow, wide = self.fit(spline.x[kept], spline), spline.part(kept)
        least = domain.loss_size * (1 if self.equation.discount else 0.1)
        change = np.interp(x, wide.x, np.abs(narrow.value - wide.value), left=0, right=0)
        return change, change / np.maximum(np.abs(np.interp(x, wide.x, wide.value)), least)


def fit_spline(plan: DefinedBenefit, points: int, progress: Progress = None) -> "SplinePolicy":
    """Fits on ever more knots, starting each fit from the policy of the last."""
    fitter = _Fitter(plan)
    domain, counts = fitter.domain, [points]
    while counts[0] > 3 * COARSEST * (6 if fitter.equation.discount < 0 else 1):
        counts.insert(0, counts[0] // 3)
    fits: list[Spline] = []
    for count in counts:
        guess = fits[-1] if fits else None
        fits.append(fitter.fit(domain.knots(count), guess, refine=count == points))
        if progress:
            progress(count / points)
    spline = fits[-1]
    plain = fits[-2] if len(fits) > 1 else fitter.fit(spline.x, spline)
    change, share = fitter.doubt(plain, np.append(spline.x, domain.start))
    if share[-1] > UNSETTLED:
        if fitter.equation.discount < 0:
            raise growth_outruns_discount(plan)
        raise InputError(
            "This endless plan has no finite value: the transversality condition fails, because "
            "within the limits the loss or gain from an ever larger debt or surplus grows as "
            "fast as it is discounted. Raise the discount, loosen limits.contribution, or give "
            "a horizon."
        )
    return SplinePolicy(fitter, spline, float(change[-1]), share[:-1] > UNSETTLED)


class SplinePolicy(FittedPolicy):
    """Decisions come from the spline's derivatives, so they meet their limits exactly."""

    def __init__(
        self, fitter: _Fitter, spline: Spline, doubt: float, is_infinite: NDArray[np.bool_]
    ) -> None:
        self._funding, self._domain = fitter.equation, fitter.domain
        self._equation = equation = fitter.equation
        self._points, self._doubt = spline.x.size, doubt
        low, high = self._domain.trusted
        kept = (low <= spline.x) & (spline.x <= high)
        self._spline = self._without_noise(spline.part(kept))
        self._is_infinite = is_infinite[kept]
        self._lump_limits = self._spread_lump_sums()
        resolution = {"points": self._points, "iterations": fitter.iterations}
        evidence = Evidence("hjb", resolution, self._residuals, self._error, self._notes())
        super().__init__(equation.plan, evidence)

    def _without_noise(self, spline: Spline) -> Spline:
        """Where the value is flat to rounding, ties go to the least risk and the normal cost."""
        if self._funding.discount == 0:
            # The mean is the limit of small discounts, which leave a trace of the starting fund.
            mean = np.interp(self._domain.start, spline.x, spline.value)
            trace = 1e-4 * self._domain.loss_size * (1 + np.abs(spline.x)) ** 2
            is_same = np.abs(spline.value - mean) < trace
            spline = replace(spline, value=np.where(is_same, mean, spline.value))
        if spline.is_exponential:
            return spline
        moves = np.abs(spline.slope) + np.abs(spline.curvature) * 1e-3
        is_live = moves * (1 + np.abs(spline.x)) > 1e-9 * self._domain.loss_size + 1e-11 * np.abs(
            spline.value
        )
        is_live[-1] &= spline.x[-1] != self._domain.rest
        return replace(spline, slope=spline.slope * is_live, curvature=spline.curvature * is_live)

    def _spread_lump_sums(self) -> tuple[Array, Array] | None:
        """Bounds at the knots that turn a lump sum into a rate that pays it in one step."""
        x, step = self._spline.x, self._funding.plan.step
        flow = self._funding.best_flow(x, self._spline.slope)[0]
        is_lump = np.abs(flow) > 1e-3 * LUMP_RATE * (1 + np.abs(x))
        if self._funding.plan._objective._is_quadratic_family or not is_lump.any():
            return None
        # A payment lifts the fund no higher than it would lift any larger fund, and vice versa.
        lifted, lowered = x + step * np.maximum(flow, 0), x + step * np.minimum(flow, 0)
        highest = np.minimum.accumulate(np.where(flow > 0, lifted, x)[::-1])[::-1]
        lowest = np.maximum.accumulate(lowered)
        return lowest, highest

    def _notes(self) -> tuple[str, ...]:
        notes = []
        if self._lump_limits is not None:
            notes.append(
                "At some funds a lump sum is best. The policy shows it as the rate that pays it "
                "in one step."
            )
        low, high = np.array(self._funding.plan._sizes.funds) / self._funding.unit
        likely = (low <= self._spline.x) & (self._spline.x <= high)
        if self._is_infinite[likely].any():
            notes.append("The loss is infinite from some funds near today's, within these limits.")
        near = self._spline.part(likely)
        holdings = self._funding.decide(near.x, near.slope, near.curvature).holdings
        is_bet = np.abs(holdings).sum(axis=1) > 100 * (1 + np.abs(near.x))
        if (is_bet & (near.curvature <= 0)).any():
            notes.append(
                "The value is not convex at some funds, where ever larger bets pay. Limit the "
                "weights and cash on both sides."
            )
        return tuple(notes)

    def _derivatives(self, x: Array) -> tuple[Array, Array, Array]:
        spline = self._spline
        value = spline.values(x) if self._funding.discount else np.interp(x, spline.x, spline.value)
        if self._funding.plan._objective._is_quadratic_family or spline.is_exponential:
            value = np.maximum(value, 0)
        is_infinite = (np.interp(x, spline.x, self._is_infinite) > 0.5) | (x < self._domain.edge)
        return np.where(is_infinite, np.inf, value), *spline.derivatives(x)

    def _scaled_decisions(self, x: Array) -> tuple[Array, Array]:
        flow, holdings = self._funding.decide(x, *self._spline.derivatives(x))[:2]
        if self._lump_limits is not None:
            step, knots = self._funding.plan.step, self._spline.x
            lowest, highest = ((np.interp(x, knots, end) - x) / step for end in self._lump_limits)
            near = np.clip(flow, 1.01 * np.minimum(lowest, 0), 1.01 * np.maximum(highest, 0))
            is_lump = np.abs(near - flow) > 1e-4
            spread = np.clip(np.clip(flow, lowest, highest), *self._funding.flow_range(x))
            flow = np.where(is_lump, spread, flow)
        return flow, holdings

    def _knots(self, t: float) -> Array:
        x, floor = self._spline.x, self._funding.floor
        # The contribution jumps at the floor, where the cap gives way.
        jump = [floor + 1e-9 * (1 + abs(floor))] if math.isfinite(floor) else []
        return np.union1d(x, [*jump, 1 + 2 * abs(x[-1])])

    def _rule(self, t: float) -> Knots:
        return replace(super()._rule(t), grid=(self._spline.x[0], self._knots(t)[-1]))

    def _residuals(self) -> Residuals:
        """The table's decisions between knots, against those that the spline asks for there."""
        low, high = np.array(self._plan._sizes.funds) / self._funding.unit
        knots = self._spline.x
        middle = (knots[1:] + knots[:-1]) / 2
        x = middle[(max(low, self._funding.floor) < middle) & (middle < high)]
        return residuals_between(
            self._rules(1).decide(x), self._scaled_decisions(x), x, self._funding.unit
        )

    def _error(self, progress: Progress) -> ErrorEstimate:
        finer = fit_spline(self._funding.plan, 2 * self._points - 1, progress)
        error = compare_today(self, finer)
        return replace(error, value=error.value + self._doubt * self._funding.value_unit)
