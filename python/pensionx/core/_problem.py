"""The description that the core solves and simulates."""

import math
from dataclasses import KW_ONLY, dataclass, field
from functools import cached_property
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from pensionx import _core
from pensionx._base.checks import as_count, as_flag, as_floats, as_number, require_type
from pensionx._core import InputError
from pensionx.core._columns import as_column
from pensionx.core._objectives import ExternalLoss, FundingLoss, PowerUtility
from pensionx.core._scenario_set import SetTerms, Trading

MAX_DATES = 1_000_000


@dataclass(frozen=True, eq=False)
class Nodes:
    """A step's outcomes, each with a `probability`, gross `returns` (nodes x assets), a `growth`
    factor and an `outflow_shock`."""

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
            values, shape = as_floats(name, getattr(self, name)), nodes.probability.shape
            if values.shape not in ((), shape):
                raise InputError(f"{name} has shape {values.shape}; give () or {shape}.")
            setattr(nodes, name, np.broadcast_to(values, shape))
        return nodes


class Smoothing(NamedTuple):
    """The last flow as a second state. The rest are by date, as in the C++ `SmoothingPeriod`."""

    last_flow: float
    scale: ArrayLike
    max_change: ArrayLike
    change_weight: ArrayLike


@dataclass(frozen=True, eq=False)
class Problem:
    """A control problem in discrete time.

    At each date, given the fund x, choose the flow c into it and risky holdings y out of the
    invested amount a = x + c * step. Then

        x' = (a R0 + y . (R - R0) - outflow * step - shock) / G.

    Returns R and the growth factor G are lognormal, with the given yearly means and covariances,
    and the shock is normal. Money is in units that grow by G, so a funding loss at the next date
    counts G^2 times, and a utility is that of G times the amount. All rates are continuous. Each
    argument after `objective` is one value, or has a leading axis of `dates`; `target` has one
    more, for the end. A saver uses only that one: if negative, it is an asset outside the fund.

    G has the mean rate `growth`, the `growth_volatility`, and a `growth_covariance` with each
    asset. The shock has the yearly deviation `outflow_volatility`.

    The flow keeps a between `min_invested` and `max_invested`, even past its own limits.

    `rescale` is a sure factor in G. Jumps add `jump_mean` + `jump_volatility` Z to log prices, at a
    yearly `jump_rate`; `mean` includes them. `scenarios` (outcomes x assets) are equally likely
    gross returns that replace the lognormal law. An `endless` problem repeats its one date.

    `groups` (groups x assets) holds ones and zeros. The weights of each row's assets add up to
    between its `min_group` and its `max_group`.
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
    max_invested: ArrayLike = math.inf
    min_weight: ArrayLike = -math.inf
    max_weight: ArrayLike = math.inf
    min_cash: ArrayLike = -math.inf
    max_cash: ArrayLike = math.inf
    groups: ArrayLike = ()
    min_group: ArrayLike = -math.inf
    max_group: ArrayLike = math.inf
    rescale: ArrayLike = 1.0
    jump_rate: ArrayLike = 0.0
    jump_mean: ArrayLike = 0.0
    jump_volatility: ArrayLike = 0.0
    scenarios: ArrayLike = ()
    endless: bool = False
    _smoothing: Smoothing | None = field(default=None, repr=False)
    #: Only a simulation and a fit use these.
    _set: SetTerms | None = field(default=None, repr=False)
    _trading: Trading | None = field(default=None, repr=False)

    @cached_property
    def assets(self) -> int:
        """The number of risky assets."""
        mean = self.mean if isinstance(self.mean, np.ndarray) else as_floats("mean", self.mean)
        return int(mean.shape[-1]) if mean.ndim else 1

    @property
    def _group_count(self) -> int:
        groups = as_floats("groups", self.groups)
        if groups.size and groups.ndim < 2:
            raise InputError("groups must have a row for each group, and a column for each asset.")
        if not groups.size:
            for name in ("min_group", "max_group"):
                if np.isfinite(as_column(name, getattr(self, name))).any():
                    raise InputError(f"{name} needs groups.")
        return int(groups.shape[-2]) if groups.size else 0

    def nodes(self, count: int, date: int = 0) -> Nodes:
        """About `count` outcomes of a step, with exactly the right means and covariances."""
        date = as_count("date", date, 0, self.dates - 1)
        made = self._native.nodes(date, as_count("count", count, 2, 100_000))
        returns = made.returns.reshape(-1, self.assets)
        return Nodes(
            made.probability, returns, growth=made.growth, outflow_shock=made.outflow_shock
        )

    @cached_property
    def _native(self) -> _core.Problem:
        dates = as_count("dates", self.dates, 1, MAX_DATES)
        as_number("step", self.step)
        as_number("start", self.start)
        as_flag("endless", self.endless)
        require_type("objective", self.objective, FundingLoss, PowerUtility, ExternalLoss)
        objective, scenarios = self.objective._native(dates), as_floats("scenarios", self.scenarios)
        return _core.Problem(self, dates, self.assets, objective, scenarios, as_column)
