"""The few figures by which the advice for one plan is set beside that for another."""

from collections.abc import Iterable, Mapping
from typing import NamedTuple, TypeAlias

import numpy as np

from pensionx._methods.policy.base import Policy
from pensionx._methods.policy.table import TablePolicy
from pensionx._methods.solvers.choices import worth
from pensionx._models.defined_contribution.life import certainty_equivalent, sure_spending
from pensionx._models.kinds import require_saver
from pensionx._models.plan import Plan
from pensionx._results.advice.decision import decision_today
from pensionx._results.advice.saver import chances
from pensionx._results.simulation.result import Simulation
from pensionx._results.simulation.saver import SaverSimulation
from pensionx._results.simulation.sponsor import SponsorSimulation

Figures: TypeAlias = dict[str, float]


class Today(NamedTuple):
    """The `amounts` of a `Decision`, and its weights by the assets' names."""

    amounts: Figures
    weights: Figures


def today(policy: Policy) -> Today:
    decision, names = decision_today(policy, is_valued=False), policy.plan.market.names
    amounts = {key: float(amount) for key, amount in decision.amounts.items()}
    return Today(amounts, dict(zip(names, decision.weights.tolist(), strict=True)))


def shown_amount(plan: Plan, decisions: Iterable[Today]) -> tuple[str, str]:
    """The key and the label of the amount that sums decisions up. It is a saver's premium, if all
    have one."""
    if all("premium" in one.amounts for one in decisions):
        return "premium", "Saving"
    return plan._naming.payment, plan._naming.payment_label


def largest_move(before: Mapping[str, float], after: Mapping[str, float]) -> tuple[str, float]:
    """The asset whose weight moves most, and by how much. An absent asset has none."""
    moves = {name: after.get(name, 0.0) - before.get(name, 0.0) for name in {**before, **after}}
    sizes = {name: np.nan_to_num(abs(move), posinf=0) for name, move in moves.items()}
    # Of two assets that trade places, the one that is sold is named.
    name = max(moves, key=lambda name: (round(sizes[name], 6), -moves[name]))
    return name, float(sizes[name])


def delivered(result: Simulation | None) -> Figures:
    """What a policy delivers on the paths, under the names that a run's JSON has."""
    if isinstance(result, SponsorSimulation):
        return _to_sponsor(result)
    if not isinstance(result, SaverSimulation):
        return {}
    if not result.policy._is_judged:
        return {"final_wealth_mean": result.mean, "final_wealth_sd": float(result.final_fund.std())}
    return {"certainty_equivalent": _sure_on_paths(result)} | chances(result)


def _sure_on_paths(result: SaverSimulation) -> float:
    """The certainty equivalent, which for a couple is what the two spend while both live. It is
    found in the core's units, since utility could overflow."""
    plan, utility = result.plan, -float(result._raw.loss.mean())
    unit = plan._spending_ratio * float(result._units[0])
    return unit * certainty_equivalent(plan, utility, result.times)


def sure_value(policy: Policy) -> float:
    """The certainty equivalent of a saver's value today, which needs no paths."""
    plan = require_saver(policy.plan)
    if isinstance(policy, TablePolicy):
        return plan._spending_ratio * worth(policy, plan._start)
    return sure_spending(plan, float(policy.value(plan._start)))


def has_yearly_floor(plan: Plan) -> bool:
    """Whether a goal is tested at many dates, so that figures need the funded ratio by date."""
    goal = getattr(plan, "goal", None)
    return goal is not None and goal._first_year is not None


def _to_sponsor(result: SponsorSimulation) -> Figures:
    found = result._cost_and_tail()
    if result.plan.goal:
        found["minimised_cost"] = result.mean
    if has_yearly_floor(result.plan):
        tails = result._tail_by_year
        if np.isfinite(tails.floor).any():
            found["floor_margin"] = float((tails.funding - tails.floor).min())
    return found
