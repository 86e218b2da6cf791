"""One simulated quantity, by date."""

from collections.abc import Callable
from functools import cached_property
from typing import TYPE_CHECKING

import numpy as np
from numpy.typing import ArrayLike, NDArray

from pensionx._base.checks import Array, as_floats, as_probabilities
from pensionx._core import InputError
from pensionx._results.simulation import display

if TYPE_CHECKING:
    import pandas as pd


class Series:
    """The law of a quantity at each of `times`. Weights have a last axis for the assets.

    With `keep="paths"`, quantiles and probabilities are those of the paths. With "summary" they
    come from fine histograms, and resolve probabilities to 0.001.
    """

    def __init__(
        self,
        times: Array,
        mean: Array,
        sd: Array,
        sample: Callable[[], Array],
        whole: bool,
        is_decision: bool = False,
    ) -> None:
        self.times = times
        self.mean = mean
        self.sd = sd
        self._make_sample = sample
        #: The sample at some dates, where that is cheaper than all of it.
        self._sample_at: Callable[[NDArray[np.intp]], Array] | None = None
        self._whole = whole
        self._is_decision = is_decision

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
        wanted = as_probabilities("probability", probability)
        sample, axis = self._at(t)
        if self._whole:
            return np.quantile(sample, wanted, axis=axis)
        # np.quantile's "hazen" method, but much quicker on short rows, and safe with infinities.
        ordered, size = np.moveaxis(np.sort(sample, axis=axis), axis, 0), sample.shape[axis]
        position = np.clip(wanted * size - 0.5, 0, size - 1)
        below, above = (
            ordered[np.floor(position).astype(int)],
            ordered[np.ceil(position).astype(int)],
        )
        along = (position % 1).reshape(wanted.shape + (1,) * (ordered.ndim - 1))
        with np.errstate(invalid="ignore"):
            between = below + along * (above - below)
        nearest = np.where(along < 0.5, below, above)
        found: Array = np.where(np.isfinite(between), between, nearest)[()]
        return found

    def cdf(self, level: ArrayLike, t: ArrayLike | None = None) -> Array:
        """The share of paths at or below each level. The levels' axes come first."""
        levels = as_floats("level", level, allow_infinite=True)
        sample, axis = self._at(t)
        shares = np.array([(sample <= one).mean(axis=axis) for one in levels.flat])
        return shares.reshape(levels.shape + sample.shape[:axis] + sample.shape[axis + 1 :])

    def to_frame(self) -> "pd.DataFrame":
        """The mean, the deviation and five quantiles by time. Assets go by their positions."""
        return display.frame(self._columns(), "time")

    def _repr_html_(self) -> str:
        dates = np.unique(np.linspace(0, len(self.times) - 1, 11).round().astype(int))
        columns = {name: values[dates] for name, values in self._columns().items()}
        return display.html_table(repr(self)[1:-1], columns)

    def _over(self, amounts: Array) -> "Series":
        """The series divided by an amount for each date."""
        moments = self.mean / amounts, self.sd / amounts
        kind = self._whole, self._is_decision
        return Series(self.times, *moments, lambda: self._sample / amounts[:, None], *kind)

    def _statistics(self) -> dict[str, Array]:
        """The mean, the deviation and the usual quantiles, each by date."""
        rows = zip(display.QUANTILES, self.quantile(display.QUANTILES), strict=True)
        return {"mean": self.mean, "sd": self.sd, **{f"{p:.0%}": row for p, row in rows}}

    def _columns(self) -> dict[str, Array]:
        columns = self._statistics()
        if self.mean.ndim > 1:
            assets = range(self.mean.shape[1])
            columns = {f"{i} {name}": rows[:, i] for i in assets for name, rows in columns.items()}
        return {"time": self.times, **columns}

    def _at(self, t: ArrayLike | None) -> tuple[Array, int]:
        """The sample at some times, and the axis along which it runs."""
        if t is None:
            return self._sample, 1
        times = as_floats("t", t)
        if ((times < 0) | (times > self.times[-1] + 1e-6)).any():
            raise InputError(f"t is {times}; this series runs from 0 to {self.times[-1]:g} years.")
        dates = np.searchsorted(self.times, times + 1e-6) - 1
        if self._sample_at is None or "_sample" in vars(self) or not dates.size:
            return self._sample[dates], times.ndim
        rows = self._sample_at(dates.ravel())
        return rows.reshape(*times.shape, *rows.shape[1:]), times.ndim
