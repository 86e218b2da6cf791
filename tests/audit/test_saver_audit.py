"""The savers' audit is clean on a few plans, and catches faults that are put in on purpose."""

import pytest

import pensionx as px
from audit.saver_audit import audit, faults
from pensionx._interfaces.report.saver import sentences
from pensionx._models.defined_contribution import DefinedContribution
from pensionx.savers._rule_of_thumb import _ShareOfSavings

PLAN = {
    "model": "defined-contribution",
    "compounding": "annual",
    "age": 70,
    "wealth": 100,
    "risk_aversion": 3,
    "discount": 0.02,
    "steps_per_year": 1,
    "horizon": 5,
    "insurance": False,
    "income": [10, 10, -20, 10],
    "need": 20,
    "mortality": {"gompertz": {"mode": 88, "dispersion": 10}},
    "annuity": {"rate": 0.1, "indexed": True, "amount": 20},
    "market": {"risk_free": 0.02, "names": ["stocks"], "mean": [0.06], "volatility": [0.2]},
    "limits": {"min_weight": 0, "cash": [0, 1]},
    "current_policy": {"withdrawal": "fixed-share", "rate": 0.1, "weights": [0.5]},
}
FAULTS = {
    "fair_rate": (DefinedContribution, "_life_dates", property(lambda plan: plan._dates)),
    "current.wealth": (_ShareOfSavings, "_premium", lambda rule, t: 0.0),
    "falsely: The chance that your savings run out": (sentences, "cut_off", lambda plan: ""),
}


def test_random_savers_are_solved_and_truly_reported():
    assert sum(map(audit, range(24))) == 24


def test_a_taxed_couple_with_every_key_is_truly_reported():
    his = {"name": "His", "starting_ages": [70, 72], "amounts": [6, 9], "indexed": True}
    hers = {"name": "Hers", "amount": 5, "life": "partner", "indexed": True, "taxed_share": 0.5}
    household = {
        "partner": {"age": 80, "mortality": PLAN["mortality"], "spending_ratio": 1.5},
        "tax": {"thresholds": [5, 20], "joint_thresholds": [9, 35], "rates": [0.2, 0.4]},
        "other_income": [his | {"survivor_share": 0.5}, hers],
        "expenses": [{"name": "Roof", "amount": 15, "until_age": 71, "indexed": True}],
        "annuity": PLAN["annuity"] | {"survivor_share": 0.6},
    }
    assert faults(PLAN | household) == []


def test_the_plan_that_takes_the_faults_has_none_of_its_own():
    assert faults(PLAN) == []


@pytest.mark.parametrize("finding", FAULTS)
def test_a_planted_fault_is_caught(finding, monkeypatch):
    monkeypatch.setattr(*FAULTS[finding])
    assert any(finding in text for text in faults(PLAN))


def test_a_rule_that_expects_just_one_more_step_draws_everything():
    """Half live through the step, and they then have nothing."""
    plain = {key: PLAN[key] for key in PLAN.keys() - {"annuity", "income", "horizon"}}
    plain |= {"mortality": {"table": {"first_age": 70, "q": [0.1, 1]}}, "steps_per_year": 2}
    plain |= {"current_policy": {"withdrawal": "life-expectancy", "weights": [0.5]}}
    plan = DefinedContribution(**plain)
    assert px.rules.current(plan).consumption(10, 1) == pytest.approx(20, rel=1e-13)


def test_an_annuity_is_valued_at_the_resolution_of_its_policy():
    plan = DefinedContribution(**PLAN | {"annuity": PLAN["annuity"] | {"rate": 0.3}})
    policy, without = (px.solve(one, points=12) for one in (plan, plan.replace(annuity=None)))
    gain = px.savers.annuity_gain(policy)
    assert without.value(100 + gain) == pytest.approx(policy.value(plan._start), rel=1e-8)
