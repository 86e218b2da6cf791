"""What every plan has, and all that the rest of the package may ask of one."""

import math
from abc import abstractmethod
from collections.abc import Callable, Collection, Iterator, Sequence
from functools import cached_property
from typing import TYPE_CHECKING, Annotated, Any, ClassVar, NamedTuple, Self

import numpy as np
from numpy.typing import ArrayLike, NDArray
from pydantic import Field, PrivateAttr

from pensionx._base.checks import Array
from pensionx._base.naming import Naming
from pensionx._core import InputError
from pensionx._core.policy_file import MoneyTerms
from pensionx._models.base import KeyedError, within
from pensionx._models.calendar import Calendar, unused_changes
from pensionx._models.changes import Change, Era, eras, restated
from pensionx._models.discount import DiscountMixture, DiscountSchedule
from pensionx._models.economy import EconomyKeys
from pensionx._models.features import Feature
from pensionx._models.fields import ListedTables
from pensionx._models.limits import Limits, check_limits
from pensionx._models.market import continuous_rate
from pensionx._models.what_if import WhatIfEntries, checked
from pensionx.core._problem import MAX_DATES, Problem
from pensionx.core._scenario_set import ScenarioPaths

MAX_YEARS = 1000
#: How much of an endless plan is shown.
SHOWN_YEARS = 50.0


class Sizes(NamedTuple):
    """Scales for diagnostics: the range of `funds` to examine, and the least `flow` and `value` by
    which an error is divided to make it relative."""

    funds: tuple[float, float]
    flow: float
    value: float


