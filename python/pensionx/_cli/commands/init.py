"""`pensionx init`."""

from pathlib import Path
from typing import Annotated

import typer

from pensionx._checks import as_choice
from pensionx._core import InputError
from pensionx._files import write_atomically
from pensionx._io.plan_file import MODELS


def init(
    path: Annotated[Path, typer.Argument(help="The file to write.")] = Path("plan.toml"),
    model: Annotated[str, typer.Option(help=f"One of: {', '.join(MODELS)}.")] = "defined-benefit",
    force: Annotated[bool, typer.Option("--force", help="Replace an existing file.")] = False,
) -> None:
    """Write a commented plan to start from."""
    starter = Path(__file__).parents[1] / "starters" / f"{as_choice('model', model, MODELS)}.toml"
    if path.is_dir():
        path /= "plan.toml"
    if path.exists() and not force:
        raise InputError(f"{path}: already exists. Choose another name, or add --force.")
    write_atomically(path, starter.read_text(encoding="utf-8"))
    typer.echo(f"Wrote {path}. Edit it, then: pensionx run {path}")
