"""Handing tasks to an executor, and taking outcomes as they finish."""

import multiprocessing.connection
import os
import signal
import threading
from collections.abc import Callable, Generator, Iterable, Iterator
from concurrent.futures import (
    BrokenExecutor,
    CancelledError,
    Executor,
    Future,
    ProcessPoolExecutor,
    ThreadPoolExecutor,
)
from contextlib import closing
from functools import partial
from queue import SimpleQueue
from typing import TypeAlias

from pensionx._base.checks import brief
from pensionx._core import InputError, SolveError
from pensionx._interfaces.sweep.work import Outcome, Task, perform

Finished: TypeAlias = Generator[tuple[Task, Outcome], None, None]

#: Enough waiting tasks for a large cluster, without holding a future for every row of a book.
WINDOW = 4096
CONNECT_SECONDS = 15


def on_executor(
    tasks: Iterable[Task],
    executor: Executor,
    window: int = WINDOW,
    work: Callable[[Task], Outcome] = perform,
) -> Finished:
    """Run on any executor, and leave it open."""
    running: dict[Future[Outcome], Task] = {}
    try:
        yield from _drain(iter(tasks), executor, window, work, running)
    except (BrokenExecutor, CancelledError) as error:
        raise SolveError(
            f"The workers stopped ({type(error).__name__}). With an output file, the same command "
            "or call resumes the sweep."
        ) from error
    finally:
        for future in running:
            future.cancel()


def _drain(
    tasks: Iterator[Task],
    executor: Executor,
    window: int,
    work: Callable[[Task], Outcome],
    running: dict["Future[Outcome]", Task],
) -> Finished:
    done: SimpleQueue[Future[Outcome]] = SimpleQueue()
    while True:
        # Outcomes come first, so that submitting a long table does not delay the journal.
        if done.empty() and len(running) < window and (task := next(tasks, None)):
            try:
                future = executor.submit(work, task)
            except BrokenExecutor as error:
                future = Future()
                future.set_exception(error)
            running[future] = task
            future.add_done_callback(done.put)
        elif running:
            outcome = _outcome(future := done.get())
            yield running.pop(future), outcome
        else:
            return


def _outcome(future: "Future[Outcome]") -> Outcome:
    try:
        return future.result()
    except (BrokenExecutor, CancelledError):
        raise
    except Exception as error:
        return _worker_failure(f"{type(error).__name__}: {error}")


def _worker_failure(why: str) -> Outcome:
    """The outcome of a task whose worker failed. A resumed run tries the task again."""
    return {"error": f"The worker failed ({why}).", "retry": True}


def on_threads(tasks: Iterable[Task], workers: int) -> Finished:
    """Run on threads. The core releases the GIL, and a script needs no `__main__` guard."""
    stopped = threading.Event()

    def watch(_: float) -> None:
        if stopped.is_set():
            raise CancelledError

    with ThreadPoolExecutor(workers) as pool:
        try:
            yield from on_executor(tasks, pool, 2 * workers, partial(perform, progress=watch))
        finally:
            stopped.set()


def on_processes(tasks: Iterable[Task], workers: int) -> Finished:
    """Run on processes. If one dies, the pool's tasks are run singly to find which killed it."""
    waiting = iter(tasks)
    while suspects := (yield from _until_broken(waiting, workers, 2 * workers)):
        singly = iter(suspects)
        while fatal := (yield from _until_broken(singly, 1, 1)):
            yield fatal[0], _worker_failure("its process died, perhaps for want of memory")


def _until_broken(
    tasks: Iterator[Task], workers: int, window: int
) -> Generator[tuple[Task, Outcome], None, list[Task]]:
    """Run tasks on a new pool, and return those that were running if the pool broke."""
    running: dict[Future[Outcome], Task] = {}
    context = multiprocessing.get_context("spawn")
    pipe, held = context.Pipe(duplex=False)
    with closing(pipe), closing(held):
        pool = ProcessPoolExecutor(workers, context, _die_with_parent, (pipe,))
        try:
            yield from _drain(tasks, pool, window, perform, running)
        except BrokenExecutor:
            pass
        finally:
            if running:
                held.close()
            pool.shutdown()
    return list(running.values())


def _die_with_parent(pipe: "multiprocessing.connection.Connection") -> None:
    """Exit when the parent's end of the pipe closes, so that no worker outlives a killed run."""

    def watch() -> None:
        multiprocessing.connection.wait([pipe])
        os._exit(1)

    signal.signal(signal.SIGINT, signal.SIG_IGN)
    threading.Thread(target=watch, daemon=True).start()


def on_cluster(tasks: Iterable[Task], address: str) -> Finished:
    """Run on a Dask cluster, which resubmits the tasks of a worker that dies."""
    try:
        from distributed import Client
    except ImportError:
        raise InputError('A scheduler needs Dask: pip install "pensionx[cluster]".') from None
    try:
        client = Client(address, timeout=CONNECT_SECONDS, set_as_default=False)
    except (OSError, ValueError) as error:
        raise InputError(
            f"The scheduler {brief(address)} cannot be reached ({error}). Give the address that "
            "`dask scheduler` prints, such as tcp://127.0.0.1:8786."
        ) from None
    with client:
        yield from on_executor(tasks, client.get_executor(pure=False))
