"""The Gaussian walk behind a fund.

The funding ratio is 1 + (threshold - 1) exp(-Y). The depth Y follows a walk S with steps
N(-drift, deviation^2), reflected at 0, and each visit to 0 is a bonus. With tau the first visit,

    A_n(p) = E(exp(-p S_n); tau > n)    and    B_n(p) = E(exp(-p S_n); tau = n).
"""

import math
from dataclasses import dataclass
from functools import cache

import numpy as np

from pensionx._base.checks import Array
from pensionx._models.with_profit import WithProfit
from pensionx.with_profit._entrance import falling_weights
from pensionx.with_profit._series import exponential

#: Sums stop where the bound on their terms has fallen by exp(-NEGLIGIBLE).
NEGLIGIBLE = 36
#: Later terms vary so slowly that an integral replaces their sum.
DIRECT_TERMS = 4096


@dataclass(frozen=True)
class Walk:
    drift: float
    deviation: float

    @classmethod
    def of(cls, plan: WithProfit, multiplier: float | None = None) -> "Walk":
        """The plan's walk, or the one it would have at another multiplier."""
        leverage = plan.multiplier if multiplier is None else multiplier
        variance = plan.market.volatility[0] ** 2 * plan.step
        return cls(
            leverage * plan._headroom(leverage) * variance / 2, leverage * math.sqrt(variance)
        )

    @property
    def decay(self) -> float:
        """With a positive drift, A_n and P(S_n > 0) are at most exp(-decay n) / 2."""
        return (self.drift / self.deviation) ** 2 / 2

    def log_growth(self, power: int) -> float:
        """log E exp(-power S_1)."""
        return power * self.drift + (power * self.deviation) ** 2 / 2

    def log_transforms(self, power: int, dates: int) -> tuple[Array, Array]:
        """log A_n and log B_n for n = 0 to `dates`.

        The recursion runs on the side of zero where the tilted walk is rare, and with the decay
        taken out. There its terms neither cancel nor underflow.
        """
        steps = np.arange(dates + 1.0)
        rare = self._rare_side(power, steps[1:])
        growth = self.log_growth(power)
        if self.tilted_drift(power) >= 0:
            waiting = np.log(exponential(rare)) - self.decay * steps
            entered = waiting[:-1] + growth + np.log(-np.expm1(np.diff(waiting) - growth))
        else:
            entered = np.log(-exponential(-rare)[1:]) - self.decay * steps[1:]
            gone = np.cumsum(np.exp(entered - growth * steps[1:]))
            waiting = growth * steps + np.log1p(-np.append(0, gone))
        return waiting, np.append(-np.inf, entered)

    def log_tails(self, power: int, dates: int) -> tuple[Array, Array]:
        """The logarithms of the sums of A_k and of B_k over k >= n. The drift must be positive."""
        if self.decay * dates < 9:
            waiting, _ = self.log_transforms(power, dates)
            total = math.exp(self.sums(power)[0])
            tails = np.log(total - np.append(0, np.cumsum(np.exp(waiting[:-1]))))
        else:
            waiting, _ = self.log_transforms(power, dates + math.ceil(30 / self.decay))
            tails = np.logaddexp.accumulate(waiting[::-1])[::-1][: dates + 1]
        growth = self.log_growth(power)
        later = tails[1:] + math.log(-math.expm1(-growth)) if power else -np.inf
        return tails, np.append(-np.inf, growth + np.logaddexp(waiting[:dates], later))

    def sums(self, power: int, count: int = 1) -> Array:
        """The sums of E(exp(-power S_k); S_k on the rare side) against `falling_weights`.

        With a positive drift, the first is the logarithm of the sum of all A_n.
        """
        last = (NEGLIGIBLE + 4 * count) / max(self.decay, 1e-40) + count
        steps = np.arange(1.0, min(math.ceil(last), DIRECT_TERMS) + 2)
        weights = np.ones_like(steps)
        if last > steps[-1]:
            # Euler and Maclaurin: the rest is an integral from the last midpoint, plus slope / 24.
            weights[-2:] = 1 - 1 / 24, 1 / 24
            start = steps[-1] - 0.5
            nodes, widths = panels(0.5, math.ceil(2 * math.log(last / start)))
            far = start * np.exp(nodes.ravel())
            steps, weights = np.append(steps, far), np.append(weights, far * widths.ravel())
        terms = self._rare_side(power, steps) * np.exp(-self.decay * steps)
        return np.asarray(falling_weights(steps, count) @ (weights * terms))

    def tilted_drift(self, power: int) -> float:
        """The deviations by which the walk falls in a step, if weighted by exp(-power S)."""
        return self.drift / self.deviation + power * self.deviation

    def _rare_side(self, power: int, steps: Array) -> Array:
        """exp(decay k) E(exp(-power S_k); S_k > 0), or on S_k <= 0 if the tilted walk rises."""
        from scipy.special import erfcx

        return np.asarray(erfcx(np.sqrt(steps / 2) * abs(self.tilted_drift(power))) / 2)


def panels(width: float, count: int) -> tuple[Array, Array]:
    """Gauss-Legendre nodes and weights on [0, count * width], with a row for each panel."""
    nodes, weights = _legendre()
    points = width * (np.arange(count)[:, None] + (nodes + 1) / 2)
    return points, np.broadcast_to(weights * width / 2, points.shape)


@cache
def _legendre() -> tuple[Array, Array]:
    return np.polynomial.legendre.leggauss(12)


def no_stationary_law(plan: WithProfit) -> str:
    """Why a fund has no stationary law, and what would give it one."""
    remedy = (
        f"The largest multiplier that has one is just below {plan.multiplier_bound:.7g}."
        if plan.multiplier_bound
        else "No multiplier has one, since the risky asset earns no more than cash."
    )
    return (
        f"At a multiplier of {plan.multiplier:.7g} the fund has no stationary law: in the long run "
        f"its funding ratio sinks towards 1 and bonuses die out. {remedy}"
    )


def ratio_coefficients(threshold: float, order: int) -> Array:
    """The c_p in (F / threshold)^order = sum of c_p exp(-p Y)."""
    surplus = (threshold - 1) / threshold
    return np.array(
        [math.comb(order, p) * surplus**p / threshold ** (order - p) for p in range(order + 1)]
    )
