"""Whether a policy achieves its stated value when it is followed at the plan's own step."""

import math
from collections.abc import Callable
from functools import partial
from typing import NamedTuple

import numpy as np

from pensionx._base.checks import Array
from pensionx._base.style import figure
from pensionx._methods.policy.decider import Decider
from pensionx._methods.policy.diagnostics import POOR_SHARE
from pensionx.core._paths import Paths, Run

#: Checking a continuous-time policy simulates about this many path steps, over at most these dates.
_STEPS = 1e7
_MOST_DATES = 5000
#: Fewer paths cannot refute a value, nor fewer years a long-run mean.
_FEWEST_PATHS, _LONG_RUN_YEARS = 100, 100
#: A difference of fewer standard errors than this may be chance.
SIGNIFICANT = 2


class Miss(NamedTuple):
    name: str
    stated: float
    achieved: float
    standard_error: float

    def in_words(self, steps_per_year: int) -> str:
        """The warning that a continuous-time policy misses its value at the plan's step."""
        gap = self.achieved - self.stated
        side = "higher" if gap > 0 else "lower"
        size = f" ({abs(gap / self.stated):.1%} {side})" if self.stated else ""
        return (
            f"The policy's {self.name} of {figure(self.stated, 4)} holds in continuous time. At "
            f"{steps_per_year} step{'s' * (steps_per_year > 1)} a year, simulated paths give "
            f"{figure(self.achieved, 4)} +- {figure(self.standard_error, 2)}{size}."
        )


def mean_and_error(values: Array) -> tuple[float, float]:
    """The mean and its standard error, which is infinite where it cannot be estimated."""
    size = float(np.abs(values).max())
    if math.isinf(size) or values.size < 2:
        return float(values.mean()), math.inf
    # Utilities can be so large or small that their squares are not representable.
    scaled = values / (size or 1)
    return float(scaled.mean()) * size, float(scaled.std(ddof=1)) * size / math.sqrt(values.size)


def tail_terms(values: Array, tail: float) -> Array:
    """By path, terms whose mean is the CVaR of the lowest `tail`, and whose spread is its error.

    The paths are on the last axis.
    """
    edge = np.quantile(values, tail, axis=-1, method="inverted_cdf", keepdims=True)
    return np.asarray(edge - np.maximum(edge - values, 0) / tail)


def find_miss(
    policy: Decider, raw: Paths, dates: int, rerun: Callable[[int], Paths], errors: float = 5
) -> Miss | None:
    """None unless paths of the policy's own plan rule out its value, by so many standard errors.

    `rerun` gives the same paths over fewer dates.
    """
    plan, stated = policy._plan, policy._expected_outcome()
    if not math.isfinite(stated) or raw.loss.size < _FEWEST_PATHS:
        return None
    years, outcome, doubt = dates * plan.step, _outcome(policy, raw, dates), 0.0
    if not np.isfinite(outcome).all():
        return None
    if plan._is_undiscounted and policy._continuous:
        if years < _LONG_RUN_YEARS:
            return None
        half = dates // 2
        outcome = (outcome - _outcome(policy, rerun(half), half)) / (years - half * plan.step)
    elif plan._endless:
        rates, weights = plan._discount_mixture
        funds = np.maximum(raw.final_fund * plan._unit(years), policy._least_fund(years))
        with np.errstate(all="ignore"):
            rest = weights @ np.exp(-rates * years) * policy._value(funds, years)
        if not np.isfinite(rest).all():
            return None
        # What follows the last date is known only from the value that is in question.
        outcome, doubt = outcome + rest, abs(float(rest.mean()))
    mean, error = mean_and_error(outcome)
    allowed = errors * error + doubt + POOR_SHARE * max(abs(stated), plan._sizes.value)
    name = "value" if policy._is_judged else "mean final wealth"
    return Miss(name, stated, mean, error) if abs(mean - stated) > allowed else None


def _outcome(policy: Decider, raw: Paths, dates: int) -> Array:
    plan = policy._plan
    if not policy._is_judged:
        return np.asarray(raw.final_fund * plan._unit(dates * plan.step))
    return plan._outcome_in_money(raw.loss, float(plan._unit(0.0)), plan._times(dates + 1))


def miss_at_own_step(policy: Decider, threads: int | None) -> Miss | None:
    """Checks the value on a small simulation, and on a larger one if that raises a doubt."""
    plan = policy._plan
    dates = (
        min(plan._followed_years * plan.steps_per_year, _MOST_DATES)
        if plan._endless
        else plan._dates
    )

    def look(steps: float, errors: float) -> Miss | None:
        run = Run(int(min(max(steps / dates, 1000), 400_000)), 0, 0, "final", threads, None)
        follow = partial(policy._paths, plan, run=run)
        return find_miss(policy, follow(dates), dates, follow, errors)

    return look(_STEPS, 0) and look(8 * _STEPS, 3)
