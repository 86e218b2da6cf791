"""A policy that follows a fitted rule, whether it was fitted here or loaded."""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from functools import cached_property
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import ArrayLike

from pensionx._base.checks import Array, as_floats, as_number, brief, common_shape, suggestion
from pensionx._core import InputError
from pensionx._core.fit import FittedRule
from pensionx._core.policy_file import MoneyPolicy
from pensionx._methods.policy.base import Part, Policy, Values, plausible_rate
from pensionx._methods.policy.rule_table import RuleTable, rule_table
from pensionx._methods.policy.table import PolicyInState, TablePolicy
from pensionx.core import Problem
from pensionx.core._paths import Paths, Run, run_paths

if TYPE_CHECKING:
    from pensionx._models.plan import Plan

RATE = "short rate"


def signal_names(plan: "Plan") -> list[str]:
    """What the paths of a plan offer a rule to read."""
    if paths := getattr(plan, "scenario_set", None):
        return list(paths.signals)
    return [RATE] if plan.short_rate else [f"regime {one.name}" for one in plan.regimes[1:]]


def _by_name(what: str, given: Any, names: Sequence[str]) -> dict[str, float]:
    """From a mapping with some of the names, or from a number for each."""
    if not isinstance(given, Mapping):
        values = as_floats(what, given).ravel()
        if values.size != len(names):
            raise InputError(
                f"{what} has {values.size} numbers; give one for each of {list(names)}."
            )
        return dict(zip(names, values.tolist(), strict=True))
    for name in given:
        if name not in names:
            hint = suggestion(name, list(names)) if names else " It has none."
            raise InputError(f"{what} has {brief(name)}, which the policy does not know.{hint}")
    return {name: as_number(f"{what}[{name!r}]", value) for name, value in given.items()}


class FittedPolicy(TablePolicy):
    """`_native` has the rule, and `_table` only its knots."""

    @property
    def _asset_names(self) -> list[str]:
        return list(self._plan.market.names)

    @cached_property
    def _signal_names(self) -> list[str]:
        usual = self._native.fitted_terms
        return [name.decode(errors="replace") for name in usual.signals] if usual else []

    @cached_property
    def _rule(self) -> FittedRule:
        rule = self._native.fitted_rule
        assert rule is not None
        return rule

    @property
    def _is_held(self) -> bool:
        return False

    def table(self, t: float = 0) -> RuleTable:
        """The fitted rule at a time, as a table by funded ratio with its tilts and bands."""
        return rule_table(self._native, self._date(as_number("t", t)))

    def _in_economy(self, regime: str | None, rate: float | None) -> Policy:
        has_rate = self._signal_names == [RATE]
        if regime is not None and not self._plan.regimes:
            raise InputError("regime is given, but this policy has no regimes.")
        if rate is not None and not has_rate:
            raise InputError("rate is given, but this policy has no moving rate.")
        if regime is not None:
            self._plan._given(regime)  # refuses a name that the plan lacks
            signals = {name: float(name == f"regime {regime}") for name in self._signal_names}
            return FittedInState(self, {"signals": signals, "economy": regime})
        if rate is not None:
            rate = plausible_rate(as_number("rate", rate))
            return FittedInState(self, {"signals": {RATE: rate}, "economy": rate})
        return self

    def _after(self, last: float) -> Policy:
        if not self._terms.last_flow.size:
            return Policy._after(self, last)
        return FittedInState(self, {"last_contribution": last})

    def _in_fitted_state(self, state: dict[str, Any]) -> Policy:
        checked: dict[str, Any] = {}
        for key, value in state.items():
            if key == "signals":
                checked[key] = _by_name(key, value, self._signal_names)
            elif key == "holdings":
                held = _by_name(key, value, self._asset_names)
                checked[key] = [held.get(name, 0.0) for name in self._asset_names]
            else:
                checked[key] = as_number(key, value)
        return FittedInState(self, checked)

    def _decision(
        self,
        part: Part,
        fund: ArrayLike,
        t: ArrayLike,
        liability: ArrayLike | None,
        wage_level: ArrayLike | None,
    ) -> Values:
        """The rule reads the liability itself, so each value of that is a state of its own."""
        if liability is None:
            return super()._decision(part, fund, t, None, wage_level)
        given = {"fund": fund, "t": t, "liability": liability}
        arrays = {name: as_floats(name, values) for name, values in given.items()}
        shape = common_shape(**arrays)
        funds, times, owed = (np.broadcast_to(one, shape).ravel() for one in arrays.values())
        tail = self._decision(part, [], 0, None, wage_level).shape[1:]
        found, order = np.empty((funds.size, *tail)), np.argsort(owed, kind="stable")
        for some in np.split(order, np.flatnonzero(np.diff(owed[order])) + 1) if owed.size else ():
            policy = FittedInState(self, {"liability": float(owed[some[0]])})
            found[some] = policy._decision(part, funds[some], times[some], None, wage_level)
        return found.reshape(shape + tail)[()]

    def _paths(self, plan: "Plan", dates: int, run: Run, returns: Array | None = None) -> Paths:
        from pensionx._methods.policy.layers import lower_paths

        own, read, offered = self._plan, self._signal_names, signal_names(plan)
        if own.steps_per_year != plan.steps_per_year:
            raise InputError(
                f"The rule was fitted for {own.steps_per_year} steps a year, but a scenario set is "
                "followed by years. Fit it with steps_per_year = 1."
            )
        subject = lower_paths(plan, own, dates)
        if read and read != offered:
            terms = subject._set if isinstance(subject, Problem) else None
            if not (isinstance(subject, Problem) and terms and set(read) <= set(offered)):
                raise InputError(
                    f"The policy reads the signals {read}, but the plan has {offered or 'none'}. "
                    "Give the plan those signals, or fit a policy without them."
                )
            signals = terms.paths.signals.take([offered.index(name) for name in read], axis=1)
            subject = replace(
                subject, _set=terms._replace(paths=replace(terms.paths, signals=signals))
            )
        rule = self._rule.with_assets_in_order(plan.market._positions_in(own.market))
        return run_paths(subject, rule, run, returns)


