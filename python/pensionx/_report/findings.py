"""Everything that one run found."""

from dataclasses import dataclass

from pensionx._policy.base import Policy
from pensionx._simulation.compare import Comparison
from pensionx._simulation.frontier import Frontier
from pensionx._simulation.result import Simulation


@dataclass(frozen=True)
class Findings:
    """`current` is the plan's current policy, which is the reference in `comparison`."""

    policy: Policy
    simulation: Simulation | None = None
    current: Policy | None = None
    comparison: Comparison | None = None
    frontier: Frontier | None = None
    notes: tuple[str, ...] = ()
