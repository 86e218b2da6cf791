"""The advice for a defined-benefit plan."""

import math
from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property
from typing import Any, Literal, NamedTuple, TypeVar

from pensionx._base.checks import Progress
from pensionx._base.defaults import DEFAULT_PATHS
from pensionx._core import InputError, SolveError
from pensionx._methods.policy.base import Policy
from pensionx._methods.solvers.fit import SolvedFit
from pensionx._methods.solvers.grid import GridPolicy, coarsely, roughly
from pensionx._models.defined_benefit import DefinedBenefit, smoothing
from pensionx._models.features import Feature
from pensionx._models.methods import FRONTIER
from pensionx._models.plan import MAX_YEARS
from pensionx._results.advice.base import Advice, Settings
from pensionx._results.advice.fit import FitEvidence, fit_evidence
from pensionx._results.advice.given import CarriedOver, Promise, promise
from pensionx._results.advice.performance import Performance, Verdict, performance, verdict
from pensionx._results.risk.exposure import Exposure, exposure_of
from pensionx._results.risk.shocks import knows_its_duration
from pensionx._results.risk.stress import StressTest, run_stresses
from pensionx._results.simulation.extra_fund import extra_fund, overpays_in_surplus
from pensionx._results.simulation.frontier import trace
from pensionx._results.simulation.frontier_points import Frontier
from pensionx._results.simulation.outcomes import CostParts
from pensionx._results.simulation.sponsor import SponsorSimulation
from pensionx.rules._simple.result import FEWEST_PATHS, Judge, SimpleRule, Standing
from pensionx.rules._simple.search import Search

_T = TypeVar("_T")


@dataclass(frozen=True)
class Gain:
    """The optimum's mean loss less the current policy's, that `gain` as a share, and in money."""

    difference: float
    standard_error: float
    gain: float | None
    verdict: Verdict
    extra_fund: float | None
    overpays_in_surplus: bool


@dataclass(frozen=True)
class Smoothing:
    """A policy that is only "held" within the limits has no `value` but its simulated one."""

    method: Literal["held", "solved"]
    last_contribution: float | None
    allowed: tuple[float, float]
    reset_years: float
    value: float | None
    standard_error: float | None
    unsmoothed_value: float


class FixedMix(NamedTuple):
    optimal: Standing
    rule: SimpleRule
    current: Standing | None


