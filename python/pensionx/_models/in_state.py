"""A plan that stays in one regime, on one path of the short rate, or with one survivor."""

from collections.abc import Mapping
from functools import cache
from typing import Any, Protocol, Self, TypeAlias, TypeVar

import numpy as np

from pensionx._base.checks import Array

#: A regime's name or who is alive, a short rate for all dates, or a short rate for each date.
State: TypeAlias = str | float | Array


class WithStates(Protocol):
    """What this module asks of a plan that has regimes or a moving short rate."""

    @property
    def regimes(self) -> object: ...
    @property
    def short_rate(self) -> object: ...
    @property
    def regime(self) -> str | None: ...
    def replace(self, **changes: Any) -> Self: ...
    def _fresh(self, **values: Any) -> Self: ...
    def _given(self, state: Any) -> Self: ...
    def _resolve(self, **values: Any) -> None: ...
    def _restate(self, whole: Self) -> None: ...


_Plan = TypeVar("_Plan", bound=WithStates)


class PlanInState:
    """A plan with a further state, `_whole`, while that state is `_state`.

    It is also an instance of the whole plan's class, whose keys are today's figures in that state.
    Copies, pickles and comparisons go through the pair, so none of them can lose the state.
    """

    _whole: WithStates
    _state: State

    def replace(self, **changes: Any) -> Self:
        """A copy with some keys changed, in the same state or in the `regime` that is named."""
        whole = self._whole.replace(**changes)
        return kept_in(whole, self._state, changes.get("regime"))  # type: ignore[return-value]

    def _fresh(self, **values: Any) -> Self:
        return in_state(self._whole._fresh(**values), self._state)  # type: ignore[return-value]

    def __reduce_ex__(self, protocol: object) -> tuple[Any, ...]:
        return in_state, (self._whole, self._state)

    def __eq__(self, other: object) -> bool:
        return (
            isinstance(other, PlanInState)
            and self._whole == other._whole
            and np.array_equal(self._state, other._state)
        )

    def __hash__(self) -> int:
        return hash(self._whole)

    def __repr__(self) -> str:
        return f"{self._whole!r} in state {self._state!r}"


@cache
def _class_in_state(kind: type) -> type:
    return type(kind.__name__, (PlanInState, kind), {"__module__": kind.__module__})


def in_state(whole: _Plan, state: State) -> _Plan:
    """The plan in a state that it can be in."""
    plan = whole._fresh()
    _enter(plan, whole, state)
    return plan


def kept_in(changed: _Plan, state: State | None, regime: str | None) -> _Plan:
    """Puts a changed plan back in its state, unless it names a `regime` or has no states."""
    has_names = changed.regimes or getattr(changed, "partner", None)
    if state is None or not (has_names if isinstance(state, str) else changed.short_rate):
        return changed
    return changed._given(regime or state)


def _enter(plan: _Plan, whole: _Plan, state: State) -> None:
    object.__setattr__(plan, "__class__", _class_in_state(type(whole)))
    plan._resolve(_whole=whole, _state=state)
    plan._restate(whole)


def restore_state(plan: WithStates, pickled: Mapping[str, Any]) -> None:
    """Release 0.2 pickled a plan in a state as the whole plan, with marks among its keys."""
    if "_layer_of" not in pickled:
        return
    rates = pickled.get("_rate_path", ())
    state = plan.regime if plan.regimes else rates if np.ptp(rates) else float(rates[0])
    assert state is not None
    _enter(plan, plan._fresh(), state)
