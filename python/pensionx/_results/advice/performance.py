"""How a sponsor's policy does on the paths, alone and against the current policy."""

import math
from dataclasses import dataclass
from typing import Literal

import numpy as np

from pensionx._base.checks import Array
from pensionx._methods.policy.achieved import SIGNIFICANT, mean_and_error
from pensionx._results.simulation.outcomes import Outcomes, sharp_rise_years
from pensionx._results.simulation.sponsor import SponsorSimulation
from pensionx._results.simulation.tail import TailByYear

#: Differences below these, in the cost as a share and in the funded ratio, do not matter.
LEAST_COST, LEAST_FUNDING = 0.002, 0.002

Side = Literal["lower", "same", "higher"]


@dataclass(frozen=True)
class Fall:
    """The `chance` of ever being below a `level` of the funded ratio."""

    level: float
    chance: float


@dataclass(frozen=True)
class Performance(Outcomes):
    loss_mean: float
    loss_standard_error: float
    exhausted: float
    sharp_rise_years: int
    ever_below: list[Fall]
    tail_by_year: TailByYear


@dataclass(frozen=True)
class Verdict:
    """How the optimum stands to the current policy.

    `cost` and `tail_funding` are those of the outcomes, and `minimised_cost` is a goal's. The lists
    are of the `years` shown after today, judged by the tail funding of each.
    """

    cost: Side
    tail_funding: Side
    minimised_cost: Side | None
    years: list[float]
    safer_years: list[float]
    less_safe_years: list[float]
    current_misses_floor: list[float]


def performance(result: SponsorSimulation) -> Performance:
    plan, lowest = result.plan, result._books[1].lowest_ratio
    top = math.floor(10 * min(plan.fund / plan.liability, 1) - 0.5 + 1e-9)
    levels = [tenths / 10 for tenths in range(top, max(top - 3, 0), -1)]
    return Performance(
        **vars(result._outcomes()),
        loss_mean=result.mean,
        loss_standard_error=result.standard_error,
        exhausted=result._shown_exhausted,
        sharp_rise_years=sharp_rise_years(result._shown_years),
        ever_below=[Fall(level, float(np.mean(lowest < level))) for level in levels],
        tail_by_year=result._tail_by_year,
    )


def verdict(ours: SponsorSimulation, theirs: SponsorSimulation) -> Verdict:
    (one, first), (other, second) = ours._books, theirs._books
    costs, losses = other.costs(second), ours._outcome - theirs._outcome
    advised, now = ours._tail_by_year, theirs._tail_by_year
    is_shown = (now.times > 0) & (now.times <= one.last_year + 1e-9)
    # Paths are not kept by date, so a difference has no error of its own. Common paths keep it
    # near the larger of the two, or below.
    errors = np.maximum(advised.standard_error, now.standard_error)

    def years_with(lead: Array, errors: Array) -> list[float]:
        is_clear = lead > np.maximum(SIGNIFICANT * errors, LEAST_FUNDING)
        return [float(t) for t in now.times[is_shown & is_clear]]

    return Verdict(
        _side(one.costs(first) - costs, LEAST_COST * abs(float(costs.mean()))),
        _side(one.tail_terms(first) - other.tail_terms(second), LEAST_FUNDING),
        _side(losses, LEAST_COST * abs(theirs.mean)) if ours.plan.goal else None,
        now.times[is_shown].tolist(),
        years_with(advised.funding - now.funding, errors),
        years_with(now.funding - advised.funding, errors),
        years_with(now.floor - now.funding, now.standard_error),
    )


def _side(differences: Array, least: float) -> Side:
    mean, error = mean_and_error(differences)
    if abs(mean) <= max(SIGNIFICANT * error, least):
        return "same"
    return "higher" if mean > 0 else "lower"
