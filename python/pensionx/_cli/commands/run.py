"""`pensionx run`."""

from pathlib import Path
from typing import Annotated

import typer

from pensionx._checks import as_count
from pensionx._cli.progress import progress_bar
from pensionx._core import InputError, SolveError
from pensionx._files import write_atomically
from pensionx._io.plan_file import load_plan
from pensionx._report.summary import summarise, to_json
from pensionx._report.terminal import describe
from pensionx._simulation.simulate import DEFAULT_PATHS, check_simulation, simulate
from pensionx._solvers.solve import METHODS, solve
from pensionx.core._paths import MAX_PATHS


def run(
    plan_file: Annotated[Path, typer.Argument(metavar="PLAN", help="A plan file, in TOML.")],
    method: Annotated[str, typer.Option(help=f"One of: {', '.join(METHODS)}.")] = "auto",
    paths: Annotated[int, typer.Option(help="Paths to simulate; 0 for none.")] = DEFAULT_PATHS,
    seed: Annotated[int, typer.Option(help="Fixes the random paths.")] = 0,
    threads: Annotated[int | None, typer.Option(help="Every core by default.")] = None,
    points: Annotated[int | None, typer.Option(help="Override the number of grid points.")] = None,
    nodes: Annotated[int | None, typer.Option(help="Override the number of return nodes.")] = None,
    as_json: Annotated[bool, typer.Option("--json", help="Print one JSON object.")] = False,
    out: Annotated[Path | None, typer.Option(help="Also write the results to this folder.")] = None,
) -> None:
    """Solve a plan, simulate it, and say what to do today and what to expect."""
    plan = load_plan(plan_file)
    simulation = None
    try:
        if as_count("paths", paths, 0, MAX_PATHS):
            check_simulation(plan, paths, seed, threads)
        if out is not None:
            _make_folder(out)
        with progress_bar("Solving") as progress:
            policy = solve(
                plan, method, threads=threads, points=points, nodes=nodes, progress=progress
            )
        with progress_bar("Estimating the error") as progress:
            policy.diagnostics._estimate_error(progress)
        if paths:
            with progress_bar("Simulating") as progress:
                simulation = simulate(
                    plan, policy, paths, seed=seed, threads=threads, progress=progress
                )
    except (InputError, SolveError) as error:
        kind = InputError if isinstance(error, InputError) else SolveError
        raise kind(f"{plan_file}: {error}") from None
    summary = summarise(policy, simulation)
    typer.echo(to_json(summary) if as_json else describe(summary), nl=False)
    if out is not None:
        write_atomically(out / "result.json", to_json(summary))


def _make_folder(folder: Path) -> None:
    try:
        folder.mkdir(parents=True, exist_ok=True)
    except OSError as error:
        raise InputError(f"--out {folder} cannot be made a folder ({error.strerror}).") from None
