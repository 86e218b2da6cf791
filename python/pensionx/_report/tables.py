"""A run's tables as CSV that a spreadsheet opens safely."""

import csv
import io
import math
import re
from collections.abc import Iterator
from typing import Any

import numpy as np

from pensionx._report import prose
from pensionx._report.findings import Findings
from pensionx._simulation.display import Columns, columns_by_date
from pensionx._simulation.rule_table import tabulate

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


def tables(findings: Findings, summary: prose.Summary) -> dict[str, str]:
    """The CSV files by name."""
    found = {"decision": _decision(summary), "policy": _policy(findings)}
    if findings.simulation:
        found["outlook"] = columns_by_date(findings.simulation)
    if findings.comparison:
        found["comparison"] = findings.comparison._columns(("optimal", "current"))
        found["outlook-current"] = columns_by_date(findings.comparison.reference)
    if findings.frontier:
        found["frontier"] = findings.frontier._columns()
    return {f"{name}.csv": to_csv(columns) for name, columns in found.items()}


def _decision(summary: prose.Summary) -> Columns:
    decisions = {"optimal": summary["decision"]}
    if "comparison" in summary:
        decisions["current"] = summary["comparison"]["current_decision"]
    amounts = [k for k in ("contribution", "consumption", "death_sum") if k in summary["decision"]]
    names = [f"weight {name}" for name, _ in prose.mix(summary, summary["decision"])]
    columns = {"decision": [*amounts, *names]}
    for title, decision in decisions.items():
        columns[title] = [*map(decision.get, amounts), *decision["weights"], decision["cash"]]
    return columns


def _policy(findings: Findings) -> Columns:
    policy = findings.policy
    rule = tabulate(policy)
    if policy._is_saver:
        columns = {"wealth": rule.fund, "consumption": rule.flow}
    else:
        ratio = rule.fund / rule.scale
        columns = {"funded_ratio": ratio, "fund": rule.fund, "contribution": rule.flow}
    for name, weights in zip(policy.plan.market.names, rule.weights.T, strict=True):
        columns[f"weight {name}"] = weights
    with np.errstate(invalid="ignore"):
        return {**columns, "cash": np.round(1 - rule.weights.sum(axis=1), 12)}
