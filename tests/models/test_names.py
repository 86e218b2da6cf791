"""Where both sides name their assets, the names decide."""

import json
import math
import pickle

import jsonschema
import numpy as np
import pandas as pd
import pytest

import pensionx as px
from pensionx._inputs.plan_schema import plan_schema
from small import LONG, SWAPPED, TWO, saver, sponsor

NAMES = ["gilts", "shares", "land"]
LISTED = {
    "mean": [0.03, 0.07, 0.05],
    "volatility": [0.07, 0.18, 0.12],
    "fee": [0.001, 0.004, 0.01],
    "correlation": [[1, 0.3, 0.1], [0.3, 1, 0.5], [0.1, 0.5, 1]],
}


@pytest.mark.parametrize("compounding", ["annual", "continuous"])
@pytest.mark.parametrize("seed", range(6))
def test_labelled_figures_in_any_order_give_the_listed_plan(seed, compounding):
    random = np.random.default_rng(seed)

    def shuffled(values):
        if np.ndim(values) == 2:
            frame = pd.DataFrame(values, NAMES, NAMES)
            frame = frame.iloc[random.permutation(3), random.permutation(3)]
            return frame if seed % 2 else frame.to_dict()
        series = pd.Series(values, NAMES).iloc[random.permutation(3)]
        return series if seed % 2 else series.to_dict()

    def plan(given):
        jumps = {"rate": 0.1, "mean": given([0, -0.2, -0.1]), "volatility": given([0, 0.1, 0.05])}
        market = {key: given(values) for key, values in LISTED.items()}
        return sponsor(
            compounding=compounding,
            market={"risk_free": 0.02, "names": NAMES, "jumps": jumps, **market},
            limits={"min_weight": given([0.1, 0, 0.05]), "max_weight": given([1, 0.6, 0.2])},
            liability_risk={"volatility": 0.05, "correlation": given([0.6, 0.1, 0])},
            changes=[{"year": 2, "market": {"mean": given([0.02, 0.06, 0.04])}}],
        )

    named, listed = plan(shuffled), plan(list)
    assert named.replace(changes=None) == listed.replace(changes=None)
    assert named._at(2) == listed._at(2)
    assert pickle.loads(pickle.dumps(named)).replace() == named
    assert px.DefinedBenefit(**named.model_dump())._at(2) == named._at(2)


def test_an_asset_that_is_not_named_has_no_limit_and_no_fee():
    plan = sponsor(market=TWO | {"fee": {"shares": 0.01}}, limits={"max_weight": {"shares": 0.4}})
    assert plan.market.fee == (0, 0.01)
    assert plan.limits.max_weight == (math.inf, 0.4)
    assert plan.replace(market=px.Market(**SWAPPED)).limits.max_weight == (0.4, math.inf)


def test_a_change_by_name_keeps_the_other_assets_figures():
    later = {"market": {"mean": {"shares": 0.05}}, "limits": {"min_weight": {"gilts": 0.3}}}
    plan = sponsor(market=TWO, changes=[{"year": 2, **later}])
    assert plan._at(2).market.mean == (0.03, 0.05)
    assert plan._at(2).limits.min_weight == (0.3, 0)
    copy = plan.replace(market={"correlation": {"shares": {"gilts": 0.1}}, "mean": {"gilts": 0.04}})
    assert copy.market.correlation == ((1, 0.1), (0.1, 1))
    assert copy._at(2).market.mean == (0.04, 0.05)


def test_labels_name_a_market_that_has_no_names():
    market = px.Market(
        risk_free=0.02,
        mean=pd.Series({"shares": 0.07, "gilts": 0.03}),
        volatility={"gilts": 0.07, "shares": 0.18},
        correlation={"gilts": {"shares": 0.3}},
    )
    assert market == px.Market(**SWAPPED)
    assert market.replace(names=TWO["names"]) == px.Market(**TWO)


def test_data_names_the_assets_before_any_labels_do():
    returns = np.random.default_rng(0).normal(0.05, [0.2, 0.05], (50, 2))
    history = {"returns": pd.DataFrame(returns, columns=["shares", "gilts"]), "periods_per_year": 1}
    market = px.Market(risk_free=0.02, history=history, mean={"gilts": 0.03, "shares": 0.07})
    assert (market.names, market.mean) == (("shares", "gilts"), (0.07, 0.03))
    partial = px.Market(risk_free=0.02, history=history, mean={"gilts": 0.03})
    assert partial.mean == pytest.approx((np.log1p(returns[:, 0].mean()), 0.03))
    with pytest.raises(px.InputError, match="mean is missing"):
        px.Market(risk_free=0.02, mean={}, volatility={})


def test_limits_outside_a_plan_keep_their_names():
    dumped = px.Limits(max_weight={"shares": 0.4}).model_dump()
    assert sponsor(market=TWO, limits=dumped).limits.max_weight == (math.inf, 0.4)


def test_pandas_labels_go_by_position_where_the_market_has_none():
    limits = {"max_weight": pd.Series({"b": 0.2, "a": 0.7})}
    assert sponsor(market=TWO | {"names": None}, limits=limits).limits.max_weight == (0.2, 0.7)


