"""A run as plain data: the JSON that the command line prints."""

import json
import math
import warnings
from dataclasses import asdict
from typing import Any

import numpy as np

from pensionx._checks import Array
from pensionx._models.defined_benefit import DefinedBenefit
from pensionx._models.defined_contribution import DefinedContribution
from pensionx._models.plan import Plan
from pensionx._policy.base import Policy
from pensionx._report.findings import Findings
from pensionx._simulation.compare import Comparison
from pensionx._simulation.display import QUANTILES, milestone_dates, outcome_name, quantities
from pensionx._simulation.frontier import Frontier, Point
from pensionx._simulation.result import Simulation
from pensionx._simulation.series import Series
from pensionx._version import __version__
from pensionx.core import vector_target


def summarise(policy: Policy, simulation: Simulation | None) -> dict[str, Any]:
    """The plan, today's decision, the diagnostics and the simulation."""
    summary: dict[str, Any] = {
        "version": __version__,
        "plan": _plan(policy.plan),
        "decision": decision_today(policy),
        "diagnostics": _diagnostics(policy),
    }
    if isinstance(policy.plan, DefinedBenefit) and policy.plan._endless:
        from pensionx._report.stationary import stationary_summary

        summary["stationary"] = stationary_summary(policy)
    if simulation is not None:
        summary["simulation"] = _simulation(simulation)
    return summary


def summarise_findings(findings: Findings) -> dict[str, Any]:
    """Those, and the comparison and the frontier."""
    summary = summarise(findings.policy, findings.simulation)
    summary["diagnostics"]["warnings"] += findings.notes
    if findings.current:
        summary["comparison"] = {"current_decision": decision_today(findings.current)}
    if findings.comparison:
        summary["comparison"] |= _comparison(findings.comparison)
    if findings.frontier:
        summary["frontier"] = _frontier(findings.frontier)
    return summary


def summarise_frontier(traced: Frontier) -> dict[str, Any]:
    """The plan and its frontier."""
    return {"version": __version__, "plan": _plan(traced.plan), "frontier": _frontier(traced)}


def to_json(summary: object) -> str:
    """Strict JSON, in which anything infinite is null."""
    return json.dumps(_plain(summary), indent=2, allow_nan=False) + "\n"


def _plain(value: Any) -> Any:
    if isinstance(value, np.ndarray | np.generic):
        value = value.tolist()
    if isinstance(value, dict):
        return {key: _plain(item) for key, item in value.items()}
    if isinstance(value, list | tuple):
        return [_plain(item) for item in value]
    if isinstance(value, float):
        return None if math.isinf(value) else value
    if value is None or isinstance(value, str | int):
        return value
    return getattr(value, "__name__", None) or str(value)


def _plan(plan: Plan) -> dict[str, Any]:
    keys = plan.model_dump()
    return {"model": keys.pop("model"), **keys}


def decision_today(policy: Policy) -> dict[str, Any]:
    plan, flow = policy.plan, policy._flow_name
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
    if isinstance(plan, DefinedBenefit):
        decision["normal_cost"] = plan.normal_cost
    if isinstance(plan, DefinedContribution):
        if plan._retirement > 0:
            decision["premium"] = float(plan._income(0.0))
        if plan.mortality:
            decision["death_sum"] = policy.death_sum(fund)
    return decision


def cash_share(weights: Array) -> float:
    """What the risky assets leave, cleaned of rounding."""
    return round(1 - float(weights.sum()), 12) + 0.0 if np.isfinite(weights).all() else math.inf


def _diagnostics(policy: Policy) -> dict[str, Any]:
    diagnostics = policy.diagnostics

    def named(record: Any) -> dict[str, float]:
        flow = policy._flow_name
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
    outcome = outcome_name(result)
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
            name: _outlook(result, getattr(result, name))
            for name in (*quantities(result), "weights")
        },
        "warnings": result.warnings,
    }


def _outlook(result: Simulation, series: Series) -> dict[str, Any]:
    dates = milestone_dates(result, series)
    quantiles = series.quantile(QUANTILES, series.times[dates]).swapaxes(0, 1)
    return {"times": series.times[dates], "mean": series.mean[dates], "quantiles": quantiles}


def _comparison(both: Comparison) -> dict[str, Any]:
    sides = zip(("optimal", "current"), (both.result, both.reference), both.outcomes, strict=True)
    # Some losses can be negative, and then a share of one means nothing.
    comparable = both.result.mean >= 0 and 0 < both.reference.mean < math.inf
    return {
        "difference": both.difference,
        "standard_error": both.standard_error,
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


def _frontier(traced: Frontier) -> dict[str, Any]:
    def keys(point: Point | None) -> dict[str, Any] | None:
        if point is None:
            return None
        return {"contribution_weight": point.contribution_weight, **asdict(point)}

    return {
        "paths": traced.paths,
        "seed": traced.seed,
        "points": [keys(point) for point in traced.points],
        **{role: keys(getattr(traced, role)) for role in ("chosen", "current", "matched")},
        "note": traced.note,
    }
