"""Whether a policy borrows or sells short."""

from dataclasses import dataclass

import numpy as np

from pensionx._methods.policy.base import Policy
from pensionx._results.simulation.display import QUANTILES
from pensionx._results.simulation.result import Simulation

#: A smaller share of the fund is rounding, and would be shown as 0.0%.
LEAST_SHARE = 5e-4


@dataclass(frozen=True)
class Leverage:
    """What a policy does today, at other funds, or later in the years shown."""

    borrows: bool
    sells_short: bool


def leverage(policy: Policy, result: Simulation | None) -> Leverage:
    """The diagnostics look at today's rule. Paths add the likely funds of later dates."""
    borrows, sells_short = (x in policy.diagnostics._leverage for x in ("borrows", "sells short"))
    if result is not None:
        for t in result.times[result._milestone_dates(result.weights)].tolist():
            funds = np.maximum(result.fund.quantile(QUANTILES, t), policy._least_fund(t))
            _, holdings, whole = policy._portfolio_at(funds, t)
            slack = LEAST_SHARE * np.abs(whole) + 1e-9 * float(policy.plan._unit(t))
            borrows |= bool((holdings.sum(axis=1) > np.maximum(whole, 0) + slack).any())
            sells_short |= bool((holdings.min(axis=1) < -slack).any())
    return Leverage(borrows, sells_short)
