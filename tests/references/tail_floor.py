"""Prints the expected values of `test_goal.py` and `test_goal_every_year.py`.

The fund is a Markov chain on a grid, with a transition matrix for each weight of a lattice. A floor
under the CVaR is priced as in Rockafellar and Uryasev (2000): its date's loss gains
price * (floor - threshold + (threshold - fund)+ / tail). This uses nothing of pensionx. Steps are
yearly and rates are continuous. Money is counted so that the liability is 100 at every date.
"""

from dataclasses import dataclass, replace

import numpy as np
from scipy.optimize import minimize_scalar
from scipy.special import ndtr

LIABILITY, TAIL = 100.0, 0.1
#: The grid of funds, as distances from its centre, where it is finest.
OFFSETS = 20 * np.sinh(0.01 * np.arange(-230, 401))


@dataclass(frozen=True)
class Case:
    """A plan with one risky asset, which is held long."""

    fund: float = 85
    benefit: float = 7
    valuation_rate: float = 0.05
    growth: float = 0.0
    discount: float = 0.03
    horizon: int = 10
    cash_rate: float = 0.03
    mean: float = 0.075
    volatility: float = 0.17
    max_weight: float = 1.0
    contribution: tuple[float, float] = (0, 10)
    steadiness: float = 5


class Chain:
    """`moves[k, i, j]` is the chance that `invested[i]` becomes `funds[j]` under `weights[k]`."""

    def __init__(self, case, grid, kinks=()):
        self.grid, self.kinks = grid, kinks
        funds = np.unique(np.append(grid, kinks).round(6))
        self.case, self.funds, self.invested = case, funds, funds[funds > 0]
        self.weights = np.linspace(0, case.max_weight, 31)
        self.moves = np.array([self.transition(weight) for weight in self.weights])

    def transition(self, weight):
        """Exact for a value that is linear between funds, since that is a sum of call options."""
        case, amount, growth = self.case, self.invested[:, None], np.exp(self.case.growth)
        sure = (amount * (1 - weight) * np.exp(case.cash_rate) - case.benefit) / growth
        forward = amount * max(weight, 1e-12) * np.exp(case.mean) / growth
        strike = self.funds - sure
        d = np.log(forward / np.maximum(strike, 1e-100)) / case.volatility + case.volatility / 2
        calls = forward * ndtr(d) - strike * ndtr(d - case.volatility)
        above = -np.diff(calls) / np.diff(self.funds)
        return -np.diff(above, prepend=1, append=0)

    def invest(self, values):
        """For each amount: the best of the lattice, and a parabola's weight and value there."""
        table = np.exp(self.case.growth - self.case.discount) * (self.moves @ values)
        best = table.argmin(axis=0)
        middle, columns = np.clip(best, 1, len(table) - 2), np.arange(best.size)
        left, centre, right = (table[middle + k, columns] for k in (-1, 0, 1))
        slope, curvature = (right - left) / 2, right - 2 * centre + left
        shift = np.divide(-slope, curvature, out=1.0 * (best - middle), where=curvature > 1e-12)
        shift = np.clip(shift, -1, 1)
        value = centre + slope * shift + curvature * shift**2 / 2
        return best, (middle + shift) * self.weights[1], value

    def contribute(self, continuation):
        """The best contributions and their cost, by the endogenous grid method."""
        case = self.case
        normal_cost = case.benefit - (case.valuation_rate - case.growth) * LIABILITY

        def follow(invested, slopes):
            wanted = normal_cost - case.steadiness * (1 + slopes)
            paid = np.clip(np.interp(self.funds, invested - wanted, wanted), *case.contribution)
            # An empty fund is made good even above the cap.
            paid = np.maximum(paid, invested[0] - self.funds)
            cost = paid + (paid - normal_cost) ** 2 / (2 * case.steadiness)
            return paid, cost + np.interp(self.funds + paid, self.invested, continuation)

        # Central differences give a smooth rule, and each cell's own slope finds a kink exactly.
        paid, smooth = follow(self.invested, np.gradient(continuation, self.invested))
        slopes = np.diff(continuation) / np.diff(self.invested)
        _, exact = follow(np.repeat(self.invested, 2)[1:-1], np.repeat(slopes, 2))
        return paid, np.minimum(smooth, exact)

    def solve(self, floors, thresholds, prices):
        """The Lagrangian today, and each date's rule. Arguments run from year 1 to the horizon."""
        values, rules = np.maximum(LIABILITY - self.funds, 0), []
        for floor, threshold, price in reversed(list(zip(floors, thresholds, prices, strict=True))):
            below = np.maximum(threshold - self.funds, 0)
            best, weights, continuation = self.invest(
                values + price * (floor - threshold + below / TAIL)
            )
            paid, values = self.contribute(continuation)
            rules.insert(0, (paid, weights, best))
        return np.interp(self.case.fund, self.funds, values), rules

    def decision(self, rule, fund):
        paid = np.interp(fund, self.funds, rule[0])
        return paid, np.interp(fund + paid, self.invested, rule[1])

    def tails(self, rules):
        """The quantile and the CVaR of the fund, from year 1 to the horizon."""
        chances, found = spread(np.array([self.case.fund]), 1.0, self.funds), []
        for paid, _, best in rules:
            invested = spread(self.funds + paid, chances, self.invested)
            chances = invested @ self.moves[best, np.arange(best.size)]
            below = np.cumsum(chances)
            quantile = np.interp(TAIL, below - chances / 2, self.funds)
            found.append((quantile, np.interp(TAIL, below, np.cumsum(chances * self.funds)) / TAIL))
        return np.transpose(found)


