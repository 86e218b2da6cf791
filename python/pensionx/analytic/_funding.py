"""Quadratic funding losses in continuous time (Jin 2021; Cairns 2000, section 3).

In units of the liability, with surplus y = fund / liability - 1, the value is
square * y^2 + 2 * linear * y + constant. The liability's growth and risk then lower the discount
rate, and the cross term acts as a lower return on the surplus.
"""

import math
from abc import abstractmethod

import numpy as np

from pensionx._base.checks import Array
from pensionx._core import InputError
from pensionx._methods.policy.diagnostics import Evidence
from pensionx._methods.policy.formula import FormulaPolicy
from pensionx._models.defined_benefit import DefinedBenefit
from pensionx.analytic._exposure import best_exposure
from pensionx.stationary._motion import effective_discount, liability_growth


def infinite_loss(plan: DefinedBenefit, discount: float) -> InputError:
    """The failure of the transversality condition."""
    bound = f"twice the growth ({plan.growth:g})"
    if plan._liability_volatility:
        bound += f" plus the liability's variance, which makes {liability_growth(plan, 2):g}"
    return InputError(
        f"The loss of this endless plan is infinite: the long-run discount ({discount:g}) must "
        f"exceed {bound}. Raise the discount, or give a finite horizon."
    )


class InstantFunding(FormulaPolicy):
    """C = NC - cross y - (square y + linear) / k, and the holdings aim at y = -linear / square."""

    _continuous = True

    def __init__(self, plan: DefinedBenefit) -> None:
        super().__init__(plan, Evidence("analytic", {}))
        objective, exposure = plan._objective, best_exposure(plan)
        self._exposure = exposure
        self._normal_cost = plan.normal_cost / plan.liability
        self._weight, self._solvency = objective.contribution_weight, objective.solvency_weight
        self._cross = objective.cross_weight
        self._discount = effective_discount(plan)
        # At full funding and the normal cost: the surplus's drift, and its variance.
        self._drift = exposure.rate - (plan.valuation_rate - plan.growth)
        self._drift *= abs(self._drift) > 1e-15
        self._noise = exposure.base_variance + (plan.benefit_volatility / plan.liability) ** 2
        self._pull = self._drift + exposure.base_variance
        rate = exposure.rate - self._cross
        self._linear_rate = rate - self._discount - exposure.sharpe_squared
        self._square_rate = rate + self._linear_rate + exposure.base_variance
        self._largest_rate = _positive_root(self._square_rate, self._solvency / self._weight)

    @abstractmethod
    def _coefficients(self, t: float) -> tuple[float, float]:
        """The square and linear coefficients."""

    @abstractmethod
    def _constant(self, t: float) -> float: ...

    @property
    def coefficients(self) -> Array:
        """Of fund^2, liability^2 and fund * liability in today's value.

        For an endless plan at an effective discount of 0, they give the value less its minimum.
        """
        square, linear = self._coefficients(0.0)
        if self._plan._endless and self._discount == 0:
            constant = linear**2 / square if square else 0.0
        else:
            constant = self._constant(0.0)
        return np.array([square, square - 2 * linear + constant, 2 * (linear - square)])

    def _constant_rate(self, square: float, linear: float) -> float:
        if square == 0:
            return 0.0
        effort = 1 / self._weight + self._exposure.sharpe_squared / square
        return linear * (2 * self._drift - linear * effort) + square * self._noise

    def _best(self, ratio: Array, square: float, linear: float) -> tuple[Array, Array]:
        """The contribution and the holdings, in units of the liability."""
        pressure = -(square * (ratio - 1) + linear)
        distance = pressure / square if square > 0 else np.zeros_like(ratio)
        return (
            self._normal_cost - self._cross * (ratio - 1) + pressure / self._weight,
            np.outer(ratio, self._exposure.base) + np.outer(distance, self._exposure.tilt),
        )

    def _decide(self, fund: Array, t: float) -> tuple[Array, Array]:
        unit = self._plan._unit(t)
        contribution, holdings = self._best(fund / unit, *self._coefficients(t))
        return unit * contribution, unit * holdings

    def _value(self, fund: Array, t: float) -> Array:
        unit = self._plan._unit(t)
        square, linear = self._coefficients(t)
        surplus = fund / unit - 1
        return unit**2 * np.maximum(
            (square * surplus + 2 * linear) * surplus + self._constant(t), 0
        )


def _positive_root(rate: float, constant: float) -> float:
    """The larger root of x^2 = rate * x + constant, without cancellation."""
    spread = math.sqrt(rate**2 + 4 * constant)
    return (rate + spread) / 2 if rate >= 0 else 2 * constant / (spread - rate)


class EndlessFunding(InstantFunding):
    """No last date. With an effective discount of 0, the value is the long-run mean loss a year."""

    def __init__(self, plan: DefinedBenefit) -> None:
        super().__init__(plan)
        if self._discount < 0 and not self._can_rest():
            raise infinite_loss(plan, plan._discount_rate)

    def _can_rest(self) -> bool:
        """Whether the loss can die away altogether, which keeps it finite at any discount."""
        if self._largest_rate == 0:
            return True
        anywhere = self._solvency == 0 and self._largest_rate > self._linear_rate + 1e-14
        return self._noise == 0 and (self._drift == 0 or anywhere)

    def _coefficients(self, t: float) -> tuple[float, float]:
        square = self._weight * self._largest_rate
        if square * self._pull == 0:
            return square, 0.0
        return square, square * self._pull / (self._largest_rate - self._linear_rate)

    def _constant(self, t: float) -> float:
        return self._constant_rate(*self._coefficients(t)) / self._discount

    def _value(self, fund: Array, t: float) -> Array:
        if self._discount != 0:
            return super()._value(fund, t)
        mean_loss = max(self._constant_rate(*self._coefficients(t)), 0)
        return np.full_like(fund, mean_loss * self._plan._unit(t) ** 2)


class ContinuousFunding(InstantFunding):
    """A finite horizon.

    With square = p / f and linear = s / f, the Riccati equations are linear in (f, p, s). Their
    matrix exponential has none of the overflows and removable singularities of the expanded form.
    """

    def __init__(self, plan: DefinedBenefit) -> None:
        super().__init__(plan)
        system = [
            [0, 1 / self._weight, 0],
            [self._solvency, self._square_rate, 0],
            [0, self._pull, self._linear_rate],
        ]
        self._system = np.array(system) - self._largest_rate * np.eye(3)
        self._at_horizon = np.array([1, plan._objective.terminal_weight, 0])

    def _coefficients(self, t: float) -> tuple[float, float]:
        from scipy.linalg import expm

        f, p, s = expm(self._system * (self._plan.horizon - t)) @ self._at_horizon
        return p / f, s / f

    def _constant(self, t: float) -> float:
        from scipy.integrate import quad

        def discounted_rate(later: float) -> float:
            rate = self._constant_rate(*self._coefficients(later))
            return math.exp(-self._discount * (later - t)) * rate

        return quad(discounted_rate, t, self._plan.horizon, epsabs=1e-16, epsrel=1e-11, limit=200)[
            0
        ]
