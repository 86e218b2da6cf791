"""Time-consistent mean-variance policies in continuous time (Kronborg 2014, chapter 4).

Consumption is at one of its bounds, and known in advance. With w the wealth plus the value of
future income less consumption, the outcome's mean is linear in w. Risky holdings are a multiple
of the direction covariance^-1 premium, and theta^2 is the premium that this direction earns.
"""

import math
from abc import abstractmethod
from collections.abc import Callable
from typing import TypeAlias

import numpy as np
from numpy.typing import ArrayLike

from pensionx._base.checks import Array, as_number
from pensionx._core import InputError, SolveError
from pensionx._methods.policy.base import Values
from pensionx._methods.policy.diagnostics import Evidence
from pensionx._methods.policy.saver import SaverFormula
from pensionx._models.base import KeyedError
from pensionx._models.defined_contribution import DefinedContribution
from pensionx._models.defined_contribution.mean_variance import MeanVariance
from pensionx.analytic._mean_variance_budget import Budget
from pensionx.core import Knots, Rules, brent

#: The risk aversion of the saver who decides so many years from today.
Aversion: TypeAlias = Callable[[float], float]


class MeanVariancePolicy(SaverFormula):
    """The outcome is consumption plus final wealth, discounted to t. `value` is the criterion.

    `switch_times` are the years at which consumption jumps between its bounds, from today's
    wealth. `binding_time` is the one at which only the minimum is still affordable, or None.
    """

    _continuous = True
    _is_judged = False

    switch_times: tuple[float, ...] = ()
    binding_time: float | None = None
    _budget: Budget

    def __init__(self, plan: DefinedContribution, aversion: Aversion | None) -> None:
        super().__init__(plan, Evidence("analytic", {}))
        market = plan.market
        self._given_aversion = aversion
        # A riskless bet earns nothing, or the plan is refused. So twin assets share their holding.
        self._direction = np.linalg.lstsq(market.covariance, market.premium, rcond=1e-12)[0]
        self._theta_squared = float(market.premium @ self._direction)
        self._patience = market.risk_free - plan._discount_rate

    def mean(self, wealth: ArrayLike, t: ArrayLike = 0) -> Values:
        """The outcome's mean."""
        return self._evaluate(self._mean, wealth, t, at_horizon=True)

    def sd(self, wealth: ArrayLike, t: ArrayLike = 0) -> Values:
        """The outcome's standard deviation."""
        return self._evaluate(self._sd, wealth, t, at_horizon=True)

    def discounted_consumption(self, wealth: ArrayLike, t: ArrayLike = 0) -> Values:
        """The part of the outcome that is consumed. It is not random."""
        return self._evaluate(self._consumed, wealth, t, at_horizon=True)

    def worth_of_saving(self, t: ArrayLike = 0) -> Values:
        """What saving one more unit adds to the criterion, where consuming it adds 1.

        The saver consumes the most while this is below 1, and else the least (Figure 4.2).
        """

        def worth(fund: Array, time: float) -> Array:
            return np.full_like(fund, self._worth_of_saving(time))

        return self._evaluate(worth, self._plan.wealth, t, at_horizon=True)

    def _worth_of_saving(self, t: float) -> float:
        return self._cash_gain(t)

    def _aversion(self, t: float) -> float:
        if self._given_aversion is None:
            return self._plan.risk_aversion
        t = min(max(float(t), 0.0), self._plan.horizon)
        if (aversion := as_number("risk_aversion's result", self._given_aversion(t))) <= 0:
            raise InputError(
                f"risk_aversion gives {aversion:g} in year {t:.4g}; it must be positive."
            )
        return aversion

    @abstractmethod
    def _mean(self, fund: Array, t: float) -> Array: ...

    @abstractmethod
    def _sd(self, fund: Array, t: float) -> Array: ...

    def _consumed(self, fund: Array, t: float) -> Array:
        return np.full_like(fund, self._budget.least_worth(t) + self._budget.extra_worth(t))

    def _free_wealth(self, fund: Array, t: float) -> Array:
        return fund + self._budget.spare_value(t) - self._budget.extra_cost(t)

    def _cash_gain(self, t: float) -> float:
        """What a unit kept in cash adds to the outcome."""
        return math.exp(self._patience * (self._plan.horizon - t))

    def _expected_outcome(self) -> float:
        """The mean final wealth."""
        today = np.array([self._plan.wealth])
        kept = self._mean(today, 0.0) - self._consumed(today, 0.0)
        return float(kept[0]) * math.exp(self._plan._discount_rate * self._plan.horizon)

    def _value_to_horizon(self, fund: Array, t: float) -> Array:
        return self._value(fund, t)

    def _require_solvent(self, funds: Array, t: float) -> Array:
        """Unlike utility, these criteria allow any debt, even at the horizon."""
        return funds

    def _empty_weights(self, t: float) -> Array:
        return np.zeros_like(self._direction)


