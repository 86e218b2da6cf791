"""The liability that a set gives, derives from its curves, or leaves to the plan."""

import numpy as np
import pytest
from numpy.testing import assert_allclose

import pensionx as px
from small_sets import ASSETS, DATES, KEYS, TERMS, YEARS, in_prices, ledger, on_set

OWED = [9, 9, 8, 8, 7, 7, 6, 6, 5, 5, 4, 4, 3, 3, 2]
ACCRUAL = [0.1, 0.2, 0.3, 0.3, 0.3, 0.3, 0.2, 0.2, 0.2, 0.2, 0.1, 0.1, 0.1, 0.1, 0.1, 0.1]
NO_LIABILITY = dict.fromkeys(["benefit", "liability", "normal_cost"])
CURVES = {key: {term: f"{key} {term}" for term in TERMS} for key in ("spot", "breakeven")}
RULE = {"weights": [0.5, 0.3], "contribution": 2}


def derived(names=None, dates=DATES, **keys):
    flows = {"cash_flows": {"values": OWED, "accrual": ACCRUAL}}
    return on_set(YEARS, dates, NO_LIABILITY | CURVES | (names or {}), **flows | keys)


def forward(name, path, date, year, to_continuous):
    """Of the year that ends so many years ahead."""
    logs = [term * to_continuous(DATES[f"{name} {term}"][path, date]) for term in TERMS]
    year = min(year, TERMS[-1])
    return np.interp(year, [0, *TERMS], [0, *logs]) - np.interp(year - 1, [0, *TERMS], [0, *logs])


@pytest.mark.parametrize("compounding", ["continuous", "annual"])
@pytest.mark.parametrize("collar", [(0.01, 0.03), (-np.inf, np.inf)])
def test_cash_flows_are_valued_on_each_paths_curves(compounding, collar):
    keys = {"indexation": {"collar": collar}, "valuation_spread": 0.007, "compounding": compounding}
    paths = derived({"longevity": "mortality"}, **keys)._scenario_paths
    rate = np.log1p if compounding == "annual" else float
    for path in (0, 33):
        owed, level, prices = np.append(OWED, 0.0), 1, 1
        for date in range(6):
            factor, factors = 1, []
            for year in range(1, 17):
                rise = np.clip(np.expm1(forward("breakeven", path, date, year, rate)), *collar)
                interest = forward("spot", path, date, year, lambda spot: rate(spot + 0.007))
                factor *= (1 + rise) * np.exp(-interest)
                factors.append(factor * level / prices)
            assert paths.liability[date, path] == pytest.approx(owed @ factors, rel=1e-12)
            assert paths.normal_cost[date, path] == pytest.approx(np.dot(ACCRUAL, factors))
            inflation = YEARS["inflation"][path, date]
            level *= (1 + np.clip(inflation, *collar)) * (1 + YEARS["mortality"][path, date])
            prices *= 1 + inflation
            first, *rest = owed + ACCRUAL
            assert paths.benefit[date, path] == pytest.approx(first * level / prices, rel=1e-12)
            owed = np.append(rest, 0)


def test_a_level_curve_gives_the_ordinary_valuation():
    flat = {"flat": 0 * DATES["rate"] + 0.03}
    names = {"spot": {10: "flat"}, "breakeven": None, "inflation": None}
    market = {"risk_free": 0.02, "mean": 0.05, "volatility": 0.1}
    for keys in ({}, {"normal_cost": 0}, {"normal_cost": 1.5, "growth": 0.02}):
        plan = derived(names, flat, **keys)
        own = {"cash_flows": plan.cash_flows, "valuation_rate": 0.03, "market": market}
        plain = px.DefinedBenefit(**KEYS | own | keys, horizon=6, steps_per_year=1)
        assert_allclose(plan._scenario_paths.liability[:, 5], plain._liability(np.arange(7)))
        assert plan.valuation_rate == pytest.approx(0.03)


def test_a_real_curve_or_bond_prices_say_the_same():
    wanted = derived()._scenario_paths.liability
    real = {f"real {n}": DATES[f"spot {n}"] - DATES[f"breakeven {n}"] for n in TERMS}
    names = {"breakeven": None, "real_spot": {n: f"real {n}" for n in TERMS}}
    assert_allclose(derived(names, DATES | real)._scenario_paths.liability, wanted)
    rates = {name: x for name, x in (DATES | real).items() if name.startswith(("spot", "real"))}
    prices = {name: np.exp(-int(name.split()[1]) * x) for name, x in rates.items()}
    plan = derived(names, {"arrays": prices, "kind": "prices"}, compounding="annual")
    assert_allclose(plan._scenario_paths.liability, wanted)


