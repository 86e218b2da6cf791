"""Simple rules beside the optimum, on paths that their search did not see."""

import itertools
import math
import tomllib
from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np

from pensionx._base.checks import Array, Progress, as_count, part_of
from pensionx._base.defaults import DEFAULT_PATHS
from pensionx._core import InputError
from pensionx._methods.policy.achieved import SIGNIFICANT, mean_and_error, tail_terms
from pensionx._methods.policy.base import Policy, require_policy
from pensionx._methods.solvers.solve import solve
from pensionx._models.defined_benefit import DefinedBenefit
from pensionx._models.defined_benefit.aims import tail_limits
from pensionx._models.defined_benefit.current_policy import CurrentPolicy
from pensionx._models.kinds import require_funding
from pensionx._models.market import Market
from pensionx._models.methods import DATED_RULE, SIMULATOR
from pensionx.core._objectives import TailLimit
from pensionx.core._paths import MAX_PATHS, LedgerTerms, Paths, Run, simulation_settings
from pensionx.rules._amortisation import current, policy_of
from pensionx.rules._simple.search import Search
from pensionx.rules._simple.trial import Draft, followed_dates

FEWEST_PATHS = 100


@dataclass(frozen=True)
class Standing:
    """How a policy does: today's `contribution`, and its mean loss, or under a goal its cost.

    `gain_kept` is the share that it keeps of the optimum's gain over the current policy. It is None
    without such a gain. Under a goal, that gain counts tail funding at the optimum's price, and
    `meets_floor` allows for sampling error. The `tail_funding` is that of `tail_year`, the tested
    date at which the policy does worst against its floor. `loss_standard_error` and
    `gain_kept_standard_error` measure the sampling error.
    """

    policy: Policy = field(repr=False)
    contribution: float
    loss_mean: float
    loss_standard_error: float
    gain_kept: float | None
    gain_kept_standard_error: float | None
    tail_funding: float | None
    meets_floor: bool | None
    tail_year: float | None = field(default=None, kw_only=True)


@dataclass(frozen=True)
class SimpleRule(Standing):
    """A rule as a plan's `current_policy`, and as `toml` to paste into a plan file."""

    current_policy: CurrentPolicy = field(repr=False)
    toml: str = field(repr=False)


@dataclass(frozen=True)
class Simplification:
    """The best `fixed_mix` and table of `triggers`, beside the `optimal` and `current` policies."""

    plan: DefinedBenefit = field(repr=False)
    paths: int
    seed: int
    optimal: Standing
    current: Standing | None
    fixed_mix: SimpleRule
    triggers: SimpleRule


def simplify(
    plan: DefinedBenefit,
    policy: Policy | None = None,
    *,
    paths: int = DEFAULT_PATHS,
    seed: int = 0,
    threads: int | None = None,
    progress: Progress = None,
) -> Simplification:
    """The best fixed mix, and the best table of funding triggers, each with an amortisation period.

    Both are in round figures, and obey the plan's limits. Under a goal each is the cheapest that
    meets the floor, or else the nearest. They are measured beside the plan's optimal `policy`,
    which is solved for if it is not given, on the `paths` of `simulate`. The search uses others.
    """
    DATED_RULE.require(require_funding(plan))
    if plan.scenario_set:
        raise InputError(
            "The search for simple rules needs fresh paths, which scenario_set cannot give. Solve "
            "the plan: the fitted rule is a table, and is compared with the best fixed mix."
        )
    SIMULATOR.require(plan)
    as_count("paths", paths, FEWEST_PATHS, MAX_PATHS)
    simulation_settings(plan._lower(1), paths, seed, 0, "final", threads)
    if policy is None:
        policy = solve(plan, threads=threads, progress=part_of(progress, 0, 0.2))
        progress = part_of(progress, 0.2, 1)
    optimum = require_policy(policy)
    if optimum.plan != plan:
        raise InputError("policy is for another plan. Give this plan's optimum, or leave it out.")
    search, report = Search(plan, optimum, seed, threads), progress or (lambda _: None)
    fixed = search.fixed_mix()
    report(0.2)
    table = search.table(fixed)
    report(0.9)
    judge = Judge(plan, optimum, paths, seed, threads)
    rules = judge.rule(fixed), judge.rule(table)
    report(1.0)
    return Simplification(plan, paths, seed, judge.optimal, judge.current, *rules)


class _Followed(NamedTuple):
    """By path: the loss in money, and terms whose mean is the tail funding less the floor."""

    loss: Array
    margins: Array = np.zeros(1)
    limit: TailLimit | None = None


