"""The trade between contribution risk and solvency risk."""

import math
from collections.abc import Callable
from itertools import pairwise
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from pensionx import rules
from pensionx._base.checks import Progress, as_floats
from pensionx._base.defaults import DEFAULT_PATHS
from pensionx._core import InputError
from pensionx._methods.policy.base import Policy
from pensionx._methods.solvers.solve import solve
from pensionx._models.defined_benefit import DefinedBenefit
from pensionx._models.kinds import require_funding
from pensionx._models.methods import FRONTIER
from pensionx._results.simulation.frontier_points import Frontier, Point
from pensionx._results.simulation.goal_frontier import trace_goal
from pensionx._results.simulation.simulate import check_simulation, simulated_dates
from pensionx.core import brent
from pensionx.core._paths import Run

#: The search runs over the log odds of the weight. A step of log 4 doubles the years over which
#: the optimum pays off a deficit.
STEP = math.log(4)
LADDER = STEP * np.arange(-2, 3)
MAX_LOG_ODDS = 16.0
#: The matched policy's contribution risk is within this share of the current policy's.
MATCH_TOLERANCE = 1e-3
_TOO_FAST = (
    "At so low a weight, a continuous-time policy acts faster than the plan's steps can follow. "
    'Use more steps a year, or method "grid".'
)


def frontier(
    plan: DefinedBenefit,
    contribution_weights: ArrayLike | None = None,
    *,
    floors: ArrayLike | None = None,
    method: str = "auto",
    paths: int = DEFAULT_PATHS,
    seed: int = 0,
    threads: int | None = None,
    points: int | None = None,
    nodes: int | None = None,
    progress: Progress = None,
) -> Frontier[Any]:
    """Solve a plan over `contribution_weights`, and measure both risks on the same paths.

    The loss is k R + (1 - k) S, where R is the expected discounted sum of squared contributions
    beyond the normal cost, and S that of squared gaps, the last one included. So that S means the
    same at every k, `terminal_weight` keeps its ratio to 1 - k. Each risk is given as a root mean
    square, in today's money. `method`, `points` and `nodes` go to `solve`.

    With a `current_policy`, the weight is found whose optimum has that policy's contribution risk.

    A plan with a `goal` is solved over `floors` instead, and the frontier is cost against tail
    funding. The match then has the current policy's tail funding.
    """
    options = {"method": method, "points": points, "nodes": nodes}
    return trace(plan, contribution_weights, paths, seed, threads, progress, options, floors=floors)


def trace(
    plan: DefinedBenefit,
    weights: ArrayLike | None,
    paths: int,
    seed: int,
    threads: int | None,
    progress: Progress,
    options: dict[str, Any],
    solved: Policy | None = None,
    rule: Policy | None = None,
    floors: ArrayLike | None = None,
) -> Frontier[Any]:
    """`frontier`, for a caller that may have `solved` the plan, or built its current `rule`."""
    FRONTIER.require(require_funding(plan))
    check_simulation(plan, paths, seed, threads)
    if plan.goal:
        if weights is not None:
            raise InputError("A plan with [goal] has no contribution weight. Give floors.")
        run = Run(paths, seed, 0, "summary", threads, progress)
        return trace_goal(plan, floors, run, options, solved, rule)
    if floors is not None:
        raise InputError("Floors are for a plan with [goal]. Give contribution weights.")
    gauge = _Gauge(plan, paths, seed, threads)
    own = gauge.own_log_odds
    solved = solved or solve(plan, threads=threads, **options)
    # The optimum pays off about exp(-log odds / 2) of a deficit in a year. Simulated in steps, a
    # continuous-time rule overshoots once that nears a whole deficit in a step.
    lowest = 2 * math.log(2 * plan.step) if solved._continuous else -MAX_LOG_ODDS
    ladder = _ladder(weights, own, lowest)
    expected = len(ladder) + 1 + (3 if plan.current_policy else 0)
    found: dict[float, Point] = {}

    def optimum(log_odds: float) -> Point:
        if log_odds not in found:
            keys = gauge.objective(log_odds)
            policy = solve(plan.replace(objective=keys), threads=threads, **options)
            found[log_odds] = gauge.measure(policy, keys)
            if progress:
                progress(len(found) / max(expected, len(found) + 1))
        return found[log_odds]

    chosen = gauge.measure(solved, gauge.own_keys)
    found[own] = chosen
    shown = sorted({own, *ladder})
    for log_odds in shown:
        optimum(log_odds)
    current, matched, note = None, None, ""
    if plan.current_policy:
        current = gauge.measure(rule or rules.current(plan), {})
        match, note = _match(lambda x: optimum(x).contribution_risk, shown, current, lowest)
        if match is not None:
            matched, shown = optimum(match), sorted({*shown, match})
    points = tuple(found[log_odds] for log_odds in shown)
    return Frontier(plan, paths, seed, points, chosen, current, matched, note)


