"""What a sponsor can expect, over time."""

from collections.abc import Callable, Sequence
from dataclasses import replace
from functools import partial

import numpy as np

from pensionx._base.style import Style
from pensionx._interfaces.report.render.blocks import (
    LABELS,
    Chart,
    Listing,
    Rows,
    Section,
    Summary,
    Text,
)
from pensionx._interfaces.report.render.words import capital, money, share, when, worst
from pensionx._results.simulation.result import Simulation
from pensionx.charts._paths import fan_plot, mix_plot
from pensionx.charts._plot import INK, MAIN, REFERENCE, Line, Plot, Scale, time_scale

#: Of the assets whose share varies, this many get a fan chart of their own.
MOST_ASSET_FANS = 3
TITLES = {
    "funded_ratio": "Funded ratio",
    "contribution": "Contribution",
    "contribution_rate": "Contribution, of payroll",
}


def brief(summary: Summary, series: Sequence[str]) -> Section:
    run, rows = summary["simulation"], []
    for name in series:
        heads, *body = _rows(run, name)
        rows += [heads, *([f"  {date}", *values] for date, *values in body)]
    paths = "scenarios" if summary["plan"]["scenario_set"] else f"paths (seed {run['seed']})"
    title = f"What to expect: quantiles of {run['paths']:,} {paths}"
    return Section(title, [Listing("", rows)])


def section(result: Simulation, summary: Summary, series: Sequence[str]) -> Section:
    names, spread = result.plan.market.names, result.weights.sd.mean(axis=0)
    varying = [i for i in np.argsort(-spread)[:MOST_ASSET_FANS].tolist() if spread[i] > 1e-3]
    run = summary["simulation"]
    own = summary["plan"]["scenario_set"]
    is_real = result.plan._index or (own and own["inflation"])
    prices = "today's prices" if is_real else "the money of that date"
    paths = "of the scenarios" if own else "random paths"
    story = (
        f"The advice was followed on {result.paths:,} {paths}. The charts show where the "
        f"middle half, and nine in ten, of them lie at each date. Amounts are in {prices}."
    )
    return Section(
        "What to expect",
        [
            Text(story),
            *(Chart(TITLES[name], fan_plot(result, name)) for name in series),
            Chart("The mix", mix_plot(result)),
            *(
                Chart(f"Share in {names[i]}", fan_plot(result, "weights", i))
                for i in sorted(varying)
            ),
            Text("In the tables, 5% of paths lie below the first column, and so on.", "note"),
            # Amounts are too wide for half a page.
            *(Listing("", _rows(run, name), True) for name in series if name != "contribution"),
            Listing("", _rows(run, "contribution")),
        ],
    )


def tail_chart(style: Style, sides: Sequence[Summary]) -> Chart:
    """Each policy's tail funding in the years shown, and any floor."""
    tails = [side["tail_by_year"] for side in sides]
    across, start = time_scale(style)
    shown = tails[0]["times"] <= sides[0]["last_year"] + 1e-9
    x, floor = start + tails[0]["times"][shown], tails[0]["floor"][shown]
    lines = [Line(x, tails[0]["funding"][shown], MAIN, 2, LABELS[0])]
    lines += [Line(x, one["funding"][shown], REFERENCE, 2, LABELS[1], "--") for one in tails[1:]]
    if (tested := np.isfinite(floor)).sum() > 1:
        lines.append(Line(x, floor, INK, 1.2, "Floor", ":"))
    elif tested.any():
        lines.append(Line(x[tested], floor[tested], INK, 0, "Floor", marker="D"))
    # As a closed plan's liability runs off, any gap becomes a huge ratio.
    scale = Scale("Mean funded ratio", True, within=(-0.5, 3))
    title = f"{capital(worst(tails[0]['tail']))} of outcomes, by year"
    return Chart(title, Plot(replace(across, margin=0.02), scale, lines))


def _rows(run: Summary, name: str) -> Rows:
    """One series' quantiles at the milestones, under a heading row."""
    times, quantiles = run[name]["times"], run[name]["quantiles"]
    write: Callable[[float], str] = partial(share, decimals=0)
    if name == "contribution":
        sizes = np.abs(quantiles)
        write = partial(money, scale=sizes[np.isfinite(sizes)].max(initial=0))
    rows = [[when(t), *map(write, row)] for t, row in zip(times, quantiles, strict=True)]
    return [[TITLES[name], *(share(p, 0) for p in run["quantiles"])], *rows]
