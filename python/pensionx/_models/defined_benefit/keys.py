"""The keys of a defined-benefit plan, and its liability and flows at any time."""

import math
from collections.abc import Iterator, Sequence
from functools import cached_property
from typing import Annotated, ClassVar, Literal, Self

import numpy as np
from pydantic import Field

from pensionx._base.checks import Array
from pensionx._models.base import within
from pensionx._models.changes import Change, Era, eras
from pensionx._models.curve import ValuationCurve
from pensionx._models.defined_benefit.cash_flows import CashFlows
from pensionx._models.defined_benefit.current_policy import CurrentPolicy, Weights
from pensionx._models.defined_benefit.goal import Goal, target_at
from pensionx._models.defined_benefit.implied_flows import implied_flows
from pensionx._models.defined_benefit.liability_risk import LiabilityRisk
from pensionx._models.defined_benefit.losses import LossRate
from pensionx._models.defined_benefit.moving_liability import MovingLiability
from pensionx._models.defined_benefit.objective import Objective
from pensionx._models.defined_benefit.payroll import shares_in, with_amounts
from pensionx._models.defined_benefit.scenario_set.keys import ScenarioSet
from pensionx._models.defined_benefit.stresses import Stress
from pensionx._models.defined_benefit.valuation import Projection, Valuation
from pensionx._models.discount import Discount
from pensionx._models.fields import (
    Duration,
    ListedTables,
    Money,
    NotNegativeMoney,
    Positive,
    PositiveMoney,
    Rate,
    Years,
)
from pensionx._models.market import Market
from pensionx._models.market.rate_market import Indexation
from pensionx._models.plan import Plan
from pensionx._models.schedule import Schedule, amounts_at

#: The cached results that value the liability, which are the same in every state.
_VALUATIONS = ("_flows", "_valuation", "_forward_projection", "_expected_projection", "_moving")


