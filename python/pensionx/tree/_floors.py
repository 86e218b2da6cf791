"""What to say when a tree's floors cannot be met."""

import math

from pensionx._core import InputError
from pensionx._core import tree as native
from pensionx._models.base import Key, KeyedError
from pensionx.core import brent
from pensionx.tree._program import Floors, Program


def explain(program: Program) -> InputError:
    """Blame a floor that is alone in the way, or else the first that fails without the others."""
    floors = program.floors
    if _shortage(program, {}) <= 0:
        for alone in (False, True):
            for key, level in floors.items():
                others = {} if alone else {name: floors[name] for name in floors.keys() - {key}}
                tight = _shortage(program, {**others, key: level}) > -_slack(program) * 4
                if tight and _shortage(program, others) <= 0:
                    return _too_high(program, key, others, alone)
    return InputError(
        "On this tree the saver cannot stay within the limits and have something to spend at every "
        "node. Raise wealth or income, or loosen the limits."
    )


def _slack(program: Program) -> float:
    """The rounding in a shortage."""
    income = float(abs(program.inflow).sum()) + abs(program.end_income)
    return 5e-10 * (abs(program.plan.wealth) + income)


def _shortage(program: Program, floors: Floors) -> float:
    needed = native.lowest_feasible_wealth(program.lowered(floors))
    return needed - program.plan.wealth - _slack(program)


def _too_high(program: Program, key: Key, others: Floors, alone: bool) -> KeyedError:
    def shortage(level: float) -> float:
        return _shortage(program, {**others, key: level})

    given = highest = program.floors[key]
    if shortage(given) > 0:
        low, stride = min(given, 0.0), 1e9 * _slack(program)
        while shortage(low) > 0:
            low, stride = low - stride, 4 * stride
        highest = brent(shortage, low, given, tolerance=_slack(program) / 10).x
    highest -= 10 * _slack(program)
    # Rounded down, so that the figure itself can be met.
    digit = 10.0 ** (math.floor(math.log10(max(abs(highest), 1e3 * _slack(program)))) - 5)
    highest = math.floor(highest / digit) * digit if abs(highest) > 1e3 * _slack(program) else 0
    return KeyedError(
        key,
        f"is {given:.9g}, which cannot be met on every branch of this tree. The highest that can"
        f"{', without the other floors,' if alone else ''} is {highest:.9g}.",
    )
