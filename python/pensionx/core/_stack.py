"""A problem with a further state, as the core takes it."""

from typing import NamedTuple

from pensionx import _core
from pensionx.core._problem import Problem


class Stack(NamedTuple):
    """A state layer, which is a problem, for each regime or rate node, and the state's law."""

    layers: list[Problem]
    today: int
    native: _core.Stack


def unstacked(subject: Problem | Stack) -> tuple[Problem, _core.Problem | _core.Stack, int]:
    """Today's problem, the core's problem or stack, and the number of state layers."""
    if isinstance(subject, Stack):
        return subject.layers[subject.today], subject.native, len(subject.layers)
    return subject, subject._native, 1