class _ConstantAversion(MeanVariancePolicy):
    """A fixed amount is at risk. A penalty on the standard deviation leaves none (section 4.5)."""

    def __init__(
        self, plan: DefinedContribution, objective: MeanVariance, aversion: Aversion | None
    ) -> None:
        super().__init__(plan, aversion)
        self._takes_risk = objective.criterion == "mean-variance"
        self._budget = Budget(plan, objective, (), self._patience < 0)

    def _tolerance(self, t: float) -> float:
        return self._takes_risk / self._aversion(t)

    def _decide(self, fund: Array, t: float) -> tuple[Array, Array]:
        now = np.array(t)
        flow = self._budget.spare(now) - self._budget.extra(now)
        holdings = self._direction * self._tolerance(t) / self._cash_gain(t)
        return np.full_like(fund, flow), np.tile(holdings, (fund.size, 1))

    def _mean(self, fund: Array, t: float) -> Array:
        reward = self._theta_squared * self._risk_to_come(1, t)
        return self._cash_gain(t) * self._free_wealth(fund, t) + self._consumed(fund, t) + reward

    def _sd(self, fund: Array, t: float) -> Array:
        sd = math.sqrt(self._theta_squared * self._risk_to_come(2, t))
        return np.full_like(fund, sd)

    def _value(self, fund: Array, t: float) -> Array:
        return self._mean(fund, t) - self._aversion(t) * self._sd(fund, t) ** 2 / 2

    def _risk_to_come(self, power: int, t: float) -> float:
        """The integral from t on of a power of the discounted risk tolerance."""
        rate, left = power * self._plan._discount_rate, max(self._plan.horizon - t, 0)
        if self._given_aversion is None:
            return self._tolerance(t) ** power * (
                -math.expm1(-rate * left) / rate if rate else left
            )
        from scipy.integrate import quad

        def discounted(ahead: float) -> float:
            return math.exp(-rate * ahead) * self._tolerance(t + ahead) ** power

        return quad(discounted, 0, left, epsabs=0, epsrel=1e-10, limit=2000)[0]

    def _tabulate(self, dates: int) -> Rules:
        """Amounts and not weights, which have a pole where wealth passes through zero."""
        step, unit, rules = self._plan.step, float(self._plan._unit(0.0)), []
        for t in (date * step for date in range(dates)):
            flow, holdings = self._decide(knots := self._knots(t), t)
            rules.append(Knots(knots, flow / unit, holdings / unit, income=self._income(t) / unit))
        return Rules.from_knots(rules, step)


