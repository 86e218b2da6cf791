"""The core's fit of a rule to paths."""

from typing import NamedTuple

from pensionx import _core
from pensionx._base.checks import Array, require_memory
from pensionx.core._paths import Run, native_settings
from pensionx.core._problem import Problem
from pensionx.core._runtime import native_target, native_threads
from pensionx.core._stack import Stack, unstacked


class Variant(NamedTuple):
    """The members of the C++ `FitSettings`."""

    uses_signals: bool = True
    keeps_limits: bool = True
    fixed_mix: bool = False


class Fit(NamedTuple):
    """The arrays are by tail limit. A price is that of a whole unit of the funded ratio, in the
    units of the loss, and the tail means are those of the fit's own paths."""

    rule: _core.fit.FittedRule
    evaluations: int
    dates: Array
    floors: Array
    thresholds: Array
    prices: Array
    tail_means: Array


def fit_rule(subject: Problem | Stack, run: Run, variant: Variant) -> Fit:
    problem, native, _ = unstacked(subject)
    signals = problem._set.paths.signals.shape[1] if problem._set else 4
    require_memory(
        4.0 * run.paths * (problem.dates + 1) * (14 + 2 * problem.assets + signals),
        f"A fit on {run.paths:,} paths of {problem.dates:,} dates",
        "Use fewer paths or dates.",
    )
    rule, limits, evaluations = _core.fit.fit(
        native,
        native_settings(subject, run),
        *variant,
        native_threads(run.threads),
        native_target(),
        run.progress,
    )
    return Fit(rule, evaluations, *limits.reshape(-1, 5).T)
