"""A saver's horizon, which by default is the end of life, and whether the lives fit it."""

import math

import numpy as np

from pensionx._models.base import KeyedError
from pensionx._models.defined_contribution.keys import SaverKeys
from pensionx._models.plan import Plan

#: Beyond this cumulative hazard, the chance of being alive underflows.
MAX_HAZARD = 600


def resolve_horizon(plan: SaverKeys) -> None:
    if plan.mortality is None or plan.age is None:
        if "horizon" not in plan.model_fields_set:
            wanted = Plan.model_fields["horizon"].description
            raise KeyedError("horizon", f"is missing. Give {wanted}.")
        return
    # A terminal weight needs someone alive at the horizon, which is then the last age.
    wants_survivor = "terminal_weight" in plan.model_fields_set and plan.terminal_weight > 0
    steps, ends = 0, []
    for key, (age, mortality) in zip((("age",), ("partner", "age")), plan._people, strict=False):
        law, lived = mortality._law, mortality._steps_lived(age, plan.steps_per_year)
        own = mortality._steps_to_last_age(age, plan.steps_per_year) if wants_survivor else lived
        if age < law._first_age or (plan._endless and own < 1) or (plan.partner and lived < 1):
            ages = f"{law._first_age:g} to {law._last_age:g}"
            raise KeyedError(key, f"is {age:g}, but the mortality covers ages {ages}.")
        steps = max(steps, own)
        ends.append((lived * plan.step if mortality.table else math.inf, law._last_age))
    if plan._endless:
        # From here on, inf is the same as no horizon, so that a copy derives it afresh.
        plan.model_fields_set.discard("horizon")
        plan._resolve(horizon=steps / plan.steps_per_year)
        if "terminal_weight" not in plan.model_fields_set:
            plan._resolve(terminal_weight=0.0)
    elif plan.horizon > max(ends)[0] + 1e-9:
        raise KeyedError(
            "horizon",
            f"is {plan.horizon:g} years, but the life table ends at age {max(ends)[1]:g}. "
            "Shorten it, or leave it out.",
        )


def check_life(plan: SaverKeys) -> None:
    if plan.mortality is not None and plan.partner is None:
        times = np.arange(plan._dates + 1) * plan.step
        alive = np.maximum(plan._pricing_hazard(times), plan._own_hazard(times)) < MAX_HAZARD
        if not alive.all():
            raise KeyedError(
                "horizon",
                f"is {plan.horizon:g} years, but by this mortality nobody lives more than "
                f"{times[alive][-1]:.4g}. Give a shorter horizon.",
            )
    if plan._retirement >= plan.horizon - 1e-9 and not plan.terminal_weight:
        raise KeyedError(
            "retirement_age",
            f"is {plan.retirement_age:g}, at or after the horizon, and terminal_weight is 0, "
            "so the savings are never used. Change one of them.",
        )
    if plan.death_sum_share == 0 and plan.bequest_weight > 0:
        raise KeyedError(
            "death_sum_share", "is 0, so there is no bequest. Remove it, or bequest_weight."
        )
