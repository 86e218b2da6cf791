"""A policy that was made for another plan, as the advice for a plan with a scenario set."""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from pensionx._base.checks import Array
from pensionx._base.defaults import DEFAULT_PATHS
from pensionx._core import InputError
from pensionx._core.policy_file import MoneyPolicy
from pensionx._methods.policy.achieved import tail_terms
from pensionx._methods.policy.base import Policy
from pensionx._methods.policy.diagnostics import Evidence
from pensionx._models.defined_benefit import DefinedBenefit
from pensionx._models.kinds import require_funding
from pensionx._models.plan import Plan
from pensionx._results.simulation.simulate import check_fit, simulate
from pensionx._results.simulation.sponsor import SponsorSimulation
from pensionx.core import Rules
from pensionx.core._paths import Paths, Run


class Given(NamedTuple):
    """A policy, and the name of the file that it came from."""

    policy: Policy
    source: str

    def has_seen(self, plan: Plan) -> bool:
        """Whether it was made for the plan's own scenarios, which their first year tells."""
        ours, theirs = plan._scenario_paths, self.policy.plan._scenario_paths
        if not (ours and theirs):
            return False
        one, other = (np.sort(paths.returns[0], axis=None) for paths in (ours, theirs))
        return np.array_equal(one, other)


class CarriedOver(Policy):
    """Another plan's policy on a scenario set. Its decisions are in the set's money."""

    _has_value = False
    _plan: DefinedBenefit

    def __init__(self, plan: DefinedBenefit, own: Policy) -> None:
        check_fit(plan, own, plan._dates)
        caveats = tuple(plan._not_applied(require_funding(own.plan)))
        super().__init__(plan, Evidence("given", {}, notes=caveats))
        self._own, self._order = own, plan.market._positions_in(own.plan.market)

    def _paths(self, plan: Plan, dates: int, run: Run, returns: Array | None = None) -> Paths:
        return self._own._paths(plan, dates, run, returns)

    def _decide(self, fund: Array, t: float) -> tuple[Array, Array]:
        flow, weights = self._later(fund, t) if self._date(t) else self._today(fund)
        return flow, (fund + flow)[:, None] * weights

    def _today(self, fund: Array) -> tuple[Array, Array]:
        """From the simulator, since every path starts with this decision."""
        rows = np.empty((fund.size, 1 + len(self._order)))
        for row, amount in zip(rows, fund.tolist(), strict=True):
            raw = self._paths(self._plan._fresh(fund=amount), 1, Run(1, 0, 0, "paths", 1, None))
            row[:] = [one.mean[0] for one in (raw.flow, *raw.weights) if one]
        return rows[:, 0] * self._plan.liability, rows[:, 1:]

    def _later(self, fund: Array, t: float) -> tuple[Array, Array]:
        """At the date's mean liability, and before any limit on a change."""
        ours, theirs = self._plan._project(t), require_funding(self._own.plan)._project(t)
        scale = max(float(ours.liability), 1e-6 * self._plan.liability) / max(
            float(theirs.liability), 1e-6 * float(self._own.plan._unit(0.0))
        )
        extra = (self._own._flow(fund / scale, t) - theirs.normal_cost) * scale
        flow = np.clip(ours.normal_cost + extra, *self._plan._contribution_range(t))
        return flow, self._own._weights(fund / scale, t)[:, self._order]

    def _empty_weights(self, t: float) -> Array:
        return self._own._empty_weights(t)[self._order]

    def _rounded_to_limits(self, weights: Array, t: float) -> Array:
        return weights

    def _value(self, fund: Array, t: float) -> Array:
        raise InputError("The policy has no value under this plan. Simulate it.")

    def _rules(self, dates: int) -> Rules:
        raise InputError("The policy has rules only in the money of its own plan.")

    def _exported(self) -> MoneyPolicy:
        return self._own._exported()


@dataclass(frozen=True)
class Promise:
    """The tail funding in a `year`: under the policy's own plan, and on the set."""

    source: str
    year: float
    tail: float
    own_tail_funding: float | None
    tail_funding: float
    misses_floor: list[float]


def promise(given: Given, result: SponsorSimulation, seed: int, threads: int | None) -> Promise:
    outcomes, tails, plan = result._outcomes(), result._tail_by_year, given.policy.plan
    year, own = outcomes.last_year, None
    paths = None if plan._scenario_paths else DEFAULT_PATHS
    years = max(year, 1) if plan._endless else None
    ratio = simulate(
        plan, given.policy, paths, seed=seed, threads=threads, years=years
    ).funded_ratio
    if year <= ratio.times[-1]:
        own = float(tail_terms(ratio._at(year)[0], outcomes.tail).mean())
    missed = tails.times[tails.funding < tails.floor - np.maximum(2 * tails.standard_error, 0.002)]
    return Promise(given.source, year, outcomes.tail, own, outcomes.tail_funding, missed.tolist())
