"""Finding the best fixed mix and the best table of triggers, in round figures."""

import math
import warnings
from copy import copy
from dataclasses import replace

import numpy as np

from pensionx._base.checks import Array
from pensionx._core import InputError
from pensionx._methods.policy.base import Policy
from pensionx._models.changes import Era
from pensionx._models.defined_benefit import DefinedBenefit
from pensionx._models.defined_benefit.current_policy import MAX_WEIGHT
from pensionx.rules._limited import nearest_weights
from pensionx.rules._simple.descent import LONGEST_PERIOD, TRIGGER_STEP, Descent
from pensionx.rules._simple.trial import Draft, Trial, followed_dates

PERIODS = (*range(1, 31), 35, 40, 45, LONGEST_PERIOD)
#: Years over which a surplus is amortised, in order of preference. Zero keeps the surplus.
SURPLUS_PERIODS = (0, 30, 20, 15, 10, 7, 5, 3, 2, 1)
#: A more intricate rule must lower the loss by this share of it.
WORTHWHILE = 1e-3
#: A rule that exceeds its floor by less than this wastes little.
_CLOSE = 0.004
#: The steps of paths that one trial takes: in the search, and at the plan's own step. A floor
#: needs more paths than a mean does.
_SEARCH_STEPS, _CHECK_STEPS, _FLOOR_STEPS = 1.2e5, 8e5, 3e6
_FEWEST_PATHS, _MOST_PATHS = 2048, 40_000


class Search:
    """Searches in cheap yearly steps, and then settles the period at the plan's own step."""

    def __init__(
        self, plan: DefinedBenefit, optimum: Policy, seed: int, threads: int | None
    ) -> None:
        def trial(one: DefinedBenefit, steps: float) -> Trial:
            paths = min(max(steps / followed_dates(one), _FEWEST_PATHS), _MOST_PATHS)
            return Trial(one, round(paths), seed, threads)

        self._plan, self._optimum, self._today = plan, optimum, plan._at(0.0)
        self._rough = trial(_yearly(plan), _SEARCH_STEPS)
        self._fine = trial(plan, _FLOOR_STEPS if plan.goal else _CHECK_STEPS)
        limit = optimum.goal
        # A simple rule pays more for funding than the optimum does.
        self._price = 2 * 100 * limit.point_cost / float(plan._unit(0.0)) if limit else 0.0

    def fixed_mix(self) -> Draft:
        plan, rule = self._plan, self._plan.current_policy
        mixes = [*self._optimal_mixes(np.array([plan.fund / plan.liability, 0.9]))]
        mixes += [rule._mixes(plan.market.names)[0]] if rule else []
        grow = rule.payments == "growing" if rule else plan.growth > 0
        starts = [
            Draft(mix[None], np.empty(0), years, 0, grow) for mix in mixes for years in (4, 15)
        ]
        descent = Descent(self._rough, self._today, self._price)
        draft = descent.improve(_with_surplus(descent, min(starts, key=descent.priced_loss)))
        if draft.years > 0.99 * LONGEST_PERIOD and plan.growth > 0 and not grow:
            # Level payments never fall below the interest on the deficit, but growing ones do.
            slower = replace(draft, years=20, payments_grow=True)
            draft = min(draft, descent.improve(slower), key=descent.priced_loss)
        draft, self._price = self._finish(descent, draft), descent.price
        return draft

    def table(self, fixed: Draft) -> Draft:
        """Three triggers, or four if that is clearly better; none if the fixed mix is as good."""
        best, plan = fixed, self._plan
        funded = min(max(plan.fund / plan.liability, 0.3), 1.5)
        three = [centre + np.array([-0.15, 0, 0.15]) for centre in (0.6, 0.8, 1.0, 1.2)]
        four = [
            np.linspace(min(funded - 0.05, 0.85), max(funded + 0.25, top), 4) for top in (0.9, 1.2)
        ]
        for ladders in (three, four):
            descent = Descent(self._rough, self._today, self._price)
            starts = [self._table_at(fixed, triggers) for triggers in ladders]
            draft = self._finish(descent, descent.improve(min(starts, key=descent.priced_loss)))
            miss, loss = _rank(draft)
            if (miss, loss + WORTHWHILE * abs(loss) * (best is not fixed)) < _rank(best):
                best = draft
        changes = np.diff(best.mixes, axis=0).any(axis=1)
        return replace(
            best, mixes=best.mixes[np.append(True, changes)], triggers=best.triggers[changes]
        )

    def _table_at(self, fixed: Draft, triggers: Array) -> Draft:
        ratios = np.append(triggers[0] - 0.1, triggers + 0.07)
        return replace(fixed, triggers=triggers, mixes=self._optimal_mixes(ratios))

    def _optimal_mixes(self, ratios: Array) -> Array:
        """The optimal policy's mixes today, at some funded ratios."""
        plan, optimum = self._plan, self._optimum
        with warnings.catch_warnings(action="ignore", category=RuntimeWarning):
            weights = optimum.weights(ratios * plan.liability)
        ordered = weights[:, plan.market._positions_in(optimum.plan.market)]
        return nearest_weights(np.clip(ordered, -2, 2), self._today)

    def _finish(self, descent: Descent, draft: Draft) -> Draft:
        """Rounds one kind of figure at a time, and lets the rest adapt."""
        rough, draft = draft, _with_surplus(descent, draft)
        if self._plan.goal:
            self._align(descent, self._checked(draft))
        if self._plan.goal or draft.surplus_years != rough.surplus_years:
            draft = descent.improve(draft, 4)
        gaps = np.maximum(np.diff(np.round(draft.triggers / TRIGGER_STEP), prepend=0), 1)
        years = min(PERIODS, key=lambda period: abs(math.log(period / draft.years)))
        draft = replace(draft, triggers=TRIGGER_STEP * np.cumsum(gaps), years=years)
        best = self._with_best_period(self._with_whole_mixes(copy(descent), draft))
        if self._plan.goal and descent.price and best.years != years:
            self._align(descent, best)
            best = min(best, self._with_whole_mixes(copy(descent), best), key=_rank)
        return best

    def _with_whole_mixes(self, descent: Descent, draft: Draft) -> Draft:
        tried: list[Draft] = []
        for _ in range(2 if self._plan.goal else 1):
            if self._plan.goal or draft.triggers.size:
                draft = descent.improve(draft, 3, only_mixes=True)
            mixes = np.array([whole_points(mix, self._today) for mix in draft.mixes])
            tried.append(self._checked(replace(draft, mixes=mixes)))
            spare = tried[-1].score.spare
            if spare >= 0 and (spare < _CLOSE or not descent.price):
                break
            self._align(descent, tried[-1])
        return min(tried, key=_rank)

    def _checked(self, draft: Draft) -> Draft:
        return replace(draft, score=self._fine(draft))

    def _align(self, descent: Descent, checked: Draft) -> None:
        """Shifts the yearly model's margin to match the checked one, and aims a little above."""
        descent.shift = checked.score.spare - _CLOSE / 4 - self._rough(checked).margin

    def _with_best_period(self, checked: Draft) -> Draft:
        best = checked
        for way in (-1, 1):
            while 0 <= (place := PERIODS.index(round(best.years)) + way) < len(PERIODS):
                other = self._checked(replace(best, years=PERIODS[place]))
                if _rank(other) >= _rank(best):
                    break
                best = other
            if best is not checked:
                break
        return best


