"""Equal pieces of work on a few threads, under one progress callback."""

import threading
from collections.abc import Callable, Sequence
from concurrent.futures import CancelledError, ThreadPoolExecutor, wait
from functools import partial
from typing import TypeVar

from pensionx._base.checks import Progress, part_of

_T = TypeVar("_T")
_POLL_SECONDS = 0.05


def run_tasks(
    tasks: Sequence[Callable[[Progress], _T]], workers: int, progress: Progress
) -> list[_T]:
    """The results, in order. `progress` is called on the caller's thread. Ctrl-C, or an exception
    from `progress`, stops each task when it next reports."""
    count = len(tasks)
    if workers == 1:
        parts = (part_of(progress, k / count, (k + 1) / count) for k in range(count))
        return [*map(_to_the_end, tasks, parts)]
    shares, stopped = [0.0] * count, threading.Event()

    def report(index: int, share: float) -> None:
        if stopped.is_set():
            raise CancelledError
        shares[index] = share

    pool = ThreadPoolExecutor(workers)
    try:
        futures = [
            pool.submit(_to_the_end, task, partial(report, k)) for k, task in enumerate(tasks)
        ]
        is_running = True
        while is_running:
            is_running = bool(wait(futures, _POLL_SECONDS).not_done)
            if progress:
                progress(sum(shares) / count)
        return [future.result() for future in futures]
    finally:
        stopped.set()
        pool.shutdown(cancel_futures=True)


def _to_the_end(task: Callable[[Progress], _T], progress: Progress) -> _T:
    """A short task may never report by itself."""
    result = task(progress)
    if progress:
        progress(1.0)
    return result
