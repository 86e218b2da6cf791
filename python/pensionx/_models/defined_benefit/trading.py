"""The cost of trading, and the holdings from which the first trade starts."""

from collections.abc import Iterator

import numpy as np

from pensionx._models.base import KeyedError
from pensionx._models.defined_benefit.current_policy import check_mix, mix_in_order
from pensionx._models.defined_benefit.keys import SponsorKeys
from pensionx._models.limits import Limits
from pensionx.core._scenario_set import Trading

#: A cost above this is more likely a percentage or basis points.
MOST_COST = 0.25


def check_trading(plan: SponsorKeys) -> None:
    costs = plan.trading_cost
    if isinstance(costs, dict) or len(costs) > 1:
        check_mix(("trading_cost",), costs, plan.market, Limits(), largest=np.inf)
    for cost in mix_in_order(costs, plan.market.names):
        if not 0 <= cost <= MOST_COST:
            hint = f' For {cost:g}%, write "{cost:g}%".' * (0 < cost < 100)
            raise KeyedError(
                "trading_cost",
                f"holds {cost:g}; it is a share of the amount traded, from 0 to {MOST_COST}.{hint}",
            )
    if plan.weights_today is not None:
        check_mix(("weights_today",), plan.weights_today, plan.market, Limits())


def trading_of(plan: SponsorKeys) -> Trading | None:
    """None if trades are not followed."""
    names, rule = plan.market.names, plan.current_policy
    cost = np.broadcast_to(mix_in_order(plan.trading_cost, names) or 0.0, len(names))
    if not (plan.trading_cost or plan.weights_today is not None or (plan.scenario_set and rule)):
        return None
    today = np.zeros(len(names))
    if plan.weights_today is not None:
        today = np.array(mix_in_order(plan.weights_today, names))
    elif rule:
        reached = sum(plan.fund >= one.funded * plan.liability for one in rule.triggers)
        today = rule._mixes(names)[reached]
    return Trading(np.array(cost, dtype=np.float64), today)


def trading_warnings(plan: SponsorKeys) -> Iterator[str]:
    has_cost = any(mix_in_order(plan.trading_cost, plan.market.names))
    if has_cost and plan.weights_today is None and not plan.current_policy:
        yield (
            "weights_today is not given, so the fund starts in cash and pays trading_cost on its "
            "whole first mix."
        )
