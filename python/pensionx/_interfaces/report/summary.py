"""A run as plain data: the JSON that the command line prints."""

import warnings
from dataclasses import asdict
from typing import Any

import numpy as np

from pensionx._interfaces.report.render.plain import cash_share
from pensionx._methods.policy.base import Policy
from pensionx._models.plan import Plan
from pensionx._results.simulation.display import QUANTILES
from pensionx._results.simulation.result import Simulation
from pensionx._results.simulation.series import Series
from pensionx._version import __version__
from pensionx.core import vector_target


def summarise(policy: Policy, simulation: Simulation | None) -> dict[str, Any]:
    """The plan, today's decision, the diagnostics and the simulation."""
    summary: dict[str, Any] = {
        "version": __version__,
        "plan": plan_keys(policy.plan),
        "decision": decision_today(policy),
        "diagnostics": _diagnostics(policy),
    }
    if simulation is not None:
        summary["simulation"] = _simulation(simulation)
    return summary


def plan_keys(plan: Plan) -> dict[str, Any]:
    keys = plan.model_dump()
    return {"model": keys.pop("model"), **keys}


def decision_today(policy: Policy) -> dict[str, Any]:
    plan, flow = policy.plan, policy._naming.payment
    fund = plan._start
    with warnings.catch_warnings(action="ignore", category=RuntimeWarning):
        weights = policy.weights(fund)
    _, holdings, whole = policy._portfolio_at(np.array([fund]), 0.0)
    decision = {
        flow: getattr(policy, flow)(fund),
        "weights": weights,
        "cash": cash_share(weights),
        "holdings": holdings[0],
        "cash_holding": whole[0] - holdings.sum(),
        "value": policy.value(fund) if policy._has_value else None,
    }
    decision |= plan._given_today() | plan._implied_by(decision[flow])
    if plan._has_death_sum:
        decision["death_sum"] = policy.death_sum(fund)
    return decision


def _diagnostics(policy: Policy) -> dict[str, Any]:
    diagnostics = policy.diagnostics

    def named(record: Any) -> dict[str, float]:
        flow = policy._naming.payment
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
            name: _outlook(result, series)
            for name, series in (result._quantities() | {"weights": result.weights}).items()
        },
        "warnings": result.warnings,
    }


def _outlook(result: Simulation, series: Series) -> dict[str, Any]:
    dates = result._milestone_dates(series)
    quantiles = series.quantile(QUANTILES, series.times[dates]).swapaxes(0, 1)
    return {"times": series.times[dates], "mean": series.mean[dates], "quantiles": quantiles}
