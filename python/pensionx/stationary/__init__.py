"""Where an endless plan's fund settles: its stationary law under a policy (Cairns 2000)."""

from pensionx.stationary._law import Law, NoStationaryLawError
from pensionx.stationary._policies import Statistics, law, statistics

__all__ = ["Law", "NoStationaryLawError", "Statistics", "law", "statistics"]
