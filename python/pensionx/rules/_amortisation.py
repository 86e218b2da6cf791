"""The policy that a plan follows now: its mix, and how it sets contributions."""

from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from pensionx import _core
from pensionx._base.checks import Array
from pensionx._core import InputError
from pensionx._core.policy_file import MoneyPolicy
from pensionx._methods.policy.base import Policy, Values, plausible_rate
from pensionx._methods.policy.layers import lower_paths
from pensionx._methods.policy.tabulation import stacked_in_money
from pensionx._models.defined_benefit import DefinedBenefit
from pensionx._models.defined_benefit.current_policy import CurrentPolicy, check_current_policy
from pensionx._models.defined_contribution import DefinedContribution
from pensionx._models.features import Feature
from pensionx._models.kinds import require_funding
from pensionx._models.plan import Plan
from pensionx._models.states import Layers
from pensionx.core import Rules
from pensionx.core._paths import Paths, Run, run_paths
from pensionx.rules import _method
from pensionx.rules._limited import LimitedRule, nearest_weights
from pensionx.savers._rule_of_thumb import rule_of_thumb

#: A fund this far short of a trigger, in the plan's unit, has reached it, as in the core.
MARGIN = 1e-9


def current(plan: DefinedBenefit | DefinedContribution, **keys: Any) -> Policy:
    """The plan's `current_policy` as a policy. Keys of that table add to it or replace its own.

    The contribution is NC + (AL - F) / a, where a is the value, at the date's valuation rate, of 1
    a year paid at the start of each step for `amortisation_years`. It obeys the plan's limits. If
    those change so as to exclude the mix, the nearest allowed mix is held.

    With `layers`, `smoothing_years` or `lock_in`, later decisions depend on the path. The policy
    then answers for today, and can be simulated, but not saved.

    A saver's is a rule of thumb, such as the 4% rule.
    """
    if isinstance(plan, DefinedContribution):
        return rule_of_thumb(plan, **keys)
    rule = require_funding(plan).current_policy
    if rule is None and not keys:
        raise InputError(
            "The plan has no current_policy. Add that table, or give weights and "
            "amortisation_years."
        )
    return policy_of(plan, CurrentPolicy(**keys) if rule is None else rule.replace(**keys))


def policy_of(plan: DefinedBenefit, rule: CurrentPolicy) -> Policy:
    today = plan._at(0.0)
    # The plan has checked its own mixes, and warns of any group that they break.
    own = plan.current_policy
    is_own = own and (rule.weights, rule.triggers) == (own.weights, own.triggers)
    limits = today.limits._with(groups=()) if is_own else today.limits
    check_current_policy(rule, today.market, limits, plan.payroll)
    return (Remembering if _path_dependence(plan, rule) else Amortisation)(plan, rule)


def restored(plan: Plan, keys: dict[str, Any]) -> "Amortisation":
    """The rule whose keys a policy file holds."""
    return Amortisation(require_funding(plan), CurrentPolicy(**keys))


def _is_steady(plan: DefinedBenefit, rule: CurrentPolicy) -> bool:
    """Whether a fixed contribution, if there is one, keeps pace with the plan."""
    level, _ = rule._fixed(np.zeros(1), plan.payroll)
    return not (rule.schedule or (level.any() and plan.growth))


def _path_dependence(plan: DefinedBenefit, rule: CurrentPolicy) -> str:
    """What keeps a rule from being a table by funded ratio. An endless plan has only one table."""
    level, _ = rule._fixed(np.arange(len(rule.schedule) + 1.0), plan.payroll)
    causes = {
        "layers": rule.layers,
        "smoothing_years": rule._smooths,
        "lock_in": rule.lock_in,
        "fixed amounts under a random liability": plan.liability_risk
        and plan.liability_risk.volatility
        and level.any(),
        "fixed amounts in an endless plan": plan._endless and not _is_steady(plan, rule),
    }
    return ", ".join(key for key, applies in causes.items() if applies)


