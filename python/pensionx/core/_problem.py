"""The description that the core solves and simulates."""

import math
from collections.abc import Callable
from dataclasses import KW_ONLY, dataclass
from functools import cached_property
from typing import TypeVar

import numpy as np
from numpy.typing import ArrayLike

from pensionx import _core
from pensionx._checks import Array, as_count, as_floats
from pensionx.core._columns import by_date
from pensionx.core._objectives import ExternalLoss, FundingLoss, PowerUtility

MAX_DATES = 1_000_000
_Native = TypeVar("_Native")


@dataclass(frozen=True, eq=False)
class Nodes:
    """A step's outcomes: probabilities, gross returns (nodes x assets), growth factors, shocks."""

    probability: ArrayLike
    returns: ArrayLike
    _: KW_ONLY
    growth: ArrayLike = 1.0
    outflow_shock: ArrayLike = 0.0

    def _native(self) -> _core.Nodes:
        nodes = _core.Nodes()
        nodes.probability = as_floats("probability", self.probability)
        nodes.returns = as_floats("returns", self.returns)
        for name in ("growth", "outflow_shock"):
            values = by_date(name, getattr(self, name), nodes.probability.size)
            setattr(nodes, name, np.broadcast_to(values, nodes.probability.shape))
        return nodes


@dataclass(frozen=True, eq=False)
class Problem:
    """A control problem in discrete time.

    At each date, given the fund x, choose the flow c into it and risky holdings y out of the
    invested amount a = x + c * step. Then

        x' = (a R0 + y . (R - R0) - outflow * step - shock) / G.

    Returns R and the growth factor G are lognormal, with the given yearly means and covariances,
    and the shock is normal. Money is in units that grow by G, so a funding loss at the next date
    counts G^2 times. All rates are continuous. Each argument after `objective` is one value, or
    has a leading axis of `dates`; `target` has one more, for the end.

    `rescale` is a sure factor in G. Jumps add `jump_mean` + `jump_volatility` Z to log prices, at a
    yearly `jump_rate`; `mean` includes them. `scenarios` (outcomes x assets) are equally likely
    gross returns that replace the lognormal law. An `endless` problem repeats its one date.
    """

    dates: int
    step: float
    start: float
    objective: FundingLoss | PowerUtility | ExternalLoss
    _: KW_ONLY
    risk_free: ArrayLike
    mean: ArrayLike
    covariance: ArrayLike
    discount: ArrayLike = 0.0
    outflow: ArrayLike = 0.0
    outflow_volatility: ArrayLike = 0.0
    normal_flow: ArrayLike = 0.0
    target: ArrayLike = 1.0
    growth: ArrayLike = 0.0
    growth_volatility: ArrayLike = 0.0
    growth_covariance: ArrayLike = 0.0
    min_flow: ArrayLike = -math.inf
    max_flow: ArrayLike = math.inf
    min_invested: ArrayLike = -math.inf
    min_weight: ArrayLike = -math.inf
    max_weight: ArrayLike = math.inf
    min_cash: ArrayLike = -math.inf
    max_cash: ArrayLike = math.inf
    rescale: ArrayLike = 1.0
    jump_rate: ArrayLike = 0.0
    jump_mean: ArrayLike = 0.0
    jump_volatility: ArrayLike = 0.0
    scenarios: ArrayLike = ()
    endless: bool = False

    @cached_property
    def assets(self) -> int:
        """The number of risky assets."""
        return int(np.atleast_1d(as_floats("mean", self.mean)).shape[-1])

    def nodes(self, count: int, date: int = 0) -> Nodes:
        """About `count` outcomes of a step, with exactly the right means and covariances."""
        markets = self._markets()
        market = markets[min(as_count("date", date, 0, self.dates - 1), len(markets) - 1)]
        made = _core.make_nodes(market, self.step, as_count("count", count, 2, 100_000))
        returns = made.returns.reshape(-1, self.assets)
        return Nodes(
            made.probability, returns, growth=made.growth, outflow_shock=made.outflow_shock
        )

    def _column(self, name: str, *shape: int) -> Array | float:
        """A plain number stays one, since most arguments are and arrays cost time."""
        values = getattr(self, name)
        if isinstance(values, float) and not shape and not math.isnan(values):
            return values
        return by_date(name, values, self.dates, shape)

    def _natives(
        self, make: Callable[[], _Native], shapes: dict[str, tuple[int, ...]]
    ) -> list[_Native]:
        """One object for all dates if none of the named arguments varies, or else one for each."""
        columns = {name: self._column(name, *shape) for name, shape in shapes.items()}
        count = max(len(c) for c in columns.values() if not isinstance(c, float))
        natives = [make() for _ in range(count)]
        for name, column in columns.items():
            for date, native in enumerate(natives):
                setattr(
                    native,
                    name,
                    column if isinstance(column, float) else column[date % len(column)],
                )
        return natives

    def _markets(self) -> list[_core.Market]:
        n = self.assets
        scalars = ("risk_free", "growth", "growth_volatility", "outflow_volatility", "jump_rate")
        vectors = ("mean", "growth_covariance", "jump_mean", "jump_volatility")
        shapes: dict[str, tuple[int, ...]] = {"covariance": (n, n), **dict.fromkeys(vectors, (n,))}
        return self._natives(_core.Market, shapes | dict.fromkeys(scalars, ()))

    @cached_property
    def _native(self) -> _core.Problem:
        dates = as_count("dates", self.dates, 1, MAX_DATES)
        target = np.full(dates + 1, by_date("target", self.target, dates + 1))
        periods = np.empty((8, dates))
        periods[0] = np.exp(-self._column("discount") * self.step)
        periods[1] = target[:-1]
        for row, name in enumerate(
            ("outflow", "normal_flow", "min_flow", "max_flow", "min_invested", "rescale")
        ):
            periods[2 + row] = self._column(name)
        each = (self.assets,)
        limits = self._natives(
            _core.PortfolioLimits,
            {"min_weight": each, "max_weight": each, "min_cash": (), "max_cash": ()},
        )
        return _core.Problem(
            self.step,
            self.start,
            self.objective._native(dates),
            periods.T,
            target[-1],
            self._markets(),
            limits,
            as_floats("scenarios", self.scenarios),
            self.endless,
        )
