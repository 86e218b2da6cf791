"""`method="fit"`: a rule that is fitted on some paths, and judged on others."""

import math
from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np

from pensionx._base.checks import Array, Progress, as_count
from pensionx._base.defaults import DEFAULT_PATHS
from pensionx._core import InputError
from pensionx._core.policy_file import FittedTerms, MoneyPolicy
from pensionx._methods.policy.achieved import mean_and_error, tail_terms
from pensionx._methods.policy.diagnostics import ErrorEstimate, Evidence
from pensionx._methods.policy.fitted import FittedPolicy, signal_names
from pensionx._methods.policy.goal import RiskLimit
from pensionx._methods.policy.layers import lower_paths
from pensionx._methods.policy.saving import describe
from pensionx._methods.policy.tabulation import NO_GAP, money_terms
from pensionx._methods.solvers.goal import out_of_reach
from pensionx._models.defined_benefit import DefinedBenefit
from pensionx._models.defined_benefit.aims import tail_limits
from pensionx._models.kinds import require_funding
from pensionx._models.methods import FIT
from pensionx._models.plan import Plan
from pensionx.core import Rules
from pensionx.core._fit import Fit, Variant, fit_rule
from pensionx.core._paths import Run

#: Without a set, the fit draws paths from this number on. No simulation reaches them unasked.
FIRST_TRAINING_PATH = 2**61
FRESH_PATHS = 40_000
#: With fewer paths than these, a rule learns much of their luck. No fit is made on under `FEWEST`.
NEEDED, NEEDED_FOR_GOAL, NEEDED_TO_JUDGE, FEWEST = 2_000, 10_000, 400, 40
#: The noise in today's advice comes from fits on so many separate parts of the paths.
PARTS = 4
#: Standard errors worth a warning: in a weight, and in the contribution over the liability.
NOISY_WEIGHT, NOISY_FLOW = 0.05, 0.005
#: The fit has not reached a floor that its own paths miss by more than this.
MISSED = 0.003


class FitOptions(NamedTuple):
    paths: int | None = None
    seed: int | None = None
    threads: int | None = None


class Judged(NamedTuple):
    """By unseen path: the loss in money, and at each tested date the terms whose mean is the tail
    funding."""

    loss: Array
    tails: Array


@dataclass(frozen=True)
class Saving:
    """Another rule's mean loss less the fitted rule's, and that as a `share` of the other's. Under
    a goal, each rule's tail funding counts at the goal's price."""

    other_loss: float
    difference: float
    standard_error: float
    share: float | None


class Training:
    """The paths on which a plan's rules are fitted."""

    def __init__(self, plan: DefinedBenefit, options: FitOptions) -> None:
        self.plan, self.threads = plan, options.threads
        self._seed = as_count("seed", options.seed or 0, 0, 2**64 - 1)
        if plan.scenario_set is None:
            usual = DEFAULT_PATHS * (2 if plan.goal else 1)
            self.paths = (
                usual if options.paths is None else as_count("paths", options.paths, FEWEST, 10**8)
            )
            self.unseen = FRESH_PATHS
            return
        if options.paths is not None or options.seed is not None:
            raise InputError(
                "A fit takes the paths of the plan's scenario set, so it takes no paths or seed. "
                "Set scenario_set.held_out instead."
            )
        self.paths, self.unseen = (one.size for one in plan._split)
        if self.paths < FEWEST:
            raise InputError(
                f"The scenario set leaves {self.paths} paths to fit on, which is too few. "
                f"{self.how_many(self.needed)}"
            )

    @property
    def needed(self) -> int:
        return NEEDED_FOR_GOAL if self.plan.goal else NEEDED

    def how_many(self, paths: float) -> str:
        if (keys := self.plan.scenario_set) is None:
            return f"Solve with paths={_rounded_up(paths)} or more."
        held = f", since {keys.held_out:.0%} are held out" if keys.held_out else ""
        return f"The set needs {_rounded_up(paths / (1 - keys.held_out)):,} paths or more{held}."

    def fit(self, variant: Variant, progress: Progress, part: int | None = None) -> Fit:
        """On all the paths, or on one of `PARTS`."""
        plan, first, count = self.plan, FIRST_TRAINING_PATH, self.paths
        if plan.scenario_set:
            # Every `PARTS`th path, since a set may be sorted.
            chosen = plan._split[0] if part is None else plan._split[0][part::PARTS]
            plan = plan._on_paths(chosen) if self.unseen or part is not None else plan
            first, count = 0, chosen.size
        elif part is not None:
            count //= PARTS
            first += part * count
        run = Run(count, self._seed, first, "final", self.threads, progress)
        return fit_rule(lower_paths(plan, plan, plan._dates), run, variant)


