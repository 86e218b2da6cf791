"""A risk limit and its frontier, in a report."""

import numpy as np

from pensionx._interfaces.report.render.blocks import (
    Chart,
    Listing,
    Section,
    Summary,
    Text,
    paragraph,
)
from pensionx._interfaces.report.render.words import chosen_ratio, money, share, when, worst
from pensionx._interfaces.report.sponsor.frontier_rows import point_rows
from pensionx._methods.policy.goal import RiskLimit
from pensionx._models.defined_benefit import DefinedBenefit
from pensionx._models.defined_benefit.goal import Journey, target_at
from pensionx._results.simulation.frontier_points import Frontier, GoalPoint
from pensionx.charts._decisions import frontier_plot


def statement(plan: DefinedBenefit) -> str:
    """What the goal asks, to follow "under which"."""
    goal = plan.goal
    assert goal is not None
    floor, period = goal.floor, f"in {when(plan._shown_years)}"
    if (first := goal._first_year) is not None:
        period = f"at every date from {when(first)}" if first > plan.step else "at every date"
    ends = [chosen_ratio(float(target_at(floor, t))) for t in (first or 0.0, plan.horizon)]
    start = f"{worst(goal.tail)} of outcomes averages at least"
    if isinstance(floor, Journey) and (moves := np.flatnonzero(np.diff(floor.values))).size:
        last = min(floor.years[int(moves[-1]) + 1], plan.horizon)
        if last > (first or 0.0):
            rises = target_at(floor, last) >= target_at(floor, first or 0.0)
            way = "rising" if rises else "falling"
            return f"{start} {ends[0]} funded {period}, {way} to {ends[1]} by {when(last)}"
    return f"{start} {ends[0]} funded {period}"


def price(limit: RiskLimit) -> str:
    """Of a floor at many dates, the figures without it are those of the dearest."""
    is_many = limit.from_year is not None
    without = share(limit.tail_funding_without, 0)
    date = f" in {when(limit.year)}" * is_many
    if not limit.price:
        return (
            f"That limit costs nothing: even the cheapest policy leaves {worst(limit.tail)} about "
            f"{without} funded{date}."
        )
    fate = f"average about {without}" if limit.tail_funding_without > 0.005 else "have nothing left"
    point = money(limit.point_cost, max(limit.point_cost, limit.limit_cost))
    return (
        f"That limit makes up {money(limit.limit_cost)} of the cost. Without it, "
        f"{worst(limit.tail)} would {fate}{date}. One more point of "
        f"funding{' at every date' * is_many} would add {point}."
    )


def section(plan: DefinedBenefit, limit: RiskLimit) -> Section:
    commitment = (
        "The limit is met by following this rule to the end, also after bad years. Solving afresh "
        "each year gives another policy, for which these figures do not hold."
    )
    story = paragraph(f"The goal is the least cost at which {statement(plan)}.", price(limit))
    return Section("The goal", story + [Text(commitment)] * bool(limit.price))


def frontier_section(traced: Frontier[GoalPoint], frontier: Summary) -> Section:
    story = (
        "Security costs money. Each point is the optimum for one floor, and its cost is the one "
        "that the goal minimises."
    )
    chart = Chart("Cost against tail funding", frontier_plot(traced))
    rows = frontier_rows(traced.plan, frontier)
    return Section("The frontier", [Text(story), *match(frontier), chart, rows])


def frontier_rows(plan: DefinedBenefit, frontier: Summary) -> Listing:
    assert plan.goal is not None
    kept = (
        worst(plan.goal.tail).removeprefix("the ").capitalize()
        if plan.goal._first_year is None
        else "Kept"
    )
    floor = "Last floor" if isinstance(plan.goal.floor, Journey) else "Floor"
    rows = [[floor, kept, "Cost", "Pays today"]]
    points = point_rows(frontier, "floor", chosen_ratio, ("minimised_cost", "contribution"))
    rows += [[title, share(point["tail_funding"]), *cells] for point, title, cells in points]
    return Listing("The points, by floor", rows, True)


def match(frontier: Summary) -> list[Text]:
    """What the current policy's tail funding need cost."""
    current, matched = frontier["current"], frontier["matched"]
    lines = [frontier["note"]] if frontier["note"] else []
    if current and matched:
        lines.append(
            f"For the current policy's tail funding of {share(current['tail_funding'])}, the "
            f"optimum costs {money(matched['minimised_cost'])} in place of "
            f"{money(current['minimised_cost'])}."
        )
    return paragraph(lines)
