"""A validation run as a page of text."""

import textwrap
from typing import Any

from pensionx._interfaces.report.render.terminal import WIDTH, table

_OTHERS = "Other checks are against reference values from separate computations, not from a paper."


def describe_paper(result: dict[str, Any]) -> str:
    """Each of a paper's tables, with its notes numbered beneath it."""
    tables: dict[str, list[dict[str, Any]]] = {}
    for check in result["checks"]:
        tables.setdefault(check["table"], []).append(check)
    lines = textwrap.wrap(f"{result['paper']}: {result['title']}", WIDTH, subsequent_indent="  ")
    for name, checks in tables.items():
        lines += ["", name, *_describe_table(checks)]
    return "\n".join(lines) + "\n"


def describe_totals(results: list[dict[str, Any]]) -> str:
    """The count of each verdict for each paper, and the overall verdict."""
    rows = [["Paper", "Reproduced", "Misprints", "Other checks", "Misses"]]
    for result in results:
        ok, misprints, missed = result["counts"].values()
        others = sum(
            check["published"] is None and check["verdict"] == "ok" for check in result["checks"]
        )
        rows.append([result["paper"], *map(str, (ok - others, misprints, others, missed))])
    misses = sum(result["counts"]["miss"] for result in results)
    total = sum(len(result["checks"]) for result in results)
    verdict = f"FAILED: {misses} of {total} checks miss." if misses else f"All {total} checks pass."
    return "\n".join([*table(rows), _OTHERS, verdict])


def _describe_table(checks: list[dict[str, Any]]) -> list[str]:
    notes = list(dict.fromkeys(check["note"] for check in checks if check["note"]))
    columns = ["published", "corrected", "reference", "computed", "tolerance"]
    columns = [key for key in columns if any(check[key] is not None for check in checks)]
    rows = [["Quantity", *map(str.capitalize, columns), "Verdict"]]
    for check in checks:
        mark = f" [{notes.index(check['note']) + 1}]" if check["note"] else ""
        numbers = [_number(check[key], 2 if key == "tolerance" else 10) for key in columns]
        if check["bound"]:
            numbers[0] = f"<= {numbers[0]}"
        rows.append([check["quantity"] + mark, *numbers, check["verdict"].replace("miss", "MISS")])
    lines = table(rows, wraps=False)
    for number, note in enumerate(notes, 1):
        lines += textwrap.wrap(f"  [{number}] {note}", WIDTH, subsequent_indent=" " * 6)
    return lines


def _number(value: float | str | None, digits: int) -> str:
    return "" if value is None else f"{float(value):.{digits}g}"
