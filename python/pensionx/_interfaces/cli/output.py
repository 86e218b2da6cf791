"""What the commands that read a plan and write a folder share."""

from collections.abc import Callable, Sequence
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, TypeVar

import typer

from pensionx._base.defaults import METHODS
from pensionx._base.text import printable
from pensionx._core import InputError, policy_file

if TYPE_CHECKING:
    from pensionx._base.checks import Progress
    from pensionx._base.files import File
    from pensionx._interfaces.report.report import Report
    from pensionx._methods.policy.base import Policy

POLICY_NAME = "policy.pxp"
_Plan = TypeVar("_Plan")

PlanFile = Annotated[Path, typer.Argument(metavar="PLAN", help="A plan file, in TOML.")]
Method = Annotated[str, typer.Option(help=f"One of: {', '.join(METHODS)}.")]
Seed = Annotated[int, typer.Option(help="Fixes the random paths.")]
Threads = Annotated[int | None, typer.Option(help="Every core by default.")]
Points = Annotated[int | None, typer.Option(help="Override the number of grid points.")]
Nodes = Annotated[int | None, typer.Option(help="Override the number of return nodes.")]
Tolerance = Annotated[
    float | None, typer.Option(help="Refine until the estimated relative error is this small.")
]
Out = Annotated[
    Path | None, typer.Option(help="Write a page, a table and the JSON to this folder.")
]
AsJson = Annotated[bool, typer.Option("--json", help="Print one JSON object.")]


def say(text: str, *, err: bool = False, nl: bool = True) -> None:
    """Print text that may hold a user's names."""
    typer.echo(printable(text, keep="\n\t"), err=err, nl=nl)


def make_folder(folder: Path | None) -> None:
    """Called before the work, so that a bad folder wastes none."""
    try:
        if folder is not None:
            folder.mkdir(parents=True, exist_ok=True)
    except OSError as error:
        raise InputError(f"--out {folder} cannot be made a folder ({error.strerror}).") from None


def report_on(
    plan_file: Path,
    require: Callable[[object], _Plan],
    label: str,
    work: "Callable[[_Plan, Progress], Report]",
    folder: Path | None,
    as_json: bool,
) -> None:
    """Read a plan of some kind, do the work under a progress bar, and publish its report."""
    from pensionx._inputs.messages import in_file
    from pensionx._inputs.plan_file import load_plan
    from pensionx._inputs.tables.reading import recording
    from pensionx._interfaces.cli.progress import progress_bar

    with recording() as log:
        given = load_plan(plan_file)
    with in_file(plan_file), progress_bar(label) as progress:
        plan = require(given)
        make_folder(folder)
        report = work(plan, progress)
    report.add_data_files(log)
    publish(report, plan_file, folder, as_json)


def publish(
    report: "Report",
    plan_file: Path,
    folder: Path | None,
    as_json: bool,
    other_inputs: "Sequence[File]" = (),
) -> None:
    """Print a report. Write all of its files or none, and none if one would replace an input."""
    from pensionx._base.files import is_one_of, write_together
    from pensionx._inputs.plan_file import named_files, read_source
    from pensionx._interfaces.report.render.plain import to_json

    if folder is not None:
        files = report.files(plan_file.name, read_source(plan_file))
        inputs = [plan_file, *other_inputs, *named_files(report.summary["plan"])]
        for target in (folder / name for name in (*files, POLICY_NAME)):
            if is_one_of(target, inputs):
                raise InputError(
                    f"{target}: is an input of the plan. Choose another folder for --out."
                )
        if report.policy is not None:
            files |= _policy_file(report.policy, folder / POLICY_NAME)
        write_together({folder / name: content for name, content in files.items()})
    say(to_json(report.summary) if as_json else report.text(), nl=False)


def _policy_file(policy: "Policy", path: Path) -> dict[str, bytes]:
    """Not every policy fits in a file, and the rest of the run stands without one."""
    from tempfile import TemporaryDirectory

    try:
        if path.exists() and not path.is_file():
            raise InputError(f"{path}: cannot be written (it is not a plain file).")
        saved = policy._exported()
    except InputError as error:
        stale = f" {path} is from an earlier run." if path.is_file() else ""
        say(f"The policy was not saved. {error}{stale}", err=True)
        return {}
    with TemporaryDirectory(prefix=".pensionx.", dir=path.parent) as scratch:
        policy_file.save(saved, bytes(draft := Path(scratch, path.name)))
        return {path.name: draft.read_bytes()}
