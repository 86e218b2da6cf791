"""The table reader: files as people save them, and questions where they are ambiguous."""

import csv
import io
from datetime import date

import numpy as np
import openpyxl
import pytest
import xlwt

import pensionx as px
from pensionx._inputs.tables import sheets

FLOWS = [1234567.5, -2500.25, 310.0, 48000.0, 5000.75]
YEARS = range(2025, 2030)


def as_csv(rows, separator=",", newline="\n"):
    text = io.StringIO()
    csv.writer(text, delimiter=separator, lineterminator=newline).writerows(rows)
    return text.getvalue()


def workbook(path, **grids):
    if path.suffix == ".xls":
        book = xlwt.Workbook()
        for name, rows in grids.items():
            sheet = book.add_sheet(name)
            for i, row in enumerate(rows):
                for j, cell in enumerate(row):
                    sheet.write(i, j, cell)
    else:
        book = openpyxl.Workbook()
        for name, rows in grids.items():
            sheet = book.create_sheet(name)
            for row in rows:
                sheet.append(row)
    book.save(path)
    return path


def continental(text):
    return text.translate(str.maketrans(".,", ",."))


NUMBERS = [
    repr,
    lambda x: f"{x:,.2f}",
    lambda x: f"{x:.9e}",
    lambda x: continental(f"{x:,.2f}"),
    lambda x: continental(f"{x:.2f}") + " €",
    lambda x: f"{x:,.2f}".replace(",", "\xa0").replace(".", ","),
    lambda x: f"{x:,.2f}".replace(",", "'"),
    lambda x: f" £{x:,.2f} " if x > 0 else f"(£{-x:,.2f})",
    lambda x: f"{x:.2f} USD" if x > 0 else f"{-x:.2f}- USD",
]
DATES = [
    str,
    lambda y: f"{y}.0",
    lambda y: f"{y}-03-31",
    lambda y: f"31/03/{y}",
    lambda y: f"3/31/{y % 100}",
    lambda y: f"01.04.{y}",
    lambda y: f"31 March {y}",
    lambda y: f"Mar-{y % 100}",
    lambda y: f"December 31, {y}",
    lambda y: f"{y}-12-31T00:00:00",
    lambda y: f"FY{y}",
    lambda y: f"{y}/{y % 100 + 1}",
    lambda y: f"Year {y - 2024}",
    lambda y: f"{y}1231",
    lambda y: str((date(y, 6, 30) - date(1899, 12, 30)).days),
]
LAYOUTS = [
    lambda rows: rows,
    lambda rows: [["Projection für 2024, final"], [], *rows],
    lambda rows: [["Scheme", "Acme"], ["Valuation date", "31/03/2024"], *rows],
    lambda rows: [["# Exported: 2024-05-01"], ["Rate:", "5%"], [], *rows],
    lambda rows: [*rows[:3], [], ["", ""], *rows[3:]],
    lambda rows: [*rows[:3], rows[0], *rows[3:]],
    lambda rows: [*rows, ["Total", "1"], [], ["Source: the actuary"], ["Printed", "2024"]],
    lambda rows: [["", *row, ""] for row in rows],
    lambda rows: [row[::-1] for row in rows],
    lambda rows: [[cell.upper() + " " for cell in rows[0]], ["", "(£)"], *rows[1:]],
]


def flows_table(number=repr, spell=str):
    return [
        ["Year", "Benefits"],
        *([spell(y), number(x)] for y, x in zip(YEARS, FLOWS, strict=True)),
    ]


@pytest.mark.parametrize("seed", range(4))
def test_any_mix_of_forms_gives_the_clean_result(save, seed):
    rng = np.random.default_rng(seed)
    for _ in range(35):
        number, spell, layout = (rng.choice(forms) for forms in (NUMBERS, DATES, LAYOUTS))
        rows = layout(flows_table(number, spell))
        text = as_csv(rows, rng.choice([*",;\t"]), rng.choice(["\n", "\r\n", "\r"]))
        file = save(text, encoding=rng.choice(["utf-8", "utf-8-sig", "utf-16", "cp1252"]))
        assert px.data.read_cash_flows(file).tolist() == FLOWS, text
        assert px.data.read_cash_flows(file, "benefits").tolist() == FLOWS, text


