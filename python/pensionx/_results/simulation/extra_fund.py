"""A sponsor's gain over the current policy, in money."""

import math
from collections.abc import Callable
from functools import cache

import numpy as np

from pensionx._methods.policy.achieved import tail_terms
from pensionx._methods.solvers.fit import SolvedFit
from pensionx._methods.solvers.grid import GridPolicy
from pensionx._results.simulation.sponsor import SponsorSimulation
from pensionx.core import brent
from pensionx.rules._amortisation import Amortisation, Remembering, current

#: The gain is measured on all paths, and the effect of extra money on at most this many.
_PATHS = 2048
#: The largest extra fund that is tried, as a multiple of the liability.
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


def _measure(optimum: SponsorSimulation) -> tuple[Callable[[SponsorSimulation], float], str]:
    """What it is to do as well, and what a simulation must keep to tell.

    Without a goal it is the loss. With a floor at every date it is the cost that was minimised,
    less each date's tail funding at its price: the Lagrangian. With a floor at one date it is the
    cost of the years shown, less the last tail funding at its price.
    """
    plan, policy = optimum.plan, optimum.policy
    if not (plan.goal and (limit := policy.goal)):
        return lambda result: float(result._raw.loss.mean()), "final"

    def at_one_date(result: SponsorSimulation) -> float:
        books, ledger = result._books
        price = 100 * limit.point_cost * math.exp(plan._discount_rate * limit.year)
        funding = books.last_factor * books.tail_terms(ledger).mean()
        return float(books.costs(ledger).mean() - price * funding)

    def at_every_date(result: SponsorSimulation) -> float:
        assert isinstance(policy, GridPolicy | SolvedFit)
        total, ratios = result.mean, result.funded_ratio._sample
        for date, price in policy._tail_prices.items():
            total -= price * float(tail_terms(ratios[date], limit.tail).mean()) if price else 0
        return total

    return (at_one_date, "final") if plan.goal._first_year is None else (at_every_date, "summary")


def extra_fund(result: SponsorSimulation, reference: SponsorSimulation) -> float | None:
    """What the current policy needs on top of today's fund to do as well, if any amount will do."""
    plan, dates = reference.plan, len(reference.times) - 1
    score, keep = _measure(result)
    gain = score(reference) - score(result)
    ledger = reference._ledger_terms(plan, reference.policy, dates) if plan.goal else None
    run = reference._run._replace(
        paths=min(reference.paths, _PATHS), keep=keep, progress=None, ledger=ledger
    )

    @cache
    def with_extra(share: float) -> float:
        richer = plan._fresh(fund=plan.fund + share * plan.liability)
        # Only a rule with a past, such as its layers, starts otherwise from another fund.
        rule = current(richer) if isinstance(reference.policy, Remembering) else reference.policy
        return score(SponsorSimulation(plan, rule, rule._paths(richer, dates, run), dates, run))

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
