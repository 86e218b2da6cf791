"""A summary's findings as sentences and rows, which the terminal and the report share."""

import math
from collections.abc import Callable
from functools import partial
from typing import Any, TypeAlias

import numpy as np

from pensionx._report.words import figure, listed, money, share, weight, years

Summary: TypeAlias = dict[str, Any]
Rows: TypeAlias = list[list[str]]

#: A difference of fewer standard errors than this may be chance.
SIGNIFICANT = 2
SERIES = {
    "funded_ratio": "Funded ratio",
    "contribution": "Contribution",
    "consumption": "Benefits",
    "wealth": "Savings",
}


def flow_name(summary: Summary) -> str:
    return "consumption" if "consumption" in summary["decision"] else "contribution"


def warnings(summary: Summary) -> list[str]:
    return [*summary["diagnostics"]["warnings"], *summary.get("simulation", {}).get("warnings", ())]


def mix(summary: Summary, decision: Summary) -> list[tuple[str, float]]:
    """Each asset's name and share, and then cash."""
    names = [*summary["plan"]["market"]["names"], "cash"]
    return list(zip(names, [*decision["weights"], decision["cash"]], strict=True))


def payment(summary: Summary) -> str:
    """What to pay in or draw today, without a full stop."""
    decision = summary["decision"]
    if "contribution" in decision:
        amount = decision["contribution"]
        return f"{'Contribute' if amount >= 0 else 'Refund'} {money(abs(amount))} a year"
    if "premium" in decision:
        return f"Pay in {money(decision['premium'])} a year"
    return f"Consume {money(decision['consumption'])} a year"


def investment(summary: Summary) -> str:
    """How to invest today, in one sentence."""
    decision = summary["decision"]
    shares = sorted(mix(summary, decision), key=lambda pair: -pair[1])
    if not math.isfinite(decision["cash"]):
        held = zip(summary["plan"]["market"]["names"], decision["holdings"], strict=True)
        return f"Borrow to hold {listed([f'{money(x)} in {name}' for name, x in held])}."
    parts = [f"{share(part)} in {name}" for name, part in shares if abs(part) >= 5e-4]
    return f"Hold {listed(parts)}."


def death_sum(summary: Summary) -> list[str]:
    amount = summary["decision"].get("death_sum")
    return [] if amount is None else [f"On death today, the heirs get {money(amount)}."]


def outlook_rows(summary: Summary, name: str) -> Rows:
    """One series' quantiles at the milestones, under a heading row."""
    simulation, age = summary["simulation"], summary["plan"].get("age")
    series = simulation[name]
    values = np.abs(series["quantiles"])
    write: Callable[[float], str] = partial(money, scale=values[np.isfinite(values)].max(initial=0))
    if name == "funded_ratio":
        write = partial(share, decimals=0)
    rows = [[SERIES[name], *(share(p, 0) for p in simulation["quantiles"])]]
    for t, quantiles in zip(series["times"], series["quantiles"], strict=True):
        if name == "consumption" and not np.any(quantiles) and t < series["times"][-1]:
            continue
        when = f"year {years(t)}" if age is None else f"age {years(age + t)}"
        rows.append([when, *map(write, quantiles)])
    return rows


def long_run(summary: Summary) -> list[str]:
    """Where an endless plan's fund settles."""
    if "stationary" not in summary:
        return []
    if (moments := summary["stationary"]) is None:
        return ["No long-run law of the fund was found: it may not settle."]
    if "fund_mean" not in moments:
        return ["The fund has a long-run law, but its tails are so heavy that it has no mean."]
    spread = money(moments["fund_sd"]) if "fund_sd" in moments else "no finite size"
    return [
        f"In the long run the fund averages {money(moments['fund_mean'])} in today's money, with "
        f"a standard deviation of {spread}."
    ]


def gain(comparison: Summary) -> str:
    """How the optimum's loss compares with the current policy's."""
    difference, error = comparison["difference"], comparison["standard_error"]
    if abs(difference) <= SIGNIFICANT * error:
        return "These paths cannot tell the optimum's expected loss from the current policy's."
    size, spread = figure(abs(difference)), f"{error:.2g}"
    if comparison["gain"] is not None:
        size = share(abs(comparison["gain"]))
        spread = share(error / comparison["current"]["loss_mean"], 2)
    return (
        f"The optimum's expected loss is {size} {'lower' if difference < 0 else 'higher'} than the "
        f"current policy's, with a standard error of {spread}."
    )


