"""Finding the variables of a scenario set in a file: as columns, sheets, or blocks of rows."""

import re
from collections.abc import Mapping, Sequence
from dataclasses import replace
from pathlib import Path
from typing import NamedTuple, Unpack

import numpy as np

from pensionx._base.checks import Array, brief
from pensionx._base.files import File, as_path
from pensionx._core import InputError
from pensionx._inputs.tables import dnb
from pensionx._inputs.tables.cells import fold, phrase, whole_number
from pensionx._inputs.tables.path_layout import PathLayout, Rows
from pensionx._inputs.tables.path_variables import Role, Variable, by_year
from pensionx._inputs.tables.plain_csv import read_plain
from pensionx._inputs.tables.reader import Location, find_table, only_column
from pensionx._inputs.tables.returns import is_log_return, refuse_levels
from pensionx._inputs.tables.scenarios import LEVELS, SET_KIND, is_path, labels_of, warn_of_kind
from pensionx._inputs.tables.sheets import sheet_names
from pensionx._inputs.tables.table import DataTable
from pensionx._inputs.tables.units import decimals

Wanted = Mapping[str, Role]
#: What a unit of a bare number is, by the unit that its column was read in.
_SIZES = {"percent": 100, "basis points": 1e4}
_DATED = re.compile(r"\b(liabilit(y|ies)|owed|normal cost|spot|breakeven)\b")
_OWED = re.compile(rf"{_DATED.pattern}|\b(benefits?|paid)\b")


class Terms(NamedTuple):
    """How a table's numbers are to be read."""

    periods_per_year: int | None = None
    unit: str | None = None
    kind: str | None = None
    scale: float = 1.0


class Found(NamedTuple):
    """The wanted variables that a table has, by year, and the names of all that it offers."""

    variables: list[Variable]
    offered: Sequence[str]


def read_variables(
    path: Path, location: Location, name: str | None, wanted: Wanted, terms: Terms
) -> Found:
    """With a `name`, the table holds that one variable."""
    sheets = sheet_names(path) if name is None and location.get("sheet") is None else []
    if dnb.is_dnb(sheets):
        given = {**location, **terms._asdict(), "scale": terms.scale != 1}
        for key in (key for key, value in given.items() if value):
            raise InputError(f"{path}: is DNB's workbook, whose layout is known. Remove {key}.")
        return Found(dnb.read_dnb(path, wanted), dnb.VARIABLES)
    by_sheet = {one: sheet for one in wanted for sheet in sheets if fold(sheet) == fold(one)}
    if by_sheet:
        parts = (
            read_variables(path, {**location, "sheet": sheet}, one, wanted, terms)
            for one, sheet in by_sheet.items()
        )
        return Found([variable for part in parts for variable in part.variables], sheets)
    rows = _rows(path, location, list(wanted))
    if name is None and not any(map(is_path, rows.table.names)):
        own = fold(str(location.get("sheet") or path.stem))
        if (name := next((one for one in wanted if fold(one) == own), None)) is None:
            raise rows.table._error(
                None,
                None,
                "has no column headed Scenario. If it holds one variable, with a row for each "
                'path, give it a name, as in { name = "equity", file = ... }.',
            )
    return _variables_in(rows, name, wanted, terms)


def says_more_than_returns(heading: str) -> bool:
    """Whether a column holds what only a scenario set has, such as a liability."""
    return bool(_OWED.search(phrase(heading)))


def describe_set(
    path: File,
    columns: Sequence[str] = (),
    *,
    periods_per_year: int | None = None,
    unit: str | None = None,
    kind: str | None = None,
    **location: Unpack[Location],
) -> None:
    """Records what a long table, or DNB's workbook, offers to a scenario set.

    Only a plan says what each column is. Here, a table that has a liability holds what is known at
    dates, and in any other all but the benefits are returns.
    """
    file = as_path(path)
    if location.get("sheet") is None and dnb.is_dnb(sheet_names(file)):
        return dnb.describe_dnb(file)
    rows = _rows(file, location, columns)
    table = rows.table
    own = [table._index(one) for one in columns] or PathLayout.of(rows, periods_per_year).columns
    names = [table.names[j] for j in own if table.names[j]]
    is_dated = any(_DATED.search(phrase(name)) for name in names)

    def role(name: str) -> Role:
        flow = Role.PAYMENT if says_more_than_returns(name) else Role.GROWTH
        return Role.NUMBER if is_dated else flow

    terms = Terms(periods_per_year, unit, kind)
    if not _variables_in(rows, None, {name: role(name) for name in names}, terms).variables:
        raise table._error(None, None, "has no column of numbers beside Scenario and Year.")
    return None


def _rows(path: Path, location: Location, columns: Sequence[str]) -> Rows:
    plain = read_plain(path, location)
    return Rows(*plain) if plain else Rows(find_table(path, location, columns))


def _variables_in(rows: Rows, name: str | None, wanted: Wanted, terms: Terms) -> Found:
    table = rows.table
    if name is not None:
        return Found(_one_variable(rows, name, wanted[name], terms), [name])
    columns: dict[str, int] = {}
    for one in (one for one in wanted if table._matching(one)):
        j = table._index(one)
        if other := next((key for key, k in columns.items() if k == j), None):
            text = f"is the only column for both {brief(other)} and {brief(one)}. Check the names."
            raise table._error(None, j, text)
        columns[one] = j
    if not columns:
        return _by_rows(table, wanted, terms)
    layout = PathLayout.of(rows, terms.periods_per_year, list(columns.values()))
    if layout.places is None:
        raise table._error(None, None, "has one row for each path. Add a column headed Year.")
    found = [_variable(layout, [j], one, wanted[one], terms) for one, j in columns.items()]
    return Found(_recorded(layout, list(columns.values()), found), table.names)


