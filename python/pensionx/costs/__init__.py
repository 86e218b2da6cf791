"""What investment fees cost a saver who holds a constant mix (Kronborg 2014, chapter 5).

A fee is a continuous yearly rate on the risky holdings, on top of any in the market itself.
`high` and `low` are the fees of a dear and a cheap fund. A fund cannot be sold short, so an
investor holds none of one whose fee takes its whole premium. Every argument but the market is a
number or an array, and they broadcast together.
"""

from pensionx.costs._mix import expected_fees, growth_loss, quantile, value_at_risk_share
from pensionx.costs._utility import (
    acceptable_shares,
    certainty_equivalent,
    compensation_ratio,
    loss,
    optimal_share,
)

__all__ = [
    "acceptable_shares",
    "certainty_equivalent",
    "compensation_ratio",
    "expected_fees",
    "growth_loss",
    "loss",
    "optimal_share",
    "quantile",
    "value_at_risk_share",
]
