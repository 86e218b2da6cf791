"""Linear rules, CPPI and the static mix that matches it (Cairns 2000, section 4)."""

import math
from collections.abc import Mapping
from typing import cast

import numpy as np
from numpy.typing import ArrayLike

from pensionx._base.checks import Array, as_floats, as_number, brief
from pensionx._core import InputError
from pensionx._methods.policy.base import Policy
from pensionx._models.by_asset import in_order, named
from pensionx._models.defined_benefit import DefinedBenefit
from pensionx._models.fields import BadValueError
from pensionx._models.kinds import require_funding
from pensionx.rules._spread import SpreadRule
from pensionx.stationary._policies import endless_plan, law

ByAsset = ArrayLike | Mapping[str, float]


def linear(
    plan: DefinedBenefit,
    *,
    amortisation: float,
    weights: ByAsset,
    intercept: float | None = None,
    holdings: ByAsset | None = None,
) -> Policy:
    """Contribute intercept - amortisation * fund, and hold holdings + weights * fund.

    The default `intercept` gives the spread method: the normal cost plus `amortisation` times the
    deficit. Without `holdings` the mix is static. Amounts are today's, and grow with the liability.
    Both may be dicts of the assets held.
    """
    ratios, plan = np.array([0.0, 1.0]), require_funding(plan)
    amounts = _each_asset(plan, "holdings", holdings) / plan.liability
    held = amounts + np.outer(ratios, _each_asset(plan, "weights", weights))
    return SpreadRule(plan, ratios, held, amortisation, intercept)


def cppi(
    plan: DefinedBenefit,
    *,
    floor: float,
    risky: ByAsset,
    amortisation: float,
    intercept: float | None = None,
    safe: ByAsset | None = None,
    short: bool = True,
) -> Policy:
    """Constant proportion portfolio insurance: `floor` in the `safe` mix, and the rest in `risky`.

    The mixes are weights of the risky assets, and `safe` is cash by default. Below the floor the
    risky mix is sold short, unless `short` is false. Contributions are as in `linear`.
    """
    plan = require_funding(plan)
    level = as_number("floor", floor) / plan.liability
    low, high = _each_asset(plan, "safe", safe), _each_asset(plan, "risky", risky)
    cushions = np.array([0.0, 1.0] if short else [-1.0, 0.0, 1.0])
    held = np.outer(level + cushions, low) + np.outer(np.maximum(cushions, 0), high - low)
    return SpreadRule(plan, level + cushions, held, amortisation, intercept)


def matched_static_mix(policy: Policy) -> Policy:
    """The static mix with a policy's contribution rule and the same stationary mean fund.

    Its weights are the policy's mean holdings over the mean fund. Matched to CPPI, it has the
    lower variance (Cairns 2000, Theorem 4.2.1), but falls below the floor more often.
    """
    plan, fund = endless_plan(policy), law(policy)
    funds = plan.liability * np.append([0, 1, -1e3, 1e3], policy._rules(1).knots().fund)
    flow = policy._flow(funds, 0.0)
    amortisation = (flow[0] - flow[1]) / plan.liability
    is_linear = np.allclose(flow, flow[0] - amortisation * funds, rtol=1e-9, atol=1e-9 * funds[1])
    if not is_linear or plan.limits._least_funding(plan.market) > 0:
        raise InputError("A static mix can be matched only to a contribution linear in the fund.")
    if not (0 < fund.mean < math.inf and flow[0] > plan.benefit):
        raise InputError(
            f"No static mix has this policy's stationary mean ({fund.mean:.6g}). It must be finite "
            f"and positive, and an empty fund's contribution ({flow[0]:.6g}) must exceed "
            "the benefit."
        )

    def mean_holding(asset: int) -> float:
        return fund.expect(lambda funds: policy._decide(funds, 0.0)[1][:, asset])

    weights = np.array([mean_holding(asset) for asset in range(plan.market.assets)]) / fund.mean
    return linear(plan, amortisation=amortisation, intercept=flow[0], weights=weights)


def _each_asset(plan: DefinedBenefit, name: str, values: ByAsset | None) -> Array:
    assets = plan.market.assets
    try:
        by_name = named(values)
    except BadValueError as error:
        raise InputError(f"{name} is {brief(values)}{error}") from None
    if by_name is not None:
        values = in_order(name, by_name, plan.market.names, 0.0)
    array = (
        np.zeros(assets)
        if values is None
        else np.atleast_1d(as_floats(name, cast(ArrayLike, values)))
    )
    if array.shape != (assets,):
        raise InputError(
            f"{name} has {array.size} entries for {assets} assets. Give one for each risky asset."
        )
    return array
