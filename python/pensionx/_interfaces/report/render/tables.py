"""A run's tables as CSV that a spreadsheet opens safely."""

import csv
import io
import math
import re
from collections.abc import Iterator
from typing import Any

from pensionx._results.simulation.display import Columns

#: Text that a spreadsheet would take for a formula, a number or a date.
_NOT_TEXT = re.compile(r"\s*[=+\-@\uff1d\uff0b\uff0d\uff20]|[\t\r\n]|[\d\s.,/:%eE-]*\d[\s%]*$")


def to_csv(columns: Columns) -> str:
    """Text is quoted, and gets an apostrophe if it would not stay text. A gap is an empty cell."""
    text = io.StringIO()
    writer = csv.writer(text, quoting=csv.QUOTE_NONNUMERIC)
    writer.writerows(map(_cell, row) for row in [columns, *zip(*columns.values(), strict=True)])
    # Excel reads UTF-8 only after a byte-order mark.
    return ("" if text.getvalue().isascii() else "\ufeff") + text.getvalue()


def _cell(value: Any) -> str | float:
    if isinstance(value, str):
        return f"'{value}" if _NOT_TEXT.match(value) else value
    return "" if value is None or not math.isfinite(value) else float(f"{value:z.12g}")


def flattened(value: Any, path: str = "") -> Iterator[tuple[str, Any]]:
    """What nested tables hold, under dotted keys."""
    if isinstance(value, list | tuple) and any(isinstance(item, dict) for item in value):
        value = dict(enumerate(value))
    if isinstance(value, dict):
        for key, item in value.items():
            yield from flattened(item, f"{path}.{key}" if path else str(key))
    elif value is not None:
        yield path, value
