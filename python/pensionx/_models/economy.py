"""The keys that give a plan a state besides its fund: regimes, or a moving interest rate."""

import math
from collections.abc import Callable, Iterator, Mapping, Sequence
from functools import cached_property
from typing import Annotated, Any, Literal, Self, cast

import numpy as np
from pydantic import Field, PrivateAttr, model_validator

from pensionx._base.checks import Array, as_number
from pensionx._models.base import KeyedError, Table
from pensionx._models.by_asset import Named, in_order, matrix_in_order
from pensionx._models.changes import Keys
from pensionx._models.curve import ValuationCurve
from pensionx._models.discount import Discount
from pensionx._models.fields import Count, HashableKeys, ListedTables, Years
from pensionx._models.in_state import PlanInState, State, in_state, restore_state
from pensionx._models.labels import LabelKeys
from pensionx._models.market import Market, rate_market, regimes
from pensionx._models.market.market import overlaid
from pensionx._models.market.rate_market import Indexation, RateMarket
from pensionx._models.market.regimes import Regime
from pensionx._models.market.short_rate import ShortRate
from pensionx._models.states import RATE_LEVELS, Layers, RateLaw, RegimeLaw

_STATES = ("regimes", "short_rate")


class EconomyKeys(LabelKeys):
    """A plan's calendar and market, and how that market moves.

    With a state, what was given as `market` is incomplete. It is kept as `base_market`, and
    `market` is the whole market of today.
    """

    compounding: Literal["continuous", "annual"] = "continuous"
    discount: Discount = Field(description="the yearly rate of time preference, such as 0.03")
    horizon: Years = Field(description="the number of years to plan for, or inf")
    steps_per_year: Count = 12
    market: Market = Field(description="a [market] table with risk_free, mean and volatility")
    base_market: Keys | None = None
    regime: str | None = None
    regimes: Annotated[Sequence[Regime], ListedTables] = ()
    short_rate: ShortRate | None = None
    yield_curve: ValuationCurve | None = None

    #: Under a stress: sizes that are added to all returns, each with the years that it lasts.
    _shifts: tuple[tuple[float, float], ...] = PrivateAttr(())

    @property
    def step(self) -> float:
        """The years between two dates."""
        return 1 / self.steps_per_year

    @property
    def _endless(self) -> bool:
        return math.isinf(self.horizon)

    @property
    def _dates(self) -> int:
        return round(self.horizon * self.steps_per_year)

    def _times(self, dates: int) -> Array:
        return np.arange(dates, dtype=np.float64) * self.step

    def _date_of(self, t: Array | float) -> Any:
        return np.minimum((np.asarray(t) * self.steps_per_year + 1e-4).astype(np.intp), self._dates)

    def _layers(self, levels: int | None = None) -> Layers[Self] | None:
        """The state layers: the plan in each regime or at each rate node, and the state's law."""
        if self._is_layer:
            return None
        if self.regimes:
            return self._regime_layers
        if self.short_rate is None:
            return None
        made = vars(self).setdefault("_rate_layers", {})
        if (count := levels or self._rate_levels) not in made:
            law = self._rate_law(self.short_rate, count)
            made[count] = Layers([in_state(self, path) for path in law.levels.T], law)
        layers: Layers[Self] = made[count]
        return layers

    @property
    def _state_key(self) -> str:
        """The key that gives a plan its state, for messages."""
        return "regimes" if self.regimes else "short_rate"

    @property
    def _derives_market(self) -> bool:
        """Whether `market` follows from other keys."""
        return self.base_market is not None

    @property
    def _rate_levels(self) -> int:
        return RATE_LEVELS

    def _given(self, state: State) -> Self:
        """The plan in one regime, or at a rate that is the same at every date."""
        whole, _ = self._whole_and_state
        if self.regimes:
            return whole._regime_layers.plans[regimes.position_of("regime", state, self.regimes)]
        return in_state(whole, as_number("rate", state))

    @property
    def _is_layer(self) -> bool:
        return isinstance(self, PlanInState)

    @property
    def _whole_and_state(self) -> tuple[Self, State | None]:
        """The plan and the state that `_given` made this one from; or else itself and None."""
        if isinstance(self, PlanInState):
            return cast(Self, self._whole), self._state
        return self, None

    def _restate(self, whole: Self) -> None:
        """Sets the keys of a new `PlanInState` to today's figures in its state."""
        assert isinstance(self, PlanInState)
        if isinstance(state := self._state, str):
            position = regimes.position_of("regime", state, self.regimes)
            self._resolve(market=whole._regime_markets[position], regime=state)
            return
        self._resolve(_rate_path=np.broadcast_to(state, self._dates + 1))
        market, cash = whole.market, float(self._cash_rates[0])
        mean = tuple(np.add(market.mean, cash - market.risk_free).tolist())
        self._resolve(market=market._with(risk_free=cash, mean=mean))

    def _return_shift(self, t: Array | float) -> Array | float:
        """What a date adds to the cash rate and to every mean of its market."""
        shift: Array | float = 0.0
        for size, years in self._shifts:
            shift = shift + size * (np.asarray(t) < years - 1e-9)
        if self.short_rate is None:
            return shift
        return np.asarray(self._cash_rates[self._date_of(t)] - self.market.risk_free + shift)

    def _with_returns_shifted(self, *shifts: tuple[float, float]) -> Self:
        """A copy with (size, years) shifts added to all returns, which must be lognormal."""
        shifts = tuple(shift for shift in shifts if shift[0])
        return self._fresh(_shifts=shifts) if shifts else self

    def _fresh(self, **values: Any) -> Self:
        """A copy with values that need no checks, and that leave the `_shared_caches` valid."""
        plan, keys = self.model_copy(), type(self).model_fields.keys()
        for name in vars(plan).keys() - keys - set(self._shared_caches()):
            del vars(plan)[name]
        plan._shifts = values.pop("_shifts", self._shifts)
        plan.model_fields_set.update(values)
        plan._resolve(**values)
        return plan

    def _shared_caches(self) -> Iterator[str]:
        """The cached results that are the same in every state."""
        yield from ("_rate_market", "_regime_markets")

    def __eq__(self, other: object) -> bool:
        return super().__eq__(other) is True and self._shifts == getattr(other, "_shifts", ())

    __hash__ = Table.__hash__

    def __setstate__(self, state: dict[Any, Any]) -> None:
        pickled = dict(state.get("__dict__", {}))
        super().__setstate__(state)
        restore_state(self, pickled)

    @cached_property
    def _regime_markets(self) -> Sequence[Market]:
        return regimes.markets_of(self.base_market or {}, self.regimes)

    @cached_property
    def _regime_layers(self) -> Layers[Self]:
        law = RegimeLaw(
            tuple(regime.name for regime in self.regimes),
            regimes.position_of("regime", self.regime, self.regimes),
            regimes.step_transition(self.regimes, self.steps_per_year),
        )
        return Layers([in_state(self, name) for name in law.names], law)

    def _rate_law(self, rate: ShortRate, count: int) -> RateLaw:
        persistence, root = math.exp(-rate.speed * self.step), math.sqrt(self.step)
        return RateLaw(
            rate.today,
            rate._levels(self._times(self._dates + 1), count),
            rate.mean * (1 - persistence),
            persistence,
            float(rate._deviation(self.step)),
            self._rate_market.with_rate * root,
            self._growth_with_rate * root,
        )

    @property
    def _growth_with_rate(self) -> float:
        """The yearly covariance of any random growth with the rate's standard shock."""
        return 0.0

    @property
    def _index(self) -> Indexation | None:
        return None

    @cached_property
    def _rate_path(self) -> Array:
        """The short rate at each date and the horizon: as expected, or that of a state layer."""
        assert self.short_rate is not None
        return self.short_rate._expected(self._times(self._dates + 1))

    def _curve(self, years: float) -> Callable[[int], Array]:
        """Today's forward rates for `years`, as a function of the number of steps a year."""
        assert self.short_rate is not None
        return self.yield_curve._forwards if self.yield_curve else self.short_rate._forwards(years)

    @cached_property
    def _cash_rates(self) -> Array:
        """The yield on cash over the step from each date."""
        assert self.short_rate is not None
        dates, step = self._dates + 1, self.step
        forwards = self._curve(self.horizon + 1)(self.steps_per_year)
        surprise = self.short_rate._surprise(self._times(dates), np.array(step), self._rate_path)
        return np.asarray(
            forwards[np.minimum(np.arange(dates), forwards.size - 1)] - surprise / step
        )

    @property
    def _cash_today(self) -> float:
        return float(self._curve(1)(self.steps_per_year)[0])

    @cached_property
    def _rate_market(self) -> RateMarket:
        assert self.short_rate is not None
        base = self.base_market or {}
        return rate_market.rate_market(
            base, self.short_rate, self._index, self._cash_today, self.step
        )

    def replace(self, **changes: Any) -> Self:
        """A copy with some keys changed. A dict changes keys inside a table; None removes a key."""
        change = changes.get("market")
        has_state = self.base_market is not None or any(changes.get(key) for key in _STATES)
        if has_state and isinstance(change, Mapping):
            base = _keys_of(self.market) if self.base_market is None else self.base_market
            changes |= {"market": None, "base_market": overlaid(base, change)}
        elif change is not None:
            changes.setdefault("base_market", None)
        return super().replace(**changes)

    @model_validator(mode="before")
    @classmethod
    def _set_market_aside(cls, keys: Any) -> Any:
        if not isinstance(refuse_mixed_compounding(keys), Mapping):
            return keys
        market, base = keys.get("market"), keys.get("base_market")
        if not any(keys.get(key) for key in _STATES):
            if isinstance(market, Mapping) and market.get("premium") is not None:
                raise KeyedError(
                    ("market", "premium"), "needs [short_rate]. Without it, give mean."
                )
            if market is not None and base is not None:
                raise KeyedError("base_market", "needs regimes or a short rate. Give only market.")
            return keys if base is None else {**keys, "market": base, "base_market": None}
        if base is not None:
            # A dump has today's market too, which the plan checks against what it derives.
            return {**keys, "market": market or ANY_MARKET}
        if not (market is None or isinstance(market, Mapping | Market)):
            return keys
        base = _keys_of(market) if isinstance(market, Market) else overlaid({}, market or {})
        return {**keys, "market": ANY_MARKET, "base_market": base}

    def _resolve_market(self, is_annual: bool) -> None:
        """Sets today's market, with continuous figures."""
        for key, needed in (("regime", "regimes"), ("yield_curve", "short_rate")):
            if getattr(self, key) and not getattr(self, needed):
                raise KeyedError(key, f"needs {needed}. Give both, or neither.")
        if self.base_market is None:
            return
        if self.regimes and self.short_rate:
            raise KeyedError("short_rate", "cannot be combined with regimes: a plan has one state.")
        if self._endless:
            raise KeyedError(
                "horizon", f"is inf, but {self._state_key} needs a last date. Give a long one."
            )
        given = self.market
        today = self._regime_today(is_annual) if self.regimes else self._rate_today(is_annual)
        if given != Market(**ANY_MARKET) and not self._is_near(today):
            raise KeyedError("market", "is not what base_market gives. Remove one of the two.")
        self.model_fields_set.discard("market")
        self._resolve(market=today, base_market=self._plain_base(today))

    def _is_near(self, other: Market) -> bool:
        """Whether the market that was given is this one, as it is in a dump."""
        one, two = (
            np.r_[m.risk_free, m.premium, m.covariance.ravel()] for m in (self.market, other)
        )
        return self.market.names == other.names and np.allclose(one, two, rtol=0, atol=1e-12)

    def _plain_base(self, today: Market) -> HashableKeys:
        """`base_market`, with figures given by name turned into lists that a dump can hold."""
        keys, names = HashableKeys(self.base_market or {}), today.names[: self._own_assets(today)]
        for key, values in keys.items():
            if isinstance(values, Named):
                is_matrix = key == "correlation"
                keys[key] = list(
                    matrix_in_order(key, values, names)
                    if is_matrix
                    else in_order(key, values, names, 0.0)
                )
        return keys

    def _own_assets(self, market: Market) -> int:
        """How many of a market's assets are not bond funds."""
        funds = self.short_rate.bond_maturities if self.short_rate else ()
        return (
            market.assets - len(funds) - len(self._index.nominal_maturities if self._index else ())
        )

    def _regime_today(self, is_annual: bool) -> Market:
        if self.regime is None:
            raise KeyedError("regime", "is missing. Give the name of today's regime.")
        if is_annual:
            base, restated = regimes.with_continuous_figures(self.base_market or {}, self.regimes)
            self._resolve(base_market=base, regimes=restated)
        return self._regime_markets[regimes.position_of("regime", self.regime, self.regimes)]

    def _rate_today(self, is_annual: bool) -> Market:
        assert self.short_rate is not None
        if (curve := self.yield_curve) and curve.compounding is None:
            self._resolve(yield_curve=curve.replace(compounding=self.compounding))
        if is_annual:
            self._resolve(short_rate=self.short_rate._to_continuous())
            cash = self._cash_today + (self._index.inflation if self._index else 0)
            self._resolve(
                base_market=rate_market.with_continuous_figures(self.base_market or {}, cash)
            )
        return self._rate_market.market

    def _state_warnings(self) -> Iterator[str]:
        if self.regimes:
            start = regimes.position_of("regime", self.regime, self.regimes)
            yield from regimes.unused_keys(self.base_market or {}, self.regimes, start)


#: Holds the place of a market until the plan derives it.
ANY_MARKET: dict[str, Any] = {"risk_free": 0.0, "mean": [0.0], "volatility": [0.5], "names": [""]}


def _keys_of(market: Market) -> dict[str, Any]:
    return {key: getattr(market, key) for key in market.model_fields_set}


def refuse_mixed_compounding(keys: Any) -> Any:
    annual = isinstance(keys, Mapping) and keys.get("compounding") == "annual"
    if annual and isinstance(keys.get("market"), Market):
        raise KeyedError(
            "market",
            'is a Market, whose rates are continuous, but compounding is "annual". Give the '
            "market as a dict of annual figures, or give the plan continuous rates.",
        )
    return keys
