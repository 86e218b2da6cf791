"""The same work in numba, as fast as we could make it. One asset, and no growth."""

import math

import numba
import numpy as np

import pensionx as px
from numpy_baselines import Array, PathLoop

jit = numba.njit(fastmath=True, error_model="numpy")


@jit
def _paths(tables, low, per_width, numbers, shortfall, paths, rng):
    fund0, liability, weight, terminal, step, discount, cash, drift, spread, inflow = numbers
    least_gap = 0.0 if shortfall else -1e300
    batch, last = 2048, tables.shape[1] - 1
    losses = np.zeros(paths)
    for first in range(0, paths, batch):
        loss = losses[first : first + batch]
        fund, factor = np.full(loss.size, fund0), 1.0
        for table in tables:
            shocks = rng.standard_normal(loss.size, np.float32)
            for j in range(loss.size):
                x = fund[j]
                row = min(max(int((x - low) * per_width), 0), last)
                extra = table[row, 0] + table[row, 1] * x
                holding = table[row, 2] + table[row, 3] * x
                gap = max(liability - x, least_gap)
                loss[j] += factor * step * (weight * extra * extra + (1 - weight) * gap * gap)
                excess = math.exp(drift + spread * shocks[j]) - cash
                fund[j] = (x + extra * step) * cash + holding * excess + inflow
            factor *= discount
        for j in range(loss.size):
            loss[j] += factor * terminal * max(liability - fund[j], least_gap) ** 2
    return losses


class CompiledPathLoop(PathLoop):
    """The NumPy loop's tables, under one fused loop."""

    def losses(self, paths: int, seed: int, batch: int = 0) -> Array:
        plan, step, objective = self.plan, self.plan.step, self.plan.objective
        cash, spread = math.exp(plan.market.risk_free * step), plan.market.volatility[0] * step**0.5
        numbers = (
            *(plan.fund, plan.liability, objective.contribution_weight, objective.terminal_weight),
            *(step, math.exp(-plan.discount * step), cash),
            *(plan.market.mean[0] * step - spread**2 / 2, spread),
            (plan.normal_cost * cash - plan.benefit) * step,
        )
        rng, shortfall = np.random.Generator(np.random.SFC64(seed)), objective.loss == "shortfall"
        return _paths(self.tables, self.low, 1 / self.width, numbers, shortfall, paths, rng)


@jit
def _recursion(grid, excess, probability, numbers, shortfall, dates):
    liability, normal, outflow, weight, terminal, step, discount, cash = numbers[:8]
    least_flow, most_flow, least_weight, most_weight = numbers[8:]
    size, least_gap = grid.size, 0.0 if shortfall else -1e300
    rules = np.empty((dates, 4, size))
    fund, marginal, value = grid.copy(), np.empty(size), np.empty(size)
    for j in range(size):
        gap = max(liability - fund[j], least_gap)
        marginal[j], value[j] = -2 * terminal * gap, terminal * gap * gap
    holding, previous = np.zeros(size), np.zeros(size)
    rows, cells = np.empty((size - 1, 5)), np.zeros(excess.size, np.int64)
    for date in range(dates - 1, -1, -1):
        for j in range(size - 1):
            per_width, change = 1 / (fund[j + 1] - fund[j]), marginal[j + 1] - marginal[j]
            tilt = (value[j + 1] - value[j]) * per_width - change / 2
            rows[j, 0], rows[j, 1], rows[j, 2] = fund[j], marginal[j], change * per_width
            rows[j, 3], rows[j, 4] = value[j], tilt if 0 < j < size - 2 else marginal[j]
        cells[:] = 0
        for j in range(size):
            invested = grid[j]
            low, high = least_weight * abs(invested), most_weight * abs(invested)
            guess = min(max(2 * holding[j] - previous[j], low), high)
            for _ in range(30):
                level = gradient = cross = hessian = worth = 0.0
                for k in range(excess.size):
                    # Each node's place moves little from point to point, so it is walked to.
                    x, cell = invested * cash - outflow + guess * excess[k], cells[k]
                    while cell < size - 2 and rows[cell + 1, 0] <= x:
                        cell += 1
                    while cell > 0 and rows[cell, 0] > x:
                        cell -= 1
                    cells[k], u, bend = cell, x - rows[cell, 0], rows[cell, 2]
                    slope = probability[k] * (rows[cell, 1] + bend * u)
                    worth += probability[k] * (rows[cell, 3] + u * (rows[cell, 4] + bend * u / 2))
                    level += slope
                    gradient += slope * excess[k]
                    cross += probability[k] * bend * excess[k]
                    hessian += probability[k] * bend * excess[k] ** 2
                free = guess - gradient / hessian if hessian > 0 else 0.0
                end = min(max(free, low), high)
                move, guess = end - guess, end
                if abs(move) <= 1e-5 * (abs(end) + 1e-3 * (abs(invested) + liability)):
                    break
            bound = 0.0 if end == free else (least_weight if free < end else most_weight)
            price = discount * (cash * (level + cross * move) + (gradient + hessian * move) * bound)
            flow = min(max(normal - price / (2 * weight), least_flow), most_flow)
            previous[j], holding[j] = holding[j] if date < dates - 1 else end, end
            fund[j] = invested - flow * step
            gap = max(liability - fund[j], least_gap)
            marginal[j] = price - 2 * step * (1 - weight) * gap
            value[j] = discount * (worth + move * (gradient + hessian * move / 2))
            value[j] += step * (weight * (flow - normal) ** 2 + (1 - weight) * gap * gap)
            rules[date, 0, j], rules[date, 1, j] = fund[j], flow
            rules[date, 2, j], rules[date, 3, j] = end, value[j]
    return rules


def backward_recursion(plan: px.DefinedBenefit, grid: Array, count: int) -> Array:
    """The core's recursion, less its kinks and its exhausted fund, which cost it a little more."""
    step, objective, limits = plan.step, plan.objective, plan.limits
    z, probability = px.core.gauss_hermite(count)
    spread, cash = plan.market.volatility[0] * step**0.5, math.exp(plan.market.risk_free * step)
    excess = np.exp(plan.market.mean[0] * step - spread**2 / 2 + spread * z) - cash
    bounds = (*limits.contribution, limits.min_weight[0], 1 - limits.cash[0])
    numbers = (
        *(plan.liability, plan.normal_cost, plan.benefit * step),
        *(objective.contribution_weight, objective.terminal_weight),
        *(step, math.exp(-plan.discount * step), cash),
        *(float(bound) for bound in np.clip(bounds, -1e9, 1e9)),
    )
    dates = round(plan.horizon / step)
    return _recursion(grid, excess, probability, numbers, objective.loss == "shortfall", dates)
