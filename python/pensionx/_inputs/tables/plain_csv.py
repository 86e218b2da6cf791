"""Large files of plain numbers, which NumPy parses many times faster than cells are made."""

import warnings
from pathlib import Path

import numpy as np

from pensionx._base.checks import Array, require_memory
from pensionx._core import InputError
from pensionx._inputs.tables.reader import Location, candidates
from pensionx._inputs.tables.sheets import text_sheet
from pensionx._inputs.tables.table import DataTable

MAX_NUMBERS = 500_000_000
#: A smaller file is read cell by cell.
_LEAST_BYTES = 200_000
_HEAD_LINES, _HEAD_BYTES = 300, 2_000_000


def read_plain(path: Path, location: Location) -> tuple[DataTable, Array] | None:
    """The table of a file's first rows, and the numbers in all its rows.

    None unless the file is large, and has only numbers and commas below its heading.
    """
    if any(location.values()):
        return None
    try:
        size = path.stat().st_size
        if size < _LEAST_BYTES:
            return None
        with path.open(encoding="utf-8-sig") as file:
            lines = file.read(_HEAD_BYTES).split("\n")[:-1][:_HEAD_LINES]
        head = "\n".join(lines)
        found = candidates(path, location, [text_sheet(path, head, None)])
    except (OSError, ValueError, InputError):
        return None
    table = found[0].table
    if len(found) > 1 or table._separator != "," or table._lines[-1] != len(lines):
        return None
    numbers = size / len(head) * len(lines) * len(table.names)
    if numbers > MAX_NUMBERS:
        raise InputError(
            f"{path}: has about {numbers:,.0f} numbers, and the limit is {MAX_NUMBERS:,}. Use "
            "fewer paths, or a file for each variable."
        )
    require_memory(16 * numbers, f"Reading {path}", "Use fewer paths.")
    try:
        with warnings.catch_warnings(action="ignore"):
            skipped = table._lines[0] - 1
            body = np.loadtxt(
                path, delimiter=",", comments=None, skiprows=skipped, encoding="utf-8-sig", ndmin=2
            )
    except ValueError:
        return None
    if body.shape[1] != len(table.names) or len(table) != len(lines) - skipped:
        return None
    return found[0].opened(location), body
