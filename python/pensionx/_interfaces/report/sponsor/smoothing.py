"""What smooth contributions mean for today's decision, and what they cost."""

import math
from functools import partial

from pensionx._base.style import figure
from pensionx._interfaces.report.render.blocks import Section, Summary, Text
from pensionx._interfaces.report.render.words import money, share, years
from pensionx._models.defined_benefit import DefinedBenefit


def section(plan: DefinedBenefit, summary: Summary) -> Section:
    sentences = [
        *today(plan, summary),
        _cost(summary["smoothing"], "cost" if plan.goal else "loss"),
    ]
    if plan.current_policy:
        sentences.append("The current policy is compared on the same terms.")
    return Section("Smooth contributions", [Text(" ".join(sentences))])


def today(plan: DefinedBenefit, summary: Summary) -> list[str]:
    if (own := summary.get("smoothing")) is None:
        return []
    paid = summary["decision"]["contribution"]
    found, last, (low, high) = [], own["last_contribution"], own["allowed"]
    if last is not None:
        scale = max(abs(paid), abs(last))
        change = f"{'rises' if paid > last else 'falls'} by {money(abs(paid - last), scale)} from"
        moves = "stays at" if math.isclose(paid, last, rel_tol=1e-4) else change
        near = partial(math.isclose, paid, abs_tol=1e-9 * plan.liability)
        limit = ""
        if near(low) or near(high):
            is_held = moves == change and near(high if paid > last else low)
            limit = ", as far as the limits allow" if is_held else ""
        elif paid > high:
            limit = ", to top up the fund"
        found.append(f"The contribution {moves} {money(last, scale)}{limit}.")
    if (period := own["reset_years"]) > plan.step:
        every = "once a year" if math.isclose(period, 1) else f"every {years(period)} years"
        grows = ", and moves with the plan in between" if plan.growth else ""
        found.append(f"It is set {every}{grows}; the mix is rebalanced at every step.")
    return found


def _cost(own: Summary, name: str) -> str:
    value, free, error = own["value"], own["unsmoothed_value"], own["standard_error"]
    if value is None:
        return "The policy is only held to these terms. A simulation would show the cost."
    extra = f" ({share(value / free - 1)} more)" if free > 0 and value >= free else ""
    write = money if name == "cost" else figure
    if own["method"] == "solved":
        return f"Smoothing takes the expected {name} from {write(free)} to {write(value)}{extra}."
    return (
        f"The policy is held to these terms, and not solved for them. That takes the expected "
        f"{name} from {write(free)} to a simulated {write(value)}, give or take "
        f"{money(error, value) if name == 'cost' else figure(error, 2)}{extra}."
    )
