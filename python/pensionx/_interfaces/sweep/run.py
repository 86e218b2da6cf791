"""A sweep from start to finish."""

import os
import time
from collections.abc import Callable, Iterable, Iterator, Sequence
from concurrent.futures import Executor
from contextlib import closing
from functools import cache
from pathlib import Path
from typing import Any
from uuid import uuid4

from pensionx._base.checks import Progress, as_choice, as_count, as_flag, brief
from pensionx._base.defaults import DEFAULT_PATHS, METHODS
from pensionx._base.files import File, as_path, is_one_of, write_atomically
from pensionx._core import InputError
from pensionx._inputs.overrides import base_keys
from pensionx._inputs.plan_file import named_files
from pensionx._interfaces.sweep import data_files, executors
from pensionx._interfaces.sweep.journal import Journal, fingerprint
from pensionx._interfaces.sweep.keys import sweep_keys
from pensionx._interfaces.sweep.overrides import Row, read_rows
from pensionx._interfaces.sweep.results import Results, failure, result_of
from pensionx._interfaces.sweep.work import Options, Outcome, Task
from pensionx._models.base import Key
from pensionx._models.plan import Plan
from pensionx.core._paths import MAX_PATHS
from pensionx.core._runtime import available_cores

#: The output file is rewritten at most this often, and never takes over a tenth of the time.
REFRESH_SECONDS = 1.0


