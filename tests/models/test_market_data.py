"""Markets from tables, histories and scenarios; fees and jumps."""

import json
import pickle

import numpy as np
import pytest
from scipy import optimize, stats

import pensionx as px
from plans import capped

ASSUMPTIONS = "Asset,Expected return,Volatility\nBonds,4%,6%\nEquity,8%,17%\nProperty,6%,12%\n"
CORRELATIONS = ",Equity,Bonds,Property\nEquity,1\nBonds,0.1,1\nProperty,0.5,0.2,1\n"
TYPED = {
    "risk_free": 0.03,
    "names": ["Bonds", "Equity", "Property"],
    "mean": [0.04, 0.08, 0.06],
    "volatility": [0.06, 0.17, 0.12],
    "correlation": [[1, 0.1, 0.2], [0.1, 1, 0.5], [0.2, 0.5, 1]],
}
IMPOSSIBLE = [[1, 0.9, -0.4], [0.9, 1, 0.7], [-0.4, 0.7, 1]]


@pytest.fixture
def files(tmp_path):
    (tmp_path / "assumptions.csv").write_text(ASSUMPTIONS)
    (tmp_path / "correlations.csv").write_text(CORRELATIONS)
    return {name: {"file": tmp_path / f"{name}.csv"} for name in ("assumptions", "correlations")}


def fat_tailed(shape, seed=1):
    rng = np.random.default_rng(seed)
    shocks = rng.standard_t(5, shape) + rng.standard_t(5, (*shape[:-1], 1))
    return np.expm1(0.005 + 0.02 * shocks)


def assert_alike(market, other):
    assert market.names == other.names
    assert market.premium == pytest.approx(other.premium, abs=1e-13)
    assert market.covariance == pytest.approx(other.covariance, abs=1e-13)


@pytest.mark.parametrize("typed", [(), ("mean",), ("volatility",), ("correlation",), TYPED])
def test_files_give_the_market_of_the_same_figures_typed(files, typed):
    keys = {"risk_free": 0.03, **files} | {key: TYPED[key] for key in typed}
    assert_alike(px.Market.from_annual(**keys), px.Market.from_annual(**TYPED))


def test_files_hold_simple_returns_whatever_the_compounding(files):
    market = px.Market(risk_free=np.log(1.03), **files)
    assert_alike(market, px.Market.from_annual(**TYPED))


def test_names_choose_and_order_the_assets(files):
    market = px.Market.from_annual(risk_free=0.03, **files).replace(names=["property", "Bonds"])
    full = px.Market.from_annual(**TYPED)
    assert market.covariance == pytest.approx(full.covariance[np.ix_([2, 0], [2, 0])])
    with pytest.raises(px.InputError, match=r'no asset "Equities". It has "Equity"'):
        market.replace(names=["Equities"])


def test_a_plan_file_finds_its_tables_and_its_dump_does_without_them(files, tmp_path):
    (tmp_path / "plan.toml").write_text(
        'model = "defined-contribution"\ncompounding = "annual"\nwealth = 1\nrisk_aversion = 3\n'
        "discount = 0.03\nhorizon = 2\n[market]\nrisk_free = 0.03\n"
        'assumptions = { file = "assumptions.csv" }\ncorrelations = { file = "correlations.csv" }'
    )
    market = px.load_plan(tmp_path / "plan.toml").market
    assert_alike(market, px.Market.from_annual(**TYPED))
    for source in files.values():
        source["file"].unlink()
    assert px.Market(**json.loads(json.dumps(market.model_dump()))) == market


def test_a_geometric_mean_is_the_median_return(tmp_path):
    (tmp_path / "a.csv").write_text("Asset,Compound return,Risk\nEquity,0.07,0.2\n")
    market = px.Market(risk_free=0, assumptions={"file": tmp_path / "a.csv"})
    law = stats.lognorm(market.volatility[0], scale=1.07)
    assert (law.mean(), law.std()) == pytest.approx((np.exp(market.mean[0]), 0.2))


