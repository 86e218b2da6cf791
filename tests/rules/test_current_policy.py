"""The policy that a plan follows: layers, smoothing, fixed contributions and glide paths."""

import math
import pickle

import numpy as np
import pytest

import pensionx as px
from pensionx._inputs.overrides import base_keys, overridden
from pensionx._inputs.plan_file import build
from pensionx.core._paths import Run
from pensionx.rules._amortisation import Remembering
from plans import capped
from rules.actuary import Actuary

MARKET = {
    "risk_free": 0.03,
    "names": ["bonds", "stocks"],
    "mean": [0.04, 0.08],
    "volatility": [0.06, 0.2],
    "correlation": [[1, 0.2], [0.2, 1]],
}
PLAN = px.DefinedBenefit(
    fund=85,
    liability=100,
    benefit=6,
    valuation_rate=0.06,
    growth=0.02,
    discount=0.08,
    horizon=12,
    steps_per_year=4,
    market=MARKET,
    objective={"contribution_weight": 0.95, "terminal_weight": 0.1},
    limits={"contribution": [1, 7], "min_weight": 0, "cash": [0, 1]},
)
MIX = [0.3, 0.6]
LAYERED = {"amortisation_years": 6, "layers": True, "smoothing_years": 4}
EVERYTHING = LAYERED | {
    "surplus_years": 10,
    "smoothing_corridor": 0.1,
    "unrecognised_gains": [-3, 1, 0.5],
    "existing_layers": [{"balance": 12, "years": 9}, {"balance": -4, "years": 2}],
    "schedule": [4, 5],
}
METHODS = [
    LAYERED,
    EVERYTHING,
    EVERYTHING | {"payments": "growing"},
    {"amortisation_years": 8, "layers": True, "payments": "growing"},
    {"amortisation_years": 8, "smoothing_years": 3, "surplus_years": 5},
]
GLIDE = [{"funded": 0.9, "weights": [0.5, 0.3]}, {"funded": 1.05, "weights": {"bonds": 0.8}}]
CLOSED = {"liability": None, "benefit": None, "cash_flows": {"values": [9] * 20}}
REGIMES = {
    "regime": "calm",
    "regimes": [
        {"name": "calm", "transition": [0.8, 0.2]},
        {"name": "rough", "transition": [0.5, 0.5], "market": {"risk_free": 0.0}},
    ],
}
RATE = CLOSED | {
    "valuation_rate": None,
    "valuation_spread": 0.02,
    "market": {"risk_free": None},
    "short_rate": {"today": 0.03, "mean": 0.04, "speed": 0.1, "volatility": 0.01},
}
RISK = {"liability_risk": {"volatility": 0.06, "correlation": [0.5, 0.1]}}


def follow(plan, paths=20, **keys):
    policy = px.rules.current(plan, **{"weights": MIX} | keys)
    return px.simulate(plan, policy, paths, keep="paths")


@pytest.mark.parametrize("steps", [1, 12])
@pytest.mark.parametrize("keys", METHODS)
def test_replayed_paths_agree_with_a_plain_loop(keys, steps):
    plan = PLAN.replace(steps_per_year=steps)
    size = 25, 12 * steps, 2
    returns = np.expm1(np.random.default_rng(1).normal(0.05 / steps, 0.2 / steps**0.5, size))
    policy = px.rules.current(plan, weights=MIX, **keys)
    result = px.simulate(plan, policy, returns=returns, keep="paths")
    paid, funds = np.empty(size[:2]), np.empty(size[:2])
    for path, date in np.ndindex(*size[:2]):
        if date == 0:
            actuary, fund = Actuary(keys, steps, 0.02), 85
        wages = math.exp(0.02 * date / steps)
        wish = actuary.wish(date, fund, 100 * wages, 2 * wages, 0.06, wages)
        paid[path, date] = max(min(max(wish, wages), 7 * wages), -fund * steps)
        invested = fund + paid[path, date] / steps
        worth = invested * (0.1 * math.exp(0.03 / steps) + (1 + returns[path, date]) @ MIX)
        actuary.note_return(invested, worth, 0.06)
        funds[path, date] = fund = worth - 6 * wages / steps
    np.testing.assert_allclose(result.contribution.paths, paid, atol=1e-9)
    np.testing.assert_allclose(result.fund.paths[:, 1:], funds, atol=1e-9)
    assert policy.contribution(85) == pytest.approx(paid[0, 0], abs=1e-12)
    assert result.funded_ratio.paths.max() > 1.2