class FittedInState(PolicyInState, FittedPolicy):
    """A fitted policy with some of what it reads given. It has decisions, but no values."""

    _has_value = False
    _whole: FittedPolicy

    def __init__(self, policy: FittedPolicy, state: dict[str, Any]) -> None:
        known = policy._state if isinstance(policy, FittedInState) else {}
        if "economy" in known and "signals" in state and "economy" not in state:
            key = "regime" if isinstance(known["economy"], str) else "rate"
            raise InputError(f"{key} already sets this policy's signals. Give one or the other.")
        self._whole = policy._whole if isinstance(policy, FittedInState) else policy
        signals = known.get("signals", {}) | state.get("signals", {})
        self._state: dict[str, Any] = known | state | {"signals": signals}
        self._table = policy._table
        self._given = self._in_money(self._state)

    def __repr__(self) -> str:
        return f"{repr(self._whole)[:-1]}, in a given state>"

    def _in_money(self, state: dict[str, Any]) -> MoneyPolicy:
        native = self._whole._native.given_state(
            state.get("liability"),
            state.get("normal_cost"),
            state.get("price_level", 1.0),
            np.array(state.get("holdings", []), dtype=np.float64),
            [state["signals"].get(name) for name in self._whole._signal_names],
        )
        last = state.get("last_contribution")
        return native if last is None else native.given_last_contribution(last)

    def _deciding(self, t: float) -> MoneyPolicy:
        """A rate sets each date's liability and normal cost."""
        if not isinstance(self._state.get("economy"), float):
            return self._given
        now = self._plan._project(self._date(t) * self._plan.step)  # type: ignore[attr-defined]
        owed = {"liability": float(now.liability) or None, "normal_cost": float(now.normal_cost)}
        return self._in_money(owed | self._state)

    @cached_property
    def _plan(self) -> "Plan":  # type: ignore[override]
        plan, state = self._whole._plan, self._state
        plan = plan._given(state["economy"]) if "economy" in state else plan
        return plan._after(state["last_contribution"]) if "last_contribution" in state else plan

    @property
    def _asset_names(self) -> list[str]:
        return self._whole._asset_names

    def _value(self, fund: Array, t: float) -> Array:
        raise InputError("A fitted policy has no value in a given state. Simulate it instead.")

    def _paths(self, plan: "Plan", dates: int, run: Run, returns: Array | None = None) -> Paths:
        """Paths bring their own state."""
        if self._state.keys() - {"signals", "last_contribution"} or self._state["signals"]:
            raise InputError("Simulate the whole policy: each path has its own state.")
        return self._whole._paths(plan, dates, run, returns)

    def _exported(self) -> MoneyPolicy:
        raise InputError("Save the whole policy, and give its state after loading it.")
