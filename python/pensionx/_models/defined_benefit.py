"""A defined-benefit plan."""

import math
from typing import ClassVar, Literal, Self

import numpy as np
from pydantic import Field, model_validator

from pensionx._checks import Array
from pensionx._models.base import KeyedError, Table
from pensionx._models.fields import (
    Money,
    NotNegative,
    NotNegativeMoney,
    Number,
    PositiveMoney,
    Rate,
)
from pensionx._models.plan import Plan


class Objective(Table):
    """The loss rate k (C - NC)^2 + (1 - k) gap^2, and a gap^2 at the horizon.

    k is `contribution_weight` and a is `terminal_weight`. The gap is the liability less the fund
    ("quadratic"), or only its positive part ("shortfall").
    """

    loss: Literal["quadratic", "shortfall"] = "quadratic"
    contribution_weight: Number = Field(
        description="the weight on steady contributions, above 0 and at most 1, such as 0.98"
    )
    terminal_weight: NotNegative = 0.0

    @model_validator(mode="after")
    def _check(self) -> Self:
        if not 1e-9 <= self.contribution_weight <= 1:
            raise KeyedError(
                "contribution_weight",
                f"is {self.contribution_weight:g}; it must be above 0 and at most 1.",
            )
        return self


class DefinedBenefit(Plan):
    """A sponsor chooses the contribution and the mix, to minimise the expected discounted loss.

    The liability, benefit, normal cost and contribution limits are today's, and grow at `growth`.
    They satisfy (valuation_rate - growth) * liability + normal_cost = benefit: give two of
    `valuation_rate`, `normal_cost` and `growth`, or one of the first two for no growth.
    """

    _RATE_KEYS: ClassVar[tuple[str, ...]] = ("discount", "valuation_rate", "growth")

    model: Literal["defined-benefit"] = "defined-benefit"
    fund: Money = Field(description="the market value of the plan's assets today")
    liability: PositiveMoney = Field(description="the actuarial liability today")
    benefit: NotNegativeMoney = Field(description="the benefits paid in a year")
    valuation_rate: Rate = 0.0
    normal_cost: Money = 0.0
    growth: Rate = 0.0
    objective: Objective = Field(description="an [objective] table with contribution_weight")

    @property
    def _start(self) -> float:
        return self.fund

    def _unit(self, t: Array | float) -> Array:
        return np.asarray(self.liability * np.exp(self.growth * np.asarray(t)))

    @model_validator(mode="after")
    def _check(self) -> Self:
        self._check_shared_keys()
        if not self._endless and "terminal_weight" not in self.objective.model_fields_set:
            raise KeyedError(
                ("objective", "terminal_weight"),
                "is missing. Give the weight on the gap at the horizon, or 0 to ignore it.",
            )
        for key in ("fund", "benefit", "normal_cost"):
            if abs(ratio := getattr(self, key) / self.liability) > 500:
                raise KeyedError(
                    key,
                    f"is {getattr(self, key):g}, {ratio:,.0f} times the liability. "
                    "State all money in the same unit.",
                )
        self._balance()
        return self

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
