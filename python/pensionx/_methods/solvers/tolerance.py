"""Solving again, more finely, until the error estimate meets a tolerance."""

import math
from collections.abc import Iterable, Iterator
from typing import TypeVar

from pensionx._base.checks import Progress
from pensionx._core import SolveError
from pensionx._methods.policy.base import Policy
from pensionx._methods.policy.diagnostics import largest_share
from pensionx._methods.solvers.grid import GridOptions, GridPolicy, solve_on_grid
from pensionx._methods.solvers.hjb import solve_hjb
from pensionx._models.plan import Plan
from pensionx.core._recursion import MAX_NODES
from pensionx.hjb import Form

#: No solve is begun that would look the value up more often than this.
MOST_WORK = 2e9
MOST_FINENESS = 128
MOST_HJB_POINTS = 100_001
#: The search gives up after so many refinements in a row that each gain less than a fifth.
MOST_STALLS = 2
#: Product rules for up to so many assets converge, and can do better than matching moments.
MOST_PRODUCT_ASSETS = 3

Some = TypeVar("Some", bound=Policy)


def first_within(tolerance: float, policies: Iterable[Some]) -> Some:
    """The first of ever finer policies whose estimated error meets the tolerance."""
    best, stalls = math.inf, 0
    for policy in policies:
        error = largest_share(policy, policy.diagnostics.error)
        if error <= tolerance:
            return policy
        stalls = 0 if error < 0.8 * best else stalls + 1
        best = min(best, error)
        if stalls == MOST_STALLS:
            break
    reason = "no longer helps" if stalls == MOST_STALLS else "is beyond the solver's limits"
    raise SolveError(
        f"The tolerance of {tolerance:g} cannot be met: the least estimated error was {best:.2g}, "
        f"and refining further {reason}. Ask for a larger tolerance."
    )


def finer_grids(plan: Plan, threads: int | None, progress: Progress) -> Iterator[GridPolicy]:
    """From the solver's own resolution on, with twice the points and nodes each time."""
    options, before = GridOptions(threads=threads), math.inf
    while options.fineness <= MOST_FINENESS:
        policy = solve_on_grid(plan, options, progress)
        yield policy
        sizes, assets = policy.diagnostics.resolution, plan.market.assets
        error = largest_share(policy, policy.diagnostics.error)
        layers = policy._layer_rules.states
        is_projected = "portfolio_nodes" in sizes and not plan.short_rate
        at_its_bias = is_projected and error > before / 1.5
        in_full = options.nodes or (at_its_bias and assets <= MOST_PRODUCT_ASSETS)
        nodes = (not in_full and sizes.get("portfolio_nodes")) or sizes["nodes"] * assets
        work = (sizes.get("iterations") or plan._dates) * layers * sizes["points"] * nodes
        if (2 ** (assets + 1) if in_full else 4) * work > MOST_WORK:
            return
        if in_full:
            wanted = 2**assets * (options.nodes or 2 * sizes["nodes"])
            options = options._replace(nodes=min(wanted, MAX_NODES))
        options, before = options._replace(fineness=2 * options.fineness), error


def finer_fits(
    plan: Plan, form: str | Form | None, points: int | None, progress: Progress
) -> Iterator[Policy]:
    """From so many points on, or the usual number, with half the spacing each time."""
    while True:
        policy = solve_hjb(plan, form, points, progress)
        yield policy
        points = 2 * max(points or 0, policy.diagnostics.resolution["points"]) - 1
        if points > MOST_HJB_POINTS:
            return
