"""The rule that a plan follows now, which is the yardstick for the optimum."""

from collections.abc import Iterator, Mapping, Sequence
from itertools import pairwise
from typing import Annotated, Any, Literal, Self

import numpy as np
from pydantic import (
    AfterValidator,
    Field,
    StrictBool,
    TypeAdapter,
    ValidatorFunctionWrapHandler,
    WrapValidator,
    model_validator,
)

from pensionx._base.checks import Array
from pensionx._models.base import Key, KeyedError, Table
from pensionx._models.by_asset import named, require_assets
from pensionx._models.defined_benefit.payroll import MoneyOrShare, in_money
from pensionx._models.fields import (
    BadValueError,
    HashableKeys,
    Listed,
    ListedTables,
    Money,
    MoneyBound,
    NotNegative,
    Number,
    Years,
)
from pensionx._models.limits import Limits
from pensionx._models.market import Market

#: Shares typed to a few digits may miss a limit, or a sum of 1, by this much.
ROUNDING = 1e-6
MAX_WEIGHT = 5
#: A path remembers an amount for each year of a layer, and of the smoothing.
MAX_LAYER_YEARS = 100


def _listed_or_named(value: Any, _: ValidatorFunctionWrapHandler) -> Any:
    if (found := named(value)) is not None:
        return HashableKeys(TypeAdapter(dict[str, Number]).validate_python(found.given))
    return TypeAdapter(Annotated[Sequence[Number], Listed]).validate_python(value)


def _respelt(given: Mapping[str, Any]) -> dict[str, Any]:
    keys = dict(given)
    if (years := keys.pop("amortization_years", None)) is None:
        return keys
    if keys.get("amortisation_years") is not None:
        raise KeyedError("amortization_years", "repeats amortisation_years. Keep one.")
    return {**keys, "amortisation_years": years}


def _whole_years(value: float) -> float:
    if not (value.is_integer() and 0 <= value <= MAX_LAYER_YEARS):
        raise BadValueError(f"; it must be a whole number of years, at most {MAX_LAYER_YEARS}.")
    return value


def _ratio(value: float) -> float:
    if value > 5:
        raise BadValueError(
            f', which means {value:.0%}. For {value:g}%, write {value / 100:g} or "{value:g}%".'
        )
    return value


Weights = Annotated[Sequence[float] | dict[str, float], WrapValidator(_listed_or_named)]
WholeYears = Annotated[MoneyBound, AfterValidator(_whole_years)]
Ratio = Annotated[NotNegative, AfterValidator(_ratio)]


class Layer(Table):
    """A part of the deficit that is already being paid off. A gain has a negative `balance`."""

    balance: Money = Field(description="the amount that is still to be paid off")
    years: Annotated[Years, AfterValidator(_whole_years)] = Field(
        description="the number of years that are left"
    )


class Trigger(Table):
    """The mix that is held from a funded ratio upwards."""

    funded: Ratio = Field(description="the funded ratio at which the mix changes, such as 0.9")
    weights: Weights = Field(description="each risky asset's share of the fund from there on")


