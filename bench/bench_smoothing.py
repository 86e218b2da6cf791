"""What smooth contributions cost, beside the same plan without them."""

from collections.abc import Iterator
from dataclasses import replace
from functools import partial

import pensionx as px
from bench_growth import cost
from cases import CAPPED, PUBLIC_PLAN
from pensionx._models.defined_benefit.smoothing import unsmoothed
from timing import Row, require_agreement

PATHS = 100_000


def smooth_plans() -> Iterator[tuple[str, px.DefinedBenefit]]:
    monthly = CAPPED.replace(
        last_contribution=2,
        limits={"contribution": [0, 8], "max_change": 0.5},
        objective={"loss": "shortfall"},
        steps_per_year=12,
    )
    yearly = monthly.replace(steps_per_year=1)
    yield "a limit on changes", yearly
    weighted = {"limits": {"max_change": None}, "objective": {"change_weight": 4}}
    yield "a loss on changes", yearly.replace(**weighted)
    yield "monthly steps and yearly resets", monthly.replace(reset_years=1)
    yield "monthly changes", monthly
    public = px.load_plan(PUBLIC_PLAN)
    assert isinstance(public, px.DefinedBenefit)
    last = float(px.solve(public).contribution(public.fund))
    limits = {"max_change": 0.005 * public.liability}
    yield "the public plan", public.replace(last_contribution=last, reset_years=3, limits=limits)


def smoothing() -> Iterator[Row]:
    solve = partial(px.solve, threads=1)
    for name, plan in smooth_plans():
        plain, policy = plan.replace(**unsmoothed(plan)), solve(plan)
        levels = policy.diagnostics.resolution["levels"]
        work = f"Solving with {name}, for each of {levels} levels"
        row = cost(work, "one state", partial(solve, plan), partial(solve, plain), 1.5)
        yield replace(row, result=row.result / levels)
        run, plainly = (
            partial(px.simulate, *pair, PATHS, threads=1, keep="final")
            for pair in ((plan, policy), (plain, solve(plain)))
        )
        if plan.objective:
            result = run()
            value = policy.value(plan.fund)
            require_agreement(name, result.mean, value, 5 * result.standard_error)
        yield cost(f"Simulating with {name}", "one state", run, plainly, 4)


BENCHMARKS = (smoothing,)
