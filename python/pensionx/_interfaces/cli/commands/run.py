"""`pensionx run`."""

from dataclasses import replace
from pathlib import Path
from typing import Annotated, Any

import typer

from pensionx._base.defaults import DEFAULT_PATHS
from pensionx._interfaces.cli import output
from pensionx._interfaces.cli.progress import progress_bar


def run(
    plan_file: output.PlanFile,
    method: output.Method = "auto",
    paths: Annotated[int, typer.Option(help="Paths to simulate; 0 for none.")] = DEFAULT_PATHS,
    seed: output.Seed = 0,
    threads: output.Threads = None,
    points: output.Points = None,
    nodes: output.Nodes = None,
    tolerance: output.Tolerance = None,
    continuous: Annotated[
        bool, typer.Option("--continuous", help="With --tolerance: extrapolate to continuous time.")
    ] = False,
    as_json: output.AsJson = False,
    details: Annotated[
        bool, typer.Option("--details", help="Also print the outlook, the risks and the accuracy.")
    ] = False,
    out: Annotated[
        Path | None,
        typer.Option(help="Write a report, a workbook, tables and the JSON to this folder."),
    ] = None,
    frontier: Annotated[
        bool, typer.Option(help="Whether the report has the frontier, which takes several solves.")
    ] = True,
    what_if: Annotated[
        bool, typer.Option(help="Whether the report has what-ifs, which take a rough solve each.")
    ] = True,
    certify: Annotated[
        bool, typer.Option("--certify", help="Prove how close to optimal the policy is.")
    ] = False,
    policy: Annotated[
        Path | None,
        typer.Option(help="Judge this policy file, or this plan's optimum, on the scenario set."),
    ] = None,
) -> None:
    """Solve a plan, simulate it, and say what to do today and what to expect."""
    from pensionx._base.checks import as_count
    from pensionx._inputs.messages import in_file
    from pensionx._inputs.plan_file import load_plan
    from pensionx._inputs.tables.reading import recording
    from pensionx._interfaces.cli.given import given_policy
    from pensionx._interfaces.report.models import report_class
    from pensionx._interfaces.report.report import Request
    from pensionx.core._paths import MAX_PATHS

    options = {"method": method, "points": points, "nodes": nodes, "tolerance": tolerance}
    options |= {"continuous": True} if continuous else {}
    whole = out is not None
    shown: dict[str, Any] = {
        "whole": whole,
        "details": details,
        "frontier": frontier and whole,
        "what_if": what_if and whole,
        "certify": certify,
    }
    request = Request(paths, seed, threads, options, progress_bar, None, **shown)
    with recording() as log:
        plan = load_plan(plan_file)
        # A doubt about a file should not wait for a long solve.
        for doubt in log.warnings():
            output.say(f"Warning: {doubt}", err=True)
        kind = report_class(plan.model)
        with in_file(plan_file):
            as_count("paths", paths, 0, MAX_PATHS)
            kind.check(plan, request)
            if getattr(plan, "what_if", None):
                from pensionx._results.what_if.variants import check_what_ifs

                check_what_ifs(plan)
            if certify:
                from pensionx._methods.certificate.scope import require_certifiable
                from pensionx._models.kinds import require_plan

                require_certifiable(require_plan(plan))
            output.make_folder(out)
        if policy is not None:
            request = replace(request, given=given_policy(policy, plan, request))
        with in_file(plan_file):
            report = kind(plan, request)
    report.add_data_files(log)
    output.publish(report, plan_file, out, as_json)
    if out is not None and not as_json:
        output.say(f"\nThe report is {out / report.page_name}")
