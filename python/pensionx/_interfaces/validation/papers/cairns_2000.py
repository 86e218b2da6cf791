"""Cairns (2000): Tables 1 to 4, and the CPPI example."""

import math
from collections.abc import Iterator
from dataclasses import replace
from typing import Any

import numpy as np

from pensionx import rules, stationary
from pensionx._interfaces.validation.check import Check, as_printed
from pensionx._interfaces.validation.papers._inputs import (
    market_from_loadings,
    quadratic_coefficients,
)
from pensionx._methods.policy.base import Policy
from pensionx._methods.solvers.solve import solve
from pensionx._models.defined_benefit import DefinedBenefit
from pensionx._models.defined_benefit.objective import Objective
from pensionx._models.market import Market
from pensionx.core import brent

TITLE = (
    "Cairns (2000), Some notes on the dynamics and optimal control of stochastic pension fund "
    "models in continuous time"
)

NO_CASH: dict[str, Any] = {"cash": [0, 0]}

#: Tables 2 and 3: each example's changes to the central case, and the printed rows.
EXAMPLES: dict[int, dict[str, Any]] = {
    1: {"objective": {"solvency_weight": 0}, "discount": 0.02},
    2: {"objective": {"solvency_weight": 0}},
    3: {},
    4: {"objective": {"solvency_weight": 0.05}},
    5: {"normal_cost": 0.5},
    6: {"liability": 15},
    7: {"benefit_volatility": 0.2},
}
TABLE_2 = {
    1: "20.7 -1.97 1.00 0.038 8.9 3.8 0.660 0.146",
    2: "20.7 -1.97 0.89 0.028 7.0 inf 0.699 inf",
    3: "20.1 -1.97 1.48 0.086 9.6 1.5 0.651 0.132",
    4: "19.8 -1.97 3.00 0.238 9.9 0.8 0.647 0.194",
    5: "22.1 -1.97 1.47 0.086 9.7 1.6 0.633 0.141",
    6: "26.0 -1.97 1.74 0.086 14.2 2.3 0.512 0.194",
    7: "20.1 -1.97 1.48 0.086 9.6 1.6 0.651 0.139",
}
TABLE_3 = {
    1: "20.7 -1.97 1.21 0.058 9.7 2.2 0.644 0.127",
    3: "20.1 -1.97 1.68 0.105 9.8 1.3 0.647 0.141",
    4: "19.9 -1.97 3.16 0.254 9.9 0.8 0.647 0.200",
    5: "22.4 -1.97 1.70 0.105 10.3 1.4 0.619 0.152",
    6: "25.6 -1.97 1.97 0.105 13.7 1.9 0.526 0.197",
    7: "20.1 -1.97 1.68 0.105 9.8 1.4 0.647 0.149",
}


def market(shared_loading: float = 0.04) -> Market:
    """The paper prints 0.05 for the off-diagonal loading, but its results come from 0.04."""
    return market_from_loadings(0.03, [0.04, 0.06], [[0.05, shared_loading], [shared_loading, 0.2]])


def example(**changes: Any) -> DefinedBenefit:
    """The central case, with the corrected inputs."""
    return DefinedBenefit(
        fund=10,
        liability=10,
        benefit=1,
        benefit_volatility=0.1,
        normal_cost=0.6,
        discount=0.03,
        horizon=math.inf,
        market=market(),
        objective=Objective(contribution_weight=1, solvency_weight=0.005),
    ).replace(**changes)


def checks() -> Iterator[Check]:
    yield from _inputs()
    yield from _table_1()
    yield from _sensitivities("Table 2: dynamic optimisation", TABLE_2, {})
    yield from _sensitivities("Table 3: stationary optimisation", TABLE_3, {"discount": 0})
    yield from _table_4()
    yield from _cppi()


def _row(table: str, case: str, printed: str, values: dict[str, float]) -> Iterator[Check]:
    for (name, value), digits in zip(values.items(), printed.split(), strict=True):
        yield as_printed(table, f"{case}: {name}", digits, value)


def _contribution(policy: Policy) -> dict[str, float]:
    at_zero, at_one = policy.contribution([0, 1])
    return {"c0": at_zero, "c1": at_zero - at_one}


def _moments(policy: Policy) -> dict[str, float]:
    found = stationary.statistics(policy)
    fund = {"E[X]": found.fund_mean, "SD[X]": found.fund_sd}
    return {**fund, "E[C]": found.contribution_mean, "SD[C]": found.contribution_sd}


def _value(plan: DefinedBenefit) -> dict[str, float]:
    policy = solve(plan, "analytic")
    square, linear, constant = quadratic_coefficients(policy) * plan.liability ** np.arange(3)
    least = constant - linear**2 / (4 * square)
    return {"P": square, "Q": linear, "R": constant, "least value": least, **_contribution(policy)}