class CurrentPolicy(Table):
    """A mix, and the normal cost plus a payment that would clear the deficit in N years.

    `weights` has one share for each asset, or names the assets held; the rest is cash. `triggers`
    change the mix with the funded ratio, and for good if they `lock_in`.

    The payment is worked out afresh at each date, with interest at the valuation rate. `payments`
    are "level" in money, or "growing" with the payroll. A surplus lowers the contribution only if
    `surplus_years` is given. With `layers` or `smoothing_years`, a valuation sets the payment once
    a year: each year's new deficit is then paid off over N years of its own, or investment gains
    are recognised over several years.

    A fixed `contribution` takes the place of amortisation. A `schedule` of agreed contributions,
    one for each year, comes before either. Both may be shares of the payroll, such as "40%".
    """

    weights: Weights = Field(description="each risky asset's share of the fund, such as [0.4, 0.6]")
    amortisation_years: Years | None = None
    surplus_years: Years | None = None
    payments: Literal["level", "growing"] = "level"
    layers: StrictBool = False
    existing_layers: Annotated[Sequence[Layer], ListedTables] = ()
    smoothing_years: WholeYears | None = None
    smoothing_corridor: Ratio | None = None
    unrecognised_gains: Annotated[Sequence[Money], Listed] = ()
    contribution: MoneyOrShare | None = None
    schedule: Annotated[Sequence[MoneyOrShare], Listed] = ()
    triggers: Annotated[Sequence[Trigger], ListedTables] = ()
    lock_in: StrictBool = False

    @model_validator(mode="before")
    @classmethod
    def _either_spelling(cls, keys: Any) -> Any:
        return _respelt(keys) if isinstance(keys, Mapping) else keys

    @model_validator(mode="after")
    def _check(self) -> Self:
        years, is_fixed = self.amortisation_years, self.contribution is not None
        if years is None and not is_fixed and not self.schedule:
            raise KeyedError(
                "amortisation_years",
                "is missing. Give the number of years over which a deficit is paid off, such as "
                "15, or a fixed contribution.",
            )
        if years is not None and is_fixed:
            raise KeyedError(
                "contribution",
                "takes the place of amortisation_years. Keep one, or give the contributions of "
                "the first years as schedule.",
            )
        for key, is_given, is_met, needed in (
            ("layers", self.layers, years, "amortisation_years"),
            ("smoothing_years", self._smooths, years, "amortisation_years"),
            ("existing_layers", self.existing_layers, self.layers, "layers = true"),
            ("unrecognised_gains", self.unrecognised_gains, self._smooths, _SMOOTHING),
            ("smoothing_corridor", self.smoothing_corridor is not None, self._smooths, _SMOOTHING),
            ("lock_in", self.lock_in, self.triggers, "triggers"),
        ):
            if is_given and not is_met:
                raise KeyedError(key, f"needs {needed}. Give both, or neither.")
        if self.layers and years and not (years.is_integer() and years <= MAX_LAYER_YEARS):
            raise KeyedError(
                "amortisation_years",
                f"is {years:g}; layers need a whole number of years, at most {MAX_LAYER_YEARS}.",
            )
        if (count := len(self.unrecognised_gains)) > self._deferred_years:
            raise KeyedError(
                "unrecognised_gains",
                f"has {count} entries, but smoothing_years leaves gains for only "
                f"{self._deferred_years} more valuations. Give one for each, or their total.",
            )
        if any(low.funded >= high.funded for low, high in pairwise(self.triggers)):
            raise KeyedError("triggers", "must be listed from the lowest funded ratio upwards.")
        return self

    def replace(self, **changes: Any) -> Self:
        """A copy with some keys changed. A fixed contribution replaces amortisation, and back."""
        changes, rivals = _respelt(changes), ("contribution", "amortisation_years")
        for key, other in (rivals, rivals[::-1]):
            if changes.get(key) is not None:
                changes.setdefault(other, None)
        return super().replace(**changes)

    @property
    def _deferred_years(self) -> int:
        """The number of later valuations at which a part of a year's gain is recognised."""
        return max(int(self.smoothing_years or 0) - 1, 0)

    @property
    def _smooths(self) -> bool:
        return self._deferred_years > 0

    @property
    def _is_valued_yearly(self) -> bool:
        return self.layers or self._smooths

    @property
    def _unrecognised(self) -> Array:
        """The gains to be recognised at each of the next valuations. A total is spread evenly."""
        gains, count = self.unrecognised_gains, self._deferred_years
        if len(gains) == 1:
            return np.full(count, gains[0] / count)
        return np.append(gains, np.zeros(count - len(gains)))

    def _after_gain(self, gain: float) -> Self:
        """The same policy, had the year just ended brought a further investment gain."""
        later = self._unrecognised + gain / (self._deferred_years + 1)
        return self.replace(unrecognised_gains=later) if self._smooths else self

    def _mixes(self, names: Sequence[str]) -> Array:
        """A row of weights below the first trigger, and one for each, in a market's order."""
        given = self.weights, *(trigger.weights for trigger in self.triggers)
        return np.array([mix_in_order(weights, names) for weights in given])

    def _fixed(self, times: Array, payroll: float | None) -> tuple[Array, Array]:
        """The agreed or fixed contribution: a level amount, and one that grows with the payroll."""
        parts = []
        for index, amount in enumerate([*self.schedule, self.contribution or 0.0]):
            is_agreed = index < len(self.schedule)
            key = "current_policy", "schedule" if is_agreed else "contribution"
            money = in_money(key, amount, payroll)
            grows = isinstance(amount, str) or (self.payments == "growing" and not is_agreed)
            parts.append((0.0, money) if grows else (money, 0.0))
        level, growing = np.array(parts)[np.minimum(times + 1e-9, len(parts) - 1).astype(int)].T
        return level, growing


_SMOOTHING = "smoothing_years of 2 or more"


def mix_in_order(weights: Sequence[float] | dict[str, float], names: Sequence[str]) -> list[float]:
    return [weights.get(name, 0.0) for name in names] if isinstance(weights, dict) else [*weights]


def check_current_policy(
    current: CurrentPolicy, market: Market, limits: Limits, payroll: float | None
) -> None:
    """Refuse a mix that does not fit the market or today's limits, and shares without a payroll."""
    check_mix(("current_policy", "weights"), current.weights, market, limits)
    for index, trigger in enumerate(current.triggers):
        key = "current_policy", "triggers", index, "weights"
        check_mix(key, trigger.weights, market, limits)
    current._fixed(np.zeros(1), payroll)


def group_warnings(current: CurrentPolicy, market: Market, limits: Limits) -> Iterator[str]:
    """A board that brings in a limit on a group may well break it today."""
    breaches = (limits._breach(mix, market, ROUNDING) for mix in current._mixes(market.names))
    if breach := next(filter(None, breaches), None):
        yield (
            f"current_policy {breach}. The two policies are compared under the same limits, so it "
            "is shown with the nearest mix that they allow."
        )


def check_mix(
    key: Key,
    weights: Sequence[float] | dict[str, float],
    market: Market,
    limits: Limits,
    largest: float = MAX_WEIGHT,
) -> None:
    names = list(market.names)
    if isinstance(weights, dict):
        require_assets(key, list(weights), names)
    elif len(weights) != market.assets:
        raise KeyedError(
            key,
            f"has {len(weights)} entries for {market.assets} assets. Give one for each "
            "risky asset; the rest is cash.",
        )
    mix = np.array(mix_in_order(weights, names))
    if abs(most := mix[np.abs(mix).argmax()]) > largest:
        raise KeyedError(
            key,
            f"holds {most:g}, which is {most:.0%} of the fund. "
            f'For {most:g}%, write {most / 100:g} or "{most:g}%".',
        )
    if breach := limits._breach(mix, market, ROUNDING):
        raise KeyedError(
            key,
            f"{breach}. The two policies are compared under the same limits, so change the mix "
            "or the limits.",
        )
