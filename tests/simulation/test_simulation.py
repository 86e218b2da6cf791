import math

import numpy as np
import pytest
from scipy import stats

import pensionx as px
from pensionx import core
from plans import JIN_TWO_ASSETS, capped, growing, jin, merton, three_assets
from reference import plain_paths


@pytest.fixture(scope="module")
def solved():
    return growing(), px.solve(growing())


def test_shocks_are_independent_standard_normals():
    shocks = core.normal_shocks(100_000, 8, seed=3)
    assert stats.kstest(shocks.ravel(), "norm").pvalue > 0.01
    assert stats.kurtosis(shocks.ravel()) == pytest.approx(0, abs=0.02)
    others = [
        core.normal_shocks(100_000, 8, **change)
        for change in ({"seed": 4}, {"seed": 3, "source": 1})
    ]
    columns = np.hstack([np.sign(shocks), np.abs(shocks), np.roll(shocks, 1, axis=0), *others])
    assert np.abs(np.corrcoef(columns.T) - np.eye(40)).max() < 4.5 / math.sqrt(100_000)


@pytest.mark.parametrize(
    ("plan", "method"),
    [
        (growing(), "grid"),
        (capped(), "grid"),
        (three_assets(horizon=5), "grid"),
        (jin(horizon=0.5), "analytic"),
    ],
)
def test_paths_match_a_plain_loop(plan, method):
    policy = px.solve(plan, method)
    result = px.simulate(plan, policy, 77, seed=5, keep="paths")
    dates = len(result.times) - 1
    shocks = [core.normal_shocks(77, dates, source=i, seed=5) for i in range(plan.market.assets)]
    funds, loss = plain_paths(plan, policy, np.stack(shocks, axis=-1))
    assert result.fund.paths == pytest.approx(funds, rel=2e-6)
    assert result.loss == pytest.approx(loss, rel=2e-5)
    assert result.final_fund == pytest.approx(funds[:, -1], rel=2e-6)
    assert result.weights.paths == pytest.approx(
        policy.weights(funds[:, :-1], result.weights.times), abs=1e-5
    )
    assert np.array_equal(px.simulate(plan, policy, 77, seed=5, keep="final").loss, result.loss)


@pytest.mark.parametrize(
    "plan",
    [
        jin(15),
        jin(market=JIN_TWO_ASSETS),
        capped(),
        capped("shortfall", fund=25, limits={"contribution": [0, 4]}),
        growing(),
        merton(),
        merton(risk_aversion=1, market={"mean": [0.04]}),
        merton(risk_aversion=0.5),
        merton(risk_aversion=80),
    ],
)
def test_the_mean_outcome_is_the_policys_value(plan):
    policy = px.solve(plan)
    result = px.simulate(plan, policy, 100_000, seed=1, keep="final")
    value = policy.value(getattr(plan, "fund", 20))
    assert result.standard_error < 0.02 * abs(value)
    assert result.mean == pytest.approx(value, rel=0, abs=3.5 * result.standard_error)


def test_an_endless_plan_is_followed_until_discounting_ends_it():
    plan = jin(6, horizon=math.inf)
    policy = px.solve(plan, "analytic")
    result = px.simulate(plan, policy, 2000, keep="final")
    assert result.mean == pytest.approx(policy.value(20), abs=4 * result.standard_error)
    assert px.simulate(plan, policy, 10, years=2).times[-1] == 2


def test_threads_and_vector_targets_change_no_bit(solved, monkeypatch):
    plan, policy = solved
    first = px.simulate(plan, policy, 5001, seed=9, threads=1)
    for target, threads in zip(core.vector_targets(), (2, 3, 7), strict=False):
        monkeypatch.setenv("PENSIONX_VECTOR_TARGET", target)
        again = px.simulate(plan, px.solve(plan, threads=threads), 5001, seed=9, threads=threads)
        assert np.array_equal(again.loss, first.loss)
        assert np.array_equal(again.weights.mean, first.weights.mean)
        assert np.array_equal(again.fund.quantile(0.3), first.fund.quantile(0.3))


def test_any_range_of_paths_can_be_made_alone(solved):
    whole = px.simulate(*solved, 3000, seed=2, keep="final").loss
    assert np.array_equal(px.simulate(*solved, 700, seed=2, first_path=2101).loss, whole[2101:2801])
    assert not np.isin(px.simulate(*solved, 3000, seed=3, keep="final").loss, whole).any()


