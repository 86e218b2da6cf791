"""The trade between cost and tail funding, for a plan with a goal."""

from contextlib import suppress
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from pensionx import rules
from pensionx._base.checks import Progress, as_floats, part_of
from pensionx._methods.policy.achieved import tail_terms
from pensionx._methods.policy.base import Policy
from pensionx._methods.solvers.goal import OutOfReachError
from pensionx._methods.solvers.grid import GridPolicy, roughly
from pensionx._methods.solvers.solve import solve
from pensionx._models.defined_benefit import DefinedBenefit
from pensionx._models.defined_benefit.aims import tail_limits
from pensionx._models.defined_benefit.goal import Journey
from pensionx._results.simulation.frontier_points import Frontier, GoalPoint
from pensionx._results.simulation.simulate import free_finished_runs, simulate
from pensionx._results.simulation.sponsor import SponsorSimulation
from pensionx.core._paths import Run

#: The floors that are tried, beside the plan's own.
LADDER = np.array([-0.2, -0.1, 0.05, 0.1])
LOWEST_FLOOR = 0.01


def trace_goal(
    plan: DefinedBenefit,
    floors: ArrayLike | None,
    run: Run,
    options: dict[str, Any],
    solved: Policy | None,
    rule: Policy | None,
) -> Frontier[GoalPoint]:
    assert plan.goal is not None
    goal, limits = plan.goal, tail_limits(plan)
    own = limits[-1].floor
    if floors is None:
        ladder = [x for x in np.round(own + LADDER, 4).tolist() if LOWEST_FLOOR <= x <= 3]
    else:
        ladder = as_floats("floors", floors).ravel().tolist()
        for floor in ladder:
            plan.replace(goal={"floor": floor})  # refuses what is no funded ratio

    def measure(policy: Policy, floor: float | None) -> GoalPoint:
        result = simulate(plan, policy, run.paths, seed=run.seed, threads=run.threads)
        assert isinstance(result, SponsorSimulation)
        outcomes, weights = result._outcomes(), tuple(policy.weights(plan.fund).tolist())
        funding, today = outcomes.tail_funding, float(policy.contribution(plan.fund))
        if goal._first_year is not None and floor is not None and policy.goal and policy.goal.price:
            # The least of many sampled tails that all sit on the floor would be well under it.
            funding = floor
        elif goal._first_year is not None:
            ratios = result.funded_ratio._sample
            spare = (tail_terms(ratios[one.date], goal.tail).mean() - one.floor for one in limits)
            funding = own + float(min(spare))
        return GoalPoint(floor, funding, outcomes.cost, today, weights, result.mean)

    def optimum(floor: float, start: Policy | None, progress: Progress) -> Policy:
        moved: float | Journey = floor
        if isinstance(goal.floor, Journey):
            values = np.clip(np.add(goal.floor.values, floor - own), LOWEST_FLOOR, 3)
            moved = goal.floor.replace(values=values)
        other = plan.replace(goal={"floor": moved})
        # A report's own paths are too few to tell a rough optimum from an exact one.
        if solved and isinstance(start, GridPolicy):
            with suppress(OutOfReachError):
                return roughly(start, other)
        return solve(other, threads=run.threads, start=start, progress=progress, **options)

    first = 0 if solved else 1 / (len(LADDER) + 2)
    chosen = solved or optimum(own, None, part_of(run.progress, 0, first))
    shares = part_of(run.progress, first, 1)
    found = {own: measure(chosen, own)}
    current = measure(rule or rules.current(plan), None) if plan.current_policy else None
    match = None if current is None else max(round(current.tail_funding, 3), LOWEST_FLOOR)
    wanted = sorted({*ladder, *([] if match is None else [min(match, 3)])} - {own})
    note, last = "", chosen
    # Each search starts from its neighbour's: downwards from the plan's own floor, then upwards.
    lower, higher = [x for x in wanted if x < own], [x for x in wanted if x > own]
    for done, floor in enumerate([*reversed(lower), *higher], 1):
        try:
            part = part_of(shares, (done - 1) / len(wanted), done / len(wanted))
            last = optimum(floor, chosen if floor in higher[:1] else last, part)
            found[floor] = measure(last, floor)
            free_finished_runs(chosen)
        except OutOfReachError:
            if floors is not None and floor in ladder:
                raise
            note = f"A floor of {floor:.1%} or more is out of reach."
            break
        if part:
            part(1)
    if shares:
        shares(1)
    points = tuple(found[floor] for floor in sorted(found))
    matched = None if match is None else found.get(match)
    return Frontier(plan, run.paths, run.seed, points, found[own], current, matched, note)
