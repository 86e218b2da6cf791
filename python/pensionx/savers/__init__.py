"""Figures for advising a saver, in closed form (Konicz & Mulvey 2015).

Times `t` are years from today, as scalars or arrays. Survival and the value of income apply to any
saver. The rest need a plan that `method="analytic"` solves: one without limits.
"""

from pensionx.savers._figures import (
    future_income,
    level_discount,
    life_expectancy,
    payout,
    survival,
    withdrawal_rate,
)

__all__ = [
    "future_income",
    "level_discount",
    "life_expectancy",
    "payout",
    "survival",
    "withdrawal_rate",
]
