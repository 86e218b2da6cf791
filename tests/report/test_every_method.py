"""`--out` writes a whole report, however the plan is solved."""

from pathlib import Path

import pytest

SHARED = """compounding = "continuous"
discount = 0.04
steps_per_year = 2
market = { risk_free = 0.03, mean = [0.07], volatility = [0.17] }
"""
SPONSOR = """model = "defined-benefit"
fund = 90
liability = 100
benefit = 7
valuation_rate = 0.05
duration = 12
objective = { contribution_weight = 0.9, terminal_weight = 0.1 }
"""
SAVER = 'model = "defined-contribution"\nwealth = 100\nrisk_aversion = 4\n'


@pytest.mark.parametrize("model", [SPONSOR, SAVER], ids=["sponsor", "saver"])
@pytest.mark.parametrize(
    ("horizon", "options"),
    [
        ("2", "--method analytic"),
        ("2", "--tolerance 0.01 --continuous"),
        ("inf", "--method analytic"),
        ("inf", "--method hjb"),
        ("inf", "--method grid"),
    ],
)
def test_a_report_is_written(cli, model, horizon, options):
    Path("plan.toml").write_text(f"{SHARED}{model}horizon = {horizon}\n")
    result = cli(
        "run", "plan.toml", "--paths", 50, "--no-frontier", "--out", "to", *options.split()
    )
    assert result.code == 0, result.err
    assert {"report.html", "report.xlsx", "outlook.csv"} <= {x.name for x in Path("to").iterdir()}
