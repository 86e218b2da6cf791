"""A defined-benefit plan."""

import math
from collections.abc import Sequence
from typing import Annotated, ClassVar, Literal, Self

import numpy as np
from pydantic import Field, model_validator

from pensionx._checks import Array
from pensionx._models.base import KeyedError, Table
from pensionx._models.fields import (
    Correlation,
    Listed,
    Money,
    NotNegativeMoney,
    PositiveMoney,
    Rate,
    Volatility,
)
from pensionx._models.losses import Loss
from pensionx._models.objective import Objective
from pensionx._models.plan import Plan


class LiabilityRisk(Table):
    """A lognormal liability: its yearly volatility, and its correlation with each asset."""

    volatility: Volatility = Field(description="the liability's yearly volatility")
    correlation: Annotated[Sequence[Correlation], Listed] = Field(
        description="the liability's correlation with each asset's return"
    )


class DefinedBenefit(Plan):
    """A sponsor chooses the contribution and the mix, to minimise the expected discounted loss.

    The liability, benefit, normal cost and contribution limits are today's, and grow at `growth`.
    They satisfy (valuation_rate - growth) * liability + normal_cost = benefit: give two of
    `valuation_rate`, `normal_cost` and `growth`, or one of the first two for no growth.
    Benefits get a normal shock of `benefit_volatility` over a year. With `liability_risk`,
    `growth` is the liability's expected growth.
    """

    _RATE_KEYS: ClassVar[tuple[str, ...]] = ("valuation_rate", "growth")

    model: Literal["defined-benefit"] = "defined-benefit"
    fund: Money = Field(description="the market value of the plan's assets today")
    liability: PositiveMoney = Field(description="the actuarial liability today")
    benefit: NotNegativeMoney = Field(description="the benefits paid in a year")
    valuation_rate: Rate = 0.0
    normal_cost: Money = 0.0
    growth: Rate = 0.0
    benefit_volatility: NotNegativeMoney = 0.0
    liability_risk: LiabilityRisk | None = None
    objective: Objective = Field(description="an [objective] table with contribution_weight")

    @property
    def _loss(self) -> Loss:
        """The loss rate in today's money."""
        return self.objective._loss(self.normal_cost, self.liability)

    @property
    def _liability_volatility(self) -> float:
        return self.liability_risk.volatility if self.liability_risk else 0.0

    @property
    def _liability_covariance(self) -> Array:
        """Of the log liability with each log return, a year."""
        correlation = self.liability_risk.correlation if self.liability_risk else 0.0
        return np.asarray(
            self._liability_volatility * np.multiply(correlation, self.market.volatility)
        )

    @property
    def _start(self) -> float:
        return self.fund

    def _unit(self, t: Array | float) -> Array:
        return np.asarray(self.liability * np.exp(self.growth * np.asarray(t)))

    @model_validator(mode="after")
    def _check(self) -> Self:
        self._check_shared_keys()
        for key in ("fund", "benefit", "normal_cost"):
            if abs(ratio := getattr(self, key) / self.liability) > 500:
                raise KeyedError(
                    key,
                    f"is {getattr(self, key):g}, {ratio:,.0f} times the liability. "
                    "State all money in the same unit.",
                )
        self._balance()
        self._check_liability_risk()
        if not self.objective._is_quadratic_family and (
            self.liability_risk or abs(self.growth) > 1e-12
        ):
            raise KeyedError(
                ("objective", "loss"),
                "is stated in money, so it needs a liability that neither grows nor is random.",
            )
        if not self._endless and "terminal_weight" not in self.objective.model_fields_set:
            raise KeyedError(
                ("objective", "terminal_weight"),
                "is missing. Give the weight on the gap at the horizon, or 0 to ignore it.",
            )
        return self

    def _check_liability_risk(self) -> None:
        if self.liability_risk is None:
            return
        key, assets = ("liability_risk", "correlation"), self.market.assets
        row = list(self.liability_risk.correlation)
        if len(row) != assets:
            raise KeyedError(key, f"has {len(row)} entries for {assets} assets. Give one for each.")
        joint = np.block([[np.array(self.market.correlation), np.c_[row]], [np.array([[*row, 1]])]])
        if (lowest := np.linalg.eigvalsh(joint)[0]) < -1e-10:
            raise KeyedError(
                key,
                f"is {row}, which cannot hold beside the assets' own correlations (the joint "
                f"matrix has an eigenvalue of {lowest:.3g}). Weaken it.",
            )

    def _balance(self) -> None:
        """Derive whichever of the valuation rate, normal cost and growth was left out."""
        given = self.model_fields_set
        net_outflow = (self.benefit - self.normal_cost) / self.liability
        if not given & {"valuation_rate", "normal_cost"}:
            raise KeyedError("valuation_rate", "is missing. Give it, or normal_cost, or both.")
        if "normal_cost" not in given:
            interest = (self.valuation_rate - self.growth) * self.liability
            self._resolve(normal_cost=self.benefit - interest)
        elif "valuation_rate" not in given:
            self._resolve(valuation_rate=self.growth + net_outflow)
        elif "growth" not in given:
            self._resolve(growth=self.valuation_rate - net_outflow)
        elif not math.isclose(self.valuation_rate - self.growth, net_outflow, abs_tol=1e-9):
            raise KeyedError(
                "growth",
                "disagrees with valuation_rate and normal_cost, which imply a continuous growth of "
                f"{self.valuation_rate - net_outflow:.6g}, not {self.growth:.6g}. Give only two "
                "of the three.",
            )
        if max(abs(self.growth), abs(self.valuation_rate)) >= 1:
            raise KeyedError(
                "normal_cost",
                f"is {self.normal_cost:g} beside a benefit of {self.benefit:g}, so the liability "
                f"would change by {-net_outflow:.0%} a year. State all money in the same unit.",
            )
