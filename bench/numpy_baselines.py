"""The same work in NumPy, as fast as we could make it. One asset, and no growth."""

import math

import numpy as np
from numpy.typing import NDArray

import pensionx as px

Array = NDArray[np.float64]


class PathLoop:
    """A path loop on uniform tables, which are built once and not timed.

    It indexes directly, works in place on batches that stay in cache, and draws single-precision
    normals from NumPy's fastest generator.
    """

    def __init__(self, plan: px.DefinedBenefit, policy: px.Policy, cells: int = 1000) -> None:
        self.plan, self.low, self.cells = plan, -0.1 * plan.liability, cells
        self.width = 2.5 * plan.liability / cells
        funds = self.low + self.width * np.arange(cells + 1)
        tables = []
        for t in np.arange(round(plan.horizon / plan.step)) * plan.step:
            extra = policy.contribution(funds, t) - plan.normal_cost
            lines = []
            for values in (extra, policy.holdings(funds, t)[:, 0]):
                slope = np.diff(values) / self.width
                lines += [values[:-1] - slope * funds[:-1], slope]
            tables.append(np.column_stack(lines))
        self.tables = np.array(tables)

    def losses(self, paths: int, seed: int, batch: int = 8192) -> Array:
        rng = np.random.Generator(np.random.SFC64(seed))
        sizes = [min(batch, paths - first) for first in range(0, paths, batch)]
        return np.concatenate([self._batch(size, rng) for size in sizes])

    def _batch(self, size: int, rng: np.random.Generator) -> Array:
        plan, step, weight = self.plan, self.plan.step, self.plan.objective.contribution_weight
        cash = math.exp(plan.market.risk_free * step)
        spread = plan.market.volatility[0] * math.sqrt(step)
        drift = plan.market.mean[0] * step - spread**2 / 2
        net_inflow = (plan.normal_cost * cash - plan.benefit) * step
        fund, loss = np.full(size, plan.fund), np.zeros(size)
        extra, holding, work = np.empty((3, size))
        rows, shock = np.empty((size, 4)), np.empty(size, np.float32)
        index = np.empty(size, np.intp)

        def add_gap_loss(factor: float) -> None:
            np.subtract(plan.liability, fund, out=work)
            if plan.objective.loss == "shortfall":
                np.maximum(work, 0, out=work)
            np.multiply(np.square(work, out=work), factor, out=work)
            np.add(loss, work, out=loss)

        for date, table in enumerate(self.tables):
            factor = math.exp(-plan.discount * date * step) * step
            np.subtract(fund, self.low, out=work)
            np.multiply(work, 1 / self.width, out=index, casting="unsafe")
            table.take(index, axis=0, out=rows, mode="clip")
            np.add(np.multiply(rows[:, 1], fund, out=extra), rows[:, 0], out=extra)
            np.add(np.multiply(rows[:, 3], fund, out=holding), rows[:, 2], out=holding)
            add_gap_loss(factor * (1 - weight))
            loss += np.multiply(np.square(extra, out=work), factor * weight, out=work)

            rng.standard_normal(out=shock, dtype=np.float32)
            shock *= spread
            work[:] = shock
            work += drift
            holding *= np.subtract(np.exp(work, out=work), cash, out=work)
            extra *= step
            fund += extra
            fund *= cash
            fund += holding
            fund += net_inflow
        add_gap_loss(math.exp(-plan.discount * plan.horizon) * plan.objective.terminal_weight)
        return loss


def backward_recursion(plan: px.DefinedBenefit, grid: Array, count: int) -> list[Array]:
    """The core's recursion for a quadratic loss without limits, vectorised over points and nodes.

    It has the same warm start and stopping rule. Returns, for each date, rows of fund,
    contribution, holding and value.
    """
    step, weight = plan.step, plan.objective.contribution_weight
    z, probability = px.core.gauss_hermite(count)
    spread = plan.market.volatility[0] * math.sqrt(step)
    cash, discount = math.exp(plan.market.risk_free * step), math.exp(-plan.discount * step)
    excess = np.exp(plan.market.mean[0] * step - spread**2 / 2 + spread * z) - cash
    first, second = probability * excess, probability * excess**2
    base, small = grid * cash - plan.benefit * step, 1e-3 * (np.abs(grid) + plan.liability)

    fund = grid
    marginal = 2 * plan.objective.terminal_weight * (fund - plan.liability)
    value = plan.objective.terminal_weight * (fund - plan.liability) ** 2
    holding = previous = np.zeros_like(grid)
    rules = []
    for _ in range(round(plan.horizon / step)):
        width = np.diff(fund)
        curvature = np.diff(marginal) / width
        tilt = np.diff(value) / width - np.diff(marginal) / 2
        tilt[[0, -1]] = marginal[[0, -2]]
        guess = 2 * holding - previous
        while True:
            # Each row ascends, which makes the search fastest.
            later = base + excess[:, None] * guess
            cell = fund[1:-1].searchsorted(later, side="right")
            offset, bend, start = later - fund.take(cell), curvature.take(cell), marginal.take(cell)
            slope = start + bend * offset
            gradient = first @ slope
            move = -gradient / (second @ bend)
            guess = guess + move
            if (np.abs(move) <= 1e-5 * (np.abs(guess) + small)).all():
                break
        values = value.take(cell) + offset * (tilt.take(cell) + 0.5 * bend * offset)
        worth = discount * (probability @ values + gradient * move / 2)
        price = discount * cash * (probability @ slope + (first @ bend) * move)

        previous, holding = holding if rules else guess, guess
        extra = price / (-2 * weight)
        contribution = plan.normal_cost + extra
        fund = grid - contribution * step
        gap = fund - plan.liability
        marginal = price + 2 * step * (1 - weight) * gap
        value = worth + step * (weight * extra**2 + (1 - weight) * gap**2)
        rules.append(np.array([fund, contribution, holding, value]))
    return rules[::-1]
