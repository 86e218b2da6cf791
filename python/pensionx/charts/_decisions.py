"""Charts of policies."""

from collections.abc import Sequence
from dataclasses import replace
from typing import TYPE_CHECKING, Any

import numpy as np

from pensionx._base.checks import as_choice, brief
from pensionx._core import InputError
from pensionx._methods.policy.base import Policy, require_policy
from pensionx._results.simulation.by_fund import decisions_by_fund
from pensionx._results.simulation.frontier_points import Frontier
from pensionx.charts._draw import draw
from pensionx.charts._plot import (
    INK,
    MAIN,
    MATCHED,
    REFERENCE,
    Guide,
    Line,
    Plot,
    Scale,
    shares,
    two_labels,
)

if TYPE_CHECKING:
    from matplotlib.axes import Axes


def decision(
    policy: Policy,
    quantity: str | None = None,
    ax: "Axes | None" = None,
    *,
    t: float = 0,
    reference: Policy | None = None,
    labels: Sequence[str] = ("Policy", "Reference"),
) -> "Axes":
    """A decision at time t against the funded ratio, or a saver's wealth.

    `quantity` is "contribution" (a saver's "consumption"), which is the default and may be drawn
    beside a `reference` policy's, or "weights".
    """
    return draw(decision_plot(policy, quantity, t, reference, labels), ax)


def decision_plot(
    policy: Policy,
    quantity: str | None = None,
    t: float = 0,
    reference: Policy | None = None,
    labels: Sequence[str] = ("Policy", "Reference"),
) -> Plot:
    naming = require_policy(policy)._naming
    quantity = as_choice("quantity", quantity or naming.payment, (naming.payment, "weights"))
    labels = ("", "") if reference is None else two_labels(labels)
    rule = decisions_by_fund(policy, t)
    x, style = rule.state, policy.plan._style
    across = Scale(naming.state_label, naming.state != naming.fund, margin=0, money=style)
    today = [Guide("x", policy.plan._start / rule.scale, "today")] if t == 0 else []
    if quantity == "weights":
        finite = np.isfinite(rule.weights).all(axis=1)
        plot = shares(x[finite], rule.weights[finite], policy.plan.market.names, across, "Share")
        return replace(plot, guides=[*plot.guides, *today])
    lines = [Line(x, rule.payment, MAIN, 2, labels[0])]
    if reference is not None:
        other = getattr(require_policy(reference, "reference"), naming.payment)(rule.fund, t)
        lines.append(Line(x, other, REFERENCE, label=labels[1], dashes="--"))
    return Plot(
        across, Scale(f"{naming.payment_label} a year", includes=(0,), money=style), lines, today
    )


def frontier(frontier: Frontier[Any], ax: "Axes | None" = None) -> "Axes":
    """One measure of a frontier against the other, with the current policy and its match marked."""
    if not isinstance(frontier, Frontier):
        raise InputError(f"frontier is {brief(frontier)}; give what px.frontier returns.")
    return draw(frontier_plot(frontier), ax)


def frontier_plot(frontier: Frontier[Any]) -> Plot:
    x, y = frontier.chosen._MEASURES
    y = "minimised_cost" if frontier.plan.goal else y
    key = "floor" if frontier.plan.goal else "weight"

    def through(points: Sequence[object], *style: Any) -> Line:
        return Line([getattr(p, x) for p in points], [getattr(p, y) for p in points], *style)

    lines = [through(frontier.points, MAIN, 1.5, "Optimal policies", "-", ".")]
    for point, name, marker, colour in (
        (frontier.chosen, f"This plan's {key}", "o", MAIN),
        (frontier.current, "Current policy", "s", REFERENCE),
        (frontier.matched, f"Matched {key}", "D", MATCHED),
    ):
        if point is not None:
            lines.append(through([point], colour, 0, name, "-", marker))
    if frontier.current and frontier.matched:
        lines.append(through([frontier.current, frontier.matched], INK, 0.9, "", ":"))
    across, up = (
        Scale(
            name.replace("_", " ").capitalize(),
            name == "tail_funding",
            margin=0.08,
            money=frontier.plan._style,
        )
        for name in (x, y)
    )
    return Plot(across, up, lines, most_columns=2)
