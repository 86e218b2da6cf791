"""Trees of returns."""

from collections.abc import Iterable
from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from pensionx._base.checks import Array, as_floats, brief, require_memory
from pensionx._core import InputError

MAX_STAGES = 1000


class Tree:
    """The returns that may follow each node, stage by stage. Death needs no branches.

    `stages` are lengths in years. For each stage, `returns` holds gross returns over the whole
    stage (1.05 for 5%), cash first and then the market's assets, with shape (branches, 1 + assets)
    if all its nodes share them, or (nodes, branches, 1 + assets). `probabilities` have the shape
    (branches,) or (nodes, branches), and are equal by default. With b branches, the children of
    node n are n b, n b + 1, and so on. `moments` says what `generate` matched at each stage.
    """

    #: For a generated tree, how many of the market's moments each stage matches, from 0 to 4.
    moments: tuple[int, ...] | None = None

    def __init__(
        self,
        stages: ArrayLike,
        returns: Iterable[ArrayLike],
        probabilities: Iterable[ArrayLike] | None = None,
    ) -> None:
        self.stages = stage_lengths(stages)
        self.returns = _by_stage("returns", returns, len(self.stages))
        nodes = 1
        for stage, gross in enumerate(self.returns):
            _check_returns(f"returns[{stage}]", gross, nodes, self.returns[0])
            nodes *= gross.shape[-2]
        require_room(self.branching, self.returns[0].shape[-1])
        equal = (np.full(count, 1 / count) for count in self.branching)
        given = equal if probabilities is None else probabilities
        self.probabilities = _by_stage("probabilities", given, len(self.stages))
        nodes = 1
        for stage, (chances, count) in enumerate(
            zip(self.probabilities, self.branching, strict=True)
        ):
            _check_probabilities(f"probabilities[{stage}]", chances, nodes, count)
            nodes *= count

    def __repr__(self) -> str:
        return f"<Tree with stages {self.stages} and branching {self.branching}>"

    @property
    def branching(self) -> tuple[int, ...]:
        """The number of children of a node, at each stage."""
        return tuple(gross.shape[-2] for gross in self.returns)

    @property
    def times(self) -> Array:
        """The dates, from today to the end of the last stage."""
        return np.round(np.cumsum((0.0, *self.stages)), 10)

    @cached_property
    def free_of_arbitrage(self) -> bool:
        """Whether every node has positive state prices, which give all assets the same price."""
        from scipy.optimize import linprog
        from scipy.sparse import block_diag

        for gross in self.returns:
            excess = (gross[..., 1:] - gross[..., :1]).reshape(
                -1, gross.shape[-2], gross.shape[-1] - 1
            )
            rows: Any = block_diag([node.T for node in excess], format="csr")
            free = np.zeros(rows.shape[1])
            if not linprog(free, A_eq=rows, b_eq=np.zeros(rows.shape[0]), bounds=(1, None)).success:
                return False
        return True

    def _node_probabilities(self) -> tuple[Array, ...]:
        reached = [np.ones(1)]
        for chances in self.probabilities:
            reached.append((reached[-1][:, None] * chances).ravel())
        return tuple(reached)


def stage_lengths(stages: ArrayLike) -> tuple[float, ...]:
    lengths = np.atleast_1d(as_floats("stages", stages))
    if lengths.ndim != 1 or not 1 <= lengths.size <= MAX_STAGES or lengths.min() < 1e-3:
        raise InputError(
            f"stages is {brief(stages)}; give the length of each stage in years, such as "
            f"[1, 3, 3, 3]: up to {MAX_STAGES:,} of them, each at least 0.001."
        )
    return tuple(lengths.tolist())


def require_room(branching: Iterable[int], assets: int) -> None:
    """A leaf takes a few dozen numbers, and an inner node a matrix."""
    size, nodes = 0.0, 1.0
    for count in branching:
        size += 8 * nodes * ((assets + 6) ** 2 + count * (assets + 25))
        nodes = min(nodes * count, 1e30)
    require_memory(size, f"A tree of {nodes:,.0f} scenarios", "Use fewer stages or branches.")


def _by_stage(name: str, given: Iterable[ArrayLike], stages: int) -> tuple[Array, ...]:
    parts = list(given) if isinstance(given, Iterable) else []
    if len(parts) != stages:
        raise InputError(f"{name} has {len(parts)} arrays for {stages} stages. Give one for each.")
    arrays = tuple(as_floats(f"{name}[{i}]", part).copy() for i, part in enumerate(parts))
    for array in arrays:
        array.flags.writeable = False
    return arrays


def _check_returns(name: str, gross: Array, nodes: int, first: Array) -> None:
    fits = gross.ndim > 1 and gross.size and gross.shape[:-2] in ((), (1,), (nodes,))
    if not (fits and gross.shape[-1] == first.shape[-1] > 1):
        raise InputError(
            f"{name} has shape {gross.shape}; it must be (branches, 1 + assets) or "
            f"({nodes}, branches, 1 + assets), with cash first and the same assets at every stage."
        )
    if not (gross.min() >= 0 and gross[..., 0].min() > 0 and gross.max() < 1e9):
        raise InputError(
            f"{name} runs from {gross.min():g} to {gross.max():g}. Give gross returns, such as "
            "0.95 for a loss of 5%; that of cash must be positive."
        )


def _check_probabilities(name: str, chances: Array, nodes: int, count: int) -> None:
    if chances.shape not in ((count,), (1, count), (nodes, count)):
        raise InputError(
            f"{name} has shape {chances.shape}; it must be ({count},) or ({nodes}, {count})."
        )
    if chances.min() < 1e-15 or np.abs(chances.sum(axis=-1) - 1).max() > 1e-9:
        raise InputError(f"{name} must be positive, and add up to 1 for each node.")
