"""Closed forms, as policies. They are the benchmarks for the numerical methods."""

from pensionx.analytic._accrual import accrual
from pensionx.analytic._outlook import (
    fund_moments,
    spread_valuation_rate,
    thresholds,
    total_supplementary_cost,
)
from pensionx.analytic._piecewise import best_piecewise_rule, piecewise_rule
from pensionx.analytic._rules import cppi, linear_rule, matched_static_mix
from pensionx.analytic._select import continuous, discrete
from pensionx.analytic._select_funding import time_consistent

__all__ = [
    "accrual",
    "best_piecewise_rule",
    "continuous",
    "cppi",
    "discrete",
    "fund_moments",
    "linear_rule",
    "matched_static_mix",
    "piecewise_rule",
    "spread_valuation_rate",
    "thresholds",
    "time_consistent",
    "total_supplementary_cost",
]