class _AversionByWealth(MeanVariancePolicy):
    """Holdings are k(t) w. A unit of w has the mean exp(p) and the mean square exp(2 p + v).

    In the time left, p' = r - discount + theta^2 k and v' = theta^2 k^2 from p = v = 0, where
    k = exp(-p - v) / g + exp(-v) - 1. Far from the horizon k can be negative.
    """

    def __init__(
        self, plan: DefinedContribution, objective: MeanVariance, aversion: Aversion | None
    ) -> None:
        from scipy.integrate import solve_ivp

        super().__init__(plan, aversion)
        with np.errstate(over="ignore", invalid="ignore"):
            solution = solve_ivp(
                self._slopes,
                (0, plan.horizon),
                np.zeros(2),
                method="DOP853",
                dense_output=True,
                rtol=1e-12,
                atol=1e-15,
                # A user's function may change where the solution has been smooth so far.
                max_step=plan.horizon / 200 if aversion else math.inf,
            )
        if not solution.success or solution.sol is None or np.abs(solution.y).max() > 200:
            raise SolveError(
                "The outcome's moments overflow. Raise risk_aversion, or shorten the horizon."
            )
        self._by_time_left = solution.sol
        switches = self._find_switches(solution.t)
        self._budget = Budget(plan, objective, switches, self._gain_from_saving(0.0) < 0)
        self._plan_consumption(plan.wealth, switches)

    def _plan_consumption(self, wealth: float, switches: tuple[float, ...]) -> None:
        budget = self._budget
        if wealth + budget.spare_value(0) < -1e-12 * budget.least_worth(0):
            raise KeyedError(
                ("objective", "min_consumption"),
                f"costs {-wealth - budget.spare_value(0):,.6g} more today than wealth and income "
                "can pay. Lower it.",
            )
        end = budget.exhaustion(wealth, 0.0) if budget.extra_cost(0) else self._plan.horizon
        sides = np.array([-1e-7, 1e-7])
        self.switch_times = tuple(t for t in switches if t < end and budget.extra(t + sides).any())
        if end < self._plan.horizon:
            self.binding_time = end
            self.switch_times += (end,) if end > 0 else ()

    def _share(self, t: float, p: float, v: float) -> float:
        return float(np.exp(-p - v) / self._aversion(t) + np.expm1(-v))

    def _slopes(self, left: float, state: Array) -> Array:
        share, theta_squared = self._share(self._plan.horizon - left, *state), self._theta_squared
        return np.array([self._patience + theta_squared * share, theta_squared * share * share])

    def _exponents(self, t: float) -> tuple[float, float]:
        p, v = self._by_time_left(max(self._plan.horizon - t, 0.0))
        return float(p), max(float(v), 0.0)

    def _gain_from_saving(self, left: float) -> float:
        """What a unit of w is worth beyond 1, per year left, since at the horizon it is just 1."""
        aversion = self._aversion(self._plan.horizon - left)
        if left == 0:
            return self._patience + self._theta_squared / (2 * aversion)
        p, v = self._by_time_left(left)
        return (math.expm1(p) - aversion / 2 * math.exp(2 * p) * math.expm1(v)) / left

    def _worth_of_saving(self, t: float) -> float:
        left = max(self._plan.horizon - t, 0.0)
        return 1 + left * self._gain_from_saving(left)

    def _find_switches(self, steps: Array) -> tuple[float, ...]:
        horizon = self._plan.horizon
        scan = np.union1d(steps, np.linspace(0, horizon, 200))
        spends = np.array([self._gain_from_saving(left) < 0 for left in scan])
        brackets = (scan[i : i + 2] for i in np.flatnonzero(np.diff(spends))[::-1])
        return tuple(horizon - brent(self._gain_from_saving, *pair).x for pair in brackets)

    def _decide(self, fund: Array, t: float) -> tuple[Array, Array]:
        now, budget = np.array(t), self._budget
        flow = budget.spare(now) - budget.extra(now) * (fund + budget.spare_value(t) > 0)
        return flow, self._at_risk(self._free_wealth(fund, t), t)

    def _at_risk(self, free_wealth: Array, t: float) -> Array:
        mix = self._share(t, *self._exponents(t)) * self._direction
        return np.outer(np.maximum(free_wealth, 0), mix)

    def _consumed(self, fund: Array, t: float) -> Array:
        budget, consumed = self._budget, super()._consumed(fund, t)
        for i in np.flatnonzero(self._free_wealth(fund, t) < 0):
            end = budget.exhaustion(fund[i], t)
            consumed[i] = budget.least_worth(t) + budget.extra_worth.between(t, end)
        return consumed

    def _mean(self, fund: Array, t: float) -> Array:
        """A debt that even the least consumption cannot clear is carried to the horizon."""
        invested = math.exp(self._exponents(t)[0]) * np.maximum(self._free_wealth(fund, t), 0)
        owed = self._cash_gain(t) * np.minimum(fund + self._budget.spare_value(t), 0)
        return np.asarray(invested + owed + self._consumed(fund, t))

    def _sd(self, fund: Array, t: float) -> Array:
        p, v = self._exponents(t)
        return math.exp(p) * math.sqrt(math.expm1(v)) * np.maximum(self._free_wealth(fund, t), 0)

    def _value(self, fund: Array, t: float) -> Array:
        p, v = self._exponents(t)
        penalty = self._aversion(t) / 2 * math.exp(p) * math.sqrt(math.expm1(v)) * self._sd(fund, t)
        return self._mean(fund, t) - penalty

    def _tabulate(self, dates: int) -> Rules:
        """Steps pay in advance. Valuing them so lets a binding budget end at exactly zero."""
        plan, step = self._plan, self._plan.step
        discount, unit = math.exp(-plan.market.risk_free * step), float(plan._unit(0.0))
        times = np.arange(plan._dates, dtype=np.float64) * step
        flows = zip(
            times, self._budget.spare(times) / unit, self._budget.extra(times) / unit, strict=True
        )
        rules, spare_value, extra_cost = [], 0.0, 0.0
        for t, spare, extra in reversed(list(flows)):
            spare_value = spare * step + discount * spare_value
            extra_cost = extra * step + discount * extra_cost
            room = np.array([-1, 0, extra * step, extra_cost, extra_cost + 1])
            room = room[np.append(True, np.diff(room) > 1e-9)]
            flow = spare - np.clip(room / step, 0, extra)
            holdings = self._at_risk(room - extra_cost, t)
            rules.append(Knots(room - spare_value, flow, holdings, income=self._income(t) / unit))
        return Rules.from_knots(rules[::-1][:dates], step)


def solve_mean_variance(
    plan: DefinedContribution, aversion: Aversion | None = None
) -> MeanVariancePolicy:
    """The equilibrium policy for the plan's objective."""
    assert plan.objective is not None
    if (abs(plan.market.risk_free) + abs(plan._discount_rate)) * plan.horizon > 150:
        raise InputError(
            "This plan compounds to more than floating point can hold. Shorten the horizon."
        )
    if plan.objective.criterion == "mean-variance-by-wealth":
        return _AversionByWealth(plan, plan.objective, aversion)
    return _ConstantAversion(plan, plan.objective, aversion)
