"""`pensionx explain`."""

from pathlib import Path
from typing import Annotated

import typer

from pensionx._interfaces.cli import output
from pensionx._interfaces.cli.progress import progress_bar


def explain(
    old_file: Annotated[Path, typer.Argument(metavar="OLD", help="The last valuation's plan.")],
    new_file: Annotated[Path, typer.Argument(metavar="NEW", help="This valuation's plan.")],
    threads: output.Threads = None,
    as_json: output.AsJson = False,
    out: output.Out = None,
) -> None:
    """Say why the advice changed between two valuations, in steps that add up."""
    from pensionx._inputs.messages import in_file
    from pensionx._inputs.plan_file import load_plan, named_files
    from pensionx._inputs.tables.reading import recording
    from pensionx._interfaces.report.explanation import ExplanationReport
    from pensionx._models.kinds import require_plan
    from pensionx._models.plan import Plan
    from pensionx._results.what_if.explain import explain as take_steps

    def read(file: Path) -> Plan:
        plan = load_plan(file)
        with in_file(file):
            return require_plan(plan)

    with recording() as log:
        old, new = read(old_file), read(new_file)
    output.make_folder(out)
    with progress_bar("Solving the steps") as progress:
        report = ExplanationReport(take_steps(old, new, threads=threads, progress=progress))
    report.add_data_files(log)
    output.publish(report, new_file, out, as_json, [old_file, *named_files(old.model_dump())])
    if out is not None and not as_json:
        output.say(f"\nThe chart is in {out / report.page_name}")
