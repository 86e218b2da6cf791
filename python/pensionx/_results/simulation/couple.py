"""A couple's simulation, which takes one run of paths for the outcome and one for the series."""

from dataclasses import replace

import numpy as np

from pensionx._base.checks import Array, as_choice, as_number
from pensionx._base.naming import ALIVE
from pensionx._core import InputError
from pensionx._methods.policy.base import Policy
from pensionx._models.plan import Plan
from pensionx._results.simulation.saver import SaverSimulation
from pensionx._results.simulation.series import Series
from pensionx.core._paths import Paths, Run


class CoupleSimulation(SaverSimulation):
    """The utility and the chances allow for either death. The series are those while both live, as
    a single saver's are those while alive. Both runs meet the same returns."""

    @classmethod
    def _follow(
        cls, plan: Plan, policy: Policy, dates: int, run: Run, returns: Array | None
    ) -> Paths:
        mortal = policy._paths(plan, dates, run._replace(keep="final"))
        both = policy._paths(plan, dates, run._replace(ledger=None, transition=np.eye(len(ALIVE))))
        outcomes = "loss", "left_grid", "exhausted", "_hardship"
        return replace(both, **{name: getattr(mortal, name) for name in outcomes})

    def survivor_consumption(self, alive: str, t: float) -> Series:
        """A couple's consumption if only the "saver", or the "partner", is alive from time t on."""
        layer, dates = ALIVE.index(as_choice("alive", alive, ALIVE[1:])), len(self.times) - 1
        date = round(as_number("t", t) * self.plan.steps_per_year)
        if not 1 <= date < dates:
            raise InputError(f"t is {t:g}; give a date after today, and before the horizon.")
        moves = np.tile(np.eye(len(ALIVE)), (dates, 1, 1))
        moves[date - 1, 0] = moves[date - 1, layer]
        keep = "paths" if self._run.keep == "paths" else "summary"
        run = self._run._replace(keep=keep, progress=None, transition=moves)
        spent = self.policy._paths(self.plan, dates, run)._consumption
        return self._consumed(self._kept(spent))
