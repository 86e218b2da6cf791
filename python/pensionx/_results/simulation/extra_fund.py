"""A sponsor's gain over the current policy, in money."""

import math
from functools import cache

import numpy as np

from pensionx._results.simulation.outcomes import Accounts
from pensionx._results.simulation.sponsor import SponsorSimulation
from pensionx.core import brent
from pensionx.core._paths import Paths
from pensionx.rules._amortisation import Amortisation, Remembering, current

#: The gain is measured on all paths, but so many are enough to see what more money does.
_PATHS = 2048
#: No more than so many times the liability is tried.
_MOST = 2
#: Funded ratios that stand for any large surplus.
_RICH = np.array([3.0, 10.0, 1000.0])


def overpays_in_surplus(result: SponsorSimulation) -> bool:
    """Whether a rich fund gets contributions under the current policy, and more than under the
    result's, at both the first and the last decision that are shown."""
    plan = result.plan
    assert plan.current_policy is not None
    # A surplus cancels a rule's layers, so its past does not matter.
    rule = Amortisation(plan, plan.current_policy)

    def overpays(t: float) -> bool:
        funds = _RICH * plan._unit(t)
        least = np.maximum(result.policy.contribution(funds, t), 0) + 1e-4 * plan.liability
        return bool((rule._contribution(funds, t) > least).all())

    return overpays(0.0) and overpays(result._shown_years - plan.step)


def extra_fund(result: SponsorSimulation, reference: SponsorSimulation) -> float | None:
    """What the current policy needs on top of today's fund to do as well; None if nothing will do.

    Under a goal, that is to cost as little in the years shown, with each point of tail funding
    counted at the optimum's price. Otherwise it is to have as low a loss.
    """
    plan, dates = reference.plan, len(reference.times) - 1
    accounts, goal = reference._books[0], result.policy.goal
    price = 100 * goal.point_cost * math.exp(plan._discount_rate * goal.year) if goal else 0.0

    def score(paths: Paths, books: Accounts) -> float:
        if goal is None or paths._ledger is None:
            return float(paths.loss.mean())
        funding = books.last_factor * books.tail_terms(paths._ledger).mean()
        return float(books.costs(paths._ledger).mean() - price * funding)

    gain = score(reference._raw, accounts) - score(result._raw, result._books[0])
    ledger = reference._ledger_terms(plan, reference.policy, dates) if goal else None
    run = reference._run._replace(
        paths=min(reference.paths, _PATHS), keep="final", progress=None, ledger=ledger
    )

    @cache
    def with_extra(share: float) -> float:
        richer = plan._fresh(fund=plan.fund + share * plan.liability)
        # Only a rule with a past, such as its layers, starts otherwise from another fund.
        rule = current(richer) if isinstance(reference.policy, Remembering) else reference.policy
        return score(rule._paths(richer, dates, run), accounts)

    def left(share: float) -> float:
        return gain + with_extra(share) - with_extra(0.0)

    if not 0 <= gain < math.inf:
        return None
    low, high = 0.0, 0.04
    while left(high) > 0:
        if high >= _MOST or left(high) >= left(low):
            return None
        low, high = high, min(3 * high, _MOST)
    return brent(left, low, high, tolerance=1e-3 * high).x * plan.liability if gain else 0.0
