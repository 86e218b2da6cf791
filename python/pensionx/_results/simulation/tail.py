"""The funded ratio of the worst outcomes, year by year."""

import math
from dataclasses import dataclass

import numpy as np

from pensionx._base.checks import Array
from pensionx._methods.policy.achieved import mean_and_error, tail_terms
from pensionx._models.defined_benefit import DefinedBenefit
from pensionx._models.defined_benefit.aims import tail_limits
from pensionx._models.defined_benefit.goal import USUAL_TAIL
from pensionx._results.simulation.outcomes import NEGLIGIBLE
from pensionx._results.simulation.series import Series


@dataclass(frozen=True, eq=False)
class TailByYear:
    """The mean funded ratio of the worst `tail` of outcomes (its CVaR), as `funding` at `times`.

    Those are today, each whole year while there is a liability, and the end of the years shown.
    `floor` is what a goal asks for at each, or -inf where it asks for nothing.
    """

    tail: float
    times: Array
    funding: Array
    standard_error: Array
    floor: Array


def tail_by_year(plan: DefinedBenefit, ratio: Series, paths: int, last_shown: float) -> TailByYear:
    tail, times = plan.goal.tail if plan.goal else USUAL_TAIL, ratio.times
    kept = np.isclose(times, times.round()) | np.isclose(times, last_shown)
    kept &= plan._liability(times) > NEGLIGIBLE * plan.liability
    kept &= times <= (last_shown + 1e-9 if plan._endless else math.inf)
    samples = ratio._sample[kept]
    funding, errors = np.array([*map(mean_and_error, tail_terms(samples, tail))]).T
    # A sample may be quantiles that stand for the paths, which are more or fewer.
    errors = errors * math.sqrt(samples.shape[1] / paths)
    return TailByYear(tail, times[kept], funding, errors, _floors(plan, times[kept]))


def _floors(plan: DefinedBenefit, times: Array) -> Array:
    floors = {limit.date: limit.floor for limit in tail_limits(plan)} if plan.goal else {}
    return np.array([floors.get(round(t * plan.steps_per_year), -math.inf) for t in times])
