"""What a saver chooses once: how much of a quoted annuity to buy, and when incomes start."""

import math
from collections.abc import Callable
from functools import cache
from typing import NamedTuple

import numpy as np

from pensionx._base.checks import Progress
from pensionx._methods.policy.base import Policy
from pensionx._methods.policy.table import TablePolicy
from pensionx._methods.solvers.grid import GridOptions, GridPolicy, _recur
from pensionx._methods.solvers.grid_problem import grid_problem
from pensionx._models.defined_contribution import DefinedContribution
from pensionx._models.kinds import require_saver
from pensionx._models.plan import Plan
from pensionx.core import brent

#: The best amount is found to this share of the savings that it leaves.
_TOLERANCE = 1e-3
#: No more than so many times the savings are tried as extra savings.
_MOST = 1e9
#: About how many trials the search for an amount takes.
_AMOUNT_TRIALS = 12


class _Losses(NamedTuple):
    """Minus a trial's worth: as its policy states it, and smooth between that policy's knots."""

    stated: float
    smooth: float


def with_best_choices(plan: Plan, options: GridOptions, progress: Progress = None) -> Plan:
    """The plan, with any annuity's amount and any starting age that it leaves open.

    Each is made the best given the others, until no starting age changes.
    """
    if not isinstance(plan, DefinedContribution):
        return plan
    open_ages = {one.name: plan._starting_ages(one) for one in plan.other_income if one._is_open}
    buys = plan.annuity is not None and plan.annuity.amount is None
    if not (open_ages or buys):
        return plan

    # With several choices, each is usually made twice.
    passes = min(len(open_ages) + buys, 2)
    trials = passes * (sum(map(len, open_ages.values())) + _AMOUNT_TRIALS * buys)

    @cache
    def losses(trial: DefinedContribution) -> _Losses:
        if progress:
            progress(min(losses.cache_info().currsize / trials, 1))
        policy = trial_policy(trial, options)
        stated = -worth(policy, trial._start)
        return _Losses(stated, stated - _bow(policy, trial._start))

    best, seen = plan._as_followed(plan), set()
    while True:
        best = _best_annuity(best, losses) if buys else best
        seen.add(best.other_income)
        for name, ages in open_ages.items():
            # The present choice comes first, so a tie changes nothing.
            best = min([best, *(best._starting({name: age}) for age in ages)], key=losses)
        if best.other_income in seen:
            return best


def _best_annuity(
    plan: DefinedContribution, losses: Callable[[DefinedContribution], _Losses]
) -> DefinedContribution:
    """The value is concave in the amount, so one search with a solve at each trial finds it."""
    from scipy.optimize import minimize_scalar

    most = plan._spare_wealth
    if most == 0:
        return plan._buying(0.0)
    # A saver who keeps little spends it at once. So the search is in the logarithm of what is kept
    # plus about a step's spending, and is finest there.
    spending = plan._yearly_means * plan.step / 2
    width = math.log1p(most / spending)
    tolerance = _TOLERANCE * min(width, 1)

    def buying(point: float) -> DefinedContribution:
        return plan._buying(0.0 if point == width else most - spending * math.expm1(point))

    def loss(point: float) -> float:
        return losses(buying(point)).stated

    def smooth_loss(point: float) -> float:
        return losses(buying(float(point))).smooth

    found = minimize_scalar(
        smooth_loss, bounds=(0, width), method="bounded", options={"xatol": tolerance}
    )
    best = float(found.x)
    # The search never reaches an end. One that is within its tolerance need only be feasible.
    end = width * round(best / width)
    is_near = abs(end - best) <= tolerance and loss(end) < 0.999 * loss(best)
    return buying(end if is_near or loss(end) <= loss(best) else best)


def trial_policy(plan: DefinedContribution, options: GridOptions) -> GridPolicy:
    """A solve that does not refuse floors which today's savings cannot keep."""
    return GridPolicy(plan, _recur(plan, grid_problem(plan), options, None), options)


def worth(policy: TablePolicy, wealth: float) -> float:
    """The certainty equivalent, or minus the missing wealth if the floors cannot be kept."""
    if (spare := wealth - policy._least_fund(0.0)) < 0:
        return spare
    unit = policy._native.unit(0)
    return unit * float(policy._table._native.value(0, np.array([wealth / unit]))[0])


def _bow(policy: TablePolicy, wealth: float) -> float:
    """How far the true `worth` lies above the line between the policy's knots.

    Without this, the knots would be corners, and a search for the best amount would end on one.
    """
    unit, rules = policy._native.unit(0), policy._table._native
    rule, fund = rules.rule(0), wealth / unit
    right = int(np.searchsorted(rule.fund, fund))
    if not 0 < right < rule.fund.size:
        return 0.0
    ends = [right - 1, right]
    (low, high), value = rule.fund[ends], rule.value[ends]
    with np.errstate(all="ignore"):
        first, last = (value / rule.marginal[ends]) ** rules.risk_aversion / rule.utility_weight
    # Next to ruin, the slope changes too fast for a parabola.
    if not 0 < last <= first < 2 * last:
        return 0.0
    return unit * float((first - last) / 2 * (fund - low) * (high - fund) / (high - low))


def savings_to_match(solved: Policy, other: DefinedContribution) -> float:
    """The extra savings that would make the other plan as good as a policy's, at the policy's own
    resolution. Infinite if none would."""
    plan = require_saver(solved.plan)
    options = solved._options if isinstance(solved, GridPolicy) else GridOptions()
    target = worth(trial_policy(plan, options), plan._start)
    policy, size = trial_policy(other, options), max(abs(plan.wealth), plan._yearly_means)
    low = policy._least_fund(0.0)
    high = max(low, 0.0) + 2 * size
    if worth(policy, low) >= target:
        return low - other._start
    while worth(policy, high) < target:
        high *= 2
        if high > _MOST * size:
            return math.inf
    needed = brent(lambda wealth: worth(policy, wealth) - target, low, high, tolerance=1e-12 * high)
    return needed.x - other._start
