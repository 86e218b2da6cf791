"""A saver's objective in terms of mean and variance, in place of utility."""

from typing import Literal, Self

import numpy as np
from pydantic import Field, model_validator

from pensionx._base.checks import Array
from pensionx._models.base import KeyedError, Table
from pensionx._models.schedule import Amounts, Schedule, amounts_at, with_continuous_growth


class MeanVariance(Table):
    """Time-consistent mean-variance with consumption and income (Kronborg 2014, chapter 4).

    The outcome is all consumption plus the wealth at the horizon, discounted at the plan's
    `discount`. With g the plan's `risk_aversion`, which may then be any positive number, the saver
    at every date maximises its mean less a penalty, knowing that later selves will do the same:

    - "mean-variance": g variance / 2. Here g is per unit of money, so 2e-6 is a typical size.
    - "mean-variance-by-wealth": g variance / (2 w), where w is wealth plus the value of future
      income less consumption, and must not fall below zero.
    - "mean-standard-deviation": g times the standard deviation.

    Consumption lies between `min_consumption` and `max_consumption`, each a yearly amount or a
    schedule. Without a maximum it is fixed at the minimum.
    """

    criterion: Literal["mean-variance", "mean-variance-by-wealth", "mean-standard-deviation"] = (
        Field(description='"mean-variance", "mean-variance-by-wealth" or "mean-standard-deviation"')
    )
    min_consumption: Amounts = 0.0
    max_consumption: Amounts | None = None

    @property
    def _bounds(self) -> tuple[float | Schedule, float | Schedule]:
        most = self.max_consumption
        return self.min_consumption, self.min_consumption if most is None else most

    def _to_continuous(self) -> Self:
        """The same objective, if its schedules' growth was given as an effective annual rate."""
        least, most = map(with_continuous_growth, self._bounds)
        return self.replace(
            min_consumption=least, max_consumption=None if self.max_consumption is None else most
        )

    @model_validator(mode="after")
    def _check(self) -> Self:
        for key, bound in zip(("min_consumption", "max_consumption"), self._bounds, strict=True):
            if np.min(bound.values if isinstance(bound, Schedule) else bound) < 0:
                raise KeyedError(key, "cannot be negative.")
        self._check_order(np.zeros(1))
        return self

    def _check_order(self, times: Array) -> None:
        least, most = (amounts_at(bound, times) for bound in self._bounds)
        if (crossed := np.flatnonzero(most < least * (1 - 1e-12))).size:
            first = crossed[0]
            raise KeyedError(
                "max_consumption",
                f"is {most[first]:g} in year {times[first]:.4g}, below min_consumption, which is "
                f"{least[first]:g}. Raise it, or leave it out to fix consumption at the minimum.",
            )
