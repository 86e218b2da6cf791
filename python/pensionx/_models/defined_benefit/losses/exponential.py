"""The exponential loss."""

from dataclasses import dataclass
from typing import ClassVar

import numpy as np

from pensionx._base.checks import Array
from pensionx._models.defined_benefit.losses.base import Losses, LossKeys, LossRate
from pensionx._models.features import Feature
from pensionx._models.fields import NotNegative, Positive


@dataclass(frozen=True)
class ExponentialLoss(LossRate):
    """exp(contribution_aversion * C - fund_aversion * F) (Cairns 2000)."""

    name = "exponential"
    needs = "contribution_aversion", "fund_aversion"
    feature = Feature.EXPONENTIAL_LOSS

    contribution_aversion: float
    fund_aversion: float

    def rate(self, contribution: Array, fund: Array) -> Array:
        with np.errstate(over="ignore"):
            return np.exp(self.contribution_aversion * contribution - self.fund_aversion * fund)

    def gradient(self, contribution: Array, fund: Array) -> tuple[Array, Array]:
        rate = self.rate(contribution, fund)
        return self.contribution_aversion * rate, -self.fund_aversion * rate

    def best_contribution(self, fund: Array, price: Array) -> Array:
        with np.errstate(divide="ignore"):
            log_rate = np.log(np.maximum(price, 0) / self.contribution_aversion)
        return np.asarray((log_rate + self.fund_aversion * fund) / self.contribution_aversion)


class ExponentialKeys(LossKeys):
    _losses: ClassVar[Losses] = (ExponentialLoss,)

    contribution_aversion: Positive = 1.0
    fund_aversion: NotNegative = 0.0
