"""Tax, expenses, a partner and starting ages. `references/household.py` prints the figures."""

import math
import pickle
import re
from functools import cache
from pathlib import Path

import numpy as np
import pytest

import pensionx as px
from c_library import call
from households import COUPLE, PLANS

EXAMPLE = Path(__file__).parents[2] / "examples" / "couple.toml"
KEPT = Path(__file__).parents[1] / "policies"
#: The plan, who is alive, the wealth and the time; the consumption, withdrawal, weight and value.
REFERENCE = [
    ("couple", "both", 500, 0, 57.1387, 40.8208, 0.391636, -0.00519596),
    ("couple", "both", 1500, 0, 125.05, 135, 0.382289, -0.000969481),
    ("couple", "saver", 300, 2, 34.3217, 16.5796, 0.343404, -0.00375992),
    ("couple", "partner", 420, 3, 38.6, 22.6, 0.282049, -0.00301038),
    ("tables", "both", 500, 0, 56.9229, 40.581, 0.453518, 51.9277),
    ("tables", "both", 1500, 0, 119, 124, 0.457794, 64.2021),
    ("tables", "saver", 300, 2, 41.1917, 25.1252, 0.307476, 21.3945),
    ("tables", "partner", 420, 3, 35.8995, 20.0756, 0.334665, 38.7776),
    ("working", "both", 500, 0, 78.9878, -13.1603, 0.317461, -4.50809e-07),
    ("working", "both", 1500, 0, 145.972, 93.0396, 0.298764, -3.84683e-08),
    ("working", "saver", 300, 2, 54.1374, -37.2323, 0.326999, -2.41448e-07),
    ("working", "partner", 420, 3, 58.2553, 50.679, 0.263595, -1.70385e-07),
    ("single", "saver", 500, 0, 38.4482, 42.0689, 0.456095, -0.265984),
    ("single", "saver", 1500, 0, 96.9282, 140.779, 0.585938, -0.106947),
    ("single", "saver", 300, 2, 28.272, 16.3022, 0.473947, -0.348017),
    ("single", "saver", 420, 3, 37, 26, 0.424779, -0.231433),
]
FUNDS = np.array([250.0, 500, 900])


def build(keys, **changes):
    return px.DefinedContribution(**keys).replace(**changes)


@cache
def solved(name):
    return px.solve(build(PLANS[name]))


def answers(policy, t=0):
    return np.hstack([policy.consumption(FUNDS, t), policy.weights(FUNDS, t)[:, 0]]), policy.value(
        FUNDS, t
    )


@pytest.mark.parametrize("row", REFERENCE, ids=lambda row: "-".join(map(str, row[:3])))
def test_decisions_match_value_iteration(row):
    name, alive, wealth, t, consumption, withdrawal, weight, value = row
    policy = solved(name).given(alive=alive) if "partner" in PLANS[name] else solved(name)
    assert policy.consumption(wealth, t) == pytest.approx(consumption, rel=3e-4)
    assert policy.withdrawal(wealth, t) == pytest.approx(withdrawal, abs=3e-4 * consumption)
    assert policy.weights(wealth, t) == pytest.approx([weight], abs=1e-3)
    assert policy.value(wealth, t) == pytest.approx(value, rel=3e-4)


@pytest.mark.parametrize("name", PLANS)
def test_simulated_utility_is_the_value(name):
    policy = solved(name)
    result = px.simulate(policy.plan, policy, 40_000, seed=3, keep="final")
    assert result.mean == pytest.approx(policy.value(500), abs=3.5 * result.standard_error)
    assert result.exhausted == 0


def test_paths_have_the_same_bits_for_any_threads_and_vector_target(monkeypatch):
    plan, found = build(PLANS["tables"]), []
    for threads, target in enumerate(px.core.vector_targets(), 1):
        monkeypatch.setenv("PENSIONX_VECTOR_TARGET", target)
        result = px.simulate(plan, px.solve(plan, threads=threads), 1500, threads=threads)
        found.append(np.r_[result.utility, result.tax.mean, result.run_out_chance])
    assert all(np.array_equal(one, found[0]) for one in found)


