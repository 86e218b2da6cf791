"""A policy from a file. It decides without its plan, and so without loading the models."""

import contextlib
import os
from functools import cached_property
from typing import TYPE_CHECKING, Any

import numpy as np

from pensionx._base.checks import Array
from pensionx._base.naming import SAVER, SPONSOR, Naming
from pensionx._core import InputError, policy_file
from pensionx._core.policy_file import MoneyPolicy
from pensionx._methods.policy.base import Policy
from pensionx._methods.policy.diagnostics import (
    RULE_METHOD,
    Diagnostics,
    Difference,
    ErrorEstimate,
    Evidence,
    Residuals,
)
from pensionx._methods.policy.fitted import FittedPolicy
from pensionx._methods.policy.goal import RiskLimit
from pensionx._methods.policy.saving import file_name, read_description
from pensionx._methods.policy.table import TablePolicy
from pensionx._methods.policy.tabulation import NO_GAP, TabulationGap
from pensionx.core import Rules
from pensionx.core._paths import Paths, Run

if TYPE_CHECKING:
    from pensionx._models.plan import Plan


def load_policy(path: str | os.PathLike[str], *, plan: "Plan | None" = None) -> "LoadedPolicy":
    """Read a policy file. Its decisions need nothing but the file.

    `policy.plan`, which a simulation uses, is rebuilt from the file on first use. Give `plan` if
    that cannot be done: C solved it, its data files have moved, or it has functions of your own.
    """
    if plan is not None:
        from pensionx._models.kinds import require_plan

        require_plan(plan)
    native = policy_file.load(file_name(path))
    kind = LoadedPolicy if native.fitted_terms is None else LoadedFit
    return kind(native, os.fspath(path), plan)


class SavedDiagnostics(Diagnostics):
    """The diagnostics of a policy file, and the error of `tabulation` that saving added."""

    tabulation: TabulationGap = NO_GAP


def _as_saved(policy: Policy, saved: Any) -> SavedDiagnostics:
    error, residuals = ErrorEstimate(**saved["error"]), Residuals(**saved["residuals"])
    evidence = Evidence(saved["method"], saved["resolution"], lambda: residuals, lambda _: error)
    found = SavedDiagnostics(policy, evidence)
    found.warnings = tuple(saved["warnings"])
    found.tabulation = TabulationGap(
        *(
            Difference(float(one["contribution"]), float(one["weights"]))
            for one in (saved["tabulation"][when] for when in ("at_dates", "between_dates"))
        )
    )
    return found


class LoadedPolicy(TablePolicy):
    """A policy as a file holds it."""

    def __init__(self, native: MoneyPolicy, source: str, plan: "Plan | None") -> None:
        # The base class's constructor needs a plan, which is rebuilt only if it is asked for.
        self._loaded = native
        self._source = source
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
        """Convergence, accuracy and warnings, as they were saved.

        C saves none. They are then found by solving the plan that `load_policy` was given.
        """
        if "diagnostics" not in self._description and self._has_value:
            return SavedDiagnostics(self, self._evidence_from_plan())
        try:
            return _as_saved(self, self._description["diagnostics"])
        except (KeyError, TypeError, ValueError, OverflowError):
            raise InputError(f"{self._source}: holds no diagnostics.") from None

    def _evidence_from_plan(self) -> Evidence:
        from pensionx._methods.solvers.error import evidence_beside
        from pensionx._methods.solvers.solve import solve

        if self._known_plan is None:
            raise InputError(
                f"{self._source}: holds no diagnostics. To estimate them, give its plan to "
                "load_policy as plan=."
            )
        saved = self._description.get("options")
        points, nodes = map((saved if isinstance(saved, dict) else {}).get, ("points", "nodes"))
        return evidence_beside(self, solve(self._known_plan, "grid", points=points, nodes=nodes))

    @cached_property
    def goal(self) -> RiskLimit | None:
        """What the plan's risk limit costs, as it was saved."""
        with contextlib.suppress(KeyError, TypeError):
            return RiskLimit(**self._description["goal"])
        return None

    @cached_property
    def _description(self) -> dict[str, Any]:
        return read_description(self._terms.description)

    @cached_property
    def _plan(self) -> "Plan":  # type: ignore[override]
        from pensionx._interfaces.files.saved_plan import rebuild_plan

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

    def _misfit(self, plan: "Plan") -> str | None:
        """Why the rules are not in this plan's dates and units, which a simulation relies on."""
        from pensionx._models.by_asset import default_names

        rules, units = self._table._native, self._terms.unit
        if plan._naming != self._naming:
            return "the model differs."
        if plan.market.assets != self._terms.assets:
            return "the number of assets differs."
        names = tuple(self._asset_names)
        if plan.market._has_names and default_names(len(names)) != names != plan.market.names:
            return f"its assets are {list(names)}, in that order."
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
    def _native(self) -> MoneyPolicy:
        return self._loaded

    @cached_property
    def _stacked(self) -> MoneyPolicy | None:
        return self._loaded if self._loaded.regimes or self._loaded.rates.size else None

    def _paths(self, plan: "Plan", dates: int, run: Run, returns: Array | None = None) -> Paths:
        """No table says that a rule of thumb spends shocks, and keeps nothing back for bills. Nor
        does one hold an annuity factor between the nodes of a moving rate."""
        from pensionx._models.kinds import require_saver
        from pensionx.rules._amortisation import restored

        if isinstance(terms := self._description.get("current_policy"), dict):
            rule = restored(self._plan, terms)
            if rule._follows_method(plan):
                return rule._paths(plan, dates, run, returns)
        saved = self._description.get("diagnostics")
        if isinstance(saved, dict) and saved.get("method") == RULE_METHOD:
            spent = require_saver(self._plan)._spent_by_rule(plan._times(dates))
            run = run._replace(spent_shock=spent)
        return super()._paths(plan, dates, run, returns)

    def _exported(self) -> MoneyPolicy:
        return self._loaded

    @property
    def _naming(self) -> Naming:
        return SAVER if self._terms.saver else SPONSOR

    @property
    def _horizon(self) -> float:
        return self._terms.horizon

    @property
    def _is_judged(self) -> bool:  # type: ignore[override]
        return self._description.get("has_utility") is not False

    @property
    def _loss_is_a_square(self) -> bool:
        return bool(self._description.get("squared_loss"))

    @property
    def _has_wage_level(self) -> bool:
        return bool(self._description.get("has_wage_level"))

    @property
    def _asset_names(self) -> list[str]:
        """As they were saved, or else their positions."""
        with contextlib.suppress(KeyError, TypeError):
            if len(names := self._description["plan"]["market"]["names"]) == self._terms.assets:
                return [str(name).encode(errors="replace").decode() for name in names]
        return [f"asset {number + 1}" for number in range(self._terms.assets)]

    def _least_fund(self, t: float) -> float:
        least = self._terms.min_fund
        return float(least[min(self._date(t), least.size - 1)]) if least.size else -np.inf

    def _value(self, fund: Array, t: float) -> Array:
        if not self._has_value:
            raise InputError(
                f"{self._source}: holds decisions but no values; only a grid policy's are saved. "
                "Simulate the policy, or solve its plan again."
            )
        return super()._value(fund, t)


class LoadedFit(LoadedPolicy, FittedPolicy):
    """A fitted rule as a file holds it."""
