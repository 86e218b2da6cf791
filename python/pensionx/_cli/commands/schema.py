"""`pensionx schema`."""

import typer

from pensionx._io.plan_schema import plan_schema


def schema() -> None:
    """Print the JSON Schema of plan files, for editors and for other programs."""
    typer.echo(plan_schema(), nl=False)
