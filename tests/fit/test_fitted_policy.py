"""A fitted rule is an ordinary policy: a table, a decider in the simulator, and a file."""

import json
from pathlib import Path

import numpy as np
import pytest
from typer.testing import CliRunner

import pensionx as px
from fitted_plans import DATES, GROUPS, OWN, TRADING, YEARS, aims, nearest, on_small_set, set_plan
from pensionx._interfaces.cli.app import app
from small_sets import in_prices, ledger, on_set

KEPT = Path(__file__).parents[1] / "policies"
STATE = {
    "holdings": {"shares": 20, "bonds": 60},
    "signals": {"rate": 0.036},
    "last_contribution": 3,
}


def test_decisions_are_those_that_the_table_describes():
    policy, random = on_small_set(), np.random.default_rng(0)
    for t, ratio, last, share in random.uniform([0, 0.5, 0, 0], [6, 1.4, 7, 1], (40, 4)):
        table, signals = policy.table(t), {"rate": random.normal(0.03, 0.01)}
        fund = ratio * in_prices(YEARS, DATES)["owed"][:, int(t)].mean()
        held = fund * np.array([share, 1 - share])
        wish, aim = aims(table, ratio, signals | {"last contribution": last})
        paid = np.clip(np.clip(wish, last - 0.6, last + 0.6), 0, 7)
        aim = np.clip(held / (fund + paid), aim - table.bands, aim + table.bands)
        given = policy.given(holdings=held, signals=signals, last_contribution=last)
        assert given.contribution(fund, t) == pytest.approx(paid, abs=1e-9)
        expected = nearest(aim, np.array([0.1, 1]), np.ones((1, 2)), 0, 1)
        assert given.weights(fund, t) == pytest.approx(expected, abs=1e-6)


def test_weights_are_the_nearest_within_overlapping_groups():
    policy = px.solve(OWN.replace(horizon=3, limits={"groups": GROUPS}), "fit", paths=200)
    rule, random = policy._fit.rule, np.random.default_rng(0)
    rows = np.array([[1, 1, 1, 1], [1, 1, 0, 0], [0, 1, 1, 0]])
    for aim in [*random.normal(0.2, 0.5, (40, 4)), *random.integers(-2, 8, (40, 4)) / 10]:
        dates = rule.dates
        dates[0].coefficients = np.tile(np.r_[0, aim], dates[0].knots.size)
        rule.dates = dates
        found = policy._in_money().decide(0, np.array([85.0]), weights=True)[1][0]
        expected = nearest(aim, np.ones(4), rows, [0, 0, 0.45], [1, 0.15, 0.5])
        assert found == pytest.approx(expected, abs=1e-6)


def test_the_simulator_follows_the_public_decisions():
    years, dates = ({name: one[:12] for name, one in table.items()} for table in (YEARS, DATES))
    plan, policy, world = set_plan(years, dates), on_small_set(), in_prices(years, dates)
    held, cost = np.full((12, 1), 88.0) * TRADING["weights_today"], TRADING["trading_cost"]

    def rule(t, fund, owed, service, last):
        paid, weights = np.empty(12), np.empty((12, 2))
        for k in range(12):
            given = policy.given(
                liability=owed[k],
                normal_cost=service[k],
                holdings=held[k],
                signals=[dates[name][k, t] for name in ("rate", "breakeven 5")],
                last_contribution=last[k],
            )
            paid[k], weights[k] = given.contribution(fund[k], t), given.weights(fund[k], t)
        net = fund + paid - np.abs((fund + paid)[:, None] * weights - held) @ cost
        held[:] = net[:, None] * weights * world["returns"][:, t]
        return paid, weights

    expected = ledger(plan, rule, world, cost, TRADING["weights_today"])["loss"]
    assert px.simulate(plan, policy).loss == pytest.approx(expected, rel=1e-9)


@pytest.mark.parametrize("date", [0, 2, 4])
def test_no_decision_can_see_the_future(date):
    """Give each path another's future. Decisions up to that date must stay the same to the bit."""

    def spliced(table, first):
        return {k: np.c_[x[:, :first], np.roll(x[:, first:], 1, axis=0)] for k, x in table.items()}

    one, other = (
        px.simulate(plan, on_small_set(), keep="paths")
        for plan in (set_plan(), set_plan(spliced(YEARS, date), spliced(DATES, date + 1)))
    )
    for name in ("contribution", "weights"):
        ours, theirs = getattr(one, name).paths, getattr(other, name).paths
        assert np.array_equal(ours[:, : date + 1], theirs[:, : date + 1])
        assert not np.array_equal(ours[:, date + 1], theirs[:, date + 1])


