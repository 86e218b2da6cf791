"""The plans for which a bound is proved."""

import numpy as np

from pensionx._base.checks import Array
from pensionx._core import InputError
from pensionx._models.features import Feature
from pensionx._models.methods import CERTIFICATE
from pensionx._models.plan import Plan

_EARNINGS = {Feature.INCOME, Feature.RETIREMENT, Feature.OTHER_INCOME, Feature.ANNUITY}


def regime_plans(plan: Plan) -> list[Plan]:
    layers = plan._layers()
    return layers.plans if layers else [plan]


def require_certifiable(plan: Plan) -> None:
    CERTIFICATE.require(plan)
    if plan._features >= {Feature.GOAL, Feature.RANDOM_LIABILITY}:
        raise CERTIFICATE.refuse(plan, "it has a [goal] and a random liability ([liability_risk])")
    for layer in regime_plans(plan):
        for year, market, limits in layer._eras:
            if year < plan.horizon:
                ranges = _reachable(limits._ranges(market))
                _require_bounded(plan, ranges, [*market.names, "cash"])
                if Feature.SAVER in plan._features:
                    floor = getattr(limits, "min_wealth", None)
                    _require_solvent(plan, ranges, floor, limits._has_inequality(market))


def is_certifiable(plan: Plan) -> bool:
    try:
        require_certifiable(plan)
    except InputError:
        return False
    return True


def _reachable(ranges: Array) -> Array:
    """Each share's range, given that the others must make up the rest of the fund."""
    others = [np.delete(ranges, row, axis=0).sum(axis=0) for row in range(len(ranges))]
    least_left, most_left = 1 - np.array(others).T[::-1]
    return np.column_stack([np.fmax(ranges[:, 0], least_left), np.fmin(ranges[:, 1], most_left)])


def _require_bounded(plan: Plan, ranges: Array, names: list[str]) -> None:
    for name, ends in zip(names, ranges, strict=True):
        if not np.isfinite(ends).all():
            raise InputError(
                f"{CERTIFICATE.refusal}, because the share in {name} has no bound. Set "
                "limits.min_weight and limits.cash, such as to 0 and [0, 1]."
            )


def _require_solvent(plan: Plan, ranges: Array, floor: float | None, is_ranged: bool) -> None:
    """Under the true law, a debt or a short sale can ruin a saver, and risk can break a floor."""
    if ranges.min() < -1e-14:
        reason = "the saver may borrow or sell short (limits.min_weight, limits.cash)"
    elif floor is not None and floor > 0:
        reason = "it has a floor under wealth that is above zero (limits.min_wealth)"
    elif floor != 0 and not is_ranged and plan._features & _EARNINGS:
        reason = "the saver may borrow against future income (limits.min_wealth is not 0)"
    else:
        return
    raise CERTIFICATE.refuse(plan, reason)
