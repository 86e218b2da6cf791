import re

import numpy as np
import pytest

import pensionx as px
from random_plans import random_extended_plan, random_plan


@pytest.mark.parametrize("seed", range(60))
def test_a_random_plan_solves_keeps_its_limits_and_earns_its_value(seed):
    try:
        plan = random_plan(seed, most_dates=20, most_assets=4)
    except px.InputError as error:
        assert "riskless profit" in str(error)  # noqa: PT017
        return
    policy = px.solve(plan)
    result = px.simulate(plan, policy, 4000, seed=seed, keep="paths")
    weights = result.weights.paths[result.fund.paths[:, 1:] > 0]
    assert (weights >= np.array(plan.limits.min_weight) - 1e-9).all()
    assert (weights <= np.array(plan.limits.max_weight) + 1e-9).all()
    cash = 1 - weights.sum(axis=-1)
    assert ((cash >= plan.limits.cash[0] - 1e-6) & (cash <= plan.limits.cash[1] + 1e-6)).all()
    if isinstance(plan, px.DefinedBenefit):
        allowance = 5 * result.standard_error + 1e-7 * plan.liability**2
        assert result.mean == pytest.approx(policy.value(plan.fund), rel=2e-3, abs=allowance)


@pytest.mark.parametrize("seed", range(40))
def test_a_random_plan_with_further_features_solves_or_names_the_cause(seed):
    causes = "riskless profit|finite value|twice the|highest floor|same unit|never used"
    try:
        plan = random_extended_plan(seed, most_dates=15, most_assets=2)
        policy = px.solve(plan, "grid", points=100)
    except (px.InputError, px.SolveError) as error:
        assert re.search(causes, str(error))  # noqa: PT017
        return
    value = policy.value(plan._start)
    assert np.isfinite(policy.holdings(plan._start)).all()
    if isinstance(plan, px.DefinedBenefit) and not plan._endless:
        result = px.simulate(plan, policy, 4000, seed=seed, keep="final")
        allowance = 5 * result.standard_error + 1e-7 * plan.liability**2
        assert result.mean == pytest.approx(value, abs=allowance + policy.diagnostics.error.value)
