"""The tidy table of a sweep."""

import math
import re
from collections.abc import Iterator, Sequence
from typing import TYPE_CHECKING, Any

import numpy as np

from pensionx._base.checks import brief, suggestion
from pensionx._core import InputError
from pensionx._interfaces.report.render import xlsx
from pensionx._interfaces.sweep.overrides import Row
from pensionx._interfaces.sweep.work import PROBABILITIES, Outcome
from pensionx._models.defined_benefit.plan import POOR_EXHAUSTED
from pensionx._results.simulation.display import frame
from pensionx._results.simulation.result import POOR_LEFT_GRID

if TYPE_CHECKING:
    import pandas

#: Programs read the columns of release 0.2 by position, so those added since come after them all.
_ADDED = (
    *("certainty_equivalent", "extra_savings", "cost", "tail_funding"),
    *("withdrawal", "tax", "starting_age"),
)


class Results:
    """One row for each row of overrides, in their order. `results["value"]` is a column.

    `rows` are dicts with an entry for each of `columns`, which is None where it does not apply.
    `status` is "ok", or "error" with the reason in `error`.
    """

    def __init__(self, rows: Sequence[Row], found: Sequence[dict[str, Any]]) -> None:
        last = ("warnings", "error")
        names = dict.fromkeys(["status", *(n for one in found for n in one if n not in last)])
        new = [name for name in names if name.partition(".")[0] in _ADDED]
        released = [*(name for name in names if name not in new), *last]
        given = {n: f"table.{n}" if n in released else n for n in rows[0].shown}
        added = {n: f"result.{n}" if n in given else n for n in new}
        self.columns = [*given.values(), *released, *added.values()]
        self.rows = [
            dict.fromkeys(self.columns)
            | {given[n]: cell for n, cell in row.shown.items()}
            | {added.get(n, n): cell for n, cell in one.items()}
            for row, one in zip(rows, found, strict=True)
        ]

    def __repr__(self) -> str:
        return f"<Results of {len(self):,} rows, {len(self.failed):,} failed>"

    def __len__(self) -> int:
        return len(self.rows)

    def __iter__(self) -> Iterator[dict[str, Any]]:
        return iter(self.rows)

    def __getitem__(self, column: str) -> list[Any]:
        if column not in self.columns:
            raise InputError(
                f"There is no column {brief(column)}.{suggestion(column, self.columns)}"
            )
        return [row[column] for row in self.rows]

    @property
    def failed(self) -> list[dict[str, Any]]:
        """The rows with an error."""
        return [row for row in self.rows if row["status"] == "error"]

    def to_csv(self) -> str:
        """The table as text. No cell is a formula to a spreadsheet, and infinite ones are empty."""
        lines = [self.columns, *(row.values() for row in self.rows)]
        return "".join(",".join(map(_cell, cells)) + "\r\n" for cells in lines)

    def _workbook(self) -> bytes:
        rows = [list(row.values()) for row in self.rows]
        return xlsx.render([xlsx.Sheet("Results", self.columns, rows)])

    def to_frame(self) -> "pandas.DataFrame":
        """The table as a pandas DataFrame."""
        return frame({column: self[column] for column in self.columns})


def _cell(value: Any) -> str:
    """A CSV cell. Semicolons and tabs are quoted too, since many spreadsheets split at them."""
    if isinstance(value, str):
        text = f"'{value}" if value.lstrip().startswith(("=", "+", "-", "@")) else value
        return '"' + text.replace('"', '""') + '"' if re.search(r'[,;"\t\r\n]', text) else text
    if value is None or (isinstance(value, float) and math.isinf(value)):
        return ""
    return str(value).lower() if isinstance(value, bool) else str(value)


def failure(error: str) -> dict[str, Any]:
    return {"status": "error", "error": error}


def result_of(parts: Sequence[Outcome]) -> dict[str, Any]:
    """A row's columns, from its ranges of paths in their own order."""
    if errors := [part["error"] for part in parts if "error" in part]:
        return failure(errors[0])
    columns = {"status": "ok", **parts[0]["solution"]}
    if "paths" in parts[0]:
        columns |= _simulation([part["paths"] for part in parts if "paths" in part])
        notes = [columns.get("warnings"), *_warnings(columns, parts[0]["paths"]["saver"])]
        columns["warnings"] = " ".join(filter(None, notes))
    columns["warnings"] = columns.get("warnings") or None
    for name, value in columns.items():
        if isinstance(value, float) and math.isnan(value):
            return failure(f"{name} could not be computed.")
    return columns


def _simulation(ranges: Sequence[dict[str, Any]]) -> dict[str, Any]:
    outcome, fund = ("utility", "wealth") if ranges[0]["saver"] else ("loss", "fund")
    counts = np.array([one["count"] for one in ranges])
    paths = int(counts.sum())
    (mean, error), quantiles = ranges[0]["outcome"], ranges[0]["final"]
    if len(ranges) > 1:
        mean, error = _pooled(counts, np.array([one["outcome"] for one in ranges]))
        funds = np.array([one["final"] for one in ranges])
        order = np.argsort(funds, axis=None, kind="stable")
        mass = np.repeat(counts, funds.shape[1])[order]
        chances = (np.cumsum(mass) - mass / 2) / mass.sum()
        quantiles = np.interp(PROBABILITIES, chances, funds.ravel()[order]).tolist()
    return {
        "paths": paths,
        f"{outcome}_mean": mean,
        f"{outcome}_standard_error": error,
        f"final_{fund}_mean": math.fsum(
            one["final_mean"] * (one["count"] / paths) for one in ranges
        ),
        **{
            f"final_{fund}_p{100 * p:02.0f}": q
            for p, q in zip(PROBABILITIES, quantiles, strict=True)
        },
        **{name: sum(one[name] for one in ranges) / paths for name in ("exhausted", "left_grid")},
        **ranges[0]["in_money"],
    }


def _pooled(counts: Any, estimates: Any) -> tuple[float, float]:
    """The mean and standard error of all paths, from those of each range."""
    means, errors = estimates.T
    paths = float(counts.sum())
    mean = math.fsum(means * (counts / paths))
    if math.isinf(mean):
        return mean, math.inf
    within = np.where(counts > 1, errors, 0) * np.sqrt(counts * (counts - 1.0))
    between = (means - mean) * np.sqrt(counts)
    return mean, math.hypot(*within, *between) / math.sqrt(paths * (paths - 1))


def _warnings(columns: dict[str, Any], saver: bool) -> Iterator[str]:
    if columns["left_grid"] > POOR_LEFT_GRID:
        yield "Many paths left the grid; see left_grid."
    if columns["exhausted"] > (0 if saver else POOR_EXHAUSTED):
        yield "The money ran out on some paths; see exhausted."
