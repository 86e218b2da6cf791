"""Between the papers' notation and pensionx's."""

import numpy as np
from numpy.typing import ArrayLike

from pensionx._base.checks import Array
from pensionx._methods.policy.base import Policy
from pensionx._models.market import Market
from pensionx.analytic._funding import InstantFunding


def market_from_loadings(risk_free: float, mean: list[float], loadings: ArrayLike) -> Market:
    """A market with dS/S = mean dt + loadings dW, for independent Brownian motions."""
    covariance = np.matmul(loadings, np.transpose(loadings))
    volatility = np.sqrt(covariance.diagonal())
    correlation = covariance / np.outer(volatility, volatility)
    return Market(risk_free=risk_free, mean=mean, volatility=volatility, correlation=correlation)


def quadratic_coefficients(policy: Policy) -> Array:
    """Of fund^2, fund * liability and liability^2 in the closed form's value."""
    assert isinstance(policy, InstantFunding)
    return policy.coefficients[[0, 2, 1]]
