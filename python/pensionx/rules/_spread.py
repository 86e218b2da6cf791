"""A defined-benefit rule that is given, and not solved for."""

import math
from functools import cached_property

import numpy as np

from pensionx._base.checks import Array, as_number
from pensionx._core import InputError
from pensionx._methods.policy.diagnostics import Evidence
from pensionx._methods.policy.formula import FormulaPolicy
from pensionx._models.defined_benefit import DefinedBenefit
from pensionx._models.methods import STEADY_RULE
from pensionx.analytic._discounting import Mixture
from pensionx.core import Knots
from pensionx.rules._limited import with_crossings
from pensionx.stationary._motion import LinearRule, effective_discount, instant_motion
from pensionx.stationary._quadrature import law_by_quadrature


class SpreadRule(FormulaPolicy):
    """A linear contribution, and holdings that are linear between and beyond some funded ratios.

    The contribution is kept within the plan's limits. The value is exact for a linear rule under
    the quadratic loss; with an effective discount of 0 it is any rule's long-run mean loss a year.
    """

    _continuous = True

    def __init__(
        self,
        plan: DefinedBenefit,
        ratios: Array,
        holdings: Array,
        amortisation: float,
        intercept: float | None,
    ) -> None:
        STEADY_RULE.require(plan)
        super().__init__(plan, Evidence("rule", {}))
        self.amortisation = as_number("amortisation", amortisation)
        spread = plan.normal_cost + self.amortisation * plan.liability
        self.intercept = spread if intercept is None else as_number("intercept", intercept)
        flow = self.intercept / plan.liability - self.amortisation * ratios
        self._funding, self._ratios = plan, ratios
        self._table = np.column_stack([flow, holdings])
        self._slopes = np.diff(self._table, axis=0) / np.diff(ratios)[:, None]
        self._flow_range = np.array(plan.limits.contribution) / plan.liability
        self._floor = plan.limits._least_funding(plan.market)
        self._ceiling = plan.limits.max_funding
        self._undiscounted = plan._endless and effective_discount(plan) == 0
        unlimited = np.isinf([*self._flow_range, self._floor, self._ceiling]).all()
        exact = unlimited and len(ratios) == 2 and plan._objective.loss == "quadratic"
        exact = exact and plan.market.distribution == "lognormal"
        self._has_value = bool(plan.market._is_lognormal if self._undiscounted else exact)
        self._check_portfolio()

    @property
    def _stationary(self) -> bool:
        return True

    def _knots(self, t: float) -> Array:
        return self._ratios

    def _unclipped(self, ratio: Array) -> tuple[Array, Array]:
        piece = np.searchsorted(self._ratios[1:-1], ratio)
        rows = self._table[piece] + (ratio - self._ratios[piece])[:, None] * self._slopes[piece]
        return rows[:, 0], rows[:, 1:]

    def _at(self, ratio: Array) -> tuple[Array, Array]:
        flow, holdings = self._unclipped(ratio)
        return np.clip(flow, *self._flow_range), holdings

    def _decide(self, fund: Array, t: float) -> tuple[Array, Array]:
        unit = self._plan._unit(t)
        flow, holdings = self._at(fund / unit)
        return unit * flow, unit * holdings

    def _rule(self, t: float) -> Knots:
        low, high = self._flow_range.tolist()
        ratios, step = self._ratios, self._plan.step
        flow, holdings = self._unclipped(ratios)
        if self._ceiling < math.inf:
            # The knots hold the refunds, to which the least flow gives way.
            for limit in (low, high):
                ratios = with_crossings(ratios, self._unclipped(ratios)[0], limit, 1)
            ratios = with_crossings(ratios, ratios + self._at(ratios)[0] * step, self._ceiling, 1)
            flow, holdings = self._at(ratios)
            flow, low = np.minimum(flow, (self._ceiling - ratios) / step), -math.inf
        return Knots(
            ratios,
            flow,
            holdings,
            min_flow=low,
            max_flow=high,
            min_invested=self._floor,
            continuous=True,
        )

    def _check_portfolio(self) -> None:
        """Shares are monotone between knots, so the knots and the two ends are enough."""
        plan, lowest = self._funding, max(self._floor, 1e-6)
        ratios = np.append(self._ratios[self._ratios > lowest], [lowest, 1e9])
        weights = self._at(ratios)[1] / ratios[:, None]
        for ratio, mix in zip(ratios, weights, strict=True):
            if breach := plan.limits._breach(mix, plan.market, 1e-6):
                raise InputError(
                    f"At a fund of {ratio * plan.liability:.4g} the rule {breach}. Change the rule "
                    "or the limits."
                )

    @cached_property
    def _mean_loss(self) -> float:
        """The long-run mean loss, with paths weighted by the squared liability as the loss is."""
        plan, unit = self._funding, self._funding.liability
        fund = law_by_quadrature(
            lambda ratio: instant_motion(plan, ratio, *self._at(ratio), power=2),
            plan.fund / unit,
            unit,
            (self._floor, self._ceiling),
            self._ratios,
        )
        return fund.expect(lambda funds: plan._loss.rate(self._flow(funds, 0.0), funds))

    def _value(self, fund: Array, t: float) -> Array:
        if not self._has_value:
            raise InputError("This rule's value has no closed form. Estimate it with simulate.")
        plan, unit = self._funding, self._plan._unit(t)
        if self._undiscounted:
            return np.full_like(fund, self._mean_loss * (unit / plan.liability) ** 2)
        value = _linear_value(plan, LinearRule.through(*self._at(np.array([0.0, 1.0]))), t)
        if value is None:
            return np.full_like(fund, math.inf)
        return np.asarray(unit**2 * np.maximum(np.polyval(value[::-1], fund / unit), 0))


def _linear_value(plan: DefinedBenefit, rule: LinearRule, t: float) -> Array | None:
    """The coefficients of the value, or None if the loss outgrows the discount."""
    generator, loss = rule.generator(plan, 2), rule.loss(plan)
    if plan._endless:
        discounting = Mixture(*plan._discount_mixture)
        if generator.diagonal().max() >= discounting.long_run_rate:
            return None
        return discounting.present_value(generator) @ loss
    from scipy.linalg import expm

    # A fourth coordinate, held at 1, adds the running loss to the terminal one.
    at_horizon = np.append(plan._objective.terminal_weight * np.array([1, -2, 1]), 1)
    rates, weights = plan._discount_mixture
    systems = np.zeros((len(rates), 4, 4))
    systems[:, :3, :3], systems[:, :3, 3] = generator - rates[:, None, None] * np.eye(3), loss
    with np.errstate(over="ignore", invalid="ignore"):
        value: Array = (weights @ (expm(systems * (plan.horizon - t)) @ at_horizon))[:3]
    return value if np.isfinite(value).all() else None
