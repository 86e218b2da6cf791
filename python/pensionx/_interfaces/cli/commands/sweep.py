"""`pensionx sweep`."""

import time
from collections.abc import Callable
from pathlib import Path
from typing import Annotated

import typer

from pensionx._base.defaults import DEFAULT_PATHS
from pensionx._interfaces.cli import output
from pensionx._interfaces.cli.progress import progress_bar

#: A log gets a line of progress this often, in seconds.
LOG_EVERY = 10
SHOWN_ERRORS = 5


def sweep(
    plan_file: output.PlanFile,
    table: Annotated[
        Path | None,
        typer.Argument(metavar="[TABLE]", help="A CSV or Excel file whose columns are plan keys."),
    ] = None,
    out: Annotated[
        Path | None,
        typer.Option(help="Write this .csv or .xlsx file as rows finish, and resume it."),
    ] = None,
    restart: Annotated[
        bool, typer.Option("--restart", help="Discard an unfinished run of --out.")
    ] = False,
    identifiers: Annotated[
        list[str] | None, typer.Option("--id", help="A column to carry along; may be repeated.")
    ] = None,
    method: output.Method = "auto",
    paths: Annotated[int, typer.Option(help="Paths for each row; 0 for none.")] = DEFAULT_PATHS,
    seed: Annotated[int, typer.Option(help="Fixes the paths, the same for all rows.")] = 0,
    points: Annotated[int | None, typer.Option(help="Grid points for each solve.")] = None,
    nodes: Annotated[int | None, typer.Option(help="Return nodes for each solve.")] = None,
    diagnostics: Annotated[bool, typer.Option(help="Estimate each row's error.")] = True,
    warm_start: Annotated[
        bool, typer.Option("--warm-start", help="Start each row's goal from the plan's own.")
    ] = False,
    workers: Annotated[int | None, typer.Option(help="Local processes; one for each core.")] = None,
    scheduler: Annotated[
        str | None, typer.Option(metavar="ADDRESS", help="Run on this Dask cluster.")
    ] = None,
    sheet: Annotated[str | None, typer.Option(help="The workbook's sheet.")] = None,
    decimal_mark: Annotated[str | None, typer.Option(help='"." or ",", if in doubt.')] = None,
) -> None:
    """Run a plan for each row of a table of overrides, and give one table of results."""
    from pensionx._interfaces.sweep import sweep as run_sweep

    with progress_bar("Sweeping") as bar:
        results = run_sweep(
            plan_file,
            table,
            method=method,
            paths=paths,
            seed=seed,
            points=points,
            nodes=nodes,
            diagnostics=diagnostics,
            warm_start=warm_start,
            identifiers=identifiers,
            sheet=sheet,
            decimal_mark=decimal_mark,
            out=out,
            restart=restart,
            workers=workers,
            executor="threads" if workers == 1 else "processes",
            scheduler=scheduler,
            progress=bar or _log_lines(),
        )
    if out is None:
        typer.echo(results.to_csv().replace("\r\n", "\n"), nl=False)
    failed = results.failed
    where = "" if out is None else f" The results are in {out}."
    output.say(f"{len(results) - len(failed):,} of {len(results):,} rows solved.{where}", err=True)
    for row in failed[:SHOWN_ERRORS]:
        column = results.columns[0]
        output.say(f"  {column} {row[column]!r}: {row['error']}", err=True)
    if failed:
        raise typer.Exit(1)


def _log_lines() -> Callable[[float], None]:
    last = time.monotonic()

    def report(done: float) -> None:
        nonlocal last
        if time.monotonic() - last > LOG_EVERY:
            last = time.monotonic()
            output.say(f"Sweeping: {done:.0%} done", err=True)

    return report
