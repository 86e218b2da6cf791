"""Paths of a with-profit fund."""

from dataclasses import dataclass

import numpy as np

from pensionx._base.checks import Array, Progress, as_choice, as_count, require_memory
from pensionx._core import with_profit as native
from pensionx._models.with_profit import WithProfit
from pensionx.core._paths import MAX_PATHS, first_path_and_seed
from pensionx.core._runtime import native_target, native_threads
from pensionx.with_profit._bonus import require_finite
from pensionx.with_profit._start import Start
from pensionx.with_profit._walk import Walk


@dataclass(frozen=True, eq=False)
class FundPaths:
    """One entry for each path. Where no bonus came, `wait` is infinite and `first_bonus` zero.

    With keep="paths", `funding_ratio` (after any bonus) and `bonus` are paths x `times`, which
    are in years from 0. Otherwise they are None. `initial_funding_ratio` and
    `final_funding_ratio` are always kept.
    """

    times: Array
    payout: Array
    wait: Array
    first_bonus: Array
    bonus_count: Array
    initial_funding_ratio: Array
    final_funding_ratio: Array
    funding_ratio: Array | None
    bonus: Array | None


def simulate(
    plan: WithProfit,
    paths: int = 10_000,
    *,
    start: str | float = "threshold",
    seed: int = 0,
    threads: int | None = None,
    keep: str = "final",
    first_path: int = 0,
    progress: Progress = None,
) -> FundPaths:
    """Follow the fund to the horizon. A stationary start is drawn exactly, with no burn-in.

    A path depends only on `seed` and its number, counted from `first_path`. Its shocks are those
    of the first asset in `pensionx.simulate`, so products can be compared on the same markets.
    """
    begin = Start.of(plan, start)
    count, dates = as_count("paths", paths, 1, MAX_PATHS), plan._dates
    everything = as_choice("keep", keep, ("final", "paths")) == "paths"
    require_memory(
        16.0 * count * (4 + everything * (dates + 1)),
        f'Simulating {count:,} paths of {dates:,} dates with keep="{keep}"',
        "Use fewer paths, or a range of them at a time.",
    )
    walk = Walk.of(plan)
    relative, wait, first, number, initial, final, *by_date = native.simulate(
        native.Fund(walk.drift, walk.deviation, plan.bonus_threshold, dates),
        native.Settings(
            count, *first_path_and_seed(first_path, seed), begin.stationary, everything, begin.depth
        ),
        native_threads(threads),
        native_target(),
        progress,
    )
    with np.errstate(over="ignore"):
        payout = require_finite(relative * plan._cash_payout, "payout")
    ratio, bonus = (rows.reshape(-1, count).T if everything else None for rows in by_date)
    times, years = np.arange(dates + 1) / plan.steps_per_year, wait / plan.steps_per_year
    return FundPaths(times, payout, years, first, number, initial, final, ratio, bonus)