@pytest.mark.parametrize("suffix", ["xlsx", "xls"])
def test_a_workbook_is_read_from_the_sheet_with_the_table(tmp_path, suffix):
    rows = [[], ["", "Cash flows"], *(["", *row] for row in flows_table(float, int))]
    file = workbook(tmp_path / f"a.{suffix}", Notes=[["Prepared for the trustees"]], Flows=rows)
    assert px.data.read_cash_flows(file).tolist() == FLOWS
    assert px.data.read_table(file)._lines == [4, 5, 6, 7, 8]
    workbook(file, Base=rows, Stressed=[["Year", "Benefits"], [2025, 1], [2026, 2]])
    with pytest.raises(px.InputError, match='Set sheet to one of "Base", "Stressed"'):
        px.data.read_cash_flows(file)
    assert px.data.read_cash_flows(file, sheet="stressed").tolist() == [1, 2]


@pytest.mark.parametrize(
    ("text", "keys", "expected"),
    [
        ("5\n6\n7", {}, [5, 6, 7]),
        ("Year,Benefits\n1, £-   \n2, £  5.00 \n3,-", {}, [0, 5, 0]),
        ("2025,100\n2026,110\n2027,120", {}, [100, 110, 120]),
        ("Title\n2025,100\n2026,110\n2027,120", {}, [100, 110, 120]),
        ("Benefits\n1,250\n1,300.5\n900", {}, [1250, 1300.5, 900]),
        ("Benefits\n12,5\n13,25\n19", {}, [12.5, 13.25, 19]),
        ("Year Benefits\n2025   100\n2026   110", {}, [100, 110]),
        ("sep=;\nYear;Benefits\n1;1.200\n2;1.300", {"decimal_mark": ","}, [1200, 1300]),
        (
            "Year,2025,2026,2027,Total\nCost,1,2,3,6\nBenefits,5,6,7,18",
            {"column": "cost"},
            [1, 2, 3],
        ),
        ("Year,Benefits\n2025,5\n2026,6\n,11", {}, [5, 6]),
        ("Year,Benefits\n2025,5\n2028,8", {"missing": "zero"}, [5, 0, 0, 8]),
        ("Year,Benefits\n2025,5\n2026,n/a\n2028,8", {"missing": "interpolate"}, [5, 6, 7, 8]),
        ("Year,A,B\n1,5,1\n2,6,\n3,7,", {"column": "B"}, [1]),
        ("Year,2023,2024\n2025,5,7\n2026,6,8", {"column": "2024"}, [7, 8]),
        ("Date,Benefits\n31/12/98,1\n31/12/99,2\n31/12/00,3", {}, [1, 2, 3]),
        ("Year,Paid\n1,-5\n2,-6", {"scale": -1000}, [5000, 6000]),
        ("Year,Paid,Of\n1,5,Total\n1,2,Men\n2,6,Total", {"where": {"of": "total"}}, [5, 6]),
        ("Base\nYear,A\n1,5\n2,6\n\nStress\nYear,A\n1,7\n2,8", {"table": "stress"}, [7, 8]),
        (",Men,,Women,\nYear,In,Out,In,Out\n1,1,2,3,4\n2,5,6,7,8", {"column": "Women out"}, [4, 8]),
    ],
)
def test_cash_flows_in_other_layouts(save, text, keys, expected):
    assert px.data.read_cash_flows(save(text), **keys).tolist() == expected


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("", "no rows of data"),
        ("Year,Benefits\n", "no rows of data"),
        ("Year\n2025\n2026\n2027", "no column of numbers"),
        ("Year,A,B\n2025,5,1\n2026,6,3", r'Set column to one of 2 \("A"\), 3 \("B"\)'),
        ("Year,A\n2025,5\n2027,6\n2028,9", 'row 3, column "Year".*2026 is missing.*set missing'),
        ("Year,A\n2026,5\n2025,6\n2027,9", 'row 3, column "Year": "2025" follows "2026"'),
        ("Date,A\n2025-01-31,5\n2025-02-28,6", "one row for each year"),
        ("Year,A\n2025,5\n2026,\n2027,6", 'row 3, column "A": is empty'),
        ("Year,A\n2025,5\n2026,6\n2027,", 'row 4, column "A": is empty'),
        ("Year,A\n2025,5\n2026,6\n\nThereafter,50", '"Thereafter" is not a year'),
        ("Date,A\n1 May 2025,tbc\n1 May 2026,6\n1 May 2027,6", '"tbc" is not a number'),
        ("Year,A\n2025,5\n2026,1.2m\n2027,6", '"1.2m" is not a number'),
        ("Year,A\n2025,5\n2026,1e999\n2027,6", "is not a number"),
        ("Year,A\n2025,5%\n2026,6%", "not an amount of money"),
        ("Year;A\n2025;1.200\n2026;1.300", "could be 1.2 or 1200. Set decimal_mark"),
        ("Year;A\n2025;1.5\n2026;2,5\n2027;3.5", 'row 3.*"2,5" is not a number when'),
        ("Year,A\n2025,1,200\n2026,1,300", "row 2: has 3 cells under 2 headings"),
        ('Year,A\n2025,"5\n2026,6\n2027,7\n2028,8\n', "row 2.*quote"),
        ("A\n-\n6\n7", "row 2.*is a dash"),
        ("A\n5\n6\n7\n8\n26", "row 6.*sum of the rows above"),
        ("Year,A\n1,5\n2,6\n\nYear,A\n1,7\n2,8", r"Set table to one of 1 \(rows 2 to 3"),
        (b"PK\x03\x04 broken", "cannot be opened as a workbook"),
        (b"\xd0\xcf\x11\xe0" + bytes(900), "cannot be opened as a workbook"),
    ],
)
def test_what_is_ambiguous_or_faulty_is_named(save, text, message):
    with pytest.raises(px.InputError, match=f"table.csv.*{message}"):
        px.data.read_cash_flows(save(text))


