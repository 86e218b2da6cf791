"""The HJB fit of Jin (2021), section 4.1.1, against SciPy's L-BFGS-B."""

import math
from collections.abc import Iterator

import numpy as np

import pensionx as px
from cases import JIN
from timing import Row, require_agreement, speed_up

PLAN = JIN.replace(horizon=math.inf)
TRUE_COEFFICIENTS = 0.376301773085 * np.array([1, 1, -2])
#: One fit is too quick to time.
FITS = 50


def scipy_fit(plan: px.DefinedBenefit) -> np.ndarray:
    """The paper's residual (4.7) at its 801 funds, from its start, with an exact gradient."""
    from scipy.optimize import minimize

    market, weight = plan.market, plan.objective.contribution_weight
    rate, discount, valuation = market.risk_free, plan.discount, plan.valuation_rate
    sharpe = ((market.mean[0] - rate) / market.volatility[0]) ** 2
    x = np.linspace(0, 40, 801) / plan.liability
    basis = np.array([x**2, np.ones_like(x), x])

    def squares(v: np.ndarray) -> tuple[float, np.ndarray]:
        first, second, third = v
        own, mixed = 2 * rate - discount - sharpe, rate - discount - sharpe - first / weight
        ratio = third / (2 * first)
        terms = [
            1 - weight + first * (own - first / weight),
            1
            - weight
            - discount * second
            - third * (valuation + third / 4 / weight + sharpe * ratio / 2),
            third * mixed - 2 * (1 - weight + first * valuation),
        ]
        jacobian = [
            [own - 2 * first / weight, 0, 0],
            [sharpe * ratio**2, -discount, -valuation - third / 2 / weight - sharpe * ratio],
            [-third / weight - 2 * valuation, 0, mixed],
        ]
        residuals = np.array(terms) @ basis
        return residuals @ residuals, 2 * (basis @ residuals) @ np.array(jacobian)

    # The loosest power of ten that reaches the coefficients to 1e-8.
    bounds, options = [(1e-6, 3), (-1, 3), (-1, 3)], {"ftol": 0, "gtol": 1e-7}
    start = [0.4, 0.4, -0.5]
    return minimize(squares, start, jac=True, method="L-BFGS-B", bounds=bounds, options=options).x


def hjb_fit() -> Iterator[Row]:
    def ours() -> np.ndarray:
        return px.solve(PLAN, "hjb", points=801).coefficients

    for name, fitted in (("our fit", ours()), ("SciPy's fit", scipy_fit(PLAN))):
        require_agreement(name, np.abs(fitted / TRUE_COEFFICIENTS - 1).max(), 0, 1e-8)
    yield speed_up(
        f"{FITS} HJB fits on 801 funds, to 1e-8",
        "SciPy L-BFGS-B, NumPy residual and gradient",
        lambda: [ours() for _ in range(FITS)],
        lambda: [scipy_fit(PLAN) for _ in range(FITS)],
        10,
    )


BENCHMARKS = (hjb_fit,)
