"""A summary's findings as sentences and rows, which the terminal and the page share."""

import math

from pensionx._interfaces.report.render.blocks import Summary
from pensionx._interfaces.report.render.words import figure, listed, money, share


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
    parts = [f"{share(part)} in {name}" for name, part in shares if abs(part) >= 5e-4]
    return f"Hold {listed(parts)}."


def accuracy(summary: Summary, flow: str, outcome: str) -> list[str]:
    """The value beside its simulated estimate, the likely errors, and paths that went astray."""
    diagnostics, simulation = summary["diagnostics"], summary.get("simulation")
    error, value = diagnostics["error"], summary["decision"]["value"]
    name = "cost" if "goal" in summary else outcome
    title = "Objective" if outcome == "objective" else f"Expected {name}"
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
            f"{name} {error['value']:.2g}"
        )
    if simulation:
        lines.append(
            f"Paths that left the grid: {share(simulation['left_grid'], 2)}; "
            f"that ran out of money: {share(simulation['exhausted'], 2)}"
        )
    return lines
