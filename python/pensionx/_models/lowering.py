"""What all models lower alike: time preference, the market, and the limits on the portfolio."""

from typing import Any

import numpy as np

from pensionx._base.checks import Array
from pensionx._models.changes import Era
from pensionx._models.discount import DiscountSchedule
from pensionx._models.plan import Plan


def shared_arrays(plan: Plan, dates: int) -> dict[str, Any]:
    """Arguments of `core.Problem`."""
    groups = max(len(era.limits.groups) for era in plan._eras)
    eras = [_investments(era, groups) for era in plan._eras]
    arrays = eras[0]
    if plan.changes:
        index = plan._era_index(plan._times(dates))
        arrays = {name: np.array([era[name] for era in eras])[index] for name in arrays}
    if np.any(shift := plan._return_shift(plan._times(dates))):
        arrays["risk_free"] = arrays["risk_free"] + shift
        arrays["mean"] = arrays["mean"] + np.asarray(shift)[:, None]
    arrays |= {"discount": _discount(plan, dates)} | _jumps(plan, dates)
    returns = plan.market._step_returns(plan.steps_per_year)
    return arrays if returns is None else arrays | {"scenarios": returns}


def _investments(era: Era, groups: int) -> dict[str, Any]:
    market = era.market
    return {
        "risk_free": market.risk_free,
        "mean": np.subtract(market.mean, market.fee),
        "covariance": market.covariance,
        **era.limits._lowered(market, groups),
    }


def _jumps(plan: Plan, dates: int) -> dict[str, Array]:
    def column(key: str, shape: int | tuple[()]) -> Any:
        return plan._by_date(
            plan._times(dates), lambda era: np.full(shape, getattr(era.market.jumps, key, 0.0))
        )

    if not any(era.market.jumps for era in plan._eras):
        return {}
    sizes = {f"jump_{key}": column(key, plan.market.assets) for key in ("mean", "volatility")}
    return {"jump_rate": column("rate", ()), **sizes}


def _discount(plan: Plan, dates: int) -> Array | float:
    """A mixture of rates is, as seen from today, one rate that falls from step to step."""
    if isinstance(plan.discount, float):
        return plan.discount
    times = plan._times(dates + 1)
    if isinstance(plan.discount, DiscountSchedule):
        return np.asarray(np.diff(plan._discounting(times)) / plan.step)
    rates, weights = plan._discount_mixture
    log_factor = np.log(np.exp(-np.outer(times, rates - rates.min())) @ weights + 1e-300)
    return np.asarray(rates.min() - np.diff(log_factor) / plan.step)
