"""The choice of method."""

from collections.abc import Callable
from dataclasses import replace
from functools import cache, partial

from numpy.typing import ArrayLike

from pensionx._base.checks import (
    Progress,
    as_choice,
    as_flag,
    as_floats,
    as_number,
    part_of,
    require_type,
)
from pensionx._base.defaults import METHODS
from pensionx._core import InputError, SolveError
from pensionx._methods.policy.achieved import miss_at_own_step
from pensionx._methods.policy.base import Policy
from pensionx._methods.solvers.choices import with_best_choices
from pensionx._methods.solvers.fit import FitOptions, solve_by_fit
from pensionx._methods.solvers.grid import GridOptions, search_from, solve_on_grid
from pensionx._methods.solvers.limit import shorter_steps
from pensionx._methods.solvers.tolerance import finer_fits, finer_grids, first_within
from pensionx._models.features import Feature
from pensionx._models.kinds import require_plan, require_saver
from pensionx._models.methods import ANALYTIC, GRID, HJB
from pensionx._models.plan import Plan
from pensionx.analytic._select import continuous as continuous_closed_form
from pensionx.analytic._select import has_closed_form
from pensionx.core._runtime import native_threads
from pensionx.hjb import Form


def solve(
    plan: Plan,
    method: str = "auto",
    *,
    threads: int | None = None,
    points: int | None = None,
    nodes: int | None = None,
    grid: ArrayLike | None = None,
    form: str | Form | None = None,
    tolerance: float | None = None,
    continuous: bool = False,
    start: Policy | None = None,
    paths: int | None = None,
    seed: int | None = None,
    progress: Progress = None,
) -> Policy:
    """The optimal policy of a plan.

    `method` is "grid" (backward recursion at the plan's dates), "hjb" (a fitted value function,
    in continuous time with no last date), "analytic" (a closed form in continuous time), "fit" (a
    rule that is fitted on paths), or "auto". That is "fit" for a scenario set or trading costs, the
    grid for any other finite horizon, and otherwise the closed form, or else "hjb". If the plan's
    step then matters, `diagnostics.warnings` says by how much, or, where the plan has a funding
    floor, the grid takes over.

    Without a scenario set, "fit" draws `paths` from the plan's own model with the `seed`: by
    default 10,000, or 20,000 under a goal. They are not among those that `simulate` draws.

    The grid solver picks its own resolution. Override it with a number of `points` or a `grid` of
    invested amounts in today's money, and a number of `nodes` for each step's returns. `threads`
    defaults to every core. `progress` is called with the share of the work done.

    `start` is a policy that was solved for a similar plan. The search for a goal then begins where
    that one ended, and is as accurate. Any other solve has no search, and gains nothing.

    With a `tolerance`, the resolution is refined until the estimated errors in today's flow and
    value (as shares of them) and in today's weights are no larger; if that cannot be done, it
    raises `SolveError`. With `continuous` too, the grid's step is refined as well, and the result
    is extrapolated to continuous time.

    "hjb" takes a number of `points`, and a `form`: "quadratic", "power", "flexible", or an
    `hjb.Form` of your own. By default it takes the simplest form that holds the true value.
    """
    require_plan(plan)
    native_threads(threads)
    if start is not None:
        require_type("start", start, Policy)
    is_auto = as_choice("method", method, METHODS) == "auto"
    if is_auto:
        method = _natural_method(plan) if form is None else "hjb"
    if method != "hjb" and form is not None:
        raise InputError(f'form is only for method "hjb", not "{method}".')
    overridden = any(option is not None for option in (points, nodes, grid))
    tolerance = _checked_tolerance(tolerance, as_flag("continuous", continuous), overridden)
    if method == "fit":
        if overridden or tolerance is not None:
            raise InputError('Method "fit" takes no points, nodes, grid or tolerance.')
        return _done(solve_by_fit(plan, FitOptions(paths, seed, threads), progress), progress)
    if paths is not None or seed is not None:
        raise InputError(f'paths and seed are only for method "fit", not "{method}".')
    options = GridOptions(points, nodes, None if grid is None else as_floats("grid", grid), threads)
    whole = progress

    def on_grid() -> Policy:
        if tolerance is None:
            return solve_on_grid(
                plan, options._replace(search=search_from(start, plan, options)), progress
            )
        if continuous:
            return first_within(tolerance, shorter_steps(plan, tolerance, threads, progress))
        return first_within(tolerance, finer_grids(plan, threads, progress))

    if method == "grid":
        chosen = with_best_choices(plan, options, part_of(progress, 0, 0.9))
        plan, progress = chosen, progress if chosen is plan else part_of(progress, 0.9, 1)
        progress = progress if tolerance is None else _in_halves(progress)
        return _done(on_grid(), whole)
    progress = _in_halves(progress)
    if method == "hjb":
        if nodes is not None or grid is not None:
            raise InputError('Method "hjb" takes points, but no nodes or grid.')
        fits = finer_fits(plan, form, points, progress)
    elif overridden:
        raise InputError("A closed form takes no points, nodes or grid.")
    else:
        fits = iter([_closed_form(plan)])
    policy = next(fits) if tolerance is None else first_within(tolerance, fits)
    has_floor = Feature.MIN_FUNDING in plan._features
    if is_auto or has_floor:
        may_replace = is_auto and has_floor and form is None and not continuous
        policy = _at_own_step(policy, on_grid if may_replace else None, threads)
    return _done(policy, whole)


