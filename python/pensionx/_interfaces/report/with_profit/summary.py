"""A with-profit fund as plain data, and as tables for people."""

import math
from collections.abc import Callable
from dataclasses import asdict
from functools import partial

import numpy as np

from pensionx import with_profit
from pensionx._base.checks import as_count
from pensionx._base.style import figure
from pensionx._interfaces.report.render.blocks import Listing, Section, Summary, Text
from pensionx._interfaces.report.render.words import number, share, years
from pensionx._models.with_profit import WithProfit
from pensionx._results.simulation.display import QUANTILES
from pensionx.core._paths import MAX_PATHS
from pensionx.with_profit._walk import no_stationary_law

STARTS = {"threshold": "From the threshold", "stationary": "In stationarity"}
_ROWS: tuple[tuple[str, str, str, Callable[[float], str]], ...] = (
    ("Mean wait for a bonus, years", "bonus", "mean_wait", number),
    ("  standard deviation", "bonus", "sd_wait", number),
    ("Chance of a bonus at the next date", "bonus", "next_probability", share),
    ("Chance of none by the horizon", "bonus", "none_probability", share),
    ("Mean number of bonuses", "bonus", "mean_count", number),
    ("Mean size of the first", "bonus", "mean_first_size", share),
    ("Mean funding ratio at the horizon", "funding_ratio", "mean", share),
    ("  standard deviation", "funding_ratio", "sd", share),
    ("Mean payout of 1 paid in", "payout", "mean", number),
    ("  standard deviation", "payout", "sd", number),
    ("  guaranteed", "payout", "guarantee", number),
)


def summarise(plan: WithProfit, paths: int, seed: int, threads: int | None) -> Summary:
    """The figures from the threshold. Each group holds its stationary version, or None."""
    count = as_count("paths", paths, 0, MAX_PATHS)
    groups = _figures(plan, "threshold")
    long_run = _figures(plan, "stationary") if plan.stationary else {}
    weight = plan.multiplier * (1 - 1 / plan.bonus_threshold)
    warnings = [] if plan.stationary else [no_stationary_law(plan)]
    if weight > 1:
        warnings.append(f"At the threshold the fund borrows {share(weight - 1)} of its assets.")
    summary: Summary = {
        "decision": {"weights": [weight], "cash": 1 - weight},
        "stationarity": {"exists": plan.stationary, "multiplier_bound": plan.multiplier_bound},
        **{name: {**group, "stationary": long_run.get(name)} for name, group in groups.items()},
        "diagnostics": {"method": "analytic", "converged": True, "warnings": warnings},
    }
    if count:
        run = partial(_simulation, plan, count, seed, threads)
        summary["simulation"] = {
            "paths": count,
            "seed": seed,
            "quantiles": QUANTILES,
            **run("threshold"),
            "stationary": run("stationary") if plan.stationary else None,
        }
        if groups["payout"]["sd"] > 3 * groups["payout"]["mean"]:
            warnings.append(
                "Rare paths carry much of the payout's mean and variance, so a simulation tends "
                "to understate both. The exact figures are not affected."
            )
    return summary


def _figures(plan: WithProfit, start: str) -> dict[str, Summary]:
    first, dates = (
        with_profit.first_bonus(plan, start=start),
        with_profit.outlook(plan, start=start),
    )
    return {
        "bonus": {
            "mean_wait": first.mean_wait,
            "sd_wait": first.sd_wait,
            "next_probability": float(first.probability[0]),
            "none_probability": float(first.survival[-1]),
            "never_probability": first.never,
            "mean_count": float(dates.bonus_probability.sum()),
            "mean_first_size": first.mean_size,
            "mean_per_date": float(dates.mean_bonus.mean()),
        },
        "funding_ratio": {
            "mean": float(dates.mean_funding_ratio[-1]),
            "sd": float(dates.sd_funding_ratio[-1]),
        },
        "payout": asdict(with_profit.payout(plan, start=start)),
    }


def _simulation(
    plan: WithProfit, paths: int, seed: int, threads: int | None, start: str
) -> Summary:
    result = with_profit.simulate(plan, paths, start=start, seed=seed, threads=threads)
    sd = float(result.payout.std(ddof=1)) if paths > 1 else math.inf
    return {
        "payout_mean": float(result.payout.mean()),
        "payout_sd": sd,
        "payout_standard_error": sd / math.sqrt(paths),
        "payout_quantiles": np.quantile(result.payout, QUANTILES).tolist(),
        "funding_ratio_quantiles": np.quantile(result.final_funding_ratio, QUANTILES).tolist(),
        "mean_count": float(result.bonus_count.mean()),
        "none_probability": float(np.mean(result.bonus_count == 0)),
    }


def opening(summary: Summary) -> Section:
    plan, stationarity = summary["plan"], summary["stationarity"]
    title = (
        f"With-profit fund: multiplier {plan['multiplier']:g}, bonus above a funding ratio of "
        f"{share(plan['bonus_threshold'])}"
    )
    lines = [
        f"At the threshold, {share(summary['decision']['weights'][0])} of the assets are risky."
    ]
    if stationarity["exists"]:
        bound = stationarity["multiplier_bound"]
        lines.append(f"It has a stationary law, as it does at any multiplier below {bound:.5g}.")
    return Section(title, [*map(Text, lines)])


def listings(summary: Summary) -> list[Listing]:
    """What members can expect, from the threshold and in the long run."""
    plan, starts = summary["plan"], list(STARTS)[: 1 + summary["stationarity"]["exists"]]
    rows = [["", *(STARTS[start] for start in starts)]]
    for label, group, key, write in _ROWS:
        values = (_of_start(summary[group], start)[key] for start in starts)
        rows.append([label, *(write(x) if math.isfinite(x) else "infinite" for x in values)])
    found = [Listing(f"What to expect over {years(plan['horizon'])} years", rows)]
    if simulation := summary.get("simulation"):
        rows = [["", *(share(level, 0) for level in simulation["quantiles"]), "mean", "+-"]]
        for start in starts:
            run = _of_start(simulation, start)
            figures = map(number, [*run["payout_quantiles"], run["payout_mean"]])
            rows.append([STARTS[start], *figures, figure(run["payout_standard_error"], 2)])
        title = f"Payout: quantiles of {simulation['paths']:,} paths (seed {simulation['seed']})"
        found.append(Listing(title, rows))
    return found


def _of_start(group: Summary, start: str) -> Summary:
    return group if start == "threshold" else dict(group["stationary"])
