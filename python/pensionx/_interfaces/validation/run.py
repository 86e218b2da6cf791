"""Finding the papers, and recomputing their tables."""

from dataclasses import asdict
from importlib import import_module
from typing import Any

from pensionx._base.checks import as_choice
from pensionx._interfaces.validation import papers
from pensionx._interfaces.validation.check import Check

VERDICTS = ("ok", "misprint", "miss")


def validate_paper(name: str) -> dict[str, Any]:
    """A paper's checks and the count of each verdict, as plain data."""
    name = as_choice("The paper", name, papers.paper_names())
    module = import_module(f"{papers.__name__}.{name.replace('-', '_')}")
    checks: list[Check] = list(module.checks())
    verdicts = [check.verdict for check in checks]
    return {
        "paper": name,
        "title": module.TITLE,
        "passed": "miss" not in verdicts,
        "counts": {verdict: verdicts.count(verdict) for verdict in VERDICTS},
        "checks": [_record(check) for check in checks],
    }


def _record(check: Check) -> dict[str, Any]:
    """Strict JSON has no infinity or NaN, and null would hide which was meant, so they are text."""
    record = {**asdict(check), "verdict": check.verdict}
    for key in ("published", "computed", "tolerance", "corrected", "reference"):
        if record[key] is not None:
            number = float(record[key])
            record[key] = number if number - number == 0 else str(number)
    return record
