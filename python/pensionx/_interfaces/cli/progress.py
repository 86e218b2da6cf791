"""A progress bar for long work."""

import sys
import time
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from pensionx._base.checks import Progress

#: Work that ends sooner than this many seconds shows no bar.
PATIENCE = 0.4


@contextmanager
def progress_bar(label: str) -> Iterator["Progress"]:
    """A callback that draws a bar on standard error, if that is a terminal."""
    if not sys.stderr.isatty():
        yield None
        return
    started = time.monotonic()
    bar: Any = None

    with ExitStack() as stack:

        def report(done: float) -> None:
            nonlocal bar
            if bar is None and time.monotonic() - started > PATIENCE:
                from rich import console, progress

                terminal = console.Console(stderr=True)
                bar = stack.enter_context(progress.Progress(console=terminal, transient=True))
                bar.add_task(label, total=1.0)
            if bar is not None:
                bar.update(bar.task_ids[0], completed=done)

        yield report