class Amortisation(LimitedRule):
    def __init__(self, plan: DefinedBenefit, rule: CurrentPolicy) -> None:
        super().__init__(plan, "glide path" if rule.triggers else "fixed mix")
        self._terms = rule
        self._mixes = rule._mixes(plan.market.names)
        self._triggers = np.array([trigger.funded for trigger in rule.triggers])
        self._is_fixed = bool(rule.schedule) or rule.contribution is not None

    @cached_property
    def _stacked(self) -> MoneyPolicy | None:
        if (layers := self._plan._layers()) is None:
            return None
        dates = self._plan._dates
        # A regime moves neither the liability nor the normal cost.
        each = [
            self if self._plan.regimes else Amortisation(plan, self._terms) for plan in layers.plans
        ]
        rules = _core.Policy.stack([one._rules(dates)._native for one in each])
        return stacked_in_money(Layers(list(layers.plans), layers.law), rules)

    def _in_state(self, state: str | float) -> Policy:
        state = state if isinstance(state, str) else plausible_rate(state)
        return type(self)(self._plan._given(state), self._terms)

    def _decide(self, fund: Array, t: float) -> tuple[Array, Array]:
        t = self._date(t) * self._plan.step
        flow = self._contribution(fund, t)
        return flow, (fund + flow * self._plan.step)[:, None] * self._mix_at(fund, t)

    def _mix_at(self, fund: Array, t: float) -> Array:
        t = self._date(t) * self._plan.step
        mixes = nearest_weights(self._mixes, self._plan._at(t))
        if not self._triggers.size:
            return mixes
        return mixes[np.searchsorted(self._edges(self._triggers, t), fund, side="right")]

    def _edges(self, ratios: Array, t: float) -> Array:
        return np.asarray(ratios * self._plan._liability(t) - MARGIN * self._plan._unit(t))

    def _empty_weights(self, t: float) -> Array:
        return np.asarray(self._mix_at(np.zeros(1), t)[0])

    def _unconstrained(self, fund: Array, t: float) -> Array:
        """Asks the core's funding method, so that tables and simulated paths use the same code."""
        plan, date = self._plan, self._date(t)
        if self._is_fixed:
            # The jump must lie between the two breaks at the liability, however they are rounded.
            margin = MARGIN * plan._unit(t)
            fund = np.where(np.abs(fund - plan._liability(t)) <= margin / 2, fund - margin, fund)
        if plan._endless:
            method = _method.method_in_money(self._terms, plan, range(date, date + 1))
            return method.wishes_at(plan.step, 0, fund)
        return self._in_money.wishes_at(plan.step, date, fund)

    @cached_property
    def _in_money(self) -> _core.FundingMethod:
        return _method.method_in_money(self._terms, self._plan, range(self._plan._dates))

    def __getstate__(self) -> dict[str, Any]:
        """The core's method cannot be copied, so a copy of the policy makes its own."""
        return {name: value for name, value in vars(self).items() if name != "_in_money"}

    def _breakpoints(self, t: float) -> Array:
        """A jump in the rule is bracketed by two funds that are very close together."""
        liability, unit = self._plan._liability(t), self._plan._unit(t)
        breaks = liability + unit * np.arange(-1, 2)
        if not (self._triggers.size or self._is_fixed):
            return np.asarray(breaks)
        jumps = self._edges(self._triggers, t)[:, None] + unit * MARGIN * np.array([-0.5, 0.5])
        breaks = np.union1d(breaks, np.append(jumps, liability + unit * MARGIN))
        return np.concatenate([[breaks[0] - unit], breaks, [breaks[-1] + unit]])

    def _follows_method(self, plan: Plan) -> bool:
        """A table for each node of a moving rate takes longer to make than its paths to follow."""
        own = self._plan
        if not (own.short_rate and plan.short_rate == own.short_rate) or plan._is_layer:
            return False
        times = plan._times(min(plan._dates, own._dates))
        ours, theirs = (require_funding(one)._project(times) for one in (own, plan))
        return (
            not own._is_layer
            and plan.step == own.step
            and np.array_equal(ours.liability, theirs.liability)
            and np.array_equal(ours.normal_cost, theirs.normal_cost)
        )

    def _units_under(self, plan: Plan) -> Plan:
        if not self._follows_method(plan):
            return super()._units_under(plan)
        return _method.units_under(self._plan, require_funding(plan))

    def _paths(self, plan: Plan, dates: int, run: Run, returns: Array | None = None) -> Paths:
        # A table by funded ratio cannot hold amounts that do not move with a set's liability.
        if not (plan._scenario_paths or self._follows_method(plan)):
            return super()._paths(plan, dates, run, returns)
        method = _method.lower_method(self._terms, self._plan, require_funding(plan), dates)
        return run_paths(lower_paths(plan, self._plan, dates), method, run, returns)

    @property
    def _beyond_table(self) -> dict[str, Any]:
        """A table is not exact between the nodes of a moving rate."""
        terms = self._terms.model_dump(exclude_unset=True, warnings=False)
        return {"current_policy": terms} if self._follows_method(self._plan) else {}

    def _exported(self) -> MoneyPolicy:
        if self._plan._scenario_paths:
            raise InputError(
                "This policy cannot be saved, because on a scenario set its decisions depend on "
                "each path's liability, which a table by funded ratio cannot hold. Simulate it."
            )
        return super()._exported()

    @property
    def _repeats(self) -> bool:
        dated = {Feature.CASH_FLOWS, Feature.ROLLED_LIABILITY, Feature.LIMIT_CHANGES}
        return _is_steady(self._plan, self._terms) and self._plan._features.isdisjoint(dated)


class Remembering(Amortisation):
    """A path-dependent rule. It answers for today; the core makes later decisions by path."""

    def contribution(
        self, fund: ArrayLike, t: ArrayLike = 0, *, liability: ArrayLike | None = None
    ) -> Values:
        if liability is not None:
            raise self._refusal("answer for another liability")
        return super().contribution(fund, t)

    def _refusal(self, task: str) -> InputError:
        return InputError(
            f"This policy cannot {task}, because its decisions depend on more than the funded "
            f"ratio ({_path_dependence(self._plan, self._terms)}). Simulate it."
        )

    def _decide(self, fund: Array, t: float) -> tuple[Array, Array]:
        if self._date(t) and fund.size:
            raise self._refusal("answer for a later date")
        return super()._decide(fund, t)

    def _weights(self, fund: Array, t: float) -> Array:
        if self._terms.lock_in:
            return super()._weights(fund, t)
        return np.broadcast_to(self._mix_at(fund, t), (fund.size, self._mixes.shape[1])).copy()

    def _rules(self, dates: int) -> Rules:
        raise self._refusal("be put in a table")

    def _exported(self) -> MoneyPolicy:
        raise self._refusal("be saved")

    @cached_property
    def _stacked(self) -> MoneyPolicy | None:
        """A placeholder with the plan's regimes or rate nodes. Its rules are never used."""
        plain = CurrentPolicy(weights=self._terms.weights, contribution=0)
        return Amortisation(self._plan, plain)._stacked

    def _follows_method(self, plan: Plan) -> bool:
        return True
