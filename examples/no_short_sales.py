"""Cairns (2000), section 6.2: the true optimum without short sales, beside his best simple rule.

Prints a table, and draws the figure of docs/endless-plans.md if given a file name.
"""

import math
import sys

import numpy as np

import pensionx as px

loadings = np.array([[0.05, 0.04], [0.04, 0.20]])
covariance = loadings @ loadings.T
volatility = np.sqrt(np.diag(covariance))
plan = px.DefinedBenefit(
    fund=10,
    liability=10,
    benefit=1,
    benefit_volatility=0.1,
    normal_cost=0.6,
    discount=0,
    horizon=math.inf,
    market={
        "risk_free": 0.03,
        "mean": [0.04, 0.06],
        "volatility": volatility,
        "correlation": covariance / np.outer(volatility, volatility),
    },
    objective={"contribution_weight": 1, "solvency_weight": 0.005},
    limits={"min_weight": 0, "cash": [0, 0]},
)
policy = px.solve(plan)


def fitted(fund):
    """The contribution, and the share in the riskier asset."""
    return policy.contribution(fund), policy.weights(fund)[:, 1]


def piecewise_linear(fund):
    """The same by his equations (125) and (126), with the parameters of his Table 4."""
    return 1.77 - 0.123 * fund, np.clip(3.87 / (7.40 - 3.87) * (7.40 - fund) / fund, 0, 1)


def draw(path):
    import matplotlib as mpl
    from matplotlib.figure import Figure

    fund = np.linspace(1, 14, 261)
    figure = Figure(figsize=(8, 3), layout="constrained")
    titles = "Contribution a year", "Share in the riskier asset"
    for axes, title, ours, his in zip(
        figure.subplots(1, 2), titles, fitted(fund), piecewise_linear(fund), strict=True
    ):
        axes.plot(fund, ours, label="HJB fit")
        axes.plot(fund, his, "--", label="Piecewise linear (Cairns 2000)")
        axes.set(title=title, xlabel="Fund")
    figure.axes[0].legend(frameon=False)
    with mpl.rc_context({"svg.fonttype": "none", "svg.hashsalt": "pensionx"}):
        figure.savefig(path, metadata={"Date": None, "Creator": None})


if __name__ == "__main__":
    print(f"Long-run mean loss: {policy.value(10):.7f}\n")
    print("| Fund | Contribution | Cairns's | Riskier asset | Cairns's |\n|---|---|---|---|---|")
    funds = np.array([2.0, 4, 6, 8, 10, 12])
    for fund, paid, share, his_paid, his_share in np.c_[
        (funds, *fitted(funds), *piecewise_linear(funds))
    ]:
        print(f"| {fund:g} | {paid:.3f} | {his_paid:.3f} | {share:.1%} | {his_share:.1%} |")
    if len(sys.argv) > 1:
        draw(sys.argv[1])
