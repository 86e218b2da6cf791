"""Observed or generated returns as the distribution of a step."""

from dataclasses import dataclass, field
from functools import cached_property

import numpy as np

from pensionx._base.checks import Array
from pensionx._models.base import KeyedError
from pensionx._models.market.reduction import Indices, reduce_outcomes


@dataclass(frozen=True, eq=False)
class PooledReturns:
    """Simple returns (paths x periods x assets), pooled as draws from one distribution."""

    names: list[str]
    returns: Array
    periods_per_year: int
    _reductions: dict[tuple[int, int], tuple[Indices, Array]] = field(default_factory=dict)

    @cached_property
    def gross_mean(self) -> Array:
        """Each asset's mean growth factor over a period."""
        return np.asarray(1 + self.returns.mean(axis=(0, 1)))

    def relative_covariance(self, *, estimate: bool) -> Array:
        """The covariance of a period's growth factors, each divided by its mean."""
        pooled = self.returns.reshape(-1, self.returns.shape[2])
        covariance = np.atleast_2d(np.cov(pooled - pooled[0], rowvar=False, ddof=int(estimate)))
        return np.asarray(covariance / np.outer(self.gross_mean, self.gross_mean))

    def over_a_step(self, steps_per_year: int) -> Array:
        """A step's growth factors (outcomes x assets), each divided by its mean.

        A longer step compounds consecutive periods. A single history gives a step from every
        period, with its end joined to its start so that all periods count equally.
        """
        periods, rest = divmod(self.periods_per_year, steps_per_year)
        paths, length, assets = self.returns.shape
        if rest or length < periods * (2 if paths == 1 else 1):
            fits = [n for n in range(1, 367) if self.periods_per_year % n == 0][::-1]
            fits = [n for n in fits if length * n >= self.periods_per_year * (1 + (paths == 1))]
            raise KeyedError(
                "steps_per_year",
                f"is {steps_per_year}, but the market's returns have {self.periods_per_year} "
                f"period{'s' * (self.periods_per_year > 1)} a year, and a step must be a whole "
                f"number of them. Set it to {' or '.join(map(str, fits[:6]))}, or set "
                'distribution = "lognormal" under [market].',
            )
        gross = 1 + self.returns
        if paths == 1:
            steps = np.prod([np.roll(gross[0], -lag, axis=0) for lag in range(periods)], axis=0)
        else:
            steps = gross[:, : length - length % periods].reshape(-1, periods, assets).prod(axis=1)
        return np.asarray(steps / steps.mean(axis=0))

    def reduced(self, steps_per_year: int, count: int) -> tuple[Indices, Array]:
        """Which rows of `over_a_step` stand for all, and with what probabilities."""
        key = steps_per_year, count
        if key not in self._reductions:
            self._reductions[key] = reduce_outcomes(self.over_a_step(steps_per_year), count)
        return self._reductions[key]
