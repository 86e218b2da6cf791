"""A defined-benefit plan."""

import math
from collections.abc import Collection, Iterator, Mapping
from dataclasses import replace
from functools import cached_property
from typing import Any, Self

import numpy as np
from pydantic import PrivateAttr, model_validator
from pydantic.functional_validators import ModelWrapValidatorHandler

from pensionx._base.checks import Array
from pensionx._base.naming import SPONSOR
from pensionx._base.style import Style
from pensionx._core.policy_file import MoneyTerms
from pensionx._models.base import KeyedError, within
from pensionx._models.defined_benefit import payroll, smoothing, trading
from pensionx._models.defined_benefit.aims import check_aims
from pensionx._models.defined_benefit.current_policy import check_current_policy
from pensionx._models.defined_benefit.liability_risk import LiabilityRisk
from pensionx._models.defined_benefit.lowering import lower_funding
from pensionx._models.defined_benefit.scenario_set.caveats import set_caveats
from pensionx._models.defined_benefit.scenario_set.plan import SetKeys
from pensionx._models.defined_benefit.unused import unused_keys
from pensionx._models.defined_contribution.limits import SaverLimits
from pensionx._models.features import Feature
from pensionx._models.fields import NO_LIMIT
from pensionx._models.market.further_risk import check_correlations
from pensionx._models.plan import Sizes
from pensionx._models.schedule import Schedule
from pensionx._models.states import RATE_LEVELS
from pensionx.core import Problem
from pensionx.core._scenario_set import Trading

#: The share of paths above which running out of money is worth a warning.
POOR_EXHAUSTED = 0.001


