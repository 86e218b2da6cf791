"""A sweep's results as a workbook and as CSV."""

import csv
import io

import openpyxl
import pytest

import pensionx as px

SAVER = px.DefinedContribution(
    wealth=100,
    risk_aversion=3,
    discount=0.03,
    horizon=3,
    steps_per_year=1,
    market={"risk_free": 0.02, "mean": [0.06], "volatility": [0.2]},
)
NAMES = ["007", "=1+1", "a;b", 'say "x"', "http://example.invalid", "1e5"]


def test_text_stays_text_in_a_workbook(tmp_path):
    quoted = (name.replace('"', '""') for name in NAMES)
    lines = [f'"{name}",{100 + i}' for i, name in enumerate(quoted)]
    (tmp_path / "members.csv").write_text("\n".join(["name,wealth", *lines]))
    out = tmp_path / "results.xlsx"
    results = px.sweep(SAVER, tmp_path / "members.csv", paths=20, out=out)
    heading, *rows = openpyxl.load_workbook(out).active.iter_rows()
    assert [cell.value for cell in heading] == results.columns
    assert [(row[0].value, row[0].data_type) for row in rows] == [(name, "s") for name in NAMES]
    column = results.columns.index("consumption")
    assert [row[column].value for row in rows] == pytest.approx(results["consumption"], rel=1e-15)
    assert sorted(path.name for path in tmp_path.iterdir()) == ["members.csv", "results.xlsx"]


def test_a_cell_with_a_semicolon_is_quoted():
    text = px.sweep(SAVER, {"member": NAMES, "wealth": [100] * len(NAMES)}, paths=0).to_csv()
    assert '\r\n"a;b",' in text
    read = [row[0] for row in csv.reader(io.StringIO(text))]
    assert read[1:] == [name.replace("=", "'=") for name in NAMES]
