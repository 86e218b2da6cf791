"""`pensionx read`."""

import json
from pathlib import Path
from typing import Annotated, Any

import typer

from pensionx._interfaces.cli import output

_CONTENTS = (
    "cash-flows, curve, history, scenarios, scenario-set, assumptions, correlations, life-table, "
    "improvement or table. Guessed by default."
)


def _option(text: str, *names: str) -> Any:
    return typer.Option(*names, help=text, show_default=False)


def read(
    context: typer.Context,
    file: Annotated[
        Path, typer.Argument(metavar="FILE", help="A CSV, TSV, xlsx, xls or XML file, or a plan.")
    ],
    content: Annotated[str | None, _option(_CONTENTS, "--as")] = None,
    sheet: Annotated[str | None, _option("A sheet's name, or its position from 1.")] = None,
    table: Annotated[str | None, _option("A table's position, or words above it.")] = None,
    where: Annotated[list[str] | None, _option("COLUMN=VALUE chooses rows. Repeatable.")] = None,
    column: Annotated[
        list[str] | None,
        _option("A name or position. Repeat it for returns.", "--column", "--columns"),
    ] = None,
    decimal_mark: Annotated[str | None, _option('"." or ",".')] = None,
    unit: Annotated[str | None, _option("What bare numbers are in, such as percent.")] = None,
    kind: Annotated[str | None, _option("What the numbers are, such as par or prices.")] = None,
    missing: Annotated[str | None, _option("Fills gaps: zero or interpolate.")] = None,
    scale: Annotated[float | None, _option("Multiplies cash flows or improvements.")] = None,
    periods_per_year: Annotated[int | None, _option("For periods that are only numbered.")] = None,
    compounding: Annotated[str | None, _option("Of par yields: annual or semiannual.")] = None,
    add: Annotated[str | None, _option("A history's column of cash returns.")] = None,
    first: Annotated[int | None, _option("A history's first year.")] = None,
    last: Annotated[int | None, _option("A history's last year.")] = None,
    sheets: Annotated[list[str] | None, _option("An asset's scenarios. Repeatable.")] = None,
    assets: Annotated[list[str] | None, _option("An asset's name. Repeatable.")] = None,
    mean: Annotated[str | None, _option("The column of expected returns.")] = None,
    volatility: Annotated[str | None, _option("The column of volatilities.")] = None,
    geometric: Annotated[bool | None, _option("Whether the means are geometric.")] = None,
    sex: Annotated[str | None, _option("male or female.")] = None,
    year: Annotated[int | None, _option("A life table's calendar year.")] = None,
    select_age: Annotated[int | None, _option("The age at selection.")] = None,
    factor: Annotated[float | None, _option("Multiplies death rates.")] = None,
    as_json: output.AsJson = False,
) -> None:
    """Show what is read from a data file, and what is skipped."""
    from pensionx._inputs.data_file import as_text, examine

    own = ("file", "content", "as_json")
    name, log = examine(file, content, {k: v for k, v in context.params.items() if k not in own})
    if as_json:
        files = [reading.plain() for reading in log.readings()]
        found = {"as": name, "files": files, "warnings": log.warnings()}
        output.say(json.dumps(found, indent=2, allow_nan=False))
    else:
        shown = [as_text(reading, name) for reading in log.readings()]
        output.say("\n\n".join([*shown, *(f"Warning: {text}" for text in log.warnings())]))
