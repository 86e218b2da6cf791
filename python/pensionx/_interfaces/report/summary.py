"""A run as plain data: the JSON that the command line prints."""

from dataclasses import asdict
from typing import Any

from pensionx._methods.policy.decider import cash_share
from pensionx._results.advice.base import Advice
from pensionx._results.simulation.display import QUANTILES
from pensionx._results.simulation.result import Simulation
from pensionx._results.simulation.series import Series
from pensionx.core import vector_target


def summarise(advice: Advice[Any, Any]) -> dict[str, Any]:
    """What the JSON has for any plan: the diagnostics, the simulation and today's decisions."""
    summary = {"decision": advice.decision.plain(), "diagnostics": _diagnostics(advice)}
    summary["leverage"] = asdict(advice.leverage)
    if advice.simulation:
        summary["simulation"] = _simulation(advice.simulation)
    if advice.current_decision:
        summary["comparison"] = {"current_decision": advice.current_decision.plain()}
    payment = advice.plan._naming.payment
    states = [
        {"name": name, payment: paid, "weights": weights, "cash": cash_share(weights)}
        for name, paid, weights in advice.states
    ]
    return summary | ({"states": states} if states else {})


def _diagnostics(advice: Advice[Any, Any]) -> dict[str, Any]:
    diagnostics, flow = advice.diagnostics, advice.plan._naming.payment

    def named(record: Any) -> dict[str, float]:
        return {key.replace("contribution", flow): value for key, value in asdict(record).items()}

    return {
        "method": diagnostics.method,
        "converged": diagnostics.converged,
        **diagnostics.resolution,
        "error": named(diagnostics.error),
        "residuals": named(diagnostics.residuals),
        "vector_target": vector_target(),
        "warnings": diagnostics.warnings,
    }


def _simulation(result: Simulation) -> dict[str, Any]:
    outcome = result._outcome_name
    return {
        "paths": result.paths,
        "seed": result.seed,
        "years": result.times[-1],
        f"{outcome}_mean": result.mean,
        f"{outcome}_standard_error": result.standard_error,
        "left_grid": result.left_grid,
        "exhausted": result.exhausted,
        "quantiles": QUANTILES,
        **{
            name: at_milestones(result, series)
            for name, series in (result._quantities() | {"weights": result.weights}).items()
        },
        "warnings": result.warnings,
    }


def at_milestones(result: Simulation, series: Series) -> dict[str, Any]:
    dates = result._milestone_dates(series)
    quantiles = series.quantile(QUANTILES, series.times[dates]).swapaxes(0, 1)
    return {"times": series.times[dates], "mean": series.mean[dates], "quantiles": quantiles}
