"""A saver."""

import math
from collections.abc import Callable, Iterator, Mapping
from dataclasses import replace
from functools import cached_property
from typing import Any, Self

import numpy as np
from numpy.typing import ArrayLike
from pydantic import model_validator

from pensionx._base.checks import Array, as_choice
from pensionx._base.naming import ALIVE, SAVER
from pensionx._base.style import Style
from pensionx._core.policy_file import MoneyTerms
from pensionx._models.base import KeyedError, within
from pensionx._models.defined_contribution.annuity import annuity_left
from pensionx._models.defined_contribution.budget import Budget, budget_of
from pensionx._models.defined_contribution.checks import (
    check_floors,
    check_income_risk,
    check_incomes,
    check_keys_go_together,
    check_premium,
    check_wealth,
    checked_rule_of_thumb,
)
from pensionx._models.defined_contribution.floors import explain_floors
from pensionx._models.defined_contribution.horizon import check_life, resolve_horizon
from pensionx._models.defined_contribution.household import (
    check_household,
    refuse_what_does_not_fit,
)
from pensionx._models.defined_contribution.keys import SaverKeys
from pensionx._models.defined_contribution.life import couple_transition, total_weight
from pensionx._models.defined_contribution.limits import saver_limits
from pensionx._models.defined_contribution.lowering import lower_endless_saver, lower_saver
from pensionx._models.defined_contribution.unused import unused_keys
from pensionx._models.features import Feature
from pensionx._models.in_state import State, in_state
from pensionx._models.plan import Sizes
from pensionx._models.schedule import Schedule, with_continuous_growth
from pensionx._models.states import Layers, RegimeLaw
from pensionx.core import Problem
from pensionx.core._rules import power_utility

#: Charts and tables end at the age that the saver has this chance of reaching.
SHOWN_SURVIVAL = 0.05


