from collections.abc import Sequence

import numpy as np
from numpy.typing import ArrayLike, NDArray

_Array = NDArray[np.float64]

class Stage:
    branching: int
    returns: _Array
    probability: _Array
    inflow: float
    survival: float
    benefit_price: float
    benefit_weight: float
    min_benefit: float
    cover_price: float
    bequest_weight: float
    death_share: float
    min_wealth: float

class Problem:
    def __init__(
        self,
        wealth: float,
        risk_aversion: float,
        stages: Sequence[Stage],
        min_share: ArrayLike,
        max_share: ArrayLike,
        end_weight: float,
        end_annuity: float,
        end_income: float,
        /,
    ) -> None: ...

def solve(problem: Problem, /) -> tuple[list[tuple[_Array, _Array, _Array, _Array]], int]: ...
def lowest_feasible_wealth(problem: Problem, /) -> float: ...
