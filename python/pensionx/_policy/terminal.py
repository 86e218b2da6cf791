"""The value at the horizon, which no policy can change."""

import numpy as np

from pensionx._checks import Array
from pensionx._models.defined_benefit import DefinedBenefit
from pensionx._models.defined_contribution import DefinedContribution
from pensionx._models.plan import Plan
from pensionx.core._rules import power_utility


def terminal_value(plan: Plan, fund: Array) -> Array:
    """The loss or utility of ending with a fund."""
    if isinstance(plan, DefinedContribution):
        if plan.terminal_weight == 0:
            return np.zeros_like(fund)
        return plan.terminal_weight * power_utility(fund, plan.risk_aversion)
    assert isinstance(plan, DefinedBenefit)
    gap = plan._liability(plan.horizon) - fund
    felt = np.maximum(gap, 0) if plan.objective.loss != "quadratic" else gap
    return plan.objective.terminal_weight * felt**2
