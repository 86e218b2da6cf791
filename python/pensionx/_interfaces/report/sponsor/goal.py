"""A risk limit and its frontier, in a report."""

from pensionx._interfaces.report.render.blocks import (
    Chart,
    Listing,
    Section,
    Summary,
    Text,
    paragraph,
)
from pensionx._interfaces.report.render.words import level, money, share, when, worst
from pensionx._methods.policy.goal import RiskLimit
from pensionx._models.defined_benefit import DefinedBenefit
from pensionx._results.simulation.frontier_points import Frontier, GoalPoint
from pensionx.charts._decisions import frontier_plot


def statement(limit: RiskLimit) -> str:
    return (
        f"The goal is the least cost at which {worst(limit.tail)} of outcomes averages at least "
        f"{level(limit.floor)} funded in {when(limit.year)}."
    )


def price(limit: RiskLimit) -> str:
    without = share(limit.tail_funding_without, 0)
    if not limit.price:
        return (
            f"That limit costs nothing: even the cheapest policy leaves {worst(limit.tail)} about "
            f"{without} funded."
        )
    return (
        f"That limit costs {money(limit.limit_cost)} today. Without it, {worst(limit.tail)} would "
        f"average about {without}. One more point of funding would cost {money(limit.point_cost)}."
    )


def section(limit: RiskLimit) -> Section:
    commitment = (
        "The limit is met by following this rule to the end, also after bad years. Solving afresh "
        "each year gives another policy, for which these figures do not hold."
    )
    return Section(
        "The goal",
        paragraph(statement(limit), price(limit)) + [Text(commitment)] * bool(limit.price),
    )


def frontier_section(traced: Frontier[GoalPoint], frontier: Summary) -> Section:
    story = (
        "Security costs money. Each point is the optimum for one floor. Its cost is the present "
        "value of the contributions and of the deficit that is left, at the valuation rate."
    )
    chart = Chart("Cost against tail funding", frontier_plot(traced))
    rows = frontier_rows(traced.plan, frontier)
    return Section("The frontier", [Text(story), *match(frontier), chart, rows])


def frontier_rows(plan: DefinedBenefit, frontier: Summary) -> Listing:
    assert plan.goal is not None
    points = [*frontier["points"], *filter(None, [frontier["current"]])]
    keys = "cost", "contribution"
    scales = [max(abs(point[key]) for point in points) for key in keys]
    marks = {"chosen": " plan's", "matched": " matched"}
    rows = [["Floor", worst(plan.goal.tail)[4:].capitalize(), "Cost", "Pays today"]]
    for point in points:
        title = "current policy"
        if point["floor"] is not None:
            title = level(point["floor"])
            title += "".join(mark for role, mark in marks.items() if frontier[role] == point)
        amounts = map(money, (point[key] for key in keys), scales)
        rows.append([title, share(point["tail_funding"]), *amounts])
    return Listing("The points, by floor", rows, True)


def match(frontier: Summary) -> list[Text]:
    """What the current policy's tail funding need cost."""
    current, matched = frontier["current"], frontier["matched"]
    lines = [frontier["note"]] if frontier["note"] else []
    if current and matched:
        lines.append(
            f"For the current policy's tail funding of {share(current['tail_funding'])}, the "
            f"optimum costs {money(matched['cost'])} in place of {money(current['cost'])}."
        )
    return [Text(" ".join(lines))] if lines else []
