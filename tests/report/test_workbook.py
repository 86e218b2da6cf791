"""The workbook: recalculated by a spreadsheet, and in agreement with the page and the JSON."""

import json
import re
import shutil
import subprocess
import sys
from html import unescape

import openpyxl
import pytest

import pensionx as px

OFFICE = shutil.which("soffice")
LABELS = """
name = "=1+1"
valuation_date = 2025-03-31
currency = "GBP"
compounding = "annual"
market.names = ["007", "+bonds"]
market.mean = [0.08, 0.045]
market.volatility = [0.17, 0.06]
market.correlation = [[1, 0.1], [0.1, 1]]
limits.min_weight = 0
limits.cash = [0, 1]
discount = 0.03
"""
SPONSOR = """
model = "defined-benefit"
money_unit = "million"
fund = 850
liability = 1000
benefit = 60
normal_cost = 25
benefit_timing = "middle"
duration = 14
horizon = 8
steps_per_year = 4
limits.contribution = [10, 80]
current_policy = { weights = [0.6, 0.4], amortisation_years = 15 }
"""
SHORTFALL = 'objective = { loss = "shortfall", contribution_weight = 0.98, terminal_weight = 0.1 }'
PLANS = {
    "goal": f"{SPONSOR}valuation_rate = 0.05\nmarket.risk_free = 0.03\ngoal.floor = 0.8\n"
    "payroll_growth = 0.01",
    "random-liability": f"{SPONSOR}valuation_rate = 0.05\nmarket.risk_free = 0.03\n{SHORTFALL}\n"
    "liability_risk = { volatility = 0.05, correlation = [0.1, 0.5] }\nbenefit_volatility = 5",
    "rate": f"{SPONSOR}valuation_spread = 0.02\n{SHORTFALL}\n"
    "short_rate = { today = 0.03, mean = 0.03, speed = 0.1, volatility = 0.01 }",
    "saver": 'model = "defined-contribution"\nage = 60\nwealth = 300_000\nrisk_aversion = 4\n'
    "retirement_age = 65\nsalary = 40_000\npremium_rate = 0.1\ninflation = 0.02\nhorizon = 30\n"
    "steps_per_year = 1\nmarket.risk_free = 0.03\n"
    "mortality.gompertz = { mode = 88, dispersion = 9 }",
}


@pytest.fixture(scope="module")
def home(tmp_path_factory):
    folder = tmp_path_factory.mktemp("workbooks")
    for name, keys in PLANS.items():
        (folder / f"{name}.toml").write_text(LABELS + keys)
        command = ["run", f"{name}.toml", "--paths", "1000", "--seed", "3", "--no-frontier"]
        command = [sys.executable, "-m", "pensionx", *command, "--out", name]
        subprocess.run(command, cwd=folder, check=True, capture_output=True)
    return folder


@pytest.fixture(scope="module")
def recalculated(home):
    """Saving with openpyxl drops the stored results, so the spreadsheet has to find its own."""
    for name in PLANS:
        openpyxl.load_workbook(home / name / "report.xlsx").save(home / f"{name}.xlsx")
    profile = f"-env:UserInstallation={(home / 'profile').as_uri()}"
    command = [OFFICE, profile, "--headless", "--convert-to", "xlsx", "--outdir", "again"]
    files = [f"{name}.xlsx" for name in PLANS]
    subprocess.run([*command, *files], cwd=home, check=True, capture_output=True, timeout=300)
    return home / "again"


def rows(file, sheet, **options):
    return list(openpyxl.load_workbook(file, **options)[sheet].values)


@pytest.mark.skipif(OFFICE is None, reason="LibreOffice is not installed")
@pytest.mark.parametrize("name", PLANS)
def test_the_recalculated_roll_forward_ends_at_the_simulators_fund(home, recalculated, name):
    plan = px.load_plan(home / f"{name}.toml")
    fund = px.simulate(plan, px.solve(plan), 1, seed=3, keep="paths").fund.paths[0]
    assert rows(home / f"{name}.xlsx", "Roll-forward", data_only=True)[-1][-3] is None
    years = rows(recalculated / f"{name}.xlsx", "Roll-forward", data_only=True)
    closing = [row[-3] for row in years[-round(plan.horizon) :]]
    expected = fund[:: plan.steps_per_year][1:]
    assert closing == pytest.approx(expected, rel=1e-6, abs=1e-6 * fund[0])


def test_users_text_stays_text(home):
    book = openpyxl.load_workbook(home / "goal/report.xlsx")
    cells = [cell for sheet in book for row in sheet.iter_rows() for cell in row]
    for text in ("=1+1", "007", "+bonds"):
        assert {cell.data_type for cell in cells if cell.value == text} == {"s"}
    assert not any(cell.data_type == "e" for cell in cells)


def test_the_page_the_workbook_and_the_json_agree(home):
    result = json.loads((home / "goal/result.json").read_text())
    page = (home / "goal/report.html").read_text(encoding="utf-8")
    table = {
        unescape(title).strip(): re.findall("<td[^>]*>(.*?)</td>", cells)
        for title, cells in re.findall("<tr><th[^>]*>(.*?)</th>(.*?)</tr>", page.replace("\n", ""))
    }
    sheet = {
        row[0].strip(): row[1:3] for row in rows(home / "goal/report.xlsx", "Comparison") if row[0]
    }
    sides = result["outcomes"], result["comparison"]["current"]
    today = result["decision"], result["comparison"]["current_decision"]
    for title, figures in {
        "Contribution today, a year": [one["contribution"] for one in today],
        "Expected cost, as a present value": [one["loss_mean"] for one in sides],
        "Funded ratio in March 2033: median": [one["funded_ratio_median"] for one in sides],
        "the worst tenth averages": [one["tail_funding"] for one in sides],
        "Chance of ever falling under 80% funded": [
            one["ever_below"][0]["chance"] for one in sides
        ],
    }.items():
        assert sheet[title] == pytest.approx(figures, rel=1e-12)
        shown = [re.fullmatch(r"£([\d.]+)m|([\d.]+)%", text) for text in table[title]]
        read = [float(one[1]) if one[1] else float(one[2]) / 100 for one in shown]
        assert read == pytest.approx(figures, rel=1e-3, abs=5e-4)
    decision = dict(row[:2] for row in rows(home / "goal/report.xlsx", "Decision"))
    assert decision["Share in 007"] == pytest.approx(result["decision"]["weights"][0])
    stresses = rows(home / "goal/report.xlsx", "Stresses")
    for stress in result["stresses"]:
        row = next(row for row in stresses if stress["name"] in row)
        assert pytest.approx(stress["funded_ratio"]) in row


def test_the_first_page_has_no_scores_keys_or_exponents(home):
    for name in PLANS:
        page = (home / name / "report.html").read_text(encoding="utf-8")
        first = page.split('<div class="first">')[1].split('<div class="body">')[0]
        words = unescape(re.sub("<[^>]+>", " ", first))
        assert "How far to rely on it" in words
        assert "What to expect" not in words
        assert not re.search(r"\de[+-]\d|[a-z]_[a-z]|loss|utility|standard error|TOML", words)
        assert ("A second calculation" in words) == (name != "rate")
