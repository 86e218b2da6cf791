"""A quick part of the sponsors' audit, a plan on which it found a fault, and faults to catch."""

import pytest

from audit.sponsor_audit import audit, audit_plan
from pensionx._interfaces.report.sponsor import verdict
from pensionx._results.risk import shocks
from pensionx._results.simulation import outcomes, tail
from pensionx._results.what_if import standard

PLAN = {
    "model": "defined-benefit",
    "compounding": "annual",
    "fund": 80,
    "cash_flows": {"values": [10] * 12},
    "valuation_rate": 0.04,
    "discount": 0.03,
    "horizon": 8,
    "years_shown": 6,
    "steps_per_year": 1,
    "market": {"risk_free": 0.03, "mean": [0.07], "volatility": [0.2], "duration": [5]},
    "objective": {"loss": "shortfall", "contribution_weight": 0.98, "terminal_weight": 0.1},
    "limits": {"contribution": [0, 5], "min_weight": 0, "cash": [0, 1]},
    "current_policy": {"weights": [0.5], "amortisation_years": 10},
}


def test_the_reports_of_random_plans_are_true():
    assert sum(map(audit, range(24))) >= 22


@pytest.mark.parametrize(
    "changes",
    [
        {},
        {"cash_flows": {"values": [40] * 3}, "horizon": 3, "years_shown": 3},
        {"cash_flows": {"values": [20] * 5}, "years_shown": 8, "fund": 30},
    ],
    ids=["ongoing", "a debt at the horizon, when the last benefit is paid", "run off before it"],
)
def test_the_report_of_a_closed_plan_is_true(changes):
    assert audit_plan(PLAN | changes)


GOAL = {key: value for key, value in PLAN.items() if key != "objective"}


@pytest.mark.parametrize(
    "changes",
    [
        {"goal": {"floor": 0.7}},
        {"goal": {"floor": 0.7}, "liability_risk": {"volatility": 0.05, "correlation": [0.3]}},
        {"goal": {"floor": 0.7, "from_year": 2}, "steps_per_year": 2},
        {"goal": {"floor": {"years": [2, 5], "values": [0.6, 0.8]}}},
        {"goal": {"floor": 0.1}, "limits": PLAN["limits"] | {"cash": [-0.3, 1]}},
    ],
    ids=["one date", "a random liability", "every year", "a journey", "borrowing"],
)
def test_the_report_of_a_goal_is_true(changes):
    assert audit_plan(GOAL | changes)


@pytest.mark.parametrize(
    ("owner", "name", "fault", "message"),
    [
        (outcomes.Accounts, "_waiting", lambda self: 0.1, "contributions_present_value"),
        (shocks, "asset_factors", lambda plan, shift: 1, "Rates 1% lower: fund"),
        (verdict, "share", lambda ratio, _: f"{ratio + 0.01:.0%}", "do not bear out: In year"),
        (tail, "tail_terms", lambda values, _: values, "tail_by_year in year"),
        (standard, "LOWER_RETURN", 0.006, "the unchanged cost"),
    ],
    ids=["in a cost", "in a stress", "in a sentence", "in a year's tail", "in a what-if"],
)
def test_a_planted_fault_is_caught(monkeypatch, owner, name, fault, message):
    monkeypatch.setattr(owner, name, fault)
    with pytest.raises(AssertionError, match=message):
        audit_plan(PLAN)


def test_a_contribution_that_is_only_rounding_is_written_as_nothing():
    keys = {"fund": 100, "horizon": 1, "years_shown": 1, "steps_per_year": 4, "payroll": 20}
    keys |= {"benefit_volatility": 1, "compounding": "continuous"}
    keys["limits"] = PLAN["limits"] | {"contribution": [-5, 10]}
    keys["market"] = {"risk_free": 0.03, "mean": [0.05], "volatility": [0.1], "duration": [0]}
    keys["objective"] = {"loss": "shortfall", "contribution_weight": 0.99, "terminal_weight": 0}
    assert audit_plan(PLAN | keys)