@pytest.mark.parametrize("keys", METHODS[1:3])
@pytest.mark.parametrize("changes", [CLOSED, RISK, REGIMES, RATE])
def test_valuations_agree_with_a_plain_loop_in_every_kind_of_plan(changes, keys):
    plan = PLAN.replace(**changes)
    result = follow(plan, 6, **keys)
    funds, paid = result.fund.paths, result.contribution.paths
    liabilities, expected = funds / result.funded_ratio.paths, np.empty_like(paid)
    for path, date in np.ndindex(*paid.shape):
        if date == 0:
            actuary = Actuary(keys, 4, 0.02)
        fund, liability, rate = funds[path, date], liabilities[path, date], 0.06
        wages = liability / 100 if not plan.cash_flows else math.exp(0.02 * date / 4)
        cost, benefit = (0, 9) if plan.cash_flows else (2 * wages, 6 * wages)
        if plan.short_rate:
            rate = float(plan._given(result.rate.paths[path, date])._project(date / 4)[-1])
        wish = actuary.wish(date, fund, liability, cost, rate, wages)
        expected[path, date] = max(min(max(wish, wages), 7 * wages), -4 * fund)
        actuary.note_return(fund + paid[path, date] / 4, funds[path, date + 1] + benefit / 4, rate)
    np.testing.assert_allclose(paid, expected, atol=1e-6 if plan.short_rate else 1e-9)


@pytest.mark.parametrize("payments", ["level", "growing"])
@pytest.mark.parametrize("steps", [1, 12])
@pytest.mark.parametrize("changes", [{"benefit_timing": "middle"}, CLOSED])
def test_earning_the_valuation_rate_clears_a_deficit_in_exactly_its_period(
    changes, steps, payments
):
    plan = PLAN.replace(steps_per_year=steps, limits=None, market={"risk_free": 0.06}, **changes)
    result = follow(plan, 1, weights=[0, 0], payments=payments, **LAYERED)
    ratio, end = result.funded_ratio.paths[0], 6 * steps
    assert (ratio[:end] < 1 - 1e-4).all()
    np.testing.assert_allclose(ratio[end:], 1, atol=1e-10)
    growth = np.exp(0.02 * result.times[:-1])
    extra = result.contribution.paths[0] - plan.normal_cost * growth
    level = extra[0] * (growth[:end] if payments == "growing" else 1)
    np.testing.assert_allclose(extra[:end], level, rtol=1e-9)
    np.testing.assert_allclose(extra[end:], 0, atol=1e-9)


def test_a_total_of_unrecognised_gains_is_recognised_evenly():
    total, listed = (follow(PLAN, unrecognised_gains=x, **LAYERED) for x in (-6, [-2, -2, -2]))
    np.testing.assert_array_equal(total.loss, listed.loss)
    plain = px.rules.current(PLAN, weights=MIX, amortisation_years=6)
    assert total.policy.contribution(85) == pytest.approx(plain.contribution(91))


@pytest.mark.parametrize(
    "keys",
    [
        {"amortisation_years": 7.5, "surplus_years": math.inf, "triggers": GLIDE},
        {"amortisation_years": 10, "payments": "growing", "schedule": ["20%", 3]},
        {"contribution": "25%", "surplus_years": 8},
        {"contribution": 5},
    ],
)
@pytest.mark.parametrize(
    "changes", [{}, CLOSED, REGIMES, {"changes": [{"year": 3, "limits": {"max_weight": 0.4}}]}]
)
def test_a_rule_without_memory_is_the_same_as_a_table_and_as_a_method(changes, keys):
    plan = PLAN.replace(payroll=20, **changes)
    table = px.rules.current(plan, weights=MIX, **keys)
    run = Run(200, 3, 0, "final", 1, None)
    method = Remembering(plan, table._terms)
    np.testing.assert_allclose(*(one._paths(plan, 48, run).loss for one in (table, method)), 1e-8)


