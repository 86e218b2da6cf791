"""What the report's rough what-ifs cost, and what a sweep's warm starts save."""

from collections.abc import Iterator
from functools import partial
from pathlib import Path

import numpy as np

import pensionx as px
from timing import Row, require_agreement, speed_up

GOAL = Path(__file__).parents[1] / "examples" / "public-plan-goal.toml"
SHIFTS = -0.0075, -0.005, -0.0025, 0.0025, 0.005, 0.0075


def rough_what_ifs() -> Iterator[Row]:
    """Both sides solve and simulate the plan itself first."""
    plan = px.load_plan(GOAL)
    cases = [{"name": f"{x:g}", "market": {"mean": np.add(plan.market.mean, x)}} for x in SHIFTS]
    run = partial(px.what_if, plan.replace(what_if=cases), threads=1)
    for rough, full in zip(run(rough=True).rows, run().rows, strict=True):
        cost = full["minimised_cost"]
        require_agreement("A what-if's cost", rough["minimised_cost"], cost, 0.01 * cost)
    yield speed_up("Six rough what-ifs", "solved in full", partial(run, rough=True), run, 2, 3)


def warm_sweep() -> Iterator[Row]:
    plan = px.load_plan(GOAL)
    funds = {"fund": plan.fund * np.linspace(0.95, 1.05, 12)}
    run = partial(px.sweep, plan, funds, paths=0, diagnostics=False, workers=1)
    warm = partial(run, warm_start=True)
    yield speed_up("A sweep of 12 funds under a goal, warm", "cold starts", warm, run, 1.3, 3)


BENCHMARKS = rough_what_ifs, warm_sweep
