"""Why the advice for one plan differs from that for another, as steps that add up."""

import math
from collections.abc import Mapping
from typing import TYPE_CHECKING, Any, NamedTuple

from pensionx._base.checks import Progress, brief, part_of
from pensionx._base.defaults import DEFAULT_PATHS
from pensionx._core import InputError, SolveError
from pensionx._inputs.messages import in_file
from pensionx._inputs.overrides import base_keys, changed_plan, differences
from pensionx._inputs.tables.reading import recording
from pensionx._methods.policy.base import Policy
from pensionx._methods.solvers.solve import solve
from pensionx._models.kinds import require_plan
from pensionx._models.plan import Plan
from pensionx._results.simulation import display
from pensionx._results.simulation.simulate import simulate
from pensionx._results.what_if.figures import Today, shown_amount, today
from pensionx._results.what_if.rolled import rolled_forward, years_between
from pensionx._results.what_if.variants import without_yardsticks
from pensionx.core._runtime import native_threads

if TYPE_CHECKING:
    import pandas as pd

TIME = "Time passing"
_RATES = "short_rate yield_curve"
_MARKET = "market regimes regime"
#: The steps after time passing, in order, each with its keys. The last has all the other keys.
_STEPS = {
    "defined-benefit": {
        "The fund's experience": "fund weights_today",
        "The last contribution": "last_contribution",
        "The liability": "liability benefit valuation_rate normal_cost normal_cost_schedule growth "
        "payroll payroll_growth benefit_timing benefit_volatility cash_flows valuation_curve "
        "valuation_spread duration",
        "Interest rates": _RATES,
        "The market's assumptions": f"{_MARKET} liability_risk indexation scenario_set "
        "trading_cost",
        "The goal and limits": "",
    },
    "defined-contribution": {
        "The savings' experience": "wealth",
        "Income and expenses": "income salary salary_growth premium_rate retirement_age "
        "other_income income_risk annuity tax expenses",
        "Age and life expectancy": "age mortality partner",
        "Interest rates": _RATES,
        "The market's assumptions": f"{_MARKET} inflation cash_volatility",
        "Preferences and limits": "",
    },
}
_BY_ASSET = (
    f"{_MARKET} {_RATES} limits changes liability_risk income_risk indexation scenario_set "
    "trading_cost weights_today"
)
#: These change no decision, once calendar years have been counted from today.
_LABELS = "name", "valuation_date", "currency", "money_unit", "need"


class Explanation:
    """Today's advice under the `old` plan and the `new`, and the `steps` from one to the other.

    Each is a dict with the `contribution` (or `consumption`), and the `weights` of the `assets`. A
    step has the change in each, its `name`, and the plan's `keys` that it changes. `years` is the
    time between the plans.
    """

    def __init__(self, plan: Plan, years: float, stages: "list[_Stage]", notes: list[str]) -> None:
        self.plan, self.years, self.warnings = plan, years, tuple(notes)
        decisions = [stage.today for stage in stages]
        if not all(math.isfinite(x) for one in decisions for x in one.weights.values()):
            raise InputError("The advice borrows against an empty fund, so it has no weights.")
        self.assets = [*{name: None for one in decisions[::-1] for name in one.weights}]
        amounts = [*{name: None for one in decisions for name in one.amounts}]

        def change(before: Today, after: Today) -> dict[str, Any]:
            paid = {x: after.amounts.get(x, 0.0) - before.amounts.get(x, 0.0) for x in amounts}
            held = [after.weights.get(x, 0.0) - before.weights.get(x, 0.0) for x in self.assets]
            return paid | {"weights": held}

        self._shown = shown_amount(plan, decisions)
        self.old, self.new = (change(Today({}, {}), decisions[end]) for end in (0, -1))
        self.steps = [
            {"name": stage.name, **change(before, stage.today), "keys": stage.keys}
            for before, stage in zip(decisions, stages[1:], strict=False)
        ]

    def __repr__(self) -> str:
        return f"<Explanation in {len(self.steps)} steps>"

    def to_frame(self) -> "pd.DataFrame":
        """The old advice, each step and the new advice, as a pandas table."""
        return display.frame(self._columns())

    def _repr_html_(self) -> str:
        return display.html_table(repr(self)[1:-1], self._columns())

    def _rows(self) -> list[dict[str, Any]]:
        return [{"name": "Old advice"} | self.old, *self.steps, {"name": "New advice"} | self.new]

    def _columns(self) -> dict[str, list[Any]]:
        rows = self._rows()
        columns = {key: [row[key] for row in rows] for key in rows[0] if key != "weights"}
        for index, name in enumerate(self.assets):
            columns[f"weight {name}"] = [row["weights"][index] for row in rows]
        return columns


class _Stage(NamedTuple):
    name: str
    keys: list[str]
    today: Today


