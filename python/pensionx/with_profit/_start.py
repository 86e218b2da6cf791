"""Where a fund starts: at its threshold, below it, or in its stationary law."""

import math
from dataclasses import dataclass

from pensionx._base.checks import Array, as_choice, as_number
from pensionx._core import InputError
from pensionx._models.kinds import require_with_profit
from pensionx._models.with_profit import WithProfit
from pensionx.with_profit import _from_depth
from pensionx.with_profit._walk import Walk, no_stationary_law


@dataclass(frozen=True)
class Start:
    """The `depth` is log((threshold - 1) / (funding_ratio - 1)), and 0 in a stationary start."""

    funding_ratio: float
    depth: float = 0.0
    stationary: bool = False

    @classmethod
    def named(cls, plan: WithProfit, start: str | float) -> "Start":
        """Without the check that a stationary law exists, which depends on the multiplier."""
        threshold = require_with_profit(plan).bonus_threshold
        if isinstance(start, str):
            kind = as_choice("start", start, ("threshold", "stationary"))
            return cls(threshold, stationary=kind == "stationary")
        if not 1 < (ratio := as_number("start", start)) <= threshold:
            raise InputError(
                f"start is {ratio:g}; it is a funding ratio after any bonus, above 1 and at most "
                f"the bonus_threshold of {threshold:g}."
            )
        return cls(ratio, math.log((threshold - 1) / (ratio - 1)))

    @classmethod
    def of(cls, plan: WithProfit, start: str | float) -> "Start":
        """Checks the arguments that every function of a fund takes."""
        found = cls.named(plan, start)
        if found.stationary and not plan.stationary:
            raise InputError(no_stationary_law(plan))
        return found

    def log_transforms(self, walk: Walk, power: int, dates: int) -> tuple[Array, Array]:
        """log A_n and log B_n up to the first bonus. Stationary ones are not normalised."""
        if self.depth:
            waiting, entered = _from_depth.log_transforms(walk, self.depth, dates)[power]
            return waiting, entered
        return (walk.log_tails if self.stationary else walk.log_transforms)(power, dates)
