"""Stress tests: funding and contributions after a shock, today and later."""

import math
import warnings
from collections.abc import Callable, Sequence
from dataclasses import asdict, dataclass
from functools import partial
from typing import TYPE_CHECKING, Any

import numpy as np

from pensionx import rules
from pensionx._base.checks import Progress, as_count, brief, part_of
from pensionx._base.defaults import DEFAULT_PATHS
from pensionx._core import InputError
from pensionx._methods.policy.base import Policy
from pensionx._methods.solvers.grid import GridPolicy, with_same_terms
from pensionx._methods.solvers.solve import solve
from pensionx._models.defined_benefit import DefinedBenefit
from pensionx._models.defined_benefit.objective import Objective
from pensionx._models.defined_benefit.stresses import Stress
from pensionx._models.features import Feature
from pensionx._models.kinds import require_funding
from pensionx._models.methods import CLIPPED_RULE
from pensionx._results.risk import shocks
from pensionx._results.simulation import display
from pensionx._results.simulation.simulate import free_finished_runs, simulate
from pensionx.core._paths import MAX_PATHS

if TYPE_CHECKING:
    import pandas as pd

#: Lasting stresses last so many years, and "later" is their end, or that of the years shown.
YEARS = 10


@dataclass(frozen=True)
class Position:
    """Under one policy, just after a shock. The `later_` figures are None without paths.

    They are the median funded ratio, the one that 1 path in 20 falls below, and the median
    contribution of the step before.
    """

    fund: float
    liability: float
    funded_ratio: float
    contribution: float
    later_funded_ratio: float | None = None
    later_worst_5: float | None = None
    later_contribution: float | None = None


@dataclass(frozen=True, kw_only=True)
class Stressed(Position):
    """The position under the optimal policy, and under the `current` one if the plan has it."""

    name: str
    current: Position | None


@dataclass(frozen=True, repr=False)
class StressTest:
    """The plan `unstressed`, and under each of the `stresses`. Later is at `later_year`."""

    plan: DefinedBenefit
    later_year: float
    unstressed: Stressed
    stresses: tuple[Stressed, ...]

    def __repr__(self) -> str:
        return f"<StressTest of {len(self.stresses)} stresses>"

    def to_frame(self) -> "pd.DataFrame":
        """A row for each stress and policy."""
        return display.frame(self._columns())

    def _repr_html_(self) -> str:
        return display.html_table(repr(self)[1:-1], self._columns())

    def _columns(self) -> dict[str, list[Any]]:
        rows = [
            {"stress": one.name, "policy": policy}
            | {key: getattr(position, key) for key in Position.__dataclass_fields__}
            for one in (self.unstressed, *self.stresses)
            for policy, position in (("optimal", one), ("current", one.current))
            if position is not None
        ]
        return {key: [row[key] for row in rows] for key in rows[0]}


def stress(
    plan: DefinedBenefit,
    *,
    paths: int = DEFAULT_PATHS,
    seed: int = 0,
    threads: int | None = None,
    progress: Progress = None,
) -> StressTest:
    """Funding and contributions under the plan's `stresses`, or else under a standard set.

    The objective, the limits and the current policy stay as they are, and every stress meets the
    same `paths`. The plan needs cash flows or a `duration`, unless no stress moves rates.
    """
    plan = require_funding(plan)
    stresses_of(plan)
    optimise = partial(solve, threads=threads)
    solved = optimise(plan, progress=part_of(progress, 0, 0.3))
    return run_stresses(solved, optimise, paths, seed, threads, part_of(progress, 0.3, 1))


def stresses_of(plan: DefinedBenefit) -> Sequence[Stress]:
    if plan.scenario_set:
        raise InputError(
            "Stress tests shock a plan's own market, which scenario_set replaces. Give a stressed "
            "set instead."
        )
    is_empirical = Feature.EMPIRICAL_RETURNS in plan._features
    for one in plan.stresses:
        if one.returns and is_empirical:
            raise InputError(
                f"The stress {brief(one.name)} shifts returns for ten years, which empirical "
                'returns cannot do. Remove it, or set distribution = "lognormal".'
            )
    if not plan.stresses or any(one.rates for one in plan.stresses):
        shocks.require_duration(plan)
    if plan.stresses:
        return plan.stresses
    falls = np.expm1(-2 * np.array(plan.market.volatility)) * np.equal(plan.market.duration, 0)
    standard = [
        Stress(name="Rates 1% lower", rates=-0.01),
        Stress(name="Rates 1% higher", rates=0.01),
        Stress(name="Risky assets fall", assets=falls.tolist()),
        Stress(name="Returns 1% lower", returns=-0.01),
        Stress(name="Benefits 5% higher", benefits=0.05),
        Stress(name="Sponsor pays less", paid=0.5),
    ]
    return [one for one in standard if not (one.returns and is_empirical)]