class DefinedBenefit(SetKeys):
    """A sponsor chooses the contribution and the mix, to minimise the expected discounted loss.

    The liability, benefit, normal cost and contribution limits are today's, and grow at `growth`.
    They satisfy (valuation_rate - growth) * liability + normal_cost = benefit: give two of
    `valuation_rate`, `normal_cost` and `growth`, or one of the first two for no growth.
    Benefits get a normal shock of `benefit_volatility` over a year. With `liability_risk`,
    `growth` is the liability's expected growth.

    `cash_flows` replace `liability` and `benefit`, and are valued at `valuation_rate` or on a
    `valuation_curve`. The plan is then closed unless it has a `normal_cost` (which may be a
    schedule) or an accrual, and only that and the contribution limits grow at `growth`.

    With `benefit_timing="middle"`, benefits and the normal cost are paid through each step, as
    actuaries count them. With "end", benefits leave at its end.

    The contribution is set every `reset_years`, by default at every step. `limits.max_change` and
    `objective.change_weight` measure today's change from `last_contribution`.

    A `payroll` grows at `growth` too. The normal cost and the contribution limits may then be
    shares of it, such as "40%". With `payroll_growth` in place of `growth`, those three grow at
    it. The liability then rolls forward from `valuation_rate` and `normal_cost`, and the benefits
    stay the same share of it.

    A `scenario_set` takes the place of the `market`, and may give the liability too. Each trade
    costs the share `trading_cost` of its amount. The first starts from `weights_today`, which are
    by default those of the `current_policy`.

    A `goal` takes the place of the `objective`. Its `discount` is the valuation rate, unless
    one is given. Reports cover the first `years_shown` of the horizon.
    """

    _naming = SPONSOR
    _revalued: bool = PrivateAttr(False)
    _relabelled: bool = PrivateAttr(False)
    #: Whether rates were given as annual ones, which is then how a stress shifts them.
    _was_annual: bool = PrivateAttr(False)
    #: The keys that were given as shares of the payroll, and so follow a new one.
    _shares: payroll.Shares = PrivateAttr({})

    def _possible_features(self) -> Iterator[tuple[Feature, object]]:
        yield from super()._possible_features()
        yield Feature.SPONSOR, True
        yield Feature.CASH_FLOWS, self._flows
        yield Feature.ROLLED_LIABILITY, self._rolls_forward
        yield Feature.STRESSES, self.stresses or self.duration
        yield Feature.INDEXATION, self._index
        yield Feature.SCENARIO_SET, self.scenario_set
        yield Feature.TRADING, self.trading_cost or self.weights_today is not None
        yield Feature.RANDOM_BENEFITS, self.benefit_volatility
        yield Feature.RANDOM_LIABILITY, self.liability_risk or self._index
        yield Feature.CORRELATED_LIABILITY, np.any(self._liability_covariance)
        yield Feature.MID_STEP_BENEFITS, self.benefit_timing == "middle"
        yield Feature.SMOOTHING, smoothing.is_smooth(self)
        yield Feature.CURRENT_POLICY, self.current_policy
        yield Feature.GOAL, self.goal
        if self.objective:
            yield self.objective._kind.feature, True
            yield Feature.OWN_WEIGHTS, self.objective._has_own_weights
            yield Feature.FUNDING_TARGET, self.objective.target != 1
        for era in self._eras:
            yield Feature.CONTRIBUTION_LIMITS, tuple(era.limits.contribution) != NO_LIMIT
            yield Feature.MIN_FUNDING, era.limits.min_funding is not None
            yield Feature.MAX_FUNDING, era.limits.max_funding < math.inf

    def _own_warnings(self) -> Iterator[str]:
        yield from super()._own_warnings()
        yield from unused_keys(self)
        if self._relabelled:
            yield (
                "short_rate.today or mean was changed, but [yield_curve] fixes today's rates, so "
                "the answer stays the same. Change the curve instead."
            )
        if self._revalued:
            moved = (
                f"its growth moves instead, to {self._liability_growth:.2%} a year, so that a "
                "lower rate can lower the contribution"
                if "normal_cost" in self.model_fields_set
                else f"only the normal cost moves, to {self.normal_cost:.4g}"
            )
            yield (
                f"valuation_rate was changed, but the liability is a given amount and is not "
                f"revalued: {moved}. Change liability with it, or give [cash_flows]."
            )

    @cached_property
    def _trading(self) -> Trading | None:
        return trading.trading_of(self)

    def _not_applied(self, other: Self) -> Iterator[str]:
        return set_caveats(self, other) if self.scenario_set else super()._not_applied(other)

    def _note_overrides(self, keys: Collection[str]) -> None:
        revalued = self._revalued or "valuation_rate" in keys
        self._revalued = revalued and self._has_given_liability and "liability" not in keys
        is_moved = "short_rate.today" in keys or "short_rate.mean" in keys
        self._relabelled = is_moved and bool(self.yield_curve) and "yield_curve" not in keys

    @cached_property
    def _rate_levels(self) -> int:
        """The number of rate nodes: more if the normal cost crosses a limit, which is a kink."""
        if not (self.short_rate and Feature.CONTRIBUTION_LIMITS in self._features):
            return RATE_LEVELS
        times = self._times(self._dates + 1)
        limits = np.array([self._contribution_range(t) for t in times.tolist()])
        one, other = (
            self._moving.project(rates).normal_cost[:, None] > limits
            for rates in self.short_rate._levels(times, 2).T
        )
        return RATE_LEVELS if np.array_equal(one, other) else 3 * RATE_LEVELS

    @property
    def _style(self) -> Style:
        return replace(super()._style, negligible=1e-8 * self.liability)

    @property
    def _sizes(self) -> Sizes:
        fund, unit = self.fund, float(self._unit(0.0))
        funds = min(0.5 * fund, fund, 0.5 * unit), 1.5 * max(fund, unit)
        return Sizes(funds, 0.01 * unit, (0.01 * unit if self.goal else 1e-6 * unit**2))

    def _shown_funds(self, t: float, least: float) -> tuple[Array, float]:
        scale, today = float(self._liability(t)) or self.liability, self.fund / self.liability
        low, high = min(np.floor(10 * today) - 1, 4) / 10, max(np.ceil(10 * today) + 1, 14) / 10
        return scale * np.linspace(low, high, 101), scale

    def _lower(self, dates: int, units_of: Self | None = None) -> Problem:
        return lower_funding(self, dates, units_of or self)

    def _lower_endless(self) -> Problem:
        return replace(self._lower(1), endless=True)

    def _terminal_value(self, fund: Array) -> Array:
        gap = self._target(self.horizon) * self._liability(self.horizon) - fund
        if self.objective is None:
            return np.maximum(gap, 0)
        return self.objective.terminal_weight * self._loss.felt(gap) ** 2

    def _outcome_in_money(self, loss: Array, unit: float, times: Array) -> Array:
        return np.asarray(loss * unit**self._value_degree)

    def _fill_money_terms(self, terms: MoneyTerms, times: Array, is_judged: bool) -> None:
        """Passes the limits in money, so that a contribution at one is exactly that limit."""
        limits = self._by_date(times, lambda era: era.limits.contribution)
        grown = terms.unit / self.liability if self._is_steady else np.exp(self.growth * times)
        terms.min_flow, terms.max_flow = (np.asarray(limits) * grown[:, None]).T
        terms.is_cost = self.goal is not None
        if Feature.SMOOTHING in self._features:
            smoothing.add_money_terms(self, terms, grown)

    def _given_today(self) -> dict[str, float]:
        return {"normal_cost": self.normal_cost}

    def _exhaustion_warning(self, count: int, paths: int) -> str | None:
        if count / paths <= POOR_EXHAUSTED:
            return None
        limited = Feature.SHARE_RANGES in self._features
        then = "the sponsor pays the benefits, whatever the cap" if limited else "it goes negative"
        later = self._endless or self._shown_years < self.horizon
        period = ", counting the years after those shown" if later else ""
        return f"The fund is exhausted on {count / paths:.1%} of paths{period}; {then}."

    @property
    def _loss_is_a_square(self) -> bool:
        return self.objective is not None and self.objective._is_quadratic_family

    @property
    def _value_degree(self) -> int:
        return 1 if self.goal else 2

    @property
    def _is_undiscounted(self) -> bool:
        return self._endless and abs(self._discount_mixture[0].min() - self._loss_growth) < 1e-12

    @property
    def _loss_growth(self) -> float:
        return 2 * self.growth + self._liability_volatility**2

    def _expected_liability(self, t: Array) -> Array:
        return self._liability(t) if self._liability_volatility else super()._expected_liability(t)

    def replace(self, **changes: Any) -> Self:
        """A copy with some keys changed. A dict changes keys inside a table; None removes a key."""
        if "normal_cost" in changes:
            changes.setdefault("normal_cost_schedule", None)
        elif changes.get("normal_cost_schedule") is not None:
            changes["normal_cost"] = None
        for key, other in (("goal", "objective"), ("objective", "goal")):
            if changes.get(key) is not None and getattr(self, key) is None:
                changes.setdefault(other, None)
        if self.goal and changes.get("objective") is not None:
            changes.setdefault("discount", self.discount)
        if changes.get("scenario_set") is not None:
            changes.setdefault("market", None)
        shares = payroll.shares_after(self._shares, changes)
        renewed = shares if changes.get("payroll") is not None else payroll.shares_in(changes)
        wages = changes.get("payroll", self.payroll)
        plan = super().replace(**payroll.with_amounts(changes, renewed, wages))
        plan._shares = shares if wages else {}
        plan._chosen_paths = None if "scenario_set" in changes else self._chosen_paths
        plan._revalued, plan._was_annual = self._revalued, self._was_annual
        moved = (
            plan.valuation_rate != self.valuation_rate and changes.get("valuation_rate") is not None
        )
        keys = changes.keys() - (set() if moved else {"valuation_rate"})
        if isinstance(rate := changes.get("short_rate"), Mapping) and self.short_rate:
            keys |= {f"short_rate.{key}" for key in rate}
        plan._note_overrides(keys)
        return plan

    @model_validator(mode="before")
    @classmethod
    def _separate_schedule(cls, keys: Any) -> Any:
        """`normal_cost` is today's amount, so a schedule given for it is kept under its own key."""
        cost: Any = keys.get("normal_cost") if isinstance(keys, Mapping) else None
        if (
            not isinstance(cost, Mapping | Schedule)
            and not isinstance(cost, list | tuple | range)
            and np.ndim(cost) == 0
        ):
            return keys
        if keys.get("normal_cost_schedule") is not None:
            raise KeyedError("normal_cost", "is a schedule, like normal_cost_schedule. Keep one.")
        schedule = cost if isinstance(cost, Mapping | Schedule) else {"values": cost}
        rest = {key: value for key, value in keys.items() if key != "normal_cost"}
        return rest | {"normal_cost_schedule": schedule}

    @model_validator(mode="wrap")
    @classmethod
    def _shares_as_money(cls, keys: Any, build: ModelWrapValidatorHandler[Self]) -> Self:
        if not (isinstance(keys, Mapping) and (shares := payroll.shares_in(keys))):
            return build(keys)
        plan = build(payroll.with_amounts(keys, shares, keys.get("payroll")))
        plan._shares = shares
        return plan

    @model_validator(mode="after")
    def _check(self) -> Self:
        if isinstance(self.limits, SaverLimits):
            raise KeyedError("limits", "are a saver's. Give a Limits, or a dict of its keys.")
        has_discount = "discount" in self.model_fields_set
        if not (has_discount or self.goal):
            raise KeyedError(
                "discount", "is missing. Give the yearly rate of time preference, such as 0.03."
            )
        compounding = self.compounding
        self._was_annual = compounding == "annual"
        self._check_rate_keys()
        if self.scenario_set:
            self._check_set_keys()
        if (prices := self._index) and compounding == "annual":
            self._resolve(indexation=prices._with(inflation=math.log1p(prices.inflation)))
        self._check_shared_keys()
        self._adopt_payroll_growth()
        is_valued_by_path = self.scenario_set and self.scenario_set._values_liability
        if is_valued_by_path:
            self._value_on_paths()
        elif self.cash_flows:
            self._value_cash_flows(compounding)
        else:
            self._require_amounts()
        self._check_sizes()
        if self.short_rate and not self.cash_flows:
            self._balance_on_curve(compounding)
        elif not (self.cash_flows or is_valued_by_path):
            self._balance()
        if self._rolls_forward:
            self._check_roll_forward()
        if not has_discount:
            rate = self._project(0.0).valuation_rate if self.scenario_set else self.valuation_rate
            self._resolve(discount=float(rate))
        self._check_payroll()
        if self.current_policy:
            ungrouped = self.limits._with(groups=())
            check_current_policy(self.current_policy, self.market, ungrouped, self.payroll)
        trading.check_trading(self)
        if self.liability_risk:
            self._resolve(liability_risk=self._checked_risk(self.liability_risk, compounding))
        check_aims(self)
        for index, stress in enumerate(self.stresses):
            with within("stresses", index):
                stress._returns(self.market, self._own_assets(self.market))
        smoothing.check_smoothing(self)
        self._check_regimes()
        return self

    def _check_regimes(self) -> None:
        super()._check_regimes()
        if self.liability_risk and self.regimes:
            row = self.liability_risk.correlation
            for plan in self._regime_layers.plans:
                with within("liability_risk"):
                    check_correlations(row, plan.market, f" in regime {plan.regime}")

    def _checked_risk(self, risk: LiabilityRisk, compounding: str) -> LiabilityRisk:
        with within("liability_risk"):
            risk = risk._for_market(self.market)
            if compounding == "annual":
                risk = risk._to_continuous(self.market, self._liability_growth)
            for era in self._eras:
                check_correlations(
                    risk.correlation, era.market, f" from year {era.year:g}" if era.year else ""
                )
        return risk