@pytest.mark.parametrize(("steps", "aversion"), [(1, 6), (12, 2), (12, 6)])
def test_the_default_resolution_follows_the_bends_that_tax_makes(steps, aversion):
    plan = px.DefinedContribution(
        age=65,
        wealth=300_000,
        risk_aversion=aversion,
        discount=0.03,
        horizon=6,
        steps_per_year=steps,
        terminal_weight=0,
        market={"risk_free": 0.01, "mean": [0.05], "volatility": [0.2]},
        limits={"min_weight": 0, "cash": [0, 1]},
        tax={"thresholds": [12_570, 50_270], "rates": [0.2, 0.4]},
        other_income=[{"name": "State", "amount": 11_500}],
    )
    usual, fine = px.solve(plan), px.solve(plan, points=2000, nodes=100)
    funds = np.geomspace(2e4, 1e6, 300)
    for t in range(3):
        assert usual.consumption(funds, t) == pytest.approx(fine.consumption(funds, t), rel=1e-3)
        assert usual.weights(funds, t) == pytest.approx(fine.weights(funds, t), abs=3e-3)
        assert usual.value(funds, t) == pytest.approx(fine.value(funds, t), rel=1e-3)


def test_no_tax_and_no_expense_change_nothing():
    plain = build(PLANS["single"], tax=None, expenses=None)
    tax, free = {"thresholds": [10, 20], "rates": [0, 0]}, [{"name": "Free", "amount": 0}]
    ours, theirs = (answers(px.solve(x)) for x in (plain.replace(tax=tax, expenses=free), plain))
    assert all(map(np.array_equal, ours, theirs))


def test_a_survivor_is_a_single_saver():
    tax = {"joint_thresholds": None}
    his, hers = COUPLE["other_income"]
    roof, care = COUPLE["expenses"]
    single = build(COUPLE, partner=None, tax=tax, other_income=[his], expenses=[roof])
    widow = single.replace(
        age=71,
        mortality=COUPLE["partner"]["mortality"],
        other_income=[his | {"amount": 8}, hers | {"life": "saver"}],
        expenses=[roof | {"from_age": 75, "until_age": 76}, care | {"life": None}],
    )
    for alive, plan in (("saver", single), ("partner", widow)):
        ours, theirs = answers(solved("couple").given(alive=alive), 1), answers(px.solve(plan), 1)
        assert np.hstack(ours) == pytest.approx(np.hstack(theirs), rel=1e-5)


@pytest.mark.parametrize("insurance", [False, True])
@pytest.mark.parametrize("aversion", [1, 4])
def test_a_flat_tax_on_everything_scales_all_money(aversion, insurance):
    plain = build(PLANS["single"], tax=None, expenses=None, risk_aversion=aversion)
    plain = plain.replace(insurance=insurance, other_income=None)
    taxed = px.solve(plain.replace(tax={"thresholds": [0], "rates": [0.3], "heirs_rate": 0.3}))
    free = px.solve(plain)
    assert taxed.consumption(500) == pytest.approx(free.consumption(350), rel=1e-5)
    assert taxed.tax(500) == pytest.approx(0.3 * taxed.withdrawal(500))
    assert 0.7 * taxed.death_sum(500) == pytest.approx(free.death_sum(350), rel=1e-5)
    assert taxed.value(500) == pytest.approx(free.value(350), rel=1e-5)
    ours = px.simulate(taxed.plan, taxed, 100, keep="final")
    theirs = px.simulate(plain.replace(wealth=350), free, 100, keep="final")
    assert ours.utility == pytest.approx(theirs.utility, rel=1e-3)


def test_a_bill_before_retirement_is_taxed_on_top_of_the_salary():
    working = {"retirement_age": 77, "salary": 50, "premium_rate": 0.1, "other_income": None}
    bill = {"name": "Car", "amount": 23, "until_age": 75}
    policy = px.solve(build(PLANS["single"], **working, expenses=[bill]))
    # Taxable pay of 45 leaves 25 in the band of 30%, which nets 17.5. The rest is taxed at 45%.
    assert policy.withdrawal(500) == pytest.approx(25 + 5.5 / 0.55 - 5)
    assert policy.tax(500) == pytest.approx(12)
    assert (policy.withdrawal(500, 1), policy.tax(500, 1)) == pytest.approx((-5, 0))


