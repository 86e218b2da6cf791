"""Running a policy on random paths."""

import math

import numpy as np

from pensionx._checks import Progress, brief
from pensionx._core import InputError
from pensionx._models.plan import MAX_YEARS, Plan
from pensionx._policy.base import Policy
from pensionx._simulation.result import Simulation
from pensionx._solvers.lowering import lower
from pensionx._solvers.solve import require_plan
from pensionx.core import simulate_paths
from pensionx.core._paths import simulation_settings

DEFAULT_PATHS = 10_000
LONGEST_DEFAULT_YEARS = 300


def simulate(
    plan: Plan,
    policy: Policy,
    paths: int = DEFAULT_PATHS,
    *,
    seed: int = 0,
    threads: int | None = None,
    keep: str = "summary",
    first_path: int = 0,
    years: float | None = None,
    progress: Progress = None,
) -> Simulation:
    """Follow a policy from today's fund on random paths of the plan's market.

    `keep` is "final" (each path's loss and last fund), "summary" (also the law of every quantity
    by date, in memory that does not grow with paths x dates) or "paths" (everything). A path
    depends only on `seed` and its number, counted from `first_path`, and not on `threads`.

    The policy may come from another plan with the same calendar and assets, to see how it fares
    when its assumptions are wrong; it keeps its own limits. An endless plan is followed for
    `years`: by default until discounting leaves 1e-4 of the loss, but at most 300.
    """
    require_plan(plan)
    dates = simulated_dates(plan, years)
    _check_fit(plan, policy, dates)
    problem = lower(plan, dates, float(policy.plan._unit(0.0)))
    raw = simulate_paths(
        problem,
        policy._rules(dates),
        paths,
        seed=seed,
        first_path=first_path,
        keep=keep,
        threads=threads,
        progress=progress,
    )
    return Simulation(plan, policy, raw, dates, seed)


def check_simulation(plan: Plan, paths: int, seed: int, threads: int | None) -> None:
    """Refuse now what `simulate` would refuse after the solve."""
    problem = lower(plan, simulated_dates(plan, None))
    simulation_settings(problem, paths, seed, 0, "summary", threads)


def simulated_dates(plan: Plan, years: float | None) -> int:
    if not plan._endless:
        if years is not None:
            raise InputError("years is only for an endless plan. Change the horizon instead.")
        return plan._dates
    if years is None:
        decay = plan._discount_rate - 2 * getattr(plan, "growth", 0.0)
        years = min(math.ceil(math.log(1e4) / max(decay, 1e-9)), LONGEST_DEFAULT_YEARS)
    if not 0 < years <= MAX_YEARS:
        raise InputError(f"years is {years}; it must be above 0 and at most {MAX_YEARS:,}.")
    return max(round(years * plan.steps_per_year), 1)


def _check_fit(plan: Plan, policy: Policy, dates: int) -> None:
    if not isinstance(policy, Policy):
        raise InputError(f"policy is {brief(policy)}; give a Policy, such as solve returns.")
    own = policy.plan
    for what, theirs, ours in (
        ("model", type(own).__name__, type(plan).__name__),
        ("number of assets", own.market.assets, plan.market.assets),
        ("steps_per_year", own.steps_per_year, plan.steps_per_year),
    ):
        if theirs != ours:
            raise InputError(f"The policy's {what} is {theirs}, but the plan's is {ours}.")
    if not own._endless and own._dates < dates:
        raise InputError(f"The policy ends after {own.horizon:g} years, before the plan does.")
    times = np.linspace(0, dates * plan.step, dates + 1)
    ratio = own._unit(times) / plan._unit(times)
    if not np.allclose(ratio, ratio[0], rtol=1e-9, atol=0):
        raise InputError("The policy was made for a liability that grows differently.")
