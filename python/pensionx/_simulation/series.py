"""One simulated quantity, by date."""

from collections.abc import Callable
from functools import cached_property

import numpy as np
from numpy.typing import ArrayLike

from pensionx._checks import Array, as_floats
from pensionx._core import InputError


class Series:
    """The law of a quantity at each of `times`. Weights have a last axis for the assets.

    With `keep="paths"`, quantiles and probabilities are those of the paths. With "summary" they
    come from fine histograms, and resolve probabilities to 0.001.
    """

    def __init__(
        self, times: Array, mean: Array, sd: Array, sample: Callable[[], Array], whole: bool
    ) -> None:
        self.times = times
        self.mean = mean
        self.sd = sd
        self._make_sample = sample
        self._whole = whole

    def __repr__(self) -> str:
        return f"<Series of {len(self.times)} dates>"

    @cached_property
    def _sample(self) -> Array:
        """Equally likely values, dates first: every path, or a thousand that stand for them."""
        return self._make_sample()

    @property
    def paths(self) -> Array:
        """Every value, with shape (paths, dates) or (paths, dates, assets)."""
        if not self._whole:
            raise InputError('Single paths were not kept. Simulate with keep="paths".')
        return self._sample.swapaxes(0, 1)

    def quantile(self, probability: ArrayLike, t: ArrayLike | None = None) -> Array:
        """Quantiles at all dates, or at times `t`. The probabilities' axes come first."""
        levels = as_floats("probability", probability)
        if ((levels < 0) | (levels > 1)).any():
            raise InputError(f"probability is {levels}; it must lie between 0 and 1.")
        sample, axis = self._at(t)
        return np.quantile(sample, levels, axis=axis, method="linear" if self._whole else "hazen")

    def cdf(self, level: ArrayLike, t: ArrayLike | None = None) -> Array:
        """The share of paths at or below each level. The levels' axes come first."""
        levels = as_floats("level", level, allow_infinite=True)
        sample, axis = self._at(t)
        shares = np.array([(sample <= one).mean(axis=axis) for one in levels.flat])
        return shares.reshape(levels.shape + sample.shape[:axis] + sample.shape[axis + 1 :])

    def _at(self, t: ArrayLike | None) -> tuple[Array, int]:
        """The sample at some times, and the axis along which it runs."""
        if t is None:
            return self._sample, 1
        times = as_floats("t", t)
        if ((times < 0) | (times > self.times[-1] + 1e-6)).any():
            raise InputError(f"t is {times}; this series runs from 0 to {self.times[-1]:g} years.")
        return self._sample[np.searchsorted(self.times, times + 1e-6) - 1], times.ndim
