"""Where an endless plan's fund settles: its stationary law under a policy (Cairns 2000)."""

from pensionx.stationary._law import NoStationaryLawError
from pensionx.stationary._policies import law, statistics

__all__ = ["NoStationaryLawError", "law", "statistics"]
