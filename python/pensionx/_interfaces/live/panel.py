"""Which keys of a plan the page offers, and over what ranges."""

import math
from collections.abc import Iterator, Mapping
from typing import Any

import numpy as np

from pensionx._interfaces.live.controls import Control, Group, Maker, group
from pensionx._models.defined_benefit import DefinedBenefit
from pensionx._models.defined_benefit.goal import Journey
from pensionx._models.defined_contribution import DefinedContribution
from pensionx._models.fields import Key, _to_float, as_tables
from pensionx._models.kinds import require_saver
from pensionx._models.market.annual import annual_moments
from pensionx._models.plan import Plan

#: A longer list, such as a floor for each year, is left to the plan file.
_LONGEST_LIST = 6


def panel(keys: Mapping[str, Any], plan: Plan) -> list[Group]:
    """No control sets a file, a horizon or a resolution, so none can make a solve much larger."""
    make = Maker(keys, plan)
    if isinstance(plan, DefinedBenefit):
        first, limits, last = _sponsor(make, plan)
    else:
        first, limits, last = _saver(make, require_saver(plan))
    few = plan.market.assets <= 5
    groups = [
        *first,
        *group("Expected returns", _returns(make), together="All but cash"),
        *limits,
        *group("Most in each asset", _weights(make, "max"), _groups(make, "max"), is_open=few),
        *group("Least in each asset", _weights(make, "min"), _groups(make, "min"), is_open=False),
        *group("Volatilities", _by_asset(make, "volatility"), is_open=False),
        *last,
    ]
    later = {
        (x, key) for one in plan.changes for x in ("market", "limits") for key in getattr(one, x)
    }
    return [
        one._replace(title=f"{one.title} (later changes still apply)")
        if any(control.key[:2] in later for control in one.controls)
        else one
        for one in groups
    ]


def _sponsor(make: Maker, plan: DefinedBenefit) -> tuple[list[Group], ...]:
    owed = plan.liability
    finite = [x for x in plan.limits.contribution if math.isfinite(x)]
    most = 1.5 * max([*finite, abs(plan.normal_cost), 0.04 * owed])
    paid = min([0.0, *finite]), most
    limit = "limits", "contribution"
    fund = make.control(("fund",), "Assets", "money", (0.6 * plan.fund, 1.4 * plan.fund or owed))
    limits = group(
        "Contributions",
        make.control((*limit, 1), "Most a year", "money", paid, math.inf, unlimited=math.inf),
        make.control((*limit, 0), "Least a year", "money", paid, -math.inf, unlimited=-math.inf),
        make.control(("limits", "max_change"), "Largest change a year", "money", (0, most / 8)),
        make.control(("limits", "min_funding"), "Top up if funded below", "percent", (0.3, 1)),
        make.control(("limits", "max_funding"), "Refund if funded above", "percent", (1, 2)),
    )
    years = ("current_policy", "amortisation_years"), ("current_policy", "amortization_years")
    current = (make.control(key, "Deficit paid over", "years", (1, 30), step=1) for key in years)
    return (
        [*group("The fund", fund), *group("The goal", _goal(make, plan))],
        limits,
        group("The current policy", *current, is_open=False),
    )


def _goal(make: Maker, plan: DefinedBenefit) -> Iterator[Control]:
    if (goal := plan.goal) is None:
        key = "objective", "contribution_weight"
        yield from make.control(key, "Weight on steady contributions", "percent", (0.5, 0.995))
        return
    if isinstance(floor := goal.floor, Journey):
        is_table = isinstance(make.written("goal", "floor"), Mapping)
        keys: Key = ("goal", "floor", "values") if is_table else ("goal", "floor")
        floors = [
            ((*keys, i), f"Floor in {plan._style.when(year)}", value)
            for i, (year, value) in enumerate(zip(floor.years, floor.values, strict=True))
        ]
    else:
        floors = [(("goal", "floor"), "Floor for bad outcomes", floor)]
    for at, label, value in floors if len(floors) <= _LONGEST_LIST else ():
        span = max(value - 0.2, 0.01), value + 0.2
        yield from make.control(at, label, "percent", span, step=0.005)
    label = "Share counted as bad"
    yield from make.control(("goal", "tail"), label, "percent", (0.01, 0.5), goal.tail, step=0.01)
    first = 1, min(plan._shown_years, 20)
    yield from make.control(("goal", "from_year"), "First year tested", "number", first, step=1)
    label, usual = "Steadiness (less is steadier)", float(f"{goal.steadiness:.4g}")
    yield from make.control(("goal", "steadiness"), label, "money", (usual / 5, 3 * usual), usual)


