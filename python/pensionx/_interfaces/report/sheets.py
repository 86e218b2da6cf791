"""A run's tables as formatted sheets of a workbook."""

import math

import numpy as np

from pensionx._interfaces.report.render import xlsx
from pensionx._interfaces.report.render.blocks import LABELS, Measure
from pensionx._interfaces.report.render.words import capital
from pensionx._results.simulation.display import Columns

#: How the names of the figures that are shares start.
_SHARES = (
    "weight ",
    "cash",
    "funded_ratio",
    "funded ratio",
    "contribution_rate",
    "rate ",
    "later_funded",
    "later_worst",
    "tail_funding",
    "floor_margin",
    "run_out_chance",
    "below_need_chance",
)


def _shown(name: str, values: list[object]) -> str:
    if name.removeprefix("unchanged_").startswith(_SHARES):
        return xlsx.PERCENT
    sizes = [abs(x) for x in values if isinstance(x, float) and math.isfinite(x)]
    return xlsx.amount_format(float(np.median(sizes or [0])))


def _heading(name: str) -> str:
    """The name of an asset or an income stays as it is."""
    for start, words in (("weight ", "Share in "), ("starting_age.", "Starting age of ")):
        if name.startswith(start):
            return words + name.removeprefix(start)
    return "Year" if name == "time" else capital(name.replace("_", " "))


def of_columns(name: str, title: str, note: str, columns: Columns) -> xlsx.Sheet:
    cells = []
    for key, column in columns.items():
        values = column.tolist() if isinstance(column, np.ndarray) else list(column)
        shown = xlsx.GENERAL if key == "time" else _shown(key, values)
        cells.append([x if isinstance(x, str) else xlsx.Figure(x, shown) for x in values])
    return xlsx.Sheet(name, [*map(_heading, columns)], list(zip(*cells, strict=True)), title, note)


def of_measures(name: str, title: str, note: str, measures: list[Measure]) -> xlsx.Sheet:
    rows: list[list[xlsx.Cell]] = []
    for one in measures:
        sizes = [abs(x) for x in one.values if math.isfinite(x)]
        shown = {"share": xlsx.PERCENT, "score": xlsx.GENERAL}.get(one.kind)
        shown = shown or xlsx.amount_format(max(sizes, default=0))
        rows.append([one.title, *(xlsx.Figure(value, shown) for value in one.values)])
    width = max(len(one.values) for one in measures)
    return xlsx.Sheet(name, ["", *LABELS[:width]], rows, title, note)


def by_year(columns: Columns, last: float) -> Columns:
    """The rows of whole years, and the last that is shown."""
    times = np.asarray(columns["time"])
    kept = (np.isclose(times, times.round()) & (times < last)) | np.isclose(times, last)
    return {key: np.asarray(column)[kept] for key, column in columns.items()}