def _rounded_up(count: float) -> int:
    """To two digits, or three."""
    step = 10 ** max(math.floor(math.log10(count)) - 1, 0) // 2 or 1
    return int(math.ceil(count / step - 1e-9) * step)


class SolvedFit(FittedPolicy):
    """A fitted rule, and what other paths and other fits say of it."""

    _plan: DefinedBenefit

    def __init__(self, training: Training, fit: Fit) -> None:
        sizes = {"paths": training.paths, "unseen_paths": training.unseen}
        sizes["evaluations"] = fit.evaluations
        super().__init__(
            training.plan, Evidence("fit", sizes, error=self._noise, checks=self._checks)
        )
        self._training, self._fit = training, fit
        self._money = self._in_money()
        self._table = Rules(self._money.rules)

    def _in_money(self, description: bytes = b"") -> MoneyPolicy:
        plan, rule, usual = self._plan, self._fit.rule, FittedTerms()
        usual.liability = plan._liability(plan._times(plan._dates))
        usual.signals = [name.encode(errors="replace") for name in signal_names(plan)][
            : rule.signals
        ]
        usual.limits_follow_liability = bool(plan.liability_risk and not plan.short_rate)
        if plan._trading:
            usual.weights_today = plan._trading.weights_today
        terms = money_terms(plan, plan._dates)
        terms.description = description
        return MoneyPolicy.fitted(rule, terms, usual)

    @property
    def _native(self) -> MoneyPolicy:
        return self._money

    @property
    def _loss_is_a_square(self) -> bool:
        return self._plan._loss_is_a_square

    def _exported(self) -> MoneyPolicy:
        return self._in_money(describe(self, self.diagnostics, NO_GAP))

    def _refit(self, variant: Variant, progress: Progress = None) -> "SolvedFit":
        return SolvedFit(self._training, self._training.fit(variant, progress))

    def _judge(self, plan: DefinedBenefit) -> Judged:
        """On the unseen paths of the policy's plan, or of one that starts from another fund."""
        count = plan._scenario_paths.count if plan._scenario_paths else FRESH_PATHS
        dates = [one.date for one in tail_limits(plan)] if plan.goal else []
        size = max(200_000 // plan._dates, 64) if dates else count
        losses, states = [], []
        for first in range(0, count, size):
            keep = "paths" if dates else "final"
            run = Run(min(size, count - first), 0, first, keep, self._training.threads, None)
            raw = self._paths(plan, plan._dates, run)
            losses.append(raw.loss)
            if raw.state and raw.state.paths is not None:
                states.append(raw.state.paths[dates])
        loss = np.concatenate(losses) * float(plan._unit(0.0)) ** self._value_degree
        if not plan.goal:
            return Judged(loss, np.empty((0, count)))
        times = np.array(dates) * plan.step
        ratios = np.hstack(states) * (plan._unit(times) / plan._liability(times))[:, None]
        return Judged(loss, np.array([tail_terms(row, plan.goal.tail) for row in ratios]))

    @cached_property
    def _judged(self) -> Judged:
        return self._judge(self._plan._judged)

    def _value(self, fund: Array, t: float) -> Array:
        if self._date(t):
            raise InputError(
                f"t is {t:g}, but a fitted policy has a value only today: its mean loss on paths "
                "that the fit has not seen."
            )

        def from_fund(amount: float) -> Judged:
            if amount == self._plan.fund:
                return self._judged
            return self._judge(self._plan._judged._fresh(fund=amount))

        return np.array([from_fund(amount).loss.mean() for amount in fund.tolist()])

    @property
    def _tail_prices(self) -> dict[int, float]:
        prices = self._fit.prices * float(self._plan._unit(0.0))
        return dict(zip(self._fit.dates.astype(int).tolist(), prices.tolist(), strict=True))

    @cached_property
    def goal(self) -> RiskLimit | None:
        """What the plan's risk limit costs, on paths that the fit has not seen."""
        plan, fit = self._plan, self._fit
        if plan.goal is None:
            return None
        prices, years = np.array([*self._tail_prices.values()]), fit.dates * plan.step
        k = int(prices.argmax() if prices.any() else (fit.floors - fit.tail_means).argmax())
        free = self._refit(Variant(keeps_limits=False))._judged if prices.any() else self._judged
        cost = float(self._judged.loss.mean())
        return RiskLimit(
            tail=plan.goal.tail,
            floor=float(fit.floors[k]),
            year=float(years[k]),
            cost=cost,
            limit_cost=max(cost - float(free.loss.mean()), 0.0),
            tail_funding_without=float(free.tails[k].mean()),
            price=float((prices / plan._liability(years)).sum()),
            point_cost=0.01 * float(prices.sum()),
            threshold=float(fit.thresholds[k] if prices[k] else fit.floors[k]),
            from_year=float(years[0]) if years.size > 1 else None,
        )

    def _saving_over(self, variant: Variant, progress: Progress) -> Saving:
        def scores(judged: Judged) -> Array:
            prices = np.array([*self._tail_prices.values()])
            return np.asarray(judged.loss + prices @ (self._fit.floors[:, None] - judged.tails))

        theirs = scores(self._refit(variant, progress)._judged)
        difference, error = mean_and_error(theirs - scores(self._judged))
        other = float(theirs.mean())
        return Saving(other, difference, error, difference / other if other > 0 else None)

    def _noise(self, progress: Progress) -> ErrorEstimate:
        """Standard errors. A fit on a part of the paths has `PARTS` times the variance."""
        today, decisions = np.array([self._plan.fund]), []
        for part in range(PARTS):
            if progress:
                progress(part / PARTS)
            other = SolvedFit(self._training, self._training.fit(Variant(), None, part))
            decisions.append(np.append(other._flow(today, 0.0), other._weights(today, 0.0)))
        errors = np.std(decisions, axis=0, ddof=1) / math.sqrt(PARTS)
        value = mean_and_error(self._judged.loss)[1] if self._judged.loss.size > 1 else 0.0
        return ErrorEstimate(float(errors[0]), float(errors[1:].max()), value)

    def _checks(self) -> Iterator[str]:
        plan, training, error = self._plan, self._training, self.diagnostics.error
        noise = max(
            error.weights / NOISY_WEIGHT, error.contribution / (NOISY_FLOW * plan.liability)
        )
        needed = max(training.needed, training.paths * noise**2)
        if training.paths < needed:
            yield (
                f"The rule was fitted on only {training.paths:,} paths, and has learnt some of "
                f"their luck. Today's contribution has a standard error of "
                f"{error.contribution:.2g}, and a weight one of up to {error.weights:.1%}. "
                f"{training.how_many(needed)}"
            )
        if not training.unseen:
            yield (
                "scenario_set.held_out is 0, so the figures for this plan are from the paths that "
                "the rule was fitted on, and flatter it. Hold some out, or judge it on another set."
            )
        elif training.unseen < NEEDED_TO_JUDGE:
            yield (
                f"Only {training.unseen:,} paths are held out, so every figure is rough. Hold out "
                f"{NEEDED_TO_JUDGE} or more."
            )
        if plan.goal and training.unseen > 1:
            means, errors = np.array([mean_and_error(row) for row in self._judged.tails]).T
            k = int((self._fit.floors - means).argmax())
            if self._fit.floors[k] - means[k] > max(2 * errors[k], 0.005):
                yield (
                    f"On paths that the fit has not seen, the worst {100 * plan.goal.tail:g}% of "
                    f"outcomes averages {means[k]:.1%} funded in year "
                    f"{self._fit.dates[k] * plan.step:g}, give or take {100 * errors[k]:.1f} "
                    f"points, against a floor of {100 * self._fit.floors[k]:.4g}%. Fit on more "
                    "paths, or raise the floor by the difference."
                )


def solve_by_fit(plan: Plan, options: FitOptions, progress: Progress) -> SolvedFit:
    FIT.require(plan)
    return _solved(Training(require_funding(plan), options), progress)


def fit_roughly(plan: Plan, threads: int | None, progress: Progress) -> SolvedFit:
    """On one part of the paths, if that is enough for a fit. Only its decisions are of use."""
    FIT.require(plan)
    training = Training(require_funding(plan), FitOptions(threads=threads))
    return _solved(training, progress, 0 if training.paths >= PARTS * NEEDED else None)


def _solved(training: Training, progress: Progress, part: int | None = None) -> SolvedFit:
    fit = training.fit(Variant(), progress, part)
    if (misses := fit.floors - fit.tail_means).max(initial=0) > MISSED:
        raise out_of_reach(training.plan, fit.dates, fit.floors, misses, is_proved=False)
    return SolvedFit(training, fit)
