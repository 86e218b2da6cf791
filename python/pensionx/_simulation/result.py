"""What a simulation found, in money."""

import math
from collections.abc import Callable
from functools import cached_property
from typing import TYPE_CHECKING

import numpy as np

from pensionx._checks import Array
from pensionx._core import InputError
from pensionx._models.defined_benefit import DefinedBenefit
from pensionx._models.defined_contribution import DefinedContribution
from pensionx._models.plan import Plan
from pensionx._policy.base import Policy
from pensionx._policy.diagnostics import POOR_SHARE
from pensionx._policy.life import total_weight
from pensionx._simulation import display
from pensionx._simulation.series import Series
from pensionx.core._paths import DateStatistics, Paths

if TYPE_CHECKING:
    import pandas as pd

#: Shares of paths above which leaving the grid, or running out of money, is worth a warning.
POOR_LEFT_GRID = 0.01
POOR_EXHAUSTED = 0.001

Decide = Callable[[Array, float], Array]


def mean_and_error(values: Array) -> tuple[float, float]:
    """The mean and its standard error, which is infinite where it cannot be estimated."""
    size = float(np.abs(values).max())
    if math.isinf(size) or values.size < 2:
        return float(values.mean()), math.inf
    # Utilities can be so large or small that their squares are not representable.
    scaled = values / (size or 1)
    return float(scaled.mean()) * size, float(scaled.std(ddof=1)) * size / math.sqrt(values.size)


