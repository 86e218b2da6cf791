"""`pensionx schema`."""

import typer


def schema() -> None:
    """Print the JSON Schema of plan files, for editors and for other programs."""
    from pensionx._inputs.plan_schema import plan_schema

    typer.echo(plan_schema(), nl=False)
