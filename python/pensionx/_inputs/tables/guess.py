"""What a file most likely holds, for a user who has not said which reader is meant."""

import re
from datetime import date

import numpy as np

from pensionx._base.files import File, as_path
from pensionx._core import InputError
from pensionx._inputs.tables.ages import ages_down
from pensionx._inputs.tables.arrangement import time_down
from pensionx._inputs.tables.assumptions import holds_assumptions, holds_correlations
from pensionx._inputs.tables.axis import find_axis, time_columns
from pensionx._inputs.tables.cells import as_text, parse_number, phrase
from pensionx._inputs.tables.dnb import is_dnb
from pensionx._inputs.tables.path_tables import says_more_than_returns
from pensionx._inputs.tables.plain_csv import read_plain
from pensionx._inputs.tables.reader import Location, candidates
from pensionx._inputs.tables.scenarios import is_path
from pensionx._inputs.tables.series_codes import decoded
from pensionx._inputs.tables.sheets import sheet_names
from pensionx._inputs.tables.table import DataTable
from pensionx._inputs.tables.units import says_percent
from pensionx._inputs.tables.xtbml import is_xml, read_xtbml

_WORDS = {
    "cash-flows": r"cash ?flow|benefit|payment|outgo|amount",
    "curve": r"\b(spot|forwards?|par|curves?|yields?|discount|maturity|tenor|coupon freq)\b",
    "history": r"\b(returns?|close|prices?)\b",
}
#: No curve has typical numbers above this, even in basis points.
_LARGEST_QUOTE = 1000
_SCALE = r"improv|projection scale|\bscale [a-z]{1,2}\b|forbedring"


def likely_content(file: File, location: Location) -> str:
    """The name of a reader, as `pensionx read --as` takes it."""
    path = as_path(file)
    if is_xml(path):
        return "improvement" if re.search(_SCALE, read_xtbml(path)[0][2].lower()) else "life-table"
    if location.get("sheet") is None and is_dnb(sheet_names(path)):
        return "scenario-set"
    plain = read_plain(path, location)
    tables = [plain[0]] if plain else [one.table for one in candidates(path, location)]
    table = max(tables, key=len)
    headings = phrase(" ".join(table.names))
    if holds_assumptions(table) or holds_correlations(table):
        return "assumptions" if holds_assumptions(table) else "correlations"
    said = next((name for name, words in _WORDS.items() if re.search(words, headings)), None)
    if sum(map(bool, map(decoded, [*table.names, *table._cells[0], *table._cells[-1]]))) > 1:
        return "curve"
    around = " ".join(map(phrase, [table._title, *table._column(0)[:9]]))
    # A title's first subject counts: "Cash flows for setting the discount rate" is no curve.
    subject = re.search(f"(?P<flows>{_WORDS['cash-flows']})|{_WORDS['curve']}", around)
    if said is None and subject and not subject["flows"]:
        said = "curve"
    if said == "curve" and _median_size(table, table._numeric_columns()[-1:]) > _LARGEST_QUOTE:
        said = None
    unheaded = said is None and len(table.names) > 9 and not any(table.names)
    if any(map(is_path, table.names)) and any(map(says_more_than_returns, table.names)):
        return "scenario-set"
    if unheaded or any(map(is_path, table.names)):
        return "scenarios"
    if said == "history" or re.search(_WORDS["history"], headings):
        return "history"
    if said is None and _has_ages(table):
        text = phrase(f"{path.stem} {table._title[:200]}")
        return "improvement" if re.search(_SCALE, text) else "life-table"
    return said or _by_shape(table)


def _has_ages(table: DataTable) -> bool:
    times = [
        j for j in time_columns(table) if re.search(r"term|year|month", phrase(table.names[j]))
    ]
    return ages_down(table) is not None and (
        not times or len(set(table._column(times[0]))) < len(table)
    )


def _by_shape(table: DataTable) -> str:
    """Past dates have returns or prices. Later ones have rates if small, and otherwise amounts."""
    try:
        table = time_down(table, curve=True)
    except InputError:
        return "curve"
    times = [0] if table._is_transposed else time_columns(table)
    columns = [j for j in table._numeric_columns() if j not in times]
    if not columns or (not times and len(table.names) > 1):
        return "table"
    axis = find_axis(table, times, of="curve")
    if axis and axis.calendar and 1500 < axis.months[-1] // 12 <= date.today().year:
        return "history"
    cells = [row[j] for j in columns for row in table._cells[:40]]
    percent = says_percent(table, -1) or any(as_text(cell).endswith("%") for cell in cells)
    rates = percent or _median_size(table, columns) < 1 or "rate" in phrase(table.names[-1])
    return "curve" if rates else "cash-flows"


def _median_size(table: DataTable, columns: list[int]) -> float:
    numbers = filter(None, (parse_number(row[j]) for j in columns for row in table._cells[:40]))
    return float(np.median([abs(n.with_point or n.with_comma or 0) for n in numbers] or [0]))
