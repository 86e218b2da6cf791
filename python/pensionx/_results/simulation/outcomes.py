"""A policy's results in the terms that trustees use."""

from dataclasses import dataclass, field

import numpy as np

from pensionx._base.checks import Array
from pensionx._methods.policy.achieved import tail_terms
from pensionx._methods.policy.base import Policy
from pensionx._models.defined_benefit import DefinedBenefit
from pensionx._models.defined_benefit.goal import USUAL_TAIL
from pensionx.core._paths import Ledger, LedgerTerms

#: A funded ratio below this is a deep deficit.
DEEP = 0.8
#: A deficit of less than this share of the liability is rounding.
NEGLIGIBLE = 1e-6
#: A rise in contributions is sharp if, within so many years, it exceeds this share of the payroll,
#: or without one, of the liability.
EARLY_YEARS = 5
SHARP_OF_PAYROLL, SHARP_OF_LIABILITY = 0.1, 0.01
#: So many paths fix a chance to 0.004, and their ledger takes little memory.
MOST_PATHS = 20_000


@dataclass(frozen=True)
class Outcomes:
    """What a sponsor pays and what members risk, over `years` on the first `paths` paths.

    Present values are at the valuation rate. `contribution_sd` (among all paths, at a date) and
    `contribution_change` (from one year's total to the next) are root mean squares over time, net
    of the liability's growth, expected or random. So is a sharp rise: within five years, or as many
    as `years` has after the first, a year's contributions exceed the first year's by 10% of the
    payroll or, without one, by 1% of the liability. `cost` is the present value of the
    contributions, and of the deficit that is left after `years`.

    `underfunded_time` is the share of dates with a deficit. The rest, but for `ever_below_80`, are
    at `last_year`, the last date with a liability. `underfunded_depth` is the mean deficit where
    there is one, as a share of the liability. `tail_funding` is the mean funded ratio in the worst
    `tail` of outcomes, which is that of the plan's goal or else a tenth.

    Where the plan follows trades, `turnover` is the amount bought and sold in a year as a share of
    the fund, and `trading_cost_present_value` is what that costs. Otherwise they are None.
    """

    paths: int
    years: float
    last_year: float
    contributions_present_value: float
    contributions_present_value_sd: float
    contribution_sd: float
    contribution_change: float
    deficit_present_value: float
    underfunded_time: float
    underfunded_chance: float
    underfunded_depth: float
    below_80_chance: float
    ever_below_80: float
    funded_ratio_median: float
    funded_ratio_worst_5: float
    sharp_rise_chance: float
    cost: float
    tail: float
    tail_funding: float
    turnover: float | None = field(default=None, kw_only=True)
    trading_cost_present_value: float | None = field(default=None, kw_only=True)


@dataclass(frozen=True)
class CostParts:
    """The expected cost that a goal minimises, as three present values that add up to `total`."""

    total: float
    contributions: float
    unsteadiness: float
    deficit: float


def sharp_rise(plan: DefinedBenefit) -> float:
    """In today's money, a year."""
    return SHARP_OF_PAYROLL * plan.payroll if plan.payroll else SHARP_OF_LIABILITY * plan.liability


def sharp_rise_years(years: float) -> int:
    """For how many years after the first a sharp rise is looked for, if so many are shown."""
    return min(EARLY_YEARS, max(int(years + 1e-9) - 1, 0))


