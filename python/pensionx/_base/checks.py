"""Checks of arguments, shared by every layer."""

import math
import operator
import os
from collections.abc import Callable, Iterable
from difflib import get_close_matches
from pathlib import Path
from typing import Any, TypeAlias

import numpy as np
from numpy.typing import ArrayLike, NDArray

from pensionx._base.text import printable
from pensionx._core import InputError, SolveError

InputError.__doc__ = "Bad input. The message names the cause and the remedy."
SolveError.__doc__ = "A solve that did not converge. The message says what to try."

Array: TypeAlias = NDArray[np.float64]
Progress: TypeAlias = Callable[[float], object] | None


def as_floats(name: str, values: ArrayLike, *, allow_infinite: bool = False) -> Array:
    """Real numbers of any dtype, order or container, as an array of doubles."""
    try:
        given = np.asarray(values)
        if given.dtype.kind not in "iufO" or (hasattr(values, "_mask") and np.ma.is_masked(values)):
            raise TypeError
        array = given.astype(np.float64, copy=False)
    except (TypeError, ValueError, OverflowError):
        raise InputError(f"{name} must be real numbers, not {brief(values)}.") from None
    if not array.size:
        return array
    good = array == array if allow_infinite else np.isfinite(array)
    if np.count_nonzero(good) < good.size:
        raise InputError(f"{name} holds {array[~good].flat[0]}; it must be a finite number.")
    return array


def as_number(name: str, value: Any, *, allow_infinite: bool = False) -> float:
    """One number."""
    if isinstance(value, float) and math.isfinite(value):
        return float(value)
    number = as_floats(name, value, allow_infinite=allow_infinite)
    if number.ndim:
        raise InputError(f"{name} is {brief(value)}; it must be one number.")
    return float(number)


def as_range(name: str, values: ArrayLike) -> tuple[float, float]:
    """Two numbers, which may be infinite."""
    ends = as_floats(name, values, allow_infinite=True)
    if ends.shape != (2,):
        raise InputError(f"{name} is {brief(values)}; give [lowest, highest].")
    return float(ends[0]), float(ends[1])


def as_flag(name: str, value: object) -> bool:
    if not isinstance(value, bool | np.bool_):
        raise InputError(f"{name} is {brief(value)}; it must be True or False.")
    return bool(value)


def require_type(name: str, value: object, *kinds: type) -> None:
    if not isinstance(value, kinds):
        wanted = " or ".join(kind.__name__ for kind in kinds)
        raise InputError(f"{name} is {brief(value)}; give a {wanted}.")


def as_probabilities(name: str, values: ArrayLike) -> Array:
    """Numbers from 0 to 1."""
    array = as_floats(name, values)
    if (wrong := array[(array < 0) | (array > 1)]).size:
        raise InputError(f"{name} holds {wrong.flat[0]:g}; it must lie between 0 and 1.")
    return array


def common_shape(**arrays: Array) -> tuple[int, ...]:
    """The shape to which the named arguments broadcast."""
    try:
        return np.broadcast_shapes(*(array.shape for array in arrays.values()))
    except ValueError:
        shapes = ", ".join(f"{name} {one.shape}" for name, one in arrays.items() if one.ndim)
        raise InputError(f"The shapes must broadcast together, but are: {shapes}.") from None


def require_function(name: str, value: object, arguments: str) -> None:
    if not callable(value):
        raise InputError(f"{name} is {brief(value)}; give a function of {arguments}.")


def as_count(name: str, value: Any, low: int, high: int) -> int:
    """A whole number in a range. A float such as 1e6 passes."""
    whole = int(value) if isinstance(value, float) and value.is_integer() else value
    try:
        count = operator.index(whole)
    except TypeError:
        raise InputError(f"{name} is {brief(value)}; it must be a whole number.") from None
    if not low <= count <= high:
        raise InputError(f"{name} is {count:,}; it must be from {low:,} to {high:,}.")
    return count


def as_choice(name: str, value: object, choices: Iterable[str]) -> str:
    """One of a few words."""
    known = list(choices)
    if not isinstance(value, str) or value not in known:
        raise InputError(f"{name} is {brief(value)}.{suggestion(value, known)}")
    return value


def suggestion(word: object, known: list[str]) -> str:
    """A sentence that offers the nearest known word, or else all of them."""
    nearest = get_close_matches(str(word).strip().lower(), known, n=1)
    if nearest:
        return f' Did you mean "{nearest[0]}"?'
    return " Use one of: " + ", ".join(known) + "."


def brief(value: object) -> str:
    """A value as a message quotes it."""
    try:
        text = f'"{value}"' if isinstance(value, str) else str(value)
    except RecursionError:
        return "nested too deeply"
    text = printable(text)
    return text if len(text) <= 60 else text[:57] + "..."


def require_memory(size: float, work: str, remedy: str) -> None:
    """Refuse, before it starts, work that would take most of the machine's memory."""
    if size > 2**28 and size > 0.7 * (total := _total_memory()):
        raise InputError(
            f"{work} would take about {size / 1e9:,.0f} GB of memory, and this machine has "
            f"{total / 1e9:,.0f} GB. {remedy}"
        )


def _total_memory() -> float:
    try:
        total = float(os.sysconf("SC_PAGE_SIZE") * os.sysconf("SC_PHYS_PAGES"))
    except (AttributeError, OSError, ValueError):
        total = 16e9
    try:
        return min(total, float(Path("/sys/fs/cgroup/memory.max").read_text()))
    except (OSError, ValueError):
        return total


def part_of(progress: Progress, start: float, end: float) -> Progress:
    """The callback for a piece of work that takes `progress` from one share to another."""
    if progress is None:
        return None
    require_function("progress", progress, "the share of the work done")
    return lambda done: progress(start + done * (end - start))
