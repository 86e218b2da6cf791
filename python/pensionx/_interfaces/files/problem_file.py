"""A plan lowered into a file, which C loads, solves and simulates."""

import json
from types import SimpleNamespace

import numpy as np

from pensionx._base.files import File, as_path, write_atomically
from pensionx._core import InputError, policy_file
from pensionx._methods.policy.layers import lower_layers
from pensionx._methods.policy.tabulation import money_terms
from pensionx._methods.solvers.grid_problem import grid_nodes, grid_problem, smoothing_notes
from pensionx._models.features import Feature
from pensionx._models.kinds import require_plan
from pensionx._models.methods import PROBLEM_FILE
from pensionx._models.plan import Plan
from pensionx._models.states import RateLaw, RegimeLaw
from pensionx.core._recursion import Resolution, grid_settings
from pensionx.core._stack import unstacked

#: One set of means, volatilities and correlations cannot describe these markets.
_FIXED_MARKETS = (
    Feature.MARKET_CHANGES,
    Feature.REGIMES,
    Feature.MOVING_RATE,
    Feature.EMPIRICAL_RETURNS,
    Feature.RISKY_CASH,
)


def save_problem(
    plan: Plan, path: File, *, points: int | None = None, nodes: int | None = None
) -> None:
    """Write a problem file, from which the C library solves and simulates the plan.

    `points` and `nodes` override the resolution, as in `solve`.
    """
    PROBLEM_FILE.require(require_plan(plan))
    target = as_path(path)
    if (annuity := getattr(plan, "annuity", None)) and annuity.amount is None:
        raise InputError(
            "annuity.amount is missing, and C does not search for it. Run the plan, and give the "
            "amount that it finds."
        )
    for index, income in enumerate(getattr(plan, "other_income", ())):
        if income._is_open:
            raise InputError(
                f"other_income[{index}].from_age is missing, and C does not search for it. Run the "
                "plan, and give the age that it finds."
            )
    problem, layers, dates = grid_problem(plan), plan._layers(), plan._dates
    subject = lower_layers(layers, dates) if layers else problem
    settings = grid_settings(subject, Resolution(points, None, grid_nodes(plan, problem, nodes)))
    terms = [money_terms(layer, dates) for layer in (layers.plans if layers else [plan])]
    for layer in terms:
        layer.description = _description(plan, points, nodes)

    law, times = layers and layers.law, np.arange(dates + 1) / plan.steps_per_year
    units, regimes = plan._unit(times), law.names if isinstance(law, RegimeLaw) else ()
    is_logarithmic = getattr(plan, "risk_aversion", None) == 1
    given = SimpleNamespace(
        regimes=[name.encode(errors="replace") for name in regimes],
        rates=law.levels[:dates] if isinstance(law, RateLaw) else (),
        fund=plan._start,
        units=units,
        liability=plan._liability(times) if hasattr(plan, "_liability") else (),
        utility_shift=is_logarithmic and plan._outcome_in_money(np.zeros(()), units[0], times),
        fee=np.broadcast_to(plan.market.fee, plan.market.assets),
        fixed_market=" and ".join(one.reason for one in _FIXED_MARKETS if one in plan._features),
    )
    write_atomically(
        target, policy_file.encode_problem(unstacked(subject)[1], settings, terms, given)
    )


def _description(plan: Plan, points: int | None, nodes: int | None) -> bytes:
    """For the policy that C solves. It leaves out the plan, whose fund and market C may change."""
    description = {
        "plan": {"market": {"names": plan.market.names}},
        "squared_loss": plan._loss_is_a_square,
        "has_wage_level": plan._has_wage_level,
        "plan_warnings": [*plan._warnings, *smoothing_notes(plan)],
        "options": {"points": points and int(points), "nodes": nodes and int(nodes)},
    }
    return json.dumps(description).encode()
