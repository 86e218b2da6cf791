"""A saver, in units of about a year's consumption."""

import math
from dataclasses import replace
from typing import Any

import numpy as np

from pensionx._base.checks import Array
from pensionx._core import InputError
from pensionx._models.changes import Era
from pensionx._models.defined_contribution.annuity import annuity_left
from pensionx._models.defined_contribution.budget import Budget, budget_of
from pensionx._models.defined_contribution.keys import SaverKeys
from pensionx._models.defined_contribution.life import life_step
from pensionx._models.defined_contribution.limits import saver_limits
from pensionx._models.lowering import shared_arrays
from pensionx.core import Life, PowerUtility, Problem


def lower_saver(plan: SaverKeys, dates: int, unit: float) -> Problem:
    arrays, times = shared_arrays(plan, dates), plan._times(dates)
    if plan._has_wage_level:
        arrays |= _permanent_shocks(plan, times)
    if plan.cash_volatility:
        arrays |= _cash_as_an_asset(plan, arrays)
    terminal_weight = 0.0 if plan._endless else plan.terminal_weight
    if plan._is_merton and not plan.changes:
        utility = PowerUtility(plan.risk_aversion, terminal_weight)
        return Problem(dates, plan.step, plan._start / unit, utility, **arrays)

    # Returns are in the money of the step's end, which is worth less by the rise in prices.
    deaths, rescale = {}, np.exp(plan.inflation * plan.step)
    if plan.mortality:
        step = life_step(plan, times)
        deaths = {
            "survival": step.survival,
            "bequest_weight": plan.bequest_weight * (1 - step.survival),
            "bequest_share": (plan._death_share or 0.0) / rescale,
            "death_price": step.death_price,
        }
        rescale = rescale / step.credit
    budget, lives = budget_of(plan, times), plan._can_live(times)
    least, most = _consumption_limits(plan, times, budget)
    life = Life(
        income=budget.income / unit,
        expenses=budget.expenses / unit,
        tax_from=budget.tax_from / unit,
        tax_rates=budget.tax_rates,
        spending_ratio=plan._spending_ratio,
        consumes=plan._consumes(times).astype(np.float64),
        min_consumption=least * lives / unit,
        max_consumption=most / unit,
        min_next_wealth=np.minimum(
            _least_wealth(plan, dates)[1:] / unit, np.where(lives, np.inf, 0)
        ),
        **deaths,
        **_transitory_shocks(plan, times, unit),
    )
    utility = PowerUtility(
        plan.risk_aversion, terminal_weight, life=life, estate_share=plan._estate_share
    )
    left = annuity_left(plan) if terminal_weight and dates == plan._dates else 0.0
    if left or plan.partner:
        # To the core, a negative terminal target is an asset outside the fund. One survivor may
        # have it and the other not, and a path counts the difference between their targets.
        arrays["target"] = np.append(np.ones(dates), -left / unit)
    return Problem(dates, plan.step, plan._start / unit, utility, **arrays, rescale=rescale)


def lower_endless_saver(plan: SaverKeys) -> Problem:
    if (rate := plan._discount_rate) <= 0:
        raise InputError(
            f"discount is {rate:g}; an endless saver on the grid needs a positive one."
        )
    problem = plan._lower(1)
    assert isinstance(problem.objective, PowerUtility)
    # This terminal weight is the sum of all discount factors, so each step leaves it unchanged.
    lasting = -plan.step / math.expm1(-rate * plan.step)
    utility = replace(problem.objective, terminal_weight=lasting)
    return replace(problem, objective=utility, endless=True)


def _permanent_shocks(plan: SaverKeys, times: Array) -> dict[str, Array]:
    """Money is in units of the permanent wage, which grows on the way to each risky date."""
    risk = plan.income_risk
    assert risk is not None
    moves = plan._is_risky(times + plan.step)
    covariance = plan._by_date(times, lambda era: risk._covariance(era.market))
    return {
        "growth_volatility": risk.permanent * moves,
        "growth_covariance": covariance * moves[:, None],
    }


def _transitory_shocks(plan: SaverKeys, times: Array, unit: float) -> dict[str, Array]:
    if plan.income_risk is None:
        return {}
    deviation = np.where(plan._is_risky(times), plan.income_risk._step_deviation(plan.step), 0.0)
    return {"risky_income": plan._wages(times) / unit, "income_deviation": deviation}


def _consumption_limits(plan: SaverKeys, times: Array, budget: Budget) -> tuple[Array, Array]:
    """Before retirement, they are what is left of the income after a premium within its limits.

    An expense may come from that, or from the savings.
    """
    floor = plan._by_date(times, lambda era: saver_limits(era).min_benefit)
    if not plan._chooses_premium:
        return np.asarray(floor), np.array(math.inf)
    if plan._alive == "partner":
        return floor * plan._is_retired(times), np.array(math.inf)
    low, high = np.transpose(plan._by_date(times, lambda era: saver_limits(era).premium_rate or ()))
    salary, retired = plan._salary(times), plan._is_retired(times) | ~plan._can_live(times)
    most = budget.without_expenses().consumption(-np.where(np.isinf(low), 0, low) * salary)
    least = np.maximum(budget.consumption(-high * salary), 0)
    return np.where(retired, floor, least), np.where(retired | np.isinf(low), math.inf, most)


def _least_wealth(plan: SaverKeys, dates: int) -> Array:
    """The floor under wealth at each date and at the horizon."""

    def standing(era: Era) -> float:
        least = saver_limits(era).min_wealth
        return -math.inf if least is None else least

    least = np.full(dates + 1, plan._by_date(plan._times(dates + 1), standing))
    for floor in plan._savings_floors():
        date = math.ceil(floor[0] * plan.steps_per_year - 1e-6)
        least[date : date + 1] = np.maximum(least[date : date + 1], floor[1])
    if plan._has_wage_level:
        # The wage can fall so far that it repays no debt.
        least = np.where(plan._is_risky(plan._times(dates + 1)), np.maximum(least, 0), least)
    return least


def _cash_as_an_asset(plan: SaverKeys, arrays: dict[str, Any]) -> dict[str, Any]:
    """Risky cash is one more asset, under the limits on cash, and no riskless cash is held."""

    def joined(by_asset: str, of_cash: str) -> Array:
        return np.concatenate([arrays[by_asset], np.asarray(arrays[of_cash])[..., None]], axis=-1)

    covariance = np.pad(
        arrays["covariance"], [(0, 0)] * (arrays["covariance"].ndim - 2) + [(0, 1)] * 2
    )
    covariance[..., -1, -1] = plan.cash_volatility**2
    # It does not jump or move with wages, and no lowered group holds it.
    zeros = {
        key: np.insert(arrays[key], plan.market.assets, 0.0, axis=-1)
        for key in arrays.keys() & {"jump_mean", "jump_volatility", "growth_covariance", "groups"}
    }
    return {
        **zeros,
        "mean": joined("mean", "risk_free"),
        "covariance": covariance,
        "min_weight": joined("min_weight", "min_cash"),
        "max_weight": joined("max_weight", "max_cash"),
        "min_cash": 0.0,
        "max_cash": 0.0,
    }