def test_a_blank_row_in_a_lone_column_may_be_a_year(save):
    file = save("A\n5\n\n6\n7")
    with pytest.warns(UserWarning, match=r"row 4.*follows a blank row"):
        assert px.data.read_cash_flows(file).tolist() == [5, 6, 7]
    assert px.data.read_cash_flows(file, missing="zero").tolist() == [5, 0, 6, 7]
    assert px.data.read_cash_flows(save("A\n\n6\n7"), missing="zero").tolist() == [0, 6, 7]


@pytest.mark.filterwarnings("ignore:.*table.csv")
def test_damaged_text_is_read_or_refused_but_never_crashes(save):
    rng = np.random.default_rng(5)
    readers = [getattr(px.data, name) for name in px.data.__all__ if name.startswith("read_")]
    pieces = [*',,;\t\n\n\n"%-#: ', "Year", "Age", "Total", "mean", "vol", "n/a", "1", "2", "0.1"]
    for _ in range(50):
        parts = ["Age", ",", "q", "\n", *(c for k in "123" for c in (k, ",", f"0.{k}", "\n"))]
        for _ in range(rng.integers(1, 7)):
            at = rng.integers(len(parts))
            parts[at : at + rng.integers(2)] = [rng.choice(pieces)]
        for read in readers:
            try:
                result = read(save("".join(parts)))
            except px.InputError:
                continue
            assert not isinstance(result, np.ndarray) or np.isfinite(result).all()


@pytest.mark.parametrize(
    ("text", "keys"),
    [
        ("Term,Spot\n1,0.02\n2,0.025\n3,0.03", {}),
        ("Term;Spot\n1Y;2%\n2Y;2,5 %\n3Y;3,000%", {}),
        ("Term,Spot (%)\n1,2\n2,2.5\n3,3", {}),
        ("Rates in percent\nTerm,Spot\n1,2\n2,2.5\n3,3", {}),
        ("Term,Spot\n,%\n1,2\n2,2.5\n3,3", {}),
        ("Term,Spot\n1,2\n3,3", {"unit": "percent", "missing": "interpolate"}),
    ],
)
def test_rates_come_as_decimals(save, text, keys):
    assert px.data.read_rates(save(text), **keys) == pytest.approx([0.02, 0.025, 0.03])


@pytest.mark.parametrize(
    "rows",
    ["Spot\n1,2\n2,2.5", "Spot\n1,0.4\n2,0.6", "Spot %\n1,0.02\n2,0.03", "Spot\n1,2%\n2,0.1"],
)
def test_percent_or_decimal_is_not_guessed(save, rows):
    with pytest.raises(px.InputError, match=r'row 3, column "Spot.*Set unit to "percent"'):
        px.data.read_rates(save("Term," + rows))


