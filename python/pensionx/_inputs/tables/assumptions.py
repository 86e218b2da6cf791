"""Capital market assumptions: tables of means and volatilities, and correlation matrices."""

import math
import re
from collections.abc import Sequence
from dataclasses import dataclass
from difflib import get_close_matches
from typing import Unpack

import numpy as np

from pensionx._base.checks import Array, brief
from pensionx._base.files import File
from pensionx._inputs.tables.cells import as_text, fold, is_missing, is_word, phrase
from pensionx._inputs.tables.reader import Location, find_table, only_column
from pensionx._inputs.tables.table import Column, DataTable
from pensionx._inputs.tables.units import decimals

_VOLATILITY = re.compile(r"\b(vol|volatilit\w+|sd|st ?dev|std|deviation|sigma|risk)\b")
_MEAN = re.compile(r"\b(mean|returns?|expected|mu|arithmetic|geometric|compound)\b")
_GEOMETRIC = re.compile(r"\b(geo|geom|geometric|compo?und|compounded|cagr|median)\b")
#: Figures that stand beside means and volatilities, and are neither.
_OTHER = re.compile(
    r"\b(premium|premia|excess|income|yield|dividends?|sharpe|ratio|free|adjusted|contribution|"
    r"downside|semi|tracking|at risk|variance|weights?|allocation|fees?|rating|score|beta|alpha)\b"
)
#: Words that make a return something other than the expected total return.
_NARROWED = re.compile(r"\b(real|historic\w*|past|prior|price|capital|low|high|worst|best)\b")


@dataclass(frozen=True, eq=False)
class Assumptions:
    """The arithmetic means and standard deviations of yearly returns, in decimals."""

    names: list[str]
    mean: Array
    volatility: Array


def read_assumptions(
    path: File,
    assets: Sequence[str] | None = None,
    *,
    mean: Column | None = None,
    volatility: Column | None = None,
    geometric: bool | None = None,
    unit: str | None = None,
    **location: Unpack[Location],
) -> Assumptions:
    """A table with a row for each asset: all of them, or the named `assets` in that order.

    `mean` and `volatility` are columns, needed where the headings leave a choice. A `geometric`
    mean G (by default, one whose heading says so) becomes the arithmetic mean M of a lognormal
    return with deviation s, by 1 + G = (1 + M) / sqrt(1 + s^2 / (1 + M)^2).
    """
    table = find_table(path, location, [mean, volatility], holds_assumptions)
    table = _with_numbers(_by_asset(table))
    labels = _labels(table)
    names = labels or [f"asset {i + 1}" for i in range(len(table))]
    if assets is not None and (labels or len(assets) != len(table)):
        rows = _positions(table, assets, names)
        table, names = table._take(rows, "other assets"), [names[i] for i in rows]
    elif assets is not None:
        names = list(assets)
    _positions(table, names, names)
    numeric = [j for j in table._numeric_columns() if not _says(_OTHER, table, j)]
    if volatility is None:
        unknown = [j for j in numeric if not _says(_MEAN, table, j)]
        if not (_volatility_columns(table) or unknown):
            raise table._error(None, None, "has no column of volatilities. Add one.")
        risk = only_column(
            table,
            _volatility_columns(table) or (numeric if len(unknown) == 1 else unknown),
            "volatility",
        )
    else:
        risk = table._index(volatility)
    if mean is None:
        mean_column = only_column(table, _means(table, [j for j in numeric if j != risk]), "mean")
    else:
        mean_column = table._index(mean)
    if mean_column == risk:
        raise table._error(None, risk, "cannot be both the mean and the volatility. Choose two.")
    for j, key in ((mean_column, "whole expected return"), (risk, "volatility")):
        if _says(_OTHER, table, j):
            table._warn(None, j, f"is read as the {key}, which its heading does not suggest.")
    average = decimals(table, [mean_column], unit, lambda x: np.abs(x).max() <= 0.4)[:, 0]
    deviation = decimals(table, [risk], unit, lambda x: x.max() < 1)[:, 0]
    for j, values, low in ((mean_column, average, -0.99), (risk, deviation, 0)):
        if (wild := (values < low) | (values >= 1)).any():
            i = int(wild.argmax())
            raise table._error(i, j, f"is {values[i]:.1%} a year. Check it, and check unit.")
    if geometric is None:
        told = [
            text
            for text in map(phrase, table._heading_stack(mean_column))
            if "arithmetic" in text or _GEOMETRIC.search(text)
        ]
        geometric = bool(told and _GEOMETRIC.search(told[0]))
    if geometric:
        square = (1 + average) ** 2
        average = np.sqrt((square + np.sqrt(square**2 + 4 * square * deviation**2)) / 2) - 1
    content = f"means and volatilities of {len(names)} assets" + ", made arithmetic" * geometric
    table._record([mean_column, risk], np.column_stack([average, deviation]), content)
    return Assumptions(names, average, deviation)


