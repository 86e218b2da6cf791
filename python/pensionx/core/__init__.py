"""The C++ core as functions that take and return NumPy arrays.

The core knows nothing of plans. It solves and simulates a `Problem`, which is made of arrays.
"""

from pensionx.core._minimise import minimise
from pensionx.core._numerics import brent, find_bracket, gauss_hermite
from pensionx.core._objectives import ExternalLoss, FundingLoss, Life, PowerUtility
from pensionx.core._paths import normal_shocks, simulate_paths
from pensionx.core._problem import Nodes, Problem
from pensionx.core._recursion import backward_recursion
from pensionx.core._rules import Knots, Rules
from pensionx.core._runtime import vector_target, vector_targets

__all__ = [
    "ExternalLoss",
    "FundingLoss",
    "Knots",
    "Life",
    "Nodes",
    "PowerUtility",
    "Problem",
    "Rules",
    "backward_recursion",
    "brent",
    "find_bracket",
    "gauss_hermite",
    "minimise",
    "normal_shocks",
    "simulate_paths",
    "vector_target",
    "vector_targets",
]