def _saver(make: Maker, plan: DefinedContribution) -> tuple[list[Group], ...]:
    age, retires = plan.age or 0.0, plan.retirement_age or 0.0
    ages = max(math.ceil(age), retires - 10), retires + 8
    you = group(
        "You",
        make.control(("wealth",), "Savings", "money", (0, 2 * (plan.wealth or plan._yearly_means))),
        make.control(("retirement_age",), "Retirement age", "number", ages, step=1),
        make.control(
            ("risk_aversion",), "Caution (2 is bold, 8 very cautious)", "number", (1, 10), step=0.5
        ),
        _amount(make, ("need",), "Least that you need a year"),
    )
    income = group(
        "Income and spending",
        _amount(make, ("salary",), "Salary"),
        make.control(("premium_rate",), "Share of it saved now", "percent", (0, 0.4), step=0.005),
        make.control(
            ("limits", "premium_rate", 1), "Most that you could save", "percent", (0, 0.6)
        ),
        _amount(make, ("income",), "Income"),
        _items(make, "other_income"),
        _items(make, "expenses"),
    )
    rule = plan.current_policy
    drawn = rule.rate if rule and rule.withdrawal != "life-expectancy" else None
    rate = make.control(("current_policy", "rate"), "Share drawn", "percent", (0.02, 0.08), drawn)
    last = group("Tax rates", _tax(make, plan), is_open=False)
    last += group("Your rule of thumb", rate, is_open=False)
    return you + income, group("If one of you dies", _survivor(make, plan)), last


def _survivor(make: Maker, plan: DefinedContribution) -> Iterator[Control]:
    if plan.partner is None:
        return
    label, ratio = "Two need, as a multiple of one", plan.partner.spending_ratio
    yield from make.control(("partner", "spending_ratio"), label, "number", (1, 2), ratio)
    for i, one in enumerate(plan.other_income):
        key, label = ("other_income", i, "survivor_share"), f"{one.name}: share that goes on"
        yield from make.control(key, label, "percent", (0, 1), one.survivor_share)


def _tax(make: Maker, plan: DefinedContribution) -> Iterator[Control]:
    for i, start in enumerate(plan.tax.thresholds if plan.tax else ()):
        label = f"Above {plan._style.tick(start)}{' for one' * bool(plan.partner)}"
        yield from make.control(("tax", "rates", i), label, "percent", (0, 0.6))


def _amount(make: Maker, key: Key, label: str) -> Iterator[Control]:
    if isinstance(amount := make.written(*key), int | float):
        yield from make.control(key, label, "money", (amount / 4, 2 * amount))


def _items(make: Maker, table: str) -> Iterator[Control]:
    """The amount and the first age of each income or expense."""
    for i, item in enumerate(as_tables(make.written(table) or ())):
        yield from _amount(make, (table, i, "amount"), f"{item['name']}, a year")
        is_free = item.keys().isdisjoint({"until_age", "starting_ages"})
        if is_free and isinstance(age := item.get("from_age"), int | float):
            label = f"{item['name']} starts at age"
            yield from make.control(
                (table, i, "from_age"), label, "number", (age - 5, age + 5), step=1
            )


def _returns(make: Maker) -> Iterator[Control]:
    yield from _by_asset(make, "premium" if make.written("market", "premium") else "mean")
    for at, regime in _markets(make, "risk_free"):
        if (cash := make.written(*at)) is not None:
            span = _to_float(cash) - 0.03, _to_float(cash) + 0.03
            yield from make.control(at, f"cash{regime}", "percent", span, step=0.001)


def _markets(make: Maker, name: str) -> Iterator[tuple[Key, str]]:
    """Each place from which a figure of the market is taken, and the words for its regime."""
    plan = make.plan
    own = [
        (key, f", in {regime.name}")
        for i, regime in enumerate(plan.regimes)
        if make.written(*(key := ("regimes", i, "market", name))) is not None
    ]
    if not plan._scenario_paths and (not own or len(own) < len(plan.regimes)):
        yield ("market", name), ", otherwise" * bool(own)
    yield from own


def _by_asset(make: Maker, name: str) -> Iterator[Control]:
    """A figure that comes from a data file starts at that file's value."""
    plan, market = make.plan, make.plan.market
    if name == "volatility" and market.distribution == "empirical":
        return
    mean, risk = np.array(market.mean), np.array(market.volatility)
    if make.written("compounding") == "annual":
        mean, risk = annual_moments(mean, risk)
    read = risk if name == "volatility" else mean
    for key, regime in _markets(make, name):
        for i in range(plan._own_assets(market)):
            at = make.of_asset(key, i)
            if (written := make.written(*at)) is None and plan._derives_market:
                continue
            value = round(float(read[i]), 4) if written is None else _to_float(written)
            span = (
                (value / 2, 1.5 * value) if name == "volatility" else (value - 0.03, value + 0.03)
            )
            label = f"{market.names[i]}{', over cash' * (name == 'premium')}{regime}"
            yield from make.control(at, label, "percent", span, value, step=0.001)


def _weights(make: Maker, side: str) -> Iterator[Control]:
    market, is_most = make.plan.market, side == "max"
    bounds = make.plan.limits._weight_bounds(market)[is_most]
    none = math.inf if is_most else -math.inf
    for i, (name, bound) in enumerate(zip(market.names, bounds, strict=True)):
        key = make.of_asset(("limits", f"{side}_weight"), i)
        yield from make.control(key, name, "percent", (0, 1), bound, unlimited=none, step=0.01)
    key = "limits", "cash", int(is_most)
    yield from make.control(key, "cash", "percent", (0, 1), none, unlimited=none, step=0.01)


def _groups(make: Maker, side: str) -> Iterator[Control]:
    for i, one in enumerate(make.plan.limits.groups):
        key = "limits", "groups", i, side
        yield from make.control(key, f"{one.name}, together", "percent", (0, 1), step=0.01)