class Judge:
    """Measures policies on the first paths of a seed.

    A caller may have `followed` the optimum, and then the current policy, on those already.
    """

    def __init__(
        self,
        plan: DefinedBenefit,
        optimum: Policy,
        paths: int,
        seed: int,
        threads: int | None,
        followed: Sequence[Paths] = (),
    ) -> None:
        self._plan = plan
        self._run = Run(paths, seed, 0, "final", threads, None)
        self._price = 100 * optimum.goal.point_cost if optimum.goal else 0.0
        policies = [optimum, *([current(plan)] if plan.current_policy else [])]
        found = list(itertools.starmap(self._follow, itertools.zip_longest(policies, followed)))
        self._ends = [self._priced(one) for one in found]
        self.optimal, *others = map(self._standing, policies, found)
        self.current = others[0] if others else None

    def rule(self, draft: Draft) -> SimpleRule:
        """Measures the rule as read back from its TOML, so that pasting that gives the same."""
        text = as_toml(draft, self._plan.market)
        terms = CurrentPolicy(**tomllib.loads(text)["current_policy"])
        policy = policy_of(self._plan, terms)
        standing = self._standing(policy, self._follow(policy), draft.score.margin_error)
        return SimpleRule(**vars(standing), current_policy=terms, toml=text)

    def _follow(self, policy: Policy, raw: Paths | None = None) -> _Followed:
        plan, run, dates = self._plan, self._run, followed_dates(self._plan)
        limit = self._worst_limit(policy, raw) if plan.goal else None
        if limit:
            times, no_flows = plan._times(limit.date + 1), np.empty(0)
            ratios = plan._unit(times) / plan._liability(times)
            ledger = LedgerTerms(run.paths, no_flows, no_flows, 1, ratios, 1, 0)
            raw = policy._paths(plan, dates, run._replace(ledger=ledger))
        raw = raw or policy._paths(plan, dates, run)
        unit, times = float(plan._unit(0.0)), plan._times(dates + 1)
        loss = plan._outcome_in_money(raw.loss[: run.paths], unit, times)
        if not (plan.goal and limit and raw._ledger):
            return _Followed(loss)
        return _Followed(
            loss, tail_terms(raw._ledger.last_ratio, plan.goal.tail) - limit.floor, limit
        )

    def _worst_limit(self, policy: Policy, raw: Paths | None) -> TailLimit:
        """The limit at the tested date where a policy's CVaR is lowest against its floor."""
        plan, limits = self._plan, tail_limits(self._plan)
        if len(limits) == 1:
            return limits[0]
        assert plan.goal is not None
        state = (raw or policy._paths(plan, plan._dates, self._run._replace(keep="summary"))).state
        assert state is not None
        assert state.quantiles is not None
        dates, floors = np.array([one.date for one in limits]), [one.floor for one in limits]
        tails = np.array([tail_terms(row, plan.goal.tail).mean() for row in state.quantiles[dates]])
        tails *= plan._unit(dates * plan.step) / plan._liability(dates * plan.step)
        return limits[int(np.argmin(tails - floors))]

    def _priced(self, found: _Followed) -> Array:
        return found.loss - self._price * found.margins

    def _standing(self, policy: Policy, found: _Followed, search_error: float = 0.0) -> Standing:
        plan, limit, (margin, error) = self._plan, found.limit, mean_and_error(found.margins)
        kept, kept_error = self._gain_kept(self._priced(found))
        return Standing(
            policy,
            float(policy.contribution(plan.fund)),
            *mean_and_error(found.loss),
            kept,
            kept_error,
            limit.floor + margin if limit else None,
            margin >= -SIGNIFICANT * math.hypot(error, search_error) - 1e-4 if limit else None,
            tail_year=limit.date / plan.steps_per_year if limit else None,
        )

    def _gain_kept(self, loss: Array) -> tuple[float, float] | tuple[None, None]:
        best, now = self._ends[0], self._ends[-1]
        gain, error = mean_and_error(now - best)
        if not (math.isfinite(gain) and gain > SIGNIFICANT * error + 1e-9 * abs(now.mean())):
            return None, None
        kept = float(np.mean(now - loss)) / gain
        return kept, mean_and_error(now - loss - kept * (now - best))[1] / gain


def as_toml(draft: Draft, market: Market) -> str:
    def percent(share: float) -> str:
        return f'"{np.format_float_positional(100 * share + 0.0, precision=7, trim="-")}%"'

    def weights(mix: Array) -> str:
        if not market._has_names:
            return f"weights = [{', '.join(map(percent, mix))}]"
        pairs = zip(market.names, mix, strict=True)
        return "\n".join(f"weights.{_quoted(name)} = {percent(share)}" for name, share in pairs)

    lines = ["[current_policy]", weights(draft.mixes[0]), f"amortisation_years = {draft.years:g}"]
    lines += [f"surplus_years = {draft.surplus_years:g}"] if draft.surplus_years else []
    lines += ['payments = "growing"'] if draft.payments_grow else []
    for funded, mix in zip(draft.triggers, draft.mixes[1:], strict=True):
        lines += ["", "[[current_policy.triggers]]", f"funded = {percent(funded)}", weights(mix)]
    return "\n".join(lines) + "\n"


def _quoted(name: str) -> str:
    safe = (c if c.isprintable() and c not in '"\\' else f"\\U{ord(c):08x}" for c in name)
    return f'"{"".join(safe)}"'
