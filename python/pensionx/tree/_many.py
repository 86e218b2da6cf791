"""Means over many trees, which average out the chance in any one."""

from collections.abc import Sequence
from dataclasses import astuple, dataclass

import numpy as np
from numpy.typing import ArrayLike

from pensionx._base.checks import Array, Progress, as_count
from pensionx._models.defined_contribution import DefinedContribution
from pensionx.tree._floors import explain
from pensionx.tree._generate import generate
from pensionx.tree._program import Program
from pensionx.tree._solve import Means, solve_if_feasible


@dataclass(frozen=True, eq=False)
class Study:
    """Means over the `feasible` trees, those of all `trees` on which the floors can be met.

    `standard_errors` measure the chance that is left; they are None if one tree is feasible.
    """

    times: Array
    trees: int
    feasible: int
    means: Means
    standard_errors: Means | None


def solve_many(
    plan: DefinedContribution,
    stages: ArrayLike,
    branching: int | Sequence[int],
    *,
    trees: int = 50,
    seed: int = 0,
    death_sum_shares: ArrayLike | None = None,
    progress: Progress = None,
) -> Study:
    """Solve the trees that `generate` numbers from 0. `progress` is called with the share done."""
    count, means = as_count("trees", trees, 1, 1_000_000), []
    for number in range(count):
        tree = generate(plan, stages, branching, seed=seed, number=number)
        program = Program(plan, tree, death_sum_shares)
        if number == 0:
            program.warn()
        if solution := solve_if_feasible(program):
            means.append(astuple(solution.means))
        if progress:
            progress((number + 1) / count)
    if not means:
        raise explain(program)
    stacks = [np.array(stack) for stack in zip(*means, strict=True)]
    errors = None
    if len(means) > 1:
        errors = Means(*(stack.std(axis=0, ddof=1) / np.sqrt(len(means)) for stack in stacks))
    mean = Means(*(stack.mean(axis=0) for stack in stacks))
    return Study(program.tree.times, count, len(means), mean, errors)
