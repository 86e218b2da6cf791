"""The one kind of policy that every method returns."""

import os
import warnings
from collections.abc import Callable, Mapping
from functools import cached_property
from typing import TYPE_CHECKING, Any, Literal, TypeAlias

import numpy as np
from numpy.typing import ArrayLike

from pensionx._base.checks import Array, as_choice, as_floats, as_number, brief, common_shape
from pensionx._base.naming import ALIVE
from pensionx._core import InputError, policy_file
from pensionx._methods.policy.decider import Decider
from pensionx._methods.policy.diagnostics import Diagnostics, Evidence
from pensionx._methods.policy.goal import RiskLimit
from pensionx._methods.policy.rule_table import RuleTable
from pensionx._methods.policy.saving import exported, file_name

if TYPE_CHECKING:
    from pensionx._models.plan import Plan

#: An array, or a NumPy float where every argument was a scalar.
Values: TypeAlias = Any
#: The methods that each give one part of a decision, at a vector of funds and one time.
Part: TypeAlias = Literal["_payment", "_flow", "_tax", "_death_sum", "_holdings", "_weights"]


class Policy(Decider):
    """What to pay in, or consume, and how to invest, at any fund and time.

    Funds and times `t` (years from today) are scalars or arrays, and broadcast together. A policy
    in discrete time keeps each date's rule until the next date. Where the liability is random,
    `liability` is its value at t, which is by default its expected value. Where the plan has
    regimes, a moving rate or smooth contributions, it answers for today's regime, the expected rate
    and the plan's last contribution: see `given`.
    Where wages have permanent shocks, `wage_level` is the usual wage at t over the scheduled one.
    """

    def __init__(self, plan: "Plan", evidence: Evidence) -> None:
        self._plan = plan
        self._evidence = evidence

    def __repr__(self) -> str:
        return f"<Policy for a {type(self._plan).__name__} by method {self._evidence.method!r}>"

    @property
    def plan(self) -> "Plan":
        """The plan that the policy was made for."""
        return self._plan

    @cached_property
    def diagnostics(self) -> Diagnostics:
        """Convergence, accuracy and warnings."""
        return Diagnostics(self, self._evidence)

    @property
    def goal(self) -> RiskLimit | None:
        """What the plan's risk limit costs, if the policy was solved for a `goal`."""
        return None

    def given(
        self,
        *,
        regime: str | None = None,
        rate: float | None = None,
        last_contribution: float | None = None,
        liability: float | None = None,
        normal_cost: float | None = None,
        price_level: float | None = None,
        holdings: Mapping[str, float] | ArrayLike | None = None,
        signals: Mapping[str, float] | ArrayLike | None = None,
        alive: str | None = None,
    ) -> "Policy":
        """The ordinary policy in a regime, at a short rate, or after a contribution. The default is
        today's.

        Its `plan` stays in that regime or at that rate, which is continuously compounded. A `rate`
        or a `last_contribution` holds at whatever time a decision is asked for. For a couple,
        `alive` is "both", or the "saver" or the "partner" alone.

        The rest are for a fitted policy, and likewise hold at any time. `holdings` are the amounts
        before any trade, and an asset that is not named has none. Without them, today's weights are
        the plan's and later ones are the rule's aims. Whatever else is not given has its usual
        value for the time. If the plan is in today's prices, give later amounts in those too, or
        else give the `price_level`, which is 1 today.
        """
        if alive is not None and not self._is_for_couple:
            raise InputError("alive is given, but this is not the policy of a couple.")
        if alive is not None and regime is not None:
            raise InputError("regime is given, but this policy has no regimes.")
        policy = self._in_economy(
            regime if alive is None else as_choice("alive", alive, ALIVE), rate
        )
        state = {"liability": liability, "normal_cost": normal_cost, "price_level": price_level}
        read = {**state, "holdings": holdings, "signals": signals}
        if read := {key: value for key, value in read.items() if value is not None}:
            policy = policy._in_fitted_state(read)
        if last_contribution is None:
            return policy
        return policy._after(as_number("last_contribution", last_contribution))

    def table(self, t: float = 0) -> RuleTable:
        """A fitted rule at a time, as a table by funded ratio with its tilts and no-trade bands."""
        raise InputError('Only a policy from method "fit" is such a table.')

    def _in_fitted_state(self, state: dict[str, Any]) -> "Policy":
        raise InputError(f"{next(iter(state))} is given, but only a fitted policy reads it.")

    @property
    def _is_for_couple(self) -> bool:
        """The core takes who is alive as a regime."""
        names = self._stacked.regimes if self._stacked else ()
        return tuple(name.decode(errors="replace") for name in names) == ALIVE

    def _in_economy(self, regime: str | None, rate: float | None) -> "Policy":
        stacked = self._stacked
        if regime is not None and not isinstance(regime, str):
            raise InputError(f"regime is {brief(regime)}; give the name of one.")
        if regime is not None and not (stacked and stacked.regimes):
            raise InputError("regime is given, but this policy has no regimes.")
        if rate is not None and not (stacked and stacked.rates.size):
            raise InputError("rate is given, but this policy has no moving rate.")
        if stacked is None:
            return self
        if stacked.regimes:
            today = stacked.regimes[stacked.today].decode(errors="replace")
            is_whole = self._is_for_couple and regime in (None, today)
            return self if is_whole else self._in_state(today if regime is None else regime)
        return self._in_state(
            as_number("rate", stacked.rates[stacked.today] if rate is None else rate)
        )

    def contribution(
        self, fund: ArrayLike, t: ArrayLike = 0, *, liability: ArrayLike | None = None
    ) -> Values:
        """The sponsor's contribution, as a yearly rate."""
        self._require_payment("contribution")
        return self._decision("_payment", fund, t, liability, None)

    def consumption(
        self, wealth: ArrayLike, t: ArrayLike = 0, *, wage_level: ArrayLike | None = None
    ) -> Values:
        """A saver's consumption, as a yearly rate. It includes what is paid from income, and is
        after tax and expenses."""
        self._require_payment("consumption")
        return self._decision("_payment", wealth, t, None, wage_level)

    def withdrawal(
        self, wealth: ArrayLike, t: ArrayLike = 0, *, wage_level: ArrayLike | None = None
    ) -> Values:
        """What a saver draws from the savings a year, before tax. A payment in is negative."""
        self._require_payment("consumption")
        return 0 - self._decision("_flow", wealth, t, None, wage_level)

    def tax(
        self, wealth: ArrayLike, t: ArrayLike = 0, *, wage_level: ArrayLike | None = None
    ) -> Values:
        """A saver's yearly tax, on the incomes and the withdrawal together."""
        self._require_payment("consumption")
        return self._decision("_tax", wealth, t, None, wage_level)

    def death_sum(
        self, wealth: ArrayLike, t: ArrayLike = 0, *, wage_level: ArrayLike | None = None
    ) -> Values:
        """What a saver's heirs would get."""
        return self._decision("_death_sum", wealth, t, None, wage_level)

    def holdings(
        self,
        fund: ArrayLike,
        t: ArrayLike = 0,
        *,
        liability: ArrayLike | None = None,
        wage_level: ArrayLike | None = None,
    ) -> Values:
        """The amounts in the risky assets, with shape (..., assets)."""
        return self._decision("_holdings", fund, t, liability, wage_level)

    def weights(
        self,
        fund: ArrayLike,
        t: ArrayLike = 0,
        *,
        liability: ArrayLike | None = None,
        wage_level: ArrayLike | None = None,
    ) -> Values:
        """The risky assets' shares of the invested amount, with shape (..., assets).

        The rest is cash. An empty fund gets the weights of a very small one.
        """
        weights = self._decision("_weights", fund, t, liability, wage_level)
        if np.isinf(weights).any():
            message = "The policy borrows to invest an empty fund, so its weights are infinite."
            warnings.warn(f"{message} Use holdings.", RuntimeWarning, stacklevel=2)
        return weights

    def value(
        self,
        fund: ArrayLike,
        t: ArrayLike = 0,
        *,
        liability: ArrayLike | None = None,
        wage_level: ArrayLike | None = None,
    ) -> Values:
        """The expected loss (a saver's utility) from time t on, discounted to t.

        For an endless plan with no discounting, it is the long-run mean loss a year.
        """
        if wage_level is not None:
            scale = self._wage_level(fund, t, wage_level)
            utility = self.value(as_floats("fund", fund) / scale, t, liability=liability)
            return self._scaled_utility(utility, scale, as_floats("t", t))
        scale = self._liability_scale(fund, t, liability)
        funds = as_floats("fund", fund) / scale
        return scale**self._value_degree * self._evaluate(
            self._value_to_horizon, funds, t, at_horizon=True
        )

    def save(self, path: str | os.PathLike[str]) -> None:
        """Write a policy file, for `load_policy`, `pensionx decide`, C and C++."""
        name = file_name(path)
        policy_file.save(self._exported(), name)

    @property
    def _value_degree(self) -> int:
        return self._plan._value_degree

    def _in_state(self, state: str | float) -> "Policy":
        """The policy in a regime or at a rate. Only one with `_stacked` rules has it."""
        raise NotImplementedError

    def _after(self, last: float) -> "Policy":
        """The policy after a contribution. By default that changes nothing."""
        if getattr(self._plan, "last_contribution", None) is None:
            raise InputError("last_contribution is given, but this policy does not depend on it.")
        return self

    def _decision(
        self,
        part: Part,
        fund: ArrayLike,
        t: ArrayLike,
        liability: ArrayLike | None,
        wage_level: ArrayLike | None,
    ) -> Values:
        """All the plan's money scales with a random liability or wage, and weights do not."""
        scale = self._liability_scale(fund, t, liability) * self._wage_level(fund, t, wage_level)
        found = self._evaluate(getattr(self, part), as_floats("fund", fund) / scale, t)
        if part == "_weights":
            return found
        return (scale[..., None] if part == "_holdings" else scale) * found

    def _liability_scale(self, fund: ArrayLike, t: ArrayLike, liability: ArrayLike | None) -> Array:
        """The liability as a multiple of its expected value. All the plan's money scales by it."""
        if liability is None:
            return np.ones(())
        plan, actual = self._plan, as_floats("liability", liability)
        times = as_floats("t", t)
        common_shape(fund=as_floats("fund", fund), t=times, liability=actual)
        if not self._continuous:
            times = np.floor(times * plan.steps_per_year + 1e-4) * plan.step
        expected = plan._expected_liability(times)
        if (actual <= 0).any() or (expected <= 0).any():
            raise InputError(f"liability holds {actual.min():g}; it must be positive.")
        return np.asarray(actual / expected)

    def _wage_level(self, fund: ArrayLike, t: ArrayLike, given: ArrayLike | None) -> Array:
        if given is None:
            return np.ones(())
        scale = as_floats("wage_level", given)
        common_shape(fund=as_floats("fund", fund), t=as_floats("t", t), wage_level=scale)
        if not self._has_wage_level:
            raise InputError("wage_level can be given only for a plan with income_risk.permanent.")
        if (scale <= 0).any():
            raise InputError(f"wage_level holds {scale.min():g}; it must be positive.")
        return scale

    @property
    def _has_wage_level(self) -> bool:
        return self._plan._has_wage_level

    def _scaled_utility(self, utility: Values, scale: Array, t: Array) -> Values:
        """The utility if all consumption from t on is multiplied by `scale`."""
        rules = self._rules(1)._native
        if rules.risk_aversion != 1:
            return utility * scale ** (1 - rules.risk_aversion)

        def weight(time: float) -> float:
            if self._is_horizon(time):
                return float(self._plan._terminal_value(np.array(np.e)))
            return rules.rule(self._date(time)).utility_weight

        return utility + np.log(scale) * np.vectorize(weight, otypes=[float])(t)

    def _require_payment(self, name: str) -> None:
        naming = self._naming
        if name != naming.payment:
            raise InputError(f"{naming.owner} policy has a {naming.payment} rule, not {name}.")

    def _death_sum(self, fund: Array, t: float) -> Array:
        raise InputError("Only a saver's policy has a death sum.")

    def _tax(self, fund: Array, t: float) -> Array:
        raise NotImplementedError

    def _exported(self) -> policy_file.MoneyPolicy:
        return exported(self, self.diagnostics)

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
        horizon = self._horizon
        last = horizon * (1 + 1e-14 if at_horizon else 1 - 1e-14)
        if (outside := times[(times < 0) | (times > min(last, 1e4))]).size:
            raise InputError(
                f"t is {outside.flat[0]:g}; decisions are made from 0 up to, but not at, the "
                f"horizon of {horizon:g} years."
            )

    def _require_solvent(self, funds: Array, t: float) -> Array:
        """The funds, if the policy has an answer for each."""
        return funds


def require_wealth(funds: Array, least: float, unit: float, t: float) -> Array:
    if funds.min(initial=np.inf) < least - 1e-9 * (abs(least) + unit):
        raise InputError(
            f"wealth is {funds.min():g}, but at t = {t:g} this saver needs at least {least:g} to "
            "stay solvent and keep the floors."
        )
    return funds


def plausible_rate(rate: float) -> float:
    """For policies that could answer at any short rate. A table refuses one beyond its nodes."""
    if abs(rate) > 0.5:
        raise InputError(f"rate is {rate:g}, or {rate:.0%} a year. Write 3% as 0.03.")
    return rate


def require_policy(policy: object, name: str = "policy") -> Policy:
    if not isinstance(policy, Policy):
        raise InputError(f"{name} is {brief(policy)}; give a Policy, such as solve returns.")
    return policy
