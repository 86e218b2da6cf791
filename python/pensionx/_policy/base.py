"""The one kind of policy that every method returns."""

import os
import warnings
from abc import ABC, abstractmethod
from collections.abc import Callable
from functools import cached_property
from typing import Any, TypeAlias

import numpy as np
from numpy.typing import ArrayLike

from pensionx._checks import Array, as_floats, brief, common_shape
from pensionx._core import InputError
from pensionx._models.defined_benefit import DefinedBenefit
from pensionx._models.defined_contribution import DefinedContribution
from pensionx._models.plan import Plan
from pensionx._policy.diagnostics import Diagnostics, Evidence
from pensionx._policy.life import life_step
from pensionx._policy.terminal import terminal_value
from pensionx.core import Rules

#: An array, or a NumPy float where every argument was a scalar.
Values: TypeAlias = Any

#: An invested amount this small, in the plan's unit, is an empty fund.
EMPTY = 1e-12


class Policy(ABC):
    """What to pay in, or consume, and how to invest, at any fund and time.

    Funds and times `t` (years from today) are scalars or arrays, and broadcast together. A policy
    in discrete time keeps each date's rule until the next date. Where the liability is random,
    `liability` is its value at t, which is by default its expected value.
    """

    #: Whether decisions are made at every instant, so that weights are shares of the fund itself.
    _continuous = False
    _has_value = True
    #: Whether a saver's paths are judged by power utility, under which debt is ruin.
    _has_utility = True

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

    def contribution(
        self, fund: ArrayLike, t: ArrayLike = 0, *, liability: ArrayLike | None = None
    ) -> Values:
        """The sponsor's contribution, as a yearly rate."""
        if self._is_saver:
            raise InputError("A saver's policy has consumption, not a contribution.")
        level = self._liability_level(fund, t, liability)
        return level * self._evaluate(self._flow, as_floats("fund", fund) / level, t)

    def consumption(self, wealth: ArrayLike, t: ArrayLike = 0) -> Values:
        """A saver's consumption, as a yearly rate. It includes what is paid from income."""
        if not self._is_saver:
            raise InputError("A defined-benefit policy has a contribution, not consumption.")
        return self._evaluate(self._consumption, wealth, t)

    def death_sum(self, wealth: ArrayLike, t: ArrayLike = 0) -> Values:
        """What a saver's heirs would get."""
        if not self._is_saver:
            raise InputError("Only a saver's policy has a death sum.")
        return self._evaluate(self._death_sum, wealth, t)

    def holdings(
        self, fund: ArrayLike, t: ArrayLike = 0, *, liability: ArrayLike | None = None
    ) -> Values:
        """The amounts in the risky assets, with shape (..., assets)."""
        level = self._liability_level(fund, t, liability)
        funds = as_floats("fund", fund) / level
        return level[..., None] * self._evaluate(lambda x, time: self._decide(x, time)[1], funds, t)

    def weights(
        self, fund: ArrayLike, t: ArrayLike = 0, *, liability: ArrayLike | None = None
    ) -> Values:
        """The risky assets' shares of the invested amount, with shape (..., assets).

        The rest is cash. An empty fund gets the weights of a very small one.
        """
        weights = self._evaluate(
            self._weights, as_floats("fund", fund) / self._liability_level(fund, t, liability), t
        )
        if np.isinf(weights).any():
            message = "The policy borrows to invest an empty fund, so its weights are infinite."
            warnings.warn(f"{message} Use holdings.", RuntimeWarning, stacklevel=2)
        return weights

    def value(
        self, fund: ArrayLike, t: ArrayLike = 0, *, liability: ArrayLike | None = None
    ) -> Values:
        """The expected loss (a saver's utility) from time t on, discounted to t.

        For an endless plan with no discounting, it is the long-run mean loss a year.
        """
        level = self._liability_level(fund, t, liability)
        funds = as_floats("fund", fund) / level
        return level**2 * self._evaluate(self._value_to_horizon, funds, t, at_horizon=True)

    def save(self, path: str | os.PathLike[str]) -> None:
        """Write a policy file, for `load_policy`, `pensionx decide`, C and C++."""
        from pensionx._io.policy_file import save_policy

        save_policy(self, path)

    def _liability_level(self, fund: ArrayLike, t: ArrayLike, liability: ArrayLike | None) -> Array:
        """A liability over its expected value. All the plan's money moves with it."""
        if liability is None:
            return np.ones(())
        plan, actual = self._plan, as_floats("liability", liability)
        if not (isinstance(plan, DefinedBenefit) and plan.liability_risk):
            raise InputError("liability can be given only for a plan with [liability_risk].")
        times = as_floats("t", t)
        common_shape(fund=as_floats("fund", fund), t=times, liability=actual)
        if not self._continuous:
            times = np.floor(times * plan.steps_per_year + 1e-4) * plan.step
        expected = plan._liability(times)
        if (actual <= 0).any() or (expected <= 0).any():
            raise InputError(f"liability holds {actual.min():g}; it must be positive.")
        return np.asarray(actual / expected)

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

    @property
    def _flow_name(self) -> str:
        return "consumption" if self._is_saver else "contribution"

    def _flow(self, fund: Array, t: float) -> Array:
        return self._decide(fund, t)[0]

    def _consumption(self, fund: Array, t: float) -> Array:
        return self._income(t) - self._flow(fund, t)

    def _income(self, t: float) -> float:
        assert isinstance(self._plan, DefinedContribution)
        return float(self._plan._income(t if self._continuous else self._date(t) * self._plan.step))

    def _death_sum(self, fund: Array, t: float) -> Array:
        assert isinstance(self._plan, DefinedContribution)
        return (self._plan._death_share or 0.0) * fund

    def _premium(self, fund: Array, t: float) -> Array | float:
        """What a saver pays, at a date, for the death sum of the step ahead."""
        plan = self._plan
        if not isinstance(plan, DefinedContribution) or plan._death_share is not None:
            return 0.0
        start = np.array(self._date(t) * plan.step)
        return life_step(plan, start).death_price * self._death_sum(fund, t)

    def _least_wealth(self, t: float) -> float:
        """Below this a saver's policy has no answer."""
        assert isinstance(self._plan, DefinedContribution)
        return -np.inf if self._plan._has_income or not self._has_utility else 0.0

    def _flow_at(self, fund: ArrayLike, t: ArrayLike) -> Values:
        return self._evaluate(self._flow, fund, t)

    def _portfolio_at(self, fund: Array, t: float) -> tuple[Array, Array, Array]:
        """The flow, the holdings, and the amount of which weights are shares."""
        flow, holdings = self._decide(fund, t)
        return (
            flow,
            holdings,
            fund if self._continuous else fund + flow * self._plan.step - self._premium(fund, t),
        )

    def _weights(self, fund: Array, t: float) -> Array:
        _, holdings, whole = self._portfolio_at(fund, t)
        tiny = float(self._plan._unit(t)) * EMPTY
        empty = np.abs(whole) <= (np.maximum(EMPTY * fund, tiny) if self._is_saver else tiny)
        weights = holdings / np.where(empty, 1, whole)[:, None]
        if empty.any():
            held = holdings[empty]
            borrowed = np.abs(held) > 1e3 * tiny
            weights[empty] = np.where(borrowed, np.copysign(np.inf, held), self._empty_weights(t))
        return self._rounded_to_limits(weights, t)

    def _empty_weights(self, t: float) -> Array:
        date = self._date(t)
        return self._rules(date + 1)._native.empty_weights(date)[: self._plan.market.assets]

    def _rounded_to_limits(self, weights: Array, t: float = 0.0) -> Array:
        """Dividing holdings by the fund can miss a binding limit in the last digits."""
        bounds = self._plan._era_at(t).limits._weights(self._plan.market.assets)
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
        shape = common_shape(fund=funds, t=times)

        def at_one_time(some: Array, time: float) -> Array:
            return function(self._require_solvent(some, time), time)

        funds = np.broadcast_to(funds, shape).ravel()
        if times.size == 1 or funds.size == 0:
            values = at_one_time(funds, float(times.max(initial=0)))
        else:
            times = np.broadcast_to(times, shape).ravel()
            order = np.argsort(times, kind="stable")
            groups = np.split(order, np.flatnonzero(np.diff(times[order])) + 1)
            parts = [at_one_time(funds[group], float(times[group[0]])) for group in groups]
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

    def _require_solvent(self, funds: Array, t: float) -> Array:
        if self._is_saver and funds.size:
            least = self._least_wealth(t) if t < self._plan.horizon * (1 - 1e-14) else 0.0
            if funds.min() < least - 1e-9 * (abs(least) + self._plan._unit(t)):
                raise InputError(
                    f"wealth is {funds.min():g}, but at t = {t:g} this saver needs at least "
                    f"{least:g} to stay solvent and keep the floors."
                )
        return funds


def require_policy(policy: object, name: str = "policy") -> Policy:
    if not isinstance(policy, Policy):
        raise InputError(f"{name} is {brief(policy)}; give a Policy, such as solve returns.")
    return policy
