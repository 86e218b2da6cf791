"""What a simulation found, in money."""

from abc import ABC, abstractmethod
from collections.abc import Callable, Sequence
from dataclasses import replace
from functools import cached_property, partial
from html import escape
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import NDArray

from pensionx._base.checks import Array
from pensionx._base.style import figure
from pensionx._core import InputError
from pensionx._methods.policy.achieved import Miss, find_miss, mean_and_error
from pensionx._methods.policy.base import Policy
from pensionx._models.features import Feature
from pensionx._models.plan import Plan
from pensionx._results.simulation import display
from pensionx._results.simulation.display import QUANTILES
from pensionx._results.simulation.series import Series
from pensionx.core._paths import DateStatistics, HardshipTerms, LedgerTerms, Paths, Run

if TYPE_CHECKING:
    import pandas as pd

#: The share of paths above which leaving the grid is worth a warning.
POOR_LEFT_GRID = 0.01

Decide = Callable[[Array, float], Array]
Dates = slice | NDArray[np.intp]
ALL_DATES = slice(None)


def _has_instead(name: str) -> AttributeError:
    return AttributeError(f"A simulation of this model has {name} instead.")


class Simulation(ABC):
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
        run: Run,
        *,
        returns: Array | None = None,
    ) -> None:
        self.plan = plan
        self.policy = policy
        self.seed = run.seed
        self.paths = raw.loss.size
        self.times = np.arange(dates + 1) / plan.steps_per_year
        self.left_grid = self._left_grid(plan, policy, raw, dates, run) / self.paths
        self.exhausted = raw.exhausted / self.paths
        self._raw, self._run = raw, run
        self._order = plan.market._positions_in(policy.plan.market)
        self._returns = returns
        self._units = policy._units_under(plan)._unit(self.times)

    def __repr__(self) -> str:
        return f"<Simulation of {self.paths:,} paths over {self.times[-1]:g} years>"

    @classmethod
    def _ledger_terms(
        cls, plan: Any, policy: Policy, dates: int
    ) -> LedgerTerms | HardshipTerms | None:
        """What the model has the core add up along paths, besides their loss."""
        return None

    @classmethod
    def _left_grid(cls, plan: Any, policy: Policy, raw: Paths, dates: int, run: Run) -> int:
        return raw.left_grid

    @classmethod
    def _follow(
        cls, plan: Plan, policy: Policy, dates: int, run: Run, returns: Array | None
    ) -> Paths:
        return policy._paths(plan, dates, run, returns)

    @cached_property
    def final_fund(self) -> Array:
        """Each path's fund at the end."""
        return np.asarray(self._raw.final_fund * self._units[-1])

    @property
    def loss(self) -> Array:
        """Each path's discounted loss."""
        return self._as("loss", "utility")

    @property
    def utility(self) -> Array:
        """Each path's discounted utility. Ruin makes it -inf, unless risk aversion < 1."""
        return self._as("utility", "loss")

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
    def _outcome_name(self) -> str:
        """What `mean` is the mean of."""
        naming = self.plan._naming
        return naming.outcome if self.policy._is_judged else f"final_{naming.fund}"

    @cached_property
    def _outcome(self) -> Array:
        if not self.policy._is_judged:
            return self.final_fund
        return self.plan._outcome_in_money(self._raw.loss, self._units[0], self.times)

    def _as(self, name: str, instead: str) -> Array:
        if name != self.plan._naming.outcome:
            raise _has_instead(instead)
        if not self.policy._is_judged:
            raise AttributeError(f"This policy is not judged by {name}. See final_fund.")
        return self._outcome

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

    @property
    def funded_ratio(self) -> Series:
        """The fund over the liability, for as long as there is one."""
        raise _has_instead("wealth")

    @property
    def liability(self) -> Series:
        """The liability, which is the same on every path unless something moves it."""
        raise _has_instead("wealth")

    @cached_property
    def rate(self) -> Series:
        """The short rate, where it moves. It is continuously compounded."""
        kept = self._exogenous(Feature.MOVING_RATE, "short_rate")
        return self._series(kept, np.ones_like(self.times))

    @cached_property
    def regime(self) -> Series:
        """The regime's position in the plan's `regimes`, from 0. `cdf` gives their chances."""
        kept = self._exogenous(Feature.REGIMES, "regimes")
        assert kept.quantiles is not None
        return self._series(
            replace(kept, quantiles=kept.quantiles.round()), np.ones_like(self.times)
        )

    def _exogenous(self, feature: Feature, key: str) -> DateStatistics:
        if feature not in self.plan._features:
            raise AttributeError(f"This is simulated only for a plan with {key}.")
        return self._kept(self._raw._exogenous)

    @property
    def contribution(self) -> Series:
        """The contribution, as a yearly rate."""
        raise _has_instead("consumption")

    @property
    def contribution_rate(self) -> Series:
        """The contribution as a share of the payroll."""
        raise _has_instead("consumption")

    @property
    def consumption(self) -> Series:
        """A saver's consumption, as a yearly rate."""
        raise _has_instead("contribution")

    @property
    def withdrawal(self) -> Series:
        """What a saver draws from the savings a year, before tax. A payment in is negative."""
        raise _has_instead("contribution")

    @property
    def tax(self) -> Series:
        """A saver's yearly tax. Its mean and deviation come from its quantiles."""
        raise _has_instead("contribution")

    def survivor_consumption(self, alive: str, t: float) -> Series:
        """A couple's consumption if only the "saver", or the "partner", is alive from time t on."""
        raise InputError("Only the simulation of a couple has a survivor.")

    @property
    def death_sum(self) -> Series:
        """What a saver's heirs would get. Its mean and deviation come from its quantiles."""
        raise _has_instead("funded_ratio")

    @property
    def sources(self) -> dict[str, Array]:
        """What pays for a saver's median consumption at each date: each income, and the savings."""
        raise _has_instead("contribution")

    @property
    def run_out_chance(self) -> float:
        """A saver's chance of being alive at a later date, in retirement, with no savings left."""
        raise _has_instead("exhausted")

    @property
    def below_need_chance(self) -> float:
        """A saver's chance of being alive at a date when consumption is below the plan's `need`."""
        raise _has_instead("funded_ratio")

    @cached_property
    def weights(self) -> Series:
        """The risky assets' weights."""
        whole, kept = (
            self._kept(self._raw.flow).paths is not None,
            self._raw.weights[: self.plan.market.assets],
        )

        def quantiles(dates: Dates = ALL_DATES) -> Array:
            if own := [one.quantiles[dates] for one in kept if one.quantiles is not None]:
                return np.stack(own, axis=-1)
            return self._decisions(self.policy._weights, dates=dates)[..., self._order]

        def sample() -> Array:
            if not whole:
                return quantiles()
            paths = np.stack([one.paths for one in kept if one.paths is not None], axis=-1)
            dated = zip(paths[..., np.argsort(self._order)], self.times.tolist(), strict=False)
            return np.array([self.policy._rounded_to_limits(*one) for one in dated])[
                ..., self._order
            ]

        mean = np.column_stack([one.mean for one in kept])
        sd = np.column_stack([one.sd for one in kept])
        series = Series(self.times[:-1], mean, sd, sample, whole, is_decision=True)
        series._sample_at = None if whole else quantiles
        return series

    @property
    def warnings(self) -> tuple[str, ...]:
        """Whatever should give pause, in words."""
        found = []
        if self.left_grid > POOR_LEFT_GRID:
            found.append(
                f"{self.left_grid:.1%} of paths left the grid, where the policy is extrapolated. "
                "Solve with a wider grid."
            )
        if self.plan != self.policy.plan:
            found += [
                text for text in self.plan._warnings if text not in self.policy.plan._warnings
            ]
            found += self.plan._not_applied(self.policy.plan)
        elif miss := self._miss:
            rare = "outcomes too rare for this sample decide the value"
            found.append(
                f"{miss.in_words(self.plan.steps_per_year)} Either the step matters, or {rare}."
                if self.policy._continuous
                else f"The paths' mean is {figure(miss.achieved, 4)}, but the policy's value is "
                f"{figure(miss.stated, 4)}. Either {rare}, so that the standard error is too "
                "small, or the solve is coarse: see its error estimate."
            )
        if self.policy._is_judged:
            found += filter(None, [self.plan._exhaustion_warning(self._raw.exhausted, self.paths)])
        return tuple(found)

    @cached_property
    def _miss(self) -> Miss | None:
        if self._returns is not None:
            return None
        run = self._run._replace(keep="final", progress=None)
        rerun = partial(self.policy._paths, self.plan, run=run)
        return find_miss(self.policy, self._raw, len(self.times) - 1, rerun)

    def to_frame(self) -> "pd.DataFrame":
        """Means and quantiles by date, as a pandas table."""
        if self._raw.fund is not None:
            return display.frame(self._columns(), "time")
        return display.frame({self._outcome_name: self._outcome, "final_fund": self.final_fund})

    def _repr_html_(self) -> str:
        """The mean outcome, and the quantiles at a few round times."""
        outcome = f"{self._outcome_name.replace('_', ' ')} {self.mean:.6g}"
        caption = f"{repr(self)[1:-1]}: mean {outcome} ± {figure(self.standard_error, 2)}"
        rows: list[list[Any]] = []
        if self._raw.fund is None:
            rows.append(["fund", self.times[-1], *np.quantile(self.final_fund, QUANTILES)])
        else:
            for name, series in self._quantities().items():
                for t in series.times[self._milestone_dates(series)]:
                    rows.append([name.replace("_", " "), t, *series.quantile(QUANTILES, t)])
        heads = ["", "year", *(f"{p:.0%}" for p in QUANTILES)]
        table = display.html_table(caption, dict(zip(heads, zip(*rows, strict=True), strict=True)))
        return table + "".join(f"<p>Warning: {escape(text)}</p>" for text in self.warnings)

    @abstractmethod
    def _quantities(self) -> dict[str, Series]:
        """The model's series by name, besides the weights."""

    def _columns(self, only_shown: bool = False) -> dict[str, Array]:
        """Every statistic of every series. One that ends early is filled with NaN."""

        def statistics(series: Series) -> dict[str, Array]:
            dates = len(self._shown_times(series) if only_shown else series.times)
            return {key: values[:dates] for key, values in series._statistics().items()}

        columns = {"time": self._shown_times(self.fund) if only_shown else self.times}
        has_rate = not self.plan._features.isdisjoint({Feature.MOVING_RATE, Feature.SCENARIO_SET})
        moving = [name for name in ("liability", "rate") if has_rate and hasattr(self, name)]
        for name, series in (self._quantities() | {n: getattr(self, n) for n in moving}).items():
            columns |= {f"{name} {key}": values for key, values in statistics(series).items()}
        weights = statistics(self.weights)
        for i, asset in enumerate(self.plan.market.names):
            columns |= {f"weight {asset} {key}": values[:, i] for key, values in weights.items()}
        size = len(columns["time"])
        return {name: np.append(x, np.full(size - len(x), np.nan)) for name, x in columns.items()}

    @property
    def _shown_years(self) -> float:
        return min(float(self.times[-1]), self.plan._shown_years)

    def _last_shown(self, series: Series) -> float:
        return self._shown_years

    def _shown_times(self, series: Series) -> Array:
        return series.times[series.times <= self._last_shown(series) + 1e-9]

    @property
    def _age(self) -> float | None:
        """What to add to a time to show it as an age, if it has one."""
        return None

    def _milestones(self) -> Sequence[float]:
        end = self._shown_years
        return [0.25, 0.5] if end <= 1 else [1, 2, 3] if end <= 5 else [1, 5, 10, 20, 30, 50]

    def _milestone_dates(self, series: Series) -> NDArray[np.intp]:
        """The dates of a few round times, and of the end. Decisions end one step before it."""
        end = self._last_shown(series)
        times = np.array([*(t for t in self._milestones() if self.plan.step <= t < end), end])
        return np.unique(np.searchsorted(series.times, times + 1e-6) - 1)

    def _kept(self, statistics: DateStatistics | None) -> DateStatistics:
        if statistics is None:
            raise InputError('Nothing was kept by date. Simulate with keep="summary" or "paths".')
        return statistics

    def _series(self, kept: DateStatistics, scale: Array, decide: Decide | None = None) -> Series:
        """The first dates of a quantity, one for each scale."""
        dates = slice(len(scale))

        def sample(some: Dates = ALL_DATES) -> Array:
            values = kept.quantiles if kept.paths is None else kept.paths
            if values is None:
                assert decide is not None
                return self._decisions(decide, dates=some)
            return np.asarray(values[dates][some] * scale[some, None])

        mean, sd = kept.mean[dates] * scale, kept.sd[dates] * scale
        series = Series(
            self.times[dates], mean, sd, sample, kept.paths is not None, decide is not None
        )
        series._sample_at = sample
        return series

    def _decisions(
        self, decide: Decide, states: Array | None = None, dates: Dates = ALL_DATES
    ) -> Array:
        """A decision at each of some states: by default its quantiles, which are equally likely."""
        states = self._kept(self._raw.state).quantiles if states is None else states
        assert states is not None
        funds = states[dates] * self._units[dates, None]
        # A ruined saver is below the least fund for which there is a decision.
        dated = zip(funds, self.times[:-1][dates].tolist(), strict=False)
        return np.array([decide(np.maximum(x, self.policy._least_fund(t)), t) for x, t in dated])
