"""The core's bound for a plan, and the control variate that it gives for a policy's paths."""

from dataclasses import replace
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from pensionx import _core
from pensionx._base.checks import Array, Progress, require_memory
from pensionx._core import certificate
from pensionx._methods.certificate.scope import regime_plans
from pensionx._methods.policy.base import Policy
from pensionx._models.features import Feature
from pensionx._models.plan import Plan
from pensionx._models.states import RegimeLaw
from pensionx.core._objectives import FundingCost, TailLimit
from pensionx.core._paths import DateStatistics, Paths, Run
from pensionx.core._runtime import native_target, native_threads

#: Paths are simulated in batches of about this many numbers, and so are their control variates.
_BATCH = 4_000_000


class Sample(NamedTuple):
    """By path: the `loss` less the control variate, in the core's units; its sampling `weight`; and
    the funded `ratio` at the end of the years shown."""

    loss: Array
    weight: Array
    ratio: Array

    def joined(self, other: "Sample") -> "Sample":
        return Sample(*map(np.append, self, other))

    def mean_and_error(self, added: Array | float = 0.0) -> tuple[float, float]:
        values, shares = self.loss + added, self.weight / self.weight.sum()
        if not np.isfinite(values).all():
            return np.inf, np.inf
        mean, size = float(shares @ values), float(np.abs(values).max()) or 1.0
        return mean, size * float(np.linalg.norm(shares * ((values - mean) / size)))


class Bound:
    """A bound under the loss of every policy for a plan, in the core's units.

    Under a goal, `limit` is the one limit that is priced. The bound at a threshold
    that is z above the floor is then `lower` + z `by_threshold`.
    """

    def __init__(
        self,
        plan: Plan,
        tolerance: float,
        threads: int | None,
        progress: Progress = None,
        limit: TailLimit | None = None,
    ) -> None:
        self._plan, plans = plan, regime_plans(plan)
        work = f"A certificate for {plan._dates:,} dates"
        require_memory(1e4 * plan._dates * len(plans), work, "Use fewer steps.")
        problems = [one._lower(plan._dates, plan) for one in plans]
        natives = [
            replace(one, objective=replace(one.objective, limits=[limit]))._native
            if limit and isinstance(one.objective, FundingCost)
            else one._native
            for one in problems
        ]
        law = layers.law if (layers := plan._layers()) else None
        self._regimes = law.names if isinstance(law, RegimeLaw) else ()
        today, transition = law[1:] if isinstance(law, RegimeLaw) else (0, np.ones(1))
        stack = _core.Stack(natives, today, transition)
        self._native = certificate.Bound(
            stack, tolerance, native_threads(threads), native_target(), progress
        )
        self.lower, self.by_threshold = self._native.lower, self._native.by_threshold
        self._tail_date = limit.date if limit else plan._dates
        self._tail_target = np.broadcast_to(problems[0].target, plan._dates + 1)[self._tail_date]

    def sample(self, policy: Policy, run: Run, one_in: int = 1, *, checks: bool) -> Sample:
        """Follow a policy. With `checks`, a decision that breaks a limit is refused.

        The control variate costs far more than a path, so only `one_in` so many paths get it. A
        quarter of those are the worst of all, since it explains least of a disaster.
        """
        size = max(_BATCH // (self._plan._dates * (self._plan.market.assets + 3)), 4 * one_in)
        end, samples, waiting = run.first_path + run.paths, [], []
        for first in range(run.first_path, end, size):
            part = Run(min(size, end - first), run.seed, first, "paths", run.threads, None)
            raw = policy._paths(self._plan, self._plan._dates, part)
            chosen, weight = _stratified(raw.loss, one_in)
            waiting.append(
                [first + chosen, weight, raw.loss[chosen], *self._record(policy, raw, chosen)]
            )
            if len(waiting) == one_in or first + size >= end:
                columns = [np.concatenate(one, axis=-1) for one in zip(*waiting, strict=True)]
                samples.append(self._controlled(run, checks, *columns))
                waiting = []
            if run.progress:
                run.progress(1 - (end - first - part.paths) / run.paths)
        return Sample(*map(np.concatenate, zip(*samples, strict=True)))

    def _record(self, policy: Policy, raw: Paths, chosen: NDArray[np.intp]) -> list[Array]:
        """The state, the fund, the flow, each weight and any regime: dates x chosen paths."""

        def kept(series: DateStatistics | None) -> Array:
            assert series is not None
            assert series.paths is not None
            return series.paths[:, chosen]

        plan, fund, flow = self._plan, kept(raw.fund), kept(raw.flow)
        # A saver's recorded state is after any fixed withdrawal, which the flow counts too.
        state = fund if Feature.SAVER in plan._features else kept(raw.state)
        regime = [kept(raw._exogenous)] if raw._exogenous and self._regimes else []
        if plan._has_death_sum:
            # A saver's recorded flow is before the premium for any death sum. Its price depends on
            # the cash rate, and so on the regime.
            names = self._regimes if policy._stacked else ()
            given = [policy.given(regime=name) for name in names] or [policy]
            rules = [one._rules(plan._dates) for one in given]
            sums = kept(raw._death_sum) if raw._death_sum else None
            for date in range(plan._dates):
                if (prices := np.array([one.knots(date).death_price for one in rules])).any():
                    bought = rules[0].death_sum(state[date], date) if sums is None else sums[date]
                    price = prices[regime[0][date].astype(int) if names else 0]
                    flow[date] -= price * bought / plan.step
        return [state, fund, flow, *map(kept, raw.weights), *regime]

    def _controlled(self, run: Run, checks: bool, *columns: Array) -> Sample:
        numbers, weight, loss, state, fund, flow, *weights = columns
        regime = weights.pop() if self._regimes else None
        control_variate = self._native.control_variate(
            run.seed,
            numbers,
            state,
            fund,
            flow,
            weights,
            regime,
            checks,
            native_threads(run.threads),
            native_target(),
            None,
        )
        return Sample(
            loss - control_variate, weight, state[self._tail_date] / (self._tail_target or 1)
        )


def _stratified(loss: Array, one_in: int) -> tuple[NDArray[np.intp], Array]:
    """A stratified sample and its weights: all the worst paths, and the first of the rest."""
    count = -(-loss.size // one_in)
    is_worst = np.zeros(loss.size, dtype=bool)
    if worst := count // 4:
        is_worst[np.argpartition(loss, -worst)[-worst:]] = True
    # Among equal losses, as where most are zero, only those that stand out are the worst.
    is_worst &= loss > loss[~is_worst].max()
    others = np.flatnonzero(~is_worst)
    chosen = np.union1d(np.flatnonzero(is_worst), others[: count - worst])
    return chosen, np.where(is_worst[chosen], 1.0, others.size / min(count - worst, others.size))
