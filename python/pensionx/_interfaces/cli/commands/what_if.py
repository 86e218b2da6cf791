"""`pensionx what-if`."""

from typing import Annotated

import typer

from pensionx._base.defaults import DEFAULT_PATHS
from pensionx._interfaces.cli import output


def what_if(
    plan_file: output.PlanFile,
    paths: Annotated[int, typer.Option(help="Paths for each row; 0 for none.")] = DEFAULT_PATHS,
    seed: output.Seed = 0,
    threads: output.Threads = None,
    rough: Annotated[
        bool, typer.Option("--rough", help="Give the report's much quicker estimates.")
    ] = False,
    as_json: output.AsJson = False,
    out: output.Out = None,
) -> None:
    """Find the best policy again under other assumptions, beside the unchanged advice."""
    from pensionx._interfaces.report.what_if import WhatIfReport
    from pensionx._models.kinds import require_plan
    from pensionx._results.what_if.run import what_if as solve_each

    output.report_on(
        plan_file,
        require_plan,
        "Solving the what-ifs",
        lambda plan, progress: WhatIfReport(
            solve_each(
                plan, paths=paths, seed=seed, threads=threads, rough=rough, progress=progress
            )
        ),
        out,
        as_json,
    )
