"""A comparison's outcomes, which the core adds up as it goes, against whole paths."""

import math

import numpy as np
import pytest

import pensionx as px
from plans import capped, growing

LIABILITY_RISK = {"volatility": 0.09, "correlation": [0.8, 0.1]}


@pytest.mark.parametrize("threads", [1, 3])
@pytest.mark.parametrize(
    "plan",
    [
        growing(horizon=3.5, steps_per_year=4),
        growing(horizon=3, fund=90, steps_per_year=2, liability_risk=LIABILITY_RISK),
        capped("shortfall", horizon=1),
    ],
)
def test_outcomes_are_those_of_the_paths(plan, threads):
    policy, steps = px.solve(plan), plan.steps_per_year
    found = px.compare(plan, policy, policy, 1500, seed=3, threads=threads).outcomes[0]
    whole = px.simulate(plan, policy, 1500, seed=3, keep="paths")
    paid, ratio, times = whole.contribution.paths, whole.funded_ratio.paths[:, 1:], whole.times
    worth = paid @ np.exp(-plan.valuation_rate * times[:-1]) / steps
    real = paid * (plan.liability * whole.funded_ratio.paths / whole.fund.paths)[:, :-1]
    yearly = real[:, : math.floor(plan.horizon) * steps].reshape(1500, -1, steps).mean(axis=2)
    deficit = np.maximum(whole.final_fund / ratio[:, -1] - whole.final_fund, 0)
    expected = {
        "contributions_present_value": worth.mean(),
        "contributions_present_value_sd": worth.std(),
        "contribution_sd": np.sqrt(real.var(axis=0).mean()),
        "contribution_change": np.sqrt((np.diff(yearly) ** 2).mean()) if plan.horizon > 1 else 0,
        "deficit_present_value": deficit.mean() * math.exp(-plan.valuation_rate * plan.horizon),
        "underfunded_time": (ratio < 1 - 1e-6).mean(),
        "ever_below_80": (ratio < 0.8).any(axis=1).mean(),
        "funded_ratio_median": np.median(ratio[:, -1]),
    }
    assert {key: getattr(found, key) for key in expected} == pytest.approx(
        expected, rel=1e-9, abs=1e-9
    )


def test_a_frontiers_risks_are_those_of_the_paths():
    plan = growing(horizon=5, fund=90, liability_risk=LIABILITY_RISK)
    chosen = px.frontier(plan, [0.9], paths=800).chosen
    only_contributions = plan.replace(objective={"contribution_weight": 1, "terminal_weight": 0})
    loss = px.simulate(only_contributions, px.solve(plan), 800).mean
    years = np.exp((2 * plan.growth - plan.discount) * np.arange(5)).sum()
    assert chosen.contribution_risk == pytest.approx(math.sqrt(loss / years), rel=1e-9)