def test_a_table_gives_its_cells_as_text(save):
    table = px.data.read_table(
        save('name,fund,objective.loss\nlow,,shortfall\naverage,"1,000",\nhigh,,quadratic\n')
    )
    assert table.names == ["name", "fund", "objective.loss"]
    assert table.rows == [
        ["low", "", "shortfall"],
        ["average", "1,000", ""],
        ["high", "", "quadratic"],
    ]
    assert table.numbers("Fund", blank=0).tolist() == [0, 1000, 0]
    assert px.data.read_table(save("loss\nshortfall\nquadratic")).text(1) == [
        "shortfall",
        "quadratic",
    ]


def test_files_past_the_limits_are_refused(save, tmp_path, monkeypatch):
    book = openpyxl.Workbook()
    book.active["A1"] = book.active["XFD1048576"] = 1
    book.save(tmp_path / "far.xlsx")
    with pytest.raises(px.InputError, match="limit of 30,000,000 cells"):
        px.data.read_table(tmp_path / "far.xlsx")
    monkeypatch.setattr(sheets, "MAX_CELLS", 10)
    with pytest.raises(px.InputError, match="limit of 10 cells"):
        px.data.read_table(save("1,2\n" * 9))


@pytest.mark.parametrize(
    "text",
    [
        ",A,B,C\nA,1,0.2,-0.3\nB,0.2,1,0.4\nC,-0.3,0.4,1",
        "Asset,A,B,C\nA,1\nB,0.2,1\nC,-0.3,0.4,1",
        "Asset,A,B,C\nA,1,0.2,-0.3\nB,,1,0.4\nC,-,-,1",
        "Asset,A,B,C\nA,1,0,0\nB,0.2,1,0\nC,-0.3,0.4,1",
        "Asset,C,A,B\nA,-0.3,1,0.2\nB,0.4,0.2,1\nC,1,-0.3,0.4",
        ";A;B;C\nA;100%\nB;20%;100%\nC;(30%);40%;100%",
        ",1,2,3\nA,100\nB,20,100\nC,-30,40,100",
        "A,B,C\n1,0.2,-0.3\n0.2,1,0.4\n-0.3,0.4,1",
        "1,0.2,-0.3\n0.2,1,0.4\n-0.3,0.4,1",
        "A,1\nB,0.2,1\nC,-0.3,0.4,1",
        "Asset,Return,Vol,A,B,C\nA,5%,9%,1\nB,6%,9%,0.2,1\nC,7%,9%,-0.3,0.4,1",
        "Asset,Return,Vol\nA,5%,9%\nB,6%,9%\nC,7%,9%\n\n,A,B,C\nA,1\nB,0.2,1\nC,-0.3,0.4,1",
    ],
)
def test_correlations_full_or_in_one_triangle(save, text):
    expected = np.array([[1, 0.2, -0.3], [0.2, 1, 0.4], [-0.3, 0.4, 1]])
    assert px.data.read_correlations(save(text)) == pytest.approx(expected)
    assert px.data.read_correlations(save(text), [*"ABC"]) == pytest.approx(expected)
    if "Vol" in text:
        assert px.data.read_assumptions(save(text)).mean == pytest.approx([0.05, 0.06, 0.07])


@pytest.mark.parametrize(
    ("text", "message"),
    [
        (",A,B\nA,1,0.2\nB,0.3,1", 'row 2, column "B": "0.2" differs from its mirror'),
        (",A,B\nA,0.04,0.01\nB,0.01,0.09", "diagonal"),
        (",A,B,C\nA,1\nB,0.2,1\nC,,0.4,1", "is empty, and so is its mirror"),
    ],
)
def test_a_faulty_matrix_is_refused(save, text, message):
    with pytest.raises(px.InputError, match=message):
        px.data.read_correlations(save(text))


@pytest.mark.parametrize(
    "text",
    [
        "Asset,Geometric return,Arithmetic return,Std. dev.\nBonds,3.8%,4%,6%\nEquity,7%,8%,17%",
        "Class,Risk (%),Return (%)\nFixed income,,\nBonds,6,4\n\nShares,,\nEquity,17,8",
        ",Bonds,Equity\nExpected return,0.04,0.08\nVolatility,0.06,0.17",
    ],
)
def test_assumptions_in_several_layouts(save, text):
    table = px.data.read_assumptions(save(text))
    assert table.names == ["Bonds", "Equity"]
    assert [*table.mean, *table.volatility] == pytest.approx([0.04, 0.08, 0.06, 0.17])