def _means(table: DataTable, columns: list[int]) -> list[int]:
    """The columns that may be the expected return. A plain arithmetic one comes first."""
    if not columns:
        raise table._error(None, None, "has no column of whole expected returns. Add one.")
    said = [j for j in columns if _says(_MEAN, table, j) or _says(_GEOMETRIC, table, j)] or columns
    plain = [j for j in said if not _says(_GEOMETRIC, table, j)]
    return said if any(_says(_NARROWED, table, j) for j in plain) else plain or said


def read_correlations(
    path: File,
    assets: Sequence[str] | None = None,
    *,
    unit: str | None = None,
    **location: Unpack[Location],
) -> Array:
    """A symmetric matrix from a full table or one triangle: all of it, or the named `assets`.

    It is as the file has it, positive semi-definite or not.
    """
    table = find_table(path, location, (), lambda t: not _volatility_columns(t) and _is_wide(t))
    labels = _labels(table)
    headings = [fold(name) for name in table.names]
    if not labels or any(fold(label) not in headings for label in labels):
        table = _with_numbers(table)
        labels = _labels(table)
    if labels and all(fold(label) in headings for label in labels):
        columns = [headings.index(fold(label)) for label in labels]
    else:
        columns = [j for j in table._numeric_columns() if not _is_about_one_asset(table, j)]
        if len(columns) != len(table):
            raise table._error(
                None,
                None,
                f"has {len(table)} rows and {len(columns)} columns of numbers. Give a correlation "
                "matrix the same names down the side and across the top.",
            )
        _check_same_order(table, labels, columns)
        labels = labels or [table.names[j] for j in columns if is_word(table.names[j])]
    if assets is not None and (labels or len(assets) != len(table)):
        chosen = _positions(table, assets, labels)
        table, columns = table._take(chosen, "other assets"), [columns[i] for i in chosen]
    elif labels:
        _positions(table, labels, labels)
    first = table._read(columns[0], math.nan)[0][0]
    unit = unit or ("percent" if first == 100 else "decimal")
    matrix = _symmetric(table, columns, decimals(table, columns, unit, bool, blank=math.nan))
    table._record(columns, matrix, f"the correlations of {len(matrix)} assets")
    return matrix


def _symmetric(table: DataTable, columns: list[int], given: Array) -> Array:
    matrix = given.copy()
    for triangle in (np.triu_indices_from(given, 1), np.tril_indices_from(given, -1)):
        if len(given) > 2 and not matrix[triangle].any() and not np.isnan(given.T[triangle]).any():
            matrix[triangle] = math.nan
    matrix = np.where(np.isnan(matrix), matrix.T, matrix)
    np.fill_diagonal(matrix, np.nan_to_num(np.diag(matrix), nan=1))
    for wrong, fault in (
        (np.isnan(matrix), "is empty, and so is its mirror image. Give one of them."),
        (np.diag(np.abs(np.diag(matrix) - 1) > 1e-6), "is on the diagonal, so it must be 1."),
        (np.abs(matrix) > 1 + 1e-6, "is not a correlation: it must lie between -1 and 1."),
        (np.abs(matrix - matrix.T) > 1e-6, "differs from its mirror image. Make them equal."),
    ):
        if wrong.any():
            i, k = np.argwhere(wrong & (~np.isnan(given) | np.isnan(matrix)))[0]
            cell = table._cells[i][columns[k]]
            raise table._error(i, columns[k], f"{brief(cell)} {fault}" if cell != "" else fault)
    np.fill_diagonal(matrix, 1)
    return np.asarray(np.clip((matrix + matrix.T) / 2, -1, 1))


