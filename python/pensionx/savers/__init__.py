"""Figures for advising a saver: what an annuity is worth, and closed forms (Konicz & Mulvey 2015).

Times `t` are years from today, as scalars or arrays. Survival and the value of income apply to any
saver. The other closed forms need a plan that `method="analytic"` solves: one without limits.
"""

from pensionx.savers._choices import annuity_gain, fair_annuity_rate, starting_age_costs
from pensionx.savers._figures import (
    future_income,
    level_discount,
    life_expectancy,
    payout,
    survival,
    withdrawal_rate,
)

__all__ = [
    "annuity_gain",
    "fair_annuity_rate",
    "future_income",
    "level_discount",
    "life_expectancy",
    "payout",
    "starting_age_costs",
    "survival",
    "withdrawal_rate",
]
