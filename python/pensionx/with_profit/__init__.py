"""With-profit funds: bonuses, funding ratios and payouts (Kronborg 2014, chapter 6).

`start` is "threshold", for a fund that has just paid a bonus; "stationary", for the fund that
a member meets on average in the long run; or today's funding ratio, such as 1.2.
"""

from pensionx.with_profit._bonus import (
    bonus_count,
    first_bonus,
    outlook,
    wait_moments,
)
from pensionx.with_profit._design import best_multiplier, multiplier_for_mean
from pensionx.with_profit._entrance import entrance_law, entrance_moments
from pensionx.with_profit._payout import payout
from pensionx.with_profit._simulate import simulate

__all__ = [
    "best_multiplier",
    "bonus_count",
    "entrance_law",
    "entrance_moments",
    "first_bonus",
    "multiplier_for_mean",
    "outlook",
    "payout",
    "simulate",
    "wait_moments",
]