@pytest.mark.parametrize("changes", [{}, RISK, RATE])
def test_fixed_contributions_are_paid_as_stated(changes):
    plan = PLAN.replace(payroll=20, limits=None, **changes)
    level = follow(plan, contribution=5, schedule=[8, 7]).contribution.paths
    np.testing.assert_allclose(level, np.tile(np.repeat([8, 7, *[5] * 10], 4), (20, 1)), 1e-7)
    result = follow(plan, contribution="25%")
    liability = (result.fund.paths / result.funded_ratio.paths)[:, :-1]
    wages = 20 * np.exp(0.02 * result.times[:-1]) if plan.short_rate else liability / 5
    np.testing.assert_allclose(result.contribution.paths / wages, 0.25, 1e-7)


@pytest.mark.parametrize("lock_in", [False, True])
@pytest.mark.parametrize("changes", [{}, RISK, RATE])
def test_a_glide_path_holds_the_mix_of_the_trigger_reached(changes, lock_in):
    result = follow(PLAN.replace(**changes), amortisation_years=8, triggers=GLIDE, lock_in=lock_in)
    ratio = result.funded_ratio.paths[:, :-1]
    ratio = np.maximum.accumulate(ratio, axis=1) if lock_in else ratio
    band = (ratio >= 0.9).astype(int) + (ratio >= 1.05)
    assert set(band.flat) == {0, 1, 2}
    mixes = np.array([MIX, [0.5, 0.3], [0.8, 0]])
    np.testing.assert_allclose(result.weights.paths, mixes[band], atol=1e-9)
    np.testing.assert_allclose(result.policy.weights(0.9 * result.plan.liability), [0.5, 0.3])


def test_quantiles_of_a_rule_with_memory_are_those_of_its_paths():
    policy = px.rules.current(PLAN, weights=MIX, triggers=GLIDE, lock_in=True, **LAYERED)
    brief, whole = (px.simulate(PLAN, policy, 4000, keep=keep) for keep in ("summary", "paths"))
    levels = [0.05, 0.25, 0.5, 0.75, 0.95]
    for name, error in (("contribution", 0.1), ("weights", 0.01)):
        found, exact = (getattr(one, name).quantile(levels, [3, 8]) for one in (brief, whole))
        np.testing.assert_allclose(found, exact, atol=error)


def test_threads_vector_targets_and_ranges_of_paths_change_no_bit(monkeypatch):
    policy = px.rules.current(PLAN, weights=MIX, **EVERYTHING)
    whole = px.simulate(PLAN, policy, 1500, threads=2).loss
    for target in px.core.vector_targets():
        monkeypatch.setenv("PENSIONX_VECTOR_TARGET", target)
        part = px.simulate(PLAN, policy, 100, first_path=1000, threads=1, keep="final").loss
        np.testing.assert_array_equal(whole[1000:1100], part)


def test_a_rule_with_memory_refuses_what_a_table_would_get_wrong(tmp_path):
    policy = px.rules.current(PLAN, weights=MIX, **LAYERED)
    endless = px.rules.current(PLAN.replace(horizon=math.inf), weights=MIX, contribution=5)
    for ask in (
        lambda: policy.contribution(80, 1),
        lambda: policy.save(tmp_path / "policy.pxp"),
        lambda: px.rules.clipped(PLAN, policy).weights(80),
    ):
        with pytest.raises(px.InputError, match="layers, smoothing_years"):
            ask()
    with pytest.raises(px.InputError, match="fixed amounts in an endless plan"):
        px.stationary.law(endless)
    np.testing.assert_allclose(policy.weights([80, 120], 5), [MIX, MIX])


def test_a_stress_to_the_assets_is_smoothed():
    rule = {"weights": MIX, "amortisation_years": 20, "smoothing_years": 5}
    plan = PLAN.replace(current_policy=rule, stresses=[{"name": "fall", "assets": [0, -0.5]}])
    (stressed,) = px.stress(plan, paths=100).stresses
    at_market = px.rules.current(plan, smoothing_years=None)
    assert stressed.current.fund == pytest.approx(85 * 0.7)
    assert stressed.current.contribution == pytest.approx(at_market.contribution(85 * 0.94))


