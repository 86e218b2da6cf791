"""Arguments that may vary by date."""

from numpy.typing import ArrayLike

from pensionx._base.checks import Array, as_floats


def as_column(name: str, values: ArrayLike) -> Array:
    """Converts an argument for the core, if it is not already a number or an array of doubles."""
    return as_floats(name, values, allow_infinite=True)
