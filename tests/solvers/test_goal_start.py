"""A goal's search that starts from another's, and its rough form."""

import pytest

import pensionx as px
from pensionx._methods.solvers.grid import roughly
from pensionx._methods.solvers.start import has_like_prices, is_near
from reference import tail_means

PLAIN = px.DefinedBenefit(
    fund=85,
    liability=100,
    benefit=7,
    valuation_rate=0.05,
    discount=0.03,
    horizon=12,
    years_shown=8,
    steps_per_year=1,
    market={"risk_free": 0.03, "mean": [0.075], "volatility": [0.17]},
    limits={"contribution": [0, 10], "min_weight": 0, "cash": [0, 1]},
    goal={"tail": 0.1, "floor": 0.75, "steadiness": 5},
)
KINDS = {
    "plain": PLAIN,
    "every year": PLAIN.replace(goal={"from_year": 2}),
    "smooth": PLAIN.replace(reset_years=2),
}
CHANGES = [
    {"fund": 86},
    {"market": {"mean": [0.0775]}},
    {"goal": {"floor": 0.76}},
    {"goal": {"floor": 0.6}, "fund": 70, "market": {"volatility": [0.1]}},
    {"goal": {"floor": 0.02}},
]


@pytest.fixture(scope="module", params=KINDS)
def first(request):
    return px.solve(KINDS[request.param])


@pytest.mark.parametrize("change", CHANGES, ids=str)
def test_a_start_does_not_move_the_answer(first, change):
    plan = first.plan.replace(**change)
    again, afresh = px.solve(plan, start=first), px.solve(plan)
    assert again.goal.cost == pytest.approx(afresh.goal.cost, abs=0.1)
    assert again.goal.limit_cost == pytest.approx(afresh.goal.limit_cost, abs=0.1)
    assert again.contribution(plan.fund) == pytest.approx(afresh.contribution(plan.fund), abs=0.1)
    ratios = px.simulate(plan, again, 100_000, seed=5, keep="paths").funded_ratio.paths[:, 8]
    assert tail_means(ratios) > plan.goal.floor - 0.004


def test_a_start_of_another_kind_is_harmless():
    alone = px.solve(KINDS["every year"])
    loss = {"loss": "shortfall", "contribution_weight": 0.9, "terminal_weight": 0.1}
    for start in (px.solve(PLAIN), px.solve(PLAIN.replace(objective=loss))):
        assert not has_like_prices(alone.plan, start.plan)
        assert px.solve(alone.plan, start=start).value(85) == alone.value(85)
    with pytest.raises(px.InputError, match="start"):
        px.solve(PLAIN, start=PLAIN)


def test_only_plans_that_meet_the_same_shocks_are_near():
    assert [is_near(PLAIN.replace(**one), PLAIN) for one in CHANGES[:4]] == [*[True] * 3, False]
    for other in ({"steps_per_year": 2}, {"years_shown": 7}, {"goal": {"tail": 0.2}}):
        assert not is_near(PLAIN.replace(**other), PLAIN)


def test_a_rough_search_finds_nearly_the_same_advice(first):
    """The check of the horizon warns at 5%, so its own error must be well below that."""
    longer = first.plan.replace(horizon=18)
    rough, exact = roughly(first, longer), px.solve(longer)
    assert rough.contribution(85) == pytest.approx(exact.contribution(85), rel=0.025)
    assert rough.weights(85) == pytest.approx(exact.weights(85), abs=0.025)
