"""A report names the limits on groups, and a payroll's own growth."""

import json
from html import unescape
from pathlib import Path

import pytest

SHARED = """compounding = "annual"
discount = 0.05
horizon = 3
steps_per_year = 1
market.risk_free = 0.02
market.names = ["bonds", "property", "private"]
market.mean = [0.025, 0.07, 0.1]
market.volatility = [0.05, 0.1, 0.15]
market.correlation = [[1, 0, 0], [0, 1, 0.3], [0, 0.3, 1]]
limits.min_weight = 0
limits.cash = [0, 1]
limits.groups = [
    { name = "illiquid", assets = ["property", "private"], max = "25%" },
    { name = "liquid", assets = ["bonds", "cash"], min = 0.125 },
]
"""
SPONSOR = """model = "defined-benefit"
fund = 70
liability = 100
benefit = 6
valuation_rate = 0.07
payroll = 10
normal_cost = "20%"
payroll_growth = "2%"
duration = 12
objective = { loss = "shortfall", contribution_weight = 0.98, terminal_weight = 0.1 }
current_policy = { weights = [0.7, 0.1, 0.1], amortisation_years = 20, payments = "growing" }
"""
SAVER = 'model = "defined-contribution"\nwealth = 100\nrisk_aversion = 4\n'


@pytest.mark.parametrize("model", [SPONSOR, SAVER], ids=["sponsor", "saver"])
def test_the_terminal_and_the_page_say_which_groups_bind(cli, model):
    Path("plan.toml").write_text(SHARED + model)
    result = cli("run", "plan.toml", "--paths", 200, "--no-frontier", "--out", "to")
    assert result.code == 0, result.err
    page = unescape(Path("to/report.html").read_text())
    for text in (" ".join(result.out.split()), page):
        assert '"illiquid" (property and private) is at most 25% of the fund, and binds' in text
        assert "is at least 12.5% of the fund, and does not bind today, at 75.0%" in text
    assert ("payroll and the normal cost grow by 2" in page) == (model is SPONSOR)
    assert "is in a steady state" not in page
    summary = json.loads(cli("run", "plan.toml", "--paths", 0, "--json").out)
    assert sum(summary["decision"]["weights"][1:]) == pytest.approx(0.25)
