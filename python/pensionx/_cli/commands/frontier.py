"""`pensionx frontier`."""

from pathlib import Path
from typing import Annotated

import typer

from pensionx._cli import output
from pensionx._cli.progress import progress_bar
from pensionx._io.plan_file import load_plan, naming
from pensionx._models.kinds import require_funding
from pensionx._report.sections import frontier_section
from pensionx._report.summary import summarise_frontier, to_json
from pensionx._report.tables import to_csv
from pensionx._report.terminal import describe_frontier
from pensionx._simulation.frontier import trace
from pensionx._simulation.simulate import DEFAULT_PATHS


def frontier(
    plan_file: output.PlanFile,
    weight: Annotated[
        list[float] | None, typer.Option(help="A contribution weight to solve for; repeat it.")
    ] = None,
    method: output.Method = "auto",
    paths: Annotated[int, typer.Option(help="Paths on which to measure.")] = DEFAULT_PATHS,
    seed: output.Seed = 0,
    threads: output.Threads = None,
    points: output.Points = None,
    nodes: output.Nodes = None,
    as_json: output.AsJson = False,
    out: Annotated[
        Path | None, typer.Option(help="Write a page, a table and the JSON to this folder.")
    ] = None,
) -> None:
    """Trace contribution risk against solvency risk, and match the current policy."""
    given = load_plan(plan_file)
    options = {"method": method, "points": points, "nodes": nodes}
    with naming(plan_file), progress_bar("Tracing the frontier") as progress:
        plan = require_funding(given)
        output.make_folder(out)
        traced = trace(plan, weight or None, paths, seed, threads, progress, options)
    summary = summarise_frontier(traced)
    if out is not None:
        section = frontier_section(traced, summary["frontier"])
        files = {
            "frontier.json": to_json(summary),
            "frontier.csv": to_csv(traced._columns()),
            "frontier.html": output.page(plan_file, "Cost against security", [section], summary),
        }
        output.write_folder(out, files, plan_file, summary["plan"])
    typer.echo(to_json(summary) if as_json else describe_frontier(summary["frontier"]), nl=False)
