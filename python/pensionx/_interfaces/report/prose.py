"""A summary's findings as sentences and rows, which the terminal and the page share."""

import math
from collections.abc import Iterator

from pensionx._base.style import figure
from pensionx._interfaces.report.render.blocks import Summary
from pensionx._interfaces.report.render.words import listed, money, share
from pensionx._results.advice.leverage import LEAST_SHARE


def mix(summary: Summary, decision: Summary) -> list[tuple[str, float]]:
    """Each asset's name and share, and then cash."""
    names = [*summary["plan"]["market"]["names"], "cash"]
    return list(zip(names, [*decision["weights"], decision["cash"]], strict=True))


def investment(summary: Summary) -> str:
    """How to invest today, in one sentence."""
    decision = summary["decision"]
    shares = sorted(mix(summary, decision), key=lambda pair: -pair[1])
    if not math.isfinite(decision["cash"]):
        held = zip(summary["plan"]["market"]["names"], decision["holdings"], strict=True)
        return f"Borrow to hold {listed([f'{money(x)} in {name}' for name, x in held])}."
    parts = [f"{share(part)} in {name}" for name, part in shares if abs(part) >= LEAST_SHARE]
    return f"Hold {listed(parts)}."


def leverage(summary: Summary) -> Iterator[str]:
    """Borrowing and short sales, as a main risk."""
    decision, found = summary["decision"], summary["leverage"]
    names = summary["plan"]["market"]["names"]
    short = [name for name, x in zip(names, decision["weights"], strict=True) if x < -LEAST_SHARE]
    is_borrowing = (
        found["borrows"] and decision["cash_holding"] < 0 and abs(decision["cash"]) > LEAST_SHARE
    )
    if is_borrowing:
        yield f"The advice borrows {money(-decision['cash_holding'])} today, to invest it."
    elif found["borrows"]:
        yield "The advice does not borrow today, but it can come to."
    if short:
        yield f"The advice sells {listed(short)} short today."
    elif found["sells_short"]:
        yield "The advice sells nothing short today, but it can come to."
    if is_borrowing or short or any(found.values()):
        yield (
            "That can magnify losses and force sales at a bad time. The figures take credit to be "
            "always there, at the cash rate."
        )


def accuracy(summary: Summary, flow: str, outcome: str) -> list[str]:
    """The value beside its simulated estimate, the likely errors, and paths that went astray."""
    diagnostics, simulation = summary["diagnostics"], summary.get("simulation")
    error, value = diagnostics["error"], summary["decision"]["value"]
    name = "cost" if summary["plan"].get("goal") else outcome
    title = "Objective" if outcome == "objective" else f"Expected {name}"
    # The value of a rule that was fitted to a set is its simulated mean, so it checks nothing.
    is_simulated = diagnostics["method"] == "fit" and simulation and summary["plan"]["scenario_set"]
    estimates = [] if value is None or is_simulated else [f"{title} {figure(value)}"]
    if simulation and f"{outcome}_mean" in simulation:
        mean, spread = simulation[f"{outcome}_mean"], simulation[f"{outcome}_standard_error"]
        lead = "simulated" if estimates else f"Simulated {name}"
        estimates.append(f"{lead} {figure(mean)} +- {figure(spread, 2)}")
    elif simulation:
        mean, spread = simulation["final_wealth_mean"], simulation["final_wealth_standard_error"]
        estimates.append(f"simulated final wealth {money(mean)} +- {figure(spread, 2)}")
    lines = ["; ".join(estimates)] if estimates else []
    if diagnostics["method"] not in ("analytic", "given"):
        lines.append(
            f"Estimated error: {flow} {figure(error[flow], 2)}, weights "
            f"{figure(error['weights'], 2)}, {name} {figure(error['value'], 2)}"
        )
    if simulation and diagnostics["method"] == "fit":
        lines.append(f"Paths that ran out of money: {share(simulation['exhausted'], 2)}")
    elif simulation:
        lines.append(
            f"Paths that left the grid: {share(simulation['left_grid'], 2)}; "
            f"that ran out of money: {share(simulation['exhausted'], 2)}"
        )
    return lines
