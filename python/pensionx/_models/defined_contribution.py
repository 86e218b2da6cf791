"""A saver."""

from typing import Literal, Self

import numpy as np
from pydantic import Field, model_validator

from pensionx._checks import Array
from pensionx._models.base import KeyedError
from pensionx._models.fields import NO_LIMIT, Money, NotNegative, Positive
from pensionx._models.plan import Plan


class DefinedContribution(Plan):
    """A saver chooses consumption and the mix, to maximise expected utility (Merton 1969).

    Utility is U(c) = c^(1 - g) / (1 - g) a year, with g the `risk_aversion` and log c at g = 1,
    and terminal_weight * U(wealth) at the horizon.
    """

    model: Literal["defined-contribution"] = "defined-contribution"
    wealth: Money = Field(description="the savings today")
    risk_aversion: Positive = Field(description="the relative risk aversion, such as 3")
    terminal_weight: NotNegative = 1.0

    @property
    def _start(self) -> float:
        return self.wealth

    def _unit(self, t: Array | float) -> Array:
        """About a year's consumption, since utility raises it to a high power."""
        return np.full_like(t, self.wealth / (1 + min(self.horizon, 30)), dtype=np.float64)

    @model_validator(mode="after")
    def _check(self) -> Self:
        self._check_shared_keys()
        if not self.wealth > 1e-100:
            raise KeyedError(
                "wealth",
                f"is {self.wealth:g}; a saver with no income needs positive wealth to consume.",
            )
        if not 0.01 <= self.risk_aversion <= 200:
            raise KeyedError(
                "risk_aversion", f"is {self.risk_aversion:g}; it must be from 0.01 to 200."
            )
        for key in {"contribution", "min_funding"} & self.limits.model_fields_set:
            if getattr(self.limits, key) not in (NO_LIMIT, None):
                raise KeyedError(
                    ("limits", key), "applies only to a defined-benefit plan. Remove it."
                )
        return self
