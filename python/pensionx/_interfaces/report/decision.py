"""What a saved policy does at one fund and time, as data and as text."""

import contextlib
import warnings
from dataclasses import asdict
from typing import Any

from pensionx._base.checks import as_number
from pensionx._base.naming import Naming
from pensionx._base.style import figure
from pensionx._core import InputError
from pensionx._interfaces.files.policy_file import LoadedPolicy
from pensionx._interfaces.report.render.terminal import table
from pensionx._interfaces.report.render.words import money, share, years
from pensionx._methods.policy.decider import cash_share
from pensionx._methods.policy.table import TablePolicy


def _state_at(saved: LoadedPolicy, time: float) -> dict[str, Any]:
    """The state for which a policy decides if none is given."""
    if (stacked := saved._stacked) is None:
        return {}
    if stacked.regimes:
        return {"regime": stacked.regimes[stacked.today].decode(errors="replace")}
    return {
        "rate": float(stacked.rates[stacked.date(time) * stacked.layers.states + stacked.today])
    }


def decision_at(
    saved: LoadedPolicy,
    fund: float,
    time: float,
    regime: str | None = None,
    rate: float | None = None,
    wage_level: float | None = None,
    last: float | None = None,
) -> dict[str, Any]:
    state = {key: value for key, value in (("regime", regime), ("rate", rate)) if value is not None}
    policy = saved.given(regime=regime, rate=rate) if state else saved
    policy = policy if last is None else policy._after(as_number("last_contribution", last))
    assert isinstance(policy, TablePolicy)
    flow = policy._naming.payment
    wage = {} if wage_level is None else {"wage_level": wage_level}
    with warnings.catch_warnings(action="ignore", category=RuntimeWarning):
        weights = policy.weights(fund, time, **wage)
    answer = {
        "version": saved.version,
        "fund": fund,
        "time": time,
        **(state or _state_at(saved, time)),
        **wage,
        flow: getattr(policy, flow)(fund, time, **wage),
        "names": saved._asset_names,
        "weights": weights,
        "cash": cash_share(weights),
        "holdings": policy.holdings(fund, time, **wage),
        "warnings": [],
    }
    if policy._terms.last_flow.size:
        answer["last_contribution"] = float(policy._terms.last_flow[policy._date(time)])
    if policy._terms.chooses_death_sum:
        answer["death_sum"] = policy.death_sum(fund, time, **wage)
    if policy._has_value:
        answer["value"] = policy.value(fund, time, **wage)
    date = policy._date(time)
    unit = policy._native.unit(date) * (wage_level or 1)
    low, high = (unit * end for end in policy._table.knots(date).grid)
    if not low <= fund <= high:
        answer["warnings"].append(
            f"The policy was solved for funds from {money(low)} to {money(high)}, and is "
            "extrapolated here."
        )
    with contextlib.suppress(InputError):
        answer["tabulation"] = {
            when: {flow: error["contribution"], "weights": error["weights"]}
            for when, error in asdict(saved.diagnostics.tabulation).items()
        }
    return answer


def in_words(answer: dict[str, Any], naming: Naming) -> str:
    flow = naming.payment
    rows = [
        [name, share(weight), money(held, answer["fund"] or None)]
        for name, weight, held in zip(
            answer["names"], answer["weights"], answer["holdings"], strict=True
        )
    ]
    state = f", in regime {answer['regime']}" if "regime" in answer else ""
    state += f", at a short rate of {answer['rate']:.2%}" if "rate" in answer else ""
    if "last_contribution" in answer:
        state += f", after contributing {money(answer['last_contribution'])} a year"
    lines = [
        f"Year {years(answer['time'])}: {naming.fund} {money(answer['fund'])}{state}",
        f"  {naming.verb} {money(answer[flow])} a year, and invest:",
        *("  " + line for line in table([*rows, ["cash", share(answer["cash"]), ""]])),
    ]
    if "death_sum" in answer:
        lines.append(f"  Insure a death sum of {money(answer['death_sum'])}.")
    for when, error in answer.get("tabulation", {}).items():
        if error["weights"] > 1e-9 or error[flow] > 1e-9 * abs(answer["fund"]):
            lines.append(
                f"Tabulating moved the {flow} by up to {figure(error[flow], 2)} and a weight by "
                f"up to {figure(error['weights'], 2)} {when.replace('_', ' ')}."
            )
    return "\n".join([*lines, *(f"Warning: {text}" for text in answer["warnings"])]) + "\n"
