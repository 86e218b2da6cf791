"""The choice of method."""

from numpy.typing import ArrayLike

from pensionx import analytic
from pensionx._checks import Progress, as_choice, brief
from pensionx._core import InputError
from pensionx._models.plan import Plan
from pensionx._policy.base import Policy
from pensionx._solvers.grid import solve_on_grid
from pensionx.core._runtime import native_threads

METHODS = ("auto", "grid", "analytic")


def solve(
    plan: Plan,
    method: str = "auto",
    *,
    threads: int | None = None,
    points: int | None = None,
    nodes: int | None = None,
    grid: ArrayLike | None = None,
    progress: Progress = None,
) -> Policy:
    """The optimal policy of a plan.

    `method` is "grid" (backward recursion at the plan's dates), "analytic" (a closed form in
    continuous time), or "auto": the grid for a finite horizon, and the closed form otherwise.

    The grid solver picks its own resolution. Override it with a number of `points` or a `grid` of
    invested amounts in today's money, and a number of `nodes` for each step's returns. `threads`
    defaults to every core. `progress` is called with the share of the work done.
    """
    require_plan(plan)
    native_threads(threads)
    if as_choice("method", method, METHODS) == "auto":
        method = "analytic" if plan._endless else "grid"
    if method == "grid":
        return solve_on_grid(plan, points, nodes, grid, threads, progress)
    if any(option is not None for option in (points, nodes, grid)):
        raise InputError("A closed form takes no points, nodes or grid.")
    return analytic.continuous(plan)


def require_plan(plan: object) -> None:
    if not isinstance(plan, Plan):
        raise InputError(
            f"plan is {brief(plan)}; give a DefinedBenefit or DefinedContribution, or read a file "
            "with load_plan."
        )
