"""`pensionx stress`."""

from typing import Annotated

import typer

from pensionx._base.defaults import DEFAULT_PATHS
from pensionx._interfaces.cli import output


def stress(
    plan_file: output.PlanFile,
    paths: Annotated[int, typer.Option(help="Paths for later years; 0 for none.")] = DEFAULT_PATHS,
    seed: output.Seed = 0,
    threads: output.Threads = None,
    as_json: output.AsJson = False,
    out: output.Out = None,
) -> None:
    """Show funding and contributions after shocks to rates, assets, benefits and the sponsor."""
    from pensionx._interfaces.report.sponsor.stress import StressReport
    from pensionx._models.kinds import require_funding
    from pensionx._results.risk.stress import stress as run_test

    output.report_on(
        plan_file,
        require_funding,
        "Stress tests",
        lambda plan, progress: StressReport(
            run_test(plan, paths=paths, seed=seed, threads=threads, progress=progress)
        ),
        out,
        as_json,
    )