def _ladder(weights: ArrayLike | None, own: float, lowest: float) -> list[float]:
    if weights is None:
        centre = own if math.isfinite(own) else math.log(99)
        return [x for x in (centre + LADDER).tolist() if lowest <= x <= MAX_LOG_ODDS]
    given = as_floats("contribution_weights", weights).ravel()
    if (bad := given[(given < 1e-9) | (given >= 1)]).size:
        raise InputError(f"A contribution weight is {bad[0]:g}; each must lie between 0 and 1.")
    ladder = np.log(given / (1 - given))
    if lowest > -MAX_LOG_ODDS and (ladder < lowest).any():
        raise InputError(f"A contribution weight is {given.min():g}. {_TOO_FAST}")
    return [x for x in ladder.tolist() if abs(x - own) > 1e-9]


def _match(
    risk: Callable[[float], float], shown: list[float], current: Point, lowest: float
) -> tuple[float | None, str]:
    """The log odds at which the risk is the current policy's. Extends `shown` to reach them."""
    target = current.contribution_risk

    def excess(log_odds: float) -> float:
        """Zero once close enough, which ends the search and spares solves."""
        ratio = (risk(log_odds) - target) / (risk(log_odds) + target or 1) * 2
        return 0.0 if abs(ratio) < MATCH_TOLERANCE else ratio

    while True:
        known = [x for x in shown if math.isfinite(x)]
        for x in known:
            if excess(x) == 0:
                return x, ""
        for low, high in pairwise(known):
            if excess(low) * excess(high) < 0:
                return brent(excess, low, high, tolerance=1e-3).x, ""
        steadier = not known or excess(known[-1]) > 0
        edge = (known[-1] if steadier else known[0]) if known else 0.0
        further = min(edge + 2 * STEP, MAX_LOG_ODDS) if steadier else max(edge - 2 * STEP, lowest)
        if further <= edge if steadier else further >= edge:
            if not steadier and lowest > -MAX_LOG_ODDS:
                return None, f"The current policy's match would need a lower weight. {_TOO_FAST}"
            side = "lower" if steadier else "higher"
            return None, (
                f"No weight matches the current policy: its contribution risk is {side} than "
                "that of any optimum."
            )
        shown[:] = sorted([*shown, further])


class _Gauge:
    """Measures the two parts of the loss, in one simulation that weighs them evenly."""

    def __init__(self, plan: DefinedBenefit, paths: int, seed: int, threads: int | None) -> None:
        self._plan = plan
        self._run = Run(paths, seed, 0, "final", threads, None, splits_loss=True)
        own = plan._objective
        running, terminal = own.solvency_weight, 0.0 if plan._endless else own.terminal_weight
        scale = running or terminal
        self._running: float = running / scale if scale else 1.0
        self._terminal: float = terminal / scale if scale else 0.0
        self.own_log_odds = math.log(own.contribution_weight / scale) if scale else math.inf
        self.own_keys = {key: getattr(own, key) for key in self.objective(0.0)}
        self._evenly = plan.replace(objective=self.objective(0.0))

    def objective(self, log_odds: float) -> dict[str, float]:
        """The keys of the objective at some log odds of the contribution weight."""
        rest = 1 / (1 + math.exp(log_odds))
        keys = {"contribution_weight": 1 - rest}
        if "solvency_weight" in self._plan._objective.model_fields_set or self._running == 0:
            keys["solvency_weight"] = rest * self._running
        if (own := self._plan._objective).change_weight:
            keys["change_weight"] = (1 - rest) * own.change_weight / own.contribution_weight
        if not self._plan._endless:
            keys["terminal_weight"] = rest * self._terminal
        return keys

    def measure(self, policy: Policy, objective: dict[str, float]) -> Point:
        plan = self._plan
        dates = simulated_dates(plan, None)
        paths = policy._paths(self._evenly, dates, self._run)
        assert paths._flow_loss is not None
        # Each part has a weight of a half, in the policy's own unit of money.
        scale = 2 * float(policy.plan._unit(0.0)) ** 2
        extras, gaps = (
            scale * float(part.mean()) for part in (paths._flow_loss, paths.loss - paths._flow_loss)
        )
        times = plan._times(dates + 1)
        counts = np.exp((2 * plan.growth - plan._discount_rate) * times)
        years = plan.step * counts[:-1].sum()
        fund = np.array([plan.fund])
        return Point(
            objective,
            math.sqrt(extras / years),
            math.sqrt(gaps / (self._running * years + self._terminal * counts[-1])),
            float(policy._flow(fund, 0.0)[0]),
            tuple(policy._weights(fund, 0.0)[0].tolist()),
        )
