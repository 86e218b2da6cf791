"""Policies on a scenario set, against a plain ledger."""

import pickle

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

import pensionx as px
from pensionx.core import vector_targets
from small_sets import ASSETS, DATES, KEYS, YEARS, generate, in_prices, ledger, on_set

MIX = np.array([0.5, 0.3])
COST, TODAY = [0.02, 0.004], [0.2, 0.7]
TRADING = {"trading_cost": COST, "weights_today": TODAY}
SMOOTH = {"last_contribution": 5, "limits": KEYS["limits"] | {"max_change": 0.6}}
MARKET = {"risk_free": 0.005, "names": ASSETS, "mean": [0.05, 0.015], "volatility": [0.17, 0.05]}
MARKET |= {"correlation": np.eye(2)}


def simple(**keys):
    """The same scheme, as the grid can solve it. It is in other money, and it grows."""
    own = {"fund": 880, "liability": 1000, "benefit": 60, "normal_cost": 25, "growth": 0.01}
    own |= {"horizon": 6, "steps_per_year": 1, "market": MARKET}
    own |= {"limits": KEYS["limits"] | {"contribution": [0, 90]}}
    return px.DefinedBenefit(**KEYS | own | keys)


def by_funded_ratio(policy):
    def rule(t, fund, owed, service, last):
        own = policy.plan
        scale = owed / (own.liability * np.exp(own.growth * t))
        extra = policy.contribution(fund / scale, t) - own.normal_cost * np.exp(own.growth * t)
        return service + extra * scale, policy.weights(fund / scale, t)

    return rule


@pytest.mark.parametrize(
    "keys",
    [
        {},
        SMOOTH | TRADING,
        SMOOTH | TRADING | {"fund": 9, "last_contribution": 6.5},
        {"horizon": 4, "growth": 0.02, "objective": KEYS["objective"] | {"target": 1.1}},
        TRADING | {"limits": KEYS["limits"] | {"min_funding": 0.85}},
    ],
)
def test_a_fixed_rule_matches_the_ledger(keys):
    plan = on_set(**keys)
    result = px.simulate(plan, px.rules.current(plan, weights=MIX, contribution=1), keep="paths")
    trading = (COST, TODAY) if "trading_cost" in keys else ()
    wanted = ledger(plan, lambda *_: (1.0, MIX), None, *trading)
    assert_allclose(result.loss, wanted["loss"], rtol=1e-11)
    assert_allclose(result.contribution.paths, wanted["paid"], atol=1e-10)
    assert_allclose(result.final_fund, wanted["final"], atol=1e-10)
    owed = in_prices()["owed"][:, : len(result.times)]
    assert_allclose(result.liability.paths, owed, rtol=1e-12)
    assert_allclose(result.funded_ratio.paths, result.fund.paths / owed, atol=1e-12)


@pytest.mark.parametrize("seed", range(25))
def test_random_plans_with_round_numbers_match_the_ledger(seed):
    random = np.random.default_rng(seed)

    def pick(*options):
        return options[random.integers(len(options))]

    paths = pick(1, 7, 64, 65, 130)
    years, dates = ({k: x.round(2) for k, x in one.items()} for one in generate(paths, 6, seed))
    cost, today = pick([0, 0], [0.01, 0.01], [0.25, 0]), pick([0, 0], [0.5, 0.5], [1, 0])
    mix, paid = pick([0, 0], [0.5, 0.5], [1, 0], [0.2, 0.3]), pick(0, 3, 7, 9)
    limits = {"max_change": pick(0, 1, np.inf), "min_funding": pick(None, None, 0, 1)}
    plan = on_set(
        years,
        dates,
        fund=pick(0, 6, 100, 300),
        growth=pick(0, 0.02),
        horizon=pick(1, 5, 6),
        trading_cost=cost,
        weights_today=today,
        last_contribution=pick(0, 3, 7),
        limits=KEYS["limits"] | limits,
    )
    result = px.simulate(plan, px.rules.current(plan, weights=mix, contribution=paid))
    wanted = ledger(plan, lambda *_: (paid, mix), in_prices(years, dates), cost, today)
    assert_allclose(result.loss, wanted["loss"], rtol=1e-10, atol=1e-12)
    assert_allclose(result.final_fund, wanted["final"], atol=1e-9)


def test_amortisation_and_triggers_see_the_paths_own_liability():
    plan, safe = on_set(valuation_rate=0.02), np.array([0.1, 0.8])
    triggers = [{"funded": 0.95, "weights": safe}]
    policy = px.rules.current(plan, weights=MIX, amortisation_years=9, triggers=triggers)
    annuity = np.exp(-0.02 * np.arange(9)).sum()

    def rule(t, fund, owed, service, last):
        weights = np.where((fund >= 0.95 * owed)[:, None], safe, MIX)
        return service + np.maximum(owed - fund, 0) / annuity, weights

    assert_allclose(px.simulate(plan, policy).loss, ledger(plan, rule)["loss"], rtol=1e-11)


