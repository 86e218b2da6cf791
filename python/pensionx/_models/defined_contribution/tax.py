"""Income tax in bands, on a pre-tax account and gross incomes."""

from collections.abc import Sequence
from typing import Annotated, Self

import numpy as np
from pydantic import model_validator

from pensionx._base.checks import Array
from pensionx._models.base import KeyedError, Table
from pensionx._models.fields import Listed, NotNegativeMoney, Rate

MAX_BANDS = 30

Thresholds = Annotated[Sequence[NotNegativeMoney], Listed]


class Tax(Table):
    """Each of the marginal `rates` applies to yearly taxable income above its threshold.

    Taxable income is the taxed part of all incomes plus the withdrawal, so a payment into the
    savings is deducted. `thresholds` are in today's money, and `joint_thresholds` replace them
    while both of a couple live. Heirs pay `heirs_rate` on all that is left.
    """

    thresholds: Thresholds = ()
    rates: Annotated[Sequence[Rate], Listed] = ()
    joint_thresholds: Thresholds | None = None
    heirs_rate: Rate = 0.0

    @model_validator(mode="after")
    def _check(self) -> Self:
        if len(self.rates) > MAX_BANDS:
            raise KeyedError("rates", f"has {len(self.rates)} entries; at most {MAX_BANDS} fit.")
        for key in ("thresholds", "joint_thresholds"):
            if (given := getattr(self, key)) is None:
                continue
            if len(given) != len(self.rates):
                raise KeyedError(
                    key,
                    f"has {len(given)} entries for {len(self.rates)} rates. Give the income above "
                    "which each rate applies.",
                )
            if (np.diff(given) <= 0).any():
                raise KeyedError(key, f"is {list(given)}; each must be above the one before.")
        for key, rates in (("rates", self.rates), ("heirs_rate", [self.heirs_rate])):
            for rate in (rate for rate in rates if not 0 <= rate < 1):
                raise KeyedError(key, f"holds {rate:g}; a rate is from 0 to below 1, such as 0.2.")
        if (np.diff(self.rates) < 0).any():
            raise KeyedError(
                "rates",
                f"is {list(self.rates)}, which falls. A taper or a means test does that, and does "
                "not fit the solver. Spread it over a wider band, so that no rate falls.",
            )
        return self

    def _bands(self, is_joint: bool) -> tuple[Array, Array]:
        """The thresholds at which the rate rises, and the rates above them."""
        thresholds = (self.joint_thresholds if is_joint else None) or self.thresholds
        rises = np.diff(self.rates, prepend=0) > 0
        return np.array(thresholds, dtype=np.float64)[rises], np.array(self.rates)[rises]