def _inputs() -> Iterator[Check]:
    """The two inputs that Table 1 implies, found by solving for them."""
    table = "Inputs (48), (49), (118) and (119)"
    weight = brent(
        lambda k: _value(example(objective={"solvency_weight": k}))["R"] - 9.00, 0.001, 0.01
    ).x
    note = "With 0.001, P is 0.034 and not 0.073; Tables 2 and 3 list 0.005. Solved from R = 9.00."
    yield Check(table, "k", 0.001, weight, 1e-5, corrected=0.005, note=note)
    loading = brent(lambda s: _value(example(market=market(s)))["R"] - 9.00, 0.03, 0.05).x
    note = "Few published figures follow from 0.05, and all do from 0.04. Solved from R = 9.00."
    yield Check(table, "off-diagonal of S", 0.05, loading, 5e-4, corrected=0.04, note=note)


def _table_1() -> Iterator[Check]:
    table = "Table 1: optimal strategies with and without constraints"
    short = -np.linalg.solve(market().covariance, market().premium)
    static = example(limits={"min_weight": short, "max_weight": short})
    note = "The row is the optimum at the short position -D^-1 lambda; (47) omits the sign."
    yield from _row(table, "free", "0.073 -1.60 9.00 0.19 1.40 0.073", _value(example()))
    yield from _row(
        table, "no cash", "0.086 -1.75 9.79 0.85 1.48 0.086", _value(example(limits=NO_CASH))
    )
    for check in _row(table, "static", "0.073 -1.60 16.70 7.89 1.40 0.073", _value(static)):
        yield replace(check, note=note)
    for case, printed, plan in (
        ("free", "11.01", example()),
        ("no cash", "10.19", example(limits=NO_CASH)),
        ("free, c_m = 0.8", "8.99", example(normal_cost=0.8)),
    ):
        value = _value(plan)
        yield as_printed(table, f"{case}: x_min", printed, -value["Q"] / (2 * value["P"]))


def _sensitivities(table: str, rows: dict[int, str], changes: dict[str, Any]) -> Iterator[Check]:
    covariance, premium = market().covariance, market().premium
    funds = np.linalg.solve(covariance, np.column_stack([np.ones(2), premium]))
    for number, printed in rows.items():
        policy = solve(example(limits=NO_CASH, **{**EXAMPLES[number], **changes}), "analytic")
        # The holdings, split between the least-variance portfolio A and the efficient one B.
        at_zero, at_one = np.linalg.solve(funds / funds.sum(axis=0), policy.holdings([0, 1]).T)[1]
        values = {"pB0": at_zero, "pB1": at_one - at_zero, **_contribution(policy)}
        yield from _row(table, f"example {number}", printed, {**values, **_moments(policy)})


def _table_4() -> Iterator[Check]:
    table = "Table 4: stationary optimisation under constraints"
    free = example(discount=0, limits=NO_CASH)
    long_only = free.replace(limits={"min_weight": 0})

    best = rules.best_piecewise(long_only)
    corners = {"x0": best.bold_until, "x1": best.safe_from}
    yield from _row(
        table, "constrained", "3.87 7.40 1.77 0.123", {**corners, **_contribution(best)}
    )
    yield as_printed(table, "constrained: least E[L]", "0.0485", best.value(10))
    optimum = solve(free, "analytic")
    at_zero, at_one = optimum.holdings([0, 1])[:, 1]
    corners = {"x0": at_zero / (1 + at_zero - at_one), "x1": at_zero / (at_zero - at_one)}
    yield from _row(table, "free", "3.96 7.89 1.68 0.105", {**corners, **_contribution(optimum)})
    yield as_printed(table, "free: least E[L]", "0.0315", optimum.value(10))

    clipped = rules.piecewise(
        long_only, bold_until=3.87, safe_from=7.40, intercept=1.77, amortisation=0.123
    )
    fall = 3.96 / (7.89 - 3.96)
    linear = rules.linear(
        free,
        intercept=1.68,
        amortisation=0.105,
        holdings=[-7.89 * fall, 7.89 * fall],
        weights=[1 + fall, -fall],
    )
    note = "The paper's moments are those of its rounded parameters, and so are these."
    for case, printed, policy in (
        ("constrained", "9.29 1.50 0.628 0.184 0.0485", clipped),
        ("free", "9.85 1.35 0.645 0.142 0.0315", linear),
    ):
        for check in _row(table, case, printed, {**_moments(policy), "E[L]": policy.value(10)}):
            yield replace(check, note=note)


def _cppi() -> Iterator[Check]:
    table = "Section 4.2: CPPI and its matched static mix"
    insured = rules.cppi(example(), floor=10, risky=[0.2, 0.8], intercept=1.5, amortisation=0.07)
    static = rules.matched_static_mix(insured)
    for case, printed, policy in (("CPPI", "17.1 inf", insured), ("static", "17.1 5.4", static)):
        fund = stationary.law(policy)
        yield from _row(table, case, printed, {"E[X]": fund.mean, "SD[X]": fund.sd})
