"""`pensionx simplify`."""

from pathlib import Path
from typing import Annotated

import typer

from pensionx._cli import output
from pensionx._cli.progress import progress_bar
from pensionx._defaults import DEFAULT_PATHS


def simplify(
    plan_file: output.PlanFile,
    paths: Annotated[int, typer.Option(help="Fresh paths on which to measure.")] = DEFAULT_PATHS,
    seed: output.Seed = 0,
    threads: output.Threads = None,
    as_json: output.AsJson = False,
    out: Annotated[
        Path | None, typer.Option(help="Write a page, a table and the JSON to this folder.")
    ] = None,
) -> None:
    """Find the best fixed mix and the best table of funding triggers, and what each keeps."""
    from pensionx import rules
    from pensionx._io.messages import in_file
    from pensionx._io.plan_file import load_plan
    from pensionx._models.kinds import require_funding
    from pensionx._report.simple import SimpleReport
    from pensionx._tables.reading import recording

    with recording() as log:
        given = load_plan(plan_file)
    with in_file(plan_file), progress_bar("Searching for simple rules") as progress:
        plan = require_funding(given)
        output.make_folder(out)
        found = rules.simplify(plan, paths=paths, seed=seed, threads=threads, progress=progress)
    report = SimpleReport(found)
    report.add_data_files(log)
    output.publish(report, plan_file, out, as_json)
