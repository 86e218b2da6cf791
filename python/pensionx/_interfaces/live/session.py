"""The answers to the page's questions, and the little that is remembered between them."""

from contextlib import suppress
from pathlib import Path
from threading import Lock
from typing import Annotated, Any, Literal, NamedTuple

from pydantic import BaseModel, ConfigDict, Field, FiniteFloat

from pensionx._base.defaults import DEFAULT_PATHS
from pensionx._core import InputError, SolveError
from pensionx._inputs.tables.reading import recording
from pensionx._interfaces.live import parts
from pensionx._interfaces.live.glance import Glance, glance
from pensionx._interfaces.live.play import played_blocks
from pensionx._interfaces.live.source import Source, Values
from pensionx._interfaces.live.versions import Version, side_by_side
from pensionx._interfaces.report.models import report_class
from pensionx._interfaces.report.render.blocks import Block, Text
from pensionx._interfaces.report.render.words import styled
from pensionx._interfaces.report.report import Request
from pensionx._interfaces.report.solved import SolvedReport
from pensionx._methods.solvers.grid import GridPolicy
from pensionx._results.advice.base import Advice, Settings, Watch
from pensionx._results.advice.kinds import advice_for

#: A rough answer follows so many paths.
ROUGH_PATHS = 2048
#: So many exact answers are remembered, so that a pinned version need not be solved again.
_REMEMBERED = 16

_Values = dict[str, FiniteFloat | None]


class Question(BaseModel):
    """All that a request can say: numbers, for inputs that the server has chosen."""

    model_config = ConfigDict(extra="forbid", strict=True)

    values: _Values = {}
    #: Whether a rough answer will do.
    rough: bool = False
    pins: dict[Literal["A", "B", "C"], _Values] = {}
    #: The yearly returns to play, in percent, and the position of their asset.
    played: Annotated[list[FiniteFloat], Field(max_length=parts.MOST_PLAYED_YEARS)] = []
    asset: int = 0


class _Exact(NamedTuple):
    changes: Values
    report: SolvedReport
    glance: Glance


class Session:
    """An exact answer is the report of `pensionx run`, so it does not depend on earlier ones. A
    rough answer starts from the last exact one. Several threads may ask at once."""

    def __init__(self, file: Path, threads: int | None) -> None:
        with recording() as log:
            self.source = Source(file)
        self.doubts, self._threads = log.warnings(), threads
        self._kind = report_class(self.source.plan.model)
        self._kind.check(self.source.plan, Request(DEFAULT_PATHS, threads=threads))
        self._last: _Exact | None = None
        self._of_file: Glance | None = None
        self._glances: dict[tuple[Any, ...], Glance] = {}
        self._lock = Lock()

    def page(self) -> str:
        with recording():
            return parts.page(self.source, self._kind.title)

    def answer(self, question: Question, watch: Watch) -> dict[str, Any]:
        """Whether the answer `is_rough`, and the HTML of the `parts` of the page that it has."""
        changes, html = self.source.changes(question.values), {}
        with styled(self.source.plan._style):
            if rough := self._rough(changes, watch) if question.rough else None:
                advice, now = rough, Version("Now, roughly", changes, glance(rough))
            else:
                _, report, found = self._exact(changes, watch)
                advice, now = report.advice, Version("Now", changes, found)
                html = parts.of_report(report, self.source.lacks_current(advice.plan))
            html["glance"] = parts.of_glance(now.glance, self._of_file if changes else None)
            html["versions"] = parts.of_blocks("versions", self._versions(question, now, watch))
            html["played"] = parts.of_blocks("played", _played(question, advice, now.glance))
        return {"is_rough": rough is not None, "parts": html}

    def plan_file(self, question: Question, _: Watch) -> str:
        with recording():
            return self.source.text_with(self.source.changes(question.values))

    def report_files(self, question: Question, watch: Watch) -> dict[str, str | bytes]:
        """What `pensionx run --out` writes."""
        report = self._report(self.source.changes(question.values), watch, whole=True)
        return report.files(self.source.name, self.plan_file(question, watch))

    def _report(self, changes: Values, watch: Watch, *, whole: bool = False) -> SolvedReport:
        shown: dict[str, Any] = dict.fromkeys(("whole", "frontier", "what_if"), whole)
        request = Request(DEFAULT_PATHS, 0, self._threads, {}, watch, **shown)
        with recording() as log:
            report: SolvedReport = self._kind(self.source.plan_with(changes), request)
        report.add_data_files(log)
        return report

    def _rough(self, changes: Values, watch: Watch) -> Advice[Any, Any] | None:
        """None if the exact answer is at hand, or there is no quick way to a rough one."""
        if (last := self._last) is None or last.changes == changes:
            return None
        if not isinstance(near := last.report.policy, GridPolicy):
            return None
        settings = Settings(ROUGH_PATHS, 0, self._threads, watch=watch, near=near)
        with recording():
            advice = advice_for(self.source.plan_with(changes), settings)
            # Only the exact solve can say that a plan has no answer.
            with suppress(InputError, SolveError):
                _ = advice.policy
                return advice
        return None

    def _exact(self, changes: Values, watch: Watch) -> _Exact:
        if (last := self._last) is None or last.changes != changes:
            report = self._report(changes, watch)
            self._last = last = _Exact(changes, report, glance(report.advice))
            if not changes:
                self._of_file = last.glance
        self._remember(changes, last.glance)
        return last

    def _remember(self, changes: Values, found: Glance) -> None:
        key = tuple(changes.items())
        with self._lock:
            self._glances.pop(key, None)
            self._glances = dict([*self._glances.items(), (key, found)][-_REMEMBERED:])

    def _versions(self, question: Question, now: Version, watch: Watch) -> list[Block]:
        versions = []
        for name, values in sorted(question.pins.items()):
            changes = self.source.changes(values)
            found = self._glances.get(tuple(changes.items()))
            found = found or glance(self._report(changes, watch).advice)
            self._remember(changes, found)
            versions.append(Version(name, changes, found))
        if versions and all(one.changes != now.changes for one in versions):
            versions.append(now)
        return side_by_side(self.source, versions) if versions else []


def _played(question: Question, advice: Advice[Any, Any], found: Glance) -> list[Block]:
    """Years that cannot be played do not spoil the rest of the answer."""
    if not question.played:
        return []
    try:
        return played_blocks(advice, found, question.asset, [one / 100 for one in question.played])
    except InputError as error:
        return [Text(str(error), "fault")]