def _yearly(plan: DefinedBenefit) -> DefinedBenefit:
    """The plan in yearly steps, or as it is if its horizon or its returns do not fit them."""
    try:
        return plan if plan.steps_per_year == 1 else plan.replace(steps_per_year=1)
    except InputError:
        return plan


def _rank(checked: Draft) -> tuple[float, float]:
    """A sort key: first how far a floor is missed, and then the loss."""
    return round(max(-checked.score.spare, 0), 4), checked.score.loss


def _with_surplus(descent: Descent, draft: Draft) -> Draft:
    """The draft with the best period for a surplus, or the preferred one in a near tie."""
    drafts = [replace(draft, surplus_years=years) for years in SURPLUS_PERIODS]
    losses = np.array([descent.priced_loss(one) for one in drafts])
    return drafts[int(np.argmax(losses <= losses.min() + 0.1 * WORTHWHILE * abs(losses.min())))]


def whole_points(mix: Array, today: Era) -> Array:
    """The nearest mix in whole percentages, but for any limit that lies between two."""
    low, high = np.clip(100 * today.limits._ranges(today.market).T, -1e9, 1e9)
    low[:-1], high[:-1] = np.clip([low[:-1], high[:-1]], -100 * MAX_WEIGHT, 100 * MAX_WEIGHT)
    exact = 100 * np.append(mix, 1 - mix.sum())
    points = np.clip(np.round(exact), low, high)
    while abs(missing := 100 - points.sum()) > 1e-7:
        moved = np.clip(points + np.clip(missing, -1, 1), low, high)
        can_move = np.abs(moved - points) > 1e-9
        if not can_move.any():
            break
        one = np.argmax(np.where(can_move, np.sign(missing) * (exact - points), -np.inf))
        points[one] = moved[one]
    rounded = np.asarray(points[:-1] / 100)
    return _within_groups(rounded, mix, today) if today.limits.groups else rounded


def _within_groups(rounded: Array, exact: Array, today: Era) -> Array:
    """Moves a point at a time between two shares, while the mix gets nearer to its limits."""
    _, market, limits = today
    points = 0.01 * np.eye(market.assets + 1, market.assets)
    moves = (points[:, None] - points).reshape(-1, market.assets)
    while excess := limits._excess(rounded, market).sum().round(9):
        trials = rounded + moves
        left = limits._excess(trials, market).sum(axis=1).round(9)
        best = np.lexsort((np.square(trials - exact).sum(axis=1), left))[0]
        if left[best] >= excess:
            return np.asarray(nearest_weights(rounded[None], today)[0])
        rounded = trials[best].round(12)
    return rounded
