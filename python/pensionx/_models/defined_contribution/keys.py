"""The keys of a saver, and the income and mortality at any time."""

import math
from collections.abc import Sequence
from functools import cached_property
from typing import Annotated, ClassVar, Literal

import numpy as np
from numpy.typing import ArrayLike, NDArray
from pydantic import Field

from pensionx._base.checks import Array
from pensionx._models.defined_contribution.current_policy import RuleOfThumb
from pensionx._models.defined_contribution.income_risk import IncomeRisk
from pensionx._models.defined_contribution.incomes import Annuity, OtherIncome
from pensionx._models.defined_contribution.limits import AnyLimits, SaverLimits, saver_limits
from pensionx._models.defined_contribution.mean_variance import MeanVariance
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

    def _years_until(self, age: float | None) -> float:
        """The years from today to an age, or zero if it is absent or past."""
        return 0.0 if age is None or self.age is None else max(age - self.age, 0.0)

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
        if self.mortality is None or self.age is None:
            return self._dates
        return max(self.mortality._steps_lived(self.age, self.steps_per_year), self._dates)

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
        """The other incomes, including any annuity that is bought."""
        price = self._annuity_price
        bought = [self.annuity._income(price)] if self.annuity and price else []
        return [*self.other_income, *bought]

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
        return plain and not (self._has_income or floors or self.inflation)

    def _is_retired(self, t: ArrayLike) -> NDArray[np.bool_]:
        return np.asarray(np.asarray(t, dtype=np.float64) >= self._retirement - 1e-9)

    def _consumes(self, t: ArrayLike) -> NDArray[np.bool_]:
        """Whether the plan covers consumption at t. It does not while a fixed premium is paid."""
        return np.asarray(self._is_retired(t) | self._chooses_premium)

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
        if not self._retirement:
            return amounts_at(self.income, t)
        earned = (1.0 if self._chooses_premium else self.premium_rate) * self._salary(t)
        return np.where(self._is_retired(t), amounts_at(self.income, t), earned)

    def _salary(self, t: Array) -> Array:
        growth = np.exp(self.salary_growth * np.minimum(t, self._retirement))
        return np.asarray(amounts_at(self.salary, t) * growth)

    def _span(self, income: OtherIncome) -> tuple[float, float]:
        """The years from today between which an income is paid."""
        end = math.inf if income.until_age is None else self._years_until(income.until_age)
        return self._years_until(income.from_age), end

    def _paid(self, income: OtherIncome, t: Array) -> Array:
        """An income as a yearly rate over the step from t, pro rata if it covers only a part."""
        start, end = self._span(income)
        part = (np.minimum(t + self.step, end) - np.maximum(t, start)) / self.step
        return np.asarray(self._real_amount(income, t) * np.clip(part.round(8), 0, 1))

    def _real_amount(self, income: OtherIncome, t: Array) -> Array:
        """An income's yearly amount at t, in today's money."""
        return np.asarray(income.amount * np.exp(-self.inflation * t * (not income.indexed)))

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
        """The saver's own force of mortality, integrated from today."""
        return np.asarray(self._subjective_factor * self._pricing_hazard(t))

    def _unit(self, t: Array | float) -> Array:
        unit = self._yearly_means
        return np.array(unit) if isinstance(t, float) else np.full(np.shape(t), unit)

    @cached_property
    def _yearly_means(self) -> float:
        """The unit of money: about a year's consumption, so that utility cannot overflow."""
        years = min(self.horizon, 30)
        resources = abs(self._start)
        if self._has_income:
            resources += years * float(np.abs(self._income(self._income_dates)).mean())
        return (resources or 1.0) / (1 + years)
