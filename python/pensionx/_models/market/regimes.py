"""Regimes: markets between which the economy moves as a Markov chain."""

from collections.abc import Iterator, Mapping, Sequence
from typing import Annotated, Any

import numpy as np
from pydantic import Field

from pensionx._base.checks import Array, brief, suggestion
from pensionx._models.base import KeyedError, Table, within
from pensionx._models.by_asset import Named, or_by_name
from pensionx._models.changes import MOMENTS, Keys
from pensionx._models.fields import HashableKeys, Listed, NotNegative
from pensionx._models.market.market import Market, overlaid

MAX_REGIMES = 10


class Regime(Table):
    """A state of the economy. Its `market` keeps what it does not name from the plan's."""

    name: str = Field(description='a name, such as "calm"')
    transition: Annotated[Sequence[NotNegative], Listed, or_by_name(NotNegative)] = Field(
        description="the chance of each regime a year later, such as [0.9, 0.1]"
    )
    market: Keys = Field(default_factory=HashableKeys)


def position_of(key: str, name: object, regimes: Sequence[Regime]) -> int:
    names = [regime.name for regime in regimes]
    if name not in names:
        raise KeyedError(key, f"is {brief(name)}, which is not a regime.{suggestion(name, names)}")
    return names.index(str(name))


def markets_of(base: Mapping[str, Any], regimes: Sequence[Regime]) -> list[Market]:
    if len(regimes) > MAX_REGIMES:
        raise KeyedError("regimes", f"has {len(regimes)} entries; at most {MAX_REGIMES} fit.")
    found: list[Market] = []
    for index, regime in enumerate(regimes):
        if regime.name in (earlier.name for earlier in regimes[:index]):
            raise KeyedError(("regimes", index, "name"), f"repeats {brief(regime.name)}.")
        try:
            found.append(Market(**overlaid(base, regime.market)))
        except KeyedError as error:
            is_shared = error.key[:1] and error.key[0] in base.keys() - regime.market.keys()
            table = ("market",) if is_shared else ("regimes", index, "market")
            raise KeyedError((*table, *error.key), error.text) from None
        if found[-1].names != found[0].names:
            raise KeyedError(
                ("regimes", index, "market"),
                f"has the assets {list(found[-1].names)}, but the first regime has "
                f"{list(found[0].names)}. Give all regimes the same, under [market].",
            )
    return found


def with_continuous_figures(
    base: Mapping[str, Any], regimes: Sequence[Regime]
) -> tuple[HashableKeys, tuple[Regime, ...]]:
    """Restates annual figures. A regime keeps its own only if it gave it, or if it differs."""
    markets = [market._to_continuous() for market in markets_of(base, regimes)]
    shared, own = HashableKeys(base), [HashableKeys(regime.market) for regime in regimes]
    for key in MOMENTS:
        values = [np.array(getattr(market, key)).tolist() for market in markets]
        if key in base:
            heirs = (value for value, keys in zip(values, own, strict=True) if key not in keys)
            shared[key] = next(heirs, values[0])
        for value, keys in zip(values, own, strict=True):
            if key in keys or (key in base and value != shared[key]):
                keys[key] = value
    if markets[0]._has_names:
        shared["names"] = list(markets[0].names)
    return shared, tuple(one._with(market=keys) for one, keys in zip(regimes, own, strict=True))


def step_transition(regimes: Sequence[Regime], steps_per_year: int) -> Array:
    """The transition matrix of one step, which is a root of the yearly matrix."""
    yearly = np.array([_row(index, regimes) for index in range(len(regimes))])
    if steps_per_year == 1:
        return yearly
    from scipy.linalg import fractional_matrix_power

    root = np.asarray(fractional_matrix_power(yearly, 1 / steps_per_year))
    step: Array = np.maximum(root.real, 0)
    if not np.allclose(np.linalg.matrix_power(step, steps_per_year), yearly, rtol=0, atol=1e-9):
        raise KeyedError(
            "regimes",
            f"have yearly chances that no chain of {steps_per_year} steps a year gives. Set "
            "steps_per_year = 1, make each regime likelier to stay than to leave, or give each "
            "move that can happen by way of another regime a small chance.",
        )
    return np.asarray(step / step.sum(axis=1, keepdims=True))


def _row(index: int, regimes: Sequence[Regime]) -> Array:
    given = regimes[index].transition
    with within("regimes", index):
        row = np.array(given, dtype=np.float64)
        if isinstance(given, Named):
            row = np.zeros(len(regimes))
            row[[position_of("transition", name, regimes) for name in given.given]] = given
        if row.size != len(regimes):
            raise KeyedError(
                "transition",
                f"has {row.size} entries for {len(regimes)} regimes. Give one for each.",
            )
        if abs((total := row.sum()) - 1) > 1e-6:
            hint = " For 90%, write 0.9." if abs(total - 100) < 1 else ""
            raise KeyedError("transition", f"adds up to {total:g}; chances must add up to 1.{hint}")
    return np.asarray(row / total)


def unused_keys(base: Mapping[str, Any], regimes: Sequence[Regime], start: int) -> Iterator[str]:
    for key in base:
        given = [regime.market.get(key) for regime in regimes]
        if key != "names" and all(
            one is not None and not isinstance(one, Mapping) for one in given
        ):
            yield f"market.{key} has no effect, because every regime has its own."
    moves = np.array([_row(index, regimes) for index in range(len(regimes))]) > 0
    reached = np.linalg.matrix_power(moves | np.eye(len(regimes), dtype=bool), len(regimes))[start]
    for regime in (one for one, is_reached in zip(regimes, reached, strict=True) if not is_reached):
        yield f"The regime {brief(regime.name)} cannot be reached from today's."
