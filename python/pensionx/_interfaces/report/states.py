"""Today's decision in other states: each regime, or a lower and a higher rate."""

import warnings
from collections.abc import Iterator

from pensionx._interfaces.report.render.blocks import Listing, Section, Summary, Text
from pensionx._interfaces.report.render.plain import cash_share
from pensionx._interfaces.report.render.words import money, share
from pensionx._methods.policy.base import Policy
from pensionx._models.plan import Plan

_MOVE = 0.01


def summary_of(policy: Policy) -> list[Summary]:
    """At today's fund, in each state in which that keeps the floors. Empty without a state."""
    plan, found = policy.plan, []
    for name, given in _in_states(policy):
        if plan._start < given._least_fund(0.0) - 1e-9 * given.plan._unit(0.0):
            continue
        with warnings.catch_warnings(action="ignore", category=RuntimeWarning):
            weights = given.weights(plan._start)
        payment = getattr(given, plan._naming.payment)(plan._start)
        decision = {plan._naming.payment: payment, "weights": weights, "cash": cash_share(weights)}
        found.append({"name": name, **decision})
    return found


def section(plan: Plan, decisions: list[Summary]) -> Section:
    payment = plan._naming.payment
    scale = max(abs(one[payment]) for one in decisions)
    rows = [
        ["", *(one["name"] for one in decisions)],
        [payment.capitalize(), *(money(one[payment], scale) for one in decisions)],
        *(
            [name, *(share(one["weights"][i]) for one in decisions)]
            for i, name in enumerate(plan.market.names)
        ),
        ["cash", *(share(one["cash"]) for one in decisions)],
    ]
    if plan.regimes:
        title, story = "By regime", f'Today\'s regime is "{plan.regime}".'
    else:
        title, story = "By interest rate", "The short rate moves, and long yields move by less."
    story += f" This is today's decision in each state, with the same {plan._naming.fund}."
    if len(decisions) < (len(plan.regimes) or 3):
        story += " A state is left out if that would be too little to keep the floors in it."
    return Section(title, [Text(story), Listing("", rows)])


def _in_states(policy: Policy) -> Iterator[tuple[str, Policy]]:
    for regime in policy.plan.regimes:
        yield regime.name, policy.given(regime=regime.name)
    if rate := policy.plan.short_rate:
        for name, move in (("1% lower", -_MOVE), ("As today", 0), ("1% higher", _MOVE)):
            yield name, policy.given(rate=rate.today + move)
