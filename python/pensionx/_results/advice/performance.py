"""How a sponsor's policy does on the paths, alone and against the current policy."""

import math
from dataclasses import dataclass
from typing import Literal

import numpy as np

from pensionx._base.checks import Array
from pensionx._methods.policy.achieved import SIGNIFICANT, mean_and_error
from pensionx._results.simulation.outcomes import Outcomes, sharp_rise_years
from pensionx._results.simulation.sponsor import SponsorSimulation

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


@dataclass(frozen=True)
class Verdict:
    """How the optimum's outcomes stand to the current policy's."""

    cost: Side
    tail_funding: Side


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
    )


def verdict(ours: SponsorSimulation, theirs: SponsorSimulation) -> Verdict:
    (one, first), (other, second) = ours._books, theirs._books
    costs = other.costs(second)
    return Verdict(
        _side(one.costs(first) - costs, LEAST_COST * abs(float(costs.mean()))),
        _side(one.tail_terms(first) - other.tail_terms(second), LEAST_FUNDING),
    )


def _side(differences: Array, least: float) -> Side:
    mean, error = mean_and_error(differences)
    if abs(mean) <= max(SIGNIFICANT * error, least):
        return "same"
    return "higher" if mean > 0 else "lower"
