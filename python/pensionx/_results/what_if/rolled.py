"""A plan as it expected itself to stand at a later valuation."""

import math
from typing import Any

import numpy as np

from pensionx._base.style import in_years
from pensionx._inputs.overrides import changed_plan, overridden
from pensionx._models.base import Key
from pensionx._models.defined_benefit import DefinedBenefit
from pensionx._models.defined_benefit.goal import Journey, target_at
from pensionx._models.defined_contribution import DefinedContribution
from pensionx._models.plan import Plan
from pensionx._models.schedule import Schedule, amounts_at
from pensionx._results.simulation.result import Simulation

#: Spans of years that differ by less than this, about a week, are the same.
_SAME = 0.02


def years_between(old: Plan, new: Plan) -> float:
    """By the valuation dates, or else by a saver's ages. Zero if neither tells."""
    if old.valuation_date and new.valuation_date:
        return in_years(new.valuation_date) - in_years(old.valuation_date)
    was, now = (getattr(plan, "age", None) for plan in (old, new))
    return 0.0 if was is None or now is None else float(now - was)


def rolled_forward(
    keys: dict[str, Any], new_keys: dict[str, Any], paths: Simulation, new: Plan, years: float
) -> dict[str, Any]:
    """The `keys` of the plan of the `paths`, so many years on, with the mean fund of that date.

    A horizon, a journey or a later change that the new plan has only brought nearer is taken from
    it. Any other difference is left for a later step.
    """
    old = paths.plan
    changes: dict[Key, Any] = {}
    for key in ("horizon", "years_shown"):
        was, now = getattr(old, key, None), getattr(new, key, None)
        if was and now and was - years - _SAME <= now <= was:
            changes[key,] = new_keys.get(key)
    if len(old.changes) == len(new.changes) and all(
        abs(one.year - years - other.year) < _SAME
        for one, other in zip(old.changes, new.changes, strict=True)
    ):
        changes |= {("changes", i, "year"): one.year for i, one in enumerate(new.changes)}
    if isinstance(old, DefinedBenefit) and isinstance(new, DefinedBenefit):
        changes |= _journeys(old, new, years)
        return _sponsor(overridden(keys, changes), old, paths, years)
    assert isinstance(old, DefinedContribution)
    return _saver(overridden(keys, changes), old, paths, years)


def _mean_at(values: Any, times: Any, t: float) -> float:
    return float(np.interp(t, times[: len(values)], values))


def _journeys(old: DefinedBenefit, new: DefinedBenefit, years: float) -> dict[Key, Any]:
    changes: dict[Key, Any] = {}
    for table, key in (("goal", "floor"), ("objective", "target")):
        was, now = (getattr(getattr(plan, table), key, None) for plan in (old, new))
        if isinstance(was, Journey) and isinstance(now, Journey):
            times = np.union1d(now.years, np.maximum(np.subtract(was.years, years), 0))
            if np.allclose(target_at(was, times + years), target_at(now, times), rtol=0, atol=1e-3):
                changes[table, key] = {"years": now.years, "values": now.values}
    first, then = (plan.goal.from_year if plan.goal else None for plan in (old, new))
    if first and then is not None and abs(first - years - then) < _SAME:
        changes["goal", "from_year"] = then
    return changes


def _later(amounts: float | Schedule, years: float, factor: float) -> Any:
    """Yearly amounts as they run from so many years on, times a factor."""
    if not isinstance(amounts, Schedule):
        return amounts * factor
    starts = np.union1d([0], [t - years for t in amounts.years if t > years + 1e-9])
    values = factor * amounts_at(amounts, starts + years) * np.exp(-amounts.growth * starts)
    return {"years": starts.tolist(), "values": values.tolist(), "growth": amounts.growth}


def _sponsor(
    keys: dict[str, Any], old: DefinedBenefit, paths: Simulation, years: float
) -> dict[str, Any]:
    then, grown = old._project(paths.times), math.exp(old.growth * years)
    liability = _mean_at(then.liability, paths.times, years)
    keys = keys | {"fund": _mean_at(paths.fund.mean, paths.times, years)}
    if old.last_contribution is not None:
        keys["last_contribution"] = _mean_at(paths.contribution.mean, paths.times, years - old.step)
    for key in keys.keys() & {"payroll", "normal_cost", "benefit_volatility"}:
        # A share of the payroll follows it.
        keys[key] = keys[key] if isinstance(keys[key], str) else keys[key] * grown
    if old.normal_cost_schedule:
        keys["normal_cost_schedule"] = _later(old.normal_cost_schedule, years, grown)
    if (flows := old.cash_flows) is None:
        return keys | {"liability": liability, "benefit": old.benefit * liability / old.liability}
    # The benefits that remain, with those earned since, are scaled to the projected liability.
    gone, pattern = round(years), np.array(flows.accrual or flows.values)
    owed = np.zeros(max(len(flows.values), pattern.size) + gone + 1)
    owed[: len(flows.values)] = flows.values
    for year in range(gone if old._accrues else 0):
        bought = _mean_at(then.normal_cost, paths.times, year) / old._valuation.accrual_value()
        owed[year : year + pattern.size] += bought * pattern
    left = owed[gone:][: max(len(flows.values) - gone, pattern.size * old._accrues, 1)]
    accrual = {"accrual": list(flows.accrual)} if flows.accrual else {}
    unscaled = changed_plan(keys | {"cash_flows": {"values": left, **accrual}}, {})
    assert isinstance(unscaled, DefinedBenefit)
    return keys | {"cash_flows": {"values": left * liability / unscaled.liability, **accrual}}


def _saver(
    keys: dict[str, Any], old: DefinedContribution, paths: Simulation, years: float
) -> dict[str, Any]:
    keys = keys | {"wealth": _mean_at(paths.wealth.mean, paths.times, years)}
    if old.age is not None:
        keys["age"] = old.age + years
    if partner := keys.get("partner"):
        keys["partner"] = partner | {"age": partner["age"] + years}
    for key, growth in (("income", 0.0), ("salary", old.salary_growth)):
        if key in keys:
            keys[key] = _later(getattr(old, key), years, math.exp(growth * years))
    if old.annuity:
        bought = old.annuity._income(old._annuity_price).model_dump() | {"name": "Annuity bought"}
        keys["other_income"] = [*keys.get("other_income", ()), bought]
        del keys["annuity"]
    return keys