def spread(points, chances, grid):
    """Shares each point's chance between its neighbours on a grid, keeping the mean."""
    position = np.interp(points, grid, np.arange(grid.size))
    left = np.minimum(position.astype(int), grid.size - 2)
    to_right = chances * (position - left)
    size = grid.size
    return np.bincount(left, chances - to_right, size) + np.bincount(left + 1, to_right, size)


def extrapolated_cost(chain, *multipliers):
    """Richardson's extrapolation from every other fund, since the error is of second order."""
    coarse = Chain(chain.case, chain.grid[::2], chain.kinks)
    return (4 * chain.solve(*multipliers)[0] - coarse.solve(*multipliers)[0]) / 3


def kinks_of(case, threshold):
    """The amounts and funds from which cash alone ends at the threshold or at the liability."""
    funds, kinks = np.array([threshold, LIABILITY]), [LIABILITY]
    for _ in range(case.horizon):
        invested = (funds * np.exp(case.growth) + case.benefit) * np.exp(-case.cash_rate)
        funds = invested - case.contribution[::-1]
        kinks += [*invested, *funds]
    return kinks


def at_the_horizon(case, floor):
    """The saddle point: the threshold whose best price gives the least Lagrangian."""
    last = np.arange(case.horizon) == case.horizon - 1

    def multipliers(threshold, price):
        return floor * last, threshold * last, price * last

    def best_price(threshold):
        chain = Chain(case, threshold + OFFSETS, kinks_of(case, threshold))
        best = minimize_scalar(
            lambda price: -chain.solve(*multipliers(threshold, price))[0],
            bounds=(0, 2),
            options={"xatol": 1e-4},
        )
        return -best.fun, best.x, chain

    threshold = minimize_scalar(
        lambda trial: best_price(trial)[0], bounds=(floor + 2, floor + 8), options={"xatol": 0.02}
    ).x
    _, price, chain = best_price(threshold)
    priced, free = multipliers(threshold, price), multipliers(threshold, 0)
    rules, free_tail = chain.solve(*priced)[1], chain.tails(chain.solve(*free)[1])[1, -1]
    print(f"  {in_words(chain, rules[0], case.fund)}, cost {extrapolated_cost(chain, *priced):.3f}")
    print(f"  price {price * np.exp(-case.discount * case.horizon):.4f}, threshold {threshold:.2f}")
    print(f"  in year 5 with a fund of 70: {in_words(chain, rules[5], 70)}")
    print(f"  without the floor: cost {extrapolated_cost(chain, *free):.3f}, CVaR {free_tail:.1f}")


def in_every_year(case, floors, first_year):
    """Moves each threshold towards its quantile, and each price up while its floor is missed."""
    chain, tested = Chain(case, 85 + OFFSETS), np.arange(1, case.horizon + 1) >= first_year
    thresholds, prices = floors + 7, 0.03 * tested
    for _ in range(30):
        _, rules = chain.solve(floors, thresholds, prices)
        quantiles, means = chain.tails(rules)
        thresholds += 0.6 * (quantiles - thresholds)
        prices *= np.exp(np.clip(0.1 * (floors - means), -0.5, 0.5))
    cost, miss = extrapolated_cost(chain, floors, thresholds, prices), max((floors - means)[tested])
    print(f"  {in_words(chain, rules[0], case.fund)}, cost {cost:.3f}, worst miss {miss:.3f}")


def in_words(chain, rule, fund):
    return "contribution {:.3f}, weight {:.3f}".format(*chain.decision(rule, fund))


ONGOING = Case(
    benefit=6,
    valuation_rate=0.055,
    growth=0.02,
    discount=0.055,
    horizon=40,
    cash_rate=0.04,
    mean=0.077,
    volatility=0.16,
    max_weight=0.7,
    contribution=(1, 8),
    steadiness=2.5,
)

if __name__ == "__main__":
    print("A floor of 80 at the horizon")
    at_the_horizon(Case(), 80)
    print("A floor of 70 in every year")
    in_every_year(ONGOING, np.full(40, 70.0), 1)
    print("A floor that rises from 72 in year 5 to 85 in year 15")
    in_every_year(replace(ONGOING, horizon=30), np.interp(np.arange(1, 31), [5, 15], [72, 85]), 5)
