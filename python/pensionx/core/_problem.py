"""The description that the core solves and simulates."""

import math
from dataclasses import KW_ONLY, dataclass
from functools import cached_property
from typing import TypeVar

import numpy as np
from numpy.typing import ArrayLike

from pensionx import _core
from pensionx._checks import Array, as_count, as_floats
from pensionx._core import InputError

MAX_DATES = 1_000_000
_Native = TypeVar("_Native")


@dataclass(frozen=True)
class FundingLoss:
    """The loss rate k (c - normal_flow + cross (x - target))^2 + s gap^2, and w gap^2 at the end.

    k, s and w are the contribution, solvency and terminal weights. The gap is target - x, or its
    positive part if `shortfall_only`.
    """

    contribution_weight: float
    solvency_weight: float
    terminal_weight: float = 0.0
    cross: float = 0.0
    shortfall_only: bool = False

    def _native(self) -> _core.FundingLoss:
        weights = self.contribution_weight, self.solvency_weight, self.terminal_weight
        return _core.FundingLoss(*weights, self.cross, self.shortfall_only)


@dataclass(frozen=True)
class PowerUtility:
    """The utility rate U(-c), and terminal_weight U(x) at the end, for power or log U."""

    risk_aversion: float
    terminal_weight: float = 1.0

    def _native(self) -> _core.PowerUtility:
        return _core.PowerUtility(self.risk_aversion, self.terminal_weight)


@dataclass(frozen=True, eq=False)
class Nodes:
    """A step's outcomes: probabilities, gross returns (nodes x assets), growth factors, shocks."""

    probability: ArrayLike
    returns: ArrayLike
    growth: ArrayLike = 1.0
    outflow_shock: ArrayLike = 0.0

    def _native(self) -> _core.Nodes:
        nodes = _core.Nodes()
        nodes.probability = as_floats("probability", self.probability)
        nodes.returns = as_floats("returns", self.returns)
        for name in ("growth", "outflow_shock"):
            values = _by_date(name, getattr(self, name), nodes.probability.size)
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
    """

    dates: int
    step: float
    start: float
    objective: FundingLoss | PowerUtility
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
        return Nodes(made.probability, returns, made.growth, made.outflow_shock)

    def _column(self, name: str, *shape: int) -> Array:
        return _by_date(name, getattr(self, name), self.dates, shape)

    def _records(self, shapes: dict[str, tuple[int, ...]]) -> list[dict[str, Array]]:
        """One record for all dates if none of the named arguments varies, or else one for each."""
        columns = {name: self._column(name, *shape) for name, shape in shapes.items()}
        count = max(len(column) for column in columns.values())
        return [
            {name: column[date % len(column)] for name, column in columns.items()}
            for date in range(count)
        ]

    def _markets(self) -> list[_core.Market]:
        n = self.assets
        scalars = ("risk_free", "growth", "growth_volatility", "outflow_volatility")
        shapes = {"mean": (n,), "covariance": (n, n), "growth_covariance": (n,)}
        records = self._records(shapes | dict.fromkeys(scalars, ()))
        return [_filled(_core.Market(), record) for record in records]

    @cached_property
    def _native(self) -> _core.Problem:
        dates = as_count("dates", self.dates, 1, MAX_DATES)
        target = np.full(dates + 1, _by_date("target", self.target, dates + 1))
        periods = np.empty((7, dates))
        periods[0] = np.exp(-self._column("discount") * self.step)
        periods[1] = target[:-1]
        for row, name in enumerate(
            ("outflow", "normal_flow", "min_flow", "max_flow", "min_invested")
        ):
            periods[2 + row] = self._column(name)
        each = (self.assets,)
        limits = self._records(
            {"min_weight": each, "max_weight": each, "min_cash": (), "max_cash": ()}
        )
        return _core.Problem(
            self.step,
            self.start,
            self.objective._native(),
            periods.T,
            target[-1],
            self._markets(),
            [_filled(_core.PortfolioLimits(), record) for record in limits],
        )


def _by_date(name: str, values: ArrayLike, dates: int, shape: tuple[int, ...] = ()) -> Array:
    """The values with a leading axis of length 1 or `dates`."""
    if isinstance(values, float) and not math.isnan(values):
        return np.full((1, *shape), values)
    array = as_floats(name, values, allow_infinite=True)
    if array.ndim == 0 or array.shape == shape:
        return np.full((1, *shape), array)
    if array.shape != (dates, *shape):
        raise InputError(f"{name} has shape {array.shape}; give {shape} or {(dates, *shape)}.")
    return array[:1] if (array == array[0]).all() else array


def _filled(native: _Native, record: dict[str, Array]) -> _Native:
    for name, value in record.items():
        setattr(native, name, value if value.ndim else float(value))
    return native
