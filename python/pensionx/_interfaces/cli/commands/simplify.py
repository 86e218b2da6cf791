"""`pensionx simplify`."""

from typing import Annotated

import typer

from pensionx._base.defaults import DEFAULT_PATHS
from pensionx._interfaces.cli import output


def simplify(
    plan_file: output.PlanFile,
    paths: Annotated[int, typer.Option(help="Fresh paths on which to measure.")] = DEFAULT_PATHS,
    seed: output.Seed = 0,
    threads: output.Threads = None,
    as_json: output.AsJson = False,
    out: output.Out = None,
) -> None:
    """Find the best fixed mix and the best table of funding triggers, and what each keeps."""
    from pensionx import rules
    from pensionx._interfaces.report.sponsor.simple import SimpleReport
    from pensionx._models.kinds import require_funding

    output.report_on(
        plan_file,
        require_funding,
        "Searching for simple rules",
        lambda plan, progress: SimpleReport(
            rules.simplify(plan, paths=paths, seed=seed, threads=threads, progress=progress)
        ),
        out,
        as_json,
    )
