"""The time, number and size of bonuses, and the funding ratio."""

import math
from dataclasses import dataclass

import numpy as np

from pensionx._base.checks import Array, as_count
from pensionx._core import InputError
from pensionx._models.with_profit import WithProfit
from pensionx.with_profit import _from_depth
from pensionx.with_profit._entrance import MAX_ORDER, moments_from_sums
from pensionx.with_profit._series import last_coefficients, product, renewal
from pensionx.with_profit._start import Start
from pensionx.with_profit._walk import NEGLIGIBLE, Walk


@dataclass(frozen=True, eq=False)
class FirstBonus:
    """The wait for the first bonus, and its size. Arrays are by bonus date, up to the horizon.

    `probability` is that of the first bonus falling at each of `times`, and `size` its mean if it
    does. `survival` is the probability of none so far, and `funding_ratio` the mean ratio then.

    The other figures look beyond the horizon. `mean_wait` and `sd_wait` are in years, and infinite
    without a stationary law. `never` is the probability that no bonus ever comes, and `mean_size`
    is the mean of the first bonus if one does.
    """

    times: Array
    probability: Array
    survival: Array
    size: Array
    funding_ratio: Array
    mean_wait: float
    sd_wait: float
    never: float
    mean_size: float


@dataclass(frozen=True, eq=False)
class Outlook:
    """The `bonus_probability`, `mean_funding_ratio` and `sd_funding_ratio` at each bonus date.

    A date without a bonus counts as zero in `mean_bonus`.
    """

    times: Array
    bonus_probability: Array
    mean_bonus: Array
    mean_funding_ratio: Array
    sd_funding_ratio: Array


def first_bonus(plan: WithProfit, *, start: str | float = "threshold") -> FirstBonus:
    """The law of the wait for a bonus. A bonus is the share by which all guarantees rise."""
    begin = Start.of(plan, start)
    walk, surplus = Walk.of(plan), plan.bonus_threshold - 1
    (waiting, entered), (ratio, overshoot) = (
        begin.log_transforms(walk, power, plan._dates) for power in (0, 1)
    )
    mean, square = wait_moments(plan, 2, start=start)
    with np.errstate(over="ignore"):
        size = surplus / plan.bonus_threshold * np.expm1(overshoot[1:] - entered[1:])
    if begin.depth:
        size[np.exp(entered[1:]) == 0] = 0
    require_finite(size, "bonus")
    never, mean_overshoot = _first_overshoot(walk, begin)
    return FirstBonus(
        times=_times(plan),
        probability=np.exp(entered[1:] - waiting[0]),
        survival=np.exp(waiting[1:] - waiting[0]),
        size=size,
        funding_ratio=1 + surplus * np.exp(ratio[1:] - waiting[1:]),
        mean_wait=float(mean),
        sd_wait=math.sqrt(max(square - mean**2, 0)) if plan.stationary else math.inf,
        never=never,
        mean_size=surplus / plan.bonus_threshold * mean_overshoot,
    )


def wait_moments(plan: WithProfit, order: int = 2, *, start: str | float = "threshold") -> Array:
    """The mean, the mean square, ... up to `order` of the years until the first bonus."""
    begin = Start.of(plan, start)
    orders = np.arange(1, as_count("order", order, 1, MAX_ORDER) + 1)
    if not plan.stationary:
        return np.full(orders.size, math.inf)
    if begin.depth:
        moments = _from_depth.wait_moments(Walk.of(plan), begin.depth, orders.size)
    else:
        moments = moments_from_sums(Walk.of(plan).sums(0, orders.size + begin.stationary))
    if begin.stationary:
        # The wait W has law P(tau >= n) / E tau, so E(W^j - (W - 1)^j) = E tau^j / E tau.
        rows = [[math.comb(j + 1, i) * (-1.0) ** (j - i) for i in orders] for j in orders]
        moments = np.linalg.solve(np.tril(rows), moments[1:] / moments[0] - (-1.0) ** orders)
    return np.asarray(moments * plan.step**orders)


