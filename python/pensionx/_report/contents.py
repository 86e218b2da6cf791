"""What a run prints and writes."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import partial

from pensionx._policy.base import Policy
from pensionx._report import prose
from pensionx._report.findings import Findings
from pensionx._report.page import Section
from pensionx._report.sections import sections
from pensionx._report.summary import summarise_findings
from pensionx._report.tables import tables
from pensionx._report.terminal import describe


@dataclass(frozen=True)
class Contents:
    """The JSON and the terminal's text. The report's parts are made only if they are wanted."""

    title: str
    summary: prose.Summary
    text: str
    sections: Callable[[], list[Section]]
    tables: Callable[[], dict[str, str]]
    policy: Policy | None = None


def of_findings(findings: Findings) -> Contents:
    summary = summarise_findings(findings)
    parts = partial(sections, findings, summary), partial(tables, findings, summary)
    return Contents("The optimal policy", summary, describe(summary), *parts, findings.policy)
