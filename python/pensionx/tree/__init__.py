"""A saver's multi-stage program on a scenario tree (Konicz & Mulvey 2015).

>>> scenarios = px.tree.generate(plan, stages=[1, 3, 3, 3], branching=[10, 6, 6, 6], seed=1)
>>> solution = px.tree.solve(plan, scenarios)
>>> solution.benefit[0], solution.weights[0]
"""

from pensionx.tree._generate import generate
from pensionx.tree._many import solve_many
from pensionx.tree._scenarios import Tree
from pensionx.tree._solve import solve

__all__ = ["Tree", "generate", "solve", "solve_many"]
