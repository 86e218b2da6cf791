"""Kronborg (2014), chapters 2 and 3: capital guarantees."""

import math
from collections.abc import Iterator
from typing import Any

import numpy as np

from pensionx import guarantees
from pensionx._interfaces.validation.check import Check, unpublished
from pensionx._models.defined_contribution import DefinedContribution
from pensionx._models.market import Market
from pensionx._models.mortality import Gompertz, Mortality
from pensionx._models.schedule import Schedule
from pensionx._results.simulation.simulate import simulate

TITLE = "Kronborg (2014), chapters 2 and 3: option-based guarantees"

_SPLIT = "The printed split of total wealth leaves 79 in the budget equation (2.30)."
_PATHS = 200_000


def borrower(**changes: Any) -> DefinedContribution:
    """Section 2.5.3: no wealth, and an income that rises by 0.5% each month."""
    months = np.arange(120)
    return DefinedContribution(
        wealth=0,
        income=Schedule(values=(40_000 * 1.005**months).tolist(), years=(months / 12).tolist()),
        risk_aversion=3,
        discount=0.01,
        horizon=10,
        market=Market(risk_free=0.04, mean=[0.12], volatility=[0.2]),
    ).replace(**changes)


def pension_saver(**changes: Any) -> DefinedContribution:
    """Section 3.4.1: ages 50 to 65, with heirs who draw the death sum over ten years."""
    rate = 0.01885
    return DefinedContribution(
        age=50,
        wealth=200_000,
        income=30_000,
        risk_aversion=5,
        discount=rate,
        horizon=15,
        steps_per_year=4,
        bequest_weight=(-math.expm1(-10 * rate) / rate) ** 5,
        terminal_weight=823_901.08,
        mortality=Mortality(gompertz=Gompertz(mode=88.18, dispersion=10.5)),
        market=Market(risk_free=rate, mean=[rate + 0.04], volatility=[0.2]),
    ).replace(**changes)


def checks() -> Iterator[Check]:
    yield from _terminal_floor()
    yield from _floor_at_all_dates()
    yield from _continuous_exercise()
    yield from _guaranteed_rate()


def _terminal_floor() -> Iterator[Check]:
    for floor, share, premium, stock in (
        (50_000, 0.98525125, 6509.536, 279_924.25),
        (100_000, 0.91387392, 38_012.762, 250_202.34),
        (300_000, 0.58683827, 182_353.799, 160_177.18),
    ):
        policy, table = guarantees.terminal_floor(borrower(), floor), "2.4, terminal floor"
        yield unpublished(table, f"lambda, K = {floor}", share, policy.share, 5e-9)
        yield unpublished(table, f"put, K = {floor}", premium, policy.premium, 5e-4)
        yield unpublished(table, f"stock, K = {floor}", stock, policy.holdings(0)[0], 5e-3)


def _floor_at_all_dates() -> Iterator[Check]:
    plan, table = borrower(), "2.5.3, no borrowing"
    policy = guarantees.floor_at_all_dates(plan, 0)
    boundary = policy.exercise_boundary
    yield Check(table, "value of income", 441_361.8, policy.premium + boundary[0], 0.05)
    yield Check(table, "shadow portfolio", 307_759.9, boundary[0], 0.3, 306_394.2, _SPLIT)
    yield Check(table, "put", 133_601.9, policy.premium, 0.3, 134_967.6, _SPLIT)
    for month, value in ((30, 287_945), (60, 242_367), (90, 152_841), (108, 68_840)):
        yield unpublished(table, f"boundary at t = {month / 12:g}", value, boundary[month], 1)
    yield unpublished(table, "put on 400000", 68_030.1, policy.put_price(400_000), 0.1)
    final = simulate(plan, policy, _PATHS, seed=1, keep="final").final_fund
    note = "Simulated, here and in the thesis."
    for level, value in ((0.025, 41_854), (0.975, 134_252)):
        computed = float(np.quantile(final, level))
        yield Check(table, f"final wealth, {level:.1%}", value, computed, 0.01 * value, note=note)


def _continuous_exercise() -> Iterator[Check]:
    """The boundary's error is a series in the root of the step, so three steps give its limit."""
    income = Schedule(values=[40_000], growth=12 * math.log(1.005))
    policies = [
        guarantees.floor_at_all_dates(borrower(income=income, steps_per_year=n), 0)
        for n in (12, 48, 192)
    ]
    for t, value in ((0, 299_931.8), (5, 237_362.8)):
        coarse, medium, fine = (p.exercise_boundary[t * p.plan.steps_per_year] for p in policies)
        limit = (coarse - 6 * medium + 8 * fine) / 3
        yield unpublished("2.5, continuous exercise", f"boundary at t = {t}", value, limit, 10)


def _guaranteed_rate() -> Iterator[Check]:
    plan, table = pension_saver(), "3.4.1, guaranteed rate"
    policy = guarantees.rate_guarantee(plan, plan.market.risk_free / 2)
    free = guarantees.floor_at_all_dates(plan)
    yield Check(table, "total reserve", 580_387, policy.premium / (1 - policy.share), 1)
    note = "The thesis finds it by simulation."
    yield Check(table, "lambda", 0.9041, policy.share, 2e-4, note=note)
    yield unpublished(table, "lambda, to five digits", 0.90398, policy.share, 2e-5)
    restricted, unrestricted = (
        simulate(plan, each, _PATHS, seed=1, keep="final") for each in (policy, free)
    )
    better = float(np.mean(restricted.utility > unrestricted.utility))
    yield Check(table, "chance that it gives more utility", 0.24, better, 0.01)
    levels = (0.025, 0.25, 0.5, 0.75, 0.975)
    for name, result, row in (
        ("restricted", restricted, (11.33, 12.18, 13.12, 14.30, 17.08)),
        ("unrestricted", unrestricted, (10.02, 12.22, 13.57, 15.09, 18.39)),
    ):
        years = np.quantile(result.final_fund, levels) / 30_000
        for level, published, computed in zip(levels, row, years, strict=True):
            yield Check("Table 3.1", f"{name}, {level:.1%}", published, float(computed), 0.03)
