"""When a random walk S from 0 first enters (-inf, 0], from its marginals alone.

By the theorems of Sparre Andersen and Spitzer, the generating function of E(exp(c S_n); tau > n)
is exp(sum of E(exp(c S_k); S_k > 0) z^k / k), for the entrance time tau and any complex c.
"""

import math
from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import ArrayLike, NDArray

from pensionx._base.checks import Array, as_count, as_floats, brief
from pensionx._core import InputError, SolveError
from pensionx._models.with_profit import MAX_DATES
from pensionx.with_profit._series import exponential

MAX_ORDER = 8
MAX_TERMS = 2**25


class Entrance(NamedTuple):
    """`entered` is P(tau = n) and `waiting` is P(tau > n), or their transforms, from n = 0."""

    entered: NDArray[Any]
    waiting: NDArray[Any]


def entrance_law(positive: ArrayLike, *, step: complex | None = None) -> Entrance:
    """The law of the entrance time, from `positive` = P(S_k > 0) for k = 1, 2, ..., n.

    For the walk's position too, give E(exp(c S_k); S_k > 0) as `positive` and E exp(c S_1) as
    `step`, with c real or complex. The results are then E(exp(c S_n); tau = n) and
    E(exp(c S_n); tau > n). The cost is of order n^2.
    """
    terms = _probabilities(positive) if step is None else _transforms("positive", positive)
    growth = np.array(1.0) if step is None else _transforms("step", step)
    if terms.ndim != 1 or not 1 <= terms.size <= MAX_DATES or growth.ndim:
        raise InputError(
            f"positive must list 1 to {MAX_DATES:,} steps of the walk, and step is one number."
        )
    with np.errstate(over="ignore", invalid="ignore"):
        waiting = exponential(terms)
        entered = np.append(0, growth * waiting[:-1] - waiting[1:])
    if not np.isfinite(entered).all():
        raise SolveError("The transform overflows. Give fewer steps, or a smaller exponent.")
    if step is None and entered.min() < -1e-9:
        raise InputError(
            f"No random walk has these probabilities: entering at step {entered.argmin()} would "
            f"have probability {entered.min():.3g}. Give P(S_k > 0) for k = 1, 2, ..."
        )
    return Entrance(np.maximum(entered, 0) if step is None else entered, waiting)


def entrance_moments(positive: ArrayLike | Callable[[Array], ArrayLike], order: int = 2) -> Array:
    """E tau, E tau^2, ... up to `order`, from P(S_k > 0) (Kronborg 2014, theorem 6.2.6).

    `positive` is a function of an array of k, which is summed until its terms vanish, or a list
    for k = 1, 2, ... that is long enough for them to vanish.
    """
    highest = as_count("order", order, 1, MAX_ORDER)
    if not callable(positive):
        terms = _probabilities(positive).ravel()
        parts = falling_weights(np.arange(1.0, terms.size + 1), highest) * terms
        sums = parts.sum(axis=1)
        if not terms.size or (terms.size * parts[:, -2:].max(axis=1) > 1e-8 * (1 + sums)).any():
            raise InputError(
                f"positive has not died out after {terms.size:,} steps, so the moments are "
                "unknown or infinite. Give more steps, or a function of k."
            )
        return moments_from_sums(sums)
    sums, done = np.zeros(highest), 0
    while done < MAX_TERMS:
        steps = np.arange(done + 1.0, done + min(max(done, 256), 2**19) + 1)
        terms = _probabilities(positive(steps))
        if terms.shape != steps.shape:
            raise InputError("positive must return one probability for each k in an array.")
        part = falling_weights(steps, highest) @ terms
        sums, done = sums + part, done + steps.size
        if (part * done / steps.size <= 1e-13 * (1 + sums)).all():
            return moments_from_sums(sums)
    raise SolveError(
        f"P(S_k > 0) has not died out after {done:,} steps. The moments are finite only for a "
        "walk that drifts down, and heavy tails make the higher ones infinite."
    )


def falling_weights(steps: Array, count: int) -> Array:
    """Row i is k (k - 1) ... (k - i + 1) / k at each step k."""
    return np.cumprod([1 / steps, *(steps - i for i in range(count - 1))], axis=0)


def moments_from_sums(sums: Array) -> Array:
    """The raw moments of tau, from the sums of P(S_k > 0) against `falling_weights`."""
    factorials = np.array([float(math.factorial(n)) for n in range(len(sums) + 1)])
    falling = math.exp(sums[0]) * factorials[1:] * exponential(sums[1:] / factorials[:-2])
    orders = np.arange(1, len(sums) + 1)
    stirling, moments = np.eye(1, len(sums))[0], []
    for _ in orders:
        moments.append(stirling @ falling)
        stirling = orders * stirling + np.append(0, stirling[:-1])
    return np.array(moments)


def _probabilities(values: ArrayLike) -> Array:
    terms = as_floats("positive", values)
    if (wrong := terms[(terms < 0) | (terms > 1 + 1e-12)]).size:
        raise InputError(f"positive holds {wrong.flat[0]:g}; a probability is from 0 to 1.")
    return terms


def _transforms(name: str, values: ArrayLike) -> NDArray[Any]:
    try:
        given = np.asarray(values)
    except ValueError:
        raise InputError(f"{name} must be numbers, not {brief(values)}.") from None
    if given.dtype.kind == "c":
        return as_floats(name, given.real) + 1j * as_floats(name, given.imag)
    return as_floats(name, given)
