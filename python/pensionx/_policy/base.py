"""The one kind of policy that every method returns."""

import warnings
from abc import ABC, abstractmethod
from collections.abc import Callable
from functools import cached_property
from typing import Any, TypeAlias

import numpy as np
from numpy.typing import ArrayLike

from pensionx._checks import Array, as_floats
from pensionx._core import InputError
from pensionx._models.defined_contribution import DefinedContribution
from pensionx._models.plan import Plan
from pensionx._policy.diagnostics import Diagnostics, Evidence
from pensionx._policy.terminal import terminal_value
from pensionx.core import Rules

#: An array, or a NumPy float where every argument was a scalar.
Values: TypeAlias = Any

#: An invested amount this small, in the plan's unit, is an empty fund.
EMPTY = 1e-12


class Policy(ABC):
    """What to pay in, or consume, and how to invest, at any fund and time.

    Funds and times `t` (years from today) are scalars or arrays, and broadcast together. A policy
    in discrete time keeps each date's rule until the next date.
    """

    #: Whether decisions are made at every instant, so that weights are shares of the fund itself.
    _continuous = False
    _has_value = True

    def __init__(self, plan: Plan, evidence: Evidence) -> None:
        self._plan = plan
        self._evidence = evidence

    def __repr__(self) -> str:
        return f"<Policy for a {type(self._plan).__name__} by method {self._evidence.method!r}>"

    @property
    def plan(self) -> Plan:
        """The plan that the policy was made for."""
        return self._plan

    @cached_property
    def diagnostics(self) -> Diagnostics:
        """Convergence, accuracy and warnings."""
        return Diagnostics(self, self._evidence)

    def contribution(self, fund: ArrayLike, t: ArrayLike = 0) -> Values:
        """The sponsor's contribution, as a yearly rate."""
        if self._is_saver:
            raise InputError("A saver's policy has consumption, not a contribution.")
        return self._evaluate(self._flow, fund, t)

    def consumption(self, wealth: ArrayLike, t: ArrayLike = 0) -> Values:
        """A saver's consumption, as a yearly rate."""
        if not self._is_saver:
            raise InputError("A defined-benefit policy has a contribution, not consumption.")
        return 0.0 - self._evaluate(self._flow, wealth, t)

    def holdings(self, fund: ArrayLike, t: ArrayLike = 0) -> Values:
        """The amounts in the risky assets, with shape (..., assets)."""
        return self._evaluate(lambda funds, time: self._decide(funds, time)[1], fund, t)

    def weights(self, fund: ArrayLike, t: ArrayLike = 0) -> Values:
        """The risky assets' shares of the invested amount, with shape (..., assets).

        The rest is cash. An empty fund gets the weights of a very small one.
        """
        weights = self._evaluate(self._weights, fund, t)
        if np.isinf(weights).any():
            message = "The policy borrows to invest an empty fund, so its weights are infinite."
            warnings.warn(f"{message} Use holdings.", RuntimeWarning, stacklevel=2)
        return weights

    def value(self, fund: ArrayLike, t: ArrayLike = 0) -> Values:
        """The expected loss (a saver's utility) from time t on, discounted to t."""
        return self._evaluate(self._value_to_horizon, fund, t, at_horizon=True)

    @abstractmethod
    def _decide(self, fund: Array, t: float) -> tuple[Array, Array]:
        """The flow into the fund and the holdings, for a vector of funds."""

    @abstractmethod
    def _value(self, fund: Array, t: float) -> Array:
        """The value, for a vector of funds."""

    @abstractmethod
    def _rules(self, dates: int) -> Rules:
        """The first dates' rules for the core, in the plan's unit."""

    def _value_to_horizon(self, fund: Array, t: float) -> Array:
        if t >= self._plan.horizon * (1 - 1e-14):
            return terminal_value(self._plan, fund)
        return self._value(fund, t)

    @property
    def _is_saver(self) -> bool:
        return isinstance(self._plan, DefinedContribution)

    def _flow(self, fund: Array, t: float) -> Array:
        return self._decide(fund, t)[0]

    def _flow_at(self, fund: ArrayLike, t: ArrayLike) -> Values:
        return self._evaluate(self._flow, fund, t)

    def _portfolio_at(self, fund: Array, t: float) -> tuple[Array, Array, Array]:
        """The flow, the holdings, and the amount of which weights are shares."""
        flow, holdings = self._decide(fund, t)
        return flow, holdings, fund if self._continuous else fund + flow * self._plan.step

    def _weights(self, fund: Array, t: float) -> Array:
        _, holdings, whole = self._portfolio_at(fund, t)
        tiny = float(self._plan._unit(t)) * EMPTY
        empty = np.abs(whole) <= (0 if self._is_saver else tiny)
        weights = holdings / np.where(empty, 1, whole)[:, None]
        if empty.any():
            held = holdings[empty]
            borrowed = np.abs(held) > 1e3 * tiny
            weights[empty] = np.where(borrowed, np.copysign(np.inf, held), self._empty_weights(t))
        return self._rounded_to_limits(weights)

    def _empty_weights(self, t: float) -> Array:
        date = self._date(t)
        return self._rules(date + 1)._native.empty_weights(date)

    def _rounded_to_limits(self, weights: Array) -> Array:
        """Dividing holdings by the fund can miss a binding limit in the last digits."""
        bounds = self._plan.limits._weights(self._plan.market.assets)
        limited = np.clip(weights, *bounds)
        with np.errstate(invalid="ignore"):
            return np.where(np.abs(limited - weights) < 1e-6, limited, weights)

    def _date(self, t: float) -> int:
        """The last date at or before t. A time typed to a few digits still finds its date."""
        date = int(t * self._plan.steps_per_year + 1e-4)
        return date if self._plan._endless else min(date, self._plan._dates - 1)

    def _evaluate(
        self,
        function: Callable[[Array, float], Array],
        fund: ArrayLike,
        t: ArrayLike,
        *,
        at_horizon: bool = False,
    ) -> Values:
        funds, times = as_floats("fund", fund), as_floats("t", t)
        self._check_arguments(funds, times, at_horizon)
        try:
            shape = np.broadcast_shapes(funds.shape, times.shape)
        except ValueError:
            shapes = f"fund has shape {funds.shape} and t has shape {times.shape}"
            raise InputError(f"{shapes}; they must broadcast together.") from None
        funds = np.broadcast_to(funds, shape).ravel()
        if times.size == 1 or funds.size == 0:
            values = function(funds, float(times.max(initial=0)))
        else:
            times = np.broadcast_to(times, shape).ravel()
            order = np.argsort(times, kind="stable")
            groups = np.split(order, np.flatnonzero(np.diff(times[order])) + 1)
            parts = [function(funds[group], float(times[group[0]])) for group in groups]
            values = np.concatenate(parts)[np.argsort(order)]
        return values.reshape(shape + values.shape[1:])[()]

    def _check_arguments(self, funds: Array, times: Array, at_horizon: bool) -> None:
        horizon = self._plan.horizon
        last = horizon * (1 + 1e-14 if at_horizon else 1 - 1e-14)
        if (outside := times[(times < 0) | (times > min(last, 1e4))]).size:
            raise InputError(
                f"t is {outside.flat[0]:g}; decisions are made from 0 up to, but not at, the "
                f"horizon of {horizon:g} years."
            )
        if self._is_saver and (funds < 0).any():
            raise InputError(f"wealth is {funds.min():g}; a saver's wealth cannot be negative.")
