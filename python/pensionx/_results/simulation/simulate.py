"""Running a policy on random paths."""

import gc

from pensionx._base.checks import Array, Progress, as_choice, as_count, as_number
from pensionx._base.defaults import DEFAULT_PATHS
from pensionx._base.naming import SAVER, SPONSOR, Naming
from pensionx._core import InputError
from pensionx._methods.policy.base import Policy, require_policy
from pensionx._models.features import Feature
from pensionx._models.kinds import require_plan
from pensionx._models.methods import REPLAY, SIMULATOR
from pensionx._models.plan import MAX_YEARS, Plan
from pensionx._results.simulation.couple import CoupleSimulation
from pensionx._results.simulation.replay import Returns, gross_returns
from pensionx._results.simulation.result import Simulation
from pensionx._results.simulation.saver import SaverSimulation
from pensionx._results.simulation.sponsor import SponsorSimulation
from pensionx.core._paths import KEEP, Run, simulation_settings

_RESULTS: dict[Naming, type[Simulation]] = {SPONSOR: SponsorSimulation, SAVER: SaverSimulation}


def simulate(
    plan: Plan,
    policy: Policy,
    paths: int | None = None,
    *,
    seed: int = 0,
    threads: int | None = None,
    keep: str = "summary",
    first_path: int = 0,
    years: float | None = None,
    returns: Returns | None = None,
    returns_per_year: int | None = None,
    progress: Progress = None,
) -> Simulation:
    """Follow a policy from today's fund on random paths of the plan's market.

    `keep` is "final" (each path's loss and last fund), "summary" (also the law of every quantity
    by date, in memory that does not grow with paths x dates) or "paths" (everything). A path
    depends only on `seed` and its number, counted from `first_path`, and not on `threads`.

    The policy may come from another plan with the same calendar and assets, to see how it fares
    when its assumptions are wrong. It keeps its own limits, and assets are matched by name. An
    endless plan is followed for `years`: by default until discounting leaves 1e-4 of the loss, but
    at most 300.

    `returns` replays your own paths in place of random ones: simple returns of shape paths x
    periods (x assets), or a scenario file. `returns_per_year` defaults to the plan's steps for an
    array. A file is read with the market's keys if it is the market's own, and its assets are
    matched by name. `paths` defaults to all of them, and otherwise to 10,000.

    A couple's utility and chances allow for either death, and their series are those while both
    live: see `survivor_consumption`.

    A plan with a `scenario_set` follows that set's paths in order, by default all of them. A policy
    that was made without the set sees each path's funded ratio once a year. It pays the path's
    normal cost, and beyond that the same share of the liability as in its own plan, within this
    plan's limits on the contribution.
    """
    (SIMULATOR if returns is None else REPLAY).require(require_plan(plan))
    dates = simulated_dates(plan, years)
    check_fit(plan, policy, dates)
    plan, given = plan._as_followed(policy.plan), None
    if returns is None and returns_per_year is not None:
        raise InputError("returns_per_year describes returns, which are not given.")
    if returns is not None:
        given = gross_returns(plan, dates, returns, returns_per_year)
        paths = _paths_among(len(given), paths, first_path)
        given = given[first_path : first_path + paths]
    elif own_paths := plan._scenario_paths:
        paths = _paths_among(own_paths.count, paths, first_path)
    run = Run(DEFAULT_PATHS if paths is None else paths, seed, first_path, keep, threads, progress)
    return _follow(plan, policy, dates, run, given, as_choice("keep", keep, KEEP) != "final")


def simulate_with_ledger(plan: Plan, policy: Policy, run: Run) -> Simulation:
    """`simulate`, with the model's ledger even if only final results are kept."""
    SIMULATOR.require(plan)
    check_fit(plan, policy, dates := simulated_dates(plan, None))
    return _follow(plan._as_followed(policy.plan), policy, dates, run, None, True)


def _follow(
    plan: Plan, policy: Policy, dates: int, run: Run, returns: Array | None, has_ledger: bool
) -> Simulation:
    run = run._replace(net_of_growth=plan._index is not None)
    is_couple = Feature.PARTNER in plan._features and not plan._is_layer
    kind = CoupleSimulation if is_couple else _RESULTS[plan._naming]
    ledger = kind._ledger_terms(plan, policy, dates) if has_ledger else None
    raw = kind._follow(plan, policy, dates, run._replace(ledger=ledger), returns)
    if run.progress:
        run.progress(1.0)
    return kind(plan, policy, raw, dates, run, returns=returns)


def _paths_among(count: int, paths: int | None, first_path: int) -> int:
    """By default, all that are left."""
    left = count - as_count("first_path", first_path, 0, count - 1)
    return left if paths is None else as_count("paths", paths, 1, left)


def check_simulation(plan: Plan, paths: int, seed: int, threads: int | None) -> None:
    """Refuse now what `simulate` would refuse after the solve."""
    SIMULATOR.require(plan)
    problem = plan._lower(simulated_dates(plan, None))
    simulation_settings(problem, paths, seed, 0, "summary", threads)


def simulated_dates(plan: Plan, years: float | None) -> int:
    if not plan._endless:
        if years is not None:
            raise InputError("years is only for an endless plan. Change the horizon instead.")
        return plan._dates
    if years is None:
        years = plan._followed_years
    if not 0 < as_number("years", years) <= MAX_YEARS:
        raise InputError(f"years is {years}; it must be above 0 and at most {MAX_YEARS:,}.")
    return max(round(years * plan.steps_per_year), 1)


def check_fit(plan: Plan, policy: Policy, dates: int) -> None:
    require_policy(policy)
    own = policy.plan
    for what, theirs, ours in (
        ("model", type(own).__name__, type(plan).__name__),
        ("number of assets", own.market.assets, plan.market.assets),
        ("steps_per_year", own.steps_per_year, plan.steps_per_year),
    ):
        if theirs != ours and not (what == "steps_per_year" and plan._scenario_paths):
            raise InputError(f"The policy's {what} is {theirs}, but the plan's is {ours}.")
    plan.market._positions_in(own.market)
    if not own._endless and own.horizon < dates * plan.step - 1e-9:
        raise InputError(f"The policy ends after {own.horizon:g} years, before the plan does.")


def free_finished_runs(policy: Policy) -> None:
    """A simulation and its series refer to each other, so only a garbage collection frees them and
    their policy. That is worth its time if policies are large, as they are with a further state."""
    if {"levels", "regimes", "households"} & policy._evidence.resolution.keys():
        gc.collect()
