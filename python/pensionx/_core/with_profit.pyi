from pensionx._core import VectorTarget, _Array, _Progress

class Fund:
    def __init__(self, drift: float, deviation: float, threshold: float, dates: int, /) -> None: ...

class Settings:
    def __init__(
        self,
        paths: int,
        first_path: int,
        seed: int,
        stationary: bool,
        keep_paths: bool,
        depth: float,
        /,
    ) -> None: ...

def simulate(
    fund: Fund, settings: Settings, threads: int, target: VectorTarget, progress: _Progress, /
) -> list[_Array]: ...
