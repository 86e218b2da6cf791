"""The rows of a sweep: their identifiers, and the keys that each changes."""

import math
import os
import tomllib
from collections import Counter
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from decimal import Decimal
from difflib import get_close_matches
from pathlib import Path
from typing import Any

import numpy as np

from pensionx._base.checks import as_choice, brief
from pensionx._core import InputError
from pensionx._inputs.plan_file import shallow, with_files_beside
from pensionx._inputs.tables.cells import Percent, as_text, is_missing, parse_number, plain
from pensionx._inputs.tables.sheets import choose
from pensionx._inputs.tables.table import DataTable, evident_mark
from pensionx._interfaces.sweep.keys import as_key, nearest_key
from pensionx._interfaces.sweep.sheet import read_overrides
from pensionx._models.base import Key

_WORDS = {"true": True, "false": False, "none": None} | {
    sign + word: float(sign + word) for sign in ("", "+", "-") for word in ("inf", "infinity")
}


@dataclass
class Row:
    """`shown` holds the cells to copy into the results. A row with an `error` is not run."""

    shown: dict[str, Any] = field(default_factory=dict)
    changes: dict[Key, Any] = field(default_factory=dict)
    error: str = ""


def read_rows(
    table: Any,
    known: Mapping[str, bool],
    identifiers: Sequence[str] | str | None,
    sheet: str | int | None,
    decimal_mark: str | None,
) -> list[Row]:
    """The rows of a file, a DataTable, a DataFrame, a dict of columns or a list of dicts."""
    if table is None:
        return [Row({"row": 1})]
    if decimal_mark is not None:
        as_choice("decimal_mark", decimal_mark, ".,")
    beside = Path("table")
    if isinstance(table, str | os.PathLike):
        beside = Path(table)
        table = read_overrides(table, sheet, decimal_mark, lambda name: bool(as_key(name, known)))
    if isinstance(table, DataTable):
        names, place, count = table.names, table._place, len(table)
    else:
        table = _as_columns(table)
        names, place, count = list(table), "table", max(map(len, table.values()), default=0)
    if not count:
        raise InputError(f"{place}: has no rows of data.")
    keys = _keys_of(names, known, identifiers, _text_columns(table), place)
    rows = [Row({} if None in keys.values() else {"row": i + 1}) for i in range(count)]
    for j, name in enumerate(names):
        cells = _read_column(table, j, keys) if isinstance(table, DataTable) else iter(table[name])
        for row, cell in zip(rows, cells, strict=True):
            if isinstance(cell, InputError):
                row.error, cell = row.error or str(cell), ""
            if j in keys:
                _enter(row, name, keys[j], cell, beside)
    return rows


def _enter(row: Row, name: str, key: Key | None, cell: Any, beside: Path) -> None:
    empty = (isinstance(cell, str) and not cell) or (isinstance(cell, float) and math.isnan(cell))
    row.shown[name] = None if empty else _shown(cell, key)
    if key is not None and not empty:
        row.changes[key] = with_files_beside(beside, {key[-1]: cell})[key[-1]]


def _shown(cell: Any, key: Key | None) -> Any:
    if key and isinstance(cell, str) and (number := parse_number(cell)) and number.percent:
        return float(f"{number.with_point or number.with_comma or 0.0:.17f}e-2")
    if cell is None or (isinstance(cell, float) and math.isinf(cell)):
        return str(cell).lower()
    return cell if isinstance(cell, str | int | float) else str(cell)


def _as_columns(table: Any) -> dict[str, list[Any]]:
    if hasattr(table, "to_dict") and hasattr(table, "columns"):
        frame = table.reset_index() if any(table.index.names) else table
        table = frame.astype(object).where(frame.notna(), "").to_dict("list")
    elif isinstance(table, list | tuple) and all(isinstance(row, Mapping) for row in table):
        names = dict.fromkeys(name for row in table for name in row) or {"row": None}
        table = {
            name: [row.get(name, i + 1 if name == "row" else "") for i, row in enumerate(table)]
            for name in names
        }
    if not isinstance(table, Mapping):
        raise InputError(
            f"table is {brief(table)}; give a file, a dict of columns, a list of dicts or a "
            "DataFrame."
        )
    columns = {}
    for name, cells in table.items():
        if isinstance(cells, str | Mapping) or not hasattr(cells, "__len__"):
            raise InputError(f"Column {brief(name)} is {brief(cells)}; give a value for each row.")
        columns[str(name)] = [
            c.tolist() if isinstance(c, np.ndarray | np.generic) else c for c in cells
        ]
    if len(lengths := {len(cells) for cells in columns.values()}) > 1:
        raise InputError(
            f"The columns have {min(lengths)} to {max(lengths)} rows. Make them equal."
        )
    return columns


