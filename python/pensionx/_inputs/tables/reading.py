"""The log of what readers took from files, what they skipped, and their warnings."""

import warnings
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from dataclasses import asdict, dataclass, replace
from functools import lru_cache
from typing import Any, Self, TypeVar

import numpy as np
from numpy.typing import ArrayLike

_Result = TypeVar("_Result")


@dataclass(frozen=True)
class Reading:
    """One use of a file. `first` and `last` are values as the reader gave them."""

    file: str
    sheet: str
    table: str
    columns: tuple[str, ...]
    axis: str = ""
    unit: str = ""
    content: str = ""
    first: tuple[float, ...] = ()
    last: tuple[float, ...] = ()
    skipped: tuple[str, ...] = ()

    def of(self, content: str, values: ArrayLike) -> Self:
        """A copy that describes the result, and holds the first and last rows of `values`."""
        first, last = (tuple(np.ravel(np.asarray(values)[end]).tolist()) for end in (0, -1))
        return replace(self, content=content, first=first, last=last)

    def skipping(self, part: str) -> Self:
        """A copy that lists one more part of the file as skipped."""
        return replace(self, skipped=(*self.skipped, part))

    def facts(self) -> dict[str, str]:
        """All but the file's name and what was skipped, as text under labels."""
        facts = {
            "Sheet": self.sheet,
            "Table": self.table,
            "Axis": self.axis,
            "Column" + "s" * (len(self.columns) > 1): few(self.columns),
            "Unit": self.unit,
            "Read": self.content,
            "First": few(list(map(_shown, self.first))),
            "Last": few(list(map(_shown, self.last))),
        }
        return {label: text for label, text in facts.items() if text}

    def __str__(self) -> str:
        """All in one line."""
        facts = self.facts() | ({"Skipped": few(self.skipped, "; ", 3)} if self.skipped else {})
        content = facts.pop("Read")
        details = (f"{label} {text}." for label, text in facts.items())
        return " ".join([f"{self.file}: {content}.", *details])

    def plain(self) -> dict[str, Any]:
        """For JSON."""
        return asdict(self) | {"summary": str(self)}


def _shown(value: float) -> str:
    return f"{value:,.0f}" if 1e5 < abs(value) < 1e18 else f"{value:,g}"


def few(items: list[str] | tuple[str, ...], separator: str = ", ", most: int = 4) -> str:
    """The first of some items, and how many more there are."""
    more = f" and {len(items) - most:,} more" if len(items) > most else ""
    return separator.join(items[:most]) + more


class Log(list[Reading | str]):
    """Readings and warnings, in the order in which the readers gave them."""

    def readings(self) -> list[Reading]:
        """The last reading of each part of a file. A plan may read the same part several times."""
        found = (entry for entry in self if isinstance(entry, Reading))
        return list(
            {(one.file, one.sheet, one.columns, one.skipped): one for one in found}.values()
        )

    def warnings(self) -> list[str]:
        return list(dict.fromkeys(entry for entry in self if isinstance(entry, str)))


_LOG: ContextVar[Log | None] = ContextVar("log", default=None)


def record(entry: Reading | str) -> None:
    """Add a reading or a warning to the log. Outside `recording`, a warning is issued at once."""
    if (log := _LOG.get()) is not None:
        log.append(entry)
    elif isinstance(entry, str):
        warnings.warn(entry, stacklevel=2)


@contextmanager
def recording() -> Iterator[Log]:
    """Collects what readers record inside the block. The caller must show the warnings."""
    token = _LOG.set(log := Log())
    try:
        yield log
    finally:
        _LOG.reset(token)


def remembered(size: int) -> Callable[[Callable[..., _Result]], Callable[..., _Result]]:
    """Like `lru_cache`, but a cached call repeats the readings and warnings that it logged."""

    def decorate(read: Callable[..., _Result]) -> Callable[..., _Result]:
        @lru_cache(size)
        def once(*arguments: Any) -> tuple[_Result, Log]:
            with recording() as log:
                return read(*arguments), log

        def again(*arguments: Any) -> _Result:
            result, log = once(*arguments)
            for entry in log:
                record(entry)
            return result

        return again

    return decorate