def test_layers_remember_each_years_deficit():
    plan, discount = on_set(valuation_rate=0.02), np.exp(-0.02 * np.arange(4))
    due = np.zeros((len(YEARS["cash"]), 10))

    def rule(t, fund, owed, service, last):
        new = (owed - fund - due[:, t : t + 4] @ discount) / discount.sum()
        due[:, t : t + 4] += new[:, None]
        due[owed <= fund] = 0
        return service + np.maximum(due[:, t], 0), MIX

    policy = px.rules.current(plan, weights=MIX, amortisation_years=4, layers=True)
    assert_allclose(px.simulate(plan, policy).loss, ledger(plan, rule)["loss"], rtol=1e-10)


@pytest.mark.parametrize("steps", [1, 4])
@pytest.mark.parametrize("keys", [{}, SMOOTH | TRADING])
def test_a_grid_policy_is_judged_by_date_and_funded_ratio(steps, keys, tmp_path):
    plan, policy = on_set(**keys), px.solve(simple(steps_per_year=steps), points=40, nodes=9)
    wanted = ledger(plan, by_funded_ratio(policy), None, *((COST, TODAY) if keys else ()))
    result = px.simulate(plan, policy)
    assert_allclose(result.loss, wanted["loss"], rtol=1e-7)
    assert any("once a year" in text for text in result.warnings) == (steps > 1)
    policy.save(tmp_path / "simple.pxp")
    assert_array_equal(px.simulate(plan, px.load_policy(tmp_path / "simple.pxp")).loss, result.loss)


def test_a_policy_for_smooth_contributions_sees_the_last_one():
    own = simple(fund=88, liability=100, benefit=6, normal_cost=3, growth=0, **SMOOTH)
    policy = px.solve(own, points=40, nodes=9)
    level = {"inflation": 0 * YEARS["cash"], "paid": 0 * YEARS["cash"] + 6}
    level["cash"] = level["inflation"] + np.expm1(0.005)
    dates = {"owed": 0 * DATES["owed"] + 100, "service": 0 * DATES["owed"] + 3}
    replayed = px.simulate(own, policy, returns=np.stack([YEARS[one] for one in ASSETS], axis=-1))
    for keys in (SMOOTH, {}):
        result = px.simulate(on_set(YEARS | level, dates, **keys), policy)
        assert_allclose(result.loss, replayed.loss, rtol=1e-9)


def test_assets_are_matched_by_name():
    policy = px.solve(simple(), points=40, nodes=9)
    turned = on_set(names={"assets": ASSETS[::-1]}, trading_cost=COST[::-1])
    plan = on_set(trading_cost=dict(zip(ASSETS, COST, strict=True)))
    for one in (policy, px.rules.current(simple(), weights=MIX, contribution=2)):
        assert_allclose(px.simulate(turned, one).loss, px.simulate(plan, one).loss, rtol=1e-12)


def test_no_decision_sees_the_future():
    """Paths that agree up to a date get the same decisions up to it."""
    other = generate(seed=1)
    years = {name: np.c_[x[:, :3], other[0][name][:, 3:]] for name, x in YEARS.items()}
    dates = {name: np.c_[x[:, :4], other[1][name][:, 4:]] for name, x in DATES.items()}
    plans = on_set(valuation_rate=0.02), on_set(years, dates, valuation_rate=0.02)
    rule = {"weights": MIX, "amortisation_years": 5, "layers": True, "smoothing_years": 3}
    for policy in (px.solve(simple(), points=40, nodes=9), px.rules.current(plans[0], **rule)):
        one, two = (px.simulate(plan, policy, keep="paths").contribution.paths for plan in plans)
        assert_allclose(one[:, :4], two[:, :4], atol=1e-12)
        assert not np.allclose(one[:, 4], two[:, 4])


def test_paths_do_not_depend_on_the_range_the_threads_or_the_processor(monkeypatch):
    plan = on_set(*generate(1100), **TRADING | SMOOTH)
    policy = px.solve(simple(), points=40, nodes=9)
    whole = px.simulate(plan, policy, threads=1).loss
    assert len(whole) == 1100
    assert_array_equal(px.simulate(plan, policy, first_path=1033).loss, whole[1033:])
    assert_array_equal(px.simulate(pickle.loads(pickle.dumps(plan)), policy, 9).loss, whole[:9])
    for target in vector_targets():
        monkeypatch.setenv("PENSIONX_VECTOR_TARGET", target)
        assert_array_equal(px.simulate(plan, policy, threads=2).loss, whole)
    with pytest.raises(px.InputError, match=r"paths.*1,?100"):
        px.simulate(plan, policy, 1101)


def test_held_out_paths_are_a_shuffled_share():
    plan = on_set(names={"held_out": 0.3})
    training, held = plan._split
    assert sorted([*training, *held]) == list(range(70))
    assert len(held) == 21 < held[-1] - held[0]
    policy = px.rules.current(plan, weights=MIX, contribution=3)
    assert_array_equal(px.simulate(plan._judged, policy).loss, px.simulate(plan, policy).loss[held])


