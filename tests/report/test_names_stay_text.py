"""Names that look like markup, formulas or formats stay text in every page, table and workbook."""

import csv
from contextlib import nullcontext
from html import unescape
from pathlib import Path

import numpy as np
import openpyxl
import pytest

from pensionx._interfaces.live.session import Question, Session
from random_run import plan_file

TAIL = "<q a='1' b=\"2\">&{0}%s_Z\u202e"
SHOWN = TAIL.replace("\u202e", r"\u202e")


def named(word):
    return f"={word}{TAIL}"


ASSET = named("a")
MARKET = {"risk_free": 0.02, "names": [ASSET], "mean": [0.06], "volatility": [0.15]}
SHARED = {
    "compounding": "annual",
    "name": f"=plan{SHOWN}",
    "discount": 0.03,
    "limits": {
        "min_weight": 0,
        "cash": [0, 1],
        "groups": [{"name": named("group"), "assets": [ASSET], "max": 0.6}],
    },
    "what_if": [{"name": named("case"), "limits": {"max_weight": 0.1}}],
}
SPONSOR = SHARED | {
    "model": "defined-benefit",
    "fund": 90,
    "liability": 100,
    "benefit": 6,
    "valuation_rate": 0.04,
    "objective": {"loss": "shortfall", "contribution_weight": 0.9, "terminal_weight": 0.2},
}
LIFE = {"gompertz": {"mode": 88, "dispersion": 10}}
OWN_MARKET = {"horizon": 3, "steps_per_year": 1, "market": MARKET}
COUPLE = SHARED | OWN_MARKET
COUPLE |= {
    "model": "defined-contribution",
    "age": 70,
    "wealth": 100,
    "risk_aversion": 3,
    "insurance": False,
    "mortality": LIFE,
    "partner": {"age": 68, "mortality": LIFE, "spending_ratio": 1.5},
    "other_income": [
        {"name": named("early"), "starting_ages": [70, 71], "amounts": [5, 8]},
        {"name": named("pension"), "amount": 4, "life": "partner"},
    ],
    "expenses": [{"name": named("bill"), "amount": 3}],
}
SET = {"years": {"file": "years.csv", "unit": "decimal"}, "dates": {"file": "dates.csv"}}
SET |= {"cash": "cash", "assets": [ASSET], "signals": [named("signal")]}
#: Each plan, and the further names that its report must show.
PLANS = {
    "sponsor": (SPONSOR | OWN_MARKET, []),
    "couple": (COUPLE, ["early", "pension", "bill"]),
    "scenario set": (SPONSOR | {"scenario_set": SET}, ["signal"]),
}


@pytest.fixture(params=PLANS)
def names(request, cli):
    """Writes the plan and its data."""
    keys, own = PLANS[request.param]

    Path("plan.toml").write_text(plan_file(keys), encoding="utf-8")
    shocks = np.random.default_rng(0).standard_normal((2, 100, 3))
    for file, first, columns in (
        ("years.csv", 1, {ASSET: 0.06 + 0.15 * shocks[0], "cash": np.full((100, 3), 0.02)}),
        ("dates.csv", 0, {named("signal"): np.c_[np.zeros(100), shocks[1]]}),
    ):
        path, year = np.indices(next(iter(columns.values())).shape)
        rows = np.stack([path + 1, year + first, *columns.values()], -1).reshape(path.size, -1)
        with open(file, "w", encoding="utf-8", newline="") as table:
            csv.writer(table).writerows([["Scenario", "Year", *columns], *rows.tolist()])
    return [f"={word}{SHOWN}" for word in ("plan", "a", "group", "case", *own)]


def check_page(page):
    assert "<q" not in page
    assert "\u202e" not in page
    return unescape(page)


def test_in_the_files_of_a_run_and_of_an_explanation(cli, names):
    Path("old.toml").write_text(Path("plan.toml").read_text().replace("0.6}", "0.01}"))
    run = cli("run", "plan.toml", "--paths", 20, "--no-frontier", "--details", "--out", "out")
    why = cli("explain", "old.toml", "plan.toml", "--out", "out")
    assert (run.code, why.code) == (0, 0), run.err + why.err
    assert "\u202e" not in run.out + why.out
    check_page(Path("out/explain.html").read_text(encoding="utf-8"))
    page = check_page(Path("out/report.html").read_text(encoding="utf-8"))
    cells = [
        cell
        for file in Path("out").glob("*.xlsx")
        for sheet in openpyxl.load_workbook(file)
        for row in sheet.iter_rows()
        for cell in row
        if "<q" in str(cell.value)
    ]
    assert {cell.data_type for cell in cells} == {"s"}
    for name in names:
        assert name in page.partition("<h2>The inputs")[0]
        assert name in {cell.value for cell in cells}
    # No label changes a name's case or its underscores.
    assert all(SHOWN in cell.value for cell in cells)
    for file in Path("out").glob("*.csv"):
        rows = csv.reader(file.read_text(encoding="utf-8-sig").splitlines())
        assert not any(cell.startswith("=") for row in rows for cell in row), file


def test_on_the_live_page(names):
    session = Session(Path("plan.toml"), 1)
    page = session.page()
    control = next(one for one in session.source.controls.values() if one.key[-1] == ASSET)
    # The browser sends a control's name back as the page has it.
    assert f'data-name="{control.name}"' in unescape(page)
    question = Question(values={control.name: 20.0}, pins={"A": {}}, played=[-20.0])
    parts = session.answer(question, lambda _: nullcontext())["parts"]
    shown = check_page("".join([page, *parts.values()]))
    assert all(name in shown for name in names if "signal" not in name)
