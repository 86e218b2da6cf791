"""Which of a saver's floors cannot be met, and how high it could be."""

from collections.abc import Callable
from typing import Any, TypeVar

from pensionx._core import InputError
from pensionx._models.base import KeyedError
from pensionx._models.defined_contribution.keys import SaverKeys

_Saver = TypeVar("_Saver", bound=SaverKeys)


def explain_floors(plan: _Saver, least_wealth: Callable[[_Saver], float]) -> InputError:
    """For a saver whose wealth is below `least_wealth`, the least that keeps the floors."""
    limits, needed = plan.limits, least_wealth(plan) + plan._annuity_price
    savings = limits.min_savings.amount if limits.min_savings else None
    floors: list[tuple[tuple[str, ...], float | None, Callable[[float], Any]]] = [
        (("min_benefit",), limits.min_benefit or None, float),
        (("min_savings", "amount"), savings, lambda amount: {"amount": amount}),
        (("min_wealth",), limits.min_wealth, float),
    ]
    for key, level, written in floors:

        def holds(
            trial: float, name: str = key[0], as_key: Callable[[float], Any] = written
        ) -> bool:
            return least_wealth(plan.replace(limits={name: as_key(trial)})) <= plan._start

        if level is None or not holds(low := min(level, 0.0, plan._start)):
            continue
        high = level
        for _ in range(24):
            middle = (low + high) / 2
            low, high = (middle, high) if holds(middle) else (low, middle)
        low -= 1e-6 * abs(low)  # So that the figure, once rounded, can itself be met.
        return KeyedError(
            ("limits", *key),
            f"is {level:,.7g}, which cannot be guaranteed. The highest floor that can is "
            f"{low:,.7g}; this one would need a wealth of {needed:,.7g} today.",
        )
    return KeyedError(
        "wealth",
        f"is {plan.wealth:,.7g}, but the floors and limits together need more than {needed:,.7g}. "
        "Lower the floors, or allow more cash.",
    )
