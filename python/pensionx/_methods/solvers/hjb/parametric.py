"""The two forms of Jin (2021), section 3.1: a quadratic for a sponsor, and a power for a saver."""

import numpy as np

from pensionx._base.checks import Array, Progress
from pensionx._core import SolveError
from pensionx._core import hjb as native
from pensionx._methods.policy.diagnostics import ErrorEstimate, Evidence
from pensionx._methods.policy.saver import SaverFormula
from pensionx._methods.solvers.error import compare_today
from pensionx._methods.solvers.hjb.equation import (
    FittedPolicy,
    growth_outruns_discount,
    native_model,
)
from pensionx._models.defined_benefit import DefinedBenefit
from pensionx._models.defined_contribution import DefinedContribution
from pensionx.core._rules import power_utility

#: These forms contain the true value function, so a scaled residual above rounding is a failure.
EXACT = 1e-10


def _evidence(fit: native.Effort, points: int, policy: "QuadraticPolicy | PowerPolicy") -> Evidence:
    def error(_: Progress) -> ErrorEstimate:
        return compare_today(policy, type(policy)(policy.plan, 2 * points - 1))  # type: ignore[arg-type]

    return Evidence("hjb", {"points": points, "iterations": fit.iterations}, error=error)


def _require_exact(fit: native.Effort) -> None:
    if not fit.residual <= EXACT:
        raise SolveError(
            f"The HJB fit did not converge: its scaled residual is {fit.residual:.2g} after "
            f"{fit.iterations} iterations. Drop assets that nearly repeat others, or limit the "
            "weights."
        )


class QuadraticPolicy(FittedPolicy):
    """V = v1 F^2 + v2 AL^2 + v3 F AL, held as square (x - centre)^2 + least."""

    def __init__(self, plan: DefinedBenefit, points: int) -> None:
        model, objective = native_model(plan), plan._objective
        fit = native.fit_quadratic(
            model,
            objective.contribution_weight,
            objective.solvency_weight,
            objective.cross_weight,
            plan.normal_cost / plan.liability,
            points,
            2 * min(max(plan.fund / plan.liability, 0.5), 2),
        )
        super().__init__(plan, _evidence(fit, points, self))
        self._funding, self._fit, self._discount = plan, fit, model.discount
        self._square, self._centre, least_rate = fit.square, fit.centre, fit.level
        if objective.solvency_weight == 0 and (fit.residual > EXACT or fit.square < 1e-13):
            # Nothing calls for a contribution beyond the normal one, which costs nothing.
            self._square = self._centre = least_rate = 0.0
        elif model.discount < 0 and fit.residual > EXACT:
            raise growth_outruns_discount(plan)
        else:
            _require_exact(fit)
        if least_rate <= 1e-14 * self._square * (1 + self._centre**2):
            least_rate = 0.0
        elif model.discount < 0:
            raise growth_outruns_discount(plan)
        self._least = least_rate / (model.discount or 1)

    @property
    def coefficients(self) -> Array:
        """(v1, v2, v3). At an effective discount of 0 they give the value less its minimum."""
        square, centre = self._square, self._centre
        least = self._least if self._discount else 0.0
        return np.array([square, square * centre**2 + least, -2 * square * centre])

    def _derivatives(self, x: Array) -> tuple[Array, Array, Array]:
        slope = 2 * self._square * (x - self._centre)
        varying = slope * (x - self._centre) / 2 if self._discount else np.zeros_like(x)
        return varying + self._least, slope, np.full_like(x, 2 * self._square)

    def _scaled_decisions(self, x: Array) -> tuple[Array, Array]:
        plan, tolerance = self._funding, (self._centre - x) * (self._square > 0)
        normal = plan.normal_cost / plan.liability + plan._objective.cross_weight * (1 - x)
        flow = normal + tolerance * self._square / plan._objective.contribution_weight
        return flow, np.outer(x, self._fit.base_weights) + np.outer(tolerance, self._fit.tilt)


class PowerPolicy(FittedPolicy, SaverFormula):
    """J = v1 W^v2, or v1 log W + v2 under log utility."""

    def __init__(self, plan: DefinedContribution, points: int) -> None:
        fit = native.fit_power(native_model(plan), plan.risk_aversion, points)
        _require_exact(fit)
        super().__init__(plan, _evidence(fit, points, self))
        self._aversion, self._fit = plan.risk_aversion, fit

    @property
    def coefficients(self) -> Array:
        """(v1, v2), for wealth in the plan's money."""
        fit, aversion = self._fit, self._aversion
        at_one = self._value(np.ones(1), 0.0)[0]
        return np.array([1 / fit.rate, at_one] if aversion == 1 else [at_one, 1 - fit.curvature])

    def _value(self, fund: Array, t: float) -> Array:
        rate = self._fit.rate
        growth = (self._fit.sure_return - rate) / rate if self._aversion == 1 else 0.0
        with np.errstate(over="ignore"):
            return (power_utility(rate * fund, self._aversion) + growth) / rate

    def _derivatives(self, x: Array) -> tuple[Array, Array, Array]:
        unit, fit = self._equation.unit, self._fit
        with np.errstate(all="ignore"):
            slope = -unit * (fit.rate * unit * x) ** -self._aversion
            return -self._value(x * unit, 0.0), slope, -fit.curvature * slope / x

    def _decide(self, fund: Array, t: float) -> tuple[Array, Array]:
        return -self._fit.rate * fund, np.outer(fund, self._fit.weights)

    def _empty_weights(self, t: float) -> Array:
        return np.array(self._fit.weights)
