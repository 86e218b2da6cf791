"""Contributions as shares of the payroll, in a report."""

import math

from pensionx._interfaces.report.render.blocks import Summary
from pensionx._interfaces.report.render.words import share
from pensionx._models.defined_benefit import DefinedBenefit


def rates(plan: DefinedBenefit, decision: Summary) -> Summary:
    """What any payroll adds to one of today's decisions."""
    if not (payroll := plan.payroll):
        return {}
    return {
        "contribution_rate": decision["contribution"] / payroll,
        "normal_cost_rate": decision["normal_cost"] / payroll,
        "contribution_rate_limits": [limit / payroll for limit in plan.limits.contribution],
    }


def story(decision: Summary) -> list[str]:
    if "contribution_rate" not in decision:
        return []
    low, high = decision["contribution_rate_limits"]
    allowed = {
        (True, True): f" The limits allow from {share(low)} to {share(high)}.",
        (True, False): f" The limits require at least {share(low)}.",
        (False, True): f" The limits allow at most {share(high)}.",
    }.get((math.isfinite(low), math.isfinite(high)), "")
    return [
        f"The contribution is {share(decision['contribution_rate'])} of payroll, and the normal "
        f"cost {share(decision['normal_cost_rate'])}.{allowed}"
    ]
