"""`pensionx decide`."""

import contextlib
import warnings
from dataclasses import asdict
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

from pensionx._core import InputError
from pensionx._io.plan_file import naming
from pensionx._report.summary import cash_share, to_json
from pensionx._report.terminal import table
from pensionx._report.words import money, share, years

if TYPE_CHECKING:
    from pensionx._io.loaded_policy import LoadedPolicy


def decide(
    policy_file: Annotated[Path, typer.Argument(metavar="POLICY", help="A policy file (.pxp).")],
    fund: Annotated[float, typer.Option("--fund", "--wealth", help="The fund, or the savings.")],
    time: Annotated[float, typer.Option(help="Years since the plan's today.")] = 0.0,
    as_json: Annotated[bool, typer.Option("--json", help="Print one JSON object.")] = False,
) -> None:
    """Say what a saved policy does at a fund and a time."""
    from pensionx._io.policy_file import load_policy

    policy = load_policy(policy_file)
    with naming(policy_file):
        answer = _answer(policy, fund, time)
    typer.echo(to_json(answer) if as_json else _in_words(answer), nl=False)


def _answer(policy: "LoadedPolicy", fund: float, time: float) -> dict[str, Any]:
    flow = policy._flow_name
    with warnings.catch_warnings(action="ignore", category=RuntimeWarning):
        weights = policy.weights(fund, time)
    answer = {
        "version": policy.version,
        "fund": fund,
        "time": time,
        flow: getattr(policy, flow)(fund, time),
        "names": _names(policy, len(weights)),
        "weights": weights,
        "cash": cash_share(weights),
        "holdings": policy.holdings(fund, time),
        "warnings": [],
    }
    if policy._terms.chooses_death_sum:
        answer["death_sum"] = policy.death_sum(fund, time)
    if policy._has_value:
        answer["value"] = policy.value(fund, time)
    date = policy._date(time)
    low, high = (policy._native.unit(date) * end for end in policy._table.knots(date).grid)
    if not low <= fund <= high:
        answer["warnings"].append(
            f"The policy was solved for funds from {money(low)} to {money(high)}, and is "
            "extrapolated here."
        )
    with contextlib.suppress(InputError):
        answer["tabulation"] = {
            when: {flow: error["contribution"], "weights": error["weights"]}
            for when, error in asdict(policy.diagnostics.tabulation).items()
        }
    return answer


def _names(policy: "LoadedPolicy", assets: int) -> list[str]:
    with contextlib.suppress(KeyError, TypeError):
        if len(names := policy._description["plan"]["market"]["names"]) == assets:
            return [str(name).encode(errors="replace").decode() for name in names]
    return [f"asset {number + 1}" for number in range(assets)]


def _in_words(answer: dict[str, Any]) -> str:
    saver = "consumption" in answer
    flow = "consumption" if saver else "contribution"
    rows = [
        [name, share(weight), money(held, answer["fund"] or None)]
        for name, weight, held in zip(
            answer["names"], answer["weights"], answer["holdings"], strict=True
        )
    ]
    lines = [
        f"Year {years(answer['time'])}: {'wealth' if saver else 'fund'} {money(answer['fund'])}",
        f"  {'Consume' if saver else 'Contribute'} {money(answer[flow])} a year, and invest:",
        *("  " + line for line in table([*rows, ["cash", share(answer["cash"]), ""]])),
    ]
    if "death_sum" in answer:
        lines.append(f"  Insure a death sum of {money(answer['death_sum'])}.")
    for when, error in answer.get("tabulation", {}).items():
        if error["weights"] > 1e-9 or error[flow] > 1e-9 * abs(answer["fund"]):
            lines.append(
                f"Tabulating moved the {flow} by up to {error[flow]:.2g} and a weight by up to "
                f"{error['weights']:.2g} {when.replace('_', ' ')}."
            )
    return "\n".join([*lines, *(f"Warning: {text}" for text in answer["warnings"])]) + "\n"
