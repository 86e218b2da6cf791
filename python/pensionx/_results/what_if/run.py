"""Solving a plan's what-ifs, in full or roughly."""

import math
import warnings
from collections.abc import Iterator
from contextlib import AbstractContextManager, nullcontext
from dataclasses import replace
from functools import partial
from typing import Any

from pensionx._base.checks import Progress, as_count, as_flag, part_of
from pensionx._base.defaults import DEFAULT_PATHS
from pensionx._base.tasks import run_tasks
from pensionx._core import InputError, SolveError
from pensionx._methods.policy.base import Policy
from pensionx._methods.solvers.fit import SolvedFit, fit_roughly
from pensionx._methods.solvers.goal import OutOfReachError
from pensionx._methods.solvers.grid import GridPolicy, roughly
from pensionx._models.defined_benefit import DefinedBenefit
from pensionx._models.defined_contribution import DefinedContribution
from pensionx._models.defined_contribution.limits import SaverLimits
from pensionx._models.fields import NO_LIMIT
from pensionx._models.kinds import require_plan
from pensionx._models.methods import GRID
from pensionx._models.plan import Plan
from pensionx._results.advice.base import Advice, Settings
from pensionx._results.advice.kinds import advice_for
from pensionx._results.simulation.simulate import check_simulation, free_finished_runs
from pensionx._results.simulation.sponsor import SponsorSimulation
from pensionx._results.what_if.correction import Allowed, allowed_today, corrected, cost_of_misses
from pensionx._results.what_if.figures import delivered, has_yearly_floor, today
from pensionx._results.what_if.standard import standard_cases
from pensionx._results.what_if.table import Row, WhatIfs
from pensionx._results.what_if.variants import Case, Variants
from pensionx.core._paths import MAX_PATHS
from pensionx.core._runtime import available_cores

ROUGH_PATHS = 2_000
#: Of a row's progress, the share that its solve takes.
_SOLVE = 0.85
#: A saver's one-off choices take many solves. A rough row keeps them, unless it changes these keys.
_CHOSEN_ONCE = "annuity", "other_income"
_BASE = Case("The plan as it stands", {})


def what_if(
    plan: Plan,
    *,
    paths: int = DEFAULT_PATHS,
    seed: int = 0,
    threads: int | None = None,
    rough: bool = False,
    progress: Progress = None,
) -> WhatIfs:
    """The best policy under each of the plan's `what_if` entries, or else under a standard set.

    Each is solved again and followed on the same `paths`, as is the unchanged advice. The figures
    are those of a separate `solve` and `simulate` of the changed plan. `rough` gives the report's
    much quicker estimates in their place.
    """
    if as_count("paths", paths, 0, MAX_PATHS):
        check_simulation(require_plan(plan), paths, seed, threads)
    advice = advice_for(require_plan(plan), Settings(paths, seed, threads))
    study = Study(advice, is_rough=as_flag("rough", rough))
    first = 0.5 if rough else 1 / (1 + (len(plan.what_if) or plan.market.assets + 4))
    advice.settings = _watched(advice.settings, part_of(progress, 0, first))
    return study.run(part_of(progress, first, 1))


def _watched(settings: Settings, progress: Progress) -> Settings:
    def watch(label: str) -> AbstractContextManager[Progress]:
        return nullcontext(part_of(progress, *((0, _SOLVE) if label == "Solving" else (_SOLVE, 1))))

    return replace(settings, watch=watch)


