"""Which of a saver's expenses or floors cannot be met, and how high it could be."""

from collections.abc import Callable, Sequence
from typing import Any, TypeVar

from pensionx._base.style import figure
from pensionx._core import InputError
from pensionx._models.base import KeyedError
from pensionx._models.defined_contribution.incomes import Expense
from pensionx._models.defined_contribution.keys import SaverKeys

_Saver = TypeVar("_Saver", bound=SaverKeys)


def explain_floors(plan: _Saver, least_wealth: Callable[[_Saver], float]) -> InputError:
    """For a saver whose wealth is below `least_wealth`, the least that keeps the floors."""
    limits, needed = plan.limits, least_wealth(plan) + plan._annuity_price
    if bill := _unmet_expense(plan, least_wealth, needed):
        return bill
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
        return KeyedError(
            ("limits", *key),
            f"is {level:,.7g}, which cannot be guaranteed. The highest floor that can is "
            f"{_highest(holds, low, level):,.7g}; this one would need a wealth of "
            f"{needed:,.7g} today.",
        )
    return KeyedError(
        "wealth",
        f"is {plan.wealth:,.7g}, but the floors and limits together need more than {needed:,.7g}. "
        "Lower the floors, or allow more cash.",
    )


def _unmet_expense(
    plan: _Saver, least_wealth: Callable[[_Saver], float], needed: float
) -> InputError | None:
    """The first expense to start that cannot be met on top of those before it."""
    order = sorted(range(len(plan.expenses)), key=lambda i: plan._span(plan.expenses[i]))
    for count, index in enumerate(order):
        bill, earlier = plan.expenses[index], [plan.expenses[i] for i in order[:count]]

        def holds(amount: float, bills: Sequence[Expense] = (*earlier, bill)) -> bool:
            trial = plan._fresh(expenses=(*bills[:-1], bills[-1].replace(amount=amount)))
            return least_wealth(trial) <= plan._start

        if holds(bill.amount):
            continue
        if not holds(0.0):
            return None
        start, age = plan._span(bill)[0], plan._age_of(bill.life)
        whose = "the partner's " * (bill.life == "partner")
        date = "today" if age is None else f"{whose}age {age + start:g} (year {start:g})"
        later = ", before any later expense" * (count + 1 < len(order))
        most = figure(_highest(holds, 0.0, bill.amount), 7)
        return KeyedError(
            ("expenses", index, "amount"),
            f'is {figure(bill.amount, 7)}, but "{bill.name}" from {date} cannot be met for sure. '
            f"The most that can is {most} a year{later}, with nothing else to spend beyond any "
            f"floors. The plan needs a wealth above {figure(needed, 7)}.",
        )
    return None


def _highest(holds: Callable[[float], bool], low: float, high: float) -> float:
    """The highest level that holds, a little less so that it still does once it is rounded."""
    for _ in range(60):
        middle = (low + high) / 2
        low, high = (middle, high) if holds(middle) else (low, middle)
        if high - low < 1e-7 * abs(low) or (low == 0 and high < 1e-9):
            break
    return low - 1e-6 * abs(low)
