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
    from pensionx._certificate.certify import certify
    from pensionx._core import InputError, SolveError
    from pensionx._io.life_tables import read_life_table
    from pensionx._io.plan_file import load_plan
    from pensionx._io.policy_file import load_policy
    from pensionx._io.problem_file import save_problem
    from pensionx._models.defined_benefit import DefinedBenefit
    from pensionx._models.defined_benefit.losses import CustomLoss
    from pensionx._models.defined_benefit.objective import Objective
    from pensionx._models.defined_contribution import DefinedContribution
    from pensionx._models.limits import Limits
    from pensionx._models.market import Market, continuous_rate
    from pensionx._models.mortality.life_table import LifeTable
    from pensionx._models.with_profit import WithProfit
    from pensionx._policy.base import Policy
    from pensionx._policy.diagnostics import Diagnostics
    from pensionx._risk.stress import stress
    from pensionx._simulation.compare import Comparison, compare
    from pensionx._simulation.frontier import frontier
    from pensionx._simulation.result import Simulation
    from pensionx._simulation.series import Series
    from pensionx._simulation.simulate import simulate
    from pensionx._solvers.solve import solve
    from pensionx._sweep import sweep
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
    "with_profit",
]

#: Where each name lives. Names and topic modules load on first use, so a program pays only for
#: what it needs.
_HOMES = {
    "Comparison": "_simulation.compare",
    "CustomLoss": "_models.defined_benefit.losses",
    "DefinedBenefit": "_models.defined_benefit",
    "DefinedContribution": "_models.defined_contribution",
    "Diagnostics": "_policy.diagnostics",
    "InputError": "_checks",
    "LifeTable": "_models.mortality.life_table",
    "Limits": "_models.limits",
    "Market": "_models.market",
    "Objective": "_models.defined_benefit.objective",
    "Policy": "_policy.base",
    "Series": "_simulation.series",
    "Simulation": "_simulation.result",
    "SolveError": "_checks",
    "WithProfit": "_models.with_profit",
    "certify": "_certificate.certify",
    "compare": "_simulation.compare",
    "continuous_rate": "_models.market",
    "frontier": "_simulation.frontier",
    "load_plan": "_io.plan_file",
    "load_policy": "_io.policy_file",
    "read_life_table": "_io.life_tables",
    "save_problem": "_io.problem_file",
    "simulate": "_simulation.simulate",
    "solve": "_solvers.solve",
    "stress": "_risk.stress",
    "sweep": "_sweep",
}


def __getattr__(name: str) -> "Any":
    if name not in __all__:
        raise AttributeError(f"module 'pensionx' has no attribute {name!r}")
    module = _importlib.import_module(f"{__name__}.{_HOMES.get(name, name)}")
    globals()[name] = getattr(module, name) if name in _HOMES else module
    return globals()[name]


def __dir__() -> list[str]:
    return __all__
