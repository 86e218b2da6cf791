"""Value iteration with a general optimiser: what one writes without an endogenous grid."""

import math

import numpy as np
from scipy.interpolate import CubicSpline
from scipy.optimize import minimize

import pensionx as px
from numpy_baselines import Array


def value_iteration(plan: px.DefinedBenefit, funds: Array, count: int) -> tuple[Array, Array]:
    """Today's decisions (contribution, then weights) and values at the funds, for a long-only plan.

    SLSQP gets exact gradients, scaled variables and warm starts, and the core's own nodes.
    """
    market, objective, assets = plan.market, plan.objective, plan.market.assets
    keys = {"risk_free": market.risk_free, "mean": market.mean, "covariance": market.covariance}
    nodes = px.core.Problem(1, 1.0, 1.0, px.core.FundingLoss(1, 0), **keys).nodes(count)
    cash, discount = math.exp(market.risk_free), math.exp(-plan.discount)
    excess, probability = nodes.returns - cash, discount * nodes.probability
    shortfall = np.maximum(plan.liability - funds, 0) ** 2
    weight, size = objective.contribution_weight, plan.limits.contribution[1]

    def loss(choice: Array, fund: float, later: CubicSpline, scale: float) -> tuple[float, Array]:
        extra, invested = size * choice[0] - plan.normal_cost, fund + size * choice[0]
        gross = cash + excess @ choice[1:]
        next_fund = np.minimum(invested * gross - plan.benefit, funds[-1])
        slope = probability * later(next_fund, 1)
        gradient = np.append(size * (2 * weight * extra + slope @ gross), invested * slope @ excess)
        return (weight * extra**2 + probability @ later(next_fund)) / scale, gradient / scale

    row = np.append(0, -np.ones(assets))
    invested = {"type": "ineq", "fun": lambda choice: 1 + row @ choice, "jac": lambda _: row}
    choices = np.tile(np.append(0.5, np.full(assets, 0.5 / assets)), (funds.size, 1))
    values = objective.terminal_weight * shortfall
    for _ in range(round(plan.horizon)):
        later = CubicSpline(funds, values)
        for j, fund in enumerate(funds):
            scale = values[j] + 1
            found = minimize(
                loss,
                choices[j],
                (fund, later, scale),
                "SLSQP",
                jac=True,
                bounds=[(0, 1)] * (assets + 1),
                constraints=invested,
                options={"ftol": 1e-9},
            )
            choices[j], values[j] = found.x, found.fun * scale + (1 - weight) * shortfall[j]
    return choices * np.append(size, np.ones(assets)), values
