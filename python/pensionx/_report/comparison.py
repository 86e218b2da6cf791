"""The optimum against the current policy, in a report."""

import math
from dataclasses import asdict
from typing import Any

from pensionx._report import verdict
from pensionx._report.blocks import Block, Chart, Listing, Rows, Section, Summary, Text
from pensionx._report.words import figure, money, share, worst, years
from pensionx._simulation.compare import Comparison
from pensionx._simulation.outcomes import SHARP_OF_LIABILITY, SHARP_OF_PAYROLL
from pensionx.charts._paths import distribution_plot, quantiles_plot

LABELS = ("Optimal", "Current")


def summary_of(both: Comparison) -> dict[str, Any]:
    sides = zip(("optimal", "current"), (both.result, both.reference), both.outcomes, strict=True)
    # Some losses can be negative, and then a share of one means nothing.
    comparable = both.result.mean >= 0 and 0 < both.reference.mean < math.inf
    return {
        "difference": both.difference,
        "standard_error": both.standard_error,
        "verdict": verdict.summary_of(both),
        "gain": -both.difference / both.reference.mean if comparable else None,
        **{
            name: {
                "loss_mean": result.mean,
                "loss_standard_error": result.standard_error,
                "exhausted": result.exhausted,
                **asdict(outcomes),
            }
            for name, result, outcomes in sides
        },
    }


def brief(summary: Summary) -> Section:
    comparison = summary["comparison"]
    if "difference" not in comparison:
        now = money(comparison["current_decision"]["contribution"])
        text = f"The current policy would contribute {now} a year. Simulate to compare the two."
        return Section("", [Text(text)])
    blocks: list[Block] = [Text(verdict.sentence(comparison)), Listing("", _rows(summary))]
    if "goal" not in summary:
        blocks.insert(1, Text(_gain(comparison)))
    return Section("Against the current policy, on the same paths", blocks)


def section(both: Comparison, summary: Summary) -> Section:
    comparison = summary["comparison"]
    end, story = comparison["optimal"]["last_year"], verdict.sentence(comparison)
    if "goal" not in summary:
        story += (
            f" {_gain(comparison)} The loss is the plan's objective: one score that weighs "
            "contributions against funding. The optimum lowers it as a whole, so it need not win "
            "on every line below."
        )
    paid = "contribution_rate" if "contribution_rate" in summary["decision"] else "contribution"
    return Section(
        "Against the current policy",
        [
            Text(f"Both policies were followed on the same paths, under the same limits. {story}"),
            Listing("", _rows(summary)),
            Text(
                "Present values are at the valuation rate. The standard deviation of a year's "
                "contribution and its typical change are root mean squares, net of the "
                "liability's growth. Depth is the deficit as a share of the liability. Read it "
                "with the chance: the optimum accepts small deficits to avoid deep ones."
            ),
            *(
                Chart(title, quantiles_plot(both, name, LABELS))
                for title, name in (
                    ("Funded ratio", "funded_ratio"),
                    ("Contribution", paid),
                )
            ),
            Chart(
                f"Funded ratio at year {years(end)}",
                distribution_plot(both, "funded_ratio", LABELS, end),
            ),
            Chart(
                f"Contribution at year {years(end / 2)}",
                distribution_plot(both, paid, LABELS, end / 2),
            ),
        ],
    )


def _gain(comparison: Summary) -> str:
    """How the optimum's loss compares with the current policy's."""
    difference, error = comparison["difference"], comparison["standard_error"]
    if abs(difference) <= verdict.SIGNIFICANT * error:
        return "These paths cannot tell the optimum's expected loss from the current policy's."
    size, spread = figure(abs(difference)), f"{error:.2g}"
    if comparison["gain"] is not None:
        size = share(abs(comparison["gain"]))
        spread = share(error / comparison["current"]["loss_mean"], 2)
    return (
        f"The optimum's expected loss is {size} {'lower' if difference < 0 else 'higher'} than the "
        f"current policy's, with a standard error of {spread}."
    )


def _rows(summary: Summary) -> Rows:
    comparison = summary["comparison"]
    sides = comparison["optimal"], comparison["current"]
    end = f"year {years(sides[0]['last_year'])}"

    def row(title: str, values: list[float], *, amount: bool) -> list[str]:
        scale = max(map(abs, values))
        return [title, *(money(value, scale) if amount else share(value) for value in values)]

    amounts = (
        ("Cost: contributions and the deficit left", "cost"),
        ("Present value of contributions", "contributions_present_value"),
        ("  its standard deviation", "contributions_present_value_sd"),
        ("Standard deviation of a year's contribution", "contribution_sd"),
        ("Typical change from one year to the next", "contribution_change"),
        (f"Present value of the deficit at {end}", "deficit_present_value"),
    )
    of_payroll = "contribution_rate" in summary["decision"]
    sharp = (
        f"{SHARP_OF_PAYROLL:.0%} of payroll"
        if of_payroll
        else money(SHARP_OF_LIABILITY * summary["plan"]["liability"])
    )
    shares = (
        (f"Chance of a rise of over {sharp} within five years", "sharp_rise_chance"),
        ("Share of the time underfunded", "underfunded_time"),
        (f"Chance of a deficit at {end}", "underfunded_chance"),
        ("  its mean depth, where there is one", "underfunded_depth"),
        (f"Chance of being under 80% funded at {end}", "below_80_chance"),
        (f"Funded ratio at {end}: median", "funded_ratio_median"),
        ("  1 in 20 paths end below", "funded_ratio_worst_5"),
        (f"  {worst(sides[0]['tail'])} averages", "tail_funding"),
        ("Chance that the fund runs out", "exhausted"),
    )
    decisions = summary["decision"], comparison["current_decision"]
    today = [row("Contribution today", [one["contribution"] for one in decisions], amount=True)]
    if of_payroll:
        rates = [one["contribution_rate"] for one in decisions]
        today.append(row("  as a share of payroll", rates, amount=False))
    losses = [
        ["Expected loss", *(figure(side["loss_mean"]) for side in sides)],
        ["  the difference", figure(comparison["difference"]), ""],
        ["  its standard error", f"{comparison['standard_error']:.2g}", ""],
    ]
    return [
        ["", "Optimal", "Current"],
        *([] if "goal" in summary else losses),
        *today,
        *(row(title, [side[key] for side in sides], amount=True) for title, key in amounts),
        *(row(title, [side[key] for side in sides], amount=False) for title, key in shares),
    ]
