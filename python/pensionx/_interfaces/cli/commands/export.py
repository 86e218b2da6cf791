"""`pensionx export`."""

from pathlib import Path
from typing import Annotated

import typer

from pensionx._core import InputError
from pensionx._interfaces.cli import output


def export(
    plan_file: output.PlanFile,
    out: Annotated[Path, typer.Option(help="The file to write.")] = Path("problem.pxq"),
    points: output.Points = None,
    nodes: output.Nodes = None,
) -> None:
    """Write a plan as a problem file, which the C library can solve and simulate."""
    from pensionx._base.files import is_one_of
    from pensionx._inputs.messages import in_file
    from pensionx._inputs.plan_file import load_plan, named_files
    from pensionx._interfaces.files.problem_file import save_problem
    from pensionx._models.kinds import require_plan

    loaded = load_plan(plan_file)
    if is_one_of(out, [plan_file, *named_files(loaded.model_dump(warnings=False))]):
        raise InputError(f"{out}: is an input of the plan. Choose another file for --out.")
    with in_file(plan_file):
        plan = require_plan(loaded)
        save_problem(plan, out, points=points, nodes=nodes)
    for warning in plan._warnings:
        output.say(f"Warning: {warning}", err=True)
    output.say(f"Wrote {out}")
