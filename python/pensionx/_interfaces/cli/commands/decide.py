"""`pensionx decide`."""

from pathlib import Path
from typing import Annotated

import typer

from pensionx._interfaces.cli import output


def decide(
    policy_file: Annotated[Path, typer.Argument(metavar="POLICY", help="A policy file (.pxp).")],
    fund: Annotated[float, typer.Option("--fund", "--wealth", help="The fund, or the savings.")],
    time: Annotated[float, typer.Option(help="Years since the plan's today.")] = 0.0,
    as_json: Annotated[bool, typer.Option("--json", help="Print one JSON object.")] = False,
    regime: Annotated[str | None, typer.Option(help="The regime. By default, today's.")] = None,
    rate: Annotated[
        float | None, typer.Option(help="The short rate, such as 0.03. By default, as expected.")
    ] = None,
    wage_level: Annotated[
        float | None, typer.Option(help="A saver's usual wage over the scheduled one, such as 1.2.")
    ] = None,
    last_contribution: Annotated[
        float | None,
        typer.Option(help="The yearly amount paid until then. By default, the plan's."),
    ] = None,
) -> None:
    """Say what a saved policy does at a fund and a time."""
    from pensionx._inputs.messages import in_file
    from pensionx._interfaces.files.policy_file import load_policy
    from pensionx._interfaces.report.decision import decision_at, in_words
    from pensionx._interfaces.report.render.plain import to_json

    policy = load_policy(policy_file)
    with in_file(policy_file):
        answer = decision_at(policy, fund, time, regime, rate, wage_level, last_contribution)
    output.say(to_json(answer) if as_json else in_words(answer, policy._naming), nl=False)