def test_limits_on_the_premium_hold_before_tax_and_savings_may_pay_a_bill():
    policy = px.solve(build(PLANS["working"], limits={"premium_rate": [0.05, 0.25]}))
    assert policy.withdrawal([250, 5000]) == pytest.approx([-20, -4])
    assert policy.consumption(5000, 1) == pytest.approx(policy.consumption(5000, 0))


def test_a_bill_that_cannot_be_met_is_refused_with_the_most_that_can():
    flat = {"thresholds": [0], "rates": [0.2]}
    house = {"name": "House", "amount": 900, "from_age": 78, "until_age": 79}
    plan = build(PLANS["single"], tax=flat, other_income=None, expenses=[house])
    with pytest.raises(px.InputError, match=r'"House" from age 78 \(year 4\)') as refusal:
        px.solve(plan)
    most = float(re.search(r"that can is ([\d.]+\d)", str(refusal.value))[1])
    assert most == pytest.approx(0.8 * 500 * math.exp(4 * 0.015), rel=1e-4)
    assert px.solve(plan.replace(expenses=[house | {"amount": most}])).consumption(500) >= 0


def test_the_best_starting_ages_are_the_best_of_all_pairs():
    his = {"name": "His", "starting_ages": [70, 74, 76, 78], "amounts": [9, 14, 21, 25]}
    hers = {"name": "Hers", "starting_ages": [71, 73], "amounts": [10, 11], "life": "partner"}

    def fixed(first, second):
        incomes = [
            {
                "name": "His",
                "amount": his["amounts"][first],
                "from_age": his["starting_ages"][first],
            }
        ]
        incomes += [hers | {"from_age": hers["starting_ages"][second]}]
        return px.solve(build(COUPLE, other_income=incomes))

    values = {(i, j): fixed(i, j).value(500) for i in (1, 2, 3) for j in (0, 1)}
    best = px.solve(build(COUPLE, other_income=[his, hers]))
    assert max(values, key=values.get) == (2, 0)
    assert [one.from_age for one in best.plan.other_income] == [76, 71]
    costs = px.savers.starting_age_costs(best)
    assert [*costs["His"]] == [74, 76, 78]
    assert fixed(3, 0).value(500 + costs["His"][78]) == pytest.approx(best.value(500), rel=1e-9)


def test_a_joint_annuity_is_priced_on_both_lives():
    quote = {"rate": 0.07, "indexed": True, "amount": 100, "survivor_share": 0.6}
    plan, years = build(COUPLE, annuity=quote), np.arange(39)
    p, q = (
        np.exp(-math.exp((age - mode) / spread) * np.expm1(years / spread))
        for age, mode, spread in ((74, 85, 9), (71, 89, 8))
    )
    price = (p + 0.6 * (1 - p) * q) @ np.exp(-0.015 * years)
    assert px.savers.fair_annuity_rate(plan) == pytest.approx(1 / price)


def test_a_survivor_whose_annuity_has_stopped_is_still_valued_at_the_horizon():
    plan = build(COUPLE, annuity={"rate": 0.07, "indexed": True, "amount": 100})
    policy = px.solve(plan)
    result = px.simulate(plan, policy, 40_000, seed=3, keep="final")
    assert result.mean == pytest.approx(policy.value(400), abs=3.5 * result.standard_error)


def test_a_survivor_spends_by_their_own_rule_from_the_death_on():
    policy = solved("couple")
    result = px.simulate(policy.plan, policy, 50, keep="paths")
    alone = result.survivor_consumption("partner", 4).paths
    assert np.array_equal(alone[:, :4], result.consumption.paths[:, :4])
    left = result.wealth.paths[:, 4]
    assert alone[:, 4] == pytest.approx(policy.given(alive="partner").consumption(left, 4))