class SponsorAdvice(Advice[DefinedBenefit, SponsorSimulation]):
    """If the stresses, the frontier or the fixed mix fail, they are None and `omitted` says why."""

    def __init__(self, plan: DefinedBenefit, settings: Settings) -> None:
        super().__init__(plan, settings)
        self.omitted: list[str] = []

    @cached_property
    def policy(self) -> Policy:
        given = self.settings.given
        return CarriedOver(self.plan, given.policy) if given else super().policy

    @property
    def _simulated_plan(self) -> DefinedBenefit:
        """A rule that was fitted to the set is judged on the paths that it has not seen."""
        given = self.settings.given
        return self.plan if given and not given.has_seen(self.plan) else self.plan._judged

    @cached_property
    def promise(self) -> Promise | None:
        given, result, settings = self.settings.given, self.simulation, self.settings
        return promise(given, result, settings.seed, settings.threads) if given and result else None

    @cached_property
    def performance(self) -> Performance | None:
        return performance(self.simulation) if self.simulation else None

    @cached_property
    def current_performance(self) -> Performance | None:
        return performance(self.current_simulation) if self.current_simulation else None

    @cached_property
    def cost_parts(self) -> dict[str, CostParts]:
        """Under a goal: the "optimal" policy's, and any "current" one's."""
        sides = {"optimal": self.simulation, "current": self.current_simulation}
        return {name: one._cost_parts() for name, one in sides.items() if one and self.plan.goal}

    @cached_property
    def gain(self) -> Gain | None:
        ours, theirs, both = self.simulation, self.current_simulation, self.comparison
        if not (ours and theirs and both):
            return None
        # Some losses can be negative, and then a share of one means nothing.
        is_comparable = ours.mean >= 0 and 0 < theirs.mean < math.inf
        return Gain(
            both.difference,
            both.standard_error,
            -both.difference / theirs.mean if is_comparable else None,
            verdict(ours, theirs),
            None if self.settings.given and self.plan.goal else extra_fund(ours, theirs),
            overpays_in_surplus(ours),
        )

    @cached_property
    def smoothing(self) -> Smoothing | None:
        plan = self.plan
        if Feature.SMOOTHING not in plan._features or self.settings.given:
            return None
        allowed = smoothing.allowed_after(plan, 0.0, smoothing.last_paid(plan))
        terms = plan.last_contribution, allowed, smoothing.reset_steps(plan) * plan.step
        value = float(self.policy.value(plan.fund))
        is_held = plan._layers() is not None and not isinstance(self.policy, SolvedFit)
        # A held policy's value is that without smoothing, unless a goal's search measured it.
        free = value
        if plan.goal or not is_held:
            other, policy = plan.replace(**smoothing.unsmoothed(plan)), self.policy
            with self.settings.watch("Solving without smoothing") as progress:
                if is_held and isinstance(policy, GridPolicy):
                    free = float(coarsely(policy, other, progress).value(plan.fund))
                else:
                    free = float(self.optimum(other, progress).value(plan.fund))
        if not is_held:
            return Smoothing("solved", *terms, value, None, free)
        if result := self.simulation:
            return Smoothing("held", *terms, result.mean, result.standard_error, free)
        return Smoothing("held", *terms, None, None, free)

    @cached_property
    def fit(self) -> FitEvidence | None:
        policy = self.policy
        return fit_evidence(policy, self.settings) if isinstance(policy, SolvedFit) else None

    @cached_property
    def exposure(self) -> Exposure | None:
        mixes = {name: x.weights for name, x in self.decisions.items() if math.isfinite(x.cash)}
        return exposure_of(self.plan, mixes) if knows_its_duration(self.plan) else None

    @cached_property
    def long_run(self) -> dict[str, float] | None:
        return long_run_moments(self.policy) if self.plan._endless else None

    @cached_property
    def longer_policy(self) -> Policy | None:
        """A coarse optimum, had the plan gone on half as long again and at least five years.
        None if the plan has run off by its horizon."""
        plan, policy = self.plan, self.policy
        goes_on = not plan._endless and plan._liability(plan.horizon) > 0.25 * plan.liability
        longer = plan.horizon + max(math.ceil(plan.horizon / 2), 5) if goes_on else math.inf
        if longer > MAX_YEARS or not isinstance(policy, GridPolicy):
            return None
        try:
            with self.settings.watch("Checking the horizon") as progress:
                other = plan.replace(horizon=longer, years_shown=plan._shown_years)
                return roughly(policy, other, progress)
        except (InputError, SolveError):
            return None

    @cached_property
    def stresses(self) -> StressTest | None:
        if not (self.plan.stresses or knows_its_duration(self.plan)):
            return None
        policy, run = self.policy, self._run(DEFAULT_PATHS // 2)
        return self._attempt(
            "Stress tests",
            "The stress tests are",
            lambda progress: run_stresses(policy, self.optimum, *run, progress),
        )

    @cached_property
    def frontier(self) -> Frontier[Any] | None:
        if not (self.settings.paths and FRONTIER.fits(self.plan)):
            return None
        run, known = self._run(DEFAULT_PATHS), (self.settings.options, self.policy, self.current)
        return self._attempt(
            "Tracing the frontier",
            "The frontier is",
            lambda progress: trace(self.plan, None, *run, progress, *known),
        )

    @cached_property
    def fixed_mix(self) -> FixedMix | None:
        if self.settings.paths < FEWEST_PATHS or self.plan.scenario_set:
            return None
        plan, policy, run = self.plan, self.policy, self._run(DEFAULT_PATHS)
        followed = [one._raw for one in (self.simulation, self.current_simulation) if one]

        def find(_: Progress) -> FixedMix:
            judge = Judge(plan, policy, *run, followed)
            rule = judge.rule(Search(plan, policy, *run[1:]).fixed_mix())
            return FixedMix(judge.optimal, rule, judge.current)

        return self._attempt("Finding the best fixed mix", "The fixed mix is", find)

    def _run(self, most_paths: int) -> tuple[int, int, int | None]:
        return min(self.settings.paths, most_paths), self.settings.seed, self.settings.threads

    def _attempt(self, label: str, subject: str, work: Callable[[Progress], _T]) -> _T | None:
        try:
            with self.settings.watch(label) as progress:
                return work(progress)
        except (InputError, SolveError) as error:
            self.omitted.append(f"{subject} left out. {error}")
            return None


def long_run_moments(policy: Policy) -> dict[str, float] | None:
    """The long-run `fund_mean` and `fund_sd` where each exists; None without a stationary law."""
    from pensionx.stationary import NoStationaryLawError, law

    try:
        fund = law(policy)
    except NoStationaryLawError:
        return None
    moments = {"fund_mean": fund.mean, "fund_sd": fund.sd}
    return {name: value for name, value in moments.items() if math.isfinite(value)}
