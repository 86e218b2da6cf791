"""What the advice gains on the current policy, and what it gives up."""

from collections.abc import Iterator, Sequence

import numpy as np

from pensionx._interfaces.report.render.blocks import Summary
from pensionx._interfaces.report.render.words import (
    chance,
    listed,
    money,
    period_of,
    share,
    when,
    worst,
)

#: The advice gives something up if it is worse by so much: in a chance or a funded ratio, and in
#: the typical change of the contribution, as a factor and as a share of the liability.
NOTABLE_SHARE, NOTABLE_FACTOR, NOTABLE_CHANGE = 0.03, 1.25, 2e-4
#: More spells of years than this are counted, and not listed.
_MOST_SPELLS = 3
_COSTS = {"lower": "is cheaper than", "same": "costs as much as", "higher": "costs more than"}


def claim(summary: Summary) -> Iterator[str]:
    """Under a goal, the cost is the one that was minimised."""
    compared, has_goal = summary["comparison"], bool(summary["plan"]["goal"])
    verdict, ours, theirs = (compared[key] for key in ("verdict", "optimal", "current"))
    side = verdict["minimised_cost" if has_goal else "cost"]
    yield f"The advice {_COSTS[side]} the current policy, {_safety(side, verdict)}."
    costs = [one["loss_mean" if has_goal else "cost"] for one in (ours, theirs)]
    amounts = " against ".join(money(cost, max(map(abs, costs))) for cost in costs)
    period = summary["plan"]["horizon"] if has_goal else ours["years"]
    yield f"Over {period_of(period)} it costs {amounts}."
    if has_goal and side == "lower":
        one, other = (x["total"] - x["unsteadiness"] for x in summary["cost_parts"].values())
        if one >= other:
            yield (
                "The saving is all in the charge for unsteadiness: without that, it costs "
                f"{money(one)} against {money(other, one)}."
            )
    end = _against(ours["tail_funding"], theirs["tail_funding"], " funded")
    text = f"In {when(ours['last_year'])}, {worst(ours['tail'])} of outcomes averages {end}"
    advised, now = _by_year(ours), _by_year(theirs)
    year = min(verdict["less_safe_years"], key=lambda t: advised[t] - now[t], default=None)
    if year is not None and year != ours["last_year"]:
        text += f", and in {when(year)}, {_against(advised[year], now[year])}"
    yield f"{text}."
    if missed := verdict["current_misses_floor"]:
        yield f"The current policy misses the goal's floor {spells(missed, verdict['years'])}."


def _safety(cost: str, verdict: Summary) -> str:
    shown, higher, lower = (verdict[key] for key in ("years", "safer_years", "less_safe_years"))
    some = f"{len(higher)} of the {len(shown)} years shown"
    if lower:
        when_lower = "in every year shown" if lower == shown else spells(lower, shown)
        text = f"{'but' if cost != 'higher' else 'and'} is less safe {when_lower}"
        return f"{text}, though safer in {some}" if higher else text
    if not higher:
        return "and is no safer" if cost == "higher" else "and is as safe"
    extent = "every year shown" if higher == shown else f"{some}, and as safe in the rest"
    return f"{'but' if cost == 'higher' else 'and'} is safer in {extent}"


def spells(times: Sequence[float], shown: Sequence[float]) -> str:
    runs = np.split(times, np.flatnonzero(np.diff(np.searchsorted(shown, times)) > 1) + 1)
    if len(runs) > _MOST_SPELLS:
        return f"in {len(times)} of the years from {when(times[0])} to {when(times[-1])}"
    return listed(
        [f"from {when(x[0])} to {when(x[-1])}" if x.size > 1 else f"in {when(x[0])}" for x in runs]
    )


def _by_year(outcomes: Summary) -> dict[float, float]:
    tails = outcomes["tail_by_year"]
    return dict(zip(tails["times"].tolist(), tails["funding"].tolist(), strict=True))


def _against(ours: float, theirs: float, unit: str = "") -> str:
    decimals = 0 if abs(ours - theirs) > 0.02 else 1
    return f"{share(ours, decimals)}{unit} against {share(theirs, decimals)}"


def given_up(summary: Summary) -> list[str]:
    """The outcomes, besides the cost and the tail, on which the current policy does better."""
    found = list(_worse(summary))
    return [f"{first[:-1]} under the current policy." for first in found[:1]] + found[1:]


def _worse(summary: Summary) -> Iterator[str]:
    if "verdict" not in (compared := summary.get("comparison", {})):
        return
    ours, theirs = compared["optimal"], compared["current"]
    end = when(ours["last_year"])

    def pair(key: str) -> tuple[float, float]:
        return ours[key], theirs[key]

    one, other = pair("underfunded_chance")
    if one > other + NOTABLE_SHARE:
        yield f"The chance of a deficit in {end} is {chance(one)} against {chance(other)}."
        if other:
            depth = _against(*pair("underfunded_depth"), " of the liability")
            yield f"Such a deficit averages {depth}."
    one, other = pair("funded_ratio_median")
    if one < other - NOTABLE_SHARE:
        yield f"The median outcome in {end} is {_against(one, other, ' funded')}."
    one, other = pair("contribution_change")
    if one > NOTABLE_FACTOR * other + NOTABLE_CHANGE * summary["plan"]["liability"]:
        scale = max(one, abs(summary["decision"]["contribution"]))
        yield (
            f"From one year to the next, the contribution typically moves by {money(one, scale)} "
            f"against {money(other, scale)}."
        )
