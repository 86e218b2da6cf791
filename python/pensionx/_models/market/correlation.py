"""Correlation matrices: checks, repair, and the step from returns to their logarithms."""

from collections.abc import Sequence

import numpy as np

from pensionx._base.checks import Array
from pensionx._models.base import KeyedError

#: A repaired matrix keeps this much variance in every direction, so that no mix is riskless.
_LOWEST_EIGENVALUE = 1e-4


def checked_correlation(
    key: str, rows: Sequence[Sequence[float]] | Array, size: int, *, repair: bool | None = None
) -> Array:
    """The rows as a correlation matrix, cleaned of rounding, and repaired on request."""
    if len(rows) != size or any(len(row) != size for row in rows):
        raise KeyedError(key, f"must be a {size} x {size} matrix: a row for each asset.")
    matrix: Array = np.array(rows)
    for i, j in np.ndindex(size, size):
        if i == j and abs(matrix[i, i] - 1) > 1e-9:
            raise KeyedError((key, i, i), f"is {matrix[i, i]:g}; the diagonal must be 1.")
        if abs(matrix[i, j] - matrix[j, i]) > 1e-9:
            raise KeyedError(
                (key, i, j),
                f"is {matrix[i, j]:g}, but [{j}][{i}] is {matrix[j, i]:g}. They must be equal.",
            )
    matrix = np.clip((matrix + matrix.T) / 2, -1, 1)
    np.fill_diagonal(matrix, 1)
    if (lowest := np.linalg.eigvalsh(matrix)[0]) >= -1e-10:
        return matrix
    if repair:
        return nearest_correlation(matrix)
    offer = "" if repair is None else ", or set repair = true for the nearest valid matrix"
    raise KeyedError(
        key,
        f"is not positive semi-definite: its lowest eigenvalue is {lowest:.3g}. "
        f"No returns can have these correlations, so weaken the strongest{offer}.",
    )


def nearest_correlation(matrix: Array) -> Array:
    """The nearest valid matrix in the Frobenius norm, by Higham's (2002) projections."""
    nearest, correction = matrix.copy(), np.zeros_like(matrix)
    for _ in range(2000):
        values, axes = np.linalg.eigh(nearest - correction)
        definite = (axes * np.maximum(values, _LOWEST_EIGENVALUE)) @ axes.T
        correction += definite - nearest
        nearest = definite.copy()
        np.fill_diagonal(nearest, 1)
        if np.abs(np.diag(definite) - 1).max() < 1e-12:
            break
    return correlation_of(definite)


def correlation_of(covariance: Array) -> Array:
    """The correlations of a covariance matrix. What does not vary is uncorrelated."""
    deviation = np.sqrt(np.diag(covariance))
    scale = np.outer(deviation, deviation)
    matrix = np.divide(covariance, scale, out=np.zeros_like(scale), where=scale > 0)
    np.fill_diagonal(matrix, 1)
    return np.asarray((matrix + matrix.T) / 2)


def correlation_of_logs(key: str, correlation: Array, variance: Array, repair: bool) -> Array:
    """The correlation of log returns with these variances, from that of lognormal returns."""
    relative = np.sqrt(np.expm1(variance))
    products = correlation * np.outer(relative, relative)
    matrix = correlation_of(np.log1p(np.maximum(products, -0.999)))
    if (lowest := np.linalg.eigvalsh(matrix)[0]) >= -1e-10:
        return matrix
    if repair:
        return nearest_correlation(matrix)
    raise KeyedError(
        key,
        "is too close to perfect for lognormal returns with these volatilities (for log "
        f"returns its lowest eigenvalue would be {lowest:.3g}). Weaken the strongest "
        "correlations, drop an asset that repeats the others, or set repair = true.",
    )
