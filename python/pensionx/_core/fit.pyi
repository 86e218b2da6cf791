from collections.abc import Callable, Sequence

import numpy as np
from numpy.typing import NDArray

from pensionx._core import Problem, SimulationSettings, Stack, VectorTarget

_Array = NDArray[np.float64]

class FittedDate:
    target: float
    normal_flow: float
    knots: _Array
    coefficients: _Array
    centre: _Array
    spread: _Array
    band: _Array

class FittedRule:
    signals: int
    follows_last_flow: bool
    give: _Array
    dates: list[FittedDate]
    def with_assets_in_order(self, order: Sequence[int], /) -> FittedRule: ...

class LossOnTape:
    def __init__(
        self,
        problem: Problem,
        paths: SimulationSettings,
        outside_weight: float,
        threads: int,
        target: VectorTarget,
        /,
    ) -> None: ...
    def evaluate(self, rule: FittedRule, /) -> tuple[float, _Array]: ...

def fit(
    subject: Problem | Stack,
    paths: SimulationSettings,
    uses_signals: bool,
    keeps_limits: bool,
    fixed_mix: bool,
    threads: int,
    target: VectorTarget,
    progress: Callable[[float], object] | None,
    /,
) -> tuple[FittedRule, _Array, int]: ...
