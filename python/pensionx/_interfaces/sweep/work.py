"""What one worker does: solve a row's plan, and simulate one range of its paths."""

import math
import sys
import threading
import warnings
from collections.abc import Iterator, Mapping
from contextlib import ExitStack, contextmanager
from dataclasses import dataclass, field
from functools import lru_cache
from typing import Any, TypeAlias

import numpy as np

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
from pensionx._models.in_state import State
from pensionx._results.advice.decision import decision_today
from pensionx._results.simulation.result import Simulation
from pensionx._results.simulation.simulate import simulate
from pensionx._version import __version__

#: A simulation is cut into ranges of this many paths, however many workers there are.
RANGE_PATHS = 500_000
LEVELS = (0.05, 0.5, 0.95)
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
    version: str = __version__
    #: The regime or the rate in which the plan stays, if it is that of a policy `given` one.
    state: State | None = None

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
    resolution: dict[str, Any] = {"points": options.points, "nodes": options.nodes}
    policy = solve(plan, options.method, threads=task.threads, progress=progress, **resolution)
    outcome: Outcome = {}
    if task.part == 0:
        outcome["solution"] = columns = _solution(policy, options.diagnostics, progress)
        columns["warnings"] = " ".join([*log.warnings(), columns["warnings"]]).strip()
    if options.paths:
        first = task.part * RANGE_PATHS
        result = simulate(
            plan,
            policy,
            min(RANGE_PATHS, options.paths - first),
            seed=options.seed,
            threads=task.threads,
            keep="final",
            first_path=first,
            progress=progress,
        )
        outcome["paths"] = _paths(result, whole=options.ranges == 1)
    return outcome


def _solution(policy: Policy, diagnostics: bool, progress: Progress) -> dict[str, Any]:
    columns: dict[str, Any] = {"method": policy.diagnostics.method}
    for name, value in decision_today(policy).plain().items():
        if np.ndim(value):
            assets = policy.plan.market.names
            columns |= {f"{name}.{a}": float(x) for a, x in zip(assets, value, strict=True)}
        else:
            columns[name] = None if value is None else float(value)
    if diagnostics:
        error = policy.diagnostics._estimate_error(progress)
        columns[f"{policy._naming.payment}_error"] = float(error.contribution)
        columns |= {"weights_error": float(error.weights), "value_error": float(error.value)}
        columns["warnings"] = " ".join(policy.diagnostics.warnings)
    else:
        columns["warnings"] = " ".join(policy.plan._warnings)
    return columns


def _paths(result: Simulation, whole: bool) -> dict[str, Any]:
    levels = LEVELS if whole else (np.arange(POOLED_QUANTILES) + 0.5) / POOLED_QUANTILES
    return {
        "saver": result.plan._naming == SAVER,
        "count": result.paths,
        "outcome": [result.mean, result.standard_error],
        "final_mean": mean_and_error(result.final_fund)[0],
        "final": np.quantile(result.final_fund, levels).tolist(),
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
