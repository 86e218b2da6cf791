"""What the advice for any plan has."""

from collections.abc import Callable
from contextlib import AbstractContextManager, nullcontext, suppress
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any, Generic, NamedTuple, TypeVar, cast

from pensionx import rules
from pensionx._base.checks import Array, Progress
from pensionx._core import InputError, SolveError
from pensionx._methods.certificate.certify import LEAST_PATHS, TOLERANCE, Certificate, Judge
from pensionx._methods.policy.base import Policy
from pensionx._methods.policy.diagnostics import Diagnostics
from pensionx._methods.solvers.grid import GridPolicy, roughly
from pensionx._methods.solvers.solve import solve
from pensionx._models.features import Feature
from pensionx._models.plan import Plan
from pensionx._results.advice.decision import Decision, decision_today, decisions_by_state
from pensionx._results.advice.given import Given
from pensionx._results.advice.leverage import Leverage, leverage
from pensionx._results.simulation.compare import Comparison
from pensionx._results.simulation.result import Simulation
from pensionx._results.simulation.simulate import simulate_with_ledger
from pensionx.core._paths import Run

#: A certificate that was not asked for is a looser one, which takes a third of the time.
QUICK_TOLERANCE = 4e-3

#: Gives the progress callback for a part of the work, by its label.
Watch = Callable[[str], AbstractContextManager[Progress]]
PlanT = TypeVar("PlanT", bound=Plan)
SimulationT = TypeVar("SimulationT", bound=Simulation)


@dataclass(frozen=True)
class Settings:
    """`options` go to `solve`. `watch` gives a progress callback for each labelled part of the
    work, and an exception from that callback stops the work. A `given` policy takes the place of
    the optimum. With `near`, the policy of a similar plan, the optimum is found only roughly, and
    keeps that policy's annuity and starting ages."""

    paths: int
    seed: int = 0
    threads: int | None = None
    options: dict[str, Any] = field(default_factory=dict)
    watch: Watch = lambda _: nullcontext()
    given: Given | None = None
    near: GridPolicy | None = None


class Certificates(NamedTuple):
    optimal: Certificate
    current: Certificate | None = None


class Advice(Generic[PlanT, SimulationT]):
    """Each result is computed when it is first asked for, and kept.

    So `decision` costs one solve, and whatever comes from the paths one simulation more for each
    policy. A result is None if it needs paths, or a current policy, and there are none.
    """

    def __init__(self, plan: PlanT, settings: Settings) -> None:
        self.plan, self.settings = plan, settings

    def optimum(self, plan: Plan, progress: Progress = None) -> Policy:
        """The optimal policy of any plan, under these settings."""
        settings = self.settings
        if settings.near:
            return roughly(settings.near, plan._as_followed(settings.near.plan), progress)
        return solve(plan, threads=settings.threads, progress=progress, **settings.options)

    def follow(
        self, policy: Policy | None, label: str = "Simulating", *, keep: str = "summary"
    ) -> SimulationT | None:
        """Simulates any policy under this plan, always on the same paths. With keep="final" there
        are no series by date, but the outcomes of the ledger remain."""
        paths, seed, threads = self.settings.paths, self.settings.seed, self.settings.threads
        if not paths or policy is None:
            return None
        plan = self._simulated_plan
        paths = min(paths, own.count) if (own := plan._scenario_paths) else paths
        with self.settings.watch(label) as progress:
            found = simulate_with_ledger(plan, policy, Run(paths, seed, 0, keep, threads, progress))
        return cast("SimulationT", found)

    @property
    def _simulated_plan(self) -> Plan:
        return self.plan

    @cached_property
    def policy(self) -> Policy:
        with self.settings.watch("Solving") as progress:
            return self.optimum(self.plan, progress)

    @cached_property
    def current(self) -> Policy | None:
        """The plan's current policy, or a saver's rule of thumb."""
        plan: Any = self.plan
        return rules.current(plan) if plan.current_policy else None

    @cached_property
    def diagnostics(self) -> Diagnostics:
        """The policy's diagnostics, with the error estimate, which takes a second solve."""
        diagnostics = self.policy.diagnostics
        with self.settings.watch("Estimating the error") as progress:
            diagnostics._estimate_error(progress)
        return diagnostics

    @cached_property
    def decision(self) -> Decision:
        # A rich fund's contribution fades to rounding, which is no amount to advise.
        return decision_today(self.policy, least=self.plan._style.negligible)

    @cached_property
    def current_decision(self) -> Decision | None:
        return decision_today(self.current) if self.current else None

    @property
    def decisions(self) -> dict[str, Decision]:
        """Today's decisions, under the keys "optimal" and, if there is one, "current"."""
        now = self.current_decision
        return {"optimal": self.decision} | ({"current": now} if now else {})

    @cached_property
    def states(self) -> list[tuple[str, float, Array]]:
        return list(decisions_by_state(self.policy))

    @cached_property
    def simulation(self) -> SimulationT | None:
        return self.follow(self.policy)

    @cached_property
    def current_simulation(self) -> SimulationT | None:
        return self.follow(self.current, "Simulating the current policy")

    @cached_property
    def comparison(self) -> Comparison | None:
        ours, theirs = self.simulation, self.current_simulation
        return Comparison(ours, theirs, self.settings.threads) if ours and theirs else None

    @cached_property
    def leverage(self) -> Leverage:
        return leverage(self.policy, self.simulation)

    @cached_property
    def certificates(self) -> Certificates:
        """A sponsor's current policy has one too, if it keeps the limits."""
        judge, optimal = self._certify(TOLERANCE, None)
        if self.current and Feature.SAVER not in self.plan._features:
            with suppress(InputError):
                current = judge.certificate(self.current, None, self.settings.seed, None)
                return Certificates(optimal, current)
        return Certificates(optimal)

    @cached_property
    def quick_certificates(self) -> Certificates | None:
        """Certificates at a loose tolerance, or None for a plan that cannot be certified."""
        with suppress(InputError, SolveError):
            return Certificates(self._certify(QUICK_TOLERANCE, LEAST_PATHS)[1])
        return None

    def _certify(self, tolerance: float, paths: int | None) -> tuple[Judge, Certificate]:
        policy, settings = self.policy, self.settings
        with settings.watch("Proving a bound") as progress:
            judge = Judge(policy, tolerance, settings.threads, progress)
        with settings.watch("Certifying") as progress:
            return judge, judge.certificate(policy, paths, settings.seed, progress)
