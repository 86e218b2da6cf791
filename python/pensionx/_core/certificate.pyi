from pensionx._core import Stack, VectorTarget, _Array, _Progress

class Bound:
    def __init__(
        self,
        stack: Stack,
        tolerance: float,
        threads: int,
        target: VectorTarget,
        progress: _Progress,
        /,
    ) -> None: ...
    @property
    def lower(self) -> float: ...
    @property
    def by_threshold(self) -> float: ...
    def control_variate(
        self,
        seed: int,
        numbers: _Array,
        state: _Array,
        fund: _Array,
        flow: _Array,
        weights: list[_Array],
        regime: _Array | None,
        checks: bool,
        threads: int,
        target: VectorTarget,
        progress: _Progress,
        /,
    ) -> _Array: ...
