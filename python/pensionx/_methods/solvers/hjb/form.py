"""Fitting a parametric form of the user's own."""

from collections.abc import Callable
from functools import cache

import numpy as np

from pensionx._base.checks import Array, as_floats
from pensionx._core import InputError, SolveError
from pensionx._methods.policy.base import Policy
from pensionx._methods.policy.diagnostics import Evidence, Residuals
from pensionx._methods.policy.saver import SaverFormula
from pensionx._methods.solvers.error import compare_today
from pensionx._methods.solvers.hjb.equation import (
    Decision,
    Equation,
    FittedPolicy,
    equation_of,
    residuals_between,
)
from pensionx._models.plan import Plan
from pensionx.core import minimise
from pensionx.core._minimise import lowest_and_highest
from pensionx.hjb import Form

#: A root mean square of the residuals, as shares of the equation's terms, that deserves a warning.
POOR_FIT = 1e-3


class _Squares:
    """The least-squares objective. By the envelope theorem its gradient holds decisions fixed."""

    def __init__(self, equation: Equation, form: Form, fund: Array) -> None:
        self._equation, self._form, self._fund = equation, form, fund
        self._x = fund / equation.unit
        self._scales = _scales(equation)
        self._weights = self._weighed_slope = np.ones_like(fund)

    def terms(self, coefficients: Array) -> tuple[Array, Decision] | None:
        """The form's derivatives and decisions, unless it is undefined or curves the wrong way."""
        rows = self._form._at(coefficients, self._fund) * self._scales
        if not np.isfinite(rows).all() or (rows[2] < 0).any():
            return None
        decision = self._equation.decide(self._x, rows[1], rows[2])
        return (rows, decision) if np.isfinite([decision.loss, decision.drift]).all() else None

    def weigh(self, coefficients: Array) -> None:
        """Measure each residual against the size of the equation's terms at these coefficients."""
        terms = self.terms(coefficients)
        assert terms is not None
        (value, slope, _), decision = terms
        size = np.abs([decision.loss, self._equation.discount * value, decision.drift * slope])
        size = size.sum(axis=0)
        self._weights = 1 / ((size + np.median(size) + 1e-300) * np.sqrt(size.size))
        self._weighed_slope = slope

    def mean_loss(self, residuals: Array) -> Array:
        """At a discount of 0, the constant that fits best: the long-run mean loss."""
        shares = (self._weights / self._weights.max()) ** 2
        return np.asarray(residuals @ shares / shares.sum() * (self._equation.discount == 0))

    def residuals(self, coefficients: Array) -> tuple[Array, Array, float] | None:
        """The weighted residuals, their derivatives by each coefficient, and the mean loss."""
        if (terms := self.terms(coefficients)) is None:
            return None
        (value, slope, curvature), decision = terms
        discount = self._equation.discount
        raw = decision.cost(slope, curvature) - discount * value
        by_row = np.array([np.full_like(raw, -discount), decision.drift, decision.variance / 2])
        by_coefficient = self._form._by_coefficients(coefficients, self._fund)
        jacobian = (by_coefficient * (self._scales * by_row)).sum(axis=1)
        jacobian -= self.mean_loss(jacobian)[:, None]
        mean_loss = float(self.mean_loss(raw))
        raw, weights = raw - mean_loss, self._weights
        if self._equation.value_unit < 0:
            # A utility that shrinks to nothing has no residual, so measure it against the slope.
            weights = weights * self._weighed_slope / slope
            jacobian -= raw * by_coefficient[:, 1] * self._scales[1] / slope
        return raw * weights, jacobian * weights, mean_loss


def _scales(equation: Equation) -> Array:
    return np.asarray(equation.unit ** np.arange(3.0)[:, None] / equation.value_unit)


def _descend(squares: _Squares, start: Array, low: Array, high: Array) -> tuple[Array, int]:
    """One descent, in variables that make the problem well scaled at its start."""
    squares.weigh(start)
    first = squares.residuals(start)
    if first is None or not np.isfinite(first[1]).all():
        raise InputError("The form's derivatives by its coefficients are not finite.")
    norms = np.linalg.norm(first[1], axis=1)
    axes = np.diag(1 / np.where(norms > 0, norms, 1))
    bounds = np.column_stack([low - start, high - start]) / np.diag(axes)[:, None]
    if np.isinf(bounds).all():
        turn, sizes, _ = np.linalg.svd(axes @ first[1], full_matrices=False)
        axes = axes @ turn / np.maximum(sizes, 1e-6)

    def objective(move: Array) -> tuple[float, Array]:
        with np.errstate(over="ignore", invalid="ignore"):
            found = squares.residuals(np.clip(start + axes @ move, low, high))
            if found is None:
                return np.inf, move
            return float(found[0] @ found[0]), 2 * (found[1] @ found[0]) @ axes

    best = minimise(
        objective,
        np.zeros_like(start),
        bounds=bounds.tolist(),
        gradient_tolerance=1e-15,
        value_tolerance=1e-10,
        max_iterations=300,
    )
    return np.clip(start + axes @ best.x, low, high), best.iterations