def run_stresses(
    solved: Policy,
    optimise: Callable[[DefinedBenefit], Policy],
    paths: int,
    seed: int,
    threads: int | None,
    progress: Progress,
) -> StressTest:
    """`stress`, for a caller that has solved the plan, and says how to solve it after a shock."""
    plan = require_funding(solved.plan)
    if solved.goal and isinstance(solved, GridPolicy):
        optimise = partial(with_same_terms, solved)
    tester = _Tester(plan, as_count("paths", paths, 0, MAX_PATHS), seed, threads)
    current = rules.current(plan) if plan.current_policy else None
    wanted, found = [Stress(name="Unstressed"), *stresses_of(plan)], []
    for one in wanted:
        try:
            optimal = tester.position(one, solved, optimise)
            theirs = tester.position(one, current, rules.current) if current else None
        except InputError as error:
            raise InputError(f"Under the stress {brief(one.name)}: {error}") from None
        found.append(Stressed(**asdict(optimal), name=one.name, current=theirs))
        free_finished_runs(solved)
        if progress:
            progress(len(found) / len(wanted))
    return StressTest(plan, tester.later, found[0], tuple(found[1:]))


class _Tester:
    def __init__(self, plan: DefinedBenefit, paths: int, seed: int, threads: int | None) -> None:
        self._plan, self._paths = plan, paths
        self._settings: dict[str, Any] = {"seed": seed, "threads": threads}
        dates = round(min(plan._shown_years, YEARS) * plan.steps_per_year)
        owed = plan._liability(plan._times(dates + 1)) > 1e-6 * plan.liability
        self.later = max(int(np.flatnonzero(owed)[-1]), 1) / plan.steps_per_year

    def position(
        self, stress: Stress, policy: Policy, rule_for: Callable[[DefinedBenefit], Policy]
    ) -> Position:
        """The position after a stress. The same rule decides afresh from the shocked liability."""
        plan = shocks.with_rates_shifted(self._plan, stress.rates)
        plan = shocks.with_benefits_raised(plan, stress.benefits)
        plan = plan.replace(fund=self._fund(stress, policy))
        lasting = self._return_change(stress.rates), math.inf
        rule, gain = plan.current_policy, plan.fund - self._plan.fund
        is_smoothed = rule_for is rules.current and rule and rule._smooths and gain
        if rule and is_smoothed:
            plan = plan.replace(current_policy=rule._after_gain(gain))
        if stress.rates or stress.benefits or is_smoothed:
            policy = rule_for(plan._with_returns_shifted(lasting))
        if stress.paid is not None:
            paid, cost = float(policy.contribution(plan.fund)), plan.normal_cost
            plan = shocks.with_cap(plan, min(cost + stress.paid * (paid - cost), paid), YEARS)
            capped = plan._with_returns_shifted(lasting)
            is_optimal = rule_for is not rules.current and CLIPPED_RULE.fits(plan)
            is_optimal &= Feature.SMOOTHING not in plan._features
            policy = rules.clipped(capped, policy) if is_optimal else rule_for(capped)
        today = plan.fund, plan.liability, plan.fund / plan.liability
        paid = float(policy.contribution(plan.fund))
        if not self._paths:
            return Position(*today, paid)
        # Only funds and contributions are wanted of the paths, so any objective will do.
        unjudged = Objective(contribution_weight=1, terminal_weight=0)
        short = plan.replace(horizon=self.later, years_shown=None, objective=unjudged)
        short = short._with_returns_shifted(lasting, (self._continuous(stress.returns), YEARS))
        result = simulate(short, policy, self._paths, **self._settings)
        ratio = result.funded_ratio
        median, worst = ratio.quantile([0.5, 0.05], ratio.times[-1]).tolist()
        last = float(result.contribution.quantile(0.5, result.times[-2]))
        return Position(*today, paid, median, worst, last)

    def _fund(self, stress: Stress, policy: Policy) -> float:
        """The fund just after a shock, given that it is held in the policy's mix."""
        plan = self._plan
        returns = stress._returns(plan.market, plan._own_assets(plan.market))
        gains = (1 + returns) * shocks.asset_factors(plan, stress.rates) - 1
        if not (gains.any() and plan.fund):
            return plan.fund
        with warnings.catch_warnings(action="ignore", category=RuntimeWarning):
            return float(plan.fund * (1 + policy.weights(plan.fund) @ gains))

    def _return_change(self, shift: float) -> float:
        """The shift in returns. Zero if a moving rate's curve has it, or returns are empirical."""
        plan = self._plan
        is_seen_to = plan.short_rate or Feature.EMPIRICAL_RETURNS in plan._features
        return 0.0 if is_seen_to else self._continuous(shift)

    def _continuous(self, shift: float) -> float:
        cash = self._plan.market.risk_free
        return float(shocks.shifted(self._plan, cash, shift)) - cash if shift else 0.0
