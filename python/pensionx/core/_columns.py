"""Arguments that may vary by date."""

from numpy.typing import ArrayLike

from pensionx._base.checks import Array, as_floats


def as_column(name: str, values: ArrayLike) -> Array:
    """What the core calls for any argument that is not yet a clean number or array of doubles."""
    return as_floats(name, values, allow_infinite=True)