def test_a_comparison_shows_turnover_and_its_cost():
    plan = on_set(**TRADING, valuation_rate=0.03)
    mixes = MIX, np.array(TODAY)
    both = px.compare(plan, *(px.rules.current(plan, weights=w, contribution=3) for w in mixes))
    worth = np.exp(-0.03 * np.arange(6))
    for outcomes, mix in zip(both.outcomes, mixes, strict=True):
        wanted = ledger(plan, lambda *_, mix=mix: (3.0, mix), None, COST, TODAY)
        invested = (wanted["fund"] + wanted["paid"]) @ worth
        assert outcomes.turnover == pytest.approx((wanted["traded"] @ worth).sum() / invested.sum())
        assert outcomes.trading_cost_present_value == pytest.approx((wanted["cost"] @ worth).mean())
    assert {"turnover", "trading_cost_present_value"} <= set(both.to_frame().index)


@pytest.mark.parametrize(
    "rule", [None, {"weights": MIX, "contribution": 25, "payments": "growing"}]
)
def test_trading_costs_without_a_set(rule):
    plan, returns = simple(**TRADING), np.stack([YEARS[name] for name in ASSETS], axis=-1)
    policy = px.rules.current(plan, **rule) if rule else px.solve(simple(), points=40, nodes=9)
    grown = np.ones((70, 1)) * np.exp(0.01 * np.arange(7))
    world = {"returns": 1 + returns, "cash": np.full((70, 6), np.exp(0.005))}
    world |= {"paid": 60 * grown, "owed": 1000 * grown, "service": 25 * grown}
    wanted = ledger(plan, by_funded_ratio(policy), world, COST, TODAY)
    assert_allclose(px.simulate(plan, policy, returns=returns).loss, wanted["loss"], rtol=1e-7)


@pytest.mark.parametrize(
    "keys",
    [
        {"liability_risk": {"volatility": 0.1, "correlation": [0.3, 0]}},
        {
            "market": {key: value for key, value in MARKET.items() if key != "risk_free"},
            "short_rate": {"today": 0.02, "mean": 0.03, "speed": 0.1, "volatility": 0.01},
            "duration": 14,
            "growth": None,
        },
    ],
)
def test_a_fund_in_one_asset_trades_only_its_net_cash_flow(keys):
    """So the holdings keep pace with a unit of money that differs by path."""
    plan = simple(**keys, trading_cost=1e-9, weights_today=[1, 0], benefit=60)
    policy = px.rules.current(plan, weights=[1, 0], contribution=30)
    result = px.simulate(plan, policy, 1, keep="paths")
    run = result._run._replace(traces=True)
    outflow = policy._paths(plan, 6, run)._trace[:, 1] * result._units[:-1]
    net = np.abs(result.contribution.paths[0] - np.append(0, outflow[:-1]))
    worth = result._books[0]._factors[:-1]
    assert result._outcomes().trading_cost_present_value == pytest.approx(1e-9 * net @ worth)


@pytest.mark.parametrize("key", TRADING)
def test_the_grid_and_the_certificate_refuse_trading_by_name(key):
    plan = simple(**{key: TRADING[key]})
    with pytest.raises(px.InputError, match=key):
        px.solve(plan, "grid")
    with pytest.raises(px.InputError, match=key):
        px.certify(px.rules.current(plan, weights=MIX, amortisation_years=5))
    with pytest.raises(px.InputError, match="scenario_set"):
        px.solve(on_set(), "grid")


def test_the_first_trade_starts_from_the_current_policy_or_from_cash():
    rule = {"weights": TODAY, "contribution": 3}
    policy = px.rules.current(on_set(), weights=MIX, contribution=3)
    for keys, today in (({"current_policy": rule}, TODAY), ({}, (0, 0))):
        plan = on_set(trading_cost=COST, **keys)
        result = px.simulate(plan, policy)
        assert_allclose(result.loss, ledger(plan, lambda *_: (3, MIX), None, COST, today)["loss"])
        assert any("starts in cash" in text for text in result.warnings) == (not keys)


def test_dates_after_a_sets_liability_has_run_off_do_not_count_as_off_the_grid():
    keys = {"fund": 100, "limits": KEYS["limits"], "goal": {"floor": 0.8}, "steps_per_year": 1}
    market = {"risk_free": 0.03, "mean": [0.07, 0.04], "volatility": [0.17, 0.05], "names": ASSETS}
    market["correlation"] = np.eye(2)
    own = px.DefinedBenefit(
        **keys, horizon=6, cash_flows={"values": [6] * 20}, valuation_rate=0.03, market=market
    )
    tables = {"years": YEARS, "dates": DATES, "assets": ASSETS, "cash": "cash"}
    tables["spot"] = {5: "spot 5"}
    plan = px.DefinedBenefit(
        **keys, years_shown=3, cash_flows={"values": [30] * 4}, scenario_set=tables
    )
    policy = px.solve(own)
    result = px.simulate(plan, policy)
    assert result.exhausted > 0.05
    assert result.left_grid == px.simulate(plan.replace(horizon=4), policy).left_grid == 0
