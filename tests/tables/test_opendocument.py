"""An ods file has the checks that an xlsx file has."""

import io
import zipfile

import pytest

import pensionx as px
from pensionx.data import read_cash_flows, read_rates, read_table

NAMESPACES = " ".join(
    f'xmlns:{name}="urn:oasis:names:tc:opendocument:xmlns:{name}:1.0"'
    for name in ("office", "table", "text", "style")
)


def cell(shown, kind="string", value=None, more=""):
    stored = "" if value is None else f'office:value="{value}"'
    start = f'<table:table-cell office:value-type="{kind}" {stored} {more}>'
    return f"{start}<text:p>{shown}</text:p></table:table-cell>"


def row(*cells, repeated=1):
    cells = [
        c if str(c).startswith("<") else cell(c) if isinstance(c, str) else cell(c, "float", c)
        for c in cells
    ]
    start = f'<table:table-row table:number-rows-repeated="{repeated}">'
    return f"{start}{''.join(cells)}</table:table-row>"


def book(*rows, hidden=""):
    content = (
        f"<office:document-content {NAMESPACES}><office:automatic-styles>"
        '<style:style style:name="off"><style:table-properties table:display="false"/>'
        "</style:style></office:automatic-styles><office:body><office:spreadsheet>"
        f'<table:table table:name="Old" table:style-name="off">{hidden}</table:table>'
        f'<table:table table:name="New">{"".join(rows)}</table:table>'
        "</office:spreadsheet></office:body></office:document-content>"
    )
    with zipfile.ZipFile(data := io.BytesIO(), "w") as archive:
        archive.writestr("mimetype", "application/vnd.oasis.opendocument.spreadsheet")
        archive.writestr("content.xml", content)
    return data.getvalue()


EMPTY = '<table:table-cell table:number-columns-repeated="1024"/>'


def test_a_percentage_is_not_divided_again(save):
    rates = cell("2.5%", "percentage", 0.025), cell("2.75 %", "float", 2.75)
    file = save(book(row("Term", "Spot"), row(1, rates[0]), row(2, rates[1])), "a.ods")
    assert read_rates(file, unit="percent").tolist() == [0.025, 0.0275]


@pytest.mark.parametrize(
    ("fault", "message"),
    [
        (cell("#DIV/0!", "float", 0, 'table:formula="of:=1/0"'), "#DIV/0!"),
        (cell("Err:502", "float", 0, 'table:formula="of:=SQRT(-1)"'), "#N/A"),
        ('<table:table-cell table:formula="of:=1+1"/>', "no stored result"),
    ],
)
def test_a_failed_formula_is_no_number(save, fault, message):
    file = save(book(row("Year", "Paid"), row(1, 5), row(2, fault), row(3, 7)), "a.ods")
    with pytest.raises(px.InputError, match=message):
        read_cash_flows(file)


def test_merged_repeated_hidden_and_stray_cells(save):
    merged = cell("North<text:s/>plan", more='table:number-rows-spanned="2"')
    twice = cell(4, "float", 4, 'table:number-columns-repeated="2"')
    data = book(
        row("Plan", "Low", "High", EMPTY),
        row(merged, twice),
        row("<table:covered-table-cell/>", 5, 6),
        row(EMPTY, repeated=900_000),
        row(99),
        hidden=row("Year", "Paid") + row(1, 2),
    )
    with pytest.warns(UserWarning, match="far from all others"):
        table = read_table(save(data, "a.ods"))
    assert table.rows == [["North plan", "4", "4"], ["North plan", "5", "6"]]


def test_a_value_repeated_without_end_is_refused(save):
    wide = cell(1, "float", 1, 'table:number-columns-repeated="16000"')
    with pytest.raises(px.InputError, match="more than the limit"):
        read_table(save(book(row(wide, repeated=1_000_000)), "a.ods"))
