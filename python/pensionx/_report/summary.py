"""A run as plain data: the JSON that the command line prints."""

import json
import math
import warnings
from dataclasses import asdict
from typing import Any

import numpy as np

from pensionx._models.plan import Plan
from pensionx._policy.base import Policy
from pensionx._simulation.result import Simulation
from pensionx._simulation.series import Series
from pensionx._version import __version__
from pensionx.core import vector_target

QUANTILES = (0.05, 0.25, 0.5, 0.75, 0.95)


def summarise(policy: Policy, simulation: Simulation | None) -> dict[str, Any]:
    """The plan, today's decision, the diagnostics and the simulation."""
    summary = {
        "version": __version__,
        "plan": _plan(policy.plan),
        "decision": _decision(policy),
        "diagnostics": _diagnostics(policy),
    }
    if simulation is not None:
        summary["simulation"] = _simulation(simulation)
    return summary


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
    return None if isinstance(value, float) and math.isinf(value) else value


def _flow_name(policy: Policy) -> str:
    return "consumption" if policy._is_saver else "contribution"


def _plan(plan: Plan) -> dict[str, Any]:
    keys = plan.model_dump()
    return {"model": keys.pop("model"), **keys}


def _decision(policy: Policy) -> dict[str, Any]:
    fund, flow = policy.plan._start, _flow_name(policy)
    with warnings.catch_warnings(action="ignore", category=RuntimeWarning):
        weights = policy.weights(fund)
    return {
        flow: getattr(policy, flow)(fund),
        "weights": weights,
        "cash": round(1 - weights.sum(), 12) + 0.0 if np.isfinite(weights).all() else math.inf,
        "holdings": policy.holdings(fund),
        "value": policy.value(fund),
    }


def _diagnostics(policy: Policy) -> dict[str, Any]:
    diagnostics = policy.diagnostics

    def named(record: Any) -> dict[str, float]:
        flow = _flow_name(policy)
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
    outcome = "utility" if result._saver else "loss"
    names = ("wealth",) if result._saver else ("fund", "funded_ratio")
    times = milestones(result)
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
            name: _outlook(getattr(result, name), times)
            for name in (*names, _flow_name(result.policy), "weights")
        },
        "warnings": result.warnings,
    }


def milestones(result: Simulation) -> list[float]:
    """A few round times, ending at the horizon or, for an endless plan, within 50 years."""
    end = float(result.times[-1])
    end = min(end, 50.0) if result.plan._endless else end
    marks = [0.25, 0.5] if end <= 1 else [1, 2, 3] if end <= 5 else [1, 5, 10, 20, 30, 50]
    return [*(t for t in marks if result.plan.step <= t < end), end]


def _outlook(series: Series, times: list[float]) -> dict[str, Any]:
    """Means and quantiles at the milestones. Decisions end one step before the horizon."""
    dates = np.unique(np.searchsorted(series.times, np.array(times) + 1e-6) - 1)
    quantiles = series.quantile(QUANTILES, series.times[dates]).swapaxes(0, 1)
    return {"times": series.times[dates], "mean": series.mean[dates], "quantiles": quantiles}