class Plan(EconomyKeys):
    """The keys that all models share. A plan given with annual rates holds continuous ones.

    Policies, the grid solver, the simulator, files and reports use a plan only through this class,
    and the calendar and `_layers` of its base.
    """

    _RATE_KEYS: ClassVar[tuple[str, ...]] = ()
    #: The limits that hold at the horizon too, where nothing is decided.
    _HORIZON_LIMITS: ClassVar[tuple[str, ...]] = ()
    _naming: ClassVar[Naming]
    if TYPE_CHECKING:
        model: str

    limits: Limits = Field(default_factory=Limits)
    changes: Annotated[Sequence[Change], ListedTables] = ()
    what_if: WhatIfEntries = ()

    #: The keys as they were given, if they were annual. What-ifs are written in the same terms.
    _annual_keys: dict[str, Any] | None = PrivateAttr(None)

    def __init__(self, /, **keys: Any) -> None:
        super().__init__(**keys)
        if keys.get("compounding") == "annual":
            self._annual_keys = keys

    def replace(self, **changes: Any) -> Self:
        """A copy with some keys changed. A dict changes keys inside a table; None removes a key."""
        plan = super().replace(**changes)
        plan._annual_keys = self._annual_keys
        return plan

    def _at(self, t: float) -> Era:
        """The market and the limits of the date at time t. `market` and `limits` are today's."""
        return self._eras[self._era_index(t)] if self.changes else self._eras[0]

    def _by_date(self, times: Array | float, of_era: Callable[[Era], ArrayLike]) -> Any:
        """`_at` for many dates: one value if the plan never changes, or else one for each."""
        if not self.changes:
            return of_era(self._eras[0])
        values = np.array([of_era(era) for era in self._eras], dtype=np.float64)
        return values[self._era_index(times)]

    @cached_property
    def _eras(self) -> list[Era]:
        return eras(self.market, self.limits, self.changes)

    def _era_index(self, t: Array | float) -> NDArray[np.intp]:
        years = [era.year for era in self._eras]
        return np.asarray(np.searchsorted(years, np.asarray(t) + 1e-9, side="right") - 1)

    @property
    def _discount_rate(self) -> float:
        """The one rate of time preference, which every method but a closed form needs."""
        if isinstance(self.discount, DiscountMixture):
            raise KeyedError(
                "discount",
                'has several rates, so the plan is not time-consistent. Only method "analytic" '
                "solves that, for an endless quadratic plan without limits.",
            )
        if isinstance(self.discount, DiscountSchedule):
            raise KeyedError("discount", "changes over time, but this needs one rate.")
        return self.discount

    def _discounting(self, t: Array) -> Array:
        """The rate of time preference, integrated from today."""
        if isinstance(self.discount, DiscountSchedule):
            return self.discount._integral(t)
        return self._discount_rate * t

    @property
    def _discount_mixture(self) -> tuple[Array, Array]:
        """The rates of time preference and their weights."""
        if isinstance(self.discount, DiscountMixture):
            return np.array(self.discount.rates), np.array(self.discount.weights)
        return np.array([self._discount_rate]), np.ones(1)

    @cached_property
    def _features(self) -> frozenset[Feature]:
        """What the plan has, at any date. `methods` lists those that each method accepts."""
        return frozenset(feature for feature, has in self._possible_features() if has)

    def _possible_features(self) -> Iterator[tuple[Feature, object]]:
        """Each feature, and whether the plan has it. A model adds its own."""
        yield Feature.MARKET, True
        yield Feature.LAST_DATE, not self._endless
        yield Feature.NO_LAST_DATE, self._endless
        yield Feature.DISCOUNT_RATES, isinstance(self.discount, DiscountMixture)
        yield Feature.DISCOUNT_SCHEDULE, isinstance(self.discount, DiscountSchedule)
        yield Feature.MARKET_CHANGES, any(change.market for change in self.changes)
        yield Feature.LIMIT_CHANGES, any(change.limits for change in self.changes)
        yield Feature.REGIMES, self.regimes and not self._is_layer
        yield Feature.MOVING_RATE, self.short_rate and not self._is_layer
        layers = self._regime_layers.plans if self.regimes and not self._is_layer else [self]
        for _, market, limits in (era for plan in layers for era in plan._eras):
            yield Feature.JUMPS, market.jumps and market.jumps.rate
            yield Feature.EMPIRICAL_RETURNS, market.distribution == "empirical"
            yield Feature.GROUP_LIMITS, any(group._is_limited for group in limits.groups)
            if limits._restricts_portfolio(market):
                yield (
                    Feature.SHARE_RANGES
                    if limits._has_inequality(market)
                    else Feature.FIXED_SHARES,
                    True,
                )

    @cached_property
    def _warnings(self) -> tuple[str, ...]:
        """Whatever was given and has no effect, or not the one that it seems to have."""
        return tuple(dict.fromkeys(self._own_warnings()))

    def _own_warnings(self) -> Iterator[str]:
        for era in self._eras:
            yield from era.market._unused_sources()
        yield from self._state_warnings()
        if self.short_rate:
            yield from self._bond_warnings()
        if not self._endless:
            yield from unused_changes(self.changes, self._calendar, self._HORIZON_LIMITS)
        years = self.discount.years if isinstance(self.discount, DiscountSchedule) else ()
        for year in [t for t in years if t >= self.horizon][:1]:
            yield f"The discount of year {year:g} has no effect: the plan ends first."

    def _bond_warnings(self) -> Iterator[str]:
        risk, exposure = np.array(self.market.volatility), self._rate_market.with_rate
        is_free = np.isinf(self.limits._weight_bounds(self.market)).all(axis=0)
        if (is_free & (risk > 0) & np.isclose(np.abs(exposure), risk)).sum() > 1:
            yield (
                "Several bond funds have no limits. One shock moves them all, so the split "
                "between them means nothing. Keep one, or set limits.min_weight."
            )

    def _not_applied(self, other: Self) -> Iterator[str]:
        """The keys of this plan that have no effect under the policy of another."""

        def allowed(plan: Plan, t: float) -> object:
            _, market, limits = plan._at(t)
            bounds = np.array(limits._weight_bounds(market))[:, self.market._positions_in(market)]
            others = limits.model_dump(exclude=set(limits._BY_ASSET))
            return bounds.tolist(), others, getattr(plan, "reset_years", None) or plan.step

        years = {era.year for plan in (self, other) for era in plan._eras}
        if any(allowed(self, t) != allowed(other, t) for t in years if t < self.horizon):
            yield "The policy keeps its own limits, so this plan's are not applied."

    @property
    def _calendar(self) -> Calendar:
        return Calendar(self.steps_per_year, self.horizon)

    @property
    @abstractmethod
    def _start(self) -> float:
        """Today's fund."""

    @abstractmethod
    def _unit(self, t: Array | float) -> Array:
        """The money that the core counts as 1 at time t, so that its numbers stay near 1."""

    @property
    @abstractmethod
    def _sizes(self) -> Sizes: ...

    @abstractmethod
    def _shown_funds(self, t: float, least: float) -> tuple[Array, float]:
        """The funds that a chart or a table of decisions covers, and what its axis counts as 1."""

    @abstractmethod
    def _lower(self, dates: int, units_of: Self | None = None) -> Problem:
        """The first dates as a `Problem`, in this plan's units of money or in another's."""

    @abstractmethod
    def _lower_endless(self) -> Problem:
        """The one date that a plan with no last date repeats."""

    @abstractmethod
    def _terminal_value(self, fund: Array) -> Array:
        """The loss or utility of ending with a fund."""

    @abstractmethod
    def _outcome_in_money(self, loss: Array, unit: float, times: Array) -> Array:
        """Each path's loss or utility, from the core's loss in a unit."""

    @abstractmethod
    def _fill_money_terms(self, terms: MoneyTerms, times: Array, is_judged: bool) -> None:
        """Add what the core needs, besides the units, to turn rules into the model's decisions."""

    @abstractmethod
    def _given_today(self) -> dict[str, float]:
        """The amounts that are reported with today's decision, but are not chosen."""

    def _implied_by(self, payment: float) -> dict[str, float]:
        """The amounts that follow from today's payment."""
        return {}

    def _as_followed(self, own: Self) -> Self:
        """This plan, with any purchase or starting age that it leaves open as in a policy's."""
        return self

    @property
    def _has_wage_level(self) -> bool:
        """Whether all its money moves with a random wage."""
        return False

    @property
    def _scenario_paths(self) -> ScenarioPaths | None:
        """The paths that it follows, if it has a set of its own."""
        return None

    @abstractmethod
    def _exhaustion_warning(self, count: int, paths: int) -> str | None:
        """What to say if the money ran out on so many paths."""

    @property
    def _has_death_sum(self) -> bool:
        return False

    @property
    def _loss_is_a_square(self) -> bool:
        """Whether the loss is a sum of squares, so that no value can be negative."""
        return False

    @property
    def _is_undiscounted(self) -> bool:
        """Whether the plan is endless and undiscounted, so that a value is a mean yearly loss."""
        return False

    @property
    def _loss_growth(self) -> float:
        """The rate at which a year's expected loss grows with the plan, before discounting."""
        return 0.0

    @property
    def _shown_years(self) -> float:
        """How far ahead reports and comparisons look."""
        return SHOWN_YEARS if self._endless else self.horizon

    @property
    def _value_degree(self) -> int:
        """A sponsor's value scales with this power of money."""
        return 2

    @property
    def _followed_years(self) -> int:
        """The years simulated of an endless plan: until discounting leaves 1e-4, at most 300."""
        decay = self._discount_mixture[0].min() - self._loss_growth
        return min(math.ceil(math.log(1e4) / max(decay, 1e-9)), 300)

    def _after(self, last: float) -> Self:
        """The plan with another last contribution."""
        return self

    def _note_overrides(self, keys: Collection[str]) -> None:
        """Called on a new plan that is another with these keys changed."""

    def _expected_liability(self, t: Array) -> Array:
        """The expected liability at some times, if the liability is random."""
        raise InputError("liability can be given only for a plan with [liability_risk].")

    def _require_affordable(self, least: float, least_of: Callable[[Self], float]) -> None:
        """Refuse floors that today's fund cannot keep, given the least fund that can."""

    def _policy_warnings(self, value: float, is_leveraged: bool) -> Iterator[str]:
        """The model's own warnings about a policy with this value."""
        return iter(())

    def _check_shared_keys(self) -> None:
        annual = self.compounding == "annual"
        self._resolve(what_if=checked(self.what_if, type(self).model_fields, annual))
        is_saver = self.model == "defined-contribution"
        if isinstance(self.discount, DiscountSchedule) and (self._endless or not is_saver):
            raise KeyedError(
                "discount", "can change over time only for a saver with a last date. Give one rate."
            )
        self._resolve_market(annual)
        if self._derives_market:
            for index in (i for i, change in enumerate(self.changes) if change.market):
                raise KeyedError(
                    ("changes", index, "market"), f"cannot be combined with {self._state_key}."
                )
        if annual:
            with within("market"):
                market = self.market if self._derives_market else self.market._to_continuous()
            given = [key for key in self._RATE_KEYS if key in self.model_fields_set]
            rates = {key: continuous_rate(getattr(self, key)) for key in given}
            discount = self.discount
            if isinstance(discount, DiscountMixture):
                discount = discount.replace(rates=np.log1p(discount.rates))
            elif isinstance(discount, DiscountSchedule):
                discount = discount.replace(values=np.log1p(discount.values))
            else:
                discount = continuous_rate(discount)
            self._resolve(compounding="continuous", market=market, discount=discount, **rates)
        self._resolve(
            limits=self.limits._for_market(self.market),
            changes=restated(self.market, self.changes, annual),
        )
        check_limits(self.limits, self.market)
        if len(self._eras) > 1 and self._endless:
            raise KeyedError("changes", "need a finite horizon. Give a long one, such as 100.")
        if self._endless:
            return
        steps = self.horizon * self.steps_per_year
        if self.horizon > MAX_YEARS or steps > MAX_DATES:
            raise KeyedError(
                "horizon",
                f"is {self.horizon:g} years, or {steps:,.0f} steps; at most {MAX_YEARS:,} "
                f"years and {MAX_DATES:,} steps fit. Shorten it, use fewer steps, or write inf.",
            )
        if self._dates < 1 or not np.isclose(steps, self._dates, rtol=1e-9, atol=1e-4):
            raise KeyedError(
                "horizon",
                f"is {self.horizon:g}, which is {steps:g} steps at {self.steps_per_year} a year. "
                "Choose a horizon that is a whole number of steps.",
            )
        self._resolve(horizon=self._dates / self.steps_per_year)

    def _check_regimes(self) -> None:
        """Called last, since each regime's plan is a copy of this one."""
        for index, plan in enumerate(self._regime_layers.plans if self.regimes else ()):
            with within("regimes", index):
                check_limits(plan.limits, plan.market)