def comparison_rows(summary: Summary) -> Rows:
    comparison = summary["comparison"]
    sides = comparison["optimal"], comparison["current"]
    end = f"year {years(sides[0]['last_year'])}"

    def row(title: str, values: list[float], *, amount: bool) -> list[str]:
        scale = max(map(abs, values))
        return [title, *(money(value, scale) if amount else share(value) for value in values)]

    amounts = (
        ("Present value of contributions", "contributions_present_value"),
        ("  its standard deviation", "contributions_present_value_sd"),
        ("Standard deviation of a year's contribution", "contribution_sd"),
        ("Typical change from one year to the next", "contribution_change"),
        (f"Present value of the deficit at {end}", "deficit_present_value"),
    )
    shares = (
        ("Share of the time underfunded", "underfunded_time"),
        (f"Chance of a deficit at {end}", "underfunded_chance"),
        ("  its mean depth, where there is one", "underfunded_depth"),
        (f"Chance of being under 80% funded at {end}", "below_80_chance"),
        (f"Funded ratio at {end}: median", "funded_ratio_median"),
        ("  1 in 20 paths end below", "funded_ratio_worst_5"),
        ("Chance that the fund runs out", "exhausted"),
    )
    today = [summary["decision"]["contribution"], comparison["current_decision"]["contribution"]]
    return [
        ["", "Optimal", "Current"],
        ["Expected loss", *(figure(side["loss_mean"]) for side in sides)],
        ["  the difference", figure(comparison["difference"]), ""],
        ["  its standard error", f"{comparison['standard_error']:.2g}", ""],
        row("Contribution today", today, amount=True),
        *(row(title, [side[key] for side in sides], amount=True) for title, key in amounts),
        *(row(title, [side[key] for side in sides], amount=False) for title, key in shares),
    ]


def frontier_rows(frontier: Summary) -> Rows:
    points = [*frontier["points"], *filter(None, [frontier["current"]])]
    keys = ("contribution_risk", "solvency_risk", "contribution")
    scales = [max(abs(point[key]) for point in points) for key in keys]
    marks = {"chosen": " plan's", "matched": " matched"}
    rows = [["Weight", "Contribution risk", "Solvency risk", "Pays today"]]
    for point in points:
        title = "current policy"
        if point["contribution_weight"] is not None:
            title = weight(point["contribution_weight"])
            title += "".join(mark for role, mark in marks.items() if frontier[role] == point)
        rows.append([title, *map(money, (point[key] for key in keys), scales)])
    return rows


def match(frontier: Summary) -> list[str]:
    """What the current policy's contribution risk could buy, and the keys that buy it."""
    current, matched = frontier["current"], frontier["matched"]
    if current is None:
        return ["Add a [current_policy] to the plan to find the weight that matches it."]
    if matched is None:
        return [frontier["note"]]
    before, after = current["solvency_risk"], matched["solvency_risk"]
    side = "less" if after <= before else "more"
    change = f" ({share(abs(1 - after / before))} {side})" if before else ""
    keys = [
        f"{key} = {weight(value) if key == 'contribution_weight' else f'{value:.4g}'}"
        for key, value in matched["objective"].items()
    ]
    return [
        f"For the current policy's contribution risk, the optimum has a solvency risk of "
        f"{money(after)} in place of {money(before)}{change}. "
        f"It contributes {money(matched['contribution'])} a year today.",
        f"To adopt it, set {listed(keys)} under [objective].",
    ]


def accuracy(summary: Summary) -> list[str]:
    """The value beside its simulated estimate, the likely errors, and paths that went astray."""
    diagnostics, simulation = summary["diagnostics"], summary.get("simulation")
    flow, error, value = flow_name(summary), diagnostics["error"], summary["decision"]["value"]
    outcome = "utility" if flow == "consumption" else "loss"
    title = f"Expected {outcome}"
    if flow == "consumption" and summary["plan"].get("objective"):
        outcome, title = "objective", "Objective"
    estimates = [] if value is None else [f"{title} {figure(value)}"]
    if simulation and f"{outcome}_mean" in simulation:
        mean, spread = simulation[f"{outcome}_mean"], simulation[f"{outcome}_standard_error"]
        lead = "simulated" if estimates else f"Simulated {outcome}"
        estimates.append(f"{lead} {figure(mean)} +- {spread:.2g}")
    elif simulation:
        mean, spread = simulation["final_wealth_mean"], simulation["final_wealth_standard_error"]
        estimates.append(f"simulated final wealth {money(mean)} +- {spread:.2g}")
    lines = ["; ".join(estimates)] if estimates else []
    if diagnostics["method"] != "analytic":
        lines.append(
            f"Estimated error: {flow} {error[flow]:.2g}, weights {error['weights']:.2g}, "
            f"{outcome} {error['value']:.2g}"
        )
    if simulation:
        lines.append(
            f"Paths that left the grid: {share(simulation['left_grid'], 2)}; "
            f"that ran out of money: {share(simulation['exhausted'], 2)}"
        )
    return lines
