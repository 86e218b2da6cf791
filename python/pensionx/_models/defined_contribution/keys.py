"""The keys of a saver, and the income and mortality at any time."""

import math
from collections.abc import Sequence
from functools import cached_property
from typing import Annotated, ClassVar, Literal

import numpy as np
from numpy.typing import ArrayLike, NDArray
from pydantic import Field

from pensionx._base.checks import Array
from pensionx._base.naming import ALIVE
from pensionx._models.defined_contribution.current_policy import RuleOfThumb
from pensionx._models.defined_contribution.income_risk import IncomeRisk
from pensionx._models.defined_contribution.incomes import (
    AmountKeys,
    Annuity,
    Expense,
    OtherIncome,
)
from pensionx._models.defined_contribution.limits import AnyLimits, SaverLimits, saver_limits
from pensionx._models.defined_contribution.mean_variance import MeanVariance
from pensionx._models.defined_contribution.partner import Couple, Lifespan, Partner
from pensionx._models.defined_contribution.tax import Tax
from pensionx._models.fields import (
    ListedTables,
    Money,
    NotNegative,
    Positive,
    PositiveMoney,
    Rate,
    Volatility,
    Years,
)
from pensionx._models.mortality import Mortality
from pensionx._models.plan import Plan
from pensionx._models.schedule import Amounts, amounts_at


