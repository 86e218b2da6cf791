"""The hyperbolic loss."""

from dataclasses import dataclass
from typing import ClassVar

import numpy as np

from pensionx._base.checks import Array
from pensionx._models.defined_benefit.losses.base import Losses, LossKeys, LossRate
from pensionx._models.fields import Number, Positive


@dataclass(frozen=True)
class HyperbolicLoss(LossRate):
    """slope C + sqrt(1 + steepness^2 (C - NC)^2) + s shortfall^2 (after Cairns 2000, (124)).

    It is asymptotically linear in the contribution, so a lump sum has a finite cost.
    """

    name = "hyperbolic"
    needs = "slope", "steepness"

    slope: float
    steepness: float
    solvency_weight: float
    normal_cost: float
    liability: float

    def rate(self, contribution: Array, fund: Array) -> Array:
        bend = np.hypot(1, self.steepness * (contribution - self.normal_cost))
        shortfall = np.maximum(self.liability - fund, 0)
        return np.asarray(self.slope * contribution + bend + self.solvency_weight * shortfall**2)

    def gradient(self, contribution: Array, fund: Array) -> tuple[Array, Array]:
        extra = self.steepness * (contribution - self.normal_cost + 0 * fund)
        by_fund = -2 * self.solvency_weight * np.maximum(self.liability - fund + 0 * extra, 0)
        return self.slope + self.steepness * extra / np.hypot(1, extra), by_fund

    def best_contribution(self, fund: Array, price: Array) -> Array:
        sine = np.clip((price - self.slope + 0 * fund) / self.steepness, -1, 1)
        with np.errstate(divide="ignore"):
            return np.asarray(self.normal_cost + sine / np.sqrt(1 - sine**2) / self.steepness)


class HyperbolicKeys(LossKeys):
    _losses: ClassVar[Losses] = (HyperbolicLoss,)

    slope: Number = 0.0
    steepness: Positive = 1.0
