"""Any policy as the core's rules and tables of money, and what is lost on the way."""

import math
from dataclasses import dataclass

import numpy as np

from pensionx._checks import Array
from pensionx._core.policy_file import MoneyTerms
from pensionx._models.defined_contribution import DefinedContribution
from pensionx._policy.base import Policy
from pensionx._policy.diagnostics import Difference, largest_gap, likely_funds
from pensionx.core import Rules

#: What is tabulated of an endless policy: its money, and its rules if they change with time.
ENDLESS_YEARS = 100
ENDLESS_DATES = 10_000


@dataclass(frozen=True)
class TabulationGap:
    """How far a saved policy is from the one that was saved, in today's money.

    A file keeps each date's rule until the next, so a policy in continuous time differs more
    `between_dates`.
    """

    at_dates: Difference
    between_dates: Difference


def tabulate(policy: Policy) -> tuple[Rules, MoneyTerms]:
    """The policy's rules, and what turns them into money at each date."""
    plan = policy.plan
    dates = (
        min(ENDLESS_YEARS * plan.steps_per_year, ENDLESS_DATES) if plan._endless else plan._dates
    )
    rules = policy._rules(dates)
    times = np.arange(dates, dtype=np.float64) * plan.step
    units = plan._unit(times)

    terms = MoneyTerms()
    terms.horizon = dates * plan.step if plan._endless and rules.dates > 1 else plan.horizon
    terms.assets = plan.market.assets
    terms.continuous = policy._continuous
    if math.isinf(terms.horizon):
        terms.growth = float(plan._unit(times[-1] + plan.step) / units[-1])
        if (units == units[0]).all():
            times, units = times[:1], units[:1]
    terms.unit = units
    eras = map(plan._era_at, times.tolist() if plan.changes else [0.0])
    bounds = np.array([era.limits._weights(terms.assets) for era in eras])
    terms.min_weight, terms.max_weight = bounds.swapaxes(0, 1)
    if isinstance(plan, DefinedContribution):
        _add_saver(terms, policy, plan, times)
    else:
        terms.min_flow, terms.max_flow = _limits_in_money(policy, rules, times, units).T
    return rules, terms


def _add_saver(terms: MoneyTerms, policy: Policy, plan: DefinedContribution, times: Array) -> None:
    terms.saver = True
    terms.chooses_death_sum = plan._death_share is None
    terms.death_share = plan._death_share or 0.0
    terms.income = np.array([policy._income(t) for t in times.tolist()])
    terms.min_fund = np.array([policy._least_wealth(t) for t in times.tolist()])
    if policy._has_utility:
        terms.min_consumption = np.zeros_like(times)
        terms.max_consumption = np.where(plan._consumes(times), math.inf, 0.0)


def _limits_in_money(policy: Policy, rules: Rules, times: Array, units: Array) -> Array:
    """Dates x 2: what the policy itself pays where the flow is at its lower and upper limit."""
    found = np.empty((times.size, 2))
    for date, (t, unit) in enumerate(zip(times.tolist(), units.tolist(), strict=True)):
        if date < rules.dates:
            rule = rules.knots(date)
            limits = np.array([rule.min_flow, rule.max_flow])
            probes = _funds_at(limits, rules, date, rule.fund) if np.isfinite(limits).any() else {}
        found[date] = limits * unit
        for side, fund in probes.items():
            paid = policy._flow(np.array([fund * unit]), t)[0]
            if math.isclose(paid, found[date, side], rel_tol=1e-14):
                found[date, side] = paid
    return np.sort(found)


def _funds_at(limits: Array, rules: Rules, date: int, knots: Array) -> dict[int, float]:
    """For each limit that ever binds, a fund well inside the range where it does."""
    reach = 1e3 * (knots[-1] - knots[0])
    funds = np.r_[knots[0] - reach, (knots[1:] + knots[:-1]) / 2, knots[-1] + reach]
    flows = rules.flow(funds, date)
    bound = {side: funds[flows == limit] for side, limit in enumerate(limits)}
    return {side: float(at[at.size // 2]) for side, at in bound.items() if at.size}


def tabulation_gap(policy: Policy, table: Policy, horizon: float) -> TabulationGap:
    """Measured on 501 likely funds, at up to nine dates from the first to the last."""
    plan = policy.plan
    last = round(min(horizon, ENDLESS_YEARS) * plan.steps_per_year) - 1
    times = np.unique(np.linspace(0, last, 9).round()) * plan.step
    funds = np.linspace(*likely_funds(plan), 501) + 1e-7 * plan._unit(0.0)

    payment = "_consumption" if policy._is_saver else "_flow"

    def largest(delay: float) -> Difference:
        paid = weights = 0.0
        for t in (times + delay).tolist():
            level = float(plan._unit(t) / plan._unit(0.0))
            grown = funds * level
            if policy._is_saver:
                grown += max(table._least_wealth(t) - plan._start, 0)
            ours, theirs = (getattr(one, payment)(grown, t) for one in (policy, table))
            paid = max(paid, largest_gap(ours, theirs) / level)
            weights = max(weights, largest_gap(policy._weights(grown, t), table._weights(grown, t)))
        return Difference(paid, weights)

    return TabulationGap(largest(0.0), largest(0.999 * plan.step))
