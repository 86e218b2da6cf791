"""What one worker does: solve a row's plan, and simulate one range of its paths."""

import math
import sys
import threading
import warnings
from collections.abc import Iterator, Mapping
from contextlib import ExitStack, contextmanager, suppress
from dataclasses import dataclass, field
from functools import lru_cache
from typing import Any, TypeAlias

import numpy as np

from pensionx import rules
from pensionx._base.checks import Progress
from pensionx._base.naming import SAVER
from pensionx._core import InputError, SolveError
from pensionx._inputs.overrides import changed_plan
from pensionx._inputs.tables.reading import recording
from pensionx._interfaces.sweep.data_files import require_same
from pensionx._methods.policy.achieved import mean_and_error
from pensionx._methods.policy.base import Policy
from pensionx._methods.solvers.solve import solve
from pensionx._models.base import Key
from pensionx._models.defined_benefit import DefinedBenefit
from pensionx._models.features import Feature
from pensionx._models.in_state import State
from pensionx._models.kinds import require_saver
from pensionx._models.methods import GRID
from pensionx._models.plan import Plan
from pensionx._results.advice.decision import decision_today
from pensionx._results.simulation.compare import Comparison
from pensionx._results.simulation.result import Simulation
from pensionx._results.simulation.simulate import simulate, simulate_with_ledger
from pensionx._results.simulation.sponsor import SponsorSimulation
from pensionx._results.what_if.figures import sure_value
from pensionx._version import __version__
from pensionx.core._paths import Run

#: A simulation is cut into ranges of this many paths, however many workers there are.
RANGE_PATHS = 500_000
PROBABILITIES = (0.05, 0.5, 0.95)
#: To pool ranges, each summarises its final funds by this many evenly spaced quantiles.
POOLED_QUANTILES = 2000

#: Plain data, which JSON keeps exactly: "error", or "solution" and "paths".
Outcome: TypeAlias = dict[str, Any]


@dataclass(frozen=True)
class Options:
    """The settings that decide the results, together with the plan and the table."""

    method: str
    paths: int
    seed: int
    points: int | None
    nodes: int | None
    diagnostics: bool
    warm_start: bool = False
    version: str = __version__
    #: The regime or the rate in which the plan stays, if it is that of a policy `given` one.
    state: State | None = None

    @property
    def resolution(self) -> dict[str, Any]:
        return {"points": self.points, "nodes": self.nodes}

    @property
    def ranges(self) -> int:
        return max(math.ceil(self.paths / RANGE_PATHS), 1)


@dataclass(frozen=True)
class Task:
    row: int
    part: int
    base: dict[str, Any]
    changes: dict[Key, Any]
    options: Options
    threads: int = 1
    #: The digest of each data file, as the client has it.
    files: Mapping[str, str] = field(default_factory=dict)
    #: The same for all the tasks of one sweep.
    identity: str = ""


def perform(task: Task, progress: Progress = None) -> Outcome:
    """Run a task. An error in the row is returned as its outcome; one in the worker is raised."""
    if task.options.version != __version__:
        raise RuntimeError(f"it has pensionx {__version__}, not {task.options.version}")
    require_same(task.files)
    try:
        with _one_blas_thread():
            return _perform(task, progress)
    except (InputError, SolveError) as error:
        return {"error": str(error).replace(" without quotes", "")}
    except (ArithmeticError, AttributeError, LookupError, TypeError, ValueError) as error:
        return {"error": f"{type(error).__name__}: {error}"}


def _perform(task: Task, progress: Progress) -> Outcome:
    options = task.options
    with recording() as log:
        plan = changed_plan(task.base, task.changes, options.state)
    start = _start(task, progress) if options.warm_start else None
    keys = {"threads": task.threads, "start": start, "progress": progress, **options.resolution}
    policy = solve(plan, options.method, **keys)
    outcome: Outcome = {}
    if first := task.part == 0:
        outcome["solution"] = columns = _solution(policy, options.diagnostics, progress)
        columns["warnings"] = " ".join([*log.warnings(), columns["warnings"]]).strip()
    if result := _simulation(task, plan, policy, progress):
        outcome["paths"] = _paths(result, options.ranges == 1 or bool(plan._scenario_paths))
        outcome["paths"]["in_money"] = _in_money(plan, result, task.threads) if first else {}
    return outcome


