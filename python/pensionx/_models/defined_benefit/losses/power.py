"""The power loss."""

from dataclasses import dataclass
from typing import ClassVar, Self

import numpy as np
from pydantic import model_validator

from pensionx._base.checks import Array
from pensionx._models.base import KeyedError
from pensionx._models.defined_benefit.losses.base import Losses, LossKeys, LossRate
from pensionx._models.features import Feature
from pensionx._models.fields import Money, Number


@dataclass(frozen=True)
class PowerLoss(LossRate):
    """-(ceiling - C)^exponent / exponent, and infinite above the ceiling (Cairns 2000)."""

    name = "power"
    needs = "exponent", "ceiling"
    feature = Feature.POWER_LOSS

    exponent: float
    ceiling: float

    def _room_to_the(self, power: float, contribution: Array, fund: Array) -> Array:
        with np.errstate(divide="ignore"):
            return np.maximum(self.ceiling - contribution + 0 * fund, 0) ** power

    def rate(self, contribution: Array, fund: Array) -> Array:
        within = -self._room_to_the(self.exponent, contribution, fund) / self.exponent
        return np.where(contribution <= self.ceiling, within, np.inf)

    def gradient(self, contribution: Array, fund: Array) -> tuple[Array, Array]:
        by_contribution = self._room_to_the(self.exponent - 1, contribution, fund)
        return by_contribution, np.zeros_like(by_contribution)

    def best_contribution(self, fund: Array, price: Array) -> Array:
        with np.errstate(divide="ignore", over="ignore"):
            return self.ceiling - np.maximum(price + 0 * fund, 0) ** (1 / (self.exponent - 1))


class PowerKeys(LossKeys):
    _losses: ClassVar[Losses] = (PowerLoss,)

    exponent: Number = 0.5
    ceiling: Money = 0.0

    @model_validator(mode="after")
    def _check_exponent(self) -> Self:
        if self.exponent == 0 or self.exponent >= 1:
            raise KeyedError("exponent", f"is {self.exponent:g}; it must be below 1, and not 0.")
        return self
