"""How far from optimal a policy can be, without trusting the solver."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import partial

import numpy as np

from pensionx._base.checks import Progress, as_count, as_number, part_of, require_function
from pensionx._core import InputError, SolveError
from pensionx._methods.certificate.bound import Bound, Sample
from pensionx._methods.certificate.goal import goal_bound, limit_to_price, priced_cost
from pensionx._methods.certificate.scope import require_certifiable
from pensionx._methods.policy.base import Policy, require_policy
from pensionx._models.features import Feature
from pensionx._models.plan import Plan
from pensionx.core._paths import Run, first_path_and_seed

#: The loss less its control variate is skewed, so three standard errors would fail too often.
STANDARD_ERRORS = 6
TOLERANCE = 1e-3
LEAST_PATHS = 2000
#: The control variate is computed for one path in so many.
_ONE_IN = 20
#: Unless paths are given: the path steps of the first run and of all, and the first run's paths.
_FIRST_STEPS, _MOST_STEPS = 1_500_000, 10_000_000
_FIRST_PATHS = 5000, 40_000
#: Relative allowances for rounding in the bound, and for the paths' single-precision shocks.
_ROUNDING = 1e-9, 1e-6


@dataclass(frozen=True)
class Certificate:
    """The optimal expected loss and the policy's own both lie from `lower` to `upper`.

    `lower` is proved, and is the same for every policy of the plan. `upper` is the `estimate` of
    the policy's loss on so many `paths`, plus six times its `standard_error`. `gap` is their
    difference, as a share of `upper`. A loss below a millionth of the squared liability is too
    small to be a measure, so then it is a share of that.

    A saver's are expected utilities: `upper` is proved, and `lower` is below the estimate.
    """

    lower: float
    upper: float
    gap: float
    estimate: float
    standard_error: float
    paths: int


def certify(
    policy: Policy,
    *,
    paths: int | None = None,
    seed: int = 0,
    tolerance: float = TOLERANCE,
    threads: int | None = None,
    progress: Progress = None,
) -> Certificate:
    """Bound what any policy for `policy.plan` can achieve, and measure what this one does.

    It uses only the policy's decisions, and refuses any that break a limit. `tolerance` is the gap
    that it aims to show for an optimal policy; a tenth of it takes about ten times as long. By
    default it follows 5,000 to 40,000 `paths`, and more where their error is much of the gap.
    """
    if not 1e-5 <= as_number("tolerance", tolerance) <= 0.1:
        raise InputError(f"tolerance is {tolerance:g}; it must be from 1e-5 to 0.1.")
    first_path_and_seed(0, seed)
    if progress is not None:
        require_function("progress", progress, "the share done")
    if paths is not None:
        paths = as_count("paths", paths, LEAST_PATHS, 10**9)
    judge = Judge(require_policy(policy), tolerance, threads, part_of(progress, 0, 0.7))
    return judge.certificate(policy, paths, seed, part_of(progress, 0.7, 1))


class Judge:
    """The bound for a policy's plan, against which any policy for that plan can be measured."""

    def __init__(
        self, policy: Policy, tolerance: float, threads: int | None, progress: Progress
    ) -> None:
        self._plan = plan = policy.plan
        self._tolerance, self._threads = tolerance, threads
        require_certifiable(plan)
        bound_at = partial(Bound, plan, tolerance, threads, progress)
        self._estimate: Callable[[Sample], tuple[float, float]] = Sample.mean_and_error
        if Feature.GOAL in plan._features:
            limit = limit_to_price(policy, threads)
            self._bound, self._lower = goal_bound(plan, limit, tolerance, bound_at)
            self._estimate = partial(priced_cost, plan, limit, STANDARD_ERRORS)
        else:
            self._bound = bound_at()
            self._lower = self._bound.lower

    def certificate(
        self, policy: Policy, paths: int | None, seed: int, progress: Progress
    ) -> Certificate:
        dates = self._plan._dates
        count = paths or min(max(_FIRST_STEPS // dates, _FIRST_PATHS[0]), _FIRST_PATHS[1])
        run = Run(count, seed, 0, "paths", self._threads, progress)
        sample = self._bound.sample(policy, run, _ONE_IN, checks=True)
        mean, error = self._estimate(sample)
        while not paths and 4 * count * dates <= _MOST_STEPS and self._is_noisy(mean, error):
            run = run._replace(paths=3 * count, first_path=count, progress=part_of(progress, 1, 1))
            sample = sample.joined(self._bound.sample(policy, run, _ONE_IN, checks=True))
            count *= 4
            mean, error = self._estimate(sample)
        return _in_money(self._plan, self._lower, mean, error, count)

    def _is_noisy(self, mean: float, error: float) -> bool:
        plan, size = self._plan, abs(mean)
        if least := plan._sizes.value:
            # The gap of a tiny loss is a share of this.
            one = plan._outcome_in_money(np.ones(1), float(plan._unit(0.0)), plan._times(1))
            size = max(size, least / one[0])
        harmless = max(self._tolerance * size / 4, (mean - self._lower) / 8)
        return STANDARD_ERRORS * error > harmless


def _in_money(plan: Plan, lower: float, mean: float, error: float, paths: int) -> Certificate:
    is_saver = Feature.SAVER in plan._features
    # A sponsor's bound is a difference of amounts near 1, however small it is itself.
    lower -= _ROUNDING[0] * max(abs(lower), 0 if is_saver else 1e-5)
    upper = mean + STANDARD_ERRORS * error + _ROUNDING[1] * abs(mean)
    if plan._loss_is_a_square:
        lower, mean, upper = (max(value, 0) for value in (lower, mean, upper))
        if 0 < lower - upper < _ROUNDING[0]:
            # A slight loss arises on outcomes that few paths meet. They miss at least this much.
            mean, upper = lower, 2 * lower - mean
    ends = np.array([lower, upper, mean, mean + error])
    times = plan._times(plan._dates + 1)
    proved, measured, estimate, off = plan._outcome_in_money(ends, float(plan._unit(0.0)), times)
    if not np.isfinite(proved + measured) or (is_saver and proved == 0 != lower):
        raise SolveError(
            "The expected utility is too large or too small to be represented, or the policy "
            "ruins the saver on some paths. State money in another unit, or check the policy."
        )
    if is_saver and measured > proved:
        raise SolveError(
            "The paths do better than any policy can, so the expected utility rests on outcomes "
            "too rare for them to meet. Lower the risk aversion, or allow a safer mix."
        )
    low, high = map(float, (measured, proved) if is_saver else (proved, measured))
    gap = (high - low) / max(abs(high), 1e-300 if is_saver else plan._sizes.value)
    return Certificate(low, high, gap, float(estimate), float(abs(off - estimate)), paths)