def test_a_fixed_contribution_is_paid_in_full_in_any_deficit():
    keys = {"liability": None, "benefit": None, "cash_flows": {"values": [50, 50, *[1] * 20]}}
    for rate in (0.03, 0.04, 0.05, 0.06):
        plan = capped(fund=100, valuation_rate=rate, **keys)
        rule = px.rules.current(plan, weights=[0.6], contribution=5, surplus_years=10)
        result = px.simulate(plan, rule, 100, keep="paths")
        ratio = result.funded_ratio.paths[:, :-1]
        assert result.contribution.paths[(ratio > 0) & (ratio < 1)] == pytest.approx(5)


@pytest.mark.parametrize(("payroll", "sharp"), [(None, 1), (20, 2)])
def test_the_chance_of_a_sharp_rise_is_that_of_the_paths(payroll, sharp):
    plan = PLAN.replace(payroll=payroll)
    result = follow(plan, 500, **LAYERED)
    paid = result.contribution.paths * np.exp(-0.02 * result.times[:-1])
    yearly = paid.reshape(500, 12, 4).mean(axis=2)
    chance = np.mean(yearly[:, 1:6].max(axis=1) - yearly[:, 0] > sharp)
    outcomes, _ = px.compare(plan, result.policy, result.policy, 500).outcomes
    assert 0.05 < outcomes.sharp_rise_chance == chance < 0.95


def test_shares_of_payroll_become_money_and_follow_a_new_payroll():
    plan = PLAN.replace(
        payroll=20,
        growth=None,
        normal_cost="10%",
        limits={"contribution": ["5%", 7]},
        changes=[{"year": 3, "limits": {"contribution": [0, "50%"]}}],
    )
    doubled = pickle.loads(pickle.dumps(plan)).replace(fund=80).replace(payroll=40)
    for one, factor in ((plan, 1), (doubled, 2)):
        assert one.normal_cost == 2 * factor
        assert one.limits.contribution == (factor, 7)
        assert one._at(3).limits.contribution == (0, 10 * factor)
    in_money = plan.replace(limits={"contribution": [1, 7]}).replace(payroll=40)
    assert in_money.limits.contribution == (1, 7)
    swept = build(overridden(base_keys(plan), {("payroll",): 40, ("fund",): 80}))
    assert swept == doubled


@pytest.mark.parametrize(
    ("keys", "words"),
    [
        ({}, "amortisation_years is missing"),
        ({"contribution": 3, "amortisation_years": 5}, "contribution takes the place"),
        ({"contribution": "20%"}, "contribution is '20%'.*give payroll"),
        ({"contribution": 3, "layers": True}, "layers needs amortisation_years"),
        ({"amortisation_years": math.inf, "layers": True}, "whole number of years"),
        (LAYERED | {"layers": 20}, "layers is 20"),
        (LAYERED | {"smoothing_years": 2.5}, "smoothing_years is 2.5"),
        (LAYERED | {"smoothing_corridor": 20}, 'write 0.2 or "20%"'),
        (LAYERED | {"unrecognised_gains": [1] * 4}, "has 4 entries"),
        (EVERYTHING | {"layers": False}, "existing_layers needs layers = true"),
        (LAYERED | {"lock_in": True}, "lock_in needs triggers"),
        (LAYERED | {"triggers": GLIDE[::-1]}, "lowest funded ratio upwards"),
        (LAYERED | {"triggers": {"funded": 1, "weights": [1, 1]}}, r"triggers\[0\].weights puts"),
    ],
)
def test_a_policy_that_makes_no_sense_is_refused(keys, words):
    with pytest.raises(px.InputError, match=words.replace("'", ".")):
        PLAN.replace(current_policy={"weights": MIX} | keys)


def test_a_share_without_its_percent_sign_gets_a_warning():
    plan = PLAN.replace(payroll=90, current_policy={"weights": MIX, "contribution": 0.05})
    assert 'write "5%"' in plan._warnings[1]
    assert "limits.contribution holds it to 1" in plan._warnings[0]