def sweep(
    plan: Plan | File,
    table: Any = None,
    *,
    method: str = "auto",
    paths: int = DEFAULT_PATHS,
    seed: int = 0,
    points: int | None = None,
    nodes: int | None = None,
    diagnostics: bool = True,
    warm_start: bool = False,
    identifiers: Sequence[str] | str | None = None,
    sheet: str | int | None = None,
    decimal_mark: str | None = None,
    out: File | None = None,
    restart: bool = False,
    workers: int | None = None,
    executor: Executor | str = "threads",
    scheduler: str | None = None,
    progress: Progress = None,
) -> Results:
    """Solve and simulate a plan once for each row of a table of overrides.

    `plan` is a plan or a plan file. `table` is a CSV or Excel file, a DataFrame, a dict of columns
    or a list of dicts. Its columns are keys of the plan, such as `wealth` or `market.mean[0]`, in
    the plan file's own compounding, and an empty cell keeps the plan's value. The first column,
    columns of text, or those in `identifiers` may name the rows instead. A row that fails has its
    reason in `error`.

    The work runs on `workers` local "threads" or "processes" (every core by default), on any
    `concurrent.futures` executor, or on the Dask cluster at `scheduler`. The results are the same.
    With `out`, they go to that CSV file as they finish, and the same call resumes a killed run.

    Every row meets the same random paths; `paths=0` simulates none. `diagnostics=False` saves the
    second solve that estimates each row's error. With `warm_start`, each row's search for a goal
    starts from that of the plan itself, as `solve` does with `start`.
    """
    plan, state = plan._whole_and_state if isinstance(plan, Plan) else (plan, None)
    options = Options(
        as_choice("method", method, METHODS),
        as_count("paths", paths, 0, MAX_PATHS),
        as_count("seed", seed, 0, 2**64 - 1),
        None if points is None else as_count("points", points, 1, 2**31 - 1),
        None if nodes is None else as_count("nodes", nodes, 1, 2**31 - 1),
        bool(diagnostics),
        as_flag("warm_start", warm_start),
        state=state,
    )
    local, start = _runner(executor, scheduler, workers)
    base = data_files.with_full_paths(base_keys(plan))
    known = sweep_keys(base) | {"market.premium": False}
    rows = read_rows(table, known, identifiers, sheet, decimal_mark)
    for one in rows:
        one.changes = data_files.with_full_paths(one.changes)
    digest, identity = cache(data_files.digest), uuid4().hex

    def task(row: int, part: int, threads: int) -> Task:
        changes = rows[row].changes
        files = {str(file): digest(str(file)) for file in _files(base, changes)}
        return Task(row, part, base, changes, options, threads, files, identity)

    collector = _Collector(rows, options, progress)

    def finished() -> executors.Finished:
        # With fewer tasks than cores, each task gets several threads.
        left = collector.left
        threads = max(local // max(left, 1), 1)
        tasks = (task(i, k, threads) for i, k in collector.waiting())
        if left:
            yield from start(tasks, min(local, left))

    if out is None:
        with closing(finished()) as outcomes:
            for done, outcome in outcomes:
                collector.enter(done.row, done.part, outcome)
        return collector.results()
    inputs = dict.fromkeys(name for one in rows for name in _files(base, one.changes))
    file = _output_file(out, plan, table, *inputs)
    with closing(Journal(file)) as journal:
        for row, part, outcome in journal.resume(fingerprint(base, rows, options), restart):
            collector.enter(row, part, outcome)
        with closing(finished()) as outcomes:
            results = _record(outcomes, collector, journal, file)
    if not collector.worth_retrying:
        journal.path.unlink(missing_ok=True)
    return results


def _files(base: dict[str, Any], changes: dict[Key, Any]) -> Iterator[File]:
    return named_files([base, *({key[-1]: value} for key, value in changes.items())])


class _Collector:
    """Gathers the outcomes of tasks into rows, and knows which tasks are left."""

    def __init__(self, rows: list[Row], options: Options, progress: Progress) -> None:
        self._rows, self._ranges, self._progress = rows, options.ranges, progress
        self._found = {i: failure(row.error) for i, row in enumerate(rows) if row.error}
        self._parts: dict[int, dict[int, Outcome]] = {}
        self.left = (len(rows) - len(self._found)) * self._ranges
        self.worth_retrying = False

    def waiting(self) -> Iterator[tuple[int, int]]:
        for row in range(len(self._rows)):
            yield from ((row, part) for part in range(self._ranges) if self._wants(row, part))

    def enter(self, row: int, part: int, outcome: Outcome) -> None:
        if not self._wants(row, part):
            return
        parts = self._parts.setdefault(row, {})
        parts[part] = outcome
        self.left -= 1
        self.worth_retrying |= "retry" in outcome
        if len(parts) == self._ranges:
            self._found[row] = result_of([parts[k] for k in sorted(self._parts.pop(row))])
        if self._progress:
            self._progress(1 - self.left / (len(self._rows) * self._ranges))

    def results(self) -> Results:
        found = [self._found.get(i, {"status": "pending"}) for i in range(len(self._rows))]
        return Results(self._rows, found)

    def _wants(self, row: int, part: int) -> bool:
        inside = 0 <= row < len(self._rows) and 0 <= part < self._ranges
        return inside and row not in self._found and part not in self._parts.get(row, ())


def _record(
    outcomes: executors.Finished, collector: _Collector, journal: Journal, file: Path
) -> Results:
    due = 0.0
    try:
        for task, outcome in outcomes:
            if "retry" not in outcome:
                journal.add(task.row, task.part, outcome)
            collector.enter(task.row, task.part, outcome)
            if (began := time.monotonic()) >= due:
                _write(collector, file)
                due = began + max(REFRESH_SECONDS, 10 * (time.monotonic() - began))
    except KeyboardInterrupt:
        _write(collector, file)
        raise
    return _write(collector, file)


def _write(collector: _Collector, file: Path) -> Results:
    results = collector.results()
    if file.suffix.lower() == ".xlsx":
        write_atomically(file, results._workbook())
        return results
    text = results.to_csv()
    # Without a byte-order mark, Excel reads UTF-8 as a local code page.
    write_atomically(file, text if text.isascii() else f"\ufeff{text}")
    return results


def _output_file(out: File, *inputs: object) -> Path:
    file = as_path(out)
    if file.is_dir() or file.suffix.lower() in (".xls", ".xlsb", ".xlsm", ".ods"):
        raise InputError(f"out is {file}; give a name such as results.csv or results.xlsx.")
    if is_one_of(file, (given for given in inputs if isinstance(given, str | os.PathLike))):
        raise InputError(f"out is {file}, which the sweep reads. Choose another file.")
    return file


def _runner(
    executor: Executor | str | None, scheduler: str | None, workers: int | None
) -> tuple[int, Callable[[Iterable[Task], int], executors.Finished]]:
    """The number of local cores to fill, and what runs tasks on so many workers."""
    own = executor is None or isinstance(executor, str)
    if (scheduler is not None) + (workers is not None) + (not own) > 1:
        raise InputError("Give only one of workers, executor and scheduler.")
    if scheduler is not None:
        return 1, lambda tasks, _: executors.on_cluster(tasks, scheduler)
    if executor is not None and not isinstance(executor, str):
        if not callable(getattr(executor, "submit", None)):
            raise InputError(f"executor is {brief(executor)}; give a concurrent.futures executor.")
        # A Dask client is not an executor, but has one.
        pool = executor.get_executor(pure=False) if hasattr(executor, "get_executor") else executor
        return 1, lambda tasks, _: executors.on_executor(tasks, pool)
    kinds = {"threads": executors.on_threads, "processes": executors.on_processes}
    count = available_cores() if workers is None else as_count("workers", workers, 1, 1024)
    return count, kinds[as_choice("executor", executor or "threads", kinds)]
