"""Decision rules, as the core holds them."""

import math
from collections.abc import Sequence
from dataclasses import KW_ONLY, dataclass

import numpy as np
from numpy.typing import ArrayLike

from pensionx import _core
from pensionx._base.checks import (
    Array,
    as_count,
    as_flag,
    as_floats,
    as_number,
    as_range,
    require_type,
)
from pensionx._core import InputError
from pensionx.core._runtime import native_target


@dataclass(frozen=True, eq=False)
class Knots:
    """The decisions of one date, linear in the fund between knots and beyond them.

    `holdings` is knots x assets. A repeated fund marks a jump. The flow is kept within its limits,
    but always lifts the invested amount to `min_invested`. `grid` is the range of funds in which
    the decisions were computed. A `continuous` rule's weights are holdings / fund, and a step
    applies them to the invested amount. A saver's flow is `income` less consumption and less
    the premium, `death_price` * `death_sum` a step.
    """

    fund: Array
    flow: Array
    holdings: Array
    _: KW_ONLY
    min_flow: float = -math.inf
    max_flow: float = math.inf
    min_invested: float = -math.inf
    grid: tuple[float, float] = (-math.inf, math.inf)
    continuous: bool = False
    death_sum: Array | tuple[()] = ()
    death_price: float = 0.0
    income: float = 0.0

    def _native(self) -> _core.Rule:
        rule = _core.Rule()
        for name in ("fund", "flow", "holdings", "death_sum"):
            setattr(rule, name, as_floats(name, getattr(self, name)))
        for name in ("min_flow", "max_flow", "min_invested"):
            setattr(rule, name, as_number(name, getattr(self, name), allow_infinite=True))
        rule.death_price = as_number("death_price", self.death_price)
        rule.income = as_number("income", self.income)
        rule.continuous = as_flag("continuous", self.continuous)
        rule.grid_low, rule.grid_high = as_range("grid", self.grid)
        return rule


class Rules:
    """One rule for each date, or a single rule for all. Immutable, and safe among threads."""

    def __init__(self, native: _core.Policy) -> None:
        self._native = native

    @classmethod
    def from_knots(cls, knots: Sequence[Knots], step: float) -> "Rules":
        """Rules of your own, to evaluate or simulate."""
        require_type("knots", knots, list, tuple)
        for date, one in enumerate(knots):
            require_type(f"knots[{date}]", one, Knots)
        return cls(_core.Policy([one._native() for one in knots], as_number("step", step), 0.0))

    @property
    def dates(self) -> int:
        """The number of rules."""
        return self._native.dates

    def knots(self, date: int = 0) -> Knots:
        """The rule of a date."""
        rule = self._native.rule(_date(date))
        return Knots(
            rule.fund,
            rule.flow,
            rule.holdings.reshape(-1, self._native.assets),
            min_flow=rule.min_flow,
            max_flow=rule.max_flow,
            min_invested=rule.min_invested,
            grid=(rule.grid_low, rule.grid_high),
            continuous=rule.continuous,
            death_sum=rule.death_sum,
            death_price=rule.death_price,
            income=rule.income,
        )

    def _lowest_fund(self, date: int) -> float:
        return float(self._native.rule(date).fund[0])

    def flow(self, fund: ArrayLike, date: int = 0) -> Array:
        """The flow at each fund."""
        funds = as_floats("fund", fund)
        flow, _ = self._native.decide(_date(date), funds, False, native_target())
        return flow.reshape(funds.shape)

    def decide(self, fund: ArrayLike, date: int = 0) -> tuple[Array, Array]:
        """The flow and the holdings (..., assets) at each fund."""
        funds = as_floats("fund", fund)
        flow, holdings = self._native.decide(_date(date), funds, True, native_target())
        return flow.reshape(funds.shape), holdings.reshape(*funds.shape, self._native.assets)

    def death_sum(self, fund: ArrayLike, date: int = 0) -> Array:
        """What a saver's heirs get, at each fund."""
        funds = as_floats("fund", fund)
        return self._native.death_sum(_date(date), funds).reshape(funds.shape)

    def value(self, fund: ArrayLike, date: int = 0, *, unit: float = 1.0) -> Array:
        """The expected loss or utility from a date on, if one unit of the fund is worth `unit`."""
        funds = as_floats("fund", fund)
        if not 1e-100 < (unit := as_number("unit", unit)) < 1e100:
            raise InputError(f"unit is {unit:g}; it must lie between 1e-100 and 1e100.")
        held = self._native.value(_date(date), funds).reshape(funds.shape)
        if not self._native.is_utility:
            return held * math.pow(unit, self._native.degree)
        return self._native.rule(date).utility_weight * power_utility(
            np.maximum(held, 0) * unit, self._native.risk_aversion
        )


def power_utility(consumption: Array, risk_aversion: float) -> Array:
    """c^(1 - g) / (1 - g), or log c; minus infinity at zero unless g < 1."""
    with np.errstate(divide="ignore", over="ignore"):
        if risk_aversion == 1:
            return np.log(consumption)
        return consumption ** (1 - risk_aversion) / (1 - risk_aversion)


def _date(date: int) -> int:
    return as_count("date", date, 0, 2**31 - 1)
