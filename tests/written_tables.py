"""The headings of every CSV file that the commands write for some small plans.

Run under a release, it keeps them: `python tests/written_tables.py tests/policies/0.2`.
"""

import csv
import json
import sys
import tempfile
from contextlib import chdir, suppress
from importlib.metadata import entry_points
from pathlib import Path
from unittest.mock import patch

_SHARED = """compounding = "continuous"
discount = 0.03
horizon = 3
steps_per_year = 1
limits = { min_weight = 0, cash = [0, 1], contribution = [0, 30] }
"""
_MARKET = 'market = { risk_free = 0.02, names = ["shares"], mean = [0.06], volatility = [0.16] }\n'
_SPONSOR = """model = "defined-benefit"
fund = 90
liability = 100
benefit = 6
duration = 12
payroll = 25
"""
_LOSS = 'objective = { loss = "shortfall", contribution_weight = 0.9, terminal_weight = 0.3 }\n'
_CURRENT = "valuation_rate = 0.04\ncurrent_policy = { weights = [0.5], amortisation_years = 10 }\n"
_RATE = """normal_cost = 3
valuation_spread = 0.005
short_rate = { today = 0.03, mean = 0.03, speed = 0.1, volatility = 0.01 }
market = { names = ["shares"], premium = [0.04], volatility = [0.16] }
"""
_SAVER = """model = "defined-contribution"
wealth = 100
risk_aversion = 3
age = 63
retirement_age = 64
salary = 30
premium_rate = 0.1
income = 2
insurance = false
mortality.gompertz = { mode = 88, dispersion = 9 }
other_income = [{ name = "Pension", amount = 5 }]
annuity = { rate = 0.06, indexed = true, amount = 10 }
current_policy = { withdrawal = "fixed-share", rate = 0.2, weights = [0.5] }
"""
#: Each plan, and the commands that it is given to.
PLANS = {
    "loss": (_SHARED + _MARKET + _SPONSOR + _LOSS + _CURRENT, "run sweep frontier stress simplify"),
    "goal": (_SHARED + _MARKET + _SPONSOR + "goal.floor = 0.8\n" + _CURRENT, "run sweep simplify"),
    "rate": (_SHARED + _RATE + _SPONSOR + _LOSS, "run"),
    "saver": (_SHARED.replace(", contribution = [0, 30]", "") + _MARKET + _SAVER, "run sweep"),
}
#: These have a row for each figure, whose names are kept too.
_BY_ROW = "decision.csv", "comparison.csv"


def headings(name):
    """By command and file. It writes to the current folder."""
    text, commands = PLANS[name]
    (main,) = entry_points(group="console_scripts", name="pensionx")
    Path("plan.toml").write_text(text)
    Path("rows.csv").write_text("cost,discount\nlow,0.03\n")
    found = {}
    for command in commands.split():
        Path(command).mkdir()
        out = ["--out", command]
        if command == "sweep":
            out = ["rows.csv", "--workers", "1", "--out", "sweep/results.csv"]
        arguments = ["pensionx", command, "plan.toml", *out, "--paths", "200"]
        with patch.object(sys, "argv", arguments), suppress(SystemExit):
            main.load()()
        files = sorted(Path(command).glob("*.csv"))
        assert files, f"{command} wrote no table"
        for file in files:
            rows = [*csv.reader(file.read_text().splitlines())]
            found[file.as_posix()] = rows[0]
            if file.name in _BY_ROW:
                found[f"{file.as_posix()} rows"] = [row[0] for row in rows]
    return found


if __name__ == "__main__":
    kept = {}
    for name in PLANS:
        with tempfile.TemporaryDirectory() as folder, chdir(folder):
            kept[name] = headings(name)
    Path(sys.argv[1], "headings.json").write_text(json.dumps(kept) + "\n")
