"""A parametric value function of the user's own."""

from collections.abc import Callable, Sequence
from dataclasses import KW_ONLY, dataclass

import numpy as np
from numpy.typing import ArrayLike

from pensionx._base.checks import Array, as_floats, brief
from pensionx._core import InputError
from pensionx.core._minimise import Bounds, lowest_and_highest

FormFunction = Callable[[Array, Array], Sequence[ArrayLike]]


@dataclass(frozen=True, eq=False)
class Form:
    """A family of value functions, for `solve(plan, "hjb", form=...)`. All is in today's money.

    `derivatives(coefficients, fund)` returns the value (a saver's utility) and its first two
    derivatives by the fund, for a vector of funds. The fit begins at the coefficients `start`,
    keeps within `bounds`, and looks at funds in the range `funds`: by default from half to 1.5
    times today's fund and the liability.

    `jacobian(coefficients, fund)` returns, for each coefficient, the derivatives of those three
    by it. Without it they are taken by central differences.
    """

    derivatives: FormFunction
    start: ArrayLike
    _: KW_ONLY
    bounds: Bounds = None
    funds: tuple[float, float] | None = None
    jacobian: Callable[[Array, Array], Sequence[Sequence[ArrayLike]]] | None = None

    def __post_init__(self) -> None:
        if not callable(self.derivatives) or not (self.jacobian is None or callable(self.jacobian)):
            raise InputError("derivatives and jacobian must be functions of (coefficients, fund).")
        start = as_floats("start", self.start)
        if start.ndim != 1 or not start.size:
            raise InputError(f"start is {brief(self.start)}; give a list of coefficients.")
        lowest_and_highest(self.bounds, start.size)
        if self.funds is not None:
            ends = as_floats("funds", self.funds)
            if ends.shape != (2,) or ends[0] >= ends[1]:
                raise InputError(f"funds is {brief(self.funds)}; give (lowest, highest).")

    def _at(self, coefficients: Array, fund: Array) -> Array:
        """The value, slope and curvature, as 3 x funds."""
        with np.errstate(all="ignore"):
            return _three_rows("derivatives", self.derivatives(coefficients, fund), fund)

    def _by_coefficients(self, coefficients: Array, fund: Array) -> Array:
        """Their derivatives, as coefficients x 3 x funds."""
        if self.jacobian is not None:
            rows = self.jacobian(coefficients, fund)
            if len(rows) != coefficients.size:
                raise InputError("The form's jacobian must have one entry for each coefficient.")
            return np.array([_three_rows("jacobian", row, fund) for row in rows])
        sizes = np.maximum(np.abs(coefficients), 1e-3 * np.abs(as_floats("start", self.start)))
        steps = 1e-6 * np.where(sizes > 0, sizes, 1)
        low, high = lowest_and_highest(self.bounds, coefficients.size)
        differences = []
        for move in np.diag(steps):
            above = np.minimum(coefficients + move, high)
            below = np.maximum(coefficients - move, low)
            span = (above - below).sum() or 1.0
            differences.append((self._at(above, fund) - self._at(below, fund)) / span)
        return np.array(differences)


def _three_rows(name: str, parts: Sequence[ArrayLike], fund: Array) -> Array:
    rows = np.empty((3, fund.size))
    try:
        if isinstance(parts, np.ndarray) and parts.ndim < 2:
            raise TypeError
        rows[0], rows[1], rows[2] = parts
    except (TypeError, ValueError):
        raise InputError(
            f"The form's {name} gave {brief(parts)}; it must give three numbers or arrays like "
            "fund: for the value, its slope and its curvature."
        ) from None
    return rows
