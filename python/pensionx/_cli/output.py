"""What the commands that read a plan and write a folder share."""

from collections.abc import Mapping
from pathlib import Path
from typing import Annotated

import typer

from pensionx._core import InputError
from pensionx._files import is_one_of, write_atomically
from pensionx._io.plan_file import named_files, read_source
from pensionx._report.assumptions import assumptions
from pensionx._report.page import Section, render
from pensionx._report.prose import Summary
from pensionx._solvers.solve import METHODS

PlanFile = Annotated[Path, typer.Argument(metavar="PLAN", help="A plan file, in TOML.")]
Method = Annotated[str, typer.Option(help=f"One of: {', '.join(METHODS)}.")]
Seed = Annotated[int, typer.Option(help="Fixes the random paths.")]
Threads = Annotated[int | None, typer.Option(help="Every core by default.")]
Points = Annotated[int | None, typer.Option(help="Override the number of grid points.")]
Nodes = Annotated[int | None, typer.Option(help="Override the number of return nodes.")]
AsJson = Annotated[bool, typer.Option("--json", help="Print one JSON object.")]


def make_folder(folder: Path | None) -> None:
    """Called before the work, so that a bad folder wastes none."""
    try:
        if folder is not None:
            folder.mkdir(parents=True, exist_ok=True)
    except OSError as error:
        raise InputError(f"--out {folder} cannot be made a folder ({error.strerror}).") from None


def page(plan_file: Path, subject: str, sections: list[Section], summary: Summary) -> str:
    """A report on a plan, which ends with its assumptions."""
    source = read_source(plan_file)
    model = summary["plan"]["model"].capitalize()
    subtitle = f"{model} plan · {plan_file.name} · pensionx {summary['version']}"
    return render(subject, subtitle, [*sections, assumptions(summary, source)])


def write_folder(folder: Path, files: Mapping[str, str], plan_file: Path, plan: Summary) -> None:
    """Write each file in one step, and none at all if one would replace an input."""
    inputs = [plan_file, *named_files(plan)]
    for target in (folder / name for name in files):
        if is_one_of(target, inputs):
            raise InputError(f"{target}: is an input of the plan. Choose another folder for --out.")
    for name, text in files.items():
        write_atomically(folder / name, text)