class Accounts:
    """A plan's discount factors, growth and liability at the dates that outcomes cover.

    `as_goal` makes them a goal's accounts: at the plan's `discount`, over all the `dates`.
    """

    def __init__(
        self, plan: DefinedBenefit, policy: Policy, dates: int, *, as_goal: bool = False
    ) -> None:
        dates = dates if as_goal else min(dates, round(plan._shown_years * plan.steps_per_year))
        times = np.arange(dates + 1) / plan.steps_per_year
        dated = plan._project(times)
        self._plan = plan
        self._times = times
        self._tail = plan.goal.tail if plan.goal else USUAL_TAIL
        self._units = policy._units_under(plan)._unit(times)
        self._growth = np.exp(plan.growth * times[:-1])
        self._factors = np.exp(-plan.step * np.append(0, np.cumsum(dated.valuation_rate[:-1])))
        if as_goal:
            self._factors = np.exp(-plan._discount_rate * times)
        last = int(np.flatnonzero(dated.liability > NEGLIGIBLE * plan.liability)[-1])
        self._liability = dated.liability[: last + 1]
        self._closing_liability = float(dated.liability[-1])
        self.last_year, self.last_factor = float(times[last]), float(self._factors[last])

    def ledger_terms(self) -> LedgerTerms:
        """What the core adds up along the paths, as it simulates them."""
        plan, units = self._plan, self._units
        return LedgerTerms(
            MOST_PATHS,
            plan.step * (self._factors * units)[:-1],
            units[:-1] / self._growth,
            plan.steps_per_year,
            units[: len(self._liability)] / self._liability,
            1 - NEGLIGIBLE,
            EARLY_YEARS,
        )

    def _waiting(self) -> float:
        """The present value saved by paying the normal cost mid-step, and not at its start."""
        plan, times = self._plan, self._times
        if plan.benefit_timing == "end":
            return 0.0
        if plan.scenario_set:
            plan = plan._ordinary
        later = (plan._outflow(times) - plan._carry(times) * plan._project(times).benefit)[:-1]
        return float(plan.step * self._factors[1:] @ later)

    def deficits(self, ledger: Ledger) -> Array:
        """By path: the present value of the closing deficit, which after run-off is any debt."""
        fund = ledger.closing_fund * self._units[-1]
        liability = np.full_like(fund, self._closing_liability)
        if len(self._liability) == len(self._times):
            # A random liability is not kept, but the fund and the funded ratio give it.
            np.divide(fund, ledger.last_ratio, out=liability, where=ledger.last_ratio != 0)
        return np.asarray(self._factors[-1] * np.maximum(liability - fund, 0))

    def costs(self, ledger: Ledger) -> Array:
        """By path: the present value of the contributions, and of the deficit that is left."""
        return ledger.flow_worth - self._waiting() + self.deficits(ledger)

    def tail_terms(self, ledger: Ledger) -> Array:
        """By path: terms whose mean is the tail funding, and whose spread gives its error."""
        return tail_terms(ledger.last_ratio, self._tail)

    def outcomes(self, ledger: Ledger, net: Ledger, contribution_sd: Array) -> Outcomes:
        """`net` and `contribution_sd` leave out the random part of the liability's growth."""
        dates, last = len(self._growth), len(self._liability) - 1
        changes = max(dates // self._plan.steps_per_year - 1, 1)
        final = ledger.last_ratio
        short = final < 1 - NEGLIGIBLE
        trades, invested = ledger.invested_worth.size > 0, float(ledger.invested_worth.sum())
        return Outcomes(
            paths=final.size,
            years=float(self._times[-1]),
            last_year=self.last_year,
            contributions_present_value=float(ledger.flow_worth.mean()) - self._waiting(),
            contributions_present_value_sd=float(ledger.flow_worth.std()),
            contribution_sd=float(np.sqrt(np.mean((contribution_sd[:dates] / self._growth) ** 2))),
            contribution_change=float(np.sqrt(net.squared_changes.mean() / changes)),
            deficit_present_value=float(self.deficits(ledger).mean()),
            underfunded_time=float(ledger.dates_in_deficit.mean() / max(last, 1)),
            underfunded_chance=float(short.mean()),
            underfunded_depth=float(1 - final[short].mean()) if short.any() else 0.0,
            below_80_chance=float(np.mean(final < DEEP)),
            ever_below_80=float(np.mean(ledger.lowest_ratio < DEEP)),
            funded_ratio_median=float(np.median(final)),
            funded_ratio_worst_5=float(np.quantile(final, 0.05)),
            sharp_rise_chance=float(np.mean(net.early_rise > sharp_rise(self._plan))),
            cost=float(self.costs(ledger).mean()),
            tail=self._tail,
            tail_funding=float(self.tail_terms(ledger).mean()),
            turnover=float(ledger.traded_worth.sum()) / (invested or 1) if trades else None,
            trading_cost_present_value=float(ledger.trading_cost_worth.mean()) if trades else None,
        )