def test_an_impossible_matrix_is_repaired_only_on_request():
    keys = TYPED | {"correlation": IMPOSSIBLE}
    lowest = np.linalg.eigvalsh(IMPOSSIBLE)[0]
    with pytest.raises(px.InputError, match=rf"eigenvalue is {lowest:.3g}.*repair = true"):
        px.Market(**keys)

    def matrix(x):
        return np.array([[1, x[0], x[1]], [x[0], 1, x[2]], [x[1], x[2], 1]])

    nearest = optimize.minimize(
        lambda x: ((matrix(x) - IMPOSSIBLE) ** 2).sum(),
        np.zeros(3),
        constraints={"type": "ineq", "fun": lambda x: np.linalg.eigvalsh(matrix(x))[0] - 1e-4},
        tol=1e-13,
    )
    repaired = px.Market(**keys, repair=True).correlation
    assert np.array(repaired) == pytest.approx(matrix(nearest.x), abs=1e-5)
    assert np.linalg.eigvalsh(px.Market.from_annual(**keys, repair=True).correlation)[0] > 0


@pytest.mark.parametrize("periods", [1, 12])
def test_estimates_have_the_sample_moments_over_a_period(periods):
    returns = fat_tailed((200, 3))
    market = px.Market(risk_free=0.02, history={"returns": returns, "periods_per_year": periods})
    gross = np.exp(np.array(market.mean) / periods)
    assert market._is_lognormal
    assert market._step_returns(periods) is market._nodes(periods, 9) is None
    assert gross == pytest.approx(1 + returns.mean(axis=0))
    covariance = np.outer(gross, gross) * np.expm1(market.covariance / periods)
    assert covariance == pytest.approx(np.cov(returns.T))


def test_a_history_is_resampled_net_of_fees_and_compounded_over_longer_steps():
    returns = fat_tailed((60, 2))
    history = {"returns": returns, "periods_per_year": 12}
    market = px.Market.from_annual(
        risk_free=0.02, history=history, distribution="empirical", fee=[0.01, 0]
    )
    assert not market._is_lognormal
    assert market._step_returns(12) == pytest.approx((1 + returns) * [0.99 ** (1 / 12), 1])
    years = market._step_returns(1)
    assert years.mean(axis=0) == pytest.approx(np.exp(market.premium + market.risk_free))
    ratio = years[7] / years[0]
    assert ratio == pytest.approx(np.prod((1 + returns[7:19]) / (1 + returns[:12]), axis=0))
    with pytest.raises(px.InputError, match=r"steps_per_year is 5.*12 or 6 or 4"):
        market._step_returns(5)


def test_typed_moments_shift_and_stretch_scenarios():
    returns = fat_tailed((50, 4, 2))
    market = px.Market.from_annual(
        risk_free=0.02, scenarios=returns, mean=[0.05, 0.07], volatility=[0.03, 0.06]
    )
    steps = market._step_returns(1)
    assert steps.mean(axis=0) == pytest.approx([1.05, 1.07])
    assert steps.std(axis=0) == pytest.approx([0.03, 0.06])
    assert stats.skew(steps) == pytest.approx(stats.skew(returns.reshape(-1, 2)))
    assert px.Market(**market.model_dump())._step_returns(1) == pytest.approx(steps)


@pytest.mark.parametrize(
    ("size", "assets", "count"),
    [
        (12, 1, 15),
        (96, 1, 3),
        (5000, 1, 15),
        (5000, 1, 31),
        (1500, 3, 60),
        (3000, 10, 130),
        (4000, 2, 401),
    ],
)
def test_nodes_keep_moments_and_tails(size, assets, count):
    market = px.Market(risk_free=0.02, scenarios=fat_tailed((size, 1, assets), seed=size), fee=0.01)
    outcomes, nodes = market._step_returns(1), market._nodes(1, count)
    chance, returns = nodes.probability, nodes.returns
    assert chance.min() > 0
    assert min(size, 0.9 * count) <= len(chance) <= max(count, 6)
    assert chance.sum() == pytest.approx(1, abs=1e-14)
    mean = outcomes.mean(axis=0)
    covariance = np.cov(returns.T, aweights=chance, ddof=0)
    assert covariance == pytest.approx(np.cov(outcomes.T, ddof=0), rel=1e-9)
    assert chance @ returns == pytest.approx(mean, rel=1e-12)
    for power in (3, 4):
        moment = ((outcomes - mean) ** power).mean(axis=0)
        assert chance @ (returns - mean) ** power == pytest.approx(moment, rel=1e-8)
    assert returns.min(axis=0).tolist() == outcomes.min(axis=0).tolist()
    mix, few = outcomes.mean(axis=1), returns.mean(axis=1)
    for level in np.quantile(mix, [0.05, 0.25, 0.5]) if count > 3 else ():
        shortfall = (np.maximum(level - mix, 0) ** 2).mean()
        assert chance @ np.maximum(level - few, 0) ** 2 == pytest.approx(shortfall, rel=0.05)