class Simulation:
    """The outcome of a policy on random paths.

    `loss` (a saver's `utility`) and `final_fund` have an entry for each path. `left_grid` and
    `exhausted` are shares of the paths. The quantities by date are `Series`; a fund's run to the
    end, and decisions to the last date before it.
    """

    def __init__(
        self,
        plan: Plan,
        policy: Policy,
        raw: Paths,
        dates: int,
        seed: int,
        *,
        replayed: bool = False,
    ) -> None:
        self.plan = plan
        self.policy = policy
        self.seed = seed
        self.paths = raw.loss.size
        self.times = np.arange(dates + 1) / plan.steps_per_year
        self.left_grid = raw.left_grid / self.paths
        self.exhausted = raw.exhausted / self.paths
        self._raw = raw
        self._replayed = replayed
        self._units = policy.plan._unit(self.times)
        self._saver = isinstance(plan, DefinedContribution)

    def __repr__(self) -> str:
        return f"<Simulation of {self.paths:,} paths over {self.times[-1]:g} years>"

    @cached_property
    def final_fund(self) -> Array:
        """Each path's fund at the end."""
        return np.asarray(self._raw.final_fund * self._units[-1])

    @cached_property
    def loss(self) -> Array:
        """Each path's discounted loss."""
        self._require(saver=False, instead="utility")
        return np.asarray(self._raw.loss * self._units[0] ** 2)

    @cached_property
    def utility(self) -> Array:
        """Each path's discounted utility. Ruin makes it -inf, unless risk aversion < 1."""
        self._require(saver=True, instead="loss")
        if not self.policy._has_utility:
            raise AttributeError("This policy is not judged by utility. See final_fund.")
        plan = self.plan
        assert isinstance(plan, DefinedContribution)
        log_unit, loss = math.log(self._units[0]), self._raw.loss
        if plan.risk_aversion == 1:
            return np.asarray(log_unit * total_weight(plan, self.times) - loss)
        with np.errstate(over="ignore", divide="ignore"):
            size = np.exp(np.log(np.abs(loss)) + (1 - plan.risk_aversion) * log_unit)
        return np.asarray(np.copysign(size, -loss))

    @property
    def mean(self) -> float:
        """The mean loss, or a saver's mean utility: the estimate of `policy.value`.

        Under a mean-variance objective it is the mean final wealth.
        """
        return self._estimate[0]

    @property
    def standard_error(self) -> float:
        """The standard error of `mean`."""
        return self._estimate[1]

    @property
    def _outcome(self) -> Array:
        if not self.policy._has_utility:
            return self.final_fund
        return self.utility if self._saver else self.loss

    @cached_property
    def _estimate(self) -> tuple[float, float]:
        return mean_and_error(self._outcome)

    @cached_property
    def fund(self) -> Series:
        """The fund, or a saver's wealth."""
        return self._series(self._kept(self._raw.fund), self._units)

    @property
    def wealth(self) -> Series:
        """A saver's name for `fund`."""
        return self.fund

    @cached_property
    def funded_ratio(self) -> Series:
        """The fund over the liability, for as long as there is one."""
        self._require(saver=False, instead="wealth")
        assert isinstance(self.plan, DefinedBenefit)
        liability = self.plan._liability(self.times)
        dates = int(np.argmin(np.append(liability, 0) > 0))
        return self._series(self._kept(self._raw.state), self._units[:dates] / liability[:dates])

    @cached_property
    def contribution(self) -> Series:
        """The contribution, as a yearly rate."""
        self._require(saver=False, instead="consumption")
        return self._series(self._kept(self._raw.flow), self._units[:-1], self.policy._flow)

    @cached_property
    def consumption(self) -> Series:
        """A saver's consumption, as a yearly rate."""
        self._require(saver=True, instead="contribution")
        plan = self.plan
        assert isinstance(plan, DefinedContribution)
        flow, scale = self._kept(self._raw.flow), self._units[:-1]
        income = plan._income(self.times[:-1]) / scale
        consuming = plan._consumes(self.times[:-1])

        def consumed(values: Array | None) -> Array | None:
            return None if values is None else (consuming * (income - values.T)).T

        kept = DateStatistics(
            consuming * (income - flow.mean),
            consuming * flow.sd,
            consumed(flow.quantiles),
            consumed(flow.paths),
        )

        def decide(fund: Array, t: float) -> Array:
            # A policy from another plan keeps its flow, so any other income is consumed.
            other = plan._income(t) - self.policy._income(t)
            return np.asarray(plan._consumes(t) * (self.policy._consumption(fund, t) + other))

        return self._series(kept, scale, decide)

    @cached_property
    def death_sum(self) -> Series:
        """What a saver's heirs would get. Its mean and deviation come from its quantiles."""
        self._require(saver=True, instead="funded_ratio")
        if (own := getattr(self._raw, "death_sum", None)) is not None:
            return self._series(own, self._units[:-1])
        state = self._kept(self._raw.state)
        sample = self._decisions(self.policy._death_sum, state.paths)
        return Series(
            self.times[:-1],
            sample.mean(axis=1),
            sample.std(axis=1),
            lambda: sample,
            state.paths is not None,
        )

    @cached_property
    def weights(self) -> Series:
        """The risky assets' weights."""
        whole, kept = (
            self._kept(self._raw.flow).paths is not None,
            self._raw.weights[: self.plan.market.assets],
        )

        def sample() -> Array:
            own = [one.quantiles for one in kept if one.quantiles is not None]
            if not whole:
                return np.stack(own, axis=-1) if own else self._decisions(self.policy._weights)
            paths = np.stack([one.paths for one in kept if one.paths is not None], axis=-1)
            return self.policy._rounded_to_limits(paths)

        mean = np.column_stack([one.mean for one in kept])
        sd = np.column_stack([one.sd for one in kept])
        return Series(self.times[:-1], mean, sd, sample, whole)

    @property
    def warnings(self) -> tuple[str, ...]:
        """Whatever should give pause, in words."""
        found = []
        if self.left_grid > POOR_LEFT_GRID:
            found.append(
                f"{self.left_grid:.1%} of paths left the grid, where the policy is extrapolated. "
                "Solve with a wider grid."
            )
        if not self.policy._has_utility:
            return tuple(found)
        if (value := self._contradicted_value()) is not None:
            found.append(
                f"The paths' mean is {self.mean:.4g}, but the policy's value is {value:.4g}. "
                "Either outcomes too rare for this sample decide the value, so that the standard "
                "error is too small, or the solve is coarse: see its error estimate."
            )
        if self._saver and self.exhausted > 0:
            found.append(
                f"The saver was ruined, or fell through a floor, on {self._raw.exhausted:,} of "
                f"{self.paths:,} paths. Limit the weights and cash."
            )
        elif self.exhausted > POOR_EXHAUSTED:
            limited = self.plan.limits._has_inequality(self.plan.market.assets)
            then = (
                "the sponsor pays the benefits, whatever the cap" if limited else "it goes negative"
            )
            found.append(f"The fund is exhausted on {self.exhausted:.1%} of paths; {then}.")
        return tuple(found)

    def _contradicted_value(self) -> float | None:
        """The value of a grid policy on its own plan, if the sample rules it out."""
        plan, policy = self.plan, self.policy
        comparable = policy._evidence.method == "grid" and policy._has_value and not plan._endless
        if not comparable or plan != policy.plan or self.paths < 100 or self._replayed:
            return None
        value = float(policy.value(plan._start))
        least = 0.0 if self._saver else 1e-6 * float(self._units[0]) ** 2
        allowed = 5 * self.standard_error + POOR_SHARE * max(abs(value), least)
        return value if math.isfinite(self.mean) and abs(self.mean - value) > allowed else None

    def to_frame(self) -> "pd.DataFrame":
        """Means and quantiles by date, as a pandas table."""
        return display.to_frame(self)

    def _repr_html_(self) -> str:
        return display.to_html(self)

    def _require(self, *, saver: bool, instead: str) -> None:
        if saver != self._saver:
            raise AttributeError(f"A simulation of this model has {instead} instead.")

    def _kept(self, statistics: DateStatistics | None) -> DateStatistics:
        if statistics is None:
            raise InputError('Nothing was kept by date. Simulate with keep="summary" or "paths".')
        return statistics

    def _series(self, kept: DateStatistics, scale: Array, decide: Decide | None = None) -> Series:
        """The first dates of a quantity, one for each scale."""
        dates = slice(len(scale))

        def sample() -> Array:
            values = kept.quantiles if kept.paths is None else kept.paths
            if values is None:
                assert decide is not None
                return self._decisions(decide)
            return np.asarray(values[dates] * scale[:, None])

        mean, sd = kept.mean[dates] * scale, kept.sd[dates] * scale
        return Series(self.times[dates], mean, sd, sample, kept.paths is not None)

    def _decisions(self, decide: Decide, states: Array | None = None) -> Array:
        """A decision at each of some states: by default its quantiles, which are equally likely."""
        states = self._kept(self._raw.state).quantiles if states is None else states
        assert states is not None
        funds = states * self._units[:, None]
        return np.array([decide(funds[date], t) for date, t in enumerate(self.times[:-1])])