def _by_rows(table: DataTable, wanted: Wanted, terms: Terms) -> Found:
    """The variables of a table in which each row names its own."""
    for j in sorted(set(range(len(table.names))) - set(table._numeric_columns())):
        labels = labels_of(table, j)
        spelt = {fold(label): label for label in set(labels)}
        found = []
        for one in (one for one in wanted if fold(one) in spelt):
            own = [i for i, label in enumerate(labels) if label == spelt[fold(one)]]
            found += _one_variable(Rows(table._take(own, f"not {one}")), one, wanted[one], terms)
        if found:
            return Found(found, list(dict.fromkeys(labels)))
    return Found([], table.names)


def _one_variable(rows: Rows, name: str, role: Role, terms: Terms) -> list[Variable]:
    layout = PathLayout.of(rows, terms.periods_per_year)
    table, columns = layout.rows.table, list(layout.columns)
    if layout.places is not None:
        named = len(columns) > 1 and table._matching(name)
        columns = [table._index(name) if named else only_column(table, columns, "name")]
    return _recorded(layout, columns, [_variable(layout, columns, name, role, terms)])


def _recorded(layout: PathLayout, columns: list[int], found: list[Variable]) -> list[Variable]:
    yearly, table = by_year(found), layout.rows.table
    count, paths = yearly[0].values.shape
    is_dated = yearly[0].role.is_dated
    content = f"{', '.join(one.name for one in yearly)} on {paths:,} paths, in years "
    content += f"0 to {count - 1}" if is_dated else f"1 to {count}"
    if (layout.periods_per_year or 1) > 1:
        content += f", from {layout.periods_per_year} periods a year"
    if table._source and layout.rows.body is not None:
        span = f"rows {table._lines[0]} to {table._lines[0] + len(layout.rows) - 1}"
        table = replace(table, _source=replace(table._source, table=span))
    ends = [[one.values[end, end] for one in yearly] for end in (0, -1)]
    table._record(columns, ends, content, axis=layout.axis, used=layout.keys)
    return yearly


def _variable(
    layout: PathLayout, columns: list[int], name: str, role: Role, terms: Terms
) -> Variable:
    table, kind = layout.rows.table, terms.kind or "returns"
    if role is Role.GROWTH and terms.kind is terms.unit is None and _is_index(layout, columns):
        kind = "prices"
    if role.is_rate and kind == "returns":
        values = _rates(layout, columns, role, terms.unit)
    else:
        values = _numbers(layout.rows, columns, role)
    if role.is_rate and kind != "returns":
        table._units.update(dict.fromkeys(columns, kind))
    values = layout.arranged(values * terms.scale if role.is_money else values)
    if role is Role.GROWTH and kind != "returns" and (values > 0).all():
        warn_of_kind(table, values.T, kind)
    axis = layout.axis
    return Variable(
        table._place,
        name,
        values,
        role,
        kind if role.is_rate else "returns",
        layout.paths,
        layout.period_names,
        layout.periods_per_year,
        axis.months[0] if axis and not axis.calendar else None,
    )


def _numbers(rows: Rows, columns: Sequence[int], role: Role) -> Array:
    if rows.body is not None:
        return rows.body[:, columns]
    read = (rows.table._read(j, np.nan, money=role.is_money) for j in columns)
    return np.column_stack([np.where(percent, x / 100, x) for x, percent in read])


def _is_index(layout: PathLayout, columns: list[int]) -> bool:
    """Whether the text speaks of index levels, and all paths start at one such as 1 or 100."""
    table = layout.rows.table
    if not LEVELS.search((table._heading(columns[0]) + table._title).lower()):
        return False
    start = layout.arranged(_numbers(layout.rows, columns, Role.NUMBER))[0]
    return bool(np.ptp(start) == 0 and (whole_number(float(start[0])) or 0) >= 1)


def _rates(layout: PathLayout, columns: list[int], role: Role, unit: str | None) -> Array:
    """In decimals. One wild value does not put the unit in doubt: it is refused by its place."""
    table, body = layout.rows.table, layout.rows.body
    periods = (layout.periods_per_year or 1) if role is Role.GROWTH else 1

    def plausible(x: Array) -> bool:
        if role is Role.RATE:
            return bool(np.median(np.abs(x)) < 0.25)
        doubt = 2 * min(float(x.std()), 0.3) / np.sqrt(len(x))
        return bool(np.median(np.abs(x)) < 0.7 and (abs(np.median(x)) - doubt) * periods <= 0.5)

    for j in columns if role is Role.GROWTH else ():
        if not np.isnan(table._read(j, np.nan, quiet=True)[0]).any():
            refuse_levels(table, j, unit, periods, SET_KIND)
    values = decimals(table, columns, unit, plausible, blank=np.nan)
    if body is not None:
        values = body[:, columns] / [_SIZES.get(table._units[j], 1) for j in columns]
    for k, j in enumerate(columns):
        if role is Role.GROWTH and is_log_return(table.names[j]):
            values[:, k], table._units[j] = np.expm1(values[:, k].clip(max=50)), "log returns"
    return values