def test_a_history_knows_its_period_and_runs_oldest_first(save):
    file = save("Date,Excess,Cash\n01/02/2021,3%,1%\n01/01/2021,2%,1%\n01/12/2020,-1%,0%")
    history = px.data.read_history(file, add="Cash")
    assert (history.names, history.periods_per_year) == (["Excess"], 12)
    assert history.returns[:, 0] == pytest.approx([-0.01, 0.03, 0.04])
    assert len(px.data.read_history(file, first=2021).returns) == 2


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("A\n0.1\n0.2", "Set periods_per_year"),
        ("Month,A\n2020-01,0.01\n2020-02,0\n2020-04,0\n2020-05,0", "2020-03 is missing"),
        ("Year,A\n2001,1.05\n2002,0.97\n2003,1.1", "Set unit"),
        ("Year,A\n2001,5%\n2002,-99.99%", "row 3.*-99.99%"),
    ],
)
def test_a_faulty_history_is_refused(save, text, message):
    with pytest.raises(px.InputError, match=message):
        px.data.read_history(save(text))


@pytest.mark.parametrize(
    "text",
    [
        "0.1,0.2,0.3\n-0.1,0,0.05",
        ",0,1,2\n0,0.1,0.2,0.3\n1,-0.1,0,0.05",
        "Scenario,2025,2026,2027\n1,10%,20%,30%\n2,-10%,0%,5%\nMean,0%,10%,17%",
        "Path,Year 0,Year 1,Year 2,Year 3\nS1,0,0.1,0.2,0.3\nS2,0,-0.1,0,0.05",
        "Year,S1,S2\n1,0.1,-0.1\n2,0.2,0\n3,0.3,0.05",
        "Trial,Year,Equity\n1,1,0.1\n2,1,-0.1\n1,2,0.2\n2,2,0\n1,3,0.3\n2,3,0.05",
    ],
)
def test_scenarios_wide_tall_or_long(save, text):
    expected = np.array([[0.1, 0.2, 0.3], [-0.1, 0, 0.05]])
    assert px.data.read_scenarios(save(text)) == pytest.approx(expected)


def test_scenarios_of_several_assets(save, tmp_path):
    returns = np.random.default_rng(2).normal(0.05, 0.1, (4, 3, 2)).round(4)
    grids = {"Equity": returns[..., 0].tolist(), "Bonds": returns[..., 1].tolist()}
    book = workbook(tmp_path / "a.xlsx", **grids)
    rows = [[i + 1, 2025 + t, *returns[i, t]] for i, t in np.ndindex(4, 3)]
    long = save(as_csv([["Scenario", "Year", *grids], *rows]))
    assert px.data.read_scenarios(book, sheets=list(grids)) == pytest.approx(returns)
    assert px.data.read_scenarios(long) == pytest.approx(returns)
    for source in ({"file": book, "sheets": list(grids)}, {"file": long}):
        market = px.Market(risk_free=0.02, scenarios=source)
        assert market.names == tuple(grids)
        twin = px.Market(**market.model_dump())
        assert twin._step_returns(1) == pytest.approx(1 + returns.reshape(-1, 2))
    with pytest.raises(px.InputError, match="first scenario's 3 periods"):
        px.data.read_scenarios(save(as_csv([["Scenario", "Year", *grids], *rows[:-1]])))


@pytest.mark.parametrize(
    "text",
    [
        "Asset,Compound return,Income return,Risk premium,Risk\nShares:,7%,2%,4%,16%",
        ",Geometric,Standard\nAsset,return,deviation\nShares,7%,16%",
        "Asset,Geometric return net of fees,Downside deviation,Volatility\nShares,7%,9%,16%",
    ],
)
def test_only_a_whole_return_is_a_mean_and_only_a_deviation_a_volatility(save, text):
    table = px.data.read_assumptions(save(text))
    growth = 1 + table.mean
    assert (table.names, table.volatility) == (["Shares"], 0.16)
    assert growth / np.sqrt(1 + (0.16 / growth) ** 2) == pytest.approx(1.07)
    with pytest.raises(px.InputError, match="has no column of volatilities"):
        px.data.read_assumptions(save("Asset,Return,Risk premium\nShares,7%,4%"))
