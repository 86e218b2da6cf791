"""Two policies on the same paths."""

from functools import cached_property

import numpy as np

from pensionx._checks import Array
from pensionx._models.plan import Plan
from pensionx._policy.base import Policy
from pensionx._simulation.result import Simulation, mean_and_error
from pensionx._simulation.series import Series
from pensionx._simulation.simulate import DEFAULT_PATHS, simulate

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
        one, other = result._outcome, reference._outcome
        # Where both are ruined, neither did better.
        gaps = np.subtract(one, other, out=np.zeros_like(one), where=one != other)
        self.difference, self.standard_error = mean_and_error(gaps)

    def __repr__(self) -> str:
        return f"<Comparison: difference {self.difference:.6g} +- {self.standard_error:.2g}>"

    @cached_property
    def rmse(self) -> dict[str, Array]:
        """Root mean square differences over paths and dates (Jin 2021, section 5.2).

        The keys are "fund", "contribution" (or "consumption") and "weights", by asset.
        """
        whole = self.result
        size = max(_BATCH // (len(whole.times) * (whole.plan.market.assets + 2)), 1)
        totals: dict[str, Array] = {}
        for first in range(0, whole.paths, size):
            one, other = (
                _quantities(self._batch(policy, first, min(size, whole.paths - first)))
                for policy in (whole.policy, self.reference.policy)
            )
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

    def _batch(self, policy: Policy, first: int, paths: int) -> Simulation:
        whole = self.result
        return simulate(
            whole.plan,
            policy,
            paths,
            seed=whole.seed,
            threads=self._threads,
            keep="paths",
            first_path=first,
            years=whole.times[-1] if whole.plan._endless else None,
        )


def _quantities(result: Simulation) -> dict[str, tuple[Series, slice]]:
    """What is compared, and at which dates. Today's fund is the same under any policy."""
    flow = "consumption" if result._saver else "contribution"
    return {
        "fund": (result.fund, slice(1, None)),
        flow: (getattr(result, flow), slice(None)),
        "weights": (result.weights, slice(None)),
    }


def compare(
    plan: Plan,
    policy: Policy,
    reference: Policy,
    paths: int = DEFAULT_PATHS,
    *,
    seed: int = 0,
    threads: int | None = None,
    years: float | None = None,
) -> Comparison:
    """Simulate two policies on the same paths, so that chance largely cancels between them."""
    one, other = (
        simulate(plan, each, paths, seed=seed, threads=threads, years=years)
        for each in (policy, reference)
    )
    return Comparison(one, other, threads)