class DefinedContribution(SaverKeys):
    """A saver chooses consumption, the mix and a death sum, to maximise expected utility.

    The model is that of Merton (1969), Richard (1975) and Konicz & Mulvey (2015). Utility is
    U(c) = c^(1 - g) / (1 - g), with g the `risk_aversion` and log c at g = 1. The saver gets U(c) a
    year while alive and consuming, `bequest_weight` * U(death sum) at death, and
    `terminal_weight` * U(wealth) if alive at the horizon, all discounted at `discount`. That
    wealth includes the fair value of an annuity's remaining payments.

    - `wealth`: the savings today. It may be zero, or a debt, if income is to come.
    - `age`: the age today, which `mortality` and `retirement_age` need.
    - `income`: a yearly amount, or a schedule whose years count from today, paid while alive.
      Consumption (the benefit) includes it.
    - `retirement_age`: before it the saver consumes nothing from the plan and gets no `income`,
      but pays in `premium_rate` * `salary` * exp(`salary_growth` * t) a year. Without it, the saver
      consumes from today.
    - `mortality`: the insurer's force of mortality m, and the saver's own, `subjective_factor` * m.
    - `insurance`: if true, savings X with a death sum D earn m * (X - D) a year: a survival credit,
      or the price of life cover if D > X. D is optimal, or `death_sum_share` * X. If false,
      D = X: the heirs get the wealth.
    - `horizon`: years. With mortality it defaults to the end of life (a table's last year counts,
      and Gompertz ends at 110), and `terminal_weight` then defaults to 0.
    - `cash_volatility`: makes cash lognormal with mean `market.risk_free`, independent of the other
      assets. Future income is still valued at `market.risk_free`.
    - `limits`: weights and cash, and the floors `min_wealth`, `min_benefit` and `min_savings`.
    - `limits.premium_rate`: a range within which the premium is chosen. The saver then consumes the
      rest of the salary, and that counts in the utility.
    - `other_income`: pensions and the like, each with a name and ages of its own.
    - `inflation`: makes the market's returns nominal. All amounts stay in today's money.
    - `income_risk`: permanent and transitory shocks to wages.
    - `annuity`: a quote. `solve` finds the best amount to buy, unless that is given.
    - `tax`: makes `wealth` a pre-tax account and all incomes gross. Consumption is after tax.
    - `expenses`: bills that must be paid, which are not part of consumption.
    - `partner`: a second life. While both live, consumption c has the utility n U(c / n), with n
      the `spending_ratio`. The bequest comes at the last death. `income` and `salary` end with the
      saver's life, and the default horizon with the longer one.
    - `current_policy`, `need`: a rule of thumb, and a yearly spending, to judge the optimum by.
    - `objective`: a mean-variance criterion in place of utility, solved in closed form only.
    """

    _naming = SAVER

    def _possible_features(self) -> Iterator[tuple[Feature, object]]:
        yield from super()._possible_features()
        yield Feature.SAVER, True
        yield Feature.MEAN_VARIANCE if self.objective else Feature.UTILITY, True
        yield Feature.TERMINAL_WEIGHT, self.terminal_weight != 1
        yield Feature.INCOME, self.income != 0
        yield Feature.INCOME_SCHEDULE, isinstance(self.income, Schedule)
        yield Feature.RETIREMENT, self._retirement
        yield Feature.CHOSEN_PREMIUM, self._chooses_premium and self._retirement
        yield Feature.OTHER_INCOME, self.other_income
        yield Feature.STARTING_AGE, any(one.starting_ages for one in self.other_income)
        yield Feature.TAX, self._is_taxed or self._estate_share < 1
        yield Feature.EXPENSES, self.expenses
        yield Feature.PARTNER, self.partner
        yield Feature.RULE_OF_THUMB, self.current_policy
        yield Feature.INFLATION, self.inflation
        yield Feature.ANNUITY, self.annuity
        if self._has_income_risk and (risk := self.income_risk):
            yield Feature.INCOME_RISK, True
            yield Feature.CORRELATED_INCOME, risk.permanent and any(risk.correlation)
        yield Feature.MORTALITY, self.mortality
        chosen = self._death_share is None
        yield Feature.CHOSEN_BEQUEST if chosen else Feature.FIXED_BEQUEST, self.bequest_weight
        yield Feature.RISKY_CASH, self.cash_volatility
        for limits in map(saver_limits, self._eras):
            yield Feature.MIN_WEALTH, limits.min_wealth is not None
            yield Feature.MIN_BENEFIT, limits.min_benefit
            yield Feature.MIN_SAVINGS, limits.min_savings

    def _own_warnings(self) -> Iterator[str]:
        yield from super()._own_warnings()
        yield from unused_keys(self)

    def _not_applied(self, other: Self) -> Iterator[str]:
        yield from super()._not_applied(other)
        if self._retires_apart_from(other):
            yield "The policy pays in and draws by its own retirement date, and not by this plan's."
        if self._pays_in_apart_from(other):
            yield (
                "The policy keeps its own payments into the savings, so this plan's salary and "
                f"premium_rate{', and expenses before retirement,' * bool(self.expenses)} are not "
                "applied."
            )
        if self.objective != other.objective:
            yield "The policy keeps its own objective, so this plan's is not applied."
        if self._death_share is None and other.mortality is None:
            yield "The policy buys no death sum, so this plan's bequest_weight is not applied."

    def _retires_apart_from(self, other: Self) -> bool:
        """Whether the saver is retired at some date in one of the plans only."""
        times = self._income_dates
        return bool((self._is_retired(times) != other._is_retired(times)).any())

    def _pays_in_apart_from(self, other: Self) -> bool:
        """Whether this plan fixes payments into the savings that differ from the other's."""
        working = (times := self._income_dates)[~self._consumes(times)]
        ours, theirs = (plan._budget(working).withdrawal(0.0) for plan in (self, other))
        return not np.allclose(ours, theirs, rtol=1e-9, atol=0)

    def _budget(self, t: ArrayLike) -> Budget:
        return budget_of(self, t)

    def _layers(self, levels: int | None = None) -> Layers[Self] | None:
        return (
            self._couple_layers if self.partner and not self._is_layer else super()._layers(levels)
        )

    @cached_property
    def _couple_layers(self) -> Layers[Self]:
        law = RegimeLaw(ALIVE, 0, couple_transition(self))
        return Layers([in_state(self, alive) for alive in ALIVE], law)

    @property
    def _state_key(self) -> str:
        return "partner" if self.partner else super()._state_key

    def _given(self, state: State) -> Self:
        """A couple of whom both are alive is the whole plan, since either may yet die."""
        if self.partner is None:
            return super()._given(state)
        whole, layer = self._whole_and_state[0], ALIVE.index(as_choice("alive", state, ALIVE))
        return whole._couple_layers.plans[layer] if layer else whole

    def _restate(self, whole: Self) -> None:
        if self.partner is None:
            super()._restate(whole)

    @property
    def _style(self) -> Style:
        return replace(super()._style, full_below=1e9)

    @property
    def _sizes(self) -> Sizes:
        wealth, unit = self._start, self._yearly_means
        return Sizes((wealth, wealth + max(abs(wealth), 5 * unit)), 0.5 * unit, 0.0)

    @property
    def _shown_years(self) -> float:
        whole = super()._shown_years
        if any(law.table for _, law in self._people) and not self._outlives_plan:
            # Nobody is alive when a table ends.
            whole = max(whole - self.step, self.step)
        years = np.arange(1.0, math.ceil(whole))
        is_rare = self._all_alive(years) < SHOWN_SURVIVAL
        return float(years[is_rare & (years > self._retirement)].min(initial=whole))

    def _all_alive(self, t: ArrayLike) -> Array:
        """The chance that all who are alive today still are."""
        if self._alive == "both":
            return self._couple.chances("both", 0.0, t)[..., 0]
        return np.exp(-self._own_hazard(t))

    def _shown_funds(self, t: float, least: float) -> tuple[Array, float]:
        # The unit is about a year's consumption, so with income to come savings will grow.
        typical = max(self._start, self._yearly_means * min(self.horizon, 15))
        low = max(min(0.2 * typical, self._start), least + 1e-3 * typical)
        return np.linspace(low, max(2 * typical, low + typical), 91), 1.0

    def _lower(self, dates: int, units_of: Self | None = None) -> Problem:
        return lower_saver(self, dates, (units_of or self)._yearly_means)

    def _lower_endless(self) -> Problem:
        return lower_endless_saver(self)

    def _terminal_value(self, fund: Array) -> Array:
        if self.terminal_weight == 0:
            return np.zeros_like(fund)
        left = self._estate_share * (fund + annuity_left(self))
        return self.terminal_weight * power_utility(left, self.risk_aversion)

    def _outcome_in_money(self, loss: Array, unit: float, times: Array) -> Array:
        if self.risk_aversion == 1:
            return np.asarray(math.log(unit) * total_weight(self, times) - loss)
        with np.errstate(over="ignore", divide="ignore"):
            size = np.exp(np.log(np.abs(loss)) + (1 - self.risk_aversion) * math.log(unit))
        return np.asarray(np.copysign(size, -loss))

    def _fill_money_terms(self, terms: MoneyTerms, times: Array, is_judged: bool) -> None:
        terms.saver = True
        terms.chooses_death_sum = self._death_share is None
        terms.death_share = self._death_share or 0.0
        budget = self._budget(times)
        terms.income = budget.net_income
        terms.tax_rates, terms.tax_from = budget.tax_rates, budget.tax_from
        if is_judged:
            terms.min_consumption = np.zeros_like(times)
            terms.max_consumption = np.where(self._consumes(times), math.inf, 0.0)

    def _given_today(self) -> dict[str, float]:
        chosen = (one for one in self._other_incomes if one.starting_ages)
        starts = {f"starting_age.{one.name}": one.from_age or 0.0 for one in chosen}
        return ({"annuity": self._annuity_price} if self.annuity else {}) | starts

    def _implied_by(self, payment: float) -> dict[str, float]:
        budget = self._budget(0.0)
        drawn = float(budget.withdrawal(payment))
        premium = {"premium": 0 - drawn} if self._retirement > 0 else {}
        return premium | {"withdrawal": drawn, "tax": float(budget.tax(drawn))}

    def _as_followed(self, own: Self) -> Self:
        theirs = {one.name: one.from_age for one in own._other_incomes}
        ages = {}
        for one in (one for one in self.other_income if one._is_open):
            allowed = self._starting_ages(one)
            ages[one.name] = next((x for x in allowed if x == theirs.get(one.name)), allowed[0])
        plan = self._starting(ages) if ages else self
        if self.annuity is None or self.annuity.amount is not None:
            return plan
        return plan._buying(min(own._annuity_price, self._spare_wealth))

    def _starting(self, ages: Mapping[str, float]) -> Self:
        """The plan in which the incomes of these names start at these ages."""
        started = (
            one.replace(from_age=ages[one.name]) if one.name in ages else one
            for one in self.other_income
        )
        return self._fresh(other_income=tuple(started))

    def _buying(self, amount: float) -> Self:
        """The plan with this amount spent on the annuity."""
        assert self.annuity is not None
        return self._fresh(annuity=self.annuity.replace(amount=amount))

    def _exhaustion_warning(self, count: int, paths: int) -> str | None:
        if not count:
            return None
        return (
            f"The saver was ruined, or fell through a floor, on {count:,} of {paths:,} paths. "
            "Limit the weights and cash."
        )

    @property
    def _has_death_sum(self) -> bool:
        return self.mortality is not None

    def _require_affordable(self, least: float, least_of: Callable[[Self], float]) -> None:
        if not self._is_merton and self._start < least - 1e-9 * self._yearly_means:
            raise explain_floors(self, least_of)

    def _policy_warnings(self, value: float, is_leveraged: bool) -> Iterator[str]:
        if not 1e-300 <= abs(value) < math.inf:
            yield (
                "The utility is too large or too small for floating point at this risk aversion. "
                "The decisions are not affected; state money in units near a year's consumption."
            )
        if is_leveraged:
            yield (
                "Borrowing or selling short can ruin a saver between two dates, by returns more "
                "extreme than the solver sees. A simulation counts such paths."
            )

    @model_validator(mode="before")
    @classmethod
    def _refuse_other_accounts(cls, keys: Any) -> Any:
        refuse_what_does_not_fit(keys)
        return keys

    @model_validator(mode="after")
    def _check(self) -> Self:
        check_keys_go_together(self)
        resolve_horizon(self)
        check_household(self)
        if self.compounding == "annual":
            cash = self.market.risk_free if self.base_market is None else 0.0
            relative = self.cash_volatility / (1 + cash)
            self._resolve(
                income=with_continuous_growth(self.income),
                salary=with_continuous_growth(self.salary),
                cash_volatility=math.sqrt(math.log1p(relative**2)),
                objective=self.objective and self.objective._to_continuous(),
            )
        self._check_shared_keys()
        if self.objective is None and not 0.01 <= self.risk_aversion <= 200:
            raise KeyedError(
                "risk_aversion", f"is {self.risk_aversion:g}; it must be from 0.01 to 200."
            )
        check_life(self)
        check_incomes(self)
        check_premium(self)
        if self.objective is None:
            check_wealth(self)
        check_floors(self)
        if self.income_risk:
            with within("income_risk"):
                self._resolve(income_risk=self.income_risk._for_market(self.market))
        if self.current_policy:
            self._resolve(current_policy=checked_rule_of_thumb(self, self.current_policy))
        self._check_regimes()
        check_income_risk(self)
        return self
