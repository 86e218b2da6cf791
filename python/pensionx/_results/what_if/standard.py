"""The what-ifs of a plan that names none."""

import math
from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import suppress
from typing import Any

import numpy as np

from pensionx._base.checks import Array
from pensionx._core import InputError
from pensionx._inputs.overrides import Changes
from pensionx._inputs.tables.reading import recording
from pensionx._models.base import Key
from pensionx._models.by_asset import named
from pensionx._models.defined_benefit import DefinedBenefit
from pensionx._models.defined_benefit.goal import Journey
from pensionx._models.defined_benefit.scenario_set.keys import ScenarioSet
from pensionx._models.defined_contribution import DefinedContribution
from pensionx._models.fields import as_finite, as_tables
from pensionx._models.market import Market
from pensionx._models.market.annual import annual_moments
from pensionx._models.market.market import DATA_KEYS
from pensionx._models.plan import Plan
from pensionx._results.what_if.variants import Case, Variants

#: The moves, which the names of the cases put into words.
LOWER_RETURN, HIGHER_FLOOR, LOWER_WEIGHT, A_TENTH_MORE = 0.005, 0.02, 0.1, 1.1
BRIEF_ASSETS = 3
ALL_RETURNS = "All returns 0.5% lower"


def standard_cases(
    plan: Plan, variants: Variants, weights: Array, *, is_brief: bool
) -> Iterator[Case]:
    """`weights` are today's. A brief set moves only the largest holdings singly, and one limit."""
    names = plan.market.names[: plan._own_assets(plan.market)]
    largest = np.argsort(-np.abs(weights[: len(names)]).round(6), kind="stable")
    largest = largest[:BRIEF_ASSETS] if is_brief else largest
    own = getattr(plan, "scenario_set", None)
    market = _SetReturns(own) if own else _Figures(variants, names)
    for name in (names[i] for i in sorted(largest.tolist())):
        changes, subject = market.lower([name]), f"the return on {name}"
        yield Case(f"Return on {name} 0.5% lower", changes, subject, "half a point less")
    if len(names) > 1:
        yield Case(ALL_RETURNS, market.lower(names))
    yield Case("Volatility a tenth higher", market.riskier(), "volatility", "a tenth more")
    limits = list(_sponsor_limits(plan)) if isinstance(plan, DefinedBenefit) else []
    limits = (limits[:1] if is_brief else limits) or [*_weight_limit(plan, weights)]
    if isinstance(plan, DefinedContribution) and 0 < plan._retirement < plan.horizon - 1:
        later = (plan.retirement_age or 0) + 1
        limits.append(Case("Retiring a year later", {("retirement_age",): later}))
    for case in limits:
        # Nobody asked for these, so one that contradicts the plan's other keys is left out.
        with suppress(InputError):
            yield case._replace(variant=variants.changed(case.changes))


