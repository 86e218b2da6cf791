"""Simple rules as numbers, and their results on the paths that a search uses."""

import math
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from pensionx._base.checks import Array
from pensionx._core import SolveError
from pensionx._methods.policy.achieved import mean_and_error, tail_terms
from pensionx._models.defined_benefit import DefinedBenefit
from pensionx._models.defined_benefit.current_policy import CurrentPolicy
from pensionx.core._paths import LedgerTerms, Run, run_paths
from pensionx.rules import _method
from pensionx.rules._limited import nearest_weights

#: A search uses the paths from this one on, which no simulation reaches by itself.
FIRST_PATH = 2**61


class Score(NamedTuple):
    """In the plan's unit. The `margin` is the tail funding less the floor of a goal."""

    loss: float
    margin: float = math.inf
    margin_error: float = 0.0

    @property
    def spare(self) -> float:
        """The margin that sampling error leaves."""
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
    #: At the plan's own step, when it was last checked.
    score: Score = _UNCHECKED


def followed_dates(plan: DefinedBenefit) -> int:
    return plan._followed_years * plan.steps_per_year if plan._endless else plan._dates


def funding_ledger(plan: DefinedBenefit, paths: int) -> LedgerTerms | None:
    """Has the core keep each path's funded ratio at the date of a goal."""
    if plan.goal is None:
        return None
    times, no_flows = plan._times(round(plan._shown_years * plan.steps_per_year) + 1), np.empty(0)
    return LedgerTerms(
        paths, no_flows, no_flows, 1, plan._unit(times) / plan._liability(times), 1, 0
    )


class Trial:
    """Every draft meets the same paths. The plan is laid out for the core only once."""

    def __init__(self, plan: DefinedBenefit, paths: int, seed: int, threads: int | None) -> None:
        dates = followed_dates(plan)
        any_rule = CurrentPolicy(weights=[0] * plan.market.assets, amortisation_years=1)
        self._plan = plan
        self._problem = _method.lower_plan(plan, plan, dates)
        self._method = _method.lower_method(any_rule, plan, plan, dates)
        self._run = Run(
            paths, seed, FIRST_PATH, "final", threads, None, funding_ledger(plan, paths)
        )

    def __call__(self, draft: Draft) -> Score:
        """A mix may break today's limits, so that slopes can be taken at them."""
        method, mixes, (_, *later) = self._method, draft.mixes, self._plan._eras
        method.mixes = np.array([mixes, *(nearest_weights(mixes, era) for era in later)])
        method.triggers = np.sort(draft.triggers)
        method.deficit_years, method.surplus_years = draft.years, draft.surplus_years
        method.payments_grow = draft.payments_grow
        try:
            paths = run_paths(self._problem, method, self._run, None)
        except SolveError:
            return Score(math.inf, 0.0)
        with np.errstate(over="ignore"):
            loss = float(paths.loss.mean())
        if (goal := self._plan.goal) is None or paths._ledger is None:
            return Score(loss)
        funding, error = mean_and_error(tail_terms(paths._ledger.last_ratio, goal.tail))
        return Score(loss, funding - goal.floor, error)