@pytest.mark.parametrize(
    ("keys", "words"),
    [
        ({"limits": {"max_weight": {"share": 0.4}}}, 'limits.max_weight names "share".*"shares"'),
        ({"limits": {"min_weight": {"cash": 0.1}}}, "Cash is whatever"),
        ({"market": TWO | {"mean": {"gilts": 0.03}}}, 'market.mean has no entry for "shares"'),
        ({"market": TWO | {"fee": {"gilts": 3}}}, "market.fee.gilts is 3"),
        ({"market": TWO | {"mean": pd.Series([0.03, 0.07], ["a", "b"])}}, 'names "a"'),
        ({"market": TWO | {"mean": pd.Series([0.03, 0.07], ["gilts"] * 2)}}, "label twice"),
        ({"market": TWO | {"correlation": {"gilts": {}}}}, '"gilts" with "shares"'),
        ({"liability_risk": {"volatility": 0.1, "correlation": {"gilts": 0.5}}}, "no entry"),
        ({"changes": [{"year": 1, "market": SWAPPED}]}, r"changes\[0\].market has the assets"),
    ],
)
def test_a_mismatch_is_refused(keys, words):
    with pytest.raises(px.InputError, match=words):
        sponsor(**{"market": TWO} | keys)


def test_the_schema_takes_names():
    keys = sponsor(market=TWO).model_dump(exclude_unset=True)
    keys |= {"model": "defined-benefit", "compounding": "annual"}
    keys["market"] |= {"fee": {"gilts": "0.1%"}, "correlation": {"gilts": {"shares": 0.3}}}
    keys["limits"] = {"max_weight": {"shares": 0.5}}
    jsonschema.validate(json.loads(json.dumps(keys)), json.loads(plan_schema()))


@pytest.mark.parametrize("make", [sponsor, saver])
@pytest.mark.parametrize("keep", ["summary", "paths"])
def test_a_policy_follows_its_assets_into_another_order(make, keep, tmp_path):
    plan, other = make(market=TWO), make(market=SWAPPED)
    px.solve(other).save(tmp_path / "other.pxp")
    own = px.simulate(plan, px.solve(plan), 500, keep=keep)
    for policy in (px.solve(other), px.load_policy(tmp_path / "other.pxp")):
        result = px.simulate(plan, policy, 500, keep=keep)
        assert result.mean == pytest.approx(own.mean, rel=1e-3)
        assert result.weights.quantile(0.3) == pytest.approx(own.weights.quantile(0.3), abs=5e-3)
        assert not any("limits" in text for text in result.warnings)
    with pytest.raises(px.InputError, match="in that order"):
        px.load_policy(tmp_path / "other.pxp", plan=plan)
    with pytest.raises(px.InputError, match="The policy's assets"):
        px.simulate(make(market=TWO | {"names": ["gilts", "land"]}), px.solve(plan), 10)


def test_a_policy_of_another_plan_says_that_it_keeps_its_limits():
    result = px.simulate(sponsor(limits=LONG | {"max_weight": 0.1}), px.solve(sponsor()), 10)
    assert "keeps its own limits" in " ".join(result.warnings)


def test_rules_take_names():
    plan = sponsor(market=TWO)
    rule = px.rules.linear(plan, amortisation=0.1, weights=pd.Series({"shares": 0.6, "gilts": 0.3}))
    assert rule.weights(150) == pytest.approx([0.3, 0.6])
    assert px.rules.cppi(plan, floor=0, risky={"shares": 1}, amortisation=0.1).weights(
        9
    ).tolist() == [0, 1]
    own, other = (px.solve(sponsor(market=market)) for market in (TWO, SWAPPED))
    assert px.rules.clipped(plan, other).weights(150) == pytest.approx(own.weights(150), abs=2e-3)


def test_a_replayed_file_is_matched_by_name_and_keeps_its_period(tmp_path):
    returns = np.random.default_rng(3).normal([0.02, 0.005], [0.08, 0.03], (30, 24, 2)).round(5)
    rows = (
        f"{i + 1},{t + 1},{a},{b}\n"
        for i, path in enumerate(returns)
        for t, (a, b) in enumerate(path)
    )
    (file := tmp_path / "paths.csv").write_text("Scenario,Quarter,shares,gilts\n" + "".join(rows))
    source = {"file": file, "periods_per_year": 4}
    plan = sponsor(market={"risk_free": 0.02, "names": TWO["names"], "scenarios": source})
    policy = px.solve(plan)
    right = px.simulate(plan, policy, returns=returns[..., ::-1], returns_per_year=4).mean
    assert px.simulate(plan, policy, returns=file).mean == right
    assert px.simulate(sponsor(market=TWO), policy, returns=file, returns_per_year=4).mean == right
    other = sponsor(market=TWO | {"names": ["gilts", "land"]})
    with pytest.raises(px.InputError, match="land"):
        px.simulate(other, px.solve(other), returns=file, returns_per_year=4)


def test_a_sweep_changes_one_asset_by_name_or_position():
    plan = sponsor(market=TWO)
    right = px.solve(sponsor(market=TWO | {"fee": [0.01, 0]})).value(170)
    for column in ("market.fee.gilts", "market.fee[0]"):
        assert px.sweep(plan, {column: [0.01]}, paths=0, workers=1)["value"] == [right]
    rows = px.sweep(
        plan, {"limits.max_weight.shares": [0.1], "limits.max_weight.gilts": [0.2]}, paths=0
    )
    assert [*rows["weights.gilts"], *rows["weights.shares"]] == pytest.approx([0.2, 0.1])
    assert '"bonds"' in px.sweep(plan, {"market.mean.bonds": [0.04]}, paths=0)["error"][0]