class SponsorKeys(Plan):
    """The keys of `DefinedBenefit`, and the amounts that follow from them."""

    _RATE_KEYS: ClassVar[tuple[str, ...]] = ("valuation_rate", "growth", "payroll_growth")

    model: Literal["defined-benefit"] = "defined-benefit"
    fund: Money = Field(description="the market value of the plan's assets today")
    discount: Discount = Field(0.0, description="the yearly rate of time preference, such as 0.03")
    liability: PositiveMoney = 1.0
    benefit: Money = 0.0
    valuation_rate: Rate = 0.0
    normal_cost: Money = 0.0
    growth: Rate = 0.0
    payroll: PositiveMoney | None = None
    payroll_growth: Rate | None = None
    last_contribution: Money | None = None
    reset_years: Years | None = None
    benefit_timing: Literal["end", "middle"] = "end"
    benefit_volatility: NotNegativeMoney = 0.0
    liability_risk: LiabilityRisk | None = None
    cash_flows: CashFlows | None = None
    valuation_curve: ValuationCurve | None = None
    valuation_spread: Rate = 0.0
    duration: Duration | None = None
    indexation: Indexation | None = None
    scenario_set: ScenarioSet | None = None
    trading_cost: Weights = ()
    weights_today: Weights | None = None
    stresses: Annotated[Sequence[Stress], ListedTables] = ()
    normal_cost_schedule: Schedule | None = None
    current_policy: CurrentPolicy | None = None
    objective: Objective | None = None
    goal: Goal | None = None
    years_shown: Positive | None = None

    @property
    def _objective(self) -> Objective:
        """The objective, for a plan that has no goal."""
        assert self.objective is not None
        return self.objective

    def _target(self, t: Array | float) -> Array:
        """The funded ratio from which a gap is measured."""
        return target_at(self.objective.target if self.objective else 1.0, t)

    @property
    def _shown_years(self) -> float:
        return self.years_shown or super()._shown_years

    @property
    def _loss(self) -> LossRate:
        """The loss rate in today's money."""
        return self._objective._loss(self.normal_cost, self.liability)

    @property
    def _liability_volatility(self) -> float:
        risk = self.liability_risk or self._index
        return risk.volatility if risk else 0.0

    @property
    def _liability_covariance(self) -> Array:
        """The yearly covariance of the log liability with each asset's log return."""
        return self._covariance_with(self.market)

    def _covariance_with(self, market: Market) -> Array:
        if index := self._index:
            return index.volatility * self._rate_market.with_prices
        correlation = self.liability_risk.correlation if self.liability_risk else 0.0
        return np.asarray(self._liability_volatility * np.multiply(correlation, market.volatility))

    @property
    def _start(self) -> float:
        return self.fund

    @property
    def _has_given_liability(self) -> bool:
        """Whether the liability is the amount in the plan, and is not valued or read."""
        return not (self.cash_flows or (self.scenario_set and self.scenario_set.liability))

    @property
    def _accrues(self) -> bool:
        return bool(self._project(self._times(self._dates + 1)).normal_cost.any())

    @property
    def _liability_growth(self) -> float:
        """The liability's growth today. It is `growth`, unless `payroll_growth` set that."""
        if self.payroll_growth is None or self.cash_flows:
            return self.growth
        return self.valuation_rate - (self.benefit - self.normal_cost) / self.liability

    @property
    def _rolls_forward(self) -> bool:
        """Whether the plan has no cash flows, and is not in a steady state either."""
        return abs(self._liability_growth - self.growth) > 1e-12 and self._flows is None

    @property
    def _is_steady(self) -> bool:
        """Whether the liability and all flows and limits grow at one rate."""
        return self._flows is None and not self._rolls_forward

    def _rolled_liability(self, t: Array | float) -> Array:
        """The solution of  L' = (valuation_rate - benefit / liability) L + normal cost."""
        t, net = np.asarray(t), self.valuation_rate - self.benefit / self.liability
        gap = self.growth - net
        earned = self.normal_cost * (np.expm1(gap * t) / gap if gap else t)
        return np.asarray(np.exp(net * t) * (self.liability + earned))

    def _unit(self, t: Array | float) -> Array:
        """The core's unit of money: the liability, with a floor in run-off to bound the grid."""
        if self._rolls_forward:
            return self._rolled_liability(t)
        if self._flows is None:
            return np.asarray(self.liability * np.exp(self.growth * np.asarray(t)))
        return self._dated(self._units, t)

    @cached_property
    def _units(self) -> Array:
        usual = self._expected_projection.liability
        units = np.maximum(usual, 0.2 * np.maximum.accumulate(usual))
        # So a unit of the fund is the same funded ratio at every rate.
        return np.asarray(units * self._moved if self.short_rate else units)

    @property
    def _moved(self) -> Array:
        """The liability by date, as a multiple of its value at the expected short rate."""
        usual, own = self._expected_projection.liability, self._projection.liability
        return np.asarray(np.divide(own, usual, out=np.ones_like(usual), where=usual > 0))

    def _liability(self, t: Array | float) -> Array:
        return self._dated(self._projection.liability, t) if self._flows else self._unit(t)

    def _dated(self, values: Array, t: Array | float) -> Array:
        return np.asarray(values[self._date_of(t)])

    def _project(self, t: Array | float) -> Projection:
        """The liability and the flows at some times, or their expected values."""
        if self._flows:
            return Projection(*(self._dated(values, t) for values in self._projection))
        grown = np.exp(self.growth * np.asarray(t))
        owed = self._rolled_liability(t) / self.liability if self._rolls_forward else grown
        money = self.liability * owed, self.benefit * owed, self.normal_cost * grown
        return Projection._make([*money, np.full_like(grown, self.valuation_rate)])

    def _outflow(self, t: Array | float) -> Array:
        """What leaves the fund at the end of the step from t, as a yearly rate.

        What is paid through a step is counted at its end, with interest at the valuation rate.
        The normal cost is invested at the start, so the interest that it did not earn leaves too.
        """
        _, benefit, cost, rate = self._project(t)
        if self.benefit_timing == "end":
            return benefit
        if self._rolls_forward:
            unearned = np.exp(rate * self.step) - self._steady_carry
            return np.asarray(self._carry(t) * benefit + cost * unearned)
        return np.asarray(self._carry(t) * (benefit - cost) + cost * np.exp(rate * self.step))

    def _carry(self, t: Array | float) -> Array:
        """What benefits of 1, paid through the step from t, are worth at its end."""
        if self._flows:
            carry = (
                self._moving.carry(self._rate_path) if self.short_rate else self._valuation.carry
            )
            return self._dated(carry, t)
        if self._rolls_forward:
            # They grow with the liability. So smooth a mean is exact on a few Gauss nodes.
            nodes, weights = np.polynomial.legendre.leggauss(8)
            since = self.step * (nodes + 1) / 2
            grown = self._rolled_liability(np.add.outer(t, since))
            interest = np.exp(self.valuation_rate * (self.step - since))
            return np.asarray(grown @ (interest * weights / 2) / self._rolled_liability(t))
        return np.full(np.shape(t), self._steady_carry)

    @property
    def _steady_carry(self) -> float:
        """The `_carry` of any payment that rises at `growth`."""
        net = (self.valuation_rate - self.growth) * self.step
        return math.exp(self.growth * self.step) * (math.expm1(net) / net if net else 1)

    def _contribution_range(self, t: float) -> tuple[float, float]:
        """The limits of a date, in the money of that date."""
        (low, high), grown = self._at(t).limits.contribution, math.exp(self.growth * t)
        return low * grown, high * grown

    def _payroll(self, t: Array | float) -> Array:
        """The projected payroll, which grows like the contribution limits."""
        assert self.payroll is not None
        return np.asarray(self.payroll * np.exp(self.growth * np.asarray(t)))

    @cached_property
    def _eras(self) -> list[Era]:
        def in_money(index: int, change: Change) -> Change:
            keys = {"limits": change.limits}
            with within("changes", index):
                return change._with(**with_amounts(keys, shares_in(keys), self.payroll))

        return eras(self.market, self.limits, [in_money(*one) for one in enumerate(self.changes)])

    def _after(self, last: float) -> Self:
        """The plan in the same state, with another last contribution."""
        return self._fresh(last_contribution=last)

    def _restate(self, whole: Self) -> None:
        if self.short_rate is None:
            return super()._restate(whole)
        # These are valued from the whole plan's keys, before any of them is restated.
        usual = whole._expected_projection
        self._resolve(**{name: getattr(whole, name) for name in _VALUATIONS})
        super()._restate(whole)
        own, term = self._projection, self.duration or self.step
        surprise = self.short_rate._surprise(np.zeros(()), np.array(term), self._rate_path[0])
        return self._resolve(
            liability=float(self.liability * own.liability[0] / usual.liability[0]),
            normal_cost=float(self.normal_cost + (own.normal_cost[0] - usual.normal_cost[0])),
            valuation_rate=float(self.valuation_rate - surprise / term),
        )

    @property
    def _index(self) -> Indexation | None:
        """Under a moving rate. A scenario set has its own inflation."""
        return None if self.scenario_set else self.indexation

    @property
    def _growth_with_rate(self) -> float:
        """A random liability follows the rate only through the assets."""
        if self.liability_risk is None:
            return 0.0
        hedge = np.linalg.pinv(self.market.covariance, 1e-10) @ self._liability_covariance
        return float(self._rate_market.with_rate @ hedge)

    def _shared_caches(self) -> Iterator[str]:
        yield from super()._shared_caches()
        yield from _VALUATIONS

    @cached_property
    def _flows(self) -> CashFlows | None:
        """The cash flows. Under a moving rate, those that a `duration` implies serve as well."""
        if self.cash_flows or not (self.short_rate and self.duration):
            return self.cash_flows
        growth = self.growth if self.normal_cost > 1e-9 * self.liability else None
        return implied_flows(
            self.liability,
            self.benefit,
            growth,
            self.duration,
            lambda flows: self._value(flows).payments(),
            None if self.payroll_growth is None else self._rolled_liability,
        )

    def _value(self, flows: CashFlows) -> Valuation:
        def forwards(count: int) -> Array:
            if self.short_rate:
                years = self.horizon + max(len(flows.values), len(flows.accrual)) + 2
                return self._curve(years)(count) + self.valuation_spread
            curve = self.valuation_curve
            return curve._forwards(count) if curve else np.array([self.valuation_rate])

        through = self.benefit_timing == "middle"
        return Valuation(flows, forwards, self.steps_per_year, self._dates, through)

    @cached_property
    def _valuation(self) -> Valuation:
        assert self._flows is not None
        return self._value(self._flows)

    @cached_property
    def _forward_projection(self) -> Projection:
        """The projection if future curves are those that today's forward rates imply."""
        valuation, cost = self._valuation, self.normal_cost_schedule or self.normal_cost
        accrues = self.cash_flows and self.cash_flows.accrual
        if not cost and accrues and "normal_cost" not in self.model_fields_set:
            cost = valuation.accrual_value()
        times = np.arange(self._dates + 1) * self.step
        return valuation.project(amounts_at(cost, times) * np.exp(self.growth * times))

    @cached_property
    def _moving(self) -> MovingLiability:
        assert self.short_rate is not None
        return MovingLiability(
            self._valuation, self._forward_projection, self.short_rate, self.step
        )

    @cached_property
    def _expected_projection(self) -> Projection:
        if self.short_rate is None:
            return self._forward_projection
        return self._moving.project(self.short_rate._expected(self._times(self._dates + 1)))

    @cached_property
    def _projection(self) -> Projection:
        moved = self.short_rate and self._is_layer
        return self._moving.project(self._rate_path) if moved else self._expected_projection
