"""A sponsor's report ends with the years shown, and its sentences say what was checked."""

import csv
import json
from pathlib import Path

import numpy as np
import openpyxl
import pytest

import pensionx as px

PLAN = """model = "defined-benefit"
compounding = "continuous"
valuation_rate = 0.05
discount = 0.03
steps_per_year = 1
market = { risk_free = 0.03, mean = [0.075], volatility = [0.17] }
objective = { loss = "shortfall", contribution_weight = 0.98, terminal_weight = 0.1 }
limits = { contribution = [0, 6], min_weight = 0, cash = [0, 1] }
"""
OPEN = "liability = 100\nbenefit = 7\nduration = 12\nhorizon = 20\n"


def run(cli, keys, *options):
    Path("plan.toml").write_text(PLAN + keys)
    result = cli("run", "plan.toml", "--paths", 400, "--no-frontier", "--out", "out", *options)
    assert result.code == 0, result.err
    return " ".join(result.out.split()), json.loads(Path("out/result.json").read_text())


def test_no_table_has_a_decision_after_the_years_shown(cli):
    _, found = run(cli, OPEN + "fund = 85\nyears_shown = 5")
    ends = {name: found["simulation"][name]["times"][-1] for name in ("fund", "contribution")}
    assert ends == {"fund": 5, "contribution": 4}
    assert found["simulation"]["weights"]["times"][-1] == 4
    assert found["later_year"] == 5
    with Path("out/outlook.csv").open() as file:
        *_, before, last = csv.DictReader(file)
    assert (float(last["time"]), last["contribution mean"]) == (5, "")
    assert float(before["contribution mean"]) > 0
    *_, step = openpyxl.load_workbook("out/report.xlsx")["Steps"].values
    assert step[0] == 4


@pytest.mark.parametrize(("shown", "period"), [(2, "a year"), (3, "two years"), (6, "five years")])
def test_a_sharp_rise_names_the_period_that_it_covers(cli, shown, period):
    text, found = run(cli, OPEN + f"fund = 92\nyears_shown = {shown}")
    plan = px.load_plan("plan.toml")
    paid = px.simulate(plan, px.solve(plan), 400, keep="paths").contribution.paths
    assert f"rises by more than 1.000 within {period} is" in text
    chance = np.mean(paid[:, 1:shown].max(axis=1) > paid[:, 0] + 1)
    assert 0 < found["outcomes"]["sharp_rise_chance"] == chance


def test_one_year_has_no_rise_to_speak_of(cli):
    text, _ = run(cli, OPEN + "fund = 85\nyears_shown = 1", "--details")
    assert "rises by" not in text
    assert "a rise of" not in text


def test_a_fund_that_runs_out_later_has_not_run_out_in_the_years_shown(cli):
    text, found = run(cli, OPEN + "fund = 15\nyears_shown = 1")
    assert found["outcomes"]["exhausted"] == 0 < found["simulation"]["exhausted"]
    assert "runs out by" not in text
    assert "counting the years after those shown" in text


@pytest.mark.parametrize(
    ("rule", "overpays"), [("amortisation_years = 10", False), ("contribution = 3", True)]
)
def test_paying_in_surplus_is_said_only_of_a_policy_that_does(cli, rule, overpays):
    keys = f"fund = 100\nhorizon = 10\ncash_flows = {{ values = {[6] * 30} }}\n"
    text, found = run(cli, keys + f"current_policy = {{ weights = [1], {rule} }}")
    assert found["comparison"]["overpays_in_surplus"] == overpays
    assert overpays or "however large the surplus" not in text