def fit_form(plan: Plan, form: Form, points: int, reference: Callable[[], Policy]) -> Policy:
    """Fits a form to the HJB equation. `reference` gives a policy to measure errors against."""
    equation = equation_of(plan)
    fund = np.linspace(*(form.funds or plan._sizes.funds), points)
    squares = _Squares(equation, form, fund)
    coefficients = as_floats("start", form.start)
    low, high = lowest_and_highest(form.bounds, coefficients.size)
    coefficients = np.clip(coefficients, low, high)
    if points <= coefficients.size:
        raise InputError(f"points is {points}; it must exceed the number of coefficients.")
    if squares.terms(coefficients) is None:
        shape = "rising and concave" if equation.value_unit < 0 else "convex"
        raise InputError(
            f"At its start the form must be finite and {shape} for funds from {fund[0]:g} to "
            f"{fund[-1]:g}. Change its start or its funds."
        )
    iterations = 0
    for _ in range(30):
        before = coefficients
        coefficients, steps = _descend(squares, before, low, high)
        iterations += steps
        found = squares.residuals(coefficients)
        assert found is not None
        residual = float(np.linalg.norm(found[0]))
        if np.linalg.norm((coefficients - before) @ found[1]) <= 1e-13 + 1e-4 * residual:
            resolution = {"points": points, "iterations": iterations}
            fitted = form, coefficients, found[2]
            kind = SaverFormPolicy if equation.value_unit < 0 else FormPolicy
            return kind(plan, fitted, fund, residual, resolution, cache(reference))
    raise SolveError(
        f"The fit of the form did not converge: its coefficients were still moving, at "
        f"{coefficients.tolist()}. Give a closer start, or bounds."
    )


class FormPolicy(FittedPolicy):
    """The policy of a fitted form. Outside the fitted funds the value is extended as a parabola."""

    def __init__(
        self,
        plan: Plan,
        fitted: tuple[Form, Array, float],
        fund: Array,
        residual: float,
        resolution: dict[str, int],
        reference: Callable[[], Policy],
    ) -> None:
        self._form, self._coefficients, self._mean_loss = fitted
        self._fund, self._reference = fund, reference
        note = f"The form misses the HJB equation by {residual:.2%} of its terms. Try another form."
        evidence = Evidence(
            "hjb",
            resolution,
            self._residuals,
            lambda _: compare_today(self, reference()),
            (note,) if residual > POOR_FIT else (),
        )
        super().__init__(plan, evidence)

    @property
    def coefficients(self) -> Array:
        """The form's fitted coefficients."""
        return self._coefficients.copy()

    def _derivatives(self, x: Array) -> tuple[Array, Array, Array]:
        equation = self._equation
        within = np.clip(x, *self._fund[[0, -1]] / equation.unit)
        rows = self._form._at(self._coefficients, within * equation.unit) * _scales(equation)
        value, slope, curvature = self._continued(rows, within, x)
        return value if equation.discount else np.full_like(x, self._mean_loss), slope, curvature

    def _continued(self, rows: Array, within: Array, x: Array) -> tuple[Array, Array, Array]:
        (value, slope, curvature), beyond = rows, x - within
        value = value + beyond * (slope + beyond * curvature / 2)
        return value, slope + beyond * curvature, curvature

    def _knots(self, t: float) -> Array:
        x = self._fund / self._equation.unit
        outer = (x[-1] - x[0]) * np.geomspace(1e-3, 1e3, 100)
        return np.unique(np.concatenate([x[0] - outer, x, x[-1] + outer, [0.0]]))

    def _residuals(self) -> Residuals:
        fund = np.linspace(*self._plan._sizes.funds, 200)
        return residuals_between(
            self._decide(fund, 0.0), self._reference()._decide(fund, 0.0), fund, 1.0
        )


class SaverFormPolicy(FormPolicy, SaverFormula):
    """A saver's fitted policy. The value is extended as a power, down to zero wealth."""

    def _continued(self, rows: Array, within: Array, x: Array) -> tuple[Array, Array, Array]:
        from scipy.special import boxcox

        value, slope, curvature = rows
        power, ratio = curvature * within / slope, np.maximum(x / within, 1e-12)
        value = value + slope * within * boxcox(ratio, 1 + power)
        return value, slope * ratio**power, curvature * ratio ** (power - 1)

    def _knots(self, t: float) -> Array:
        knots = super()._knots(t)
        return knots[knots >= 0]
