"""Option-based guarantees for a saver (Kronborg 2014, chapters 2 and 3).

The saver puts a share lambda of total wealth into the unrestricted optimum, the *shadow portfolio*,
and the rest into a put on it. Consumption and the death sum follow the shadow portfolio. Whenever
the put is best exercised, wealth is at the floor and lambda ratchets up.
"""

from pensionx.guarantees._floor import (
    floor_at_all_dates,
    terminal_floor,
)
from pensionx.guarantees._paths import floors, shares
from pensionx.guarantees._rate import rate_guarantee

__all__ = [
    "floor_at_all_dates",
    "floors",
    "rate_guarantee",
    "shares",
    "terminal_floor",
]
