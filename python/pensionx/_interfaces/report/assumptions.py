"""A plan's inputs as the user gave them, for the page and the workbook."""

import math
import tomllib
from collections.abc import Iterator
from datetime import date
from typing import Any

import numpy as np

from pensionx._base.checks import Array
from pensionx._base.style import Style
from pensionx._interfaces.report.render import xlsx
from pensionx._interfaces.report.render.blocks import Block, Listing, Rows, Section, Summary, Text
from pensionx._interfaces.report.render.tables import flattened
from pensionx._interfaces.report.render.words import money, share

#: What a plan can derive from its other keys, and whether it is a rate.
_DERIVED = {
    "liability": False,
    "benefit": False,
    "normal_cost": False,
    "valuation_rate": True,
    "growth": True,
    "goal.steadiness": False,
}
#: A longer list, such as a set of scenarios, is left to the plan file.
LONGEST_LIST = 150
LONGEST_CELL = 50
_TABULATED = tuple(f"market.{key}" for key in ("names", "mean", "volatility", "correlation"))


class Inputs:
    def __init__(self, summary: Summary, plan_name: str, source: str) -> None:
        self._summary, self._name, self._source = summary, plan_name, source
        self._typed = dict(flattened(tomllib.loads(source)))
        self._is_annual = self._typed.get("compounding") == "annual"

    def section(self) -> Section:
        written = {
            key: _written(value)
            for key, value in self._typed.items()
            if not key.startswith(_TABULATED)
        }
        long = {key: text for key, text in written.items() if len(text) > LONGEST_CELL}
        rows = [[_label(key), text] for key, text in written.items() if key not in long]
        half = math.ceil(len(rows) / 2)
        story = (
            "These are the inputs as they were given, with money in "
            f"{Style(*map(self._summary['plan'].get, ('currency', 'money_unit'))).unit_words}."
        )
        blocks: list[Block] = [
            Text(story),
            *(Listing("", [["Input", "Value"], *x], half=True) for x in (rows[:half], rows[half:])),
            *(Text(f"{_label(key)}: {text}", "values") for key, text in long.items()),
            Listing(self._market_title, self._market_rows()),
        ]
        derived = [
            [_label(key), share(x, 2) if _DERIVED[key] else money(x)] for key, x in self._derived()
        ]
        if derived:
            blocks.append(Listing("", [["What follows from them", "Value"], *derived], half=True))
        return Section("The inputs", blocks)

    def plan_file(self) -> Section:
        made = Text(f"This is {self._name}, as pensionx {self._summary['version']} read it.")
        return Section("The plan file", [made, Text(self._source.strip(), "verbatim")])

    def sheets(self, style: Style) -> list[xlsx.Sheet]:
        rows: list[list[xlsx.Cell]] = [
            [key, "given", *_cells(value)] for key, value in self._typed.items()
        ]
        for key, value in self._derived():
            shown = xlsx.FINE_PERCENT if _DERIVED[key] else xlsx.amount_format(abs(value))
            rows.append([key, "derived", xlsx.Figure(value, shown)])
        rows += [["data file", "read", file["summary"]] for file in self._summary.get("files", ())]
        width = max(map(len, rows)) - 3
        note = f"The keys of {self._name}, as they were typed. Money is in {style.unit_words}."
        names, table = self._market()
        shown_as = [xlsx.FINE_PERCENT] * 2 + ["0.00"] * len(names)
        market: list[list[xlsx.Cell]] = [
            [name, *map(xlsx.Figure, row, shown_as)] for name, row in zip(names, table, strict=True)
        ]
        return [
            xlsx.Sheet(
                "Assumptions", ["Key", "Source", "Value", *[""] * width], rows, "Assumptions", note
            ),
            xlsx.Sheet(
                "Market",
                ["Asset", "Mean", "Volatility", *names],
                market,
                "The market",
                self._market_title,
            ),
        ]

    def _derived(self) -> Iterator[tuple[str, float]]:
        resolved = dict(flattened(self._summary["plan"]))
        for key, is_rate in _DERIVED.items():
            # A share of the payroll is typed as text.
            is_given = key in self._typed and (is_rate or not isinstance(self._typed[key], str))
            is_given |= key == "growth" and "payroll_growth" in self._typed
            if not is_given and (value := resolved.get(key)):
                yield key, math.expm1(value) if is_rate and self._is_annual else value

    @property
    def _market_title(self) -> str:
        kind = "Yearly returns" if self._is_annual else "Continuous rates of return"
        if own := self._summary["plan"].get("scenario_set"):
            real = " after inflation" * bool(own["inflation"])
            return f"{kind}{real} over all the scenarios and years, and their correlations"
        return f"{kind} today, before any fees, and their correlations"

    def _market(self) -> tuple[list[str], Array]:
        """In the plan's own compounding, wherever the figures came from."""
        market = self._summary["plan"]["market"]
        mean, risk, correlation = (
            np.array(market[x]) for x in ("mean", "volatility", "correlation")
        )
        if self._is_annual:
            covariance = np.expm1(correlation * np.outer(risk, risk))
            spread = np.sqrt(np.diag(covariance))
            both = np.outer(spread, spread)
            correlation = np.divide(covariance, both, out=correlation.astype(float), where=both > 0)
            mean, risk = np.expm1(mean), np.exp(mean) * spread
        return list(market["names"]), np.column_stack([mean, risk, correlation])

    def _market_rows(self) -> Rows:
        names, table = self._market()
        numbers = [str(i + 1) for i in range(len(names))]
        rows = [
            [f"{number}. {name}", share(mean, 2), share(risk, 2), *(f"{x:z.2f}" for x in row)]
            for number, name, (mean, risk, *row) in zip(numbers, names, table, strict=True)
        ]
        return [["Asset", "Mean", "Volatility", *numbers], *rows]


def _label(key: str) -> str:
    """A zero-width space lets a long key break after its dot."""
    return key.replace(".", ".\u200b")


def _cells(value: Any) -> list[xlsx.Cell]:
    is_flat = isinstance(value, list) and not any(isinstance(item, list) for item in value)
    items = value if is_flat and len(value) <= 21 else [value]
    is_number = [isinstance(x, int | float) and math.isfinite(x) for x in items]
    return [x if number else _written(x) for x, number in zip(items, is_number, strict=True)]


def _written(value: Any) -> str:
    if isinstance(value, list):
        if _count(value) > LONGEST_LIST:
            return f"{_count(value):,} values, listed in the plan file"
        nested = any(isinstance(item, list) for item in value)
        return ("; " if nested or _has_thousands(value) else ", ").join(map(_written, value))
    if isinstance(value, bool):
        return str(value).lower()
    if isinstance(value, int | float):
        is_year = isinstance(value, int) and 1800 <= value <= 2300
        return "no limit" if math.isinf(value) else str(value) if is_year else f"{value:,.15g}"
    return value.isoformat() if isinstance(value, date) else str(value)


def _has_thousands(values: list[Any]) -> bool:
    return any(isinstance(x, int | float) and 1000 <= abs(x) < math.inf for x in values)


def _count(value: Any) -> int:
    return sum(map(_count, value)) if isinstance(value, list) else 1
