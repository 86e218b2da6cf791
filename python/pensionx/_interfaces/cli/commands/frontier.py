"""`pensionx frontier`."""

from typing import Annotated

import typer

from pensionx._base.defaults import DEFAULT_PATHS
from pensionx._interfaces.cli import output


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
    out: output.Out = None,
) -> None:
    """Trace cost against security, and match the current policy."""
    from pensionx._interfaces.report.sponsor.frontier import FrontierReport
    from pensionx._models.kinds import require_funding
    from pensionx._results.simulation.frontier import trace

    options = {"method": method, "points": points, "nodes": nodes, "tolerance": tolerance}
    output.report_on(
        plan_file,
        require_funding,
        "Tracing the frontier",
        lambda plan, progress: FrontierReport(
            trace(
                plan, weight or None, paths, seed, threads, progress, options, floors=floor or None
            )
        ),
        out,
        as_json,
    )
