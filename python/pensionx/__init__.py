"""Optimal contribution and investment policies for pension plans and savers.

>>> import pensionx as px
>>> plan = px.load_plan("plan.toml")
>>> policy = px.solve(plan)
>>> result = px.simulate(plan, policy, paths=100_000, seed=1)
"""

from importlib import import_module
from typing import Any

from pensionx import analytic, core
from pensionx._core import InputError, SolveError
from pensionx._io.plan_file import load_plan
from pensionx._models.defined_benefit import DefinedBenefit
from pensionx._models.defined_contribution import DefinedContribution
from pensionx._models.limits import Limits
from pensionx._models.losses import CustomLoss
from pensionx._models.market import Market, continuous_rate
from pensionx._models.objective import Objective
from pensionx._policy.base import Policy
from pensionx._policy.diagnostics import Diagnostics
from pensionx._simulation.compare import Comparison, compare
from pensionx._simulation.result import Simulation
from pensionx._simulation.series import Series
from pensionx._simulation.simulate import simulate
from pensionx._solvers.solve import solve
from pensionx._version import __version__

__all__ = [
    "Comparison",
    "CustomLoss",
    "DefinedBenefit",
    "DefinedContribution",
    "Diagnostics",
    "InputError",
    "Limits",
    "Market",
    "Objective",
    "Policy",
    "Series",
    "Simulation",
    "SolveError",
    "__version__",
    "analytic",
    "compare",
    "continuous_rate",
    "core",
    "load_plan",
    "simulate",
    "solve",
]

#: Topic modules, and names with the module that holds them. They load on first use.
_TOPICS = (
    "charts",
    "costs",
    "data",
    "guarantees",
    "hjb",
    "rules",
    "savers",
    "stationary",
    "tree",
    "with_profit",
)
_LAZY = {
    "LifeTable": "_models.life_table",
    "WithProfit": "_models.with_profit",
    "frontier": "_simulation.frontier",
    "load_policy": "_io.policy_file",
    "read_life_table": "_io.life_tables",
    "sweep": "_sweep",
}


def __getattr__(name: str) -> Any:
    if name in _TOPICS:
        return import_module(f"{__name__}.{name}")
    if name in _LAZY:
        return getattr(import_module(f"{__name__}.{_LAZY[name]}"), name)
    raise AttributeError(f"module 'pensionx' has no attribute {name!r}")
