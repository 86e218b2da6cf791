"""Option-based strategies on random paths."""

import math
from dataclasses import dataclass, replace
from typing import TYPE_CHECKING, NamedTuple

import numpy as np

from pensionx._base.checks import Array, as_choice, as_count, brief, require_memory
from pensionx._core import InputError, Keep, SimulationSettings, guarantees
from pensionx._models.defined_contribution.life import total_weight
from pensionx._models.plan import Plan
from pensionx.core._paths import (
    KEEP,
    MAX_PATHS,
    DateStatistics,
    Hardship,
    HardshipTerms,
    Paths,
    Run,
    date_statistics,
    first_path_and_seed,
)
from pensionx.core._runtime import native_target, native_threads
from pensionx.guarantees._shadow import Shadow

if TYPE_CHECKING:
    from pensionx._results.simulation.result import Simulation
    from pensionx._results.simulation.series import Series


@dataclass(frozen=True, eq=False)
class _GuaranteedPaths(Paths):
    """`floor` covers only the dates that have one, and `share` is lambda."""

    share: DateStatistics | None = None
    floor: DateStatistics | None = None
    death_sum: DateStatistics | None = None


def shares(result: "Simulation") -> "Series":
    """lambda by date, in a simulation of an option-based strategy. It never falls on a path."""
    return result._series(result._kept(_raw(result).share), np.ones_like(result.times))


def floors(result: "Simulation") -> "Series":
    """The floor by date, in a simulation of a strategy that has one at all dates."""
    raw = _raw(result)
    if raw.share is not None and (raw.floor is None or raw.floor.mean.size < result.times.size):
        raise InputError("This strategy has no floor at some dates.")
    return result._series(result._kept(raw.floor), result._units)


def _raw(result: "Simulation") -> _GuaranteedPaths:
    raw = getattr(result, "_raw", None)
    if not isinstance(raw, _GuaranteedPaths):
        raise InputError(f"result is {brief(result)}; give a simulation of an option-based policy.")
    return raw


class Start(NamedTuple):
    """Today's shadow portfolio and floor, in the plan's unit, and lambda."""

    shadow: float
    floor: float
    share: float


def follow(shadow: Shadow, put: guarantees.Guarantee, start: Start, plan: Plan, run: Run) -> Paths:
    """Run the policy in the market of `plan`, which may expect other returns than its own."""
    own, mix, times = shadow.plan, shadow.life.weights, shadow.times[:-1]
    _require_same_hedge(plan, own)
    settings = _settings(own, run.paths, run.seed, run.first_path, run.keep)
    if isinstance(run.ledger, HardshipTerms):
        settings.watch_hardship(*run.ledger)
    premium = float(plan.market.premium @ mix)
    weights = shadow.utility_weights(premium - float(own.market.premium @ mix))
    saver = guarantees.Saver(
        start.shadow,
        start.floor,
        own.risk_aversion,
        premium * own.step,
        mix @ np.linalg.cholesky(own.market.covariance) * math.sqrt(own.step),
        own.step,
        shadow.annuity[:-1],
        own._consumes(times).astype(np.float64),
        own._income(times) / shadow.unit,
        weights,
    )
    loss, final_fund, left_grid, series, *short = guarantees.simulate(
        put, saver, settings, native_threads(run.threads), native_target(), run.progress
    )
    fund, flow, exposure, ratchet, floor, shadows = (date_statistics(*arrays) for arrays in series)
    held = (
        tuple(_scaled(exposure, np.full(times.size, weight)) for weight in mix) if exposure else ()
    )
    share = _scaled(ratchet, np.full(times.size + 1, start.share)) if ratchet else None
    death_sum = None
    if fund and shadows:
        none, one = np.zeros(times.size), np.ones(times.size)
        by_wealth = shadow.life.death_sum(one, none)
        by_shadow = shadow.life.death_sum(none, one / shadow.annuity[:-1])
        death_sum = _scaled(shadows, by_shadow) if by_shadow.any() else _scaled(fund, by_wealth)
    raw = _GuaranteedPaths(
        loss, final_fund, left_grid, 0, fund, fund, flow, held, share, floor, death_sum
    )
    raw = replace(raw, _hardship=Hardship.of_paths(*short))
    if own.risk_aversion != 1:
        return raw
    # A Simulation converts log utility to money by a sum over dates; here it is an integral.
    added = math.log(shadow.unit) * total_weight(own, shadow.times)
    return replace(raw, loss=loss + added - shadow.log_utility_offset())


def _settings(plan: Plan, paths: int, seed: int, first_path: int, keep: str) -> SimulationSettings:
    count = as_count("paths", paths, 1, MAX_PATHS)
    whole = as_choice("keep", keep, KEEP) == "paths"
    require_memory(
        count * (120 + whole * 16.0 * plan._dates * (plan.market.assets + 7)),
        f'Simulating {count:,} paths of {plan._dates:,} dates with keep="{keep}"',
        "Use fewer paths" + (', or keep="summary".' if whole else "."),
    )
    return SimulationSettings(count, *first_path_and_seed(first_path, seed), getattr(Keep, keep))


def _require_same_hedge(plan: Plan, own: Plan) -> None:
    """The hedge replicates the put whatever the expected returns, but needs all else the same."""
    if plan.market._positions_in(own.market) != list(range(own.market.assets)):
        raise InputError("An option-based strategy needs the assets in its own plan's order.")
    for prefix, theirs, ours in (("", plan, own), ("market.", plan.market, own.market)):
        for key in type(ours).model_fields:
            free = key in ("market", "limits", "mean", "names")
            if not free and getattr(theirs, key, None) != getattr(ours, key):
                raise InputError(
                    f"The plan's {prefix}{key} differs from the policy's. An option-based "
                    "strategy keeps its floor only in its own plan, with any market.mean."
                )


def _scaled(series: DateStatistics, factors: Array) -> DateStatistics:
    """The first dates, each times its factor. The factors have one sign."""
    dates, order = slice(factors.size), slice(None, None, -1 if factors[0] < 0 else 1)
    column = factors[:, None]
    quantiles = None if series.quantiles is None else column * series.quantiles[dates, order]
    paths = None if series.paths is None else column * series.paths[dates]
    mean, sd = factors * series.mean[dates], np.abs(factors) * series.sd[dates]
    return DateStatistics(mean, sd, quantiles, paths)