class Study:
    """The what-ifs of some advice. Making one checks the plan's own, and solves nothing.

    A rough row is the full answer for the plan, plus the difference between rough answers for the
    changed plan and for the plan itself. They share their paths, so most of their errors cancel.
    """

    def __init__(self, advice: Advice[Any, Any], *, is_rough: bool) -> None:
        self._advice, self._is_rough = advice, is_rough
        self._variants = Variants(advice.plan)
        self._own = list(self._variants.own())

    def run(self, progress: Progress) -> WhatIfs:
        advice, settings = self._advice, self._advice.settings
        result, figures = advice.simulation, delivered(advice.simulation)
        base = Row(_BASE, today(advice.policy), figures, figures)
        year = result._books[0].last_year if isinstance(result, SponsorSimulation) else math.nan
        cases = self._own or [
            *standard_cases(
                advice.plan, self._variants, advice.decision.weights, is_brief=self._is_rough
            )
        ]
        if not self._is_rough:
            rows = run_tasks([partial(self._row, one, settings) for one in cases], 1, progress)
            return WhatIfs(advice.plan, base, [row for row, _ in rows], year, None)
        # A rough solve is too small to keep several threads busy, so rows run side by side.
        cores, count = settings.threads or available_cores(), len(cases) + 1
        workers = min(cores, count) if isinstance(advice.policy, GridPolicy) else 1
        options = {
            k: x for k, x in settings.options.items() if k not in ("tolerance", "continuous")
        }
        paths = min(settings.paths, ROUGH_PATHS)
        settings = replace(settings, paths=paths, threads=cores // workers, options=options)
        tasks = [partial(self._row, one, settings) for one in (*cases, _BASE)]
        # Filters are global, so they are restored here, whatever the threads have made of them.
        with warnings.catch_warnings(action="ignore", category=RuntimeWarning):
            *rows, (anchor, _) = run_tasks(tasks, workers, progress)
        if anchor.error:
            raise SolveError(f"The plan could not be solved roughly: {anchor.error}")
        return WhatIfs(
            advice.plan, base, [corrected(*one, anchor, base) for one in rows], year, paths
        )

    def _row(self, case: Case, settings: Settings, progress: Progress) -> tuple[Row, Allowed]:
        plan, old, notes = self._advice.plan, self._advice.policy, list[str]()
        try:
            if case is not _BASE:
                plan, notes = case.variant or self._variants.changed(case.changes)
        except InputError as error:
            return Row(case, error=str(error)), allowed_today(plan)
        advice = advice_for(plan, _watched(settings, part_of(progress, 0.8, 0.9)))
        # Series by date cost several times the paths themselves.
        keep = "summary" if has_yearly_floor(plan) else "final"
        try:
            policy = self._solve(advice, case, part_of(progress, 0, 0.8))
            result = advice.follow(policy, keep=keep)
            notes = [*notes, *_starting_ages(policy.plan, old.plan)]
            row = Row(case, today(policy), delivered(result))
            if self._is_rough and result and isinstance(policy, GridPolicy) and policy.goal:
                row.delivers["minimised_cost"] += cost_of_misses(policy, result)
        except (InputError, SolveError) as error:
            row = Row(case, error=str(error), is_out_of_reach=isinstance(error, OutOfReachError))
        advice.settings = _watched(settings, part_of(progress, 0.9, 1))
        notes = [*notes, *_periods(plan, old.plan)]
        try:
            if settings.paths:
                _require_same_work(old.plan, plan)
            row = replace(row, unchanged=delivered(advice.follow(old, keep=keep)))
        except InputError as error:
            notes.append(f"The unchanged advice cannot be followed. {error}")
        if self._own and row.unchanged and _breaks_limits(old.plan, plan):
            notes.append("The unchanged advice may break these limits.")
        if not self._is_rough:
            free_finished_runs(old)
        row = replace(row, case=case._replace(variant=None), warnings=tuple(notes))
        return row, allowed_today(plan)

    def _solve(self, advice: Advice[Any, Any], case: Case, progress: Progress) -> Policy:
        near, plan, threads = self._advice.policy, advice.plan, advice.settings.threads
        if self._is_rough and isinstance(near, SolvedFit) and not GRID.fits(plan):
            return fit_roughly(plan, threads, progress)
        is_alike = GRID.fits(plan) and not any(key[0] in _CHOSEN_ONCE for key in case.changes)
        if self._is_rough and isinstance(near, GridPolicy) and is_alike:
            return roughly(near, plan._as_followed(near.plan), progress, threads=threads)
        return advice.optimum(plan, progress)


def _starting_ages(plan: Plan, other: Plan) -> Iterator[str]:
    """Of two policies' plans, in which any open age has been chosen."""
    before = {one.name: one.from_age for one in getattr(other, "other_income", ())}
    for one in getattr(plan, "other_income", ()):
        if one.starting_ages and before.get(one.name) != one.from_age:
            yield f"The advice starts {one.name} at age {one.from_age:g}."


def _periods(plan: Plan, other: Plan) -> Iterator[str]:
    if isinstance(plan, DefinedBenefit) and (
        plan._shown_years != other._shown_years or (plan.goal and plan.horizon != other.horizon)
    ):
        yield "Its figures cover another period than the plan's."


def _require_same_work(own: Plan, plan: Plan) -> None:
    """A policy keeps the payments of its `own` plan. Under another working life it would draw
    money that nobody spends, or pay in money that nobody earns."""
    if isinstance(own, DefinedContribution) and isinstance(plan, DefinedContribution):
        if plan._retires_apart_from(own):
            raise InputError("It was made for another retirement date.")
        if plan._as_followed(own)._pays_in_apart_from(own):
            raise InputError("It was made for other payments before retirement.")


def _breaks_limits(own: Plan, plan: Plan) -> bool:
    """Whether a plan's limits are in any way tighter than those of a policy's own plan."""

    def ranges(one: Plan, t: float) -> dict[str, Any]:
        _, market, limits = one._at(t)
        found = dict(zip(limits._share_names(market), limits._all_ranges(market), strict=True))
        floors = limits.model_dump(include={"min_funding", "min_wealth", "min_benefit"})
        found |= {key: (x, math.inf) for key, x in floors.items() if x is not None}
        if isinstance(limits, SaverLimits):
            found["premium"] = limits.premium_rate or NO_LIMIT
            if floor := limits.min_savings:
                found[f"savings at {floor.year} or {floor.age}"] = floor.amount, math.inf
        caps = {"change": limits.max_change, "funding": limits.max_funding}
        return found | {"paid": limits.contribution} | {key: (0, x) for key, x in caps.items()}

    return any(
        allowed[0] < low or allowed[1] > high
        for t in {era.year for one in (own, plan) for era in one._eras}
        for key, (low, high) in ranges(plan, t).items()
        for allowed in [ranges(own, t).get(key, NO_LIMIT)]
    )
