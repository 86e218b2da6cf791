"""The plan that no later sponsor would change (Josa-Fombellida and Navas 2019).

Unless discounting is exponential, today's optimum is not tomorrow's. The time-consistent policy is
the best reply to its own value. A linear policy's value is a quadratic, which the second moments of
the fund and the liability give exactly.
"""

import numpy as np

from pensionx._base.checks import Array
from pensionx._core import InputError
from pensionx._models.defined_benefit import DefinedBenefit
from pensionx.analytic._discounting import Discounting
from pensionx.analytic._funding import InstantFunding, infinite_loss
from pensionx.core import brent
from pensionx.stationary._motion import LinearRule, liability_growth

#: From a quadratic's coefficients of 1, y and y^2 to those of 1, y - 1 and (y - 1)^2.
_ABOUT_FULL_FUNDING = np.array([[1, 1, 1], [0, 1, 2], [0, 0, 1]])


class TimeConsistentFunding(InstantFunding):
    """An endless quadratic plan under any discount function."""

    def __init__(self, plan: DefinedBenefit, discounting: Discounting) -> None:
        super().__init__(plan)
        self._funding, self._discounting = plan, discounting
        if discounting.long_run_rate <= liability_growth(plan, 2):
            raise infinite_loss(plan, discounting.long_run_rate)
        self._square = self._weight * self._speed()
        self._linear = self._least = 0.0
        if self._square > 0:
            # The reply's linear coefficient is affine in the policy's.
            at_zero, at_square = (self._reply(linear)[1] / 2 for linear in (0, self._square))
            self._linear = at_zero / (1 - (at_square - at_zero) / self._square)
            self._least = self._reply(self._linear)[0]

    def _speed(self) -> float:
        """The rate of amortisation x: k x = (k x^2 + s) * the present value of the squared gap."""
        growth = self._square_rate + self._discount + liability_growth(self._funding, 2)

        def excess(speed: float) -> float:
            worth = self._discounting.present_value(np.array([[growth - 2 * speed]]))[0, 0]
            return float(speed - (speed**2 + self._solvency / self._weight) * worth)

        slowest = max((growth - self._discounting.long_run_rate) / 2, 0.0)
        if slowest == 0 and self._solvency == 0:
            return 0.0
        high = 2 * slowest + np.sqrt(self._solvency / self._weight)
        while excess(high) < 0:
            high *= 2
        low = high
        while excess(low) >= 0:
            high, low = low, slowest + (low - slowest) / 4
            if low - slowest <= 1e-13 * slowest:
                raise InputError(
                    "This plan has no time-consistent policy with a finite loss: the squared gap "
                    "must grow more slowly than the long-run discount. Give the gap more weight."
                )
        return brent(excess, low, high, tolerance=0).x

    def _reply(self, linear: float) -> Array:
        """The value, in powers of the surplus, of the policy with this linear coefficient."""
        rule = LinearRule.through(*self._best(np.array([0.0, 1.0]), self._square, linear))
        worth = self._discounting.present_value(rule.generator(self._funding, 2))
        return np.asarray(_ABOUT_FULL_FUNDING @ worth @ rule.loss(self._funding))

    def _coefficients(self, t: float) -> tuple[float, float]:
        return self._square, self._linear

    def _constant(self, t: float) -> float:
        return self._least