def _text_columns(table: DataTable | dict[str, list[Any]]) -> set[int]:
    """The columns of names and remarks: no cell near the top could be a number, list or switch."""
    if isinstance(table, DataTable):
        columns = [table._column(j) for j in range(len(table.names))]
    else:
        columns = list(table.values())

    def is_text(cell: Any) -> bool:
        word = isinstance(cell, str) and not parse_number(cell) and cell.lower() not in _WORDS
        return word and not cell.startswith(("[", "{"))

    return {j for j, cells in enumerate(columns) if all(map(is_text, cells[:200]))}


def _keys_of(
    names: list[str],
    known: Mapping[str, bool],
    identifiers: Sequence[str] | str | None,
    text: set[int],
    place: str,
) -> dict[int, Key | None]:
    """The key of each column that has a heading; None for an identifier."""
    keys = {j: as_key(name, known) for j, name in enumerate(names) if name}
    if identifiers:
        wanted = [identifiers] if isinstance(identifiers, str) else identifiers
        labels = {choose("column", name, names, place) for name in wanted}
    else:
        # A misspelt key must not pass for an identifier.
        labels = {j for j in (next(iter(keys), 0), *text) if not _is_misspelt(names[j], known)}
    for j, key in keys.items():
        if key is None and j not in labels:
            raise InputError(
                f"{place}: column {brief(names[j])} is not a key of the plan."
                f"{nearest_key(names[j], known)} To carry it into the results unused, name it and "
                "every such column with --id, or in identifiers."
            )
    if not any(keys.values()) and keys != {0: None}:
        raise InputError(f"{place}: has no heading that is a key of the plan, such as discount.")
    for same, count in Counter(keys[j] or names[j] for j in keys).items():
        if count > 1:
            name = next(names[i] for i in keys if same in (keys[i], names[i]))
            raise InputError(f"{place}: has {count} columns for {brief(name)}. Keep one.")
    return keys


def _is_misspelt(heading: str, known: Mapping[str, bool]) -> bool:
    text = heading.lower().split("(")[0].split("[")[0].strip()
    if text in ("name", "names", "id", "year", "file", "table"):
        return False
    ends = [key.rsplit(".", 1)[-1] for key in known]
    return bool(get_close_matches(text, [*known, *ends], n=1, cutoff=0.8))


def _read_column(table: DataTable, j: int, keys: Mapping[int, Key | None]) -> Iterator[Any]:
    """Each cell's value, or an InputError in place of a cell that cannot be read."""
    cells = table._column(j)
    if j not in keys:
        text = "is under no heading. Put quotes around cells that hold commas, or add a heading."
        yield from (cell != "" and table._error(i, j, text) for i, cell in enumerate(cells))
    elif keys[j] is None:
        yield from map(as_text, cells)
    else:
        numbers = [parse_number(cell) for cell in cells]
        mark = table._decimal_mark or evident_mark(numbers) or table._mark_of_table
        for i, (cell, number) in enumerate(zip(cells, numbers, strict=True)):
            try:
                if number is None:
                    yield _from_text(table, i, j, as_text(cell))
                elif isinstance(cell, Percent):
                    yield f"{Decimal(repr(cell)).scaleb(2):f}%"
                elif number.percent:
                    yield (
                        np.format_float_positional(table._value(i, j, number, mark), trim="-") + "%"
                    )
                else:
                    value = table._value(i, j, number, mark)
                    yield int(value) if value.is_integer() and abs(value) < 1e15 else value
            except InputError as error:
                yield error


def _from_text(table: DataTable, i: int, j: int, text: str) -> Any:
    if (word := plain(text).lower()) in _WORDS:
        return _WORDS[word]
    if text and is_missing(text):
        raise table._error(
            i, j, f"holds {brief(text)}. Write a value, or leave it empty to keep the plan's."
        )
    if not text.startswith(("[", "{")):
        return text
    try:
        return shallow(tomllib.loads(f"cell = {text}"))["cell"]
    except (ValueError, RecursionError):
        raise table._error(i, j, f"{brief(text)} is not a list or a table in TOML.") from None
