from collections.abc import Sequence

from pensionx._base.checks import Array, Progress
from pensionx._core import SimulationSettings, VectorTarget

class Guarantee: ...

class AmericanPut(Guarantee):
    def __init__(
        self,
        steps: Array,
        income_value: Array,
        floors: Array,
        refinement: int,
        progress: Progress,
        /,
    ) -> None: ...
    def boundary(self) -> Array: ...
    def curved_range(self, date: int, rest: Array, /) -> list[float]: ...
    def price(self, date: int, rest: Array, shadows: Array, /) -> Array: ...
    def afford(self, date: int, rest: Array, totals: Array, /) -> Array: ...

class RatePut(Guarantee):
    def __init__(
        self,
        steps: Array,
        income_value: Array,
        floor_steps: Array,
        ranges: Array,
        refinement: int,
        threads: int,
        progress: Progress,
        /,
    ) -> None: ...
    def afford(self, date: int, floor: float, totals: Array, /) -> Array: ...

class Saver:
    def __init__(
        self,
        shadow: float,
        floor: float,
        risk_aversion: float,
        excess_return: float,
        loading: Array,
        step: float,
        annuity: Array,
        consuming: Array,
        income: Array,
        utility_weight: Array,
        /,
    ) -> None: ...

def simulate(
    guarantee: Guarantee,
    saver: Saver,
    settings: SimulationSettings,
    threads: int,
    target: VectorTarget,
    progress: Progress,
    /,
) -> tuple[Array, Array, int, Sequence[Sequence[Array]], Array, Array]: ...
