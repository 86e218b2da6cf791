"""Arguments that may vary by date."""

import math

import numpy as np
from numpy.typing import ArrayLike

from pensionx._checks import Array, as_floats
from pensionx._core import InputError


def by_date(name: str, values: ArrayLike, dates: int, shape: tuple[int, ...] = ()) -> Array:
    """The values with a leading axis of length 1 or `dates`."""
    if isinstance(values, float) and not math.isnan(values):
        return np.full((1, *shape), values)
    array = as_floats(name, values, allow_infinite=True)
    if array.ndim == 0 or array.shape == shape:
        return np.full((1, *shape), array)
    if array.shape != (dates, *shape):
        raise InputError(f"{name} has shape {array.shape}; give {shape} or {(dates, *shape)}.")
    return array[:1] if not (array != array[0]).any() else array