class SaverKeys(Plan):
    """The keys of `DefinedContribution`, and the amounts that follow from them."""

    _RATE_KEYS: ClassVar[tuple[str, ...]] = "salary_growth", "inflation"

    _HORIZON_LIMITS = "min_wealth", "min_savings"

    model: Literal["defined-contribution"] = "defined-contribution"
    horizon: Years = Field(default_factory=lambda: math.inf)
    limits: AnyLimits = Field(default_factory=SaverLimits)
    wealth: Money = Field(description="the savings today")
    risk_aversion: Positive = Field(description="the relative risk aversion, such as 3")
    terminal_weight: NotNegative = 1.0
    age: NotNegative | None = None
    income: Amounts = 0.0
    retirement_age: NotNegative | None = None
    salary: Amounts = 0.0
    salary_growth: Rate = 0.0
    premium_rate: NotNegative = 0.0
    mortality: Mortality | None = None
    bequest_weight: NotNegative = 0.0
    insurance: bool = True
    death_sum_share: NotNegative | None = None
    cash_volatility: Volatility = 0.0
    objective: MeanVariance | None = None
    inflation: Rate = 0.0
    other_income: Annotated[Sequence[OtherIncome], ListedTables] = ()
    income_risk: IncomeRisk | None = None
    annuity: Annuity | None = None
    need: PositiveMoney | None = None
    current_policy: RuleOfThumb | None = None
    tax: Tax | None = None
    expenses: Annotated[Sequence[Expense], ListedTables] = ()
    partner: Partner | None = None

    @property
    def _alive(self) -> str:
        """Who is alive: one of `ALIVE`. A couple's state layers each have their own."""
        return str(self._whole_and_state[1] or "both") if self.partner else "saver"

    @property
    def _spending_ratio(self) -> float:
        return self.partner.spending_ratio if self.partner and self._alive == "both" else 1.0

    @property
    def _people(self) -> list[tuple[float, Mortality]]:
        """The age and the mortality of the saver and of any partner, if the plan has those."""
        if self.mortality is None or self.age is None:
            return []
        others = [(self.partner.age, self.partner.mortality)] if self.partner else []
        return [(self.age, self.mortality), *others]

    @cached_property
    def _couple(self) -> Couple:
        """A life ends where it would end that person's own plan."""

        def span(age: float, mortality: Mortality) -> Lifespan:
            steps = mortality._steps_lived(age, self.steps_per_year)
            is_cut = "horizon" not in self.model_fields_set and steps < self._dates
            ends = mortality.table is not None or is_cut
            return Lifespan(age, mortality, steps * self.step if ends else math.inf)

        return Couple(*(span(*person) for person in self._people))

    @cached_property
    def _couple_moves(self) -> Array:
        """By date, and given who is alive then: the chance of each of `ALIVE` at the next date."""
        if self._is_layer:
            return self._whole_and_state[0]._couple_moves
        t = self._times(self._dates)
        return np.stack([self._couple.chances(alive, t, t + self.step) for alive in ALIVE], axis=1)

    @cached_property
    def _couple_survival(self) -> Array:
        """By date: the chance that anyone is alive at the next, given those of this state layer."""
        return np.asarray(self._couple_moves[:, ALIVE.index(self._alive)].sum(axis=1).clip(max=1))

    def _can_live(self, t: Array) -> NDArray[np.bool_]:
        """Whether anyone can be alive at t. Only a couple's plan runs on past a life."""
        if self.partner is None:
            return np.ones(t.shape, dtype=np.bool_)
        return np.asarray(self._date_of(t) <= np.count_nonzero(self._couple_survival))

    @property
    def _is_taxed(self) -> bool:
        """Whether income is taxed. Heirs may be even if it is not."""
        return self.tax is not None and any(self.tax.rates)

    @property
    def _estate_share(self) -> float:
        return 1 - self.tax.heirs_rate if self.tax else 1.0

    @property
    def _start(self) -> float:
        return self.wealth - self._annuity_price

    @property
    def _annuity_price(self) -> float:
        return (self.annuity and self.annuity.amount) or 0.0

    @property
    def _spare_wealth(self) -> float:
        """The most that can go into an annuity."""
        return max(self.wealth - max(self.limits.min_wealth or 0.0, 0.0), 0.0)

    def _age_of(self, life: str | None) -> float | None:
        return self.partner.age if self.partner and life == "partner" else self.age

    def _years_until(self, age: float | None, life: str | None = None) -> float:
        """The years from today to an age, by default the saver's, or zero if absent or past."""
        today = self._age_of(life)
        return 0.0 if age is None or today is None else max(age - today, 0.0)

    @property
    def _retirement(self) -> float:
        return self._years_until(self.retirement_age)

    @property
    def _chooses_premium(self) -> bool:
        return self.limits.premium_rate is not None

    @property
    def _first_benefit(self) -> float | None:
        """The time of the first date in retirement, if there is one."""
        time = self._calendar.next_date(self._retirement)
        return time if time < self.horizon - 1e-9 else None

    @property
    def _life_dates(self) -> int:
        """The dates until the end of life, which may come after the horizon. Without mortality,
        the saver lives until the horizon."""
        lived = (law._steps_lived(age, self.steps_per_year) for age, law in self._people)
        return max([self._dates, *lived])

    @property
    def _outlives_plan(self) -> bool:
        """Whether the saver may be alive at the horizon, and go on living."""
        return self.mortality is not None and self._life_dates > self._dates

    @property
    def _death_share(self) -> float | None:
        """The death sum as a share of savings, or None if the saver chooses it."""
        if self.mortality is None or not self.insurance:
            return 1.0
        if self.death_sum_share is None and self.bequest_weight == 0:
            return 0.0
        return self.death_sum_share

    @property
    def _subjective_factor(self) -> float:
        return self.mortality.subjective_factor if self.mortality else 1.0

    @property
    def _savings_floor(self) -> tuple[float, float] | None:
        """The time from today, and the amount, of `limits.min_savings`."""
        return self._floor_of(self.limits)

    def _floor_of(self, limits: SaverLimits) -> tuple[float, float] | None:
        if (floor := limits.min_savings) is None:
            return None
        return floor.year or (floor.age or 0.0) - (self.age or 0.0), floor.amount

    def _savings_floors(self) -> list[tuple[float, float]]:
        """Each `min_savings` that is still in force when its time comes."""
        ends = [*(era.year for era in self._eras[1:]), math.inf]
        return [
            floor
            for era, end in zip(self._eras, ends, strict=True)
            if (floor := self._floor_of(saver_limits(era))) and era.year <= floor[0] <= end
        ]

    @property
    def _has_income(self) -> bool:
        """Whether any income or premium is given."""
        pays_in = self._retirement > 0 and (self.premium_rate > 0 or self._chooses_premium)
        return self.income != 0 or pays_in or any(one.amount for one in self._other_incomes)

    @cached_property
    def _other_incomes(self) -> list[OtherIncome]:
        """The other incomes, including any annuity that is bought. One whose starting age is
        still open starts as early as it can."""
        price = self._annuity_price
        bought = [self.annuity._income(price)] if self.annuity and price else []
        started = [
            one.replace(from_age=self._starting_ages(one)[0]) if one._is_open else one
            for one in self.other_income
        ]
        return [*started, *bought]

    def _starting_ages(self, income: OtherIncome) -> list[float]:
        """Those that are not past."""
        return [age for age in income.starting_ages if age >= (self._age_of(income.life) or 0.0)]

    @property
    def _risky_years(self) -> float:
        risk = self.income_risk or IncomeRisk()
        if risk.until_age is not None:
            return self._years_until(risk.until_age)
        return risk.years or (math.inf if self.retirement_age is None else self._retirement)

    def _is_risky(self, t: Array | float) -> NDArray[np.bool_]:
        """Whether the wages of a date get shocks. Today's are known."""
        return np.asarray((t > 1e-9) & (t < min(self._risky_years, self.horizon) - 1e-9))

    @property
    def _has_income_risk(self) -> bool:
        risk = self.income_risk
        return bool(risk and (risk.permanent or risk.transitory) and self._is_risky(self.step))

    @property
    def _has_wage_level(self) -> bool:
        return self._has_income_risk and bool(self.income_risk and self.income_risk.permanent)

    @property
    def _income_dates(self) -> Array:
        """The dates at which income is examined: all, or an endless plan's first century."""
        dates = 100 * self.steps_per_year if self._endless else self._dates
        return np.arange(dates, dtype=np.float64) * self.step

    @property
    def _is_merton(self) -> bool:
        """Whether this is Merton's problem: utility, riskless cash, no income and no floor."""
        plain = not (self._retirement or self.mortality or self.cash_volatility or self.objective)
        floors = any(saver_limits(era)._has_floor for era in self._eras)
        pays = self._is_taxed or self._estate_share < 1 or self.expenses
        return plain and not (self._has_income or floors or self.inflation or pays)

    def _is_retired(self, t: ArrayLike) -> NDArray[np.bool_]:
        return np.asarray(np.asarray(t, dtype=np.float64) >= self._retirement - 1e-9)

    def _consumes(self, t: ArrayLike) -> NDArray[np.bool_]:
        """Whether the plan covers consumption at t. It does not while a fixed premium is paid."""
        return np.asarray(self._is_retired(t) | self._chooses_premium)

    def _spent_by_rule(self, t: Array) -> Array:
        """The share of a transitory shock that a rule of thumb spends, as it does of any income."""
        while_working = 1 - self.premium_rate if self._chooses_premium else 0.0
        return np.where(self._is_retired(t), 1.0, while_working)

    def _income(self, t: ArrayLike) -> Array:
        """The expected yearly inflow from all sources, in today's money."""
        times = np.asarray(t, dtype=np.float64)
        return sum((self._paid(one, times) for one in self._other_incomes), self._wages(times))

    def _future_income(self, first_date: int) -> float:
        """Today's value of the income from a date on, at the expected return on cash."""
        times = self._income_dates
        credit = (1 - (self._death_share or 0.0)) * self._pricing_hazard(times)
        with np.errstate(over="ignore", invalid="ignore"):
            rates = self._by_date(times, lambda era: era.market.risk_free) * np.ones_like(times)
            rates += self._return_shift(times) - self.inflation
            paid = self._income(times) * np.exp(-(np.cumsum(rates) - rates) * self.step - credit)
            return float(paid[first_date:].sum()) * self.step

    def _wages(self, t: Array) -> Array:
        """What `income_risk` applies to: the premium or the whole salary, and then `income`."""
        if self._alive == "partner":
            return np.zeros_like(t)
        if not self._retirement:
            return amounts_at(self.income, t)
        earned = (1.0 if self._chooses_premium else self.premium_rate) * self._salary(t)
        return np.where(self._is_retired(t), amounts_at(self.income, t), earned)

    def _salary(self, t: Array) -> Array:
        growth = np.exp(self.salary_growth * np.minimum(t, self._retirement))
        return np.asarray(amounts_at(self.salary, t) * growth * (self._alive != "partner"))

    def _span(self, item: AmountKeys) -> tuple[float, float]:
        """The years from today between which an income or an expense is due."""
        end = math.inf if item.until_age is None else self._years_until(item.until_age, item.life)
        return self._years_until(item.from_age, item.life), end

    def _due(self, item: AmountKeys, t: Array) -> Array:
        """A yearly rate over the step from t while all live, pro rata if it covers only a part."""
        start, end = self._span(item)
        part = (np.minimum(t + self.step, end) - np.maximum(t, start)) / self.step
        return np.asarray(self._real_amount(item, t) * np.clip(part.round(8), 0, 1))

    def _paid(self, item: AmountKeys, t: Array) -> Array:
        """What is `_due`, given who is alive."""
        return self._due(item, t) * item._share_paid(self._alive)

    def _can_be_paid(self, item: AmountKeys, t: Array) -> bool:
        """Whether an amount is due at any of the dates, with someone alive for whom it is."""
        if self.partner:
            chance = self._couple.chances("both", 0.0, t) @ [*map(item._share_paid, ALIVE)]
        else:
            chance = np.exp(-self._pricing_hazard(t))
        return bool(((self._due(item, t) != 0) & (chance > 0)).any())

    def _real_amount(self, item: AmountKeys, t: Array) -> Array:
        """The yearly amount at t, in today's money."""
        return np.asarray(item.amount * np.exp(-self.inflation * t * (not item.indexed)))

    def _income_rate(self, t: Array) -> Array:
        """`_income` at an instant, for formulas in continuous time."""
        total = self._wages(t)
        for one in self._other_incomes:
            start, end = self._span(one)
            total = total + self._real_amount(one, t) * ((t >= start) & (t < end))
        return total

    def _pricing_hazard(self, t: ArrayLike) -> Array:
        """The insurer's force of mortality, integrated from today."""
        times = np.asarray(t, dtype=np.float64)
        if self.mortality is None or self.age is None:
            return np.zeros_like(times)
        return self.mortality._hazard(self.age, times)

    def _pricing_force(self, t: ArrayLike) -> Array:
        """The insurer's force of mortality."""
        times = np.asarray(t, dtype=np.float64)
        if self.mortality is None or self.age is None:
            return np.zeros_like(times)
        return np.asarray(self.mortality._force(self.age + times))

    def _own_hazard(self, t: ArrayLike) -> Array:
        """The saver's own force of mortality, or a couple's last survivor's, from today."""
        if self.partner:
            return -np.log(np.maximum(self._couple.anyone(self._alive, 0.0, t), 1e-300))
        return np.asarray(self._subjective_factor * self._pricing_hazard(t))

    def _unit(self, t: Array | float) -> Array:
        unit = self._yearly_means
        return np.array(unit) if isinstance(t, float) else np.full(np.shape(t), unit)

    @cached_property
    def _yearly_means(self) -> float:
        """The unit of money: about a year's consumption, so that utility cannot overflow."""
        if self.partner and self._is_layer:
            return self._whole_and_state[0]._yearly_means
        years = min(self.horizon, 30)
        resources = abs(self._start)
        if self._has_income:
            resources += years * float(np.abs(self._income(self._income_dates)).mean())
        return (resources or 1.0) / (1 + years)
