"""`pensionx run`."""

from dataclasses import replace
from pathlib import Path
from typing import Annotated, Any

import typer

from pensionx import rules
from pensionx._checks import as_count
from pensionx._cli import output
from pensionx._cli.progress import progress_bar
from pensionx._core import InputError, SolveError
from pensionx._io.plan_file import load_plan, naming
from pensionx._io.policy_file import save_policy
from pensionx._models.defined_benefit import DefinedBenefit
from pensionx._models.plan import Plan
from pensionx._models.with_profit import WithProfit
from pensionx._policy.base import Policy
from pensionx._report import contents
from pensionx._report.findings import Findings
from pensionx._report.summary import to_json
from pensionx._simulation.compare import Comparison
from pensionx._simulation.frontier import obstacle, trace
from pensionx._simulation.result import Simulation
from pensionx._simulation.simulate import DEFAULT_PATHS, check_simulation, simulate
from pensionx._solvers.solve import solve
from pensionx.core._paths import MAX_PATHS


def run(
    plan_file: output.PlanFile,
    method: output.Method = "auto",
    paths: Annotated[int, typer.Option(help="Paths to simulate; 0 for none.")] = DEFAULT_PATHS,
    seed: output.Seed = 0,
    threads: output.Threads = None,
    points: output.Points = None,
    nodes: output.Nodes = None,
    as_json: output.AsJson = False,
    out: Annotated[
        Path | None, typer.Option(help="Write a report, tables and the JSON to this folder.")
    ] = None,
    frontier: Annotated[
        bool, typer.Option(help="Whether the report has the frontier, which takes several solves.")
    ] = True,
) -> None:
    """Solve a plan, simulate it, and say what to do today and what to expect."""
    plan = load_plan(plan_file)
    options = {"method": method, "points": points, "nodes": nodes}
    with naming(plan_file):
        as_count("paths", paths, 0, MAX_PATHS)
        if isinstance(plan, WithProfit):
            output.make_folder(out)
            outcome = _with_profit(plan, paths, seed, threads, options)
        else:
            if paths:
                check_simulation(plan, paths, seed, threads)
            output.make_folder(out)
            findings = _investigate(plan, paths, seed, threads, options)
            if out is not None and frontier:
                findings = _with_frontier(findings, threads, options)
            outcome = contents.of_findings(findings)
    summary = outcome.summary
    if out is not None:
        report = output.page(plan_file, outcome.title, outcome.sections(), summary)
        files = {"result.json": to_json(summary), "report.html": report, **outcome.tables()}
        output.write_folder(out, files, plan_file, summary["plan"])
        if outcome.policy is not None:
            _save(outcome.policy, out / "policy.pxp")
    typer.echo(to_json(summary) if as_json else outcome.text, nl=False)
    if out is not None and not as_json:
        typer.echo(f"\nThe report is {out / 'report.html'}")


def _save(policy: Policy, path: Path) -> None:
    """Not every policy fits in a file, and the rest of the run stands without one."""
    try:
        save_policy(policy, path)
    except InputError as error:
        stale = f" {path} is from an earlier run." if path.is_file() else ""
        typer.echo(f"The policy was not saved. {error}{stale}", err=True)


def _with_profit(
    plan: WithProfit, paths: int, seed: int, threads: int | None, options: dict[str, Any]
) -> contents.Contents:
    if options["method"] not in ("auto", "analytic") or options["points"] or options["nodes"]:
        raise InputError(
            "A with-profit fund has exact formulas. Leave out --method, --points and --nodes."
        )
    from pensionx._report.with_profit.page import of_with_profit

    return of_with_profit(plan, paths, seed, threads)


def _investigate(
    plan: Plan, paths: int, seed: int, threads: int | None, options: dict[str, Any]
) -> Findings:
    def follow(policy: Policy, label: str) -> Simulation:
        with progress_bar(label) as progress:
            return simulate(plan, policy, paths, seed=seed, threads=threads, progress=progress)

    with progress_bar("Solving") as progress:
        policy = solve(plan, threads=threads, progress=progress, **options)
    with progress_bar("Estimating the error") as progress:
        policy.diagnostics._estimate_error(progress)
    simulation = follow(policy, "Simulating") if paths else None
    if not isinstance(plan, DefinedBenefit) or plan.current_policy is None:
        return Findings(policy, simulation)
    current = rules.current(plan)
    if simulation is None:
        return Findings(policy, None, current)
    both = Comparison(simulation, follow(current, "Simulating the current policy"), threads)
    return Findings(policy, simulation, current, both)


def _with_frontier(findings: Findings, threads: int | None, options: dict[str, Any]) -> Findings:
    """A frontier that cannot be traced does not cost the user the rest of the report."""
    plan, result = findings.policy.plan, findings.simulation
    if result is None or not isinstance(plan, DefinedBenefit) or obstacle(plan):
        return findings
    paths, known = min(result.paths, DEFAULT_PATHS), (findings.policy, findings.current)
    try:
        with progress_bar("Tracing the frontier") as progress:
            traced = trace(plan, None, paths, result.seed, threads, progress, options, *known)
    except (InputError, SolveError) as error:
        return replace(findings, notes=(f"The frontier is left out. {error}",))
    return replace(findings, frontier=traced)
