"""A plan's name, date and money."""

import datetime
import pickle

import pytest

import pensionx as px
from pensionx._base.style import Style

PLAN = {
    "fund": 90,
    "liability": 100,
    "benefit": 7,
    "valuation_rate": 0.05,
    "discount": 0.03,
    "horizon": 12,
    "steps_per_year": 4,
    "market": {"risk_free": 0.03, "mean": [0.075], "volatility": [0.17]},
    "objective": {"contribution_weight": 0.98, "terminal_weight": 0.1},
}
LABELS = {
    "name": "=1+1",
    "valuation_date": "2025-06-30",
    "currency": "GBP",
    "money_unit": "millions",
}


def change(year):
    return [{"year": year, "limits": {"contribution": [0, 4]}}]


@pytest.mark.parametrize(
    ("style", "amount", "text"),
    [
        (Style(), 8001, "8,001"),
        (Style("USD", 1e6), 8001, "$8.00bn"),
        (Style("usd", 1e6), 392_453, "$392.5bn"),
        (Style("GBP", 1e3), -1234.5, "-£1.23m"),
        (Style("DKK"), 250_000.4, "DKK 250,000"),
        (Style("€"), 3.456, "€3.46"),
        (Style(None, 1e6), 85, "85.00m"),
    ],
)
def test_money_follows_the_currency_and_the_unit(style, amount, text):
    assert style.money(amount) == text


@pytest.mark.parametrize(
    ("today", "given", "years"),
    [
        ("2025-06-30", 2030, 5),
        ("2025-01-01", 2030, 5),
        ("2024-12-31", 2030, 5),
        ("2024-12-31", datetime.date(2027, 4, 1), 2.25),
        ("2025-03-31", datetime.date(2026, 9, 30), 1.5),
        ("2025-03-31", 3, 3),
    ],
)
def test_a_calendar_year_is_the_plan_year_that_begins_in_it(today, given, years):
    plan = px.DefinedBenefit(**PLAN, valuation_date=today, changes=change(given))
    assert plan.changes == px.DefinedBenefit(**PLAN, changes=change(years)).changes


def test_schedules_take_calendar_years_in_replace_too():
    plan = px.DefinedBenefit(**PLAN, **LABELS)
    journey = plan.replace(objective={"target": {"years": [2025, 2035], "values": [0.9, 1]}})
    assert journey.objective.target.years == (0, 10)
    with pytest.raises(px.InputError, match="objective was given in calendar years"):
        journey.replace(fund=80).replace(valuation_date="2026-06-30")
    saver = px.DefinedContribution(
        wealth=100,
        risk_aversion=3,
        income={"years": [2025, 2032], "values": [10, 4]},
        **{key: PLAN[key] for key in ("discount", "horizon", "market")},
        **LABELS,
    )
    assert saver.income.years == (0, 7)
    patient = saver.replace(discount={"years": [2025, 2028], "values": [0.01, 0.03]})
    assert patient.discount.years == (0, 3)


def test_a_goal_takes_calendar_years():
    plan = px.DefinedBenefit(**PLAN, **LABELS).replace(limits={"min_weight": 0, "cash": [0, 1]})
    floor = {"years": [2027, 2030], "values": [0.7, 0.8]}
    goal = plan.replace(goal={"floor": floor, "from_year": 2025}).goal
    assert (goal.floor.years, goal.from_year) == ((2, 5), 0)
    with pytest.raises(px.InputError, match="from_year is 2024; it must not be before"):
        plan.replace(goal={"floor": 0.7, "from_year": 2024})


def test_labels_survive_saving(tmp_path):
    plan = px.DefinedBenefit(**PLAN, **LABELS, changes=change(2030))
    assert (plan.valuation_date, plan.money_unit) == (datetime.date(2025, 6, 30), 1e6)
    assert plan._style.when(2.5) == "December 2027"
    px.solve(plan).save(tmp_path / "policy.pxp")
    assert px.load_policy(tmp_path / "policy.pxp").plan == plan == pickle.loads(pickle.dumps(plan))


def test_a_sweep_takes_a_name_as_an_identifier_and_moves_the_date(tmp_path):
    plan = px.DefinedBenefit(**PLAN, **LABELS, changes=change(2030))
    table = {"name": [7, 8], "changes[0].year": [2027, 2]}
    results = px.sweep(plan, table, paths=0)
    assert results["name"] == [7, 8]
    assert results["value"][0] == results["value"][1]


@pytest.mark.parametrize(
    ("keys", "words"),
    [
        ({"valuation_date": "30/06/2025"}, "valuation_date is '30/06/2025'.*2025-12-31"),
        ({"valuation_date": 2025}, "valuation_date is 2025"),
        ({"money_unit": "milion"}, 'money_unit.*"million"'),
        ({"money_unit": 0}, "money_unit is 0"),
        ({"name": 7}, "name is 7; write it as text"),
        ({"changes": change(datetime.date(2030, 1, 1))}, r"changes\[0\].year.*valuation_date"),
        (LABELS | {"changes": change(2024)}, r"changes\[0\].year is 2024.*after.*2025"),
    ],
)
def test_bad_labels_are_refused(keys, words):
    with pytest.raises(px.InputError, match=words):
        px.DefinedBenefit(**PLAN | keys)
