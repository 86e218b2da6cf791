"""Simple rules as numbers, and their results on the paths that a search uses."""

import math
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from pensionx._base.checks import Array
from pensionx._core import SolveError
from pensionx._methods.policy.layers import lower_paths
from pensionx._models.defined_benefit import DefinedBenefit
from pensionx._models.defined_benefit.aims import tail_limits
from pensionx._models.defined_benefit.current_policy import CurrentPolicy
from pensionx.core._paths import Run, method_tails, run_paths
from pensionx.rules import _method
from pensionx.rules._limited import nearest_weights

#: A search uses the paths from this one on, which no simulation reaches by itself.
FIRST_PATH = 2**61


class Score(NamedTuple):
    """A draft's `loss` in the plan's unit, and the least `margin` of a CVaR over its floor."""

    loss: float
    margin: float = math.inf
    margin_error: float = 0.0

    @property
    def spare(self) -> float:
        """The margin less one standard error."""
        return self.margin - self.margin_error


_UNCHECKED = Score(math.inf)


@dataclass(frozen=True, eq=False)
class Draft:
    """`mixes` has a row below the first trigger, and one for each. 0 years keep a surplus."""

    mixes: Array
    triggers: Array
    years: float
    surplus_years: float
    payments_grow: bool
    #: The score at the plan's own step, when it was last checked.
    score: Score = _UNCHECKED


def followed_dates(plan: DefinedBenefit) -> int:
    return plan._followed_years * plan.steps_per_year if plan._endless else plan._dates


class Trial:
    """Scores drafts on common paths. The plan is lowered for the core only once."""

    def __init__(self, plan: DefinedBenefit, paths: int, seed: int, threads: int | None) -> None:
        dates = followed_dates(plan)
        any_rule = CurrentPolicy(weights=[0] * plan.market.assets, amortisation_years=1)
        self._plan = plan
        self._problem = lower_paths(plan, plan, dates)
        self._method = _method.lower_method(any_rule, plan, plan, dates)
        self._run = Run(paths, seed, FIRST_PATH, "final", threads, None)
        self._floors = np.array([one.floor for one in tail_limits(plan)] if plan.goal else [])

    def __call__(self, draft: Draft) -> Score:
        """A draft's score. Its mix may break today's limits, to allow differences at a limit."""
        method, mixes, (_, *later) = self._method, draft.mixes, self._plan._eras
        method.mixes = np.array([mixes, *(nearest_weights(mixes, era) for era in later)])
        method.triggers = np.sort(draft.triggers)
        method.deficit_years, method.surplus_years = draft.years, draft.surplus_years
        method.payments_grow = draft.payments_grow
        try:
            if not self._floors.size:
                losses = run_paths(self._problem, method, self._run, None).loss
                with np.errstate(over="ignore"):
                    return Score(float(losses.mean()))
            cost, tails, errors = method_tails(self._problem, method, self._run)
        except SolveError:
            return Score(math.inf, 0.0)
        worst = int(np.argmin(tails - self._floors))
        margin = float(tails[worst] - self._floors[worst])
        return (
            Score(cost, margin, float(errors[worst])) if cost < math.inf else Score(math.inf, 0.0)
        )
