"""Closed forms besides the optimum in continuous time, which is `solve(plan, "analytic")`."""

from pensionx.analytic._accrual import accrual
from pensionx.analytic._outlook import (
    fund_moments,
    spread_valuation_rate,
    thresholds,
    total_supplementary_cost,
)
from pensionx.analytic._select import discrete, mean_variance, time_consistent

__all__ = [
    "accrual",
    "discrete",
    "fund_moments",
    "mean_variance",
    "spread_valuation_rate",
    "thresholds",
    "time_consistent",
    "total_supplementary_cost",
]
