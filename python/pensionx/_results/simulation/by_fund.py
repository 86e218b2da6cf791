"""A policy's decisions at one time, over the funds that a reader cares about."""

import warnings
from dataclasses import dataclass

from pensionx._base.checks import Array
from pensionx._methods.policy.base import Policy


@dataclass(frozen=True)
class DecisionsByFund:
    """`state` is the funded ratio, or a saver's wealth."""

    fund: Array
    scale: float
    payment: Array
    weights: Array

    @property
    def state(self) -> Array:
        return self.fund / self.scale


def decisions_by_fund(policy: Policy, t: float = 0) -> DecisionsByFund:
    policy.holdings([], t)  # refuses a time outside the plan
    funds, scale = policy.plan._shown_funds(t, policy._least_fund(t))
    with warnings.catch_warnings(action="ignore", category=RuntimeWarning):
        return DecisionsByFund(funds, scale, policy._payment(funds, t), policy.weights(funds, t))
