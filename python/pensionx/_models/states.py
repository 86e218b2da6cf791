"""A state besides the fund, as a stack of state layers: plans in which that state is fixed."""

from typing import Generic, NamedTuple, TypeVar

from pensionx._base.checks import Array

_Plan = TypeVar("_Plan")

#: The number of short-rate nodes at each date, unless more are asked for.
RATE_LEVELS = 7


class RegimeLaw(NamedTuple):
    """`start` is today's position among the `names`, and `transition` is for one step.

    A couple's has a matrix for each date.
    """

    names: tuple[str, ...]
    start: int
    transition: Array


class RateLaw(NamedTuple):
    """The next rate is intercept + persistence * r + deviation * z, for a standard normal z.

    `levels` has a row of evenly spaced rates for each date and the horizon. The covariances are
    those of z with a step's log returns, and with the log of any random growth.
    """

    start: float
    levels: Array
    intercept: float
    persistence: float
    deviation: float
    asset_covariance: Array
    growth_covariance: float


class Layers(NamedTuple, Generic[_Plan]):
    """The state layers, which are a plan for each regime or rate node, and the state's law."""

    plans: list[_Plan]
    law: RegimeLaw | RateLaw
