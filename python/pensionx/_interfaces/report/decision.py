"""What a saved policy does at one fund and time, as data and as text."""

import contextlib
import warnings
from dataclasses import asdict
from typing import Any

from pensionx._base.checks import as_number, brief
from pensionx._base.naming import Naming
from pensionx._base.style import figure
from pensionx._core import InputError
from pensionx._interfaces.files.policy_file import LoadedFit, LoadedPolicy
from pensionx._interfaces.report.render.terminal import table
from pensionx._interfaces.report.render.words import money, share, years
from pensionx._methods.policy.decider import cash_share
from pensionx._methods.policy.table import TablePolicy

_ALIVE = {"both": ", both alive", "saver": ", the saver alone", "partner": ", the partner alone"}


def _state_at(saved: LoadedPolicy, time: float) -> dict[str, Any]:
    """The state for which a policy decides if none is given."""
    if (stacked := saved._stacked) is None:
        return {}
    if saved._is_for_couple:
        return {"alive": "both"}
    if stacked.regimes:
        return {"regime": stacked.regimes[stacked.today].decode(errors="replace")}
    return {
        "rate": float(stacked.rates[stacked.date(time) * stacked.layers.states + stacked.today])
    }


def named_numbers(option: str, texts: list[str] | None) -> dict[str, float] | None:
    found: dict[str, float] = {}
    for text in texts or ():
        name, _, number = text.rpartition("=")
        try:
            value = float(number.removesuffix("%")) / (100 if number.endswith("%") else 1)
        except ValueError:
            name = ""
        if not name or name in found:
            raise InputError(f"{option} is {brief(text)}; give each name once, as NAME=NUMBER.")
        found[name] = value
    return found or None


def _fitted_state(
    saved: LoadedFit, time: float, read: dict[str, Any], has_state: bool
) -> dict[str, Any]:
    """What a fitted rule read, and a warning of what it had to assume. A regime or a rate takes
    the place of the signals."""
    table, given = saved.table(time), read.get("signals", {})
    names = [] if has_state else saved._signal_names
    signals = {name: given.get(name, table.tilts[name].usual) for name in names}
    assumed = [name for name in signals if name not in given] if time else []
    assumed += ["the liability"] * bool(time and signals and "liability" not in read)
    notes = [f"Usual values were taken for {', '.join(assumed)}."] * bool(assumed)
    if table.bands.any() and "holdings" not in read:
        notes.append(
            "No --holding is given, so these are the rule's aims, before its no-trade bands."
            if saved._date(time)
            else "No --holding is given, so the fund is taken to hold the plan's weights_today."
        )
    notes += [
        f"The signal {name} is {value:g}, far from its usual {table.tilts[name].usual:.3g}. Check "
        "its unit."
        for name, value in given.items()
        if abs(value - table.tilts[name].usual) > 5 * table.tilts[name].spread
    ]
    amounts: dict[str, Any] = {
        key: read[key] for key in ("liability", "normal_cost", "price_level") if key in read
    }
    return {**amounts, "signals": signals, "warnings": notes}


def decision_at(
    saved: LoadedPolicy,
    fund: float,
    time: float,
    regime: str | None = None,
    rate: float | None = None,
    wage_level: float | None = None,
    last: float | None = None,
    read: dict[str, Any] | None = None,
    alive: str | None = None,
) -> dict[str, Any]:
    """`read` has what only a fitted rule reads, as `Policy.given` takes it."""
    read = {key: value for key, value in (read or {}).items() if value is not None}
    given = {"regime": regime, "rate": rate, "alive": alive}
    state = {key: value for key, value in given.items() if value is not None}
    policy = saved.given(regime=regime, rate=rate, alive=alive) if state else saved
    policy = policy._in_fitted_state(read) if read else policy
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
    if isinstance(saved, LoadedFit):
        answer |= _fitted_state(saved, time, read, bool(state))
    if policy._terms.last_flow.size:
        answer["last_contribution"] = float(policy._terms.last_flow[policy._date(time)])
    if policy._terms.saver:
        answer |= {key: getattr(policy, key)(fund, time, **wage) for key in ("withdrawal", "tax")}
    if policy._terms.chooses_death_sum:
        answer["death_sum"] = policy.death_sum(fund, time, **wage)
    if policy._has_value:
        answer["value"] = policy.value(fund, time, **wage)
    date = policy._date(time)
    unit = policy._native.unit(date) * (wage_level or 1)
    if isinstance(saved, LoadedFit) and (usual := saved._native.fitted_terms):
        owed = read.get("liability", 0.0)
        unit *= (
            owed / usual.liability[date]
            if owed and usual.liability[date]
            else read.get("price_level", 1)
        )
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
    state += _ALIVE.get(answer.get("alive", ""), "")
    state += f", at a short rate of {answer['rate']:.2%}" if "rate" in answer else ""
    if "last_contribution" in answer:
        state += f", after contributing {money(answer['last_contribution'])} a year"
    lines = [
        f"Year {years(answer['time'])}: {naming.fund} {money(answer['fund'])}{state}",
        f"  {naming.verb} {money(answer[flow])} a year, and invest:",
        *("  " + line for line in table([*rows, ["cash", share(answer["cash"]), ""]])),
    ]
    if answer.get("tax"):
        moved = "Draw" if answer["withdrawal"] >= 0 else "Pay in"
        drawn = money(abs(answer["withdrawal"]))
        lines.append(f"  {moved} {drawn} a year. Tax on all income is {money(answer['tax'])}.")
    if "death_sum" in answer:
        lines.append(f"  Insure a death sum of {money(answer['death_sum'])}.")
    for when, error in answer.get("tabulation", {}).items():
        if error["weights"] > 1e-9 or error[flow] > 1e-9 * abs(answer["fund"]):
            lines.append(
                f"Tabulating moved the {flow} by up to {figure(error[flow], 2)} and a weight by "
                f"up to {figure(error['weights'], 2)} {when.replace('_', ' ')}."
            )
    return "\n".join([*lines, *(f"Warning: {text}" for text in answer["warnings"])]) + "\n"
