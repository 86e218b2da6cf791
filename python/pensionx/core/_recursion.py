"""The backward recursion."""

from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import Literal, NamedTuple

from numpy.typing import ArrayLike

from pensionx import _core
from pensionx._base.checks import (
    Progress,
    as_count,
    as_floats,
    as_number,
    require_memory,
    require_type,
)
from pensionx._core import InputError
from pensionx.core._objectives import FundingCost
from pensionx.core._problem import Nodes, Problem
from pensionx.core._rules import Rules
from pensionx.core._runtime import native_target, native_threads
from pensionx.core._stack import Stack, unstacked

MAX_POINTS = 200_000
MAX_NODES = 100_000
#: About how many nodes of the last flow a problem with smoothing is solved at.
USUAL_LEVELS = 50


class Search(NamedTuple):
    """How a `FundingCost` gets its multipliers: keep those of `start`, search from them on rough
    solves alone, search in full, or search and also calibrate on many paths.

    `memory` is what the search for `start` learnt. Its fine detail holds only for a problem that
    `is_near`, and its `later_rules` only if nothing but the fund and the floors has changed.
    """

    kind: Literal["keep", "rough", "search", "calibrate"] = "calibrate"
    start: FundingCost | None = None
    memory: _core.GoalMemory | None = None
    is_near: bool = False
    later_rules: _core.Policy | None = None

    def memory_for(self, cost: FundingCost) -> _core.GoalMemory:
        found = _core.GoalMemory()
        if self.start and self.memory:
            rounded, defects = self.start.with_limits(self.memory.limits), self.memory.defects
            found.limits = [_core.TailLimit(*one) for one in cost.priced_like(rounded).limits]
            found.defects = [defects[k] for k in cost.places_in(rounded)]
            if self.is_near:
                found.copy_fine_detail(self.memory)
                found.later_rules = self.later_rules
        return found


class Resolution(NamedTuple):
    """The sizes of a solve. The solver chooses any that is None, scaled by `fineness`."""

    points: int | None = None
    grid: ArrayLike | None = None
    nodes: int | Nodes | Sequence[Nodes] | None = None
    fineness: float = 1.0
    #: Whether nodes along a portfolio have its own skewness and kurtosis, or only a lognormal's.
    corrects_shape: bool = True
    search: Search = Search()


@dataclass(frozen=True, eq=False)
class Recursion:
    """The optimal `rules`, and the numbers of `points` and `nodes` used.

    Of all the `portfolios` that were optimised, `unsettled` missed their tolerance. `steps` counts
    the backward steps, which for an endless problem are its iterations.
    """

    rules: Rules
    points: int
    nodes: int
    portfolios: int
    unsettled: int
    steps: int
    _problem: Problem = field(repr=False)
    _settings: _core.GridSettings = field(repr=False)
    _nodes_requested: int = field(repr=False)
    #: The nodes along each portfolio that stood for `nodes`, if any did.
    _portfolio_nodes: int = field(repr=False)
    #: With a further state: what was solved, and the rules of every layer. The rest is today's.
    _subject: Problem | Stack = field(repr=False)
    _layers: _core.Policy = field(repr=False)
    _today: int = field(repr=False)
    #: Under a risk limit: the cost with its multipliers, and how any search for them ended.
    _cost: FundingCost | None = field(default=None, repr=False)
    _goal: _core.GoalSolution | None = field(default=None, repr=False)
    _memory: _core.GoalMemory | None = field(default=None, repr=False)

    @property
    def converged(self) -> bool:
        """Whether every portfolio problem met its tolerance."""
        return self.unsettled == 0

    def residuals(self, low: float, high: float) -> tuple[float, float, float, float]:
        """The changes that would meet the first-order conditions midway between knots.

        Returns the mean and largest change in the flow, then in any weight, over funds in
        [low, high] at four dates.
        """
        subject = unstacked(self._subject)[1]
        if self._cost:
            subject = _core.with_cost(subject, self._cost._native(self._problem.dates))
        native = subject, self._settings, self._layers
        return _core.measure_residuals(*native, as_number("low", low), as_number("high", high))[1:]


def backward_recursion(
    problem: Problem,
    *,
    points: int | None = None,
    grid: ArrayLike | None = None,
    nodes: int | Nodes | Sequence[Nodes] | None = None,
    threads: int | None = None,
    progress: Progress = None,
) -> Recursion:
    """Solve a problem on an endogenous grid (Carroll 2006; Jin 2021).

    The solver picks its grid unless given a number of `points`, or the `grid` of invested amounts
    itself. `nodes` is about how many outcomes stand for a step, or the outcomes themselves: one
    set, or one for each date. Without it, several lognormal assets are integrated along each
    portfolio's own direction. `progress` is called with the share of the work done.
    """
    require_type("problem", problem, Problem)
    return recur(problem, Resolution(points, grid, nodes), threads, progress)


def grid_settings(subject: Problem | Stack, resolution: Resolution) -> _core.GridSettings:
    """Check a resolution, and that its policy fits in memory."""
    problem, _, layers = unstacked(subject)
    points, grid, nodes, fineness, corrects_shape, _ = resolution
    if points is not None and grid is not None:
        raise InputError("Give points or grid, not both.")
    amounts = as_floats("grid", [] if grid is None else grid)
    if amounts.ndim != 1 or (grid is not None and amounts.size == 0):
        raise InputError(f"grid has shape {amounts.shape}; give a list of invested amounts.")
    count = 0 if points is None else as_count("points", points, 8, MAX_POINTS)
    sets = [nodes] if isinstance(nodes, Nodes) else nodes
    if isinstance(sets, Sequence) and all(isinstance(one, Nodes) for one in sets):
        node_count, outcomes = 0, [one._native() for one in sets]
    else:
        node_count, outcomes = 0 if nodes is None else as_count("nodes", nodes, 2, MAX_NODES), []
    knots = count or amounts.size or 200 * fineness
    if problem._smoothing and subject is problem:
        layers = round(min(USUAL_LEVELS * fineness, 255))
    require_memory(
        8.0 * problem.dates * layers * knots * (11 + 3 * problem.assets),
        f"A policy for {problem.dates:,} dates",
        "Use fewer steps a year, a shorter horizon or fewer grid points.",
    )
    return _core.GridSettings(count, node_count, amounts, outcomes, fineness, corrects_shape)


def recur(
    subject: Problem | Stack, resolution: Resolution, threads: int | None, progress: Progress
) -> Recursion:
    problem, native, _ = unstacked(subject)
    settings, search = grid_settings(subject, resolution), resolution.search
    control, goal = (native_threads(threads), native_target(), progress), None
    cost = problem.objective if isinstance(problem.objective, FundingCost) else None
    if cost and search.start:
        cost = cost.priced_like(search.start)
        native = _core.with_cost(native, cost._native(problem.dates))
    if cost and search.kind != "keep":
        effort = getattr(_core.GoalEffort, search.kind)
        goal = _core.solve_goal(native, settings, effort, search.memory_for(cost), *control)
        cost = cost.with_found(goal.cost)
    solved = goal.grid if goal else _core.solve_grid(native, settings, *control)
    return Recursion(
        Rules(solved.policy.given(solved.today)),
        solved.points,
        solved.nodes,
        solved.portfolios,
        solved.unsettled,
        solved.steps,
        problem,
        settings,
        solved.nodes_requested,
        solved.portfolio_nodes,
        subject,
        solved.policy,
        solved.today,
        cost,
        # A rough search measures no costs, so only its failure is worth keeping.
        None if goal and goal.reached and search.kind == "rough" else goal,
        goal.memory if goal else None,
    )
