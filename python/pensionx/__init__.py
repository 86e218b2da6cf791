"""Optimal contribution and investment policies for pension plans and savers.

>>> import pensionx as px
>>> plan = px.load_plan("plan.toml")
>>> policy = px.solve(plan)
>>> result = px.simulate(plan, policy, paths=100_000, seed=1)
"""

from pensionx import analytic, core
from pensionx._core import InputError, SolveError
from pensionx._io.plan_file import load_plan
from pensionx._models.defined_benefit import DefinedBenefit, Objective
from pensionx._models.defined_contribution import DefinedContribution
from pensionx._models.limits import Limits
from pensionx._models.market import Market, continuous_rate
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
