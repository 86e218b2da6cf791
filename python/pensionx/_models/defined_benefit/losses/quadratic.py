"""The quadratic loss, and its form that counts only a shortfall. The core has both built in."""

from dataclasses import dataclass
from typing import ClassVar, Self

import numpy as np
from pydantic import model_validator

from pensionx._base.checks import Array
from pensionx._models.base import KeyedError
from pensionx._models.defined_benefit.losses.base import Losses, LossKeys, LossRate
from pensionx._models.features import Feature
from pensionx._models.fields import NotNegative, Number, Rate
from pensionx.core import FundingLoss


@dataclass(frozen=True)
class QuadraticLoss(LossRate):
    """k (C - NC + cross (F - AL))^2 + s gap^2."""

    name = "quadratic"
    needs = ("contribution_weight",)
    feature = Feature.QUADRATIC_LOSS
    shortfall_only: ClassVar[bool] = False

    contribution_weight: float
    solvency_weight: float
    cross_weight: float
    normal_cost: float
    liability: float

    def _parts(self, contribution: Array, fund: Array) -> tuple[Array, Array]:
        gap = self.liability - fund
        extra = contribution - self.normal_cost - self.cross_weight * gap
        return extra, self.felt(gap)

    def rate(self, contribution: Array, fund: Array) -> Array:
        extra, gap = self._parts(contribution, fund)
        return self.contribution_weight * extra**2 + self.solvency_weight * gap**2

    def gradient(self, contribution: Array, fund: Array) -> tuple[Array, Array]:
        extra, gap = self._parts(contribution, fund)
        by_contribution = 2 * self.contribution_weight * extra
        return by_contribution, self.cross_weight * by_contribution - 2 * self.solvency_weight * gap

    def best_contribution(self, fund: Array, price: Array) -> Array:
        spread = self.cross_weight * (self.liability - fund)
        return self.normal_cost + spread + price / (2 * self.contribution_weight)

    def felt(self, gap: Array) -> Array:
        return np.maximum(gap, 0) if self.shortfall_only else gap

    def lowered(self, terminal_weight: float, unit: float, step: float) -> FundingLoss:
        weights = self.contribution_weight, self.solvency_weight, terminal_weight
        return FundingLoss(
            *weights, cross_weight=self.cross_weight, shortfall_only=self.shortfall_only
        )


class ShortfallLoss(QuadraticLoss):
    """The quadratic loss, with the gap counted only if positive."""

    name = "shortfall"
    feature = Feature.SHORTFALL_LOSS
    shortfall_only = True


class QuadraticKeys(LossKeys):
    _losses: ClassVar[Losses] = QuadraticLoss, ShortfallLoss

    contribution_weight: Number = 1.0
    solvency_weight: NotNegative = 0.0
    cross_weight: Rate = 0.0

    @model_validator(mode="after")
    def _check_weights(self) -> Self:
        if not 1e-9 <= self.contribution_weight <= 1:
            raise KeyedError(
                "contribution_weight",
                f"is {self.contribution_weight:g}; it must be above 0 and at most 1.",
            )
        if "solvency_weight" not in self.model_fields_set:
            self._resolve(solvency_weight=1 - self.contribution_weight)
        return self
