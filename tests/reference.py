"""Slow, plain versions of the core's work, for checking it."""

import numpy as np
from scipy.special import roots_hermitenorm


def tail_means(values, tail=0.1):
    """The mean of the lowest `tail` of the paths, which are the first axis."""
    count = round(tail * len(values))
    return np.partition(values, count, axis=0)[:count].mean(axis=0)


def brute_force(plan, funds, weights, nodes=40):
    """Today's values by value iteration, searching every invested amount and every given mix.

    For a one-asset plan with a floor at zero and no growth. It assumes no convexity.
    """
    z, probability = roots_hermitenorm(nodes)
    market, step, objective = plan.market, plan.step, plan.objective
    spread = market.volatility[0] * np.sqrt(step)
    cash = np.exp(market.risk_free * step)
    excess = np.exp(market.mean[0] * step - spread**2 / 2 + spread * z) - cash
    gap = plan.liability - funds
    gap = np.maximum(gap, 0) if objective.loss == "shortfall" else gap
    invested = funds[funds >= 0]
    later = invested[:, None, None] * (cash + weights[:, None] * excess) - plan.benefit * step

    contribution = (invested - funds[:, None]) / step
    low, high = plan.limits.contribution
    allowed = (contribution >= low - 1e-9) & ((contribution <= high + 1e-9) | (invested == 0))
    cost = objective.contribution_weight * (contribution - plan.normal_cost) ** 2
    cost = step * np.where(allowed, cost, np.inf)

    value = objective.terminal_weight * gap**2
    for _ in range(round(plan.horizon / step)):
        worth = (np.interp(later, funds, value) @ probability).min(axis=1) / probability.sum()
        value = (cost + np.exp(-plan.discount * step) * worth).min(axis=1)
        value += step * (1 - objective.contribution_weight) * gap**2
    return value


def plain_paths(plan, policy, shocks):
    """Funds (paths x dates + 1) and losses, from shocks of shape paths x dates x assets."""
    market, step, objective = plan.market, plan.step, plan.objective
    drift = (np.array(market.mean) - np.array(market.volatility) ** 2 / 2) * step
    returns = np.exp(drift + np.sqrt(step) * shocks @ np.linalg.cholesky(market.covariance).T)
    cash = np.exp(market.risk_free * step)

    def gap_squared(fund, t):
        gap = plan.liability * np.exp(plan.growth * t) - fund
        return (np.maximum(gap, 0) if objective.loss == "shortfall" else gap) ** 2

    funds, loss = [np.full(len(shocks), plan.fund)], 0
    for date in range(shocks.shape[1]):
        t, fund = date * step, funds[-1]
        level = np.exp(plan.growth * t)
        contribution = policy.contribution(fund, t)
        rate = objective.contribution_weight * (contribution - plan.normal_cost * level) ** 2
        rate += (1 - objective.contribution_weight) * gap_squared(fund, t)
        loss = loss + np.exp(-plan.discount * t) * step * rate
        gross = cash + (policy.weights(fund, t) * (returns[:, date] - cash)).sum(axis=1)
        funds.append((fund + contribution * step) * gross - plan.benefit * level * step)
    last = objective.terminal_weight * gap_squared(funds[-1], plan.horizon)
    return np.column_stack(funds), loss + np.exp(-plan.discount * plan.horizon) * last
