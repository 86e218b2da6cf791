"""Limits on the total weight of a group of assets."""

import math
from collections.abc import Callable, Sequence
from typing import Annotated, Self

from pydantic import Field, model_validator

from pensionx._base.checks import brief
from pensionx._models.base import KeyedError, Table
from pensionx._models.by_asset import require_assets
from pensionx._models.fields import NO_LIMIT, Bound, Listed

#: A larger limit on a sum of weights was meant as a percentage.
LARGEST_LIMIT = 5


class Group(Table):
    """The weights of the `assets`, which may include "cash", add up to between `min` and `max`."""

    name: str = Field(description='a name, such as "illiquid"')
    assets: Annotated[Sequence[str], Listed] = Field(description="the names of the group's assets")
    min: Bound = -math.inf
    max: Bound = math.inf

    @model_validator(mode="after")
    def _check(self) -> Self:
        if not self.name.strip():
            raise KeyedError("name", 'is empty. Give one, such as "illiquid".')
        if not self.assets:
            raise KeyedError("assets", f"is empty. Name the assets of {brief(self.name)}.")
        for asset in (one for one in self.assets if self.assets.count(one) > 1):
            raise KeyedError("assets", f"names {brief(asset)} twice. Name each asset once.")
        if not self.model_fields_set & {"min", "max"}:
            raise KeyedError((), f"sets no limit on {brief(self.name)}. Give min, max or both.")
        for key, limit in (("min", self.min), ("max", self.max)):
            if LARGEST_LIMIT < abs(limit) < math.inf:
                raise KeyedError(
                    key,
                    f"is {limit:g}, which is {limit:.0%} of the fund. "
                    f'For {limit:g}%, write {limit / 100:g} or "{limit:g}%".',
                )
        if self.min > self.max or self.min == math.inf or self.max == -math.inf:
            raise KeyedError(
                "min",
                f"is {self.min:g} for {brief(self.name)} and its max is {self.max:g}, which "
                "nothing can meet.",
            )
        return self

    @property
    def _is_limited(self) -> bool:
        return (self.min, self.max) != NO_LIMIT

    def _members(self, names: Sequence[str]) -> list[bool]:
        """For each of a market's assets, and then for cash. An asset may itself be called cash."""
        assets = [one for one in self.assets if one in names or one.lower() != "cash"]
        require_assets("assets", assets, names)
        members = [*(name in assets for name in names), len(assets) < len(self.assets)]
        if all(members):
            raise KeyedError(
                "assets", "are every asset and cash, which always add up to 1. Leave some out."
            )
        return members

    def _range_in_words(self, written: Callable[[float], str] = "{:g}".format) -> str:
        if self.min == self.max:
            return f"exactly {written(self.min)}"
        ends = {"at least": self.min, "at most": self.max}
        return " and ".join(f"{word} {written(x)}" for word, x in ends.items() if math.isfinite(x))
