"""A funding target, and solving past the years that are shown."""

import numpy as np
import pytest

import pensionx as px

BASE = {
    "fund": 85,
    "liability": 100,
    "benefit": 7,
    "normal_cost": 2,
    "growth": 0.01,
    "discount": 0.04,
    "horizon": 12,
    "steps_per_year": 1,
    "market": {"risk_free": 0.03, "mean": [0.075], "volatility": [0.17]},
}
WEIGHTS = {"contribution_weight": 0.95, "terminal_weight": 0.2}
LIMITS = {"contribution": [0, 9], "min_weight": 0, "cash": [0, 1]}
CURRENT = {"weights": [0.5], "amortisation_years": 10}


@pytest.mark.parametrize(
    "keys",
    [
        {"objective": WEIGHTS | {"loss": "shortfall"}, "limits": LIMITS},
        {"objective": WEIGHTS | {"cross_weight": 0.05}, "horizon": np.inf},
        {
            "objective": {
                "loss": "hyperbolic",
                "slope": 0.1,
                "steepness": 1,
                "solvency_weight": 0.01,
                "terminal_weight": 0.1,
            },
            "growth": 0,
        },
    ],
)
def test_a_target_acts_as_a_larger_liability(keys):
    plan = px.DefinedBenefit(**BASE | keys)
    one, other = (
        px.solve(plan.replace(objective={"target": "110%"})),
        px.solve(plan.replace(liability=110), "grid"),
    )
    assert one.contribution(85) == pytest.approx(other.contribution(85), rel=3e-4)
    assert one.value(85) == pytest.approx(other.value(85), rel=3e-4)


def test_a_journey_matches_the_exact_recursion():
    journey = {"years": [0, 10], "values": [0.85, 1.05]}
    plan = px.DefinedBenefit(**BASE, objective=WEIGHTS | {"target": journey})
    level = np.exp(0.01 * np.arange(13))
    target = 100 * level * np.minimum(0.85 + 0.02 * np.arange(13), 1.05)
    cash, premium = np.exp(0.03), np.exp(0.075) - np.exp(0.03)
    kept = 1 - premium**2 / (premium**2 + np.exp(0.15) * np.expm1(0.17**2))
    # The value is  square (fund - best)^2 + least.
    square, best, least = 0.2, target[12], 0.0
    for t in range(11, -1, -1):
        later = np.exp(-0.04) * square * kept * cash**2
        need = (best + 7 * level[t]) / cash - 2 * level[t]
        paid = 2 * level[t] + later / (0.95 + later) * (need - 85)
        pull = 0.95 * later / (0.95 + later)
        square, best = pull + 0.05, (pull * need + 0.05 * target[t]) / (pull + 0.05)
        least = np.exp(-0.04) * least + pull * 0.05 / square * (need - target[t]) ** 2
    policy = px.solve(plan)
    assert policy.contribution(85) == pytest.approx(paid, rel=1e-9)
    assert policy.value(85) == pytest.approx(square * (85 - best) ** 2 + least, rel=1e-9)
    assert policy.value(target[12], 12) == pytest.approx(0, abs=1e-12)
    result = px.simulate(plan, policy, 100_000)
    assert result.mean == pytest.approx(policy.value(85), abs=4 * result.standard_error)
    assert result.funded_ratio.mean[0] == pytest.approx(0.85)


def test_a_target_moves_neither_the_liability_nor_the_current_policy():
    rate = {"today": 0.03, "mean": 0.04, "speed": 0.1, "volatility": 0.01}
    keys = {"duration": 12, "short_rate": rate, "market": {"premium": [0.04], "volatility": [0.17]}}
    plan = px.DefinedBenefit(
        **BASE | keys,
        objective=WEIGHTS,
        limits=LIMITS | {"min_funding": 0.6},
        current_policy=CURRENT,
    )
    one, other = (
        px.simulate(each, px.rules.current(each), 50, keep="paths")
        for each in (plan, plan.replace(objective={"target": [0.9, 1.0, 1.2]}))
    )
    for name in ("liability", "funded_ratio", "contribution"):
        assert getattr(other, name).paths == pytest.approx(getattr(one, name).paths, rel=1e-9)


@pytest.mark.parametrize(
    ("keys", "words"),
    [
        ({"objective": WEIGHTS | {"target": 110}}, r'target is 110.*"110%"'),
        ({"objective": WEIGHTS | {"target": [0.9, 1]}, "horizon": np.inf}, "finite horizon"),
        ({"objective": WEIGHTS | {"target": {"years": [2030], "values": [1]}}}, "from today"),
        ({"objective": {"loss": "power", "exponent": 0.5, "ceiling": 9, "target": 1.1}}, "apply"),
    ],
)
def test_bad_targets_are_refused(keys, words):
    with pytest.raises(px.InputError, match=words):
        px.DefinedBenefit(**BASE | keys)


def test_the_years_shown_bound_the_outcomes_and_not_the_solve():
    keys = {"objective": WEIGHTS, "limits": LIMITS, "current_policy": CURRENT}
    whole = px.DefinedBenefit(**BASE | keys)
    plan, short = whole.replace(years_shown=5), whole.replace(horizon=5)
    policy = px.solve(plan)
    assert policy.weights(90, 4) == px.solve(whole).weights(90, 4)
    shown, cut = (px.compare(one, policy, px.rules.current(one), 500) for one in (plan, short))
    assert shown.outcomes == cut.outcomes
    final = np.sort(cut.result.final_fund) / (100 * np.exp(0.05))
    assert shown.outcomes[0].tail_funding == pytest.approx(final[:50].mean())
