"""A saver's workbook: each amount under its own name, and for every method."""

import numpy as np
import openpyxl
import pytest

SAVER = """
model = "defined-contribution"
compounding = "continuous"
steps_per_year = 1
wealth = 1000
risk_aversion = 4
discount = 0.03
market = { risk_free = 0.03, mean = [0.07], volatility = [0.17] }
"""
MORTAL = "age = 70\nhorizon = 2\nmortality.table = { first_age = 70, q = [0.1, 0.2, 0.5, 1] }\n"


def workbook(cli, folder, keys, *options):
    (folder / "plan.toml").write_text(SAVER + keys)
    run = cli("run", "plan.toml", "--paths", 100, "--out", "out", *options)
    assert run.code == 0, run.err
    return openpyxl.load_workbook(folder / "out/report.xlsx", data_only=True)


def first_row(sheet):
    rows = list(sheet.values)
    top = next(i for i, row in enumerate(rows) if "Opening fund" in row)
    return dict(zip(rows[top], rows[top + 1], strict=True))


@pytest.mark.parametrize(
    ("keys", "credit"), [("insurance = false", 0), ("", 1 / 9), ("bequest_weight = 5", 1 / 9)]
)
def test_inflation_and_cover_are_no_pool_credit(cli, tmp_path, keys, credit):
    book = workbook(cli, tmp_path, f"{MORTAL}inflation = 0.02\nlimits.cash = [0, 1]\n{keys}")
    year, today = (
        first_row(book["Roll-forward"]),
        {row[0]: row[1] for row in book["Decision"].values},
    )
    cover = 0.1 * np.exp(-0.01) * today["Death sum"] * ("bequest" in keys)
    assert year["Paid in, less drawn"] == pytest.approx(-today["Consumption"])
    assert year.get("Life cover", 0) == pytest.approx(-cover)
    earned = 1000 - today["Consumption"] - cover + year["Investment return"]
    assert year["Pool credit"] == pytest.approx(earned * credit)
    assert year["Loss to inflation"] == pytest.approx(earned * (1 + credit) * np.expm1(-0.02))
    assert year["Closing fund"] == pytest.approx(earned * (1 + credit) * np.exp(-0.02))


def test_a_workers_savings_are_listed_before_any_spending_is(cli, tmp_path):
    keys = "age = 60\nretirement_age = 72\nhorizon = 15\nsalary = 100\npremium_rate = 0.1"
    titles = [row[0] for row in workbook(cli, tmp_path, keys)["Comparison"].values]
    assert "Savings at age 65: typical" in titles
    assert "Spending at age 65: typical" not in titles


@pytest.mark.parametrize(
    ("keys", "method", "takes_steps"),
    [
        ("horizon = 5\nlimits.min_wealth = 600", "analytic", False),
        (
            f"{MORTAL}need = 200\nlimits.min_savings = {{ amount = 300, year = 1 }}",
            "analytic",
            False,
        ),
        ("horizon = 5", "analytic", True),
        ("horizon = inf", "hjb", True),
    ],
)
def test_every_method_has_a_report(cli, tmp_path, keys, method, takes_steps):
    book = workbook(cli, tmp_path, keys, "--method", method)
    assert "Outlook" in book
    assert ("Steps" in book) == takes_steps
    assert "What to do now" in (tmp_path / "out/report.html").read_text(encoding="utf-8")