def _check_same_order(table: DataTable, labels: list[str], columns: list[int]) -> None:
    """Headings may abbreviate the names, but those that match must be in the same places."""
    folded = [fold(label) for label in labels]
    for i, j in enumerate(columns):
        if (heading := fold(table.names[j])) in folded and folded[i] != heading:
            raise table._error(
                i, j, "is out of order. Give the rows and the columns the same names."
            )


def _says(pattern: re.Pattern[str], table: DataTable, j: int) -> bool:
    """Whether a pattern fits a column's heading, or the text above it if the heading is vague."""
    own = phrase(table.names[j])
    whole = pattern is _GEOMETRIC and "arithmetic" not in own
    whole = whole or not any(known.search(own) for known in (_MEAN, _VOLATILITY))
    # "Risk / premium" and "Income / return" may be split over two rows.
    split = pattern in (_OTHER, _NARROWED) and own in ("return", "returns", "risk", "deviation")
    text = phrase(table._heading(j)) if whole or split else own
    return bool(
        pattern.search(re.sub(r"\b(of|after|before|with|incl\w*) (fee|divid|inco)\w+", "", text))
    )


def _is_about_one_asset(table: DataTable, j: int) -> bool:
    counts = table.text(j + 1)[:3] == ["1", "2", "3"]
    return counts or any(words.search(phrase(table.names[j])) for words in (_MEAN, _VOLATILITY))


def holds_assumptions(table: DataTable) -> bool:
    return bool(_volatility_columns(_by_asset(table)))


def holds_correlations(table: DataTable) -> bool:
    labels = set(map(fold, _labels(table)))
    return len(labels) > 1 and labels <= set(map(fold, table.names))


def _is_wide(table: DataTable) -> bool:
    return len(table._numeric_columns()) >= len(table) - 1


def _volatility_columns(table: DataTable) -> list[int]:
    """The columns whose headings say volatility, and that are not assets of a matrix."""
    assets = {fold(label) for label in _labels(table)}
    return [
        j
        for j in table._numeric_columns()
        if _says(_VOLATILITY, table, j)
        and not _says(_OTHER, table, j)
        and fold(table.names[j]) not in assets
    ]


def _by_asset(table: DataTable) -> DataTable:
    """The table with a row for each asset, if it has a column for each."""
    side = list(map(phrase, table._column(0)))
    across = any(map(_MEAN.search, side)) and any(map(_VOLATILITY.search, side))
    turn = across and not _volatility_columns(table)
    return table._transposed([0], range(1, len(table.names)), table.names[0]) if turn else table


def _with_numbers(table: DataTable) -> DataTable:
    """The table without headings of sections, such as "Fixed income"."""
    rows = [i for i, row in enumerate(table._cells) if sum(cell != "" for cell in row) > 1]
    return table._take(rows, "a name without numbers") if rows else table


def _labels(table: DataTable) -> list[str]:
    """The assets' names: the column of text with the most distinct cells."""
    numeric = table._numeric_columns()
    columns = [table._column(j) for j in range(len(table.names)) if j not in numeric]
    columns = [cells for cells in columns if not all(map(is_missing, cells))]
    cells = max(columns, key=lambda cells: len(set(cells) - {""}), default=[])
    return [" ".join(as_text(cell).split()).removesuffix(":") for cell in cells]


def _positions(table: DataTable, assets: Sequence[str], names: list[str]) -> list[int]:
    """Where each asset is. Only whole names count: "Bonds" is not "Bonds hedged"."""
    if not names:
        raise table._error(
            None, None, f"has {len(table)} rows and no names, so {len(assets)} cannot be chosen."
        )
    folded, found = [fold(name) for name in names], []
    for asset in [assets] if isinstance(assets, str) else assets:
        rows = [i for i, name in enumerate(names) if name == asset]
        rows = rows or [i for i, name in enumerate(folded) if name == fold(asset)]
        if len(rows) > 1:
            raise table._error(rows[1], None, f"repeats {brief(asset)}. Rename or delete one.")
        if not rows:
            near = get_close_matches(fold(asset), folded, n=4, cutoff=0.4) or folded[:8]
            options = ", ".join(brief(names[folded.index(name)]) for name in near)
            raise table._error(None, None, f"has no asset {brief(asset)}. It has {options}.")
        found += rows
    if not found:
        raise table._error(None, None, "cannot give an empty list of assets. Name at least one.")
    return found
