"""`pensionx library`."""

import json
from pathlib import Path

import typer

from pensionx import _core
from pensionx._interfaces.cli import output


def library(as_json: output.AsJson = False) -> None:
    """Say where the C library and its header are."""
    folder = Path(_core.__file__).parent / "_native"
    names = "libpensionx.so", "libpensionx.dylib", "pensionx.dll"
    files = [folder / "lib" / name for name in names]
    places = {
        "library": str(next(filter(Path.exists, files), files[0])),
        "header": str(folder / "include" / "pensionx" / "pensionx.h"),
        "include": str(folder / "include"),
    }
    lines = (f"{name:8} {path}" for name, path in places.items())
    typer.echo(json.dumps(places) if as_json else "\n".join(lines))
