"""What a scenario set makes of a plan: its market, its liability, and the paths for the core."""

import math
from collections.abc import Iterator, Mapping
from functools import cached_property
from typing import Any, Self

import numpy as np
from numpy.typing import NDArray
from pydantic import PrivateAttr, model_validator

from pensionx._base.checks import Array, require_memory
from pensionx._models.base import KeyedError, within
from pensionx._models.defined_benefit.basis import ValuedKeys
from pensionx._models.defined_benefit.scenario_set.keys import ScenarioSet
from pensionx._models.defined_benefit.scenario_set.liability import (
    Collar,
    Curves,
    Obligations,
    pension_index,
    valued_on_curves,
)
from pensionx._models.defined_benefit.valuation import Projection
from pensionx._models.economy import ANY_MARKET
from pensionx._models.market import Market
from pensionx._models.market.correlation import correlation_of
from pensionx.core._scenario_set import ScenarioPaths

#: Stands for a horizon that was left to the set.
_WHOLE_SET = 1e99
_OWN_RISKS = ("regimes", "short_rate", "liability_risk", "benefit_volatility", "base_market")


class SetKeys(ValuedKeys):
    """With a set, amounts by date are means over its paths, and the unit of money is constant."""

    #: The positions of the only paths that are followed.
    _chosen_paths: NDArray[np.intp] | None = PrivateAttr(None)

    @property
    def _set(self) -> ScenarioSet:
        assert self.scenario_set is not None
        return self.scenario_set

    @cached_property
    def _all_paths(self) -> ScenarioPaths:
        keys, years = self._set, self._dates
        count, names = keys._shape[1], keys._asset_columns
        size = 8.0 * count * years * (len(names) + len(keys.signals) + 10)
        require_memory(size, "Following this scenario set", "Use fewer paths.")
        rise = 1 + keys._by_year(keys.inflation)[:years] if keys.inflation else np.ones((years, 1))
        prices = np.vstack([np.ones(rise.shape[1]), rise.cumprod(axis=0)])
        returns, signals = (np.empty((years, len(one), count)) for one in (names, keys.signals))
        for i, name in enumerate(names):
            returns[:, i] = (1 + keys._by_year(name)[:years]) / rise
        for i, name in enumerate(keys.signals):
            signals[:, i] = keys._by_date(name)[:years]
        with np.errstate(over="ignore", invalid="ignore"):
            owed = self._obligations()
        real = (
            (1 + keys._by_year(keys.cash)[:years]) / rise,
            owed.benefit[:years] / prices[1:],
            owed.liability[: years + 1] / prices,
            owed.normal_cost[:years] / prices[:-1],
        )
        if not all(np.abs(one).max() < 1e100 for one in real):
            raise KeyedError("scenario_set", "makes the liability overflow. Check its rates.")
        cash, benefit, liability, cost = map(np.ascontiguousarray, real)
        return ScenarioPaths(returns, cash, benefit, liability, cost, signals)

    @cached_property
    def _scenario_paths(self) -> ScenarioPaths | None:
        if self.scenario_set is None:
            return None
        chosen = self._chosen_paths
        return self._all_paths if chosen is None else self._all_paths.take(chosen)

    @cached_property
    def _split(self) -> tuple[NDArray[np.intp], NDArray[np.intp]]:
        """The positions of the paths that a fit trains on, and of those that are held out."""
        count = self._set._shape[1]
        held = min(math.ceil(self._set.held_out * count - 1e-9), count - 1)
        # NumPy keeps the stream of this generator the same in every release.
        order = np.random.RandomState(0).permutation(count)
        return np.sort(order[held:]), np.sort(order[:held])

    def _on_paths(self, positions: NDArray[np.intp]) -> Self:
        """An equal plan, which follows only some paths of its set."""
        plan = self._fresh()
        plan._chosen_paths = positions
        return plan

    @cached_property
    def _judged(self) -> Self:
        """The plan on the paths that a fit has not seen, if there are any."""
        if self.scenario_set is None or not self._split[1].size:
            return self
        return self._on_paths(self._split[1])

    @property
    def _collar(self) -> Collar | None:
        """None if benefits do not follow prices."""
        if self.indexation:
            low, high = self.indexation.collar
            return low, high
        return (-math.inf, math.inf) if self._set.breakeven or self._set.real_spot else None

    def _obligations(self) -> Obligations:
        keys, times = self._set, self._times(self._dates + 1)
        if keys.liability and keys.benefit:
            owed = keys._by_date(keys.liability)
            if keys.normal_cost:
                return Obligations(
                    owed, keys._by_date(keys.normal_cost), keys._by_year(keys.benefit)
                )
            prices = pension_index(keys, self._dates, (-math.inf, math.inf))
            cost = (self.normal_cost * np.exp(self.growth * times))[:, None] * prices
            return Obligations(owed, cost, keys._by_year(keys.benefit))
        pension = pension_index(keys, self._dates, self._collar)
        if keys.spot:
            return self._valued_on_curves(pension, times)
        plain = self._ordinary
        sure, paid = plain._project(times), plain._outflow(times)[:-1, None]
        cost = sure.normal_cost[:, None] * pension
        return Obligations(sure.liability[:, None] * pension, cost, paid * pension[1:])

    @property
    def _ordinary(self) -> Self:
        """The plan without its set, whose liability serves if the set brings none."""
        return self._fresh(scenario_set=None, indexation=None)

    def _valued_on_curves(self, pension: Array, times: Array) -> Obligations:
        flows = self.cash_flows
        assert flows is not None
        length = max(len(flows.values), len(flows.accrual))
        owed, pattern = (
            np.append(one, np.zeros(length - len(one)))
            for one in (flows.values, flows.accrual or flows.values)
        )
        curves = Curves(self._set, self.valuation_spread, self._collar, length)
        bought = float(bool(flows.accrual))
        if "normal_cost" in self.model_fields_set:
            bought = self.normal_cost / float(pattern @ curves.factors(0).mean(axis=1))
        return valued_on_curves(
            curves, pension, owed, pattern, bought * np.exp(self.growth * times)
        )

    @cached_property
    def _mean_projection(self) -> Projection:
        """The last date repeats the flows of the year before it."""
        paths = self._all_paths
        liability = np.append(paths.liability[0, 0], paths.liability[1:].mean(axis=1))
        benefit, cost = paths.benefit.mean(axis=1), paths.normal_cost.mean(axis=1)
        cost[0] = paths.normal_cost[0, 0]
        keys = self._set
        if not keys._values_liability:
            rates = self._ordinary._project(self._times(self._dates + 1)).valuation_rate
            if keys.inflation and not self.indexation:
                rates = rates - np.log1p(keys._by_year(keys.inflation)[: self._dates]).mean()
        elif "valuation_rate" in self.model_fields_set:
            rates = np.full_like(liability, self.valuation_rate)
        else:
            grown = (liability[1:] + benefit).sum() / (liability[:-1] + cost).sum()
            rates = np.full_like(liability, math.log(grown) if grown > 0 else 0.0)
        return Projection(
            liability, np.append(benefit, benefit[-1]), np.append(cost, cost[-1]), rates
        )

    def _project(self, t: Array | float) -> Projection:
        if self.scenario_set is None:
            return super()._project(t)
        return Projection(*(self._dated(values, t) for values in self._mean_projection))

    def _liability(self, t: Array | float) -> Array:
        return self._project(t).liability if self.scenario_set else super()._liability(t)

    def _outflow(self, t: Array | float) -> Array:
        return self._project(t).benefit if self.scenario_set else super()._outflow(t)

    def _unit(self, t: Array | float) -> Array:
        return np.full(np.shape(t), self.liability) if self.scenario_set else super()._unit(t)

    @property
    def _is_steady(self) -> bool:
        return self.scenario_set is None and super()._is_steady

    @property
    def _liability_growth(self) -> float:
        is_given = self.scenario_set and self.scenario_set._values_liability
        return self.growth if is_given else super()._liability_growth

    @property
    def _derives_market(self) -> bool:
        return self.scenario_set is not None or super()._derives_market

    @property
    def _state_key(self) -> str:
        return "scenario_set" if self.scenario_set else super()._state_key

    def _shared_caches(self) -> Iterator[str]:
        yield from super()._shared_caches()
        yield from ("_all_paths", "_mean_projection", "_split")

    @model_validator(mode="before")
    @classmethod
    def _leave_market_to_set(cls, keys: Any) -> Any:
        if not isinstance(keys, Mapping) or keys.get("scenario_set") is None:
            return keys
        for key in (key for key in _OWN_RISKS if np.any(keys.get(key))):
            raise KeyedError(key, "cannot be combined with [scenario_set], which holds all risk.")
        market = keys.get("market")
        if isinstance(market, Mapping) and not market.keys() >= Market.model_fields.keys():
            raise KeyedError("market", "is replaced by [scenario_set]. Remove one of them.")
        defaults = {"market": ANY_MARKET, "steps_per_year": 1, "horizon": _WHOLE_SET}
        return {**keys, **{key: one for key, one in defaults.items() if keys.get(key) is None}}

    def _resolve_market(self, is_annual: bool) -> None:
        super()._resolve_market(is_annual)
        if self.scenario_set is None:
            return
        if self.steps_per_year != 1:
            raise KeyedError(
                "steps_per_year",
                f"is {self.steps_per_year}, but a scenario set is followed by years. Remove it.",
            )
        with within("scenario_set"):
            years = self._set._shape[0]
        if self._set.spot and self._set.compounding is None:
            self._resolve(scenario_set=self._set._with(compounding=self.compounding))
            self._set.model_fields_set.add("compounding")
        if self.horizon == _WHOLE_SET:
            self.model_fields_set.discard("horizon")
            self._resolve(horizon=float(years))
        if self.horizon > years:
            raise KeyedError(
                "horizon", f"is {self.horizon:g}, but the scenario set ends after {years} years."
            )
        market = _summary(self._set, max(round(self.horizon), 1))
        if self.market != Market(**ANY_MARKET) and not self._is_near(market):
            raise KeyedError("market", "is replaced by [scenario_set]. Remove one of them.")
        self.model_fields_set.discard("market")
        self._resolve(market=market)

    def _check_set_keys(self) -> None:
        """Which keys of the liability go with this kind of set."""
        keys, index = self._set, self.indexation
        for key in type(index).model_fields if index else ():
            if key != "collar" and np.any(getattr(index, key)):
                raise KeyedError(
                    ("indexation", key),
                    "is replaced by the inflation of [scenario_set]. Remove it.",
                )
        if index and not keys.inflation:
            raise KeyedError("indexation", "needs scenario_set.inflation. Give both, or neither.")
        if index and keys.spot and not (keys.breakeven or keys.real_spot):
            raise KeyedError("indexation", "needs scenario_set.breakeven or real_spot beside spot.")
        if keys.spot and not self.cash_flows:
            raise KeyedError(("scenario_set", "spot"), "needs [cash_flows], which it values.")
        if self.valuation_spread and not keys.spot:
            raise KeyedError("valuation_spread", "needs scenario_set.spot. Give both, or neither.")
        if not keys._values_liability:
            return
        source = "scenario_set.liability" if keys.liability else "scenario_set.spot"
        unused = ["valuation_curve", "normal_cost_schedule", "duration"]
        for key in unused + ["cash_flows", "indexation"] * bool(keys.liability):
            if getattr(self, key):
                raise KeyedError(key, f"is not used beside {source}. Remove one of them.")
        if self.benefit_timing == "middle":
            raise KeyedError("benefit_timing", f'must be "end" beside {source}. Remove it.')

    def _value_on_paths(self) -> None:
        """Today's figures are the set's. Those that are given too, as in a dump, must agree."""
        today = {key: float(values[0]) for key, values in self._mean_projection._asdict().items()}
        given = self.model_fields_set
        if not today["liability"] > 0:
            raise KeyedError(
                "cash_flows", f"are worth {today['liability']:g}; that must be above 0."
            )
        if 0 < abs(self.fund) < 2e-3 * today["liability"]:
            raise KeyedError(
                "fund",
                f"is {self.fund:g}, but the liability is {today['liability']:,.0f}. State all "
                "money in the same unit, or set a scale.",
            )
        derived = {"liability", "benefit"} | ({"normal_cost"} if self._set.normal_cost else set())
        for key in sorted(derived & given):
            if not math.isclose(getattr(self, key), today[key], rel_tol=1e-9):
                raise KeyedError(key, "is replaced by [scenario_set]. Remove one of them.")
        given -= derived
        self._resolve(**{key: value for key, value in today.items() if key not in given})


def _summary(keys: ScenarioSet, years: int) -> Market:
    """The lognormal market with the set's one-year moments, in today's prices. It names the assets
    and describes them, but no path is drawn from it."""
    some = slice(None, None, 1 + years * keys._shape[1] // 1_000_000)
    rise = 1 + keys._by_year(keys.inflation)[:years, some] if keys.inflation else 1
    cash, *assets = (
        ((1 + keys._by_year(name)[:years, some]) / rise).ravel()
        for name in (keys.cash, *keys._asset_columns)
    )
    gross = np.array(assets)
    mean = np.maximum(gross.mean(axis=1), 0.4)
    covariance = np.atleast_2d(np.cov(gross - gross[:, :1], ddof=0)) / np.outer(mean, mean)
    return Market(
        risk_free=float(np.log(cash.mean()).clip(-0.99, 0.99)),
        mean=np.log(mean).clip(max=0.99),
        volatility=np.sqrt(np.log1p(np.diag(covariance))).clip(max=0.99),
        correlation=correlation_of(covariance).tolist(),
        names=keys._asset_names,
    )