def bonus_count(plan: WithProfit, *, start: str | float = "threshold") -> Array:
    """The probabilities of 0, 1, 2, ... bonuses up to the horizon."""
    begin = Start.of(plan, start)
    walk = Walk.of(plan)
    waiting, entered = np.exp(walk.log_transforms(0, plan._dates))
    if not (begin.stationary or begin.depth):
        return last_coefficients(waiting, entered)
    tails, first = begin.log_transforms(walk, 0, plan._dates)
    some = last_coefficients(product(np.exp(first - tails[0]), waiting), entered)
    return np.append(math.exp(tails[-1] - tails[0]), some[:-1])


def outlook(plan: WithProfit, *, start: str | float = "threshold") -> Outlook:
    """The bonus and the funding ratio at each date. In stationarity they are the same at all."""
    begin = Start.of(plan, start)
    walk, dates, surplus = Walk.of(plan), plan._dates, plan.bonus_threshold - 1
    with np.errstate(over="ignore", invalid="ignore"):
        if begin.stationary:
            totals = np.array([walk.sums(power)[0] for power in range(3)])
            paid, mean, square = np.outer(np.exp([0, *totals[1:]] - totals[0]), np.ones(dates))
            overshoot = np.expm1(walk.log_growth(1)) * mean
        else:
            sources = _first_cycle(Start(plan.bonus_threshold), walk, dates)
            series = [renewal(one, sources[0]) for one in sources]
            if begin.depth:
                first = _first_cycle(begin, walk, dates)
                series = [
                    own + product(first[0], later) for own, later in zip(first, series, strict=True)
                ]
            paid, mean, square, overshoot = (one[1:] for one in series)
    return Outlook(
        times=_times(plan),
        bonus_probability=paid,
        mean_bonus=surplus / plan.bonus_threshold * require_finite(overshoot, "bonus"),
        mean_funding_ratio=1 + surplus * mean,
        sd_funding_ratio=surplus * np.sqrt(np.maximum(square - mean**2, 0)),
    )


def _first_cycle(start: Start, walk: Walk, dates: int) -> tuple[Array, ...]:
    """What the time up to the first bonus adds to each series of `outlook`."""
    laws = [np.exp(start.log_transforms(walk, power, dates)) for power in range(3)]
    (_, entered), (ratio, exceeded), (ratio_square, _) = laws
    return entered, ratio, ratio_square, exceeded - entered


def require_finite(values: Array, what: str) -> Array:
    if not np.isfinite(values).all():
        raise InputError(
            f"The moments of the {what} are too large for floating point. Lower the multiplier, "
            "or shorten the horizon."
        )
    return values


def _first_overshoot(walk: Walk, start: Start) -> tuple[float, float]:
    """P(no bonus ever), and E(exp(-Y) - 1) just before the first bonus if there is one."""
    if start.depth:
        return _from_depth.first_overshoot(walk, start.depth)
    growth = math.expm1(walk.log_growth(1))
    if start.stationary:
        # Stationarity weights a cycle by its length, which differentiates the sum of all B_n.
        total, slope = walk.sums(1, 2)
        mean_wait = math.exp(walk.sums(0)[0])
        return 0.0, math.exp(total) * (1 + growth + growth * slope) / mean_wait - 1
    if walk.drift >= 0:
        return 0.0, growth * math.exp(walk.sums(1)[0])
    if walk.decay > 1:
        # A bonus is so rare that its probability may underflow, and it comes early or never.
        entered, exceeded = (
            np.logaddexp.reduce(walk.log_transforms(power, NEGLIGIBLE)[1]) for power in (0, 1)
        )
        return -math.expm1(entered), math.expm1(exceeded - entered)
    # The sum of all B_n is 1 - exp(-x), where x sums over the side S_k <= 0; or, from the other
    # side, 1 + growth exp(x).
    downs, tilted = walk.sums(0)[0], walk.sums(1)[0]
    rises = walk.tilted_drift(1) < 0
    entered = -math.expm1(-tilted) if rises else 1 + growth * math.exp(tilted)
    return math.exp(-downs), entered / -math.expm1(-downs) - 1


def _times(plan: WithProfit) -> Array:
    return np.arange(1, plan._dates + 1) / plan.steps_per_year
