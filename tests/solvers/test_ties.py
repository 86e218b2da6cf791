"""A plan whose limits or assets tie has the answer of one that is a hair away."""

import math
from functools import reduce

import numpy as np
import pytest

import pensionx as px
from pensionx._models.features import Feature
from random_checks import CAUSES, distance_from_a_hair_away, unless_refused
from random_features import build, merged, random_keys

MARKET = {"risk_free": 0.03, "mean": [0.04, 0.07, 0.09], "volatility": [0.05, 0.15, 0.25]}
MARKET |= {"correlation": [[1, 0, 0], [0, 1, 0.5], [0, 0.5, 1]]}
SPONSOR = {"fund": 90, "liability": 100, "benefit": 7, "valuation_rate": 0.05, "discount": 0.03}
SPONSOR |= {"horizon": 3, "steps_per_year": 1, "market": MARKET}
SPONSOR |= {"limits": {"contribution": [0, 10], "min_weight": 0, "cash": [0, 1]}}
SHORTFALL = {"loss": "shortfall", "contribution_weight": 0.9, "terminal_weight": 0.1}


@pytest.mark.parametrize("caps", [1, [1, 0.7, 0.3], [0.7, 0.2, 0.1], [0, 1, 0], 0.5])
@pytest.mark.parametrize("aim", [{"goal": {"floor": 0.75}}, {"objective": SHORTFALL}])
def test_caps_that_add_up_to_one_give_the_answer_of_wider_ones(caps, aim):
    keys = merged(SPONSOR, aim | {"limits": {"max_weight": caps}})
    assert distance_from_a_hair_away(keys, px.solve(build(keys), threads=1))[2] < 2e-4


def test_a_cap_of_one_changes_nothing_for_a_long_only_goal():
    free = build(SPONSOR | {"goal": {"floor": 0.8}})
    capped = px.solve(free.replace(limits={"max_weight": 1}))
    assert capped.goal.cost == pytest.approx(px.solve(free).goal.cost, rel=1e-4)


@pytest.mark.parametrize(
    "aim",
    [
        {"goal": {"floor": 0.75}},
        {"objective": SHORTFALL},
        {"objective": SHORTFALL | {"terminal_weight": None}, "horizon": math.inf},
    ],
)
def test_twins_with_half_the_cap_each_are_one_asset(aim):
    def solved(count):
        market = {"mean": [0.07] * count, "volatility": [0.15] * count}
        market["correlation"] = np.ones((count, count))
        keys = aim | {"market": market, "limits": {"max_weight": 1 / count}}
        return px.solve(build(merged(SPONSOR, keys)))

    one, twins = solved(1), solved(2)
    assert twins.value(90) == pytest.approx(one.value(90), rel=2e-3)
    assert twins.weights(90).sum() == pytest.approx(one.weights(90).sum(), abs=0.01)


def test_random_tied_plans_give_the_answers_of_those_a_hair_away():
    def distance(seed):
        chances = {Feature.GOAL: 0.3, Feature.SCENARIO_SET: 0, Feature.TRADING: 0}
        steps = random_keys(seed, 4, 4, chances=chances, others=0.5, rounded=1)
        keys = reduce(merged, steps)
        return distance_from_a_hair_away(keys, px.solve(build(keys), threads=1))

    found = [unless_refused(CAUSES, lambda seed=seed: distance(seed)) for seed in range(30)]
    assert sum(one is not None for one in found) >= 27
