"""Contributions shown as shares of the payroll."""

import json
import math

import numpy as np
import pytest

import pensionx as px
from rules.test_current_policy import MIX, PLAN

#: The market, the preferences and the limits are illustrative.
REST = """\
benefit_timing = "middle"
discount = 0.09
horizon = 25

[market]
risk_free = 0.025
names = ["growth assets", "fixed income"]
mean = [0.088, 0.045]
volatility = [0.15, 0.065]
correlation = [[1, 0.1], [0.1, 1]]

[objective]
loss = "shortfall"
contribution_weight = 0.995
terminal_weight = 0.07

[limits]
contribution = ["20%", "90%"]
min_weight = [0, 0.2]
cash = [0, 0.05]

[current_policy]
weights = [0.72, 0.252]
"""


def run(cli, folder, paid, **keys):
    head = "".join(f"{key} = {json.dumps(value)}\n" for key, value in keys.items())
    text = f'model = "defined-benefit"\ncompounding = "annual"\n{head}{REST}contribution = "{paid}"'
    (folder / "plan.toml").write_text(text)
    printed = cli(
        "run", "plan.toml", "--paths", 500, "--out", ".", "--no-frontier", "--details"
    ).out
    return " ".join(printed.split()), json.loads((folder / "result.json").read_text())


def test_the_series_is_the_contribution_over_the_projected_payroll():
    plan = PLAN.replace(payroll=20)
    policy = px.rules.current(plan, weights=MIX, amortisation_years=8)
    result = px.simulate(plan, policy, 50, keep="paths")
    wages = 20 * np.exp(0.02 * result.times[:-1])
    np.testing.assert_allclose(result.contribution_rate.paths, result.contribution.paths / wages)
    np.testing.assert_allclose(result.contribution_rate.sd, result.contribution.sd / wages)
    with pytest.raises(AttributeError, match="payroll"):
        _ = px.simulate(PLAN, policy, 50).contribution_rate


def test_the_summary_the_page_and_the_json_show_shares_of_payroll(cli, tmp_path):
    keys = {"fund": 70, "liability": 100, "benefit": 6, "valuation_rate": 0.07, "payroll": 10}
    printed, summary = run(cli, tmp_path, "45%", normal_cost="18%", **keys)
    decision = summary["decision"]
    assert decision["contribution_rate"] == pytest.approx(decision["contribution"] / 10)
    assert decision["normal_cost_rate"] == pytest.approx(0.18)
    assert decision["contribution_rate_limits"] == pytest.approx([0.2, 0.9])
    assert np.min(summary["simulation"]["contribution_rate"]["quantiles"]) == pytest.approx(0.2)
    for text in (printed, (tmp_path / "report.html").read_text()):
        assert f"{decision['contribution_rate']:.1%} of payroll" in text
        assert "from 20.0% to 90.0%" in text
        assert "45.0%" in text
        assert "rise of over 10% of payroll within five years" in text


def test_illinois_teachers_runs_with_its_payroll_and_what_it_really_pays(cli, tmp_path, data):
    where = {"PlanName": "Illinois Teachers", "fy": 2020}
    row = px.data.read_table(data / "db_ppd_six_plans.csv", where=where)
    names = "MktAssets_net", "ActLiabilities_GASB", "expense_TotBenefits", "payroll", "contrib_tot"
    fund, liability, benefit, payroll, paid = (abs(row.numbers(name)[0]) / 1000 for name in names)
    printed, summary = run(
        cli,
        tmp_path,
        f"{paid / payroll:.4%}",
        fund=fund,
        liability=liability,
        benefit=benefit,
        payroll=payroll,
        normal_cost=f"{row.numbers('NormCostRate_tot')[0]:.2%}",
        valuation_rate=row.numbers("InvestmentReturnAssumption_GASB")[0],
    )
    now, outcomes = summary["comparison"]["current_decision"], summary["comparison"]["current"]
    assert "38.6% funded" in printed
    assert (now["contribution"], now["normal_cost"]) == pytest.approx((5900.5, 2128.7), abs=0.1)
    assert now["contribution_rate"] == pytest.approx(0.545, abs=1e-4)
    assert outcomes["sharp_rise_chance"] == 0
    # A rate of payroll is a growing annuity, whatever the returns.
    net = (benefit - now["normal_cost"]) / liability
    annuity = -math.expm1(-25 * net) / net
    assert outcomes["contributions_present_value"] == pytest.approx(paid * annuity, rel=0.005)
