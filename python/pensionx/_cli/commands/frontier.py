"""`pensionx frontier`."""

from pathlib import Path
from typing import Annotated

import typer

from pensionx._cli import output
from pensionx._cli.progress import progress_bar
from pensionx._defaults import DEFAULT_PATHS


def frontier(
    plan_file: output.PlanFile,
    weight: Annotated[
        list[float] | None, typer.Option(help="A contribution weight to solve for; repeat it.")
    ] = None,
    floor: Annotated[
        list[float] | None, typer.Option(help="A floor to solve a goal for; repeat it.")
    ] = None,
    method: output.Method = "auto",
    paths: Annotated[int, typer.Option(help="Paths on which to measure.")] = DEFAULT_PATHS,
    seed: output.Seed = 0,
    threads: output.Threads = None,
    points: output.Points = None,
    nodes: output.Nodes = None,
    tolerance: output.Tolerance = None,
    as_json: output.AsJson = False,
    out: Annotated[
        Path | None, typer.Option(help="Write a page, a table and the JSON to this folder.")
    ] = None,
) -> None:
    """Trace cost against security, and match the current policy."""
    from pensionx._io.messages import in_file
    from pensionx._io.plan_file import load_plan
    from pensionx._models.kinds import require_funding
    from pensionx._report.frontier import FrontierReport
    from pensionx._simulation.frontier import trace

    given = load_plan(plan_file)
    options = {"method": method, "points": points, "nodes": nodes, "tolerance": tolerance}
    with in_file(plan_file), progress_bar("Tracing the frontier") as progress:
        plan = require_funding(given)
        output.make_folder(out)
        settings = paths, seed, threads, progress, options
        traced = trace(plan, weight or None, *settings, floors=floor or None)
    output.publish(FrontierReport(traced), plan_file, out, as_json)