def test_another_set_is_matched_by_the_names_of_assets_and_signals():
    keys = {"trading_cost": [0.002, 0.02], "weights_today": [0.3, 0.5], "last_contribution": 4}
    keys["limits"] = set_plan().limits
    names = {"assets": ["bonds", "shares"], "signals": ["breakeven 5", "spot 1", "rate"]}
    found = px.simulate(on_set(YEARS, DATES, names, **keys), on_small_set()).loss
    assert found == pytest.approx(px.simulate(set_plan(), on_small_set()).loss, rel=1e-9)
    with pytest.raises(px.InputError, match=r"reads the signals \['rate', 'breakeven 5'\]"):
        px.simulate(on_set(), on_small_set())


def test_later_money_gives_the_same_decision_with_its_price_level():
    real = on_small_set().given(liability=104, **STATE)
    nominal = on_small_set().given(
        price_level=2,
        liability=208,
        holdings=[40, 120],
        signals={"rate": 0.036},
        last_contribution=6,
    )
    assert nominal.contribution(170, 3) == pytest.approx(2 * real.contribution(85, 3))
    assert nominal.weights(170, 3) == pytest.approx(real.weights(85, 3))
    by_argument = on_small_set().given(**STATE).weights([[70], [85]], 3, liability=[90, 104])
    assert np.array_equal(by_argument[1, 1], real.weights(85, 3))


def test_a_saved_policy_decides_and_is_simulated_as_before(tmp_path):
    policy, funds = on_small_set(), np.linspace(-20, 200, 45)
    policy.save(tmp_path / "fit.pxp")
    loaded = px.load_policy(tmp_path / "fit.pxp", plan=policy.plan)
    assert (tmp_path / "fit.pxp").read_bytes()[8] == 3
    for one, other in ((policy, loaded), (policy.given(**STATE), loaded.given(**STATE))):
        for t in (0, 3.5):
            assert np.array_equal(one.contribution(funds, t), other.contribution(funds, t))
            assert np.array_equal(one.holdings(funds, t), other.holdings(funds, t))
    assert loaded.diagnostics.warnings == policy.diagnostics.warnings
    assert np.array_equal(*(px.simulate(policy.plan, one).loss for one in (policy, loaded)))


def test_a_kept_file_of_format_3_decides_as_it_did():
    loaded = px.load_policy(KEPT / "format-3-fit.pxp")
    for case in json.loads((KEPT / "format-3.json").read_text()):
        given = loaded.given(**case["state"])
        assert given.contribution(case["fund"], case["t"]) == case["contribution"]
        assert given.weights(case["fund"], case["t"]).tolist() == case["weights"]


@pytest.mark.parametrize(
    ("state", "words"),
    [
        ({"signals": {"rates": 0}}, 'Did you mean "rate"'),
        ({"signals": [1]}, "one for each"),
        ({"holdings": {"share": 1}}, 'Did you mean "shares"'),
        ({"holdings": [1, np.nan]}, "holdings"),
        ({"liability": 0}, "positive"),
        ({"price_level": -1}, "positive"),
        ({"rate": 0.03}, "no moving rate"),
    ],
)
def test_a_state_that_cannot_be_read_is_refused(state, words):
    with pytest.raises(px.InputError, match=words):
        on_small_set().given(**state)


def test_other_policies_refuse_what_only_a_fitted_one_reads():
    policy = px.solve(OWN.replace(horizon=2))
    with pytest.raises(px.InputError, match="holdings is given"):
        policy.given(holdings=[1, 1, 1, 1])
    with pytest.raises(px.InputError, match='"fit"'):
        policy.table()


def test_a_regime_or_a_rate_is_not_contradicted_by_signals_or_typed_in_percent():
    short_rate = {"today": 0.03, "mean": 0.03, "speed": 0.1, "volatility": 0.01}
    market = {"risk_free": None}
    keys = {"normal_cost": 2, "duration": 10, "horizon": 2, "market": market}
    policy = px.solve(OWN.replace(short_rate=short_rate, **keys), "fit", paths=200)
    with pytest.raises(px.InputError, match=r"Write 3% as 0\.03"):
        policy.given(rate=3)
    with pytest.raises(px.InputError, match="rate already sets"):
        policy.given(rate=0.05, signals={"short rate": 0})
    again = policy.given(rate=0.05).given(rate=0.04)
    assert again.contribution(85, 1) == policy.given(rate=0.04).contribution(85, 1)


def test_decide_warns_of_missing_holdings_in_a_regime_too(tmp_path):
    regimes = [{"name": name, "transition": [0.6, 0.4]} for name in ("calm", "rough")]
    trading = {"trading_cost": 0.02, "weights_today": [0.25] * 4}
    plan = OWN.replace(horizon=3, regimes=regimes, regime="calm", **trading)
    px.solve(plan, paths=200).save(file := tmp_path / "fit.pxp")
    options = ["--fund", "85", "--time", "1", "--regime", "rough", "--liability", "90", "--json"]
    answer = json.loads(CliRunner().invoke(app, ["decide", str(file), *options]).stdout)
    assert (answer["regime"], answer["liability"]) == ("rough", 90)
    assert "No --holding is given" in answer["warnings"][0]
