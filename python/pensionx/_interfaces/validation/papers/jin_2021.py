"""Jin (2021): the fitted value functions, and the errors of both methods on 31 sets of inputs."""

import math
from collections.abc import Iterator
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np

from pensionx import analytic
from pensionx._base.checks import Array
from pensionx._interfaces.validation.check import Check, as_printed
from pensionx._interfaces.validation.papers._jin_tables import FIT_ERRORS, GRID_ERRORS, SETS
from pensionx._methods.policy.base import Policy
from pensionx._methods.solvers.solve import solve
from pensionx._models.defined_benefit import DefinedBenefit
from pensionx._models.defined_benefit.objective import Objective
from pensionx._models.defined_contribution import DefinedContribution
from pensionx._models.market import Market
from pensionx._models.plan import Plan
from pensionx._results.simulation.simulate import simulate

TITLE = "Jin (2021), Numerical approximation algorithms for pension funding"

TWO_ASSETS = Market(
    risk_free=0.05, mean=[0.1, 0.15], volatility=[0.15, 0.25], correlation=[[1, 0.85], [0.85, 1]]
)
YEARS = 4
ERRORS = [f"{kind} of {name}, %" for kind in ("RMSE", "NRMSE") for name in ("C", "pi", "F")]

#: The entries of Table 5.2, by set, that show the paper's grid and not the time step.
OFF_THE_GRID = {7: (1, 4), 13: range(6), 14: range(6), 15: range(6)}


def example(number: int = 0, **changes: Any) -> DefinedBenefit:
    """One of the 31 sets. Set 0 is the example of chapter 4."""
    risk_free, mean, volatility, valuation_rate, weight, discount = SETS[number]
    return DefinedBenefit(
        fund=20,
        liability=21,
        benefit=2,
        valuation_rate=valuation_rate,
        discount=discount,
        horizon=YEARS,
        steps_per_year=52,
        market=Market(risk_free=risk_free, mean=[mean], volatility=[volatility]),
        objective=Objective(contribution_weight=weight, terminal_weight=0.2),
    ).replace(**changes)


def merton(**changes: Any) -> DefinedContribution:
    """The saver of chapter 3."""
    market = Market(risk_free=0.02, mean=[0.05], volatility=[0.15])
    return DefinedContribution(
        wealth=20, risk_aversion=3, discount=0.02, horizon=YEARS, market=market
    ).replace(**changes)


def checks() -> Iterator[Check]:
    yield from _coefficients(
        "Table 3.1: Merton's value function",
        merton(horizon=math.inf),
        "power",
        "-34231.780616 -2.000000",
    )
    yield from _coefficients(
        "Table 4.1: the value function with one risky asset",
        example(horizon=math.inf),
        "quadratic",
        "0.376302 0.376302 -0.752604",
    )
    yield from _coefficients(
        "Table 4.2: the value function with two risky assets",
        example(horizon=math.inf, market=TWO_ASSETS),
        "quadratic",
        "0.358356 0.358356 -0.716711",
    )
    yield from _table_5_1()
    yield from _table_5_2()


def _coefficients(table: str, plan: Plan, form: str, printed: str) -> Iterator[Check]:
    fit: Any = solve(plan, "hjb", form=form)
    note = "The paper's true value, beside the HJB fit from its default start."
    for number, (digits, value) in enumerate(zip(printed.split(), fit.coefficients, strict=True)):
        yield as_printed(table, f"v{number + 1}", digits, value, note)


def _paths(policy: Policy, paths: int) -> Array:
    """The contribution, the weight and the next fund, as 3 x paths x dates."""
    years = YEARS if policy.plan._endless else None
    result = simulate(policy.plan, policy, paths, seed=1, keep="paths", years=years)
    return np.array(
        [result.contribution.paths, result.weights.paths[..., 0], result.fund.paths[:, 1:]]
    )


def _errors(policy: Policy, truth: Array) -> Array:
    """The paper's six measures, on the same random paths as the truth."""
    errors = np.sqrt(((_paths(policy, truth.shape[1]) - truth) ** 2).mean(axis=(1, 2)))
    spreads = np.sqrt(truth.var(axis=1).mean(axis=1))
    return np.asarray(100 * np.append(errors, errors / spreads))


def _table_5_1() -> Iterator[Check]:
    table = "Table 5.1: errors of the HJB fit against the closed form"
    note = "The paper's figure is what its optimiser left, so any smaller error passes."
    for number, row in enumerate(FIT_ERRORS.strip().splitlines()):
        plan = example(number, horizon=math.inf)
        errors = _errors(solve(plan, "hjb", form="quadratic"), _paths(solve(plan, "analytic"), 128))
        for name, digits, error in zip(ERRORS, row.split(), errors, strict=True):
            yield replace(
                as_printed(table, f"set {number}: {name}", digits, error, note), bound=True
            )


def _table_5_2() -> Iterator[Check]:
    table = "Table 5.2: errors of the grid solver against continuous time"
    sampled = (
        "This is the effect of weekly steps. The paper's figure and this one come from different "
        "random paths, so the tolerance is 10%."
    )
    extrapolated = (
        "The fund leaves the paper's grid of 19 to 22, where the paper extrapolates. The corrected "
        "figure is that of the exact weekly solution, on the same paths as the computed one."
    )
    for number, row in enumerate(GRID_ERRORS.strip().splitlines()):
        plan, off = example(number), OFF_THE_GRID.get(number, ())
        truth = _paths(solve(plan, "analytic"), 2000)
        errors = _errors(solve(plan, "grid"), truth)
        exact = _errors(analytic.discrete(plan), truth) if off else errors
        for column, published in enumerate(map(float, row.split())):
            check = partial(
                Check, table, f"set {number}: {ERRORS[column]}", published, errors[column]
            )
            if column in off:
                yield check(1e-6 * exact[column], exact[column], extrapolated)
            else:
                yield check(0.1 * published, note=sampled)
