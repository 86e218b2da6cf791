"""A policy from a file, which decides without its plan."""

from functools import cached_property
from typing import Any

import numpy as np

from pensionx._checks import Array
from pensionx._core import InputError
from pensionx._core.policy_file import MoneyPolicy
from pensionx._io.policy_description import read_description, rebuild_plan
from pensionx._io.tabulation import TabulationGap
from pensionx._models.defined_contribution import DefinedContribution
from pensionx._models.plan import Plan
from pensionx._policy.base import Policy
from pensionx._policy.diagnostics import Diagnostics, Difference, ErrorEstimate, Evidence, Residuals
from pensionx.core import Rules


class SavedDiagnostics(Diagnostics):
    """The diagnostics as they were saved, and the error of `tabulation` that saving added."""

    tabulation: TabulationGap

    def __init__(self, policy: Policy, saved: Any) -> None:
        error, residuals = ErrorEstimate(**saved["error"]), Residuals(**saved["residuals"])
        evidence = Evidence(
            saved["method"], saved["resolution"], lambda: residuals, lambda _: error
        )
        super().__init__(policy, evidence)
        self.warnings = tuple(saved["warnings"])
        self.tabulation = TabulationGap(
            *(
                Difference(float(one["contribution"]), float(one["weights"]))
                for one in (saved["tabulation"][when] for when in ("at_dates", "between_dates"))
            )
        )


class LoadedPolicy(Policy):
    """The core makes every decision, so Python, C++ and C agree to the last bit."""

    def __init__(self, native: MoneyPolicy, source: str, plan: Plan | None) -> None:
        # The base class's constructor needs a plan, which is rebuilt only if it is asked for.
        self._native = native
        self._source = source
        self._terms = native.terms
        self._table = Rules(native.rules)
        first = native.rules.rule(0)
        self._continuous = self._terms.continuous or first.continuous
        self._has_value = first.value.size > 0
        self._known_plan = plan
        if plan is not None and (reason := self._misfit(plan)):
            raise InputError(f"{source}: was not made for this plan: {reason}")

    def __repr__(self) -> str:
        return f"<Policy from {self._source}, made by pensionx {self.version}>"

    @property
    def version(self) -> str:
        """The version of pensionx that made the policy."""
        return self._terms.version.decode(errors="replace")

    @cached_property
    def diagnostics(self) -> SavedDiagnostics:
        """Convergence, accuracy and warnings, as they were saved."""
        try:
            return SavedDiagnostics(self, self._description["diagnostics"])
        except (KeyError, TypeError, ValueError, OverflowError):
            raise InputError(f"{self._source}: holds no diagnostics.") from None

    @cached_property
    def _description(self) -> dict[str, Any]:
        return read_description(self._terms.description)

    @cached_property
    def _plan(self) -> Plan:  # type: ignore[override]
        if self._known_plan is not None:
            return self._known_plan
        try:
            plan = rebuild_plan(self._description)
            reason = self._misfit(plan)
        except InputError as error:
            reason = str(error)
        if reason:
            raise InputError(
                f"{self._source}: its plan cannot be rebuilt: {reason} The decisions do not need "
                "it. To simulate, give it to load_policy as plan=."
            )
        return plan

    def _misfit(self, plan: Plan) -> str | None:
        """Why the rules are not in this plan's dates and units, which a simulation relies on."""
        rules, units = self._table._native, self._terms.unit
        if isinstance(plan, DefinedContribution) != self._is_saver:
            return "the model differs."
        if plan.market.assets != self._terms.assets:
            return "the number of assets differs."
        if not np.isclose(plan.step, rules.step, rtol=1e-9, atol=0):
            return "steps_per_year differs."
        if not (plan._endless or np.isclose(plan.horizon, self._terms.horizon)):
            return "the horizon differs."
        dates = np.arange(units.size + np.isinf(self._terms.horizon))
        stored = np.append(units, units[-1] * self._terms.growth)[dates]
        if not np.allclose(plan._unit(dates * plan.step), stored, rtol=1e-9, atol=0):
            return "the liability, or the saver's resources, differ."
        return None

    @property
    def _is_saver(self) -> bool:
        return self._terms.saver

    @property
    def _has_utility(self) -> bool:  # type: ignore[override]
        return self._description.get("has_utility") is not False

    def _check_arguments(self, funds: Array, times: Array, at_horizon: bool) -> None:
        """The core refuses a time before today here, and one past the horizon as it decides."""
        self._date(float(times.min(initial=0)))

    def _require_solvent(self, funds: Array, t: float) -> Array:
        """The core checks each fund as it decides."""
        return funds

    def _least_wealth(self, t: float) -> float:
        least = self._terms.min_fund
        return float(least[min(self._date(t), least.size - 1)]) if least.size else -np.inf

    def _date(self, t: float) -> int:
        return self._native.date(t)

    def _rules(self, dates: int) -> Rules:
        return self._table

    def _consumption(self, fund: Array, t: float) -> Array:
        return self._native.decide(t, fund, payment=True)[0]

    def _weights(self, fund: Array, t: float) -> Array:
        return self._native.decide(t, fund, weights=True)[1]

    def _flow(self, fund: Array, t: float) -> Array:
        return self._native.decide(t, fund, flow=True)[4]

    def _death_sum(self, fund: Array, t: float) -> Array:
        return self._native.decide(t, fund, death_sum=True)[3]

    def _decide(self, fund: Array, t: float) -> tuple[Array, Array]:
        _, _, holdings, _, flow = self._native.decide(t, fund, holdings=True, flow=True)
        return flow, holdings

    def _value_to_horizon(self, fund: Array, t: float) -> Array:
        if abs(t / self._terms.horizon - 1) <= 1e-14:
            return super()._value_to_horizon(super()._require_solvent(fund, t), t)
        return self._value(fund, t)

    def _value(self, fund: Array, t: float) -> Array:
        self._native.decide(t, fund)
        if not self._has_value:
            raise InputError(
                f"{self._source}: holds decisions but no values; only a grid policy's are saved. "
                "Simulate the policy, or solve its plan again."
            )
        date = self._date(t)
        unit = self._native.unit(date)
        value = self._table.value(fund / unit, date, unit=unit)
        return np.maximum(value, 0) if self._description.get("squared_loss") else value
