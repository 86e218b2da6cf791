"""What a goal costs, beside one solve of the same plan with a shortfall loss."""

from collections.abc import Iterator
from functools import partial
from pathlib import Path

import pensionx as px
from bench_growth import cost
from cases import CAPPED
from timing import Row

PUBLIC = px.load_plan(Path(__file__).parents[1] / "examples" / "public-plan-goal.toml")
SHORTFALL = {"loss": "shortfall", "contribution_weight": 0.99, "terminal_weight": 0.1}


def goal() -> Iterator[Row]:
    risk = {"volatility": 0.05, "correlation": [0.1, 0.1, 0.6, 0.2]}
    for name, plan in (
        ("the public plan", PUBLIC),
        ("the public plan, monthly", PUBLIC.replace(steps_per_year=12)),
        ("the public plan, with a random liability", PUBLIC.replace(liability_risk=risk)),
        ("the public plan, at one date", PUBLIC.replace(goal={"from_year": None})),
        ("one asset, monthly", CAPPED.replace(goal={"floor": 0.7})),
    ):
        ours, plain = (
            partial(px.solve, one, threads=1) for one in (plan, plan.replace(objective=SHORTFALL))
        )
        yield cost(f"A goal for {name}", "a plain solve", ours, plain, 25, 5)


BENCHMARKS = (goal,)
