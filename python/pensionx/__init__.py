"""Optimal contribution and investment policies for pension plans and savers.

>>> import pensionx as px
>>> plan = px.load_plan("plan.toml")
>>> policy = px.solve(plan)
>>> result = px.simulate(plan, policy, paths=100_000, seed=1)
"""

import importlib as _importlib

from pensionx._version import __version__

# Even `typing` takes long enough for a Ctrl-C to fall before the command can catch it.
TYPE_CHECKING = False
if TYPE_CHECKING:
    from typing import Any

    from pensionx import (
        analytic,
        charts,
        core,
        costs,
        data,
        guarantees,
        hjb,
        rules,
        savers,
        stationary,
        tree,
        with_profit,
    )
    from pensionx._core import InputError, SolveError
    from pensionx._inputs.life_tables import read_life_table
    from pensionx._inputs.plan_file import load_plan
    from pensionx._interfaces.files.policy_file import load_policy
    from pensionx._interfaces.files.problem_file import save_problem
    from pensionx._interfaces.sweep import sweep
    from pensionx._methods.certificate.certify import certify
    from pensionx._methods.policy.base import Policy
    from pensionx._methods.policy.diagnostics import Diagnostics
    from pensionx._methods.solvers.solve import solve
    from pensionx._models.defined_benefit import DefinedBenefit
    from pensionx._models.defined_benefit.losses import CustomLoss
    from pensionx._models.defined_benefit.objective import Objective
    from pensionx._models.defined_contribution import DefinedContribution
    from pensionx._models.limits import Limits
    from pensionx._models.market import Market, continuous_rate
    from pensionx._models.mortality.life_table import LifeTable
    from pensionx._models.with_profit import WithProfit
    from pensionx._results.risk.stress import stress
    from pensionx._results.simulation.compare import Comparison, compare
    from pensionx._results.simulation.frontier import frontier
    from pensionx._results.simulation.result import Simulation
    from pensionx._results.simulation.series import Series
    from pensionx._results.simulation.simulate import simulate
    from pensionx._results.what_if.explain import explain
    from pensionx._results.what_if.run import what_if
del TYPE_CHECKING

__all__ = [
    "Comparison",
    "CustomLoss",
    "DefinedBenefit",
    "DefinedContribution",
    "Diagnostics",
    "InputError",
    "LifeTable",
    "Limits",
    "Market",
    "Objective",
    "Policy",
    "Series",
    "Simulation",
    "SolveError",
    "WithProfit",
    "__version__",
    "analytic",
    "certify",
    "charts",
    "compare",
    "continuous_rate",
    "core",
    "costs",
    "data",
    "explain",
    "frontier",
    "guarantees",
    "hjb",
    "load_plan",
    "load_policy",
    "read_life_table",
    "rules",
    "save_problem",
    "savers",
    "simulate",
    "solve",
    "stationary",
    "stress",
    "sweep",
    "tree",
    "what_if",
    "with_profit",
]

#: Where each name lives. Names and topic modules load on first use, so a program pays only for
#: what it needs.
_HOMES = {
    "Comparison": "_results.simulation.compare",
    "CustomLoss": "_models.defined_benefit.losses",
    "DefinedBenefit": "_models.defined_benefit",
    "DefinedContribution": "_models.defined_contribution",
    "Diagnostics": "_methods.policy.diagnostics",
    "InputError": "_base.checks",
    "LifeTable": "_models.mortality.life_table",
    "Limits": "_models.limits",
    "Market": "_models.market",
    "Objective": "_models.defined_benefit.objective",
    "Policy": "_methods.policy.base",
    "Series": "_results.simulation.series",
    "Simulation": "_results.simulation.result",
    "SolveError": "_base.checks",
    "WithProfit": "_models.with_profit",
    "certify": "_methods.certificate.certify",
    "compare": "_results.simulation.compare",
    "continuous_rate": "_models.market",
    "explain": "_results.what_if.explain",
    "frontier": "_results.simulation.frontier",
    "load_plan": "_inputs.plan_file",
    "load_policy": "_interfaces.files.policy_file",
    "read_life_table": "_inputs.life_tables",
    "save_problem": "_interfaces.files.problem_file",
    "simulate": "_results.simulation.simulate",
    "solve": "_methods.solvers.solve",
    "stress": "_results.risk.stress",
    "sweep": "_interfaces.sweep",
    "what_if": "_results.what_if.run",
}


def __getattr__(name: str) -> "Any":
    if name not in __all__:
        raise AttributeError(f"module 'pensionx' has no attribute {name!r}")
    module = _importlib.import_module(f"{__name__}.{_HOMES.get(name, name)}")
    globals()[name] = getattr(module, name) if name in _HOMES else module
    return globals()[name]


def __dir__() -> list[str]:
    return __all__
