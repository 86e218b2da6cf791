"""An override means the same however the plan or the table holds it."""

import numpy as np
import pytest
import xlsxwriter

import pensionx as px

PLAN = """model = "defined-contribution"
compounding = "annual"
wealth = 100
risk_aversion = 4
discount = 0.03
horizon = 3
steps_per_year = 1
[market]
risk_free = 0.02
correlation = [[1, 0.1], [0.1, 1]]
"""


def test_a_percent_cell_is_a_percentage(tmp_path):
    plan = px.DefinedBenefit(
        fund=90, liability=100, benefit=7, payroll=30, normal_cost="10%", valuation_rate=0.05,
        discount=0.03, horizon=2, steps_per_year=1,
        market={"risk_free": 0.03, "mean": [0.07], "volatility": [0.17]},
        objective={"contribution_weight": 0.9, "terminal_weight": 1},
    )  # fmt: skip
    with xlsxwriter.Workbook(tmp_path / "plans.xlsx") as book:
        sheet, percent = book.add_worksheet(), book.add_format({"num_format": "0%"})
        sheet.write_row(0, 0, ["plan", "normal_cost", "discount", "fund"])
        sheet.write_column(1, 0, ["A", "B"])
        sheet.write_row(1, 1, [0.14, 0.04], percent)
        sheet.write(2, 3, 0.9, percent)
    share, money = px.sweep(plan, tmp_path / "plans.xlsx", paths=0, workers=1).rows
    typed = px.sweep(plan, {"normal_cost": [4.2], "discount": [0.04]}, paths=0, workers=1).rows[0]
    assert share["contribution"] == pytest.approx(typed["contribution"])
    assert "not a percentage" in money["error"]


@pytest.mark.parametrize(
    "change",
    [
        {"market.mean.shares": [0.06]},
        {"market.volatility.gilts": [0.09]},
        {"market.mean[1]": [0.06], "market.volatility.shares": [0.2]},
        {"market.mean[0]": [0.03], "market.mean[1]": [0.06]},
    ],
)
def test_one_assets_figure_changes_beside_those_of_a_file(tmp_path, change):
    (tmp_path / "views.csv").write_text("Asset,Mean,Volatility\ngilts,4%,7%\nshares,7%,18%")
    (tmp_path / "read.toml").write_text(PLAN + 'assumptions = { file = "views.csv" }')
    figures = 'names = ["gilts", "shares"]\nmean = [0.04, 0.07]\nvolatility = [0.07, 0.18]'
    (tmp_path / "typed.toml").write_text(PLAN + figures)
    read, typed = (
        px.sweep(tmp_path / name, change, paths=0, workers=1, method="analytic").rows[0]
        for name in ("read.toml", "typed.toml")
    )
    assert read["status"] == "ok", read["error"]
    for key in ("weights.gilts", "weights.shares", "warnings"):
        assert read[key] == pytest.approx(typed[key])


@pytest.mark.parametrize("names", [["a", "b"], []])
def test_a_history_supplies_the_figures_that_are_not_named(names):
    returns = np.random.default_rng(2).normal(0.05, 0.1, (40, 2))
    history = {"returns": returns, "periods_per_year": 1, "columns": names}
    second = names[1] if names else "asset 2"
    market = px.Market.from_annual(
        risk_free=0.02, history=history, mean={second: 0.08}, volatility={second: 0.2}
    )
    deviation = np.exp(market.mean) * np.sqrt(np.expm1(np.square(market.volatility)))
    assert np.expm1(market.mean) == pytest.approx([returns[:, 0].mean(), 0.08])
    assert deviation == pytest.approx([returns[:, 0].std(ddof=1), 0.2])
    with pytest.raises(px.InputError, match="not an asset"):
        market.replace(mean={"gold": 0.01})
