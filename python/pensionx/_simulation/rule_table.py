"""A policy's decisions at one time, over the funds that a reader cares about."""

import warnings
from dataclasses import dataclass

import numpy as np

from pensionx._checks import Array
from pensionx._models.defined_benefit import DefinedBenefit
from pensionx._policy.base import Policy


@dataclass(frozen=True)
class RuleTable:
    """`flow` is the contribution or consumption. `scale` is the liability, or 1 for a saver."""

    fund: Array
    scale: float
    flow: Array
    weights: Array


def tabulate(policy: Policy, t: float = 0) -> RuleTable:
    plan = policy.plan
    policy.holdings([], t)  # refuses a time outside the plan
    if isinstance(plan, DefinedBenefit):
        scale, today = plan._at(t).liability or plan.liability, plan.fund / plan.liability
        low, high = min(np.floor(10 * today) - 1, 4) / 10, max(np.ceil(10 * today) + 1, 14) / 10
        funds = scale * np.linspace(low, high, 101)
        flow = policy.contribution(funds, t)
    else:
        # The unit is about a year's consumption, so with income to come savings will grow.
        scale, typical = 1.0, max(plan._start, float(plan._unit(t)) * min(plan.horizon, 30))
        least = policy._least_wealth(t)
        low = max(min(0.2 * typical, plan._start), least + 1e-3 * typical)
        funds = np.linspace(low, max(2 * typical, low + typical), 91)
        flow = policy.consumption(funds, t)
    with warnings.catch_warnings(action="ignore", category=RuntimeWarning):
        return RuleTable(funds, scale, flow, policy.weights(funds, t))
