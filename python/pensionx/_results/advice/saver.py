"""The advice for a saver."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from pensionx import savers
from pensionx._base.checks import Array
from pensionx._models.defined_contribution import DefinedContribution
from pensionx._models.kinds import require_saver
from pensionx._results.advice import household
from pensionx._results.advice.base import Advice
from pensionx._results.simulation.saver import SaverSimulation


@dataclass(frozen=True)
class Purchase:
    """The `amount` spent on an annuity, which `is_best` if the plan left it open."""

    amount: float
    is_best: bool
    income: float
    gain: float
    fair_rate: float


@dataclass(frozen=True)
class Sources:
    """What pays for consumption at a few `times`, by the name of the source."""

    times: Array
    amounts: dict[str, Array]


@dataclass(frozen=True)
class Bequest:
    time: float
    median: float


class SaverAdvice(Advice[DefinedContribution, SaverSimulation]):
    @property
    def followed_plan(self) -> DefinedContribution:
        """The plan with the annuity that the advice buys. The rule of thumb buys none."""
        return require_saver(self.policy.plan)

    @cached_property
    def annuity(self) -> Purchase | None:
        if (offer := self.plan.annuity) is None:
            return None
        price, gain = self.followed_plan._annuity_price, savers.annuity_gain(self.policy)
        fair_rate = savers.fair_annuity_rate(self.plan)
        return Purchase(price, offer.amount is None, offer.rate * price, gain, fair_rate)

    @cached_property
    def wealth_after_bad_year(self) -> float | None:
        result = self.simulation
        return float(result.wealth.quantile(0.05, 1)) if result and result.times[-1] > 1 else None

    @cached_property
    def sources(self) -> Sources | None:
        """What pays for consumption, or None if there is only one source."""
        if (result := self.simulation) is None:
            return None
        shown = result._shown_times(result.consumption)
        bills = (np.flatnonzero(result.plan._paid(one, shown))[:1] for one in self.plan.expenses)
        dates = np.unique(np.r_[0, result._milestone_dates(result.consumption), *bills])
        dates = dates[result.plan._consumes(result.times[dates])]
        if len(result.sources) < 2 or not dates.size:
            return None
        return Sources(result.times[dates], {k: x[dates] for k, x in result.sources.items()})

    @cached_property
    def survivors(self) -> household.Survivors | None:
        return household.survivors(self.simulation) if self.simulation else None

    @cached_property
    def starting_ages(self) -> list[household.StartingAge]:
        return household.starting_ages(self.plan, self.policy)

    @cached_property
    def heirs(self) -> Bequest | None:
        """What heirs would get, at about the age to which a single saver expects to live."""
        if (result := self.simulation) is None or self.plan.mortality is None or self.plan.partner:
            return None
        time = min(round(savers.life_expectancy(result.plan)), float(result.times[-2]))
        return Bequest(time, float(result.death_sum.quantile(0.5, time)))


def chances(result: SaverSimulation) -> dict[str, float]:
    """The chances of running out and of going short, where they apply to the plan."""
    if result.plan._endless or result.plan._first_benefit is None:
        return {}
    names = ["run_out_chance", *(["below_need_chance"] if result.plan.need else [])]
    return {name: getattr(result, name) for name in names}