@pytest.mark.parametrize("indexation", [None, {}, {"collar": [0, 0.03]}])
def test_returns_alone_serve_beside_an_ordinary_liability(indexation):
    own = {"liability": 100, "benefit": 6, "normal_cost": 3, "growth": 0.01}
    plan = on_set(YEARS, (), NO_LIABILITY, indexation=indexation, **own)
    rise = np.ones_like(YEARS["cash"])
    if indexation is not None:
        rise += np.clip(YEARS["inflation"], *indexation.get("collar", (-1, 1)))
    level = np.c_[np.ones(70), rise.cumprod(axis=1)]
    grown = level * np.exp(0.01 * np.arange(7))
    paid = {"paid": 6 * grown[:, :-1] * rise}
    world = in_prices(YEARS | paid, {"owed": 100 * grown, "service": 3 * grown})
    result = px.simulate(plan, px.rules.current(plan, **RULE))
    assert_allclose(result.loss, ledger(plan, lambda *_: (2, RULE["weights"]), world)["loss"])


@pytest.mark.parametrize(
    "own",
    [
        {"cash_flows": {"values": OWED[:4], "accrual": ACCRUAL}, "benefit_timing": "middle"},
        {"cash_flows": {"values": [30, 30, 30, 20]}},
        {"liability": 100, "benefit": 6, "normal_cost": 3, "payroll_growth": 0.03, "payroll": 20},
    ],
)
def test_returns_alone_agree_with_a_replay(own):
    years = YEARS | {"cash": 0 * YEARS["cash"] + np.expm1(0.02)}
    plan = on_set(years, (), NO_LIABILITY | {"inflation": None}, valuation_rate=0.04, **own)
    market = plan.market.replace(risk_free=0.02)
    plain = plan.replace(scenario_set=None, market=market, horizon=6)
    rule = {"weights": [0.5, 0.3], "amortisation_years": 3}
    returns = np.stack([YEARS[name] for name in ASSETS], axis=-1)
    replayed = px.simulate(plain, px.rules.current(plain, **rule), returns=returns)
    result = px.simulate(plan, px.rules.current(plan, **rule))
    assert_allclose(result.loss, replayed.loss, rtol=1e-9)
    assert result._outcomes().cost == pytest.approx(replayed._outcomes().cost)


def test_a_plan_survives_a_dump_and_a_change():
    for plan in (on_set(), derived(compounding="annual", valuation_spread=0.01)):
        assert px.DefinedBenefit(**plan.model_dump()) == plan
        assert plan.replace(fund=70).liability == plan.liability


@pytest.mark.parametrize(
    ("make", "keys", "words"),
    [
        (on_set, {"liability": 90}, r"liability is replaced by \[scenario_set\]"),
        (on_set, {"market": {"fee": 0.01}}, r"market is replaced by \[scenario_set\]"),
        (on_set, {"horizon": 7}, "ends after 6 years"),
        (on_set, {"steps_per_year": 12}, "followed by years"),
        (on_set, {"benefit_volatility": 1}, "benefit_volatility cannot be combined"),
        (on_set, {"cash_flows": {"values": OWED}}, "cash_flows is not used"),
        (on_set, {"indexation": {"collar": [0, 0.05]}}, "indexation is not used"),
        (on_set, {"valuation_spread": 0.01}, "needs scenario_set.spot"),
        (on_set, {"changes": [{"year": 2, "market": {"fee": 0.01}}]}, "with scenario_set"),
        (on_set, {"names": {"benefit": None}}, "liability needs benefit"),
        (on_set, {"names": {"longevity": "mortality"}}, "longevity is not used"),
        (on_set, {"names": {"assets": ["shares", "cash"]}}, "Cash is no risky asset"),
        (on_set, {"names": {"signals": ["rat"]}}, r"signals names .rat.*rate"),
        (on_set, {"names": {"held_out": 20}}, "held_out is 20"),
        (on_set, {"trading_cost": 3}, 'write "3%"'),
        (on_set, {"trading_cost": {"share": 0.01}}, "not an asset"),
        (on_set, {"weights_today": [35, 10]}, "weights_today holds 35"),
        (derived, {"cash_flows": None}, r"spot needs \[cash_flows\]"),
        (derived, {"indexation": {"collar": [0, 5]}}, "collar is"),
        (derived, {"indexation": {"volatility": 0.01}}, "volatility is replaced"),
        (derived, {"names": {"inflation": None}}, "breakeven needs inflation"),
        (derived, {"names": {"spot": ["spot 1"]}}, "a column for each term"),
    ],
)
def test_keys_that_do_not_fit_are_refused_by_name(make, keys, words):
    with pytest.raises(px.InputError, match=words):
        make(**keys)