@pytest.mark.parametrize(
    "plan", [growing(), jin(horizon=1), merton(horizon=40, steps_per_year=1, risk_aversion=1.5)]
)
def test_a_summary_agrees_with_the_paths_that_it_does_not_keep(plan):
    policy = px.solve(plan)
    summary, whole = (px.simulate(plan, policy, 30_000, keep=keep) for keep in ("summary", "paths"))
    levels = np.array([0.01, 0.05, 0.5, 0.95, 0.99])
    for name in ("fund", "weights", "contribution" if hasattr(plan, "fund") else "consumption"):
        series, paths = getattr(summary, name), getattr(whole, name).paths
        assert series.mean == pytest.approx(paths.mean(axis=0))
        assert series.sd == pytest.approx(paths.std(axis=0, ddof=1), abs=1e-9)
        lowest, highest = (np.quantile(paths, levels + shift, axis=0) for shift in (-0.003, 0.003))
        assert (
            (lowest - 1e-9 <= series.quantile(levels)) & (series.quantile(levels) <= highest + 1e-9)
        ).all()
    assert summary.fund.cdf(np.median(whole.final_fund), plan.horizon) == pytest.approx(
        0.5, abs=0.002
    )


def test_exhausted_funds_and_ruined_savers_are_counted():
    plan = capped(fund=25, limits={"contribution": [0, 4]})
    result = px.simulate(plan, px.solve(plan), 2000, keep="paths")
    invested = result.fund.paths[:, :-1] + result.contribution.paths
    assert invested.min() > -1e-9
    assert result.exhausted == (invested < 1e-9).any(axis=1).mean() > 0.1
    assert "exhausted" in result.warnings[0]

    saver = merton(risk_aversion=1, steps_per_year=1, market={"mean": [0.1]})
    result = px.simulate(saver, px.solve(saver, "analytic"), 2000)
    assert result.exhausted == np.isneginf(result.utility).mean() > 0
    assert result.mean == -math.inf
    assert "ruined" in result.warnings[0]


def test_a_policy_can_be_tried_on_another_market_but_not_another_calendar(solved):
    plan, policy = solved
    gloomy = plan.replace(market={"mean": [0.035, 0.05]})
    assert px.simulate(gloomy, policy, 2000).mean > px.simulate(plan, policy, 2000).mean
    for change, cause in [
        ({"steps_per_year": 2}, "steps_per_year"),
        ({"horizon": 31}, "ends after"),
    ]:
        with pytest.raises(px.InputError, match=cause):
            px.simulate(plan.replace(**change), policy)


@pytest.mark.parametrize(
    ("arguments", "cause"),
    [
        ({"paths": 0}, "paths is 0"),
        ({"paths": 10**9, "keep": "paths"}, "GB of memory"),
        ({"keep": "path"}, 'Did you mean "paths"'),
        ({"seed": -1}, "seed"),
        ({"threads": 0}, "threads"),
        ({"years": 5}, "endless"),
    ],
)
def test_bad_arguments_are_named(solved, arguments, cause):
    with pytest.raises(px.InputError, match=cause):
        px.simulate(*solved, **arguments)


def test_comparison_reproduces_the_published_distance_to_continuous_time():
    plan = jin()
    comparison = px.compare(plan, px.solve(plan), px.solve(plan, "analytic"), 5000)
    for measured, published in [
        (comparison.rmse, (0.00162, 0.00081, 0.00406)),
        (comparison.nrmse, (0.02283, 0.04372, 0.02447)),
    ]:
        found = measured["contribution"], measured["weights"][0], measured["fund"]
        assert found == pytest.approx(published, rel=0.05)
    assert comparison.standard_error < comparison.result.standard_error / 20
    assert comparison.difference < 3 * comparison.standard_error


def test_a_summary_does_not_smear_the_funds_that_have_run_out():
    plan = capped("shortfall", fund=30, horizon=12, steps_per_year=1)
    plan = plan.replace(limits={"contribution": [2, 2]})
    result = px.simulate(plan, px.rules.current(plan, weights=[0.5], contribution=2), 2000)
    # An empty fund owes a year's benefits, and the sponsor pays just that.
    assert result.contribution.quantile(0.9, 8) == pytest.approx(plan.benefit, rel=1e-12)