def explain(
    old: Plan, new: Plan, *, threads: int | None = None, progress: Progress = None
) -> Explanation:
    """Why today's advice for the `new` plan differs from that for the `old`.

    The old plan is rolled forward to the new one's `valuation_date`, or a saver's `age`. Then the
    new plan's keys replace its own, one group at a time, and it is solved after each. So the steps
    add up to the whole change, but how they share it depends on their order.
    """
    _check_alike(require_plan(old), require_plan(new))
    # Checked here, so that neither plan is blamed for them.
    native_threads(threads)
    progress = part_of(progress, 0, 1)
    keys, end, years = _keys(old), _keys(new), years_between(old, new)
    walk = _Walk(threads, progress, 2 + (years > 0) + len(_groups(keys, end, old, new)))
    with in_file("The old plan"):
        first = walk.solve(old)
    # The new plan comes next, so that a fault in it wastes no work.
    with in_file("The new plan"):
        last = today(walk.solve(new))
    stages, notes = [_Stage("", [], today(first))], []
    if years > 0:
        try:
            later = _rolled(keys, end, first, new, years, threads)
            stages.append(_Stage(TIME, _changed(keys, later), walk.decide(later)))
            keys = later
        except (InputError, SolveError) as error:
            notes.append(f"Time passing has no step of its own, so the others include it: {error}")
    elif years < 0:
        notes.append("The new plan is the earlier of the two, so time passing has no step.")
    names, reached = [], keys
    for name, own in (groups := _groups(keys, end, old, new)):
        names.append(name)
        keys = {key: x for key, x in keys.items() if key not in own}
        keys |= {key: end[key] for key in own if key in end}
        try:
            found = last if name == groups[-1][0] else walk.decide(keys)
        except (InputError, SolveError) as error:
            notes.append(f'"{name}" has no answer alone, and is joined to the next step: {error}')
            continue
        stages.append(_Stage(_joined(names), _changed(reached, keys), found))
        names, reached = [], keys
    stages[-1] = stages[-1]._replace(today=last)
    return Explanation(new, years, stages, notes)


class _Walk:
    """Solves plans in turn. Each starts afresh, so a key that has no effect gets a step of zero."""

    def __init__(self, threads: int | None, progress: Progress, count: int) -> None:
        self._threads, self._progress, self._left, self._done = threads, progress, count, 0.0

    def solve(self, plan: Plan) -> Policy:
        start, self._left = self._done, self._left - 1
        self._done += (1 - start) / max(self._left + 1, 2)
        progress = part_of(self._progress, start, self._done)
        if progress:
            progress(0.0)
        return solve(plan, threads=self._threads, progress=progress)

    def decide(self, keys: dict[str, Any]) -> Today:
        with recording():
            return today(self.solve(changed_plan(keys, {})))


def _check_alike(old: Plan, new: Plan) -> None:
    for key in ("model", "currency", "money_unit"):
        was, now = getattr(old, key), getattr(new, key)
        if None not in (was, now) and was != now:
            raise InputError(
                f"{key} is {brief(was)} in the old plan and {brief(now)} in the new. Give two "
                "valuations of one plan, in the same money."
            )
    if old._is_layer or new._is_layer:
        raise InputError("A plan is held in one state. Give the whole plan.")


def _keys(plan: Plan) -> dict[str, Any]:
    """In continuous rates, and in years from today, so that any two plans' keys go together."""
    with recording():
        keys = without_yardsticks(base_keys(plan), plan)
    return {key: value for key, value in keys.items() if key not in _LABELS}


def _rolled(
    keys: dict[str, Any],
    end: dict[str, Any],
    policy: Policy,
    new: Plan,
    years: float,
    threads: int | None,
) -> dict[str, Any]:
    old = policy.plan
    if old._scenario_paths:
        raise InputError("a scenario set cannot be rolled forward.")
    if years >= old.horizon:
        raise InputError("the old plan ends before the new one starts.")
    span = years + old.step if old._endless else None
    paths = simulate(old, policy, DEFAULT_PATHS, threads=threads, years=span)
    with recording():
        return rolled_forward(keys, end, paths, new, years)


def _groups(
    keys: Mapping[str, Any], end: Mapping[str, Any], old: Plan, new: Plan
) -> list[tuple[str, set[str]]]:
    """The steps in which some key changes, each with those keys."""
    left, found = set(_changed(keys, end)), {}
    # With other assets, a list would be read against the wrong ones. So all lists change together.
    lists = left & {*_BY_ASSET.split()} if [*old.market.names] != [*new.market.names] else set()
    left -= lists
    for name, listed in _STEPS[old.model].items():
        found[name] = left & set(listed.split()) if listed else left
        left = left - found[name]
    if ("weights_today" in keys) != ("weights_today" in end):
        # Only one plan follows trades. That is a new assumption, and no experience of the fund.
        found["The market's assumptions"] |= found["The fund's experience"] & {"weights_today"}
        found["The fund's experience"].discard("weights_today")
    if lists:
        found["The market's assumptions, and the assets' limits"] = lists
    return [(name, own) for name, own in found.items() if own]


def _changed(old: Mapping[str, Any], new: Mapping[str, Any]) -> list[str]:
    return sorted({str(key[0]) for key in differences(old, new)})


def _joined(names: list[str]) -> str:
    return ", with ".join([names[0], *(name[0].lower() + name[1:] for name in names[1:])])
