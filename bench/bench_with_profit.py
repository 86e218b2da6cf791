"""With-profit funds: how the cost grows with the dates, and next to the stationarity bound."""

import math
from collections.abc import Iterator
from functools import partial

import pensionx as px
from pensionx import with_profit
from timing import Row, require_agreement, seconds

FUND = px.WithProfit(
    multiplier=1.5,
    bonus_threshold=1.5,
    horizon=40,
    market=px.Market(risk_free=0.03, mean=[0.07], volatility=[0.15]),
)


def fastest(job: partial[object]) -> float:
    return min(seconds(job) for _ in range(3))


def growth_with_dates(steps_per_year: tuple[int, int] = (64, 256)) -> Iterator[Row]:
    funds = [FUND.replace(steps_per_year=steps) for steps in steps_per_year]
    few, many = (40 * steps for steps in steps_per_year)
    for start in ("threshold", "stationary"):
        for law in (with_profit.first_bonus, with_profit.bonus_count, with_profit.payout):
            short, long = (fastest(partial(law, fund, start=start)) for fund in funds)
            yield Row(
                f"With-profit {law.__name__}, {start}: the power of the dates in its cost",
                f"{many:,} dates against {few:,}",
                f"{long * 1e3:,.0f} ms / {short * 1e3:,.0f} ms",
                math.log(long / short) / math.log(many / few),
                2,
                at_most=True,
                unit="",
            )


def next_to_the_bound() -> Iterator[Row]:
    near = FUND.replace(multiplier=3.5)
    # The reference is the zeta series for Gaussian walks.
    require_agreement("mean wait", with_profit.wait_moments(near)[0], 170.118086, 1e-5)
    for work, job in (
        ("The mean wait", with_profit.wait_moments),
        (
            "100,000 stationary paths",
            partial(with_profit.simulate, paths=10**5, start="stationary"),
        ),
    ):
        slow, usual = (fastest(partial(job, fund)) for fund in (near, FUND))
        detail = f"{slow * 1e3:,.2f} ms / {usual * 1e3:,.2f} ms"
        yield Row(f"{work} at multiplier 3.5", "multiplier 1.5", detail, slow / usual, 5, True)


BENCHMARKS = (growth_with_dates, next_to_the_bound)
