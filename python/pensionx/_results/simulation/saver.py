"""The series of a saver."""

from collections.abc import Sequence
from functools import cached_property

import numpy as np

from pensionx._base.checks import Array
from pensionx._core import InputError
from pensionx._methods.policy.base import Policy
from pensionx._models.defined_contribution import DefinedContribution
from pensionx._models.defined_contribution.checks import SOURCES, TAX
from pensionx._models.kinds import require_saver
from pensionx._results.simulation.result import Simulation
from pensionx._results.simulation.series import Series
from pensionx.core._paths import DateStatistics, Hardship, HardshipTerms

#: Savings of no more than this share of a year's consumption have run out.
_EMPTY = 1e-6
#: Among the sources, incomes come before this one, and tax and expenses after it.
FROM_SAVINGS = SOURCES[-1]


def _not_negative(spent: DateStatistics) -> DateStatistics:
    """What a ruined saver lacks comes off the consumption, which then ends at zero."""
    samples = (
        None if one is None else np.maximum(one, 0) for one in (spent.quantiles, spent.paths)
    )
    return DateStatistics(spent.mean, spent.sd, *samples)


class SaverSimulation(Simulation):
    plan: DefinedContribution

    @cached_property
    def consumption(self) -> Series:
        """A saver's consumption, as a yearly rate."""
        plan = self.plan
        if spent := self._raw._consumption:
            return self._consumed(spent)
        flow, scale = self._kept(self._raw.flow), self._units[:-1]
        income = plan._budget(self.times[:-1]).net_income / scale
        consuming = plan._consumes(self.times[:-1])

        def consumed(values: Array | None) -> Array | None:
            return None if values is None else (consuming * (income - values.T)).T

        kept = DateStatistics(
            consuming * (income - flow.mean),
            consuming * flow.sd,
            consumed(flow.quantiles),
            consumed(flow.paths),
        )

        def decide(fund: Array, t: float) -> Array:
            # A policy from another plan keeps its flow, so any other income is consumed.
            own = require_saver(self.policy.plan)
            other = 0.0 if own is plan else plan._budget(t).net_income - own._budget(t).net_income
            other = other + self.policy._tax(fund, t) if own._is_taxed else other
            return np.maximum(plan._consumes(t) * (self.policy._payment(fund, t) + other), 0)

        return self._series(_not_negative(kept), scale, decide)

    def _consumed(self, spent: DateStatistics) -> Series:
        scale = self._units[:-1] * self.plan._consumes(self.times[:-1])
        return self._series(_not_negative(spent), scale)

    @cached_property
    def withdrawal(self) -> Series:
        """What a saver draws from the savings a year, before tax. A payment in is negative."""
        flow = self._kept(self._raw.flow)
        drawn = (None if one is None else 0 - one for one in (flow.quantiles, flow.paths))
        kept = DateStatistics(0 - flow.mean, flow.sd, *drawn)
        return self._series(kept, self._units[:-1], lambda x, t: 0 - self.policy._flow(x, t))

    @cached_property
    def tax(self) -> Series:
        """A saver's yearly tax. Its mean and deviation come from its quantiles."""
        budget, spent = self.plan._budget(self.times[:-1]), self.consumption
        sample = budget.tax(budget.withdrawal(spent._sample.T)).T
        moments = sample.mean(axis=1), sample.std(axis=1)
        return Series(spent.times, *moments, lambda: sample, spent._whole)

    @cached_property
    def death_sum(self) -> Series:
        """What a saver's heirs would get. Its mean and deviation come from its quantiles."""
        # The paths of a rate guarantee bring their own, since it depends on each path's floor.
        if (own := getattr(self._raw, "death_sum", None)) is not None:
            return self._series(own, self._units[:-1])
        if (sums := self._raw._death_sum) and (share := self.plan._death_share) is not None:
            return self._series(self._kept(self._raw.fund), share * self._units[:-1])
        if sums:
            return self._series(sums, self._units[:-1])
        state = self._kept(self._raw.state)
        sample = self._decisions(self.policy._death_sum, state.paths)
        return Series(
            self.times[:-1],
            sample.mean(axis=1),
            sample.std(axis=1),
            lambda: sample,
            state.paths is not None,
        )

    @cached_property
    def sources(self) -> dict[str, Array]:
        """What pays for the median consumption at each date: each income, and then the savings.

        Tax and each expense are negative sources. Under `income_risk` it is the mean consumption,
        since only means add up.
        """
        plan, times = self.plan, self.times[:-1]
        pay, income, savings = SOURCES
        wages, retired = plan._wages(times), plan._is_retired(times)
        found = {pay: wages * ~retired, income: wages * retired}
        found |= {one.name: plan._paid(one, times) for one in plan._other_incomes}
        found = {name: amounts * plan._consumes(times) for name, amounts in found.items()}
        spent = self.consumption.mean if plan._has_income_risk else self.consumption.quantile(0.5)
        found = {name: amounts for name, amounts in found.items() if amounts.any()}
        budget = plan._budget(times)
        tax = self.tax.mean if plan._has_income_risk else budget.tax(budget.withdrawal(spent))
        costs = {TAX: tax} | {one.name: plan._paid(one, times) for one in plan.expenses}
        costs = {name: 0 - amounts * plan._consumes(times) for name, amounts in costs.items()}
        costs = {name: amounts for name, amounts in costs.items() if amounts.any()}
        return found | {savings: spent - sum((found | costs).values())} | costs

    @property
    def run_out_chance(self) -> float:
        """The chance of being alive at a later date, in retirement, with no savings left."""
        return self._hardship.run_out

    @property
    def below_need_chance(self) -> float:
        """The chance of being alive at a date at which consumption is below the plan's `need`."""
        if self.plan.need is None:
            raise InputError("The plan has no need. Give the least yearly spending as that key.")
        return self._hardship.below_need

    @classmethod
    def _ledger_terms(cls, plan: DefinedContribution, policy: Policy, dates: int) -> HardshipTerms:
        """Weights each path by the chance of living to the first date at which it goes short."""
        times, unit = plan._times(dates), float(policy._units_under(plan)._unit(0.0))
        # The core follows a couple's chance along each path, and a survivor's smaller need.
        alive = np.ones(dates) if plan._alive == "both" else np.exp(-plan._own_hazard(times))
        need = (plan.need or 0.0) * plan._spending_ratio / plan._whole_and_state[0]._spending_ratio
        return HardshipTerms(
            plan._budget(times).net_income / unit,
            alive * plan._is_retired(times) * (times > 0),
            alive * plan._consumes(times),
            _EMPTY * plan._yearly_means / unit,
            need * (1 - 1e-9) / unit,
        )

    @cached_property
    def _hardship(self) -> Hardship:
        """The chances of hardship. With keep="final" they need the paths simulated again."""
        raw, dates = self._raw, len(self.times) - 1
        if raw._hardship is None:
            if self._returns is not None:
                self._kept(raw.fund)  # refuses a replay that kept nothing by date
            terms = self._ledger_terms(self.plan, self.policy, dates)
            run = self._run._replace(keep="summary", progress=None, ledger=terms)
            raw = self.policy._paths(self.plan, dates, run)
        assert raw._hardship is not None
        return raw._hardship

    def _quantities(self) -> dict[str, Series]:
        names = ["wealth", "consumption", *(["death_sum"] if self.plan._has_death_sum else [])]
        names += ["withdrawal", "tax"] if self.plan._is_taxed else []
        return {name: getattr(self, name) for name in names}

    def _shown_times(self, series: Series) -> Array:
        times = super()._shown_times(series)
        # At the last date nothing is left to invest.
        is_spent = series.mean.ndim > 1 and not self.plan.terminal_weight
        return times[: max(len(series.times) - 1, 1)] if is_spent else times

    @property
    def _age(self) -> float | None:
        return self.plan.age

    def _milestones(self) -> Sequence[float]:
        """Retirement, and round ages that are not next to it or to the end."""
        age, end, start = self.plan.age, self._shown_years, self.plan._first_benefit or 0.0
        if age is None or end <= 10:
            return [*super()._milestones(), start]
        gap = 5 if end <= 45 else 10
        years = np.arange(-age % gap, end, gap).tolist()
        return [start, *(t for t in years if min(t, abs(t - start), end - t) >= 0.4 * gap)]
