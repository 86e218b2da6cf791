"""`pensionx decide`."""

from pathlib import Path
from typing import Annotated

import typer

from pensionx._interfaces.cli import output


def decide(
    policy_file: Annotated[Path, typer.Argument(metavar="POLICY", help="A policy file (.pxp).")],
    fund: Annotated[float, typer.Option("--fund", "--wealth", help="The fund, or the savings.")],
    time: Annotated[float, typer.Option(help="Years since the plan's today.")] = 0.0,
    as_json: output.AsJson = False,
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
    liability: Annotated[
        float | None, typer.Option(help="For a fitted rule. By default, the usual one.")
    ] = None,
    normal_cost: Annotated[
        float | None, typer.Option(help="For a fitted rule. By default, its usual share.")
    ] = None,
    price_level: Annotated[
        float | None, typer.Option(help="For a fitted rule: the price index, which is 1 today.")
    ] = None,
    holding: Annotated[
        list[str] | None,
        typer.Option(metavar="ASSET=AMOUNT", help="For a fitted rule: what is held. Repeat it."),
    ] = None,
    signal: Annotated[
        list[str] | None,
        typer.Option(metavar="NAME=VALUE", help="For a fitted rule: a signal's value. Repeat it."),
    ] = None,
    alive: Annotated[
        str | None, typer.Option(help='Of a couple: "both" by default, "saver" or "partner".')
    ] = None,
) -> None:
    """Say what a saved policy does at a fund and a time."""
    from pensionx._inputs.messages import in_file
    from pensionx._interfaces.files.policy_file import load_policy
    from pensionx._interfaces.report.decision import decision_at, in_words, named_numbers
    from pensionx._interfaces.report.render.plain import to_json

    policy = load_policy(policy_file)
    with in_file(policy_file):
        read = {
            "liability": liability,
            "normal_cost": normal_cost,
            "price_level": price_level,
            "holdings": named_numbers("--holding", holding),
            "signals": named_numbers("--signal", signal),
        }
        answer = decision_at(
            policy, fund, time, regime, rate, wage_level, last_contribution, read, alive
        )
    output.say(to_json(answer) if as_json else in_words(answer, policy._naming), nl=False)
