"""`pensionx init`."""

from pathlib import Path
from typing import Annotated

import typer

from pensionx._base.defaults import MODEL_NAMES
from pensionx._core import InputError


def init(
    path: Annotated[Path, typer.Argument(help="The file to write.")] = Path("plan.toml"),
    model: Annotated[
        str, typer.Option(help=f"One of: {', '.join(MODEL_NAMES)}.")
    ] = "defined-benefit",
    force: Annotated[bool, typer.Option("--force", help="Replace an existing file.")] = False,
) -> None:
    """Write a commented plan to start from."""
    from pensionx._base.checks import as_choice
    from pensionx._base.files import write_atomically

    starter = (
        Path(__file__).parents[1] / "starters" / f"{as_choice('model', model, MODEL_NAMES)}.toml"
    )
    if path.is_dir():
        path /= "plan.toml"
    if path.exists() and not force:
        raise InputError(f"{path}: already exists. Choose another name, or add --force.")
    write_atomically(path, starter.read_text(encoding="utf-8"))
    typer.echo(f"Wrote {path}. Edit it, then: pensionx run {path}")
