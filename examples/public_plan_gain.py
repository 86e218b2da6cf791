"""What the optimum gains on the public plan, over its current policy and over clipping.

python examples/public_plan_gain.py [CHART.png]
"""

import sys
from pathlib import Path

from matplotlib.figure import Figure

import pensionx as px
from pensionx import rules

plan = px.load_plan(Path(__file__).with_name("public-plan.toml"))
optimum = px.solve(plan)
others = {"current policy": rules.current(plan), "clipped optimum": rules.clipped(plan)}
results = {name: px.compare(plan, optimum, rule, 50_000, seed=1) for name, rule in others.items()}
for name, both in results.items():
    loss = both.reference.mean
    gain, error = -both.difference / loss, both.standard_error / loss
    print(f"The loss is {gain:.1%} (standard error {error:.2%}) below the {name}'s.")

if len(sys.argv) > 1:
    figure = Figure(figsize=(9.6, 3.4), layout="constrained")
    left, right = figure.subplots(1, 2)
    labels = ("Optimal", "Current: fixed mix, 20-year amortisation")
    px.charts.quantiles(results["current policy"], "funded_ratio", left, labels=labels)
    px.charts.frontier(px.frontier(plan, seed=1), right)
    right.set(xlabel="Contribution risk, $ million a year", ylabel="Solvency risk, $ million")
    figure.savefig(sys.argv[1], dpi=100)
