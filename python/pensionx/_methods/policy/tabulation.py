"""Any policy as the core's rules and tables of money, and what is lost on the way."""

import math
from dataclasses import dataclass
from typing import TYPE_CHECKING

import numpy as np

from pensionx import _core
from pensionx._base.checks import Array
from pensionx._core.policy_file import MoneyPolicy, MoneyTerms
from pensionx._methods.policy.decider import Decider
from pensionx._methods.policy.diagnostics import Difference, largest_gap

if TYPE_CHECKING:
    from pensionx._models.plan import Plan
    from pensionx._models.states import Layers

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


NO_GAP = TabulationGap(Difference(), Difference())


def tabulated_dates(plan: "Plan") -> int:
    return min(ENDLESS_YEARS * plan.steps_per_year, ENDLESS_DATES) if plan._endless else plan._dates


def money_terms(
    plan: "Plan", rules: int, *, continuous: bool = False, is_judged: bool = True
) -> MoneyTerms:
    """The units and limits that turn a policy's first rules into money at each date."""
    dates = tabulated_dates(plan)
    times = plan._times(dates)
    units = plan._unit(times)

    terms = MoneyTerms()
    terms.horizon = dates * plan.step if plan._endless and rules > 1 else plan.horizon
    terms.assets = plan.market.assets
    terms.continuous = continuous
    if math.isinf(terms.horizon):
        terms.growth = float(plan._unit(times[-1] + plan.step) / units[-1])
        if (units == units[0]).all():
            times, units = times[:1], units[:1]
    terms.unit = units
    bounds = plan._by_date(times, lambda era: era.limits._weight_bounds(era.market))
    terms.min_weight, terms.max_weight = np.reshape(bounds, (-1, 2, terms.assets)).swapaxes(0, 1)
    plan._fill_money_terms(terms, times, is_judged)
    return terms


def stacked_in_money(layers: "Layers[Plan]", rules: _core.Policy) -> MoneyPolicy:
    """A policy's rules for all the layers of its plan, with what turns each into money."""
    from pensionx._methods.policy.layers import today_of
    from pensionx._models.states import RegimeLaw

    law, terms = layers.law, [money_terms(plan, rules.dates) for plan in layers.plans]
    if isinstance(law, RegimeLaw):
        names = [name.encode(errors="replace") for name in law.names]
        return MoneyPolicy.stack(rules, terms, names, (), today_of(layers))
    return MoneyPolicy.stack(rules, terms, (), law.levels[: rules.dates], today_of(layers))


def tabulation_gap(policy: Decider, table: MoneyPolicy) -> TabulationGap:
    """The table's distance from the policy, on 501 likely funds at up to nine dates."""
    plan = policy._plan
    last = round(min(table.terms.horizon, ENDLESS_YEARS) * plan.steps_per_year) - 1
    times = np.unique(np.linspace(0, last, 9).round()) * plan.step
    funds: Array = np.linspace(*plan._sizes.funds, 501) + 1e-7 * plan._unit(0.0)

    def largest(delay: float) -> Difference:
        paid = weights = 0.0
        for date in times.tolist():
            t = date + delay
            scale = float(plan._unit(t) / plan._unit(0.0))
            grown = funds * scale + max(policy._least_fund(date) - plan._start, 0)
            payments, shares, *_ = table.decide(t, grown, payment=True, weights=True)
            paid = max(paid, largest_gap(policy._payment(grown, t), payments) / scale)
            weights = max(weights, largest_gap(policy._weights(grown, t), shares))
        return Difference(paid, weights)

    return TabulationGap(largest(0.0), largest(0.999 * plan.step))
