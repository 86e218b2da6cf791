"""The series of a defined-benefit plan."""

import math
from functools import cached_property

import numpy as np

from pensionx._methods.policy.base import Policy
from pensionx._models.defined_benefit import DefinedBenefit
from pensionx._results.simulation.outcomes import NEGLIGIBLE, Accounts, CostParts, Outcomes
from pensionx._results.simulation.result import Simulation
from pensionx._results.simulation.series import Series
from pensionx._results.simulation.tail import TailByYear, tail_by_year
from pensionx.core._paths import Ledger, LedgerTerms, Paths, Run


class SponsorSimulation(Simulation):
    plan: DefinedBenefit

    @classmethod
    def _ledger_terms(cls, plan: DefinedBenefit, policy: Policy, dates: int) -> LedgerTerms:
        return Accounts(plan, policy, dates).ledger_terms()

    @classmethod
    def _left_grid(
        cls, plan: DefinedBenefit, policy: Policy, raw: Paths, dates: int, run: Run
    ) -> int:
        """On a set, a table is read by the funded ratio. Once the liability has run off there is
        none, so no grid could hold it, and those dates do not count."""
        if not (plan.scenario_set and raw.left_grid):
            return raw.left_grid
        owing = int((plan._liability(plan._times(dates)) > NEGLIGIBLE * plan.liability).sum())
        if owing == dates:
            return raw.left_grid
        run = run._replace(keep="final", progress=None, ledger=None)
        return policy._paths(plan, owing, run).left_grid

    def _outcomes(self) -> Outcomes:
        (accounts, ledger), net = self._books, self._net_of_growth
        spread = net.contribution.sd * math.sqrt(1 - 1 / self.paths)
        return accounts.outcomes(ledger, net._books[1], spread)

    def _cost_and_tail(self) -> dict[str, float]:
        """The two main `Outcomes`, which need only the ledger."""
        accounts, ledger = self._books
        figures = {"cost": accounts.costs(ledger), "tail_funding": accounts.tail_terms(ledger)}
        return {name: float(by_path.mean()) for name, by_path in figures.items()}

    @cached_property
    def _tail_by_year(self) -> TailByYear:
        last_shown = self._books[0].last_year
        return tail_by_year(self.plan, self.funded_ratio, self.paths, last_shown)

    def _cost_parts(self) -> CostParts:
        """Follows the paths again, since the outcomes' ledger covers only the years shown, at the
        valuation rate. A goal's cost runs to the horizon, at the plan's `discount`."""
        plan, dates = self.plan, len(self.times) - 1
        accounts = Accounts(plan, self.policy, dates, as_goal=True)
        terms = accounts.ledger_terms()._replace(paths=self.paths)
        run = self._run._replace(keep="final", progress=None, net_of_growth=False, ledger=terms)
        ledger = self.policy._paths(plan, dates, run, self._returns)._ledger
        assert ledger is not None
        paid, deficit = float(ledger.flow_worth.mean()), float(accounts.deficits(ledger).mean())
        return CostParts(self.mean, paid, max(self.mean - paid - deficit, 0.0), deficit)

    @property
    def _net_of_growth(self) -> "SponsorSimulation":
        """The same paths, in money that moves with a random liability as the payroll does."""
        is_net = self._run.net_of_growth or not self.plan._liability_volatility
        return self if is_net else self._followed_net

    @cached_property
    def _followed_net(self) -> "SponsorSimulation":
        plan, policy, dates = self.plan, self.policy, len(self.times) - 1
        ledger = self._ledger_terms(plan, policy, dates)
        run = self._run._replace(net_of_growth=True, progress=None)
        raw = policy._paths(plan, dates, run._replace(ledger=ledger), self._returns)
        return SponsorSimulation(plan, policy, raw, dates, run, returns=self._returns)

    @cached_property
    def _shown_exhausted(self) -> float:
        """The share of paths that are exhausted within the years shown."""
        dates = round(self._shown_years * self.plan.steps_per_year)
        if not self.exhausted or dates == len(self.times) - 1:
            return self.exhausted
        run = self._run._replace(keep="final", progress=None)
        return self.policy._paths(self.plan, dates, run).exhausted / self.paths

    def _last_shown(self, series: Series) -> float:
        """The decision at the end of the years shown is the first of the years that are not."""
        return self._shown_years - self.plan.step * series._is_decision

    @cached_property
    def _books(self) -> tuple[Accounts, Ledger]:
        assert self._raw._ledger is not None
        return Accounts(self.plan, self.policy, len(self.times) - 1), self._raw._ledger

    @cached_property
    def funded_ratio(self) -> Series:
        """The fund over the liability, for as long as there is one."""
        liability = self.plan._liability(self.times)
        dates = int(np.argmin(np.append(liability, 0) > 0))
        return self._series(self._kept(self._raw.state), self._units[:dates] / liability[:dates])

    @cached_property
    def liability(self) -> Series:
        """The liability, which is the same on every path unless something moves it."""
        if (kept := self._raw._liability) is not None:
            return self._series(kept, self._units / self.plan._target(self.times))
        fund, owed = self.fund, self.plan._liability(self.times)
        shape = len(owed), self.paths if fund._whole else 1
        sample = np.broadcast_to(owed[:, None], shape)
        return Series(self.times, owed, np.zeros_like(owed), sample.copy, fund._whole)

    @cached_property
    def contribution(self) -> Series:
        """The contribution, as a yearly rate."""
        return self._series(self._kept(self._raw.flow), self._units[:-1], self.policy._flow)

    @cached_property
    def contribution_rate(self) -> Series:
        """The contribution as a share of the payroll."""
        if self.plan.payroll is None:
            raise AttributeError("This is simulated only for a plan with payroll.")
        return self._net_of_growth.contribution._over(self.plan._payroll(self.times[:-1]))

    def _quantities(self) -> dict[str, Series]:
        names = "fund", "funded_ratio", "contribution", "contribution_rate"
        return {name: getattr(self, name) for name in names[: 4 if self.plan.payroll else 3]}
