"""What all models lower alike: time preference, the market, and the limits on the portfolio."""

from collections.abc import Callable
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from pensionx._checks import Array
from pensionx._models.base import KeyedError
from pensionx._models.changes import Era
from pensionx._models.plan import Plan


def by_date(plan: Plan, dates: int, of_era: Callable[[Era], ArrayLike]) -> Any:
    """One value if the plan never changes, or else one for each date."""
    if not plan.changes:
        return of_era(plan._eras[0])
    values = np.array([of_era(era) for era in plan._eras], dtype=np.float64)
    return values[_era_index(plan, dates)]


def shared_arrays(plan: Plan, dates: int) -> dict[str, Any]:
    """Arguments of `core.Problem`."""
    eras = [_investments(era) for era in plan._eras]
    arrays = eras[0]
    if plan.changes:
        index = _era_index(plan, dates)
        arrays = {name: np.array([era[name] for era in eras])[index] for name in arrays}
    return arrays | {"discount": _discount(plan, dates)} | _jumps(plan, dates) | _scenarios(plan)


def _era_index(plan: Plan, dates: int) -> NDArray[np.intp]:
    return plan._era_index(np.arange(dates, dtype=np.float64) * plan.step)


def _investments(era: Era) -> dict[str, Any]:
    market = era.market
    min_weight, max_weight = era.limits._weights(market.assets)
    return {
        "risk_free": market.risk_free,
        "mean": np.subtract(market.mean, market.fee),
        "covariance": market.covariance,
        "min_weight": min_weight,
        "max_weight": max_weight,
        "min_cash": era.limits.cash[0],
        "max_cash": era.limits.cash[1],
    }


def _jumps(plan: Plan, dates: int) -> dict[str, Array]:
    def column(key: str, shape: int | tuple[()]) -> Any:
        return by_date(plan, dates, lambda era: np.full(shape, getattr(era.market.jumps, key, 0.0)))

    if not any(era.market.jumps for era in plan._eras):
        return {}
    # Risky cash is one more asset, which does not jump.
    assets, extra = plan.market.assets, 1 if getattr(plan, "cash_volatility", 0) else 0
    sizes = {f"jump_{key}": column(key, assets) for key in ("mean", "volatility")}
    padded = {key: np.insert(v, [assets] * extra, 0.0, axis=-1) for key, v in sizes.items()}
    return {"jump_rate": column("rate", ()), **padded}


def _scenarios(plan: Plan) -> dict[str, Array]:
    if all(era.market.distribution == "lognormal" for era in plan._eras):
        return {}
    others = {
        key: getattr(plan, key, 0)
        for key in ("liability_risk", "benefit_volatility", "cash_volatility")
    }
    for key, given in {**others, "changes": any(change.market for change in plan.changes)}.items():
        if given:
            raise KeyedError(
                key,
                "cannot be combined with empirical returns. Remove it, or set "
                'market.distribution = "lognormal".',
            )
    returns = plan.market._step_returns(plan.steps_per_year)
    assert returns is not None
    return {"scenarios": returns}


def _discount(plan: Plan, dates: int) -> Array | float:
    """A mixture of rates is, as seen from today, one rate that falls from step to step."""
    if isinstance(plan.discount, float):
        return plan.discount
    rates, weights = plan._discount_mixture
    times = np.arange(dates + 1) * plan.step
    log_factor = np.log(np.exp(-np.outer(times, rates - rates.min())) @ weights + 1e-300)
    return np.asarray(rates.min() - np.diff(log_factor) / plan.step)
