"""The drift and variance of the funded ratio under a policy. Money is in units of the liability."""

import math
from collections.abc import Callable
from dataclasses import dataclass
from typing import TypeAlias

import numpy as np

from pensionx._base.checks import Array
from pensionx._methods.policy.base import Policy
from pensionx._models.defined_benefit import DefinedBenefit
from pensionx._models.market import Market

#: The drift and the variance, a year, at each of a vector of states.
Motion: TypeAlias = Callable[[Array], tuple[Array, Array]]

#: Three states fix a quadratic; `QUADRATIC` maps its values there to its coefficients of 1, y, y^2.
PROBES = np.array([-1.0, 0.0, 1.0])
QUADRATIC = np.array([[0, 1, 0], [-0.5, 0, 0.5], [0.5, -1, 0.5]])


def return_covariance(market: Market) -> Array:
    """Of an instant's returns, a year. It is all that a quadratic loss sees of jumps."""
    if not market.jumps:
        return market.covariance
    spread = np.broadcast_to(market.jumps.volatility, market.assets)
    factor = np.exp(market.jumps.mean + spread**2 / 2)
    moments = np.outer(factor, factor) * np.expm1(np.outer(spread, spread))
    moments += np.outer(factor - 1, factor - 1)
    return np.asarray(market.covariance + market.jumps.rate * moments)


def joint_covariance(plan: DefinedBenefit) -> Array:
    """Of the returns and, last, the liability's growth."""
    joint = np.full((plan.market.assets + 1,) * 2, plan._liability_volatility**2)
    joint[:-1, :-1] = return_covariance(plan.market)
    joint[-1, :-1] = joint[:-1, -1] = plan._liability_covariance
    return joint


def liability_growth(plan: DefinedBenefit, power: int) -> float:
    """The rate at which the mean of liability^power grows."""
    return power * (plan.growth + (power - 1) * plan._liability_volatility**2 / 2)


def effective_discount(plan: DefinedBenefit) -> float:
    """The discount rate less the growth of the squared liability, cleaned of rounding."""
    rates, weights = plan._discount_mixture
    rate = float(rates[weights > 0].min()) - liability_growth(plan, 2)
    return rate if abs(rate) > 1e-14 else 0.0


def instant_motion(
    plan: DefinedBenefit, ratio: Array, flow: Array, holdings: Array, power: int = 0
) -> tuple[Array, Array]:
    """By Ito's formula, with each path's probability weighted by its liability^power."""
    exposure = np.column_stack([holdings, -ratio])
    covariances = exposure @ joint_covariance(plan)
    drift = (
        (plan.market.risk_free - plan.growth) * ratio
        + holdings @ plan.market.premium
        + (flow - plan.benefit / plan.liability)
        + (power - 1) * covariances[:, -1]
    )
    variance = np.maximum((covariances * exposure).sum(axis=1), 0)
    return drift, variance + (plan.benefit_volatility / plan.liability) ** 2


def step_motion(
    plan: DefinedBenefit, ratio: Array, flow: Array, holdings: Array
) -> tuple[Array, Array]:
    """The exact mean and variance of one step's change, over its length."""
    step, market = plan.step, plan.market
    cash = (ratio + flow * step - holdings.sum(axis=1)) * math.exp(market.risk_free * step)
    amounts = np.column_stack([holdings, cash - plan._outflow(0.0) / plan.liability * step])
    # The next ratio is a sum of amounts times lognormal factors: returns over liability growth.
    loadings = np.eye(market.assets + 1)
    loadings[:, -1] = -1
    joint = joint_covariance(plan)
    rates = np.append(market.risk_free + market.premium, 0) - plan.growth - loadings @ joint[:, -1]
    means = amounts * np.exp(rates * step)
    variance = ((means @ np.expm1(loadings @ joint @ loadings.T * step)) * means).sum(axis=1)
    shock = (plan.benefit_volatility / plan.liability) ** 2 * math.exp(
        liability_growth(plan, -2) * step
    )
    return (means.sum(axis=1) - ratio) / step, np.maximum(variance, 0) / step + shock


def decisions(policy: Policy, ratio: Array) -> tuple[Array, Array]:
    """The contribution and the holdings today."""
    unit = policy.plan._unit(0.0)
    flow, holdings = policy._decide(ratio * unit, 0.0)
    return flow / unit, holdings / unit


def motion_under(policy: Policy, plan: DefinedBenefit) -> Motion:
    """The diffusion that a policy drives.

    For a policy in discrete time it is the diffusion with the same drift, and a variance raised so
    that a linear policy gets its exact stationary mean and variance.
    """

    def instant(ratio: Array) -> tuple[Array, Array]:
        return instant_motion(plan, ratio, *decisions(policy, ratio))

    def stepped(ratio: Array) -> tuple[Array, Array]:
        nudge = 1e-3 * (1 + np.abs(ratio))
        around = np.concatenate([ratio - nudge, ratio, ratio + nudge])
        drift, variance = np.reshape(
            step_motion(plan, around, *decisions(policy, around)), (2, 3, -1)
        )
        slope = (drift[2] - drift[0]) / (2 * nudge)
        return drift[1], variance[1] / np.maximum(1 + slope * plan.step / 2, 0.5)

    return instant if policy._continuous else stepped


@dataclass(frozen=True, eq=False)
class LinearRule:
    """Decisions that are linear in the funded ratio: intercepts first, and then slopes."""

    flow: Array
    holdings: Array

    @classmethod
    def through(cls, flow: Array, holdings: Array) -> "LinearRule":
        """From the decisions at funded ratios of 0 and 1."""
        return cls(np.diff(flow, prepend=0), np.diff(holdings, axis=0, prepend=0))

    @classmethod
    def of(cls, policy: Policy) -> "LinearRule | None":
        """The rule of a policy today, if it is linear."""
        knots = policy._rules(1).knots()
        if np.isfinite([knots.min_flow, knots.max_flow, knots.min_invested]).any():
            return None
        rule = cls.through(*decisions(policy, np.array([0.0, 1.0])))
        held, given = np.column_stack(rule.at(knots.fund)), np.c_[knots.flow, knots.holdings]
        return rule if np.allclose(held, given, rtol=1e-11, atol=1e-11) else None

    def at(self, ratio: Array) -> tuple[Array, Array]:
        """The contribution and the holdings."""
        powers = np.vander(ratio, 2, increasing=True)
        return powers @ self.flow, powers @ self.holdings

    def generator(self, plan: DefinedBenefit, power: int) -> Array:
        """G such that E[liability^power q(y)] after t years is exp(G t) q, for a quadratic q.

        Quadratics are their coefficients of 1, y and y^2, so G is upper triangular.
        """
        motion = instant_motion(plan, PROBES, *self.at(PROBES), power)
        drift, variance = np.array(motion) @ QUADRATIC.T
        changes = [
            [0, drift[0], variance[0]],
            [0, drift[1], variance[1] + 2 * drift[0]],
            [0, 0, variance[2] + 2 * drift[1]],
        ]
        return np.asarray(changes + liability_growth(plan, power) * np.eye(3))

    def loss(self, plan: DefinedBenefit) -> Array:
        """The coefficients of a quadratic loss rate."""
        unit = plan.liability
        rates = plan._loss.rate(self.at(PROBES)[0] * unit, PROBES * unit)
        return np.asarray(QUADRATIC @ rates / unit**2)
