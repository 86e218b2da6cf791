"""A fit comes near the grid on fresh paths, and says truly how far it can be trusted."""

import numpy as np
import pytest

import pensionx as px
from fitted_plans import GROUPS, OWN, YEARS, on_small_set, set_plan
from pensionx._results.advice.base import Settings
from pensionx._results.advice.sponsor import SponsorAdvice
from reference import tail_means

ONE_ASSET = {"risk_free": 0.03, "mean": [0.07], "volatility": [0.16]}


def one_asset(**keys):
    given = OWN.model_dump(exclude_unset=True) | {"market": ONE_ASSET} | keys
    return px.DefinedBenefit(**{key: value for key, value in given.items() if value is not None})


ROUGH = {
    "name": "rough",
    "transition": [0.4, 0.6],
    "market": {"mean": [0.03], "volatility": [0.25]},
}
RATE = {"today": 0.03, "mean": 0.035, "speed": 0.15, "volatility": 0.008, "bond_maturities": [15]}
PLANS = {
    "shortfall": OWN,
    "quadratic": OWN.replace(objective={"loss": "quadratic"}, limits={"contribution": [-9, 9]}),
    "groups": OWN.replace(limits={"groups": GROUPS}),
    "smooth": OWN.replace(last_contribution=4, limits={"max_change": 0.5}),
    "changes": OWN.replace(changes=[{"year": 3, "market": {"mean": [0.04, 0.07, 0.04, 0.04]}}]),
    "regimes": one_asset(
        regime="calm", regimes=[{"name": "calm", "transition": [0.9, 0.1]}, ROUGH]
    ),
    "rate": one_asset(
        market={"mean": [0.07], "volatility": [0.16]},
        short_rate=RATE | {"correlation": [0]},
        cash_flows={"values": [7] * 30},
        **dict.fromkeys(["liability", "benefit", "valuation_rate"]),
    ),
}


@pytest.mark.parametrize("name", PLANS)
def test_a_fit_is_within_three_thousandths_of_the_grid(name):
    plan = PLANS[name]
    grid, fitted = px.solve(plan, "grid"), px.solve(plan, "fit")
    best, ours = (px.simulate(plan, x, 100_000, keep="final").mean for x in (grid, fitted))
    assert -0.001 < ours / best - 1 < 0.003
    assert fitted.contribution(plan.fund) == pytest.approx(grid.contribution(plan.fund), rel=0.05)


@pytest.mark.parametrize("first_year", [None, 4])
def test_under_a_goal_it_is_within_six_thousandths(first_year):
    plan = OWN.replace(goal={"floor": 0.82, "from_year": first_year}, discount=0.05)
    grid, fitted = px.solve(plan, "grid"), px.solve(plan, "fit", paths=10_000)

    def priced(policy):
        result = px.simulate(plan, policy, 100_000, keep="paths")
        worst = tail_means(result.funded_ratio.paths, plan.goal.tail)
        misses = {date: 0.82 - worst[date] for date in grid._tail_prices}
        assert max(misses.values()) < 0.01
        return result.mean + sum(price * misses[t] for t, price in grid._tail_prices.items())

    assert -0.002 < priced(fitted) / priced(grid) - 1 < 0.006
    assert fitted.goal.point_cost == pytest.approx(grid.goal.point_cost, rel=0.25)
    assert fitted.goal.cost == pytest.approx(grid.goal.cost, rel=0.03)


def test_a_floor_out_of_reach_is_refused():
    with pytest.raises(px.InputError, match=r"floor is 1.3, but .* highest floor within reach"):
        px.solve(one_asset(objective=None, goal={"floor": 1.3}, horizon=4), "fit", paths=500)


def test_auto_fits_only_where_the_grid_cannot_serve():
    plan = one_asset(horizon=2)
    assert px.solve(plan).diagnostics.method == "grid"
    assert px.solve(plan.replace(trading_cost=0.01)).diagnostics.method == "fit"
    with pytest.raises(px.InputError, match='Use method "fit"'):
        px.solve(set_plan(), "grid")
    for options in ({"points": 50}, {"paths": 500}, {"tolerance": 1e-3}):
        with pytest.raises(px.InputError, match="takes no"):
            px.solve(set_plan(), **options)
    with pytest.raises(px.InputError, match='only for method "fit"'):
        px.solve(plan, paths=500)


def test_held_out_paths_do_not_touch_the_rule_and_alone_give_its_value():
    policy = on_small_set()
    held = policy.plan._split[1]
    years = YEARS | {"shares": YEARS["shares"].copy()}
    years["shares"][held] -= 0.1
    other = px.solve(set_plan(years))
    assert np.array_equal(policy.table(3).weights, other.table(3).weights)
    loss = px.simulate(policy.plan, policy).loss
    assert policy.value(88) == pytest.approx(loss[held].mean())
    assert other.value(88) > policy.value(88)


def test_too_few_paths_get_a_warning_that_says_how_many_are_needed():
    warnings = " ".join(on_small_set().diagnostics.warnings)
    assert "fitted on only 240 paths" in warnings
    assert "The set needs 2,500 paths or more, since 20% are held out" in warnings
    assert "Only 60 paths are held out" in warnings
    assert "flatter" in " ".join(px.solve(set_plan(held_out=0)).diagnostics.warnings)
    with pytest.raises(px.InputError, match="leaves 30 paths"):
        px.solve(set_plan(held_out=0.9))
    assert not px.solve(one_asset(), "fit").diagnostics.warnings


def test_the_stated_noise_is_that_of_fits_on_other_paths():
    plan = one_asset(horizon=5)
    fits = [px.solve(plan, "fit", paths=1000, seed=seed) for seed in range(16)]
    errors = [(one.diagnostics.error.contribution, one.diagnostics.error.weights) for one in fits]
    spread = np.std([(one.contribution(85), one.weights(85)[0]) for one in fits], axis=0, ddof=1)
    assert np.all(np.abs(np.log(np.sqrt(np.mean(np.square(errors), axis=0)) / spread)) < np.log(2))


@pytest.mark.parametrize("predicts", [True, False])
def test_the_report_tells_what_rests_on_the_signals(predicts):
    random = np.random.default_rng(1)
    signal = np.c_[np.zeros(3000), random.standard_normal((3000, 6))]
    shares = 0.06 + 0.08 * predicts * signal[:, :-1] + 0.15 * random.standard_normal((3000, 6))
    tables = {"years": {"shares": shares, "cash": np.full((3000, 6), 0.03)}, "dates": {"x": signal}}
    names = {"assets": ["shares"], "cash": "cash", "signals": ["x"], "held_out": 0.4}
    plan = one_asset(market=None, horizon=None, scenario_set=tables | names)
    found = SponsorAdvice(plan, Settings(0)).fit
    assert found.fixed_mix.difference > 2 * found.fixed_mix.standard_error
    blind = found.without_signals
    assert (blind.difference > 3 * blind.standard_error) == predicts
