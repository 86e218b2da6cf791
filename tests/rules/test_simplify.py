"""The best fixed mix, and the best table of triggers."""

import json
import math
import tomllib
from functools import cache
from itertools import product

import numpy as np
import pytest

import pensionx as px
from pensionx.rules._simple import search
from rules.test_current_policy import CLOSED, RATE, REGIMES, RISK
from rules.test_current_policy import PLAN as TWO_ASSETS

TEXT = """\
model = "defined-benefit"
compounding = "continuous"
fund = 85
liability = 100
benefit = 7
valuation_rate = 0.05
discount = 0.03
horizon = 10
steps_per_year = 2

[market]
risk_free = 0.03
names = ['"équités".b']
mean = [0.075]
volatility = [0.17]

[limits]
contribution = [0, 10]
min_weight = 0
cash = [0, 1]

[objective]
loss = "shortfall"
contribution_weight = 0.97
terminal_weight = 0.1

"""
CURRENT = "[current_policy]\nweights = [0.8]\namortisation_years = 20\n"
PLAN = px.DefinedBenefit(**tomllib.loads(TEXT + CURRENT))


@cache
def simplified(floor=None):
    plan = PLAN.replace(objective=None, goal={"floor": floor}) if floor else PLAN
    return px.rules.simplify(plan, threads=1)


@pytest.fixture
def few_paths(monkeypatch):
    for name in ("_FEWEST_PATHS", "_MOST_PATHS"):
        monkeypatch.setattr(search, name, 256)


def lattice(plan, weights, periods, surplus_periods=(None,)):
    for weight, years, back in product(weights, periods, surplus_periods):
        keys = {"weights": [weight], "amortisation_years": years, "surplus_years": back}
        yield px.simulate(plan, px.rules.current(plan, **keys), keep="final", threads=1)


def test_no_fixed_mix_of_a_lattice_does_better():
    found = simplified()
    best = min(one.mean for one in lattice(PLAN, np.arange(0.2, 0.61, 0.05), (4, 5, 6, 8, 10)))
    assert found.fixed_mix.loss_mean < 1.002 * best
    assert 0 < found.fixed_mix.gain_kept < found.triggers.gain_kept < 1
    assert len(found.triggers.current_policy.triggers) in (3, 4)


def test_the_share_of_the_gain_is_that_of_a_comparison():
    found, now = simplified(), px.rules.current(PLAN)
    whole = px.compare(PLAN, px.solve(PLAN), now, control_variate=False).difference
    part = px.compare(PLAN, found.triggers.policy, now, control_variate=False).difference
    assert found.triggers.gain_kept == pytest.approx(part / whole, rel=1e-9)


def test_a_pasted_rule_gives_the_stated_figure_and_the_report_has_the_fixed_mix(cli, tmp_path):
    (tmp_path / "plan.toml").write_text(TEXT + CURRENT)
    found = json.loads(cli("simplify", "plan.toml", "--json", "--out", "simple").out)
    assert "[[current_policy.triggers]]" in (tmp_path / "simple" / "simplify.html").read_text()
    printed = cli("simplify", "plan.toml").out
    for rule in (found["fixed_mix"], found["triggers"]):
        assert rule["toml"] in printed
        assert "." not in rule["toml"].replace(".b", "").replace("s.", "").replace("y.", "")
        (tmp_path / "pasted.toml").write_text(TEXT + rule["toml"])
        pasted = json.loads(cli("run", "pasted.toml", "--json").out)["comparison"]
        assert pasted["current"]["loss_mean"] == pytest.approx(rule["loss_mean"], rel=1e-12)
        assert pasted["current_decision"]["contribution"] == rule["contribution"]
    run = json.loads(cli("run", "plan.toml", "--json", "--out", "out", "--no-frontier").out)
    assert run["fixed_mix"] == found["fixed_mix"]
    assert "A simple rule" in (tmp_path / "out" / "report.html").read_text()


def test_under_a_goal_the_rule_is_the_cheapest_that_meets_the_floor():
    found = simplified(0.8)
    rule, results = found.fixed_mix, lattice(found.plan, (0.2, 0.3, 0.4, 0.5), (2, 3, 5), (None, 3))
    meeting = [one.mean for one in results if np.sort(one.final_fund)[:1000].mean() >= 80]
    assert found.optimal.loss_mean < found.triggers.loss_mean < rule.loss_mean < 1.01 * min(meeting)
    for one in (rule, found.triggers):
        final = px.simulate(found.plan, one.policy, 200_000, seed=5, keep="final").final_fund
        assert one.meets_floor
        assert 79.8 < np.sort(final)[:20_000].mean() < 81


def test_where_no_rule_meets_the_floor_the_nearest_is_given():
    found = simplified(1.02)
    rule, results = found.fixed_mix, lattice(found.plan, (0, 0.05, 0.1, 0.2), (1, 2))
    assert found.optimal.meets_floor
    assert not rule.meets_floor
    highest = max(np.sort(one.final_fund)[:1000].mean() for one in results)
    assert 100 * rule.tail_funding == pytest.approx(highest, abs=0.1)


@pytest.mark.parametrize(
    "changes",
    [
        CLOSED | {"changes": [{"year": 2, "limits": {"max_weight": 0.3}}]},
        RISK | {"horizon": 2.5, "steps_per_year": 2},
        REGIMES,
        RATE,
        {"horizon": math.inf, "discount": 0.6, "limits": None},
    ],
)
@pytest.mark.usefixtures("few_paths")
def test_every_kind_of_plan_gets_rules_between_its_optimum_and_a_poor_policy(changes):
    poor = {"weights": [0, 1], "amortisation_years": 30}
    plan = TWO_ASSETS.replace(**{"horizon": 4, "steps_per_year": 1} | changes, current_policy=poor)
    found = px.rules.simplify(plan, paths=2000, threads=1)
    for rule in (found.fixed_mix, found.triggers):
        assert 0.6 < rule.gain_kept < 1.03


@pytest.mark.usefixtures("few_paths")
def test_without_a_current_policy_there_is_no_gain_to_keep():
    found = px.rules.simplify(PLAN.replace(current_policy=None), paths=500)
    assert found.current is None
    assert found.fixed_mix.gain_kept is None
    with pytest.raises(px.InputError, match="another plan"):
        px.rules.simplify(PLAN, found.optimal.policy)


def test_rounding_keeps_a_mix_within_its_limits():
    random = np.random.default_rng(0)
    for _ in range(50):
        shares, room = random.dirichlet([1, 1, 1]), random.choice([0, 0.004, 0.5], 3)
        limits = {
            "min_weight": shares[:2] - room[:2],
            "max_weight": shares[:2] + room[:2],
            "cash": [shares[2] - room[2], shares[2] + room[2]],
        }
        mix = search.whole_points(shares[:2], TWO_ASSETS.replace(limits=limits)._at(0))
        assert (
            np.abs(np.append(mix, 1 - mix.sum()) - shares) <= np.minimum(room, 0.01) + 1e-9
        ).all()
        if (room == 0.5).all():
            np.testing.assert_allclose(100 * mix, np.round(100 * mix), atol=1e-9)
