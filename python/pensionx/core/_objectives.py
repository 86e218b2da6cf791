"""What the core can optimise."""

import math
from collections.abc import Callable, Sequence
from dataclasses import KW_ONLY, dataclass, replace
from typing import NamedTuple, Self

from numpy.typing import ArrayLike

from pensionx import _core
from pensionx._base.checks import Array, as_flag, as_number, require_function, require_type
from pensionx.core._columns import as_column

#: So many dates are a whole number of the usual years, and of the usual periods between resets.
_PRICE_CYCLE = 12


@dataclass(frozen=True)
class FundingLoss:
    """The loss rate k (c - normal_flow + r (x - target))^2 + s gap^2, and w gap^2 at the end.

    k, s, w and r are the contribution, solvency, terminal and cross weights. The gap is target - x,
    or its positive part if `shortfall_only`.
    """

    contribution_weight: float
    solvency_weight: float
    terminal_weight: float = 0.0
    _: KW_ONLY
    cross_weight: float = 0.0
    shortfall_only: bool = False

    def _native(self, dates: int) -> _core.FundingLoss:
        names = "contribution_weight", "solvency_weight", "terminal_weight", "cross_weight"
        k, s, w, r = (as_number(name, getattr(self, name)) for name in names)
        return _core.FundingLoss(k, s, w, r, as_flag("shortfall_only", self.shortfall_only))


class TailLimit(NamedTuple):
    """A floor under one date's CVaR, with its threshold and price. See `problem.hpp`."""

    date: int
    floor: float
    threshold: float = 0.0
    price: float = 0.0
    width: float = 0.0


@dataclass(frozen=True, eq=False, kw_only=True)
class FundingCost(FundingLoss):
    """A cost in money under risk limits, in place of the weights. See `problem.hpp`."""

    steadiness: Array
    tail: float
    limits: Sequence[TailLimit]
    offset: float = 0.0

    def _native(self, dates: int) -> _core.FundingLoss:
        loss, limits = super()._native(dates), [_core.TailLimit(*one) for one in self.limits]
        loss.cost = _core.FundingCost(self.steadiness, self.tail, limits, self.offset)
        return loss

    def with_found(self, found: _core.FundingCost) -> Self:
        return replace(self.with_limits(found.limits), offset=found.offset)

    def with_limits(self, limits: Sequence[_core.TailLimit]) -> Self:
        own = [TailLimit(x.date, x.floor, x.threshold, x.price, x.width) for x in limits]
        return replace(self, limits=own)

    def places_in(self, other: "FundingCost") -> list[int]:
        """The other's limit that is most like each of these. The first and the last ones match.

        Prices rise and fall with the calendar, so further limits repeat a whole cycle of them.
        """
        ours, theirs = len(self.limits), len(other.limits)
        kept = min(ours, theirs) * 9 // 10
        cycle = min(kept, _PRICE_CYCLE)
        added = [kept - cycle + k % max(cycle, 1) for k in range(ours - theirs)]
        return [*range(kept), *added, *range(theirs - (ours - kept - len(added)), theirs)]

    def priced_like(self, other: "FundingCost") -> Self:
        """With the multipliers of a similar problem. Thresholds keep their distance from floors,
        and a price that is repeated at later dates fades."""
        limits, further = [], len(self.limits) - len(other.limits)
        for k, place in enumerate(self.places_in(other)):
            (date, floor, *_), old = self.limits[k], other.limits[place]
            price = old.price * ((place + 1) / (k + 1) if 0 < k - place != further else 1)
            threshold = old.threshold + (floor - old.floor)
            limits.append(old._replace(date=date, floor=floor, threshold=threshold, price=price))
        return replace(self, limits=limits, offset=other.offset)


@dataclass(frozen=True, eq=False, kw_only=True)
class Life:
    """A saver's circumstances: one value, or one for each date.

    The flow is income less consumption and premiums. `survival` is the chance of reaching the next
    date, and `bequest_weight` includes the chance of not doing so. Heirs get `bequest_share` of the
    investment, or if that is zero a death sum that the saver buys at `death_price` a unit.
    `risky_income` is the part of the income that gets a lognormal factor of mean 1, whose logarithm
    has `income_deviation`. The gain or loss is added to the fund before the date's decision.

    `expenses` and tax also come off the flow. Each of the marginal `tax_rates` applies above its
    withdrawal in `tax_from`, and both have a last axis for the bands. With a `spending_ratio` n,
    consumption c has the utility n U(c / n). `consumes` is 0 at a date with no consumption, and
    `min_next_wealth` is a floor under the next date's fund.
    """

    income: ArrayLike = 0.0
    consumes: ArrayLike = 1.0
    min_consumption: ArrayLike = 0.0
    survival: ArrayLike = 1.0
    bequest_weight: ArrayLike = 0.0
    bequest_share: ArrayLike = 0.0
    death_price: ArrayLike = 0.0
    min_next_wealth: ArrayLike = -math.inf
    max_consumption: ArrayLike = math.inf
    risky_income: ArrayLike = 0.0
    income_deviation: ArrayLike = 0.0
    expenses: ArrayLike = 0.0
    spending_ratio: ArrayLike = 1.0
    tax_from: ArrayLike = ()
    tax_rates: ArrayLike = ()

    @property
    def _bands(self) -> int:
        rates = as_column("tax_rates", self.tax_rates)
        return int(rates.shape[-1]) if rates.ndim else 1


@dataclass(frozen=True)
class PowerUtility:
    """Power or log utility U of consumption, and terminal_weight U(x) at the end.

    The utility of that last fund, and of a bequest, is that of its `estate_share`.
    """

    risk_aversion: float
    terminal_weight: float = 1.0
    _: KW_ONLY
    life: Life | None = None
    estate_share: float = 1.0

    def _native(self, dates: int) -> _core.PowerUtility:
        if self.life is not None:
            require_type("life", self.life, Life)
        risk_aversion = as_number("risk_aversion", self.risk_aversion)
        weight = as_number("terminal_weight", self.terminal_weight)
        utility = _core.PowerUtility(risk_aversion, weight, self.life, dates, as_column)
        utility.estate_share = as_number("estate_share", self.estate_share)
        return utility


@dataclass(frozen=True)
class ExternalLoss:
    """Any convex loss rate, and terminal_weight max(target - x, 0)^2 at the end.

    `rate` and `gradient` take arrays of (flow, fund). `best_flow` takes (invested, marginal), and
    gives the finite flow c at which the rate's derivative by c, at a fund of invested - c step, is
    minus the marginal.
    """

    rate: Callable[[Array, Array], Array]
    gradient: Callable[[Array, Array], tuple[Array, Array]]
    best_flow: Callable[[Array, Array], Array]
    terminal_weight: float = 0.0

    def _native(self, dates: int) -> _core.ExternalLoss:
        for name in ("rate", "gradient", "best_flow"):
            require_function(name, getattr(self, name), "two arrays")
        weight = as_number("terminal_weight", self.terminal_weight)
        return _core.ExternalLoss(self.rate, self.gradient, self.best_flow, weight)
