"""Improving a draft's mixes, triggers and period together, by a quasi-Newton method.

Slopes are central differences on common paths, wide enough to see paths cross a trigger. The floor
of a goal enters as an augmented Lagrangian.
"""

import math
from collections.abc import Callable
from dataclasses import replace

import numpy as np

from pensionx._base.checks import Array
from pensionx._models.changes import Era
from pensionx._models.defined_benefit.current_policy import MAX_WEIGHT
from pensionx.rules._limited import nearest_weights
from pensionx.rules._simple.trial import Draft, Score

LONGEST_PERIOD = 50
#: Triggers are at least this far apart.
TRIGGER_STEP = 0.05
#: For a weight, the gap between triggers, and the log of the period: the width of a finite
#: difference, and the longest step.
_PROBES, _REACHES = (0.02, 0.02, 0.1), (0.3, 0.15, 1.0)
#: A step is the last if it changes the loss and the price by less than these shares.
_SETTLED, _PRICE_SETTLED = 1e-4, 0.06
_STEP_LENGTHS = 1, 0.4, 0.1
_ADMM_PENALTY, _ADMM_STEPS = 0.3, 300
#: The price of the floor, in liabilities for each unit of the funded ratio, stays in this range.
_LOW_PRICE, _HIGHEST_PRICE = 0.2, 200.0


class Descent:
    """`price` is the Lagrange multiplier of a goal's floor. `shift` is added to each margin."""

    def __init__(self, trial: Callable[[Draft], Score], today: Era, price: float) -> None:
        self._trial, self._today = trial, today
        self.price, self.shift = price, 0.0

    def priced_loss(self, draft: Draft) -> float:
        """The Lagrangian, for comparing drafts that have yet to be fitted to a floor."""
        score = self._trial(draft)
        return score.loss - (self.price * score.margin if self.price else 0.0)

    def improve(self, draft: Draft, steps: int = 14, *, only_mixes: bool = False) -> Draft:
        """The draft after at most `steps` quasi-Newton steps."""
        space = _Space(draft, self._today, only_mixes)
        x, score = space.start, self._score(draft)
        hessian, last = np.empty(0), None
        for _ in range(steps):
            slopes, curvatures = self._differences(space, x, score)
            if not np.isfinite(curvatures).all():
                break
            price = self._price_at(score)
            slope = slopes @ [1, -price]
            if last is None:
                hessian = space.first_hessian(slope, curvatures @ [1, -price])
            else:
                hessian = _bfgs_update(hessian, x - last[0], slope - last[1] @ [1, -price])
            last, before = (x, slopes), self._merit(score)
            penalty = self._penalty * np.outer(slopes[:, 1], slopes[:, 1]) * (price > 0)
            step = space.newton_step(x, slope, hessian + penalty)
            for length in _STEP_LENGTHS:
                trial = space.allowed(x + length * step)
                if self._merit(found := self._score(space.draft(trial))) < before:
                    x, score = trial, found
                    break
            is_settled = before - self._merit(score) <= _SETTLED * abs(score.loss)
            old_price, self.price = self.price, min(self._price_at(score), _HIGHEST_PRICE)
            if is_settled and math.isclose(self.price, old_price, rel_tol=_PRICE_SETTLED):
                break
        return space.draft(x)

    def _score(self, draft: Draft) -> Score:
        score = self._trial(draft)
        return score._replace(margin=score.margin + self.shift)

    @property
    def _penalty(self) -> float:
        """The augmented Lagrangian's penalty. A miss of one point raises the price by 30%."""
        return 30 * max(self.price, _LOW_PRICE)

    def _price_at(self, score: Score) -> float:
        return max(self.price - self._penalty * score.margin, 0.0)

    def _merit(self, score: Score) -> float:
        return score.loss + (self._price_at(score) ** 2 - self.price**2) / (2 * self._penalty)

    def _differences(self, space: "_Space", x: Array, score: Score) -> tuple[Array, Array]:
        """The first and second derivatives of the loss and the margin, along each axis."""

        def figures(one: Score) -> list[float]:
            return [one.loss, one.margin if math.isfinite(one.margin) else 0.0]

        up, down = (
            np.array([figures(self._score(space.draft(x + probe))) for probe in probes])
            for probes in (np.diag(space.probes), -np.diag(space.probes))
        )
        width = space.probes[:, None]
        with np.errstate(invalid="ignore"):
            return (up - down) / (2 * width), (up + down - 2 * np.array(figures(score))) / width**2


