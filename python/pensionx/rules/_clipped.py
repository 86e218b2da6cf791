"""A policy made without limits, and then cut back to them."""

import numpy as np

from pensionx._base.checks import Array
from pensionx._core import InputError
from pensionx._methods.policy.base import Policy
from pensionx._methods.policy.decider import EMPTY
from pensionx._methods.solvers.solve import solve
from pensionx._models.changes import Era
from pensionx._models.defined_benefit import DefinedBenefit, smoothing
from pensionx._models.features import Feature
from pensionx._models.kinds import require_funding
from pensionx._models.methods import CLIPPED_RULE
from pensionx._models.plan import Plan
from pensionx.core import Knots
from pensionx.rules._limited import LimitedRule, nearest_weights

#: Funds, in the plan's unit, at which the mix is clipped, besides the policy's own knots.
_LADDER = np.concatenate(
    [-np.geomspace(100, 0.01, 9), np.linspace(0, 1.6, 161), np.geomspace(1.7, 1000, 30)]
)


def clipped(
    plan: DefinedBenefit, policy: Policy | None = None, *, threads: int | None = None
) -> Policy:
    """A policy cut back to the plan's limits: by default, the optimum of the plan without them.

    The contribution and each weight are clipped to their ranges, and weights that add up to too
    much are scaled down together. This shows what solving under the limits is worth.
    """
    CLIPPED_RULE.require(require_funding(plan))
    if policy is None:
        changes = [change.replace(limits=None) for change in plan.changes]
        keys = {"limits": None, "changes": changes, "current_policy": None}
        free = plan.replace(**smoothing.unsmoothed(plan) | keys)
        policy = solve(free, threads=threads)
    elif not isinstance(policy, Policy) or _frame(policy.plan) != _frame(plan):
        raise InputError(
            "policy must be a Policy for a plan with the same liability, assets and calendar."
        )
    elif Feature.SMOOTHING in policy.plan._features:
        raise InputError(
            "policy depends on the last contribution. Give one for the plan without "
            "limits.max_change, objective.change_weight and reset_years."
        )
    return Clipped(plan, policy)


def _frame(plan: Plan) -> object:
    units = plan._unit(np.linspace(0, min(plan.horizon, 100), 5))
    money = [f"{unit:.9g}" for unit in units]
    return plan.model, plan.horizon, plan.step, plan.market.assets, money


def _cut_back(weights: Array, era: Era) -> Array:
    """Scaling keeps a leveraged mix's proportions, where the nearest mix would drop assets."""
    limits = era.limits
    low, high = limits._weight_bounds(era.market)
    least = np.clip(0.0, low, high)
    extra = np.clip(weights, low, high) - least
    room, wanted = max(1 - limits.cash[0] - least.sum(), 0), extra.sum(axis=1, keepdims=True)
    scale = np.divide(room, wanted, out=np.ones_like(wanted), where=wanted > room)
    return nearest_weights(least + scale * extra, era)


class Clipped(LimitedRule):
    """Clipped at its knots and linear between them, which keeps it within the limits."""

    def __init__(self, plan: DefinedBenefit, source: Policy) -> None:
        super().__init__(plan, "clipped")
        self._source = source
        self._order = plan.market._positions_in(source.plan.market)
        self._count = 1 if plan._endless else plan._dates

    def _unconstrained(self, fund: Array, t: float) -> Array:
        return self._source._flow(fund, t)

    def _breakpoints(self, t: float) -> Array:
        own = self._source._rules(self._count).knots(self._date(t)).fund
        knots = np.union1d(own, _LADDER)
        return np.asarray(knots[np.diff(knots, prepend=-np.inf) > 1e-9] * self._plan._unit(t))

    def _rule(self, t: float) -> Knots:
        unit, knots = self._plan._unit(t), self._knots(t)
        flow = self._contribution(knots * unit, t) / unit
        invested = (knots + flow * self._plan.step)[:, None]
        invested[np.abs(invested) < EMPTY] = EMPTY
        wished = self._source._decide(knots * unit, t)[1][:, self._order] / unit
        weights = _cut_back(wished / invested, self._plan._at(t))
        return Knots(knots, flow, weights * invested)

    def _decide(self, fund: Array, t: float) -> tuple[Array, Array]:
        date = self._date(t)
        t = date * self._plan.step
        unit = self._plan._unit(t)
        _, holdings = self._rules(self._count).decide(fund / unit, date)
        return self._contribution(fund, t), holdings * unit

    def _empty_weights(self, t: float) -> Array:
        return self._rules(self._count)._native.empty_weights(self._date(t))
