"""Two policies on the same paths."""

from collections.abc import Iterator
from dataclasses import asdict
from functools import cached_property
from typing import TYPE_CHECKING, Any

import numpy as np

from pensionx._base.checks import Array, as_flag
from pensionx._methods.certificate.difference import controlled_difference
from pensionx._methods.policy.achieved import mean_and_error
from pensionx._methods.policy.base import Policy
from pensionx._models.plan import Plan
from pensionx._results.simulation import display
from pensionx._results.simulation.extra_savings import extra_savings
from pensionx._results.simulation.outcomes import Outcomes
from pensionx._results.simulation.result import Simulation
from pensionx._results.simulation.saver import SaverSimulation
from pensionx._results.simulation.series import Series
from pensionx._results.simulation.simulate import simulate
from pensionx._results.simulation.sponsor import SponsorSimulation
from pensionx._results.simulation.tail import TailByYear
from pensionx.core._paths import Run

if TYPE_CHECKING:
    import pandas as pd

#: Paths are compared in batches of about this many numbers.
_BATCH = 4_000_000


class Comparison:
    """A policy's `result` beside a `reference` policy's, on the same paths.

    Each is a `Simulation`, with quantiles and distribution functions by date. `difference` is the
    policy's mean loss (a saver's utility) less the reference's, with its `standard_error`.
    """

    def __init__(self, result: Simulation, reference: Simulation, threads: int | None) -> None:
        self.result = result
        self.reference = reference
        self._threads = threads
        self._is_controlled = False

    @property
    def difference(self) -> float:
        """The policy's mean loss, or a saver's mean utility, less the reference's."""
        return self._estimate[0]

    @property
    def standard_error(self) -> float:
        """The standard error of `difference`."""
        return self._estimate[1]

    @cached_property
    def _estimate(self) -> tuple[float, float]:
        result, reference = self.result, self.reference
        one, other = result._outcome, reference._outcome
        # Where both are ruined, neither did better.
        plain = mean_and_error(np.subtract(one, other, out=np.zeros_like(one), where=one != other))
        if not (self._is_controlled and 0 < plain[1] < np.inf):
            return plain
        run = Run(result.paths, result.seed, 0, "paths", self._threads, None)
        controlled = controlled_difference(result.plan, result.policy, reference.policy, run)
        return controlled if controlled and controlled[1] < plain[1] else plain

    def __repr__(self) -> str:
        return f"<Comparison: difference {self.difference:.6g} +- {self.standard_error:.2g}>"

    @cached_property
    def rmse(self) -> dict[str, Array]:
        """Root mean square differences over paths and dates (Jin 2021, section 5.2).

        The keys are "fund", "contribution" (or "consumption") and "weights", by asset.
        """
        whole = self.result
        totals: dict[str, Array] = {}
        ours, theirs = (map(_quantities, self._batches(side)) for side in (whole, self.reference))
        for one, other in zip(ours, theirs, strict=True):
            for name, (series, dates) in one.items():
                squares = (series.paths - other[name][0].paths)[:, dates] ** 2
                totals[name] = squares.mean(axis=1).sum(axis=0) + totals.get(name, 0)
        return {name: np.sqrt(total / whole.paths) for name, total in totals.items()}

    @cached_property
    def nrmse(self) -> dict[str, Array]:
        """`rmse` over the reference's root mean variance, which may make it infinite."""
        ratios = {}
        for name, (series, dates) in _quantities(self.reference).items():
            spread, rmse = np.sqrt((series.sd[dates] ** 2).mean(axis=0)), self.rmse[name]
            with np.errstate(divide="ignore"):
                ratios[name] = rmse / np.where(rmse == 0, 1, spread)
        return ratios

    @cached_property
    def outcomes(self) -> tuple[Outcomes, Outcomes]:
        """The cost and the risks under the policy and the reference, in trustees' terms."""
        one, other = self._sponsors("outcomes")
        return one._outcomes(), other._outcomes()

    @property
    def tail_by_year(self) -> tuple[TailByYear, TailByYear]:
        """The worst outcomes' funded ratio in each year, under the policy and the reference."""
        one, other = self._sponsors("tail_by_year")
        return one._tail_by_year, other._tail_by_year

    def _sponsors(self, wanted: str) -> tuple[SponsorSimulation, SponsorSimulation]:
        one, other = self.result, self.reference
        if not (isinstance(one, SponsorSimulation) and isinstance(other, SponsorSimulation)):
            raise AttributeError(f"Only a defined-benefit plan has {wanted}. Compare the series.")
        return one, other

    @cached_property
    def extra_savings(self) -> float:
        """What a saver would need on top of today's savings for the reference to do as well."""
        one, other = self.result, self.reference
        if not (isinstance(one, SaverSimulation) and isinstance(other, SaverSimulation)):
            raise AttributeError("Only a saver has extra_savings. See outcomes.")
        return extra_savings(one, other)

    def to_frame(self) -> "pd.DataFrame":
        """The mean loss and the outcomes, with a column for each policy and their difference."""
        return display.frame(self._columns(), "measure")

    def _repr_html_(self) -> str:
        return display.html_table(repr(self)[1:-1], self._columns())

    def _columns(self, names: tuple[str, str] = ("policy", "reference")) -> dict[str, list[Any]]:
        outcome = self.result._outcome_name
        sides = self.result, self.reference
        rows = [
            (f"{outcome}_mean", *(side.mean for side in sides), self.difference),
            (f"{outcome}_standard_error", *(s.standard_error for s in sides), self.standard_error),
        ]
        if hasattr(self, "outcomes"):
            one, other = map(asdict, self.outcomes)
            measures = [key for key in one if key not in ("paths", "years", "last_year", "tail")]
            measures = [key for key in measures if one[key] is not None]
            rows += [(key, one[key], other[key], one[key] - other[key]) for key in measures]
        columns = map(list, zip(*rows, strict=True))
        return dict(zip(("measure", *names, "difference"), columns, strict=True))

    def _batches(self, side: Simulation) -> Iterator[Simulation]:
        """The paths in full, a few at a time."""
        plan, paths, years = side.plan, self.result.paths, self.result.times[-1]
        size = max(_BATCH // (len(self.result.times) * (plan.market.assets + 2)), 1)
        for first in range(0, paths, size):
            yield simulate(
                plan,
                side.policy,
                min(size, paths - first),
                seed=self.result.seed,
                threads=self._threads,
                keep="paths",
                first_path=first,
                years=years if plan._endless else None,
            )


def _quantities(result: Simulation) -> dict[str, tuple[Series, slice]]:
    """What is compared, and at which dates. Today's fund is the same under any policy."""
    flow = result.plan._naming.payment
    return {
        "fund": (result.fund, slice(1, None)),
        flow: (getattr(result, flow), slice(None)),
        "weights": (result.weights, slice(None)),
    }


def compare(
    plan: Plan,
    policy: Policy,
    reference: Policy,
    paths: int | None = None,
    *,
    seed: int = 0,
    threads: int | None = None,
    years: float | None = None,
    control_variate: bool = True,
) -> Comparison:
    """Simulate two policies on the same paths, so that chance largely cancels between them.

    `paths` defaults to 10,000, or to all those of the plan's scenario set.

    Where `certify` takes the plan, its `control_variate` removes most of the chance that is left.
    The difference is then more exact than that of the two means, and so is not quite equal to it.
    """
    is_controlled = as_flag("control_variate", control_variate)
    one, other = (
        simulate(plan, each, paths, seed=seed, threads=threads, years=years)
        for each in (policy, reference)
    )
    both = Comparison(one, other, threads)
    both._is_controlled = is_controlled
    return both