def _bfgs_update(hessian: Array, step: Array, change: Array) -> Array:
    """The BFGS update, damped to stay positive definite (Powell 1978)."""
    expected = hessian @ step
    along, seen = step @ expected, step @ change
    if along <= 0:
        return hessian
    share = 1.0 if seen >= 0.2 * along else 0.8 * along / (along - seen)
    change = share * change + (1 - share) * expected
    gained = np.outer(change, change) / (step @ change)
    return np.asarray(hessian + gained - np.outer(expected, expected) / along)


class _Space:
    """A draft as a vector: its weights, then the gaps between its triggers and its log period."""

    def __init__(self, draft: Draft, today: Era, only_mixes: bool) -> None:
        self._draft, self._today, self._only_mixes = draft, today, only_mixes
        bands, assets = draft.mixes.shape
        counts = [bands * assets, *((0, 0) if only_mixes else (bands - 1, 1))]
        whole = [*draft.mixes.flat, *np.diff(draft.triggers, prepend=0), math.log(draft.years)]
        self.start = np.array(whole[: sum(counts)])
        self.probes, self._reach = np.repeat(_PROBES, counts), np.repeat(_REACHES, counts)
        ranges = today.limits._ranges(today.market)
        self._bounds = np.vstack(
            [
                np.tile(np.clip(ranges[:-1], -MAX_WEIGHT, MAX_WEIGHT), (bands, 1)),
                np.repeat([[TRIGGER_STEP, 1.2], [0, math.log(LONGEST_PERIOD)]], counts[1:], axis=0),
            ]
        )
        # Each band's sum of weights, and its sum in each group. Cash is 1 less the first.
        members = today.limits._group_members(today.market)
        sums = np.vstack([np.ones(assets), members[:, :-1] - members[:, -1:]])
        groups = today.limits._all_ranges(today.market)[assets + 1 :] - members[:, -1:]
        self._totals = np.zeros((bands * len(sums), self.start.size))
        self._totals[:, : counts[0]] = np.kron(np.eye(bands), sums)
        self._total_range = np.tile(np.vstack([1 - ranges[-1, ::-1], groups]), (bands, 1))

    def draft(self, x: Array) -> Draft:
        old = self._draft
        new = replace(old, mixes=x[: old.mixes.size].reshape(old.mixes.shape))
        if self._only_mixes:
            return new
        return replace(new, triggers=np.cumsum(x[old.mixes.size : -1]), years=math.exp(x[-1]))

    def allowed(self, x: Array) -> Array:
        x = np.clip(x, self._bounds[:, 0], self._bounds[:, 1])
        mixes = nearest_weights(self.draft(x).mixes, self._today)
        return np.append(mixes, x[mixes.size :])

    def first_hessian(self, slope: Array, curvatures: Array) -> Array:
        """A first Hessian: the second differences, coupled by the assets' correlations."""
        sizes = np.maximum(np.abs(curvatures), 0.5 * np.abs(slope) / self._reach)
        roots = np.sqrt(sizes + 1e-6 * sizes.max() + 1e-200)
        mixes, correlation = self._draft.mixes, np.eye(slope.size)
        correlation[: mixes.size, : mixes.size] = np.kron(
            np.eye(len(mixes)), self._today.market.correlation
        )
        return np.asarray((0.95 * correlation + 0.05 * np.eye(slope.size)) * np.outer(roots, roots))

    def newton_step(self, x: Array, slope: Array, hessian: Array) -> Array:
        """The minimum of the quadratic model within the limits, by ADMM."""
        scale = 1 / np.sqrt(np.diag(hessian))
        rows = np.vstack([np.eye(x.size), self._totals]) * scale
        own = np.clip(self._bounds - x[:, None], -self._reach[:, None], self._reach[:, None])
        room = np.vstack([own, self._total_range - (self._totals @ x)[:, None]])
        lengths = np.linalg.norm(rows, axis=1, keepdims=True)
        rows, (low, high) = rows / lengths, (room / lengths).T
        inverse = np.linalg.inv(hessian * np.outer(scale, scale) + _ADMM_PENALTY * rows.T @ rows)
        free, towards = -inverse @ (slope * scale), _ADMM_PENALTY * inverse @ rows.T
        held, dual, step = np.zeros(len(rows)), np.zeros(len(rows)), free
        for _ in range(_ADMM_STEPS):
            step = free + towards @ (held - dual)
            wanted = rows @ step + dual
            held = np.minimum(np.maximum(wanted, low), high)
            dual = wanted - held
        return np.asarray(step * scale)
