"""Seeded trees for a plan's market."""

from collections.abc import Sequence
from itertools import count as counting

import numpy as np
from numpy.typing import ArrayLike

from pensionx._base.checks import Array, as_count, as_floats, brief
from pensionx._core import InputError
from pensionx._models.defined_contribution import DefinedContribution
from pensionx._models.kinds import require_saver
from pensionx._models.methods import GENERATED_TREE
from pensionx.core import normal_shocks
from pensionx.tree._matching import Target, match
from pensionx.tree._scenarios import MAX_STAGES, Tree, require_room, stage_lengths

MAX_BRANCHES = 10_000
#: Each stage of each tree draws from its own range of this many random streams.
STREAMS = 1000


def generate(
    plan: DefinedContribution,
    stages: ArrayLike,
    branching: int | Sequence[int],
    *,
    seed: int = 0,
    number: int = 0,
) -> Tree:
    """A tree with the moments of the plan's returns, after fees and with cash, and no arbitrage.

    `stages` are lengths in years; `branching` is one count, or one for each stage. The nodes of a
    stage share their branches. The tree depends only on `seed` and its `number`.

    `Tree.moments` tells what each stage matches exactly: 4 is the means, covariances, skewness and
    kurtosis; 3 and 2 leave out the last of them. With no more branches than random returns, only
    the means and the best Sharpe ratio can be matched (1). A single branch is riskless (0).
    """
    GENERATED_TREE.require(require_saver(plan))
    lengths, market = stage_lengths(stages), plan.market
    check_end(plan, sum(lengths))
    counts = _branch_counts(branching, len(lengths))
    require_room(counts, market.assets + 1)
    drift = market.risk_free + np.append(0, market.premium)
    covariance = np.pad(market.covariance, (1, 0))
    covariance[0, 0] = plan.cash_volatility**2
    first = as_count("number", number, 0, 2**40) * MAX_STAGES
    matched = [
        _stage(
            drift, covariance, length, count, as_count("seed", seed, 0, 2**64 - 1), first + stage
        )
        for stage, (length, count) in enumerate(zip(lengths, counts, strict=True))
    ]
    returns, probabilities, moments = zip(*matched, strict=True)
    tree = Tree(lengths, returns, probabilities)
    tree.moments = moments
    return tree


def check_end(plan: DefinedContribution, end: float) -> None:
    if end > min(plan.horizon + 1e-9, 1000):
        raise InputError(
            f"stages add up to {end:g} years, beyond the horizon of {min(plan.horizon, 1000):g}. "
            "Give the length of each stage, not its date."
        )


def _branch_counts(branching: int | Sequence[int], stages: int) -> list[int]:
    given = as_floats("branching", branching)
    if given.shape not in ((), (stages,)):
        raise InputError(
            f"branching is {brief(branching)}; give one count, or one for each of {stages} stages."
        )
    counts = np.broadcast_to(given, stages).tolist()
    return [as_count("branching", count, 1, MAX_BRANCHES) for count in counts]


def _stage(
    drift: Array, covariance: Array, length: float, count: int, seed: int, stream: int
) -> tuple[Array, Array, int]:
    matched = None
    if max(covariance.max(), np.abs(drift).max()) * length < 20:
        target = Target.lognormal(drift, covariance, length, count - 1)
        draws = (
            normal_shocks(1, count * drift.size, seed=seed, first_path=path).reshape(count, -1)
            for path in counting(stream * STREAMS)
        )
        if np.linalg.norm(target.price_of_risk) < 30:
            matched = match(target, count, draws)
    if matched is None:
        raise InputError(
            f"No {count} outcomes have this market's means and covariances over {length:g} years "
            "with positive returns and no arbitrage. Shorten the stage, or add branches."
        )
    return matched
