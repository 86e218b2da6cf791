"""`pensionx validate`."""

from typing import Annotated

import typer

from pensionx._interfaces.cli import output
from pensionx._interfaces.validation.papers import paper_names
from pensionx._version import __version__


def validate(
    paper: Annotated[
        str | None,
        typer.Argument(metavar="[PAPER]", help=f"All, or one of: {', '.join(paper_names())}."),
    ] = None,
    as_json: output.AsJson = False,
) -> None:
    """Recompute published tables with pensionx's own solvers. Exits with 1 on a miss."""
    from pensionx._interfaces.report.render.plain import to_json
    from pensionx._interfaces.validation.run import validate_paper
    from pensionx._interfaces.validation.terminal import describe_paper, describe_totals

    results = []
    for name in paper_names() if paper is None else [paper]:
        results.append(validate_paper(name))
        if not as_json:
            typer.echo(describe_paper(results[-1]))
    passed = all(result["passed"] for result in results)
    if as_json:
        typer.echo(to_json({"version": __version__, "passed": passed, "papers": results}), nl=False)
    else:
        typer.echo(describe_totals(results))
    if not passed:
        raise typer.Exit(1)
