"""A plan's regimes: their markets, their chain, and what is refused."""

import math
import pickle

import numpy as np
import pytest

import pensionx as px
from plans import capped

CALM = {"name": "calm", "transition": [0.9, 0.1]}
STRESS = {"name": "stress", "transition": [0.4, 0.6], "market": {"volatility": [0.26]}}
KEYS = {
    "fund": 85,
    "liability": 100,
    "benefit": 7,
    "valuation_rate": 0.05,
    "discount": 0.03,
    "horizon": 5,
    "steps_per_year": 1,
    "market": {"names": ["equity"], "risk_free": 0.03, "mean": [0.07], "volatility": [0.14]},
    "objective": {"contribution_weight": 0.98, "terminal_weight": 0.14},
    "regime": "calm",
    "regimes": [CALM, STRESS],
}


def plan(**keys):
    return px.DefinedBenefit(**KEYS | keys)


def test_the_market_is_that_of_todays_regime():
    assert plan().market.volatility == (0.14,)
    stressed = plan(regime="stress").market
    assert (stressed.volatility, stressed.mean, stressed.risk_free) == ((0.26,), (0.07,), 0.03)
    assert plan().replace(regime="stress") == plan(regime="stress")


def test_a_change_to_the_market_reaches_the_regimes_that_do_not_name_it():
    changed = plan(regime="stress").replace(market={"mean": [0.05], "volatility": [0.1]})
    assert (changed.market.mean, changed.market.volatility) == ((0.05,), (0.26,))
    assert changed.replace(regime="calm").market.volatility == (0.1,)
    assert changed.replace(regime=None, regimes=None).market.volatility == (0.1,)


def test_annual_figures_are_converted_in_each_regime():
    for name, deviation in (("calm", 0.14), ("stress", 0.26)):
        market = plan(compounding="annual", regime=name).market
        assert market.mean[0] == pytest.approx(math.log(1.07))
        assert market.volatility[0] ** 2 == pytest.approx(math.log1p((deviation / 1.07) ** 2))
    assert plan(compounding="annual").replace(regime="stress").market == market


def test_a_months_chain_is_the_root_of_the_years():
    # A chain of two states forgets its start by the factor 1 - 0.1 - 0.4 a year.
    moved = 1 - 0.5 ** (1 / 12)
    expected = [[1 - 0.2 * moved, 0.2 * moved], [0.8 * moved, 1 - 0.8 * moved]]
    np.testing.assert_allclose(plan(steps_per_year=12)._layers().law.transition, expected)


def test_chances_may_be_given_by_name():
    named = [CALM | {"transition": {"stress": 0.1, "calm": 0.9}}, STRESS]
    assert plan(regimes=named)._layers().law.transition.tolist() == [[0.9, 0.1], [0.4, 0.6]]


@pytest.mark.parametrize("compounding", ["annual", "continuous"])
def test_a_dump_or_a_pickle_gives_the_plan_back(compounding):
    given = plan(compounding=compounding, regime="stress")
    for copy in (px.DefinedBenefit(**given.model_dump()), pickle.loads(pickle.dumps(given))):
        assert copy.market == given.market
        assert copy.replace(regime="calm").market == given.replace(regime="calm").market


@pytest.mark.parametrize(
    ("keys", "words"),
    [
        ({"regime": None}, "regime is missing"),
        ({"regime": "clam"}, "not a regime.*calm"),
        ({"regimes": []}, "regime needs regimes"),
        ({"regimes": [CALM, CALM]}, "repeats"),
        ({"regimes": [CALM | {"transition": [0.9, 0.2]}, STRESS]}, "transition adds up to 1.1"),
        ({"regimes": [CALM | {"transition": [90, 10]}, STRESS]}, "For 90%, write 0.9"),
        ({"regimes": [CALM | {"transition": [1.1, -0.1]}, STRESS]}, "transition"),
        ({"regimes": [CALM | {"transition": [1]}, STRESS]}, "1 entries for 2 regimes"),
        ({"regimes": [CALM, STRESS | {"market": {"mean": [7]}}]}, r"regimes.*market.mean"),
        ({"regimes": [CALM, STRESS | {"market": {"names": ["x"]}}]}, "Give all regimes the same"),
        ({"regimes": [CALM, STRESS | {"market": {"drift": 1}}]}, "drift"),
        (
            {"regimes": [CALM | {"transition": [0.2, 0.8]}, STRESS], "steps_per_year": 2},
            "no chain of 2 steps a year",
        ),
        ({"horizon": math.inf}, "needs a last date"),
    ],
)
def test_what_is_no_chain_of_markets_is_refused(keys, words):
    with pytest.raises(px.InputError, match=words):
        plan(**keys)


def test_what_has_no_effect_is_warned_of():
    stuck = plan(regimes=[CALM | {"transition": [1, 0], "market": {"volatility": [0.1]}}, STRESS])
    assert "market.volatility has no effect" in stuck._warnings[0]
    assert '"stress" cannot be reached' in stuck._warnings[1].replace("'", '"')
    assert not plan()._warnings


@pytest.mark.parametrize("kind", [list, tuple, np.array])
def test_a_plan_equals_its_saved_copy_however_its_lists_were_given(kind, tmp_path):
    regimes = [
        {"name": "calm", "transition": [0.9, 0.1]},
        {"name": "rough", "transition": [0.4, 0.6], "market": {"volatility": kind([0.25])}},
    ]
    short = capped(horizon=2)
    jumps = {"rate": 0.2, "mean": kind([-0.1]), "volatility": kind([0.1])}
    plans = [
        short.replace(regime="calm", regimes=regimes, market={"fee": kind([0.001])}),
        short.replace(regime="calm", regimes=regimes, market=short.market.replace(jumps=jumps)),
        short.replace(changes=[{"year": 1, "limits": {"contribution": kind([0, 5])}}]),
        short.replace(changes=[{"year": 1, "market": {"jumps": jumps}}]),
    ]
    for plan in plans:
        px.solve(plan, points=20).save(tmp_path / "policy.pxp")
        saved = px.load_policy(tmp_path / "policy.pxp").plan
        assert saved == plan
        assert hash(saved) == hash(plan)
    assert plans[0] != plans[0].replace(market={"fee": kind([0.002])})
    assert plans[2] != short.replace(changes=[{"year": 1, "limits": {"contribution": [0, 4]}}])


@pytest.mark.parametrize("fee", [0.001, "0.1%", [0.001], np.array([0.001, 0.001])])
def test_a_change_by_name_keeps_a_shared_figure_for_the_other_assets(fee):
    two = {"names": ["equity", "bonds"], "mean": [0.07, 0.04], "volatility": [0.14, 0.05]}
    market = KEYS["market"] | two | {"correlation": np.eye(2), "fee": fee}
    shared = plan(market=market, regimes=[CALM, STRESS | {"market": {"risk_free": 0.01}}])
    assert shared.replace(market={"fee": {"equity": 0.006}}).market.fee == (0.006, 0.001)