def _simulation(task: Task, plan: Plan, policy: Policy, progress: Progress) -> Simulation | None:
    """The task's range of paths. A scenario set's are its held-out ones, in a single range."""
    first, options = task.part * RANGE_PATHS, task.options
    count = min(RANGE_PATHS, options.paths - first)
    if isinstance(plan, DefinedBenefit) and (own := (plan := plan._judged)._scenario_paths):
        count = 0 if first else min(options.paths, own.count)
    if not count:
        return None
    if isinstance(plan, DefinedBenefit) and not first:
        run = Run(count, options.seed, 0, "final", task.threads, progress)
        return simulate_with_ledger(plan, policy, run)
    keys: dict[str, Any] = {"seed": options.seed, "threads": task.threads, "progress": progress}
    return simulate(plan, policy, count, keep="final", first_path=first, **keys)


#: The policy of the latest sweep's own plan, by the sweep's `identity`.
_starts: dict[str, Policy | None] = {}


def _start(task: Task, progress: Progress) -> Policy | None:
    """The policy of the plan without overrides, which each process solves once. A row that starts
    from it does not depend on the order of the rows, or on who runs them."""
    with suppress(KeyError):
        return _starts[task.identity]
    policy, options = None, task.options
    with recording(), suppress(InputError, SolveError):
        plan = changed_plan(task.base, {}, options.state)
        if Feature.GOAL in plan._features and GRID.fits(plan):
            policy = solve(plan, threads=task.threads, progress=progress, **options.resolution)
    _starts.clear()
    _starts[task.identity] = policy
    return policy


def _in_money(plan: Plan, result: Simulation, threads: int) -> dict[str, float]:
    """A sponsor's cost and tail funding, or a saver's gain over the plan's rule of thumb."""
    if isinstance(result, SponsorSimulation):
        return result._cost_and_tail()
    saver = require_saver(plan)
    if not (saver.current_policy and result.policy._is_judged):
        return {}
    try:
        rule = rules.current(saver)
    except InputError:
        return {}  # The row's own answer does not need the rule.
    theirs = simulate(saver, rule, result.paths, seed=result.seed, threads=threads, keep="final")
    return {"extra_savings": Comparison(result, theirs, threads).extra_savings}


def _solution(policy: Policy, diagnostics: bool, progress: Progress) -> dict[str, Any]:
    columns: dict[str, Any] = {"method": policy.diagnostics.method}
    for name, value in decision_today(policy).plain().items():
        if np.ndim(value):
            assets = policy.plan.market.names
            columns |= {f"{name}.{a}": float(x) for a, x in zip(assets, value, strict=True)}
        else:
            columns[name] = None if value is None else float(value)
    if policy._naming == SAVER and policy._is_judged and columns["value"] is not None:
        columns["certainty_equivalent"] = sure_value(policy)
    if diagnostics:
        error = policy.diagnostics._estimate_error(progress)
        columns[f"{policy._naming.payment}_error"] = float(error.contribution)
        columns |= {"weights_error": float(error.weights), "value_error": float(error.value)}
        columns["warnings"] = " ".join(policy.diagnostics.warnings)
    else:
        columns["warnings"] = " ".join(policy.plan._warnings)
    return columns


def _paths(result: Simulation, whole: bool) -> dict[str, Any]:
    chances = PROBABILITIES if whole else (np.arange(POOLED_QUANTILES) + 0.5) / POOLED_QUANTILES
    return {
        "saver": result.plan._naming == SAVER,
        "count": result.paths,
        "outcome": [result.mean, result.standard_error],
        "final_mean": mean_and_error(result.final_fund)[0],
        "final": np.quantile(result.final_fund, chances).tolist(),
        "exhausted": round(result.exhausted * result.paths),
        "left_grid": round(result.left_grid * result.paths),
    }


_lock = threading.Lock()
_limits = ExitStack()
_users = 0


@contextmanager
def _one_blas_thread() -> Iterator[None]:
    """Limit BLAS to one thread, and ignore RuntimeWarning, while any task runs.

    Both settings are global to the process, so the first task sets them and the last restores them.
    """
    global _users
    with _lock:
        if not _users:
            _limits.enter_context(warnings.catch_warnings(action="ignore", category=RuntimeWarning))
            _limits.enter_context(_controller("scipy.linalg" in sys.modules).limit(limits=1))
        _users += 1
    try:
        yield
    finally:
        with _lock:
            _users -= 1
            if not _users:
                _limits.close()


@lru_cache(maxsize=1)
def _controller(with_scipy: bool) -> Any:
    """The loaded BLAS libraries. The search is slow, so it is repeated only once SciPy loads."""
    from threadpoolctl import ThreadpoolController

    return ThreadpoolController().select(user_api="blas")
