"""A shock that a plan asks to be tested against."""

from collections.abc import Sequence
from typing import Annotated, Self

import numpy as np
from pydantic import Field, model_validator

from pensionx._base.checks import Array
from pensionx._models.base import KeyedError, Table
from pensionx._models.by_asset import in_order, or_by_name
from pensionx._models.fields import Listed, Number, Rate
from pensionx._models.market import Market


class Stress(Table):
    """Today all `rates` shift, the `assets` have a return, and `benefits` rise by a share.

    For the next ten years, all yearly `returns` differ by so much, and the sponsor pays at most the
    normal cost and the share `paid` of what today's contribution adds to it.
    """

    name: str = Field(description='a name, such as "equities fall"')
    rates: Rate = 0.0
    assets: Annotated[Sequence[Number], Listed, or_by_name(Number)] = ()
    benefits: Rate = 0.0
    returns: Rate = 0.0
    paid: Number | None = None

    @model_validator(mode="after")
    def _check(self) -> Self:
        for key in ("rates", "returns"):
            if abs(value := getattr(self, key)) > 0.1:
                raise KeyedError(
                    key, f'is {value:g}; at most 10% fits. For 1%, write 0.01 or "1%".'
                )
        if any(not -1 <= value <= 5 for value in self.assets):
            raise KeyedError(
                "assets", "must be returns in decimals: for a fall of 30%, write -0.3."
            )
        if self.paid is not None and not 0 <= self.paid <= 1:
            raise KeyedError("paid", f"is {self.paid:g}; it is a share, from 0 to 1.")
        return self

    def _returns(self, market: Market, own: int) -> Array:
        """For each asset. A list may leave out the bond funds, which follow the `own` assets."""
        values = in_order("assets", self.assets, market.names, 0.0)
        if len(values) not in (0, own, market.assets):
            raise KeyedError(
                "assets",
                f"has {len(values)} entries for {market.assets} assets. Give one for each, or "
                "name those that move.",
            )
        return np.append(values, np.zeros(market.assets - len(values)))
