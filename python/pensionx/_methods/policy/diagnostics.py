"""How far a policy can be trusted."""

from collections.abc import Callable, Iterable, Mapping
from dataclasses import astuple, dataclass
from functools import cached_property

import numpy as np

from pensionx._base.checks import Array, Progress
from pensionx._base.style import figure
from pensionx._methods.policy.decider import Decider

POOR_SHARE = 0.01
#: The `method` of a saver's rule of thumb.
RULE_METHOD = "rule of thumb"


@dataclass(frozen=True)
class Difference:
    """How far apart two decisions are: in the contribution, and at most in any weight."""

    contribution: float = 0.0
    weights: float = 0.0

    @property
    def consumption(self) -> float:
        """A saver's name for `contribution`."""
        return self.contribution


@dataclass(frozen=True)
class ErrorEstimate(Difference):
    """The likely error in today's decision and value, in their own units."""

    value: float = 0.0


@dataclass(frozen=True)
class Residuals:
    """The changes in decisions that would meet the first-order conditions between grid points.

    `contribution_mean` and `contribution_max` are in money a year, and `weights_mean` and
    `weights_max` are shares.
    """

    contribution_mean: float = 0.0
    contribution_max: float = 0.0
    weights_mean: float = 0.0
    weights_max: float = 0.0


@dataclass(frozen=True)
class Evidence:
    """What a method reports of itself. The checks cost time, so they run on first use."""

    method: str
    resolution: Mapping[str, int]
    residuals: Callable[[], Residuals] = Residuals
    error: Callable[[Progress], ErrorEstimate] = lambda _: ErrorEstimate()
    notes: tuple[str, ...] = ()
    checks: Callable[[], Iterable[str]] = tuple


def largest_gap(ours: Array, theirs: Array) -> float:
    """The largest difference. Equal infinities have none."""
    differ = ours != theirs
    return float(np.abs(ours[differ] - theirs[differ]).max(initial=0))


def relative_error(policy: Decider, error: ErrorEstimate) -> ErrorEstimate:
    """An error as shares of today's flow, of the fund and of today's value."""
    sizes, today = policy._plan._sizes, np.array([policy._plan._start])
    flow = max(abs(float(policy._flow(today, 0.0)[0])), sizes.flow)
    value = abs(float(policy._value(today, 0.0)[0])) if policy._has_value else 1.0
    # A utility can overflow or underflow, and then has no digits to be wrong in.
    value = max(value, sizes.value, 1e-300)
    return ErrorEstimate(
        error.contribution / flow, error.weights, 0.0 if value == np.inf else error.value / value
    )


def largest_share(policy: Decider, error: ErrorEstimate) -> float:
    """The largest relative error, which is what a tolerance bounds."""
    return float(max(astuple(relative_error(policy, error))))


class Diagnostics:
    """The method, its resolution, its accuracy, and warnings in words.

    A solve that does not converge raises `SolveError`, so `converged` is true of any policy.
    """

    converged = True

    def __init__(self, policy: Decider, evidence: Evidence) -> None:
        self.method = evidence.method
        self.resolution = dict(evidence.resolution)
        self._policy = policy
        self._evidence = evidence
        self._error: ErrorEstimate | None = None

    def __repr__(self) -> str:
        return f"Diagnostics(method={self.method!r}, converged=True, resolution={self.resolution})"

    @cached_property
    def residuals(self) -> Residuals:
        """First-order residuals for funds from half to 1.5 times today's fund and the liability."""
        return self._evidence.residuals()

    @property
    def error(self) -> ErrorEstimate:
        """The error in today's decision and value, from a second solve at another resolution."""
        return self._estimate_error(None)

    def _estimate_error(self, progress: Progress) -> ErrorEstimate:
        if self._error is None:
            self._error = self._evidence.error(progress)
        return self._error

    @cached_property
    def warnings(self) -> tuple[str, ...]:
        """Whatever should give pause: unused inputs, poor accuracy, short sales, borrowing."""
        policy, leverage = self._policy, self._leverage.values()
        own = (
            policy._plan._policy_warnings(self._value, bool(leverage)) if policy._is_judged else ()
        )
        notes = *policy._plan._warnings, *self._evidence.notes, *self._evidence.checks()
        return (*notes, *self._accuracy_warnings(), *leverage, *own)

    def _accuracy_warnings(self) -> list[str]:
        if self.method == "fit":
            return []  # its own checks say how many paths it needs
        name, error, residuals = self._policy._naming.payment, self.error, self.residuals
        share = relative_error(self._policy, error)
        between = ErrorEstimate(residuals.contribution_mean, residuals.weights_mean)
        poor = []
        if share.contribution > POOR_SHARE:
            poor.append(f"Today's {name} may be off by {figure(error.contribution, 2)}.")
        if share.weights > POOR_SHARE:
            poor.append(f"Today's weights may be off by {error.weights:.1%} of the fund.")
        if share.value > POOR_SHARE:
            poor.append(f"The value may be off by {figure(error.value, 2)}.")
        if largest_share(self._policy, between) > POOR_SHARE:
            poor.append(
                f"Between grid points the {name} is off by "
                f"{figure(residuals.contribution_mean, 2)} and "
                f"the weights by {residuals.weights_mean:.1%}, on average."
            )
        finer = "points or nodes" if "nodes" in self.resolution else "points"
        return [" ".join([*poor, f"Solve with more {finer}."])] if poor else []

    @cached_property
    def _value(self) -> float:
        policy = self._policy
        today = np.array([policy._plan._start])
        return float(policy._value(today, 0.0)[0]) if policy._has_value else 1.0

    @cached_property
    def _leverage(self) -> dict[str, str]:
        """A warning if the policy borrows or sells short, today or at the start of a change."""
        policy, plan = self._policy, self._policy._plan
        found: dict[str, str] = {}
        for t in (plan._calendar.next_date(era.year) for era in plan._eras):
            if policy._is_horizon(t):
                break
            unit = float(plan._unit(t))
            funds = np.append(plan._start, np.linspace(*plan._sizes.funds, 41))
            funds = np.maximum(funds * (unit / plan._unit(0.0)), policy._least_fund(t))
            _, holdings, whole = policy._portfolio_at(funds, t)
            slack = 1e-6 * np.abs(whole) + 1e-12 * unit
            for action, excess, remedy in (
                ("sells short", -holdings.min(axis=1), "min_weight = 0"),
                ("borrows", holdings.sum(axis=1) - whole, "cash = [0, 1]"),
            ):
                if (flags := excess > slack).any():
                    nearest = funds[flags][np.argmin(np.abs(funds[flags] - funds[0]))]
                    when = "today" if flags[0] and not t else f"at a fund of {figure(nearest, 4)}"
                    when += f" in year {t:.4g}" if t else ""
                    advice = f" To forbid it, set limits.{remedy}." if policy._is_judged else ""
                    found.setdefault(action, f"The policy {action} {when}.{advice}")
        return found
