"""The cost and the risks of a sponsor's policies, for the page, the terminal and the workbook."""

from collections.abc import Iterable, Iterator

from pensionx._base.style import figure
from pensionx._interfaces.report.render.blocks import LABELS, Listing, Measure, Summary
from pensionx._interfaces.report.render.words import chosen_ratio, money, share, when, worst
from pensionx._models.defined_benefit import DefinedBenefit
from pensionx._results.simulation.outcomes import SHARP_OF_PAYROLL, sharp_rise


def sides(summary: Summary) -> list[Summary]:
    """The outcomes of the optimum, and of any current policy. None without paths."""
    found = summary.get("outcomes"), summary.get("comparison", {}).get("current")
    return [side for side in found if side]


def decisions(summary: Summary) -> list[Summary]:
    found = summary["decision"], summary.get("comparison", {}).get("current_decision")
    return [decision for decision in found if decision]


def sharp(plan: DefinedBenefit, years: int) -> str:
    """The size and the period of a sharp rise."""
    size = f"{SHARP_OF_PAYROLL:.0%} of payroll" if plan.payroll else money(sharp_rise(plan))
    period = ("a year", "two years", "three years", "four years", "five years")[years - 1]
    return f"{size} within {period}"


def cost_parts(summary: Summary) -> Iterator[Measure]:
    """The one cost that a report quotes: a goal's own, or else that of the years shown."""
    both = sides(summary)
    if summary["plan"]["goal"]:
        both, end = list(summary["cost_parts"].values()), summary["plan"]["horizon"]
    else:
        end = both[0]["years"]
    parts = {
        "Expected cost, as a present value": ("total", "cost"),
        "  contributions": ("contributions", "contributions_present_value"),
        "  the charge for unsteadiness": ("unsteadiness",),
        f"  the deficit left in {when(end)}": ("deficit", "deficit_present_value"),
    }
    for title, keys in parts.items():
        for key in both[0].keys() & keys:
            yield Measure(title, "money", [side[key] for side in both])


def costs(summary: Summary) -> Iterator[Measure]:
    both, today = sides(summary), decisions(summary)
    yield Measure("Contribution today, a year", "money", [x["contribution"] for x in today])
    if "contribution_rate" in today[0]:
        yield Measure("  as a share of payroll", "share", [x["contribution_rate"] for x in today])
    yield from cost_parts(summary)
    for title, key in (
        ("Standard deviation of all contributions", "contributions_present_value_sd"),
        ("Standard deviation of a year's contribution", "contribution_sd"),
        ("Typical change from one year to the next", "contribution_change"),
    ):
        yield Measure(title, "money", [side[key] for side in both])
    if both[0]["turnover"] is not None:
        yield Measure("Turnover a year, of the fund", "share", [x["turnover"] for x in both])
        paid = [side["trading_cost_present_value"] for side in both]
        yield Measure("Trading costs that the fund pays, as a present value", "money", paid)


def risks(plan: DefinedBenefit, summary: Summary) -> Iterator[Measure]:
    both = sides(summary)
    end = when(both[0]["last_year"])

    def shares(*rows: tuple[str, str]) -> Iterator[Measure]:
        return (Measure(title, "share", [side[key] for side in both]) for title, key in rows)

    yield from shares(
        (f"Funded ratio in {end}: median", "funded_ratio_median"),
        ("  1 outcome in 20 is below", "funded_ratio_worst_5"),
        (f"  {worst(both[0]['tail'])} averages", "tail_funding"),
        (f"Chance of a deficit in {end}", "underfunded_chance"),
        ("  its mean size, as a share of the liability", "underfunded_depth"),
        (f"Chance of being under 80% funded in {end}", "below_80_chance"),
    )
    for falls in zip(*(side["ever_below"] for side in both), strict=True):
        title = f"Chance of ever falling under {chosen_ratio(falls[0]['level'])} funded"
        yield Measure(title, "share", [fall["chance"] for fall in falls])
    yield from shares(("Share of the time in deficit", "underfunded_time"))
    if years := both[0]["sharp_rise_years"]:
        yield from shares((f"Chance of a rise of over {sharp(plan, years)}", "sharp_rise_chance"))
    yield from shares(("Chance that the fund runs out", "exhausted"))


def scores(summary: Summary) -> Iterator[Measure]:
    """A goal's score is its cost, which `costs` has."""
    means, errors = (
        [x[key] for x in sides(summary)] for key in ("loss_mean", "loss_standard_error")
    )
    if summary["plan"]["goal"]:
        yield Measure("Standard error of the expected cost", "money", errors)
    else:
        yield Measure("Expected loss", "score", means)
        yield Measure("  its standard error", "score", errors)


def listing(title: str, measures: Iterable[Measure], *, half: bool = False) -> Listing:
    rows, scale = [], 0.0
    for one in measures:
        # Parts have the digits of their total, so that they can be seen to add up.
        scale = scale if one.title.startswith(" ") else max(map(abs, one.values))
        rows.append([one.title, *_written(one, scale)])
    return Listing("", [[title, *LABELS[: len(rows[0]) - 1]], *rows], half)


def _written(measure: Measure, scale: float) -> Iterator[str]:
    for value in measure.values:
        if measure.kind == "money":
            yield money(value, scale)
        else:
            yield share(value) if measure.kind == "share" else figure(value)
