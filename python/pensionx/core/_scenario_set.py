"""A set of paths and the costs of trading, as the core takes them."""

from dataclasses import dataclass, fields
from functools import cached_property
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from pensionx import _core
from pensionx._base.checks import Array


@dataclass(frozen=True, eq=False)
class ScenarioPaths:
    """Equally likely paths in today's prices. Each array is contiguous, and its last axis is the
    path.

    `returns` (dates x assets x paths) and `cash` are gross, and `benefit` is paid at the end of
    the step. `normal_cost`, `signals` (dates x signals x paths) and `liability` are known at a
    date. Only the liability has a row for the end too.
    """

    returns: Array
    cash: Array
    benefit: Array
    liability: Array
    normal_cost: Array
    signals: Array

    @property
    def count(self) -> int:
        return int(self.cash.shape[1])

    def take(self, paths: NDArray[np.intp]) -> "ScenarioPaths":
        return ScenarioPaths(*(getattr(self, one.name).take(paths, -1) for one in fields(self)))

    @cached_property
    def _native(self) -> _core.ScenarioSet:
        return _core.ScenarioSet(*(getattr(self, one.name) for one in fields(self)))

    def __getstate__(self) -> dict[str, Array]:
        """The core's view of the arrays cannot be copied."""
        return {one.name: getattr(self, one.name) for one in fields(self)}


class SetTerms(NamedTuple):
    """The arguments of the C++ `SetTerms`."""

    paths: ScenarioPaths
    unit: float
    funding_target: Array
    own_liability: Array
    own_normal_cost: Array


class Trading(NamedTuple):
    """By asset: the cost of a trade as a share of its amount, and the shares of today's fund."""

    cost: Array
    weights_today: Array
