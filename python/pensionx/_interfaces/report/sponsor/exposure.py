"""The liability, and how far the assets hedge it, in a report."""

import numpy as np

from pensionx._interfaces.report.render.blocks import (
    LABELS,
    Block,
    Chart,
    Listing,
    Section,
    Summary,
    Text,
)
from pensionx._interfaces.report.render.words import money, share
from pensionx._models.defined_benefit import DefinedBenefit
from pensionx._results.risk import exposure
from pensionx._results.simulation.result import Simulation
from pensionx.charts._plot import MAIN, REFERENCE, Band, Guide, Line, Plot, Scale, time_scale

_NAMES = dict(zip(("optimal", "current"), LABELS, strict=True))
_TITLE = "The liability and its hedge"
#: The ratio of what is left of a liability says little once it is below this share of today's.
_LEAST_LIABILITY = 0.05


def brief(plan: DefinedBenefit, figures: Summary) -> Section:
    story = (
        f"The liability has a duration of {figures['duration']:.1f} years. It gains "
        f"{money(figures['basis_point'])} if all rates fall by 0.01%."
    )
    if not plan.short_rate:
        story += " The policy and the value at risk take rates as certain."
    if plan.indexation:
        story += (
            " Rates are real. Surprises in prices are taken not to last, so nominal bonds look "
            "a safer hedge than they are."
        )
    scale = max(figures["surplus_at_risk"].values(), default=0)
    rows = [
        ["", *(_NAMES[name] for name in figures["hedge_ratio"])],
        ["Hedge ratio", *(share(x, 0) for x in figures["hedge_ratio"].values())],
        [
            "Surplus at risk, 1 year in 20",
            *(money(x, scale) for x in figures["surplus_at_risk"].values()),
        ],
    ]
    return Section(_TITLE, [Text(story), Listing("", rows)])


def section(plan: DefinedBenefit, figures: Summary, results: dict[str, Simulation]) -> Section:
    note = (
        "The hedge ratio is the share of the liability's change, when all rates move together, "
        "that the assets match through their durations. The surplus at risk is how far the surplus "
        "falls short of its mean in one year of twenty, with today's mix."
    )
    blocks: list[Block] = [*brief(plan, figures).blocks, Text(note)]
    if plan._flows:
        blocks += [
            Chart("Benefits earned so far", _benefits(plan)),
            Chart("The liability", _liability(plan)),
        ]
        if results and any(plan.market.duration):
            blocks.append(
                Chart("Hedge ratio, at the mean mix and median funding", _hedges(plan, results))
            )
    return Section(_TITLE, blocks)


def _benefits(plan: DefinedBenefit) -> Plot:
    assert plan._flows is not None
    paid = np.array(plan._flows.values)
    paid = paid[: np.flatnonzero(paid > 1e-3 * paid.max())[-1] + 1]
    x, y = np.repeat(np.arange(paid.size + 1.0), 2)[1:-1], np.repeat(paid, 2)
    label = "Benefits a year" + (", implied by the duration" if plan.duration else "")
    across, start = time_scale(plan._style)
    return Plot(
        across, Scale(label, money=plan._style), [Band(start + x, np.zeros_like(y), y, MAIN, 0.6)]
    )


def _liability(plan: DefinedBenefit) -> Plot:
    times = plan._times(plan._dates + 1)
    shown = times <= plan._shown_years + 1e-9
    across, start = time_scale(plan._style)
    x = start + times[shown]
    marks: list[Line | Band] = [Line(x, plan._liability(times[shown]), label="At expected rates")]
    if rate := plan.short_rate:
        reach = exposure.ONE_IN_20 * rate._deviation(times)
        low, high = (
            plan._moving.project(plan._rate_path + side * reach).liability for side in (1, -1)
        )
        marks.append(Band(x, low[shown], high[shown], MAIN, 0.2, "Middle 90% of rates"))
    return Plot(across, Scale("Liability", includes=(0,), money=plan._style), marks)


def _hedges(plan: DefinedBenefit, results: dict[str, Simulation]) -> Plot:
    across, start = time_scale(plan._style)
    terms, owed = exposure.owed_by_term(plan)
    total = owed.sum(axis=1)
    dates = int(np.argmin(np.append(total[:-1], 0) > _LEAST_LIABILITY * total[0]))
    dates = min(dates, round(plan._shown_years * plan.steps_per_year))
    years, lines = (owed @ terms)[:dates] / total[:dates], []
    for (name, result), colour in zip(results.items(), (MAIN, REFERENCE), strict=False):
        funded = result.funded_ratio.quantile(0.5)[:dates]
        ratio = exposure.hedge_ratio(plan, result.weights.mean[:dates], funded, years)
        lines.append(Line(start + result.times[:dates], ratio, colour, label=_NAMES[name]))
    return Plot(across, Scale("Hedge ratio", True, includes=(0,)), lines, [Guide("y", 1)])