def test_nodes_of_repeated_and_constant_returns():
    draws = np.random.default_rng(3).choice([-0.1, 0.05, 0.2], (500, 1, 1))
    returns = np.concatenate([draws, draws, np.full_like(draws, 0.02)], axis=2)
    nodes = px.Market(risk_free=0.02, scenarios=returns)._nodes(1, 30)
    assert nodes.probability @ nodes.returns == pytest.approx(1 + returns.mean(axis=(0, 1)))
    assert nodes.probability @ (nodes.returns[:, 0] < 1) == pytest.approx((draws < 0).mean())


@pytest.mark.parametrize("paths", [10, 30_000])
def test_a_market_of_scenarios_is_a_value_with_a_small_dump(paths):
    returns = fat_tailed((paths, 2))
    market = px.Market(risk_free=0.02, scenarios=returns)
    market._nodes(1, 9)
    dump = json.dumps(market.model_dump())
    assert len(dump) < 2000
    for twin in (
        px.Market(**json.loads(dump)),
        pickle.loads(pickle.dumps(market)),
        px.Market(risk_free=0.02, scenarios=returns.tolist()),
        market.replace(fee=0.01).replace(fee=None),
    ):
        assert (twin, hash(twin)) == (market, hash(market))
        np.testing.assert_allclose(twin._step_returns(1)[:, 0], 1 + returns.ravel())
    assert market != px.Market(risk_free=0.02, scenarios=returns[::-1])


def test_a_changed_file_is_read_again(tmp_path):
    file = tmp_path / "history.csv"
    means = []
    for text in ("Year,A\n2001,0.1\n2002,0.0\n", "Year,A\n2001,0.25\n2002,0.0\n"):
        file.write_text(text)
        means += px.Market(risk_free=0, history={"file": file}).mean
    assert np.expm1(means) == pytest.approx([0.05, 0.125])


def test_fees_lower_the_premium_and_jumps_have_one_size_for_each_asset():
    market = px.Market(**TYPED, fee="0.5%", jumps={"rate": 0.1, "mean": -0.2})
    assert market.premium == pytest.approx([0.005, 0.045, 0.025])
    assert (market.jumps.mean, market.jumps.volatility) == ((-0.2,) * 3, (0.0,) * 3)
    assert not market._is_lognormal
    assert px.Market(**market.model_dump()) == market


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"fee": [0.01, 0.02]}, "market.fee has 2 entries for 1 assets"),
        ({"fee": 1.5}, r"market.fee\[0\] is 1.5, which means 150%"),
        ({"jumps": {"rate": 0.1}}, "market.jumps.mean is missing"),
        ({"distribution": "empirical"}, "needs history or scenarios"),
        ({"history": "returns.csv"}, "file = "),
        ({"history": [0.1, 0.2]}, "periods_per_year is missing"),
        ({"history": {"file": "absent.csv"}}, "market.history cannot be used: absent.csv"),
        ({"scenarios": [[5, -3], [7, 8]]}, "decimals"),
        ({"scenarios": [[0.1, np.nan]]}, "finite"),
        ({"scenarios": [[0.1, 0.2]], "jumps": {"rate": 1, "mean": 0}}, "Remove one"),
        ({"scenarios": [[0.1, 0.2]], "history": [0.1, 0.2]}, "cannot be combined"),
        ({"scenarios": np.zeros((2, 2, 3))}, "has 1 entries, but scenarios has 3"),
    ],
)
def test_a_bad_market_names_the_cause(changes, message):
    with pytest.raises(px.InputError, match=message):
        capped().replace(market=changes)


def test_a_liability_grows_under_empirical_returns_as_under_lognormal_ones():
    """Many draws of a lognormal law must give that law's answer."""
    shocks = stats.norm.ppf((np.arange(4000) + 0.5) / 4000)
    returns = np.expm1(0.075 - 0.17**2 / 2 + 0.17 * shocks)[:, None, None]
    plan = capped("shortfall", growth=0.03, benefit=4)
    market = px.Market(risk_free=0.03, scenarios=returns)
    ours, theirs = px.solve(plan.replace(market=market)), px.solve(plan)
    assert ours.contribution(90) == pytest.approx(theirs.contribution(90), rel=2e-3)
    assert ours.value(90) == pytest.approx(theirs.value(90), rel=5e-3)
