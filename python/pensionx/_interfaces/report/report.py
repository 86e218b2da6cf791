"""The one pipeline: a model gives data and sections, which become text, JSON, a page and tables."""

from abc import ABC, abstractmethod
from dataclasses import dataclass
from typing import ClassVar

from pensionx._base.style import Style
from pensionx._inputs.tables.reading import Log
from pensionx._interfaces.report.assumptions import Inputs
from pensionx._interfaces.report.render import page, terminal, xlsx
from pensionx._interfaces.report.render.blocks import Section, Summary, Text
from pensionx._interfaces.report.render.plain import to_json
from pensionx._interfaces.report.render.tables import to_csv
from pensionx._interfaces.report.render.words import styled
from pensionx._methods.policy.base import Policy
from pensionx._models.base import Table
from pensionx._results.advice.base import Settings
from pensionx._results.simulation.display import Columns
from pensionx._version import __version__


@dataclass(frozen=True, kw_only=True)
class Request(Settings):
    """What a run is to show: the `whole` page, and `details` beyond one screen of the terminal."""

    whole: bool = False
    details: bool = False
    frontier: bool = False
    certify: bool = False
    what_if: bool = False


class Report(ABC):
    """Presents results. The `summary` is its JSON, and has the figures that its sentences quote."""

    title: ClassVar[str]
    json_name = "result.json"
    page_name = "report.html"
    workbook_name = "report.xlsx"

    policy: Policy | None = None

    def __init__(self, plan: Table, results: Summary) -> None:
        keys = plan.model_dump()
        keys = {"model": keys.pop("model"), **keys}
        self.summary: Summary = {"version": __version__, "plan": keys, **results}

    @abstractmethod
    def brief(self) -> list[Section]:
        """What the terminal shows."""

    def first_page(self) -> list[Section]:
        """What a reader needs who reads no further."""
        return []

    @abstractmethod
    def sections(self) -> list[Section]:
        """What the page shows next, before the assumptions."""

    def _warned(self, first: Section, *rest: Section) -> list[Section]:
        """For a page with no appendix, whose warnings come first."""
        return [Section(first.title, [*self.warnings(), *first.blocks]), *rest]

    def appendix(self) -> list[Section]:
        """Scores, errors and settings."""
        return []

    @abstractmethod
    def tables(self) -> dict[str, Columns]:
        """By the names of their files."""

    def sheets(self) -> list[xlsx.Sheet]:
        """A workbook's, after the assumptions. Without any, there is no workbook."""
        return []

    @property
    def style(self) -> Style:
        return Style(*map(self.summary["plan"].get, ("currency", "money_unit", "valuation_date")))

    def add_data_files(self, log: Log) -> None:
        """What was read from each of the plan's files, and what the readers doubted."""
        self.summary["files"] = [reading.plain() for reading in log.readings()]
        if doubts := log.warnings():
            diagnostics = self.summary.setdefault("diagnostics", {})
            diagnostics["warnings"] = [*doubts, *diagnostics.get("warnings", ())]

    def _data_files(self) -> list[Section]:
        lines = [Text(file["summary"], "line") for file in self.summary.get("files", ())]
        return [Section("Data files", lines)] if lines else []

    def warnings(self) -> list[Text]:
        groups = (self.summary.get(key, {}) for key in ("diagnostics", "simulation"))
        return [Text(text, "warning") for group in groups for text in group.get("warnings", ())]

    def text(self) -> str:
        label = ", ".join(filter(None, [self.summary["plan"].get("name"), self.style.day]))
        with styled(self.style):
            sections = [*self.brief(), *self._data_files()]
        notes = [Section("", self.warnings())] * bool(self.warnings())
        return terminal.render([*sections, *notes], label)

    def files(self, plan_name: str, source: str) -> dict[str, str | bytes]:
        """The content of each file, for a plan file of this name and text."""
        summary, style = self.summary, self.style
        name = summary["plan"].get("name")
        labels = [self.title if name else "", style.day and f"Valuation at {style.day}"]
        if not (style.currency or style.unit):
            labels.append("Amounts are in the unit of the plan's own figures")
        inputs = Inputs(summary, plan_name, source)
        with styled(style):
            body = [*self.sections(), inputs.section(), *self._data_files()]
            parts = page.Parts(self.first_page(), body, [*self.appendix(), inputs.plan_file()])
            sheets = self.sheets()
        return {
            self.json_name: to_json(summary),
            self.page_name: page.render(
                name or self.title, " · ".join(filter(None, labels)), parts
            ),
            **{f"{name}.csv": to_csv(columns) for name, columns in self.tables().items()},
            **(
                {self.workbook_name: xlsx.render([*inputs.sheets(style), *sheets])}
                if sheets
                else {}
            ),
        }


def provenance(summary: Summary) -> Text:
    """What it takes, beside the plan, to make the report again."""
    run = summary.get("simulation")
    seed = f", on {run['paths']:,} paths with seed {run['seed']}" if run else ""
    if run and summary["plan"].get("scenario_set"):
        seed = f", on {run['paths']:,} of the plan's scenarios"
    return Text(f"Made by pensionx {summary['version']}{seed}.")