class _Figures:
    """Moves the means and volatilities of the plan's market, of its regimes and of later years."""

    def __init__(self, variants: Variants, names: Sequence[str]) -> None:
        keys, self._names, self._is_annual = variants.keys, names, variants.is_annual
        self._markets: dict[Key, Mapping[str, Any]] = {("market",): keys.get("market") or {}}
        for listed in ("regimes", "changes"):
            for index, table in enumerate(as_tables(keys.get(listed) or ())):
                self._markets[listed, index, "market"] = table.get("market") or {}

    def lower(self, names: Sequence[str]) -> Changes:
        key = "premium" if "premium" in self._markets["market",] else "mean"
        return self._moved(key, names, lambda mean: mean - LOWER_RETURN)

    def riskier(self) -> Changes:
        return self._moved("volatility", self._names, lambda risk: risk * A_TENTH_MORE)

    def _moved(self, key: str, names: Sequence[str], move: Callable[[float], float]) -> Changes:
        changes: dict[Key, Any] = {}
        for path, market in self._markets.items():
            figures = self._by_name(market.get(key))
            if len(figures) < len(self._names):
                figures = self._from_data(market, key) | figures
            moved = {name: round(move(figures[name]), 14) for name in names if name in figures}
            if moved:
                # Only the plan's own market takes a change to one asset as such.
                kept = {} if path == ("market",) else self._by_name(market.get(key))
                changes[*path, key] = kept | moved
        return changes

    def _by_name(self, values: Any) -> dict[str, float]:
        if values is None:
            return {}
        found = named(values)
        listed = values if found is None else found.rest
        if found is not None and not found.given.keys() <= set(self._names):
            # A pandas object goes by position in a market without names.
            listed, found = [*found], None
        items = () if listed is None else np.ravel(np.asarray(listed, dtype=object))
        figures = dict(zip(self._names, items, strict=False))
        figures |= {} if found is None else found.given
        return {name: as_finite(figure) for name, figure in figures.items()}

    def _from_data(self, keys: Mapping[str, Any], key: str) -> dict[str, float]:
        """What a market's files give, in the plan's compounding."""
        if not any(keys.get(source) is not None for source in DATA_KEYS):
            return {}
        with recording():
            market = Market(**{**keys, "risk_free": 0, **dict.fromkeys(_MOMENTS)})
        mean, risk = np.array(market.mean), np.array(market.volatility)
        if self._is_annual:
            mean, risk = annual_moments(mean, risk)
        figures = risk if key == "volatility" else mean
        return dict(zip(market.names, figures.tolist(), strict=True))


_MOMENTS = "mean", "premium", "volatility"


class _SetReturns:
    """Moves the returns on every path of a scenario set."""

    def __init__(self, own: ScenarioSet) -> None:
        self._years = own._years_as_arrays
        self._columns = dict(zip(own._asset_names, own._asset_columns, strict=True))

    def lower(self, names: Sequence[str]) -> Changes:
        return self._moved(names, lambda r: r - LOWER_RETURN * (1 + r) / (1 + r.mean()))

    def riskier(self) -> Changes:
        """Each year's returns are stretched about their mean, but lose no more than everything."""

        def stretched(returns: Array) -> Array:
            mean = returns.mean(axis=0)
            return np.asarray(
                np.maximum(mean + A_TENTH_MORE * (returns - mean), np.minimum(returns, -0.99))
            )

        return self._moved([*self._columns], stretched)

    def _moved(self, names: Sequence[str], move: Callable[[Array], Array]) -> Changes:
        moved = {
            column: move(self._years[column]) for column in map(self._columns.__getitem__, names)
        }
        return {("scenario_set", "years"): {"arrays": self._years | moved}}


def _sponsor_limits(plan: DefinedBenefit) -> Iterator[Case]:
    if plan.goal:
        floor: Any = plan.goal.floor
        if isinstance(floor, Journey):
            floor = {"years": floor.years, "values": np.add(floor.values, HIGHER_FLOOR).tolist()}
        else:
            floor = round(floor + HIGHER_FLOOR, 14)
        yield Case("Floor 2 points higher", {("goal", "floor"): floor})
    paths: list[Key] = [(), *(("changes", index) for index in range(len(plan.changes)))]
    caps = {
        (*path, "limits", "contribution"): [low, high * A_TENTH_MORE]
        for path, era in zip(paths, plan._eras, strict=True)
        for low, high in [era.limits.contribution]
        if max(low, 0) < high < math.inf
    }
    if caps:
        yield Case("Contribution cap a tenth higher", caps)


def _weight_limit(plan: Plan, weights: Array) -> Iterator[Case]:
    """A tighter limit on the largest holding, for a plan that limits its mix."""
    asset = int(weights.argmax())
    if not (plan.limits._has_inequality(plan.market) and np.isfinite(weights[asset])):
        return
    most, name = round(weights[asset] - LOWER_WEIGHT, 2), plan.market.names[asset]
    if most >= max(plan.limits._weight_bounds(plan.market)[0][asset], 0):
        yield Case(f"At most {most:.0%} in {name}", {("limits", "max_weight", name): float(most)})
