"""The stationary laws of linear policies (Cairns 2000, section 4.1).

The drift is inflow - reversion * y, and the variance is s0 + s1 y + s2 y^2.
"""

import math
from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from pensionx._base.checks import Array
from pensionx.stationary._law import Law, NoStationaryLawError, PointLaw
from pensionx.stationary._motion import PROBES, QUADRATIC, Motion
from pensionx.stationary._quadrature import law_by_quadrature

#: A variance or drift this small beside its own terms is rounding.
ROUNDING = 1e-13

#: With larger shape parameters, Pearson IV's normalising constant loses its digits.
LARGEST_SHAPE = 1e6


@dataclass(frozen=True)
class _Diffusion:
    inflow: float
    reversion: float
    s0: float
    s1: float
    s2: float

    @property
    def calmest(self) -> float:
        """The state of least variance."""
        return -self.s1 / (2 * self.s2)

    @property
    def least_variance(self) -> float:
        return self.s0 + self.s1 * self.calmest / 2

    def drift(self, ratio: float) -> float:
        return self.inflow - self.reversion * ratio

    def motion(self, ratio: Array) -> tuple[Array, Array]:
        variance = np.maximum(self.s0 + (self.s1 + self.s2 * ratio) * ratio, 0)
        return self.inflow - self.reversion * ratio, variance


def pearson_law(motion: Motion, unit: float) -> Law:
    """The law of a diffusion with a linear drift and a quadratic variance."""
    (inflow, slope, _), (s0, s1, s2) = (np.array(motion(PROBES)) @ QUADRATIC.T).tolist()
    if s2 <= ROUNDING * s0 + 1e-30:
        s1 = s2 = 0.0
    diffusion = _Diffusion(inflow, -slope, s0, s1, s2)
    if diffusion.reversion + s2 / 2 <= ROUNDING:
        raise NoStationaryLawError(
            "The fund has no stationary law, because it wanders without bound: its mean "
            f"reversion ({round(-slope, 12) + 0.0:.4g} a year) must exceed minus half its relative "
            f"variance ({s2:.4g}). Make the contribution fall faster with the fund."
        )
    if s2 == 0:
        return NormalLaw(diffusion, unit) if s0 > 1e-30 else PointLaw(-inflow / slope, unit)
    if diffusion.least_variance > ROUNDING * (s0 + s2):
        return PearsonIV(diffusion, unit)
    if abs(diffusion.drift(diffusion.calmest)) <= 10 * ROUNDING * (abs(inflow) + abs(slope)):
        return PointLaw(diffusion.calmest, unit)
    return PearsonV(diffusion, unit)


class _Pearson(Law):
    def __init__(self, diffusion: _Diffusion, unit: float) -> None:
        super().__init__(unit)
        self._diffusion = diffusion

    @property
    def tail_index(self) -> float:
        d = self._diffusion
        return 1 + 2 * d.reversion / d.s2 if d.s2 else math.inf

    @property
    def _heavier_tail(self) -> int:
        return 1 if self._diffusion.drift(self._diffusion.calmest) >= 0 else -1

    def _moment(self, order: int) -> float:
        d, before, moment = self._diffusion, 0.0, 1.0
        for n in range(order):
            pushed = n * d.s0 / 2 * before + (d.inflow + n * d.s1 / 2) * moment
            before, moment = moment, pushed / (d.reversion - n * d.s2 / 2)
        return moment

    def _variance(self) -> float:
        d, mean = self._diffusion, self._moment(1)
        return (d.s0 + (d.s1 + d.s2 * mean) * mean) / (2 * d.reversion - d.s2)

    @cached_property
    def _numerical(self) -> Law:
        d = self._diffusion
        mode = (d.inflow - d.s1 / 2) / (d.reversion + d.s2)
        return law_by_quadrature(d.motion, mode, self._unit)

    def _expect(self, function: Callable[[Array], Array]) -> float:
        return self._numerical._expect(function)


class PearsonIV(_Pearson):
    """The variance is positive everywhere, and both tails are powers."""

    family = "pearson-iv"

    def _pdf(self, ratio: Array) -> Array:
        from scipy.special import loggamma

        d = self._diffusion
        width = math.sqrt(d.least_variance / d.s2)
        power, skew = 1 + d.reversion / d.s2, d.drift(d.calmest) / (d.s2 * width)
        if max(power, abs(skew)) > LARGEST_SHAPE:
            return self._numerical._pdf(ratio)
        log_constant = (
            2 * loggamma(complex(power, skew)).real - math.lgamma(power) - math.lgamma(power - 0.5)
        )
        z = (ratio - d.calmest) / width
        log_shape = 2 * skew * np.arctan(z) - 2 * power * np.log(np.hypot(1, z))
        return np.asarray(np.exp(log_constant + log_shape) / (width * math.sqrt(math.pi)))

    def _cdf(self, ratio: Array) -> Array:
        return self._numerical._cdf(ratio)


class PearsonV(_Pearson):
    """The variance vanishes at a floor or a ceiling, and the distance to it is inverse gamma."""

    family = "pearson-v"

    @property
    def _support(self) -> tuple[float, float]:
        edge = self._diffusion.calmest
        return (edge, math.inf) if self._heavier_tail > 0 else (-math.inf, edge)

    def _gamma_variate(self, ratio: Array) -> Array:
        """The scale over the distance, which is infinite outside the support."""
        d = self._diffusion
        distance = np.maximum(self._heavier_tail * (ratio - d.calmest), 0)
        with np.errstate(divide="ignore", over="ignore"):
            return np.asarray(2 * abs(d.drift(d.calmest)) / d.s2 / np.abs(distance))

    def _pdf(self, ratio: Array) -> Array:
        d, shape = self._diffusion, self.tail_index
        variate = np.minimum(self._gamma_variate(ratio), 1e300)
        log_shape = (shape + 1) * np.log(variate) - variate - math.lgamma(shape)
        return np.asarray(np.exp(log_shape) * d.s2 / (2 * abs(d.drift(d.calmest))))

    def _cdf(self, ratio: Array) -> Array:
        from scipy.special import gammainc, gammaincc

        share = gammaincc if self._heavier_tail > 0 else gammainc
        return np.asarray(share(self.tail_index, self._gamma_variate(ratio)))


class NormalLaw(_Pearson):
    """The risk does not depend on the fund."""

    family = "normal"

    def _pdf(self, ratio: Array) -> Array:
        variance = self._variance()
        exponent = -((ratio - self._moment(1)) ** 2) / (2 * variance)
        return np.asarray(np.exp(exponent) / math.sqrt(2 * math.pi * variance))

    def _cdf(self, ratio: Array) -> Array:
        from scipy.special import ndtr

        return np.asarray(ndtr((ratio - self._moment(1)) / math.sqrt(self._variance())))
