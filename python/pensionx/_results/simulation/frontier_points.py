"""A frontier and its points."""

import math
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any, ClassVar, Generic, TypeVar

from pensionx._models.defined_benefit import DefinedBenefit
from pensionx._results.simulation import display

if TYPE_CHECKING:
    import pandas as pd


@dataclass(frozen=True)
class Point:
    """A policy's two risks, and today's decision.

    `objective` has the keys that make the policy optimal, and is empty for the current policy.
    """

    _MEASURES: ClassVar = "contribution_risk", "solvency_risk"

    objective: dict[str, float]
    contribution_risk: float
    solvency_risk: float
    contribution: float
    weights: tuple[float, ...]

    @property
    def contribution_weight(self) -> float | None:
        """The weight at which the policy is optimal."""
        return self.objective.get("contribution_weight")

    @property
    def _keys(self) -> dict[str, float]:
        return self.objective


@dataclass(frozen=True)
class GoalPoint:
    """A policy's `cost` as in `Outcomes`, the goal's `minimised_cost`, and today's decision.

    The policy is the optimum for the `floor`, which is None for the current policy. A floor that
    changes over time is moved up or down whole, and stated by its last value. `tail_funding` is the
    highest such floor that the policy keeps.
    """

    _MEASURES: ClassVar = "tail_funding", "cost"

    floor: float | None
    tail_funding: float
    cost: float
    contribution: float
    weights: tuple[float, ...]
    minimised_cost: float = math.nan

    @property
    def _keys(self) -> dict[str, float]:
        return {} if self.floor is None else {"floor": self.floor}


AnyPoint = TypeVar("AnyPoint", Point, GoalPoint)


@dataclass(frozen=True, repr=False)
class Frontier(Generic[AnyPoint]):
    """Optimal `points` by rising contribution weight or floor, all measured on the same paths.

    `chosen` is the one for the plan's own objective or goal. `matched` has the contribution risk,
    or the tail funding, of the `current` policy; if no optimum has, it is None and `note` says why.
    """

    plan: DefinedBenefit
    paths: int
    seed: int
    points: tuple[AnyPoint, ...]
    chosen: AnyPoint
    current: AnyPoint | None
    matched: AnyPoint | None
    note: str

    def __repr__(self) -> str:
        found = (
            f", matched at {next(iter(self.matched._keys.values())):.6g}" if self.matched else ""
        )
        return f"<Frontier of {len(self.points)} points{found}>"

    def to_frame(self) -> "pd.DataFrame":
        """A row for each point, and a last one for the current policy."""
        return display.frame(self._columns())

    def _repr_html_(self) -> str:
        return display.html_table(repr(self)[1:-1], self._columns())

    def _columns(self) -> dict[str, list[Any]]:
        points = [*self.points, *filter(None, [self.current])]
        columns: dict[str, list[Any]] = {"policy": [self._role(point) for point in points]}
        for key in self.chosen._keys:
            columns[key] = [point._keys.get(key) for point in points]
        for key in (*self.chosen._MEASURES, "contribution"):
            columns[key] = [getattr(point, key) for point in points]
        for i, name in enumerate(self.plan.market.names):
            columns[f"weight {name}"] = [point.weights[i] for point in points]
        if isinstance(self.chosen, GoalPoint):
            columns["minimised_cost"] = [getattr(point, "minimised_cost", 0) for point in points]
        return columns

    def _role(self, point: object) -> str:
        roles = ("current", "matched", "chosen")
        return next((role for role in roles if getattr(self, role) is point), "optimal")
