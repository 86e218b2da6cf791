"""A rule of thumb, which is the yardstick for a saver's optimum."""

from collections.abc import Sequence
from typing import Annotated, Literal, Self

import numpy as np
from pydantic import Field, model_validator

from pensionx._base.checks import Array
from pensionx._models.base import KeyedError, Table
from pensionx._models.by_asset import in_order, or_by_name
from pensionx._models.fields import Listed, NotNegative, Number, Rate
from pensionx._models.limits import Limits
from pensionx._models.market import Market

#: Shares typed to a few digits may miss a limit by this much.
_ROUNDING = 1e-6

Weights = Annotated[Sequence[Number], Listed, or_by_name(Number)]


class RuleOfThumb(Table):
    """Once retired, spend all income and a yearly `withdrawal` from the savings, while they last.

    - "fixed-amount": `rate` times the savings at retirement, in today's money ever after.
    - "fixed-share": `rate` times the savings at each date.
    - "life-expectancy": the savings over the years that the saver still expects to live.

    A negative income is a bill, which the savings pay on top of the withdrawal.

    The mix is `weights`, and the rest is cash. It moves evenly to any `final_weights` between the
    two `glide_ages`, which are by default today's age and the retirement age.
    """

    _BY_ASSET = "weights", "final_weights"

    withdrawal: Literal["fixed-amount", "fixed-share", "life-expectancy"] = Field(
        description='"fixed-amount" (the 4% rule), "fixed-share" or "life-expectancy"'
    )
    rate: Rate = 0.04
    weights: Weights = Field(description="each risky asset's share, such as [0.4, 0.6]")
    final_weights: Weights | None = None
    glide_ages: Annotated[Sequence[NotNegative], Listed] | None = None

    @model_validator(mode="after")
    def _check(self) -> Self:
        if self.withdrawal == "life-expectancy" and "rate" in self.model_fields_set:
            raise KeyedError("rate", 'is not used by the rule "life-expectancy". Remove it.')
        if self.rate <= 0:
            raise KeyedError("rate", f"is {self.rate:g}; it must be positive.")
        if (ages := self.glide_ages) is not None:
            if self.final_weights is None:
                raise KeyedError("final_weights", "is missing, and glide_ages needs it.")
            if len(ages) != 2 or ages[0] >= ages[1]:
                raise KeyedError("glide_ages", f"is {list(ages)}; write [first age, last age].")
        return self

    def replace(self, **changes: object) -> Self:
        """A copy with some keys changed. A rule that takes no `rate` drops it."""
        dropped = {"rate": None} if changes.get("withdrawal") == "life-expectancy" else {}
        return super().replace(**dropped | changes)

    def _for_market(self, market: Market, limits: Limits) -> Self:
        """A copy with its mixes in the market's order. They must keep to the limits."""
        given = (key for key in self._BY_ASSET if getattr(self, key) is not None)
        mixes = {key: in_order(key, getattr(self, key), market.names, 0.0) for key in given}
        for key, mix in mixes.items():
            if len(mix) != market.assets:
                raise KeyedError(
                    key,
                    f"has {len(mix)} entries for {market.assets} assets. Give one for each risky "
                    "asset; the rest is cash.",
                )
            if (largest := max(map(abs, mix))) > 5:
                raise KeyedError(key, f'holds {largest:g}. For {largest:g}%, write "{largest:g}%".')
            if breach := limits._breach(np.array(mix), market, _ROUNDING):
                raise KeyedError(key, f"{breach}. Change the mix or the limits.")
        return self._with(**mixes)

    def _mix(self, progress: float) -> Array:
        """The mix at a point of the glide path, which runs from 0 to 1."""
        first = np.array(self.weights)
        return np.asarray(first + progress * (np.array(self.final_weights or first) - first))
