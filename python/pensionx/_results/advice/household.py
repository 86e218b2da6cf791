"""What a survivor could spend, and what each starting age of an income is worth."""

from dataclasses import dataclass

import numpy as np

from pensionx import savers
from pensionx._base.checks import Array
from pensionx._base.naming import ALIVE
from pensionx._methods.policy.base import Policy
from pensionx._models.defined_contribution import DefinedContribution
from pensionx._models.kinds import require_saver
from pensionx._results.simulation.display import QUANTILES
from pensionx._results.simulation.saver import SaverSimulation


@dataclass(frozen=True)
class Survivor:
    """By time: the `chance` of being the only one alive, and the gross `income` then. `quantiles`
    are those of the consumption of one who has just been left with the couple's savings."""

    chance: Array
    income: Array
    quantiles: Array


@dataclass(frozen=True)
class Survivors:
    """`first_death` is the first of the `times` by which one of the two has probably died."""

    times: Array
    first_death: float
    saver: Survivor
    partner: Survivor


@dataclass(frozen=True)
class StartingAge:
    """An income starts at `age`, which `is_best` if the plan left it open. `costs` are the extra
    savings that would make each of the `ages` as good."""

    name: str
    age: float
    is_best: bool
    ages: list[float]
    amounts: list[float]
    costs: list[float]


def survivors(result: SaverSimulation) -> Survivors | None:
    """None unless there is a couple, and a later date at which they spend from the plan."""
    plan = result.plan
    times = result.times[result._milestone_dates(result.consumption)]
    times = times[(times > 0) & plan._consumes(times) & (plan._all_alive(times) > 0)]
    if plan._alive != "both" or not times.size:
        return None
    chances, wealth = plan._couple.chances("both", 0.0, times), result.wealth

    def left(alive: str) -> Survivor:
        policy = result.policy.given(alive=alive)
        # Consumption rises with the savings, so its quantiles are those of theirs.
        spent = [
            policy.consumption(np.maximum(wealth.quantile(QUANTILES, t), policy._least_fund(t)), t)
            for t in times.tolist()
        ]
        income = plan._given(alive)._income(times)
        return Survivor(chances[:, ALIVE.index(alive)], income, np.array(spent))

    first_death = float(times[chances[:, 0] <= 0.5].min(initial=times[-1]))
    return Survivors(times, first_death, left("saver"), left("partner"))


def starting_ages(plan: DefinedContribution, policy: Policy) -> list[StartingAge]:
    costs, found = savers.starting_age_costs(policy), []
    for given, chosen in zip(
        plan.other_income, require_saver(policy.plan).other_income, strict=True
    ):
        if (own := costs.get(given.name)) and chosen.from_age is not None:
            amounts = list(given.amounts[-len(own) :])
            found.append(
                StartingAge(
                    given.name, chosen.from_age, given._is_open, [*own], amounts, [*own.values()]
                )
            )
    return found
