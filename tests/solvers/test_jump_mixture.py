"""With jumps, a sum of integrals along the portfolio stands for the nodes of all assets."""

import numpy as np
import pytest

import pensionx as px


def plan_with(jumps, steps=1):
    return px.DefinedBenefit(
        fund=85,
        liability=100,
        benefit=7,
        valuation_rate=0.05,
        discount=0.03,
        horizon=4,
        steps_per_year=steps,
        market={
            "risk_free": 0.03,
            "mean": [0.05, 0.08],
            "volatility": [0.08, 0.17],
            "correlation": [[1, 0.2], [0.2, 1]],
            "jumps": jumps,
        },
        limits={"contribution": [0, 8], "min_weight": 0, "cash": [0, 1]},
        objective={"loss": "shortfall", "contribution_weight": 0.9, "terminal_weight": 0.2},
    )


@pytest.mark.parametrize(
    ("jumps", "steps"),
    [
        ({"rate": 0.1, "mean": [0, -0.25]}, 4),
        ({"rate": 0.4, "mean": [-0.03, -0.12], "volatility": [0.02, 0.1]}, 1),
        ({"rate": 1.2, "mean": [0.01, -0.08]}, 1),
        ({"rate": 1e-6, "mean": -0.5}, 1),
    ],
)
def test_it_matches_a_product_rule(jumps, steps):
    plan, funds = plan_with(jumps, steps), np.array([70, 85, 95])
    quick, exact = px.solve(plan), px.solve(plan, nodes=900)
    assert "portfolio_nodes" in quick.diagnostics.resolution
    assert quick.value(funds) == pytest.approx(exact.value(funds), rel=5e-4)
    assert quick.contribution(funds) == pytest.approx(exact.contribution(funds), abs=5e-3)
    assert quick.weights(funds) == pytest.approx(exact.weights(funds), abs=3e-3)


def test_wild_jumps_keep_all_their_nodes():
    policy = px.solve(plan_with({"rate": 0.2, "mean": -0.1, "volatility": [0.1, 0.4]}))
    assert "portfolio_nodes" not in policy.diagnostics.resolution


@pytest.mark.parametrize(("rate", "fund"), [(0.02, 150), (0.002, 170), (0.1, 190)])
def test_a_rich_fund_counts_the_loss_from_several_jumps_in_one_step(rate, fund):
    plan = plan_with({"rate": rate, "mean": -0.3, "volatility": 0.1}, steps=4)
    plan = plan.replace(fund=fund, horizon=0.75, limits={"cash": [0, 0]})
    exact = px.solve(plan, nodes=900).value(fund)
    assert px.solve(plan).value(fund) == pytest.approx(exact, rel=5e-3)
