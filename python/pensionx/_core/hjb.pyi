from collections.abc import Callable, Sequence

import numpy as np
from numpy.typing import ArrayLike, NDArray

_Array = NDArray[np.float64]

class Model:
    def __init__(
        self,
        risk_free: float,
        mean: Sequence[float],
        covariance: ArrayLike,
        min_weight: Sequence[float],
        max_weight: Sequence[float],
        min_cash: float,
        max_cash: float,
        discount: float,
        outflow: float,
        outflow_volatility: float,
        growth: float,
        growth_volatility: float,
        growth_covariance: Sequence[float],
        /,
    ) -> None: ...
    @property
    def discount(self) -> float: ...

class Effort:
    residual: float
    iterations: int

class QuadraticFit(Effort):
    square: float
    centre: float
    level: float
    base_weights: list[float]
    tilt: list[float]

class PowerFit(Effort):
    rate: float
    curvature: float
    sure_return: float
    weights: list[float]

class SplineFit:
    value: _Array
    slope: _Array
    curvature: _Array
    iterations: int
    converged: bool

def minimise(
    function: Callable[[_Array], tuple[float, _Array]],
    start: _Array,
    low: _Array,
    high: _Array,
    gradient_tolerance: float,
    value_tolerance: float,
    max_iterations: int,
    memory: int,
    /,
) -> tuple[_Array, float, _Array, int, int, int]: ...
def invest(
    model: Model, fund: _Array, slope: _Array, curvature: _Array, /
) -> tuple[_Array, _Array, _Array]: ...
def fit_quadratic(
    model: Model,
    contribution_weight: float,
    solvency_weight: float,
    cross: float,
    normal_flow: float,
    points: int,
    top: float,
    /,
) -> QuadraticFit: ...
def fit_power(model: Model, risk_aversion: float, points: int, /) -> PowerFit: ...
def fit_spline(
    model: Model,
    knots: _Array,
    best_flow: Callable[[_Array], tuple[_Array, _Array]],
    low_price: float,
    high_price: float,
    slope: _Array,
    curvature: _Array,
    anchor: int,
    negligible: float,
    refine: bool,
    /,
) -> SplineFit: ...
