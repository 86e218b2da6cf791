"""What the backward recursion is given for a plan, or why it does not fit."""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from pensionx._base.checks import as_count
from pensionx._models.features import Feature
from pensionx._models.methods import GRID, LIFETIME
from pensionx._models.plan import Plan
from pensionx.analytic._select import continuous, has_closed_form
from pensionx.core import Nodes, Problem
from pensionx.core._recursion import MAX_NODES


def grid_nodes(
    plan: Plan, problem: Problem, count: int | None, fineness: float = 1.0
) -> Nodes | int | None:
    """Empirical returns reduced to about `count` nodes. For others, the core makes its own."""
    if plan.market.distribution == "lognormal":
        return count
    wanted = (
        round(min(64 * plan.market.assets, 512) * fineness)
        if count is None
        else as_count("nodes", count, 2, MAX_NODES)
    )
    nodes = plan.market._nodes(plan.steps_per_year, wanted)
    # Given nodes replace the whole of the market's law, of which the liability's growth is a part.
    return nodes and replace(nodes, growth=np.exp(np.multiply(problem.growth, plan.step)))


def grid_problem(plan: Plan) -> Problem:
    """The plan lowered, if the recursion fits it."""
    GRID.require(plan)
    if not plan._endless:
        return plan._lower(plan._dates)
    problem = plan._lower_endless()
    if LIFETIME.fits(plan) and Feature.INCOME not in plan._features and has_closed_form(plan):
        continuous(plan)  # It refuses, and says why, a saver who would never consume.
    return problem


def smoothing_notes(plan: Plan) -> Iterator[str]:
    features = plan._features
    if Feature.SMOOTHING in features and features & {Feature.REGIMES, Feature.MOVING_RATE}:
        value = " Its value leaves out what that costs, which a simulation shows."
        yield (
            f"With {plan._state_key}, smooth contributions are not solved for: the policy is the "
            f"optimum without them, held to their limits.{value * (Feature.GOAL not in features)}"
        )
