"""Solves on other threads, with limits on their number and their time."""

import asyncio
import gc
import time
from collections.abc import Awaitable, Callable
from concurrent.futures import ThreadPoolExecutor
from contextlib import AbstractContextManager, nullcontext
from threading import Event
from typing import TypeVar

from pensionx._base.checks import Progress
from pensionx._results.advice.base import Watch

#: One for the newest request, one for an older one that is stopping, and one for a report.
AT_ONCE = 3
MOST_WAITING = 8
MOST_SECONDS = 600

_T = TypeVar("_T")


class StoppedError(Exception):
    """Work was refused, or was ended before it had an answer."""


class Workers:
    def __init__(self) -> None:
        self._pool, self._jobs = ThreadPoolExecutor(AT_ONCE), 0
        #: Set to end all work.
        self.closing = Event()

    async def do(
        self, work: Callable[[Watch], _T], given_up: Callable[[], Awaitable[object]]
    ) -> _T:
        """The work stops at its next report of progress, once the asker has `given_up`."""
        if self._jobs >= AT_ONCE + MOST_WAITING:
            raise StoppedError("The server has too much to do. Try again in a moment.")
        deadline, watcher = time.monotonic() + MOST_SECONDS, asyncio.ensure_future(given_up())

        def check(_: float) -> None:
            if watcher.done() or self.closing.is_set():
                raise StoppedError("The work was cancelled.")
            if time.monotonic() > deadline:
                raise StoppedError(
                    f"This takes over {MOST_SECONDS / 60:g} minutes. Download the plan, and use "
                    "pensionx run."
                )

        def watch(_: str) -> AbstractContextManager[Progress]:
            check(0.0)
            return nullcontext(check)

        self._jobs += 1
        try:
            return await asyncio.wrap_future(self._pool.submit(work, watch))
        finally:
            self._jobs -= 1
            watcher.cancel()
            # A simulation and its series refer to each other, so only a collection frees them.
            asyncio.get_running_loop().call_later(0.002, gc.collect)