def test_a_saved_couple_decides_alike_in_python_and_c(tmp_path):
    policy, file = solved("tables"), tmp_path / "couple.pxp"
    policy.save(file)
    loaded, native = px.load_policy(file), call("policy_load", bytes(file))
    assert file.read_bytes()[8] == 3
    assert loaded.plan == policy.plan == pickle.loads(pickle.dumps(policy.plan))
    for alive in ("both", "saver", "partner"):
        ours, theirs = policy.given(alive=alive), loaded.given(alive=alive)
        found = np.empty((2, FUNDS.size))
        given = call("policy_given_regime", native, alive.encode())
        call("policy_withdrawals", given, 1.0, FUNDS, FUNDS.size, *found)
        assert np.array_equal(found, [ours.withdrawal(FUNDS, 1), ours.tax(FUNDS, 1)])
        assert all(map(np.array_equal, answers(ours, 1), answers(theirs, 1)))


@pytest.mark.parametrize(
    "plan",
    [build(COUPLE), build(PLANS["single"], income=9, income_risk={"transitory": 0.2})],
    ids=["a couple", "risky wages"],
)
def test_a_saved_rule_of_thumb_follows_the_same_paths(plan, tmp_path):
    rule = px.rules.current(plan, withdrawal="fixed-share", rate=0.4, weights=[0.5])
    rule.save(tmp_path / "rule.pxp")
    ours, theirs = (px.simulate(plan, x, 50) for x in (rule, px.load_policy(tmp_path / "rule.pxp")))
    assert theirs.wealth.mean == pytest.approx(ours.wealth.mean)
    assert theirs.exhausted == ours.exhausted > 0


def test_a_kept_file_of_a_taxed_couple_decides_as_it_did():
    """In its last year all is spent: 100 and a pension of 20, of which 16 is taxed."""
    loaded = px.load_policy(KEPT / "format-3-couple.pxp")
    assert loaded.tax(100, 1) == pytest.approx(0.1 * 55 + 0.3 * 41)
    assert loaded.given(alive="saver").consumption(100, 1) == pytest.approx(120 - 12 - 0.45 * 46)


@pytest.mark.parametrize(
    ("changes", "words"),
    [
        ({"tax": {"rates": [0.1, 0.6, 0.4]}}, "tax.rates .* falls. A taper or a means test"),
        ({"tax": {"thresholds": [10, 10, 20]}}, "tax.thresholds .* above the one before"),
        ({"tax": {"joint_thresholds": [10]}}, "tax.joint_thresholds has 1 entries for 3"),
        ({"tax": {"heirs_rate": -0.1}}, "tax.heirs_rate holds -0.1"),
        ({"roth_wealth": 5}, "roth_wealth would be a second account"),
        ({"other_income": [{"name": "A", "amount": 1, "means_test": 5}]}, "would be a means test"),
        ({"other_income": [{"name": "A"}]}, r"other_income\[0\].amount is missing"),
        ({"other_income": [{"name": "Tax", "amount": 1}]}, "which is taken"),
        ({"other_income": [{"name": "A", "starting_ages": [60], "amounts": [1]}]}, "all past"),
        ({"other_income": [{"name": "A", "amount": 1, "survivor_share": 50}]}, "at most 1"),
        ({"insurance": True}, "insurance must be false with a partner"),
        ({"partner": None}, 'life is "partner", but the plan has no'),
        ({"partner": {"spending_ratio": 0.7}}, "write 1.43"),
        ({"income": 9, "income_risk": {"transitory": 0.1}}, r"partner.*cannot be combined"),
        ({"income": 9, "income_risk": {"permanent": 0.1}}, "does not move with the wage"),
    ],
)
def test_what_does_not_fit_is_refused_by_name(changes, words):
    with pytest.raises(px.InputError, match=words):
        px.solve(build(COUPLE, **changes))


def test_the_report_writes_money_in_full_and_explains_a_rising_share(cli):
    text = " ".join(cli("run", EXAMPLE, "--paths", 2000, "--details").out.split())
    assert not re.search(r"\$[\d.]+m", text)
    assert re.search(r"equities rises from 62% to \d+% by age 70. Until your income rises", text)


def test_only_a_couple_is_asked_who_is_alive():
    with pytest.raises(px.InputError, match="not the policy of a couple"):
        solved("single").given(alive="saver")
    with pytest.raises(px.InputError, match='Did you mean "partner"'):
        solved("couple").given(alive="partnr")
