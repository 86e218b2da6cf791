"""The decisions at every node."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from pensionx._base.checks import Array
from pensionx._core import InputError, SolveError
from pensionx._core import tree as native
from pensionx._models.defined_contribution import DefinedContribution
from pensionx.tree._floors import explain
from pensionx.tree._program import Program
from pensionx.tree._scenarios import Tree


@dataclass(frozen=True, eq=False)
class Means:
    """Means by date, given survival. Only `wealth` has the tree's last date."""

    wealth: Array
    benefit: Array
    death_sum: Array
    #: Dates x assets. The rest is cash.
    weights: Array


@dataclass(frozen=True, eq=False, repr=False)
class Solution:
    """For each date, an array over its nodes. Only `wealth` and `probability` have the leaves.

    `benefit` is a yearly rate, income included, that is kept through the stage, as is `death_sum`.
    `invested` is what is left of wealth and the stage's income after paying for both. `weights`
    (nodes x assets) are its shares in the risky assets, and the rest is cash. `probability` is that
    of the returns alone. `value` is today's expected utility, with the end effect. `iterations`
    counts Newton steps.
    """

    tree: Tree
    probability: tuple[Array, ...]
    wealth: tuple[Array, ...]
    benefit: tuple[Array, ...]
    death_sum: tuple[Array, ...]
    invested: tuple[Array, ...]
    weights: tuple[Array, ...]
    value: float
    iterations: int

    def __repr__(self) -> str:
        return f"<Solution on {self.wealth[-1].size:,} scenarios, with value {self.value:.6g}>"

    @property
    def means(self) -> Means:
        """The means over each date's nodes."""
        by_node = (self.wealth, self.benefit, self.death_sum, self.weights)
        return Means(
            *(np.array([self.probability[i] @ one for i, one in enumerate(by)]) for by in by_node)
        )


def solve(
    plan: DefinedContribution, tree: Tree, *, death_sum_shares: ArrayLike | None = None
) -> Solution:
    """The best benefit, death sum and portfolio at each node, within all the plan's limits.

    `death_sum_shares` fixes the death sum as a share of savings, with one share for each stage.

    The time after the last stage is valued by the closed form, which has no limits and riskless
    cash, and in which a saver with a bequest motive chooses the death sum.
    """
    program = Program(plan, tree, death_sum_shares)
    program.warn()
    if (solution := solve_if_feasible(program)) is None:
        raise explain(program)
    return solution


def solve_if_feasible(program: Program) -> Solution | None:
    tree = program.tree
    try:
        dates, iterations = native.solve(program.lowered(program.floors))
    except SolveError:
        if tree.free_of_arbitrage:
            raise
        raise InputError(
            "The tree's returns allow a riskless profit, and the plan's limits do not stop it. "
            "Limit the weights and cash, or change the returns."
        ) from None
    if not dates:
        return None
    wealth = tuple(date[0] for date in dates)
    benefit, death_sum = ([date[i] for date in dates[:-1]] for i in (1, 2))
    holdings = [date[3].reshape(date[0].size, -1) for date in dates[:-1]]
    invested = tuple(held.sum(axis=1) for held in holdings)
    bounds = program.plan.limits._weight_bounds(program.plan.market)
    weights = tuple(
        np.clip(held[:, 1:] / np.where(whole == 0, np.inf, whole)[:, None], *bounds)
        for held, whole in zip(holdings, invested, strict=True)
    )
    value = program.value(benefit, death_sum, wealth[-1])
    reached = tree._node_probabilities()
    return Solution(
        tree, reached, wealth, (*benefit,), (*death_sum,), invested, weights, value, iterations
    )
