"""Clipping a rule's contribution and mix to a plan's limits."""

import copy
import math
from abc import abstractmethod
from dataclasses import replace

import numpy as np

from pensionx._base.checks import Array
from pensionx._core import InputError
from pensionx._methods.policy.base import Policy
from pensionx._methods.policy.decider import EMPTY
from pensionx._methods.policy.diagnostics import Evidence
from pensionx._methods.policy.formula import FormulaPolicy
from pensionx._models.changes import Era
from pensionx._models.defined_benefit import DefinedBenefit, smoothing
from pensionx._models.features import Feature
from pensionx._models.methods import DATED_RULE
from pensionx.core import Knots


class LimitedRule(FormulaPolicy):
    """A rule whose contribution obeys the limits as the optimum's does.

    The unconstrained contribution is clipped to its range, and to any limit on its change. Where
    that leaves less than the least that may be invested (nothing, or the minimum funding), the
    sponsor pays what is missing. Any excess over the maximum funding is refunded.
    """

    _has_value = False
    _plan: DefinedBenefit
    _last: float | None = None

    def __init__(self, plan: DefinedBenefit, method: str) -> None:
        DATED_RULE.require(plan)
        super().__init__(plan, Evidence(method, {}))

    @abstractmethod
    def _unconstrained(self, fund: Array, t: float) -> Array:
        """The contribution before limits, at the time of a date."""

    @abstractmethod
    def _breakpoints(self, t: float) -> Array:
        """Two or more funds, between and beyond which the unconstrained rule is linear."""

    def _value(self, fund: Array, t: float) -> Array:
        raise InputError("A fixed rule has no value function. Simulate it to estimate its loss.")

    def _after(self, last: float) -> Policy:
        if Feature.SMOOTHING not in self._plan._features:
            return super()._after(last)
        rule = copy.copy(self)
        rule._last, rule._plan = last, self._plan._after(last)
        return rule

    def _flow(self, fund: Array, t: float) -> Array:
        """The contribution within any limit on its change, which `_decide` does not apply."""
        flow = super()._flow(fund, t)
        if Feature.SMOOTHING not in self._plan._features:
            return flow
        plan, t = self._plan, self._date(t) * self._plan.step
        top_up = (self._floor(t) - fund) / plan.step
        last = self._last
        last = smoothing.last_paid(plan) * math.exp(plan.growth * t) if last is None else last
        return smoothing.limited(plan, t, last, flow, top_up)

    def _dated_rule(self, t: float) -> Knots:
        return replace(self._rule(t), min_invested=self._floor(t) / float(self._plan._unit(t)))

    def _holdings(self, fund: Array, t: float) -> Array:
        return self._portfolio_at(fund, t)[1]

    def _portfolio_at(self, fund: Array, t: float) -> tuple[Array, Array, Array]:
        flow, holdings, whole = super()._portfolio_at(fund, t)
        if Feature.SMOOTHING not in self._plan._features:
            return flow, holdings, whole
        empty = np.abs(whole[:, None]) <= EMPTY * self._plan._unit(t)
        weights = np.where(
            empty, self._empty_weights(t), holdings / np.where(empty, 1, whole[:, None])
        )
        flow = self._flow(fund, t)
        whole = fund + flow * self._plan.step
        return flow, weights * whole[:, None], whole

    def _contribution(self, fund: Array, t: float) -> Array:
        low, high = self._plan._contribution_range(t)
        within = np.clip(self._unconstrained(fund, t), low, high)
        least, most = ((bound - fund) / self._plan.step for bound in self._barriers(t))
        return np.asarray(np.clip(within, least, most))

    def _barriers(self, t: float) -> tuple[float, float]:
        ratio = self._plan._at(t).limits.max_funding
        liability = max(float(self._plan._liability(t)), 1e-9 * float(self._plan._unit(t)))
        return self._floor(t), ratio * liability

    def _floor(self, t: float) -> float:
        now = self._plan._at(t)
        ratio = now.limits._least_funding(now.market)
        return ratio * float(self._plan._liability(t)) if math.isfinite(ratio) else ratio

    def _knots(self, t: float) -> Array:
        unit, (low, high) = float(self._plan._unit(t)), self._plan._contribution_range(t)
        funds = self._breakpoints(t)
        for limit in (low, high):
            funds = with_crossings(funds, self._unconstrained(funds, t), limit, unit)
        for barrier in self._barriers(t):
            invested = funds + np.clip(self._unconstrained(funds, t), low, high) * self._plan.step
            funds = with_crossings(funds, invested, barrier, unit)
        return funds / unit


def with_crossings(knots: Array, values: Array, level: float, unit: float) -> Array:
    """The knots, and the points at which a broken line through them meets a level.

    The ends are pushed out past any new point, so that the end segments stay straight for ever.
    """
    if math.isinf(level):
        return knots
    rise = np.diff(values)
    with np.errstate(divide="ignore", invalid="ignore"):
        along = (level - values[:-1]) / np.where(np.abs(rise) > 1e-13 * unit, rise, 0)
    inside = np.isfinite(along)
    inside[1:] &= along[1:] > 0
    inside[:-1] &= along[:-1] < 1
    found = knots[:-1][inside] + along[inside] * np.diff(knots)[inside]
    merged = np.union1d(knots, found[np.abs(found) < 1e6 * unit])
    merged = merged[np.diff(merged, prepend=-np.inf) > 1e-11 * unit]
    return np.concatenate([[merged[0] - unit], merged, [merged[-1] + unit]])


def nearest_weights(weights: Array, era: Era) -> Array:
    """Each row's nearest mix within the limits.

    Without groups that is clip(weights - shift), with the least shift.
    """
    limits = era.limits
    if limits.groups:
        return limits._nearest(weights, era.market)
    low, high = limits._weight_bounds(era.market)
    clipped = np.clip(weights, low, high)
    total = clipped.sum(axis=1)
    wanted = np.clip(total, 1 - limits.cash[1], 1 - limits.cash[0])
    off = np.abs(total - wanted) > 1e-13
    if not off.any():
        return np.asarray(clipped)
    rows, wanted = weights[off], wanted[off, None]
    # The total falls with the shift, in straight lines between those at which a bound binds.
    breaks = np.hstack([rows - low, rows - high])
    breaks[np.isinf(breaks)] = 0
    far = np.abs(breaks).max(axis=1, keepdims=True) + 2 * np.abs(total[off, None] - wanted) + 1
    shifts = np.sort(np.hstack([-far, breaks, far]), axis=1)
    excess = np.clip(rows[:, None] - shifts[..., None], low, high).sum(axis=2) - wanted
    right = np.clip((excess > 0).sum(axis=1, keepdims=True), 1, shifts.shape[1] - 1)
    (x0, x1), (y0, y1) = (
        [np.take_along_axis(values, at, axis=1) for at in (right - 1, right)]
        for values in (shifts, excess)
    )
    clipped[off] = np.clip(rows - x0 - (x1 - x0) * y0 / np.where(y0 > y1, y0 - y1, 1), low, high)
    return np.asarray(clipped)