def _done(policy: Policy, progress: Progress) -> Policy:
    if progress:
        progress(1.0)
    return policy


def _in_halves(progress: Progress) -> Progress:
    """For work that may start again any number of times. Each start takes half of what is left."""
    if (report := part_of(progress, 0, 1)) is None:
        return None
    left, last = 1.0, 0.0

    def restated(done: float) -> None:
        nonlocal left, last
        left, last = left / 2 if done < last else left, done
        report(1 - left * (1 - done / 2))

    return restated


def _checked_tolerance(tolerance: float | None, continuous: bool, overridden: bool) -> float | None:
    if tolerance is None:
        if continuous:
            raise InputError("continuous needs a tolerance, such as 1e-4.")
        return None
    if overridden:
        raise InputError("A tolerance sets the resolution itself. Give no points, nodes or grid.")
    if not 1e-12 <= (share := as_number("tolerance", tolerance)) < 1:
        raise InputError(f"tolerance is {share:g}; give a share between 1e-12 and 1, such as 1e-4.")
    return share


def _at_own_step(
    policy: Policy, instead: Callable[[], Policy] | None, threads: int | None
) -> Policy:
    """A policy in continuous time, with a warning if the plan's step keeps it from its value.

    Keeping a funding floor costs nothing in continuous time, so there the decisions are wrong too.
    """
    plan = policy.plan
    on_grid = GRID.fits(plan) and not plan._is_undiscounted
    remedy = (
        'Method "grid" solves the plan at its own step.' if on_grid else "Use more steps a year."
    )
    find = cache(partial(miss_at_own_step, policy, threads))
    # An endless grid is quick enough only for the losses that the core has built in.
    if instead and on_grid and plan._loss_is_a_square and find():
        try:
            return instead()
        except SolveError:
            remedy = 'Method "grid" does not settle here. Give a long horizon in place of inf.'

    def warnings() -> list[str]:
        return [f"{miss.in_words(plan.steps_per_year)} {remedy}"] if (miss := find()) else []

    policy._evidence = replace(policy._evidence, checks=warnings)
    return policy


def _closed_form(plan: Plan) -> Policy:
    ANALYTIC.require(plan)
    if plan._features & {Feature.MIN_WEALTH, Feature.MIN_SAVINGS}:
        from pensionx.guarantees import floor_at_all_dates

        return floor_at_all_dates(require_saver(plan))
    return continuous_closed_form(plan)


def _natural_method(plan: Plan) -> str:
    """The first method that takes the plan, or else the one with the most helpful refusal."""
    if plan._features & {Feature.SCENARIO_SET, Feature.TRADING}:
        return "fit"
    exact_at_dates = not plan._endless or not plan.market._is_lognormal
    fitting = {"analytic": has_closed_form(plan), "hjb": HJB.fits(plan), "grid": GRID.fits(plan)}
    order = ("grid", "analytic") if exact_at_dates else tuple(fitting)
    last_resort = "analytic" if Feature.MEAN_VARIANCE in plan._features else "grid"
    return next((method for method in order if fitting[method]), last_resort)
