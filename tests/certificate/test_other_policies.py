"""A certificate judges any policy by its decisions, and refuses what it cannot prove."""

import json
import math
from dataclasses import replace

import numpy as np
import pytest

import pensionx as px
from pensionx._interfaces.report.certificate import bounds, headline
from pensionx._models.defined_benefit import plan as sponsor
from plans import capped, growing, three_assets

SHORT = capped("shortfall", horizon=6)
CURRENT = {"weights": [0.6], "amortisation_years": 10}


def is_near_plain_paths(found, policy):
    plain = px.simulate(policy.plan, policy, 400_000, seed=5, keep="final")
    error = math.hypot(found.standard_error, plain.standard_error)
    return found.estimate == pytest.approx(plain.mean, rel=1e-9, abs=4 * error)


@pytest.mark.parametrize(
    ("plan", "gap"),
    [(capped("shortfall", fund=105), 0.11), (three_assets(), 0.007), (growing(), 0.095)],
)
def test_the_clipped_textbook_rule_is_far_from_optimal(plan, gap):
    """The gaps are those of an independent program."""
    textbook = px.solve(plan.replace(limits=None, objective={"loss": "quadratic"}))
    found = px.certify(px.rules.clipped(plan, textbook), paths=40_000)
    assert found.gap == pytest.approx(gap, rel=0.15)


@pytest.mark.parametrize("keys", [{}, {"layers": True, "smoothing_years": 3}])
def test_a_current_policy_is_measured_against_the_same_bound(keys):
    plan = SHORT.replace(current_policy=CURRENT | keys)
    current = px.rules.current(plan)
    best, found = (px.certify(one, paths=20_000) for one in (px.solve(plan), current))
    assert found.lower == best.lower
    assert found.gap > 0.1
    assert is_near_plain_paths(found, current)


def test_a_loaded_policy_has_the_same_certificate(tmp_path):
    policy = px.solve(SHORT)
    policy.save(tmp_path / "policy.pxp")
    loaded = px.load_policy(tmp_path / "policy.pxp")
    ours, theirs = (px.certify(one, paths=4000) for one in (policy, loaded))
    assert (theirs.lower, theirs.upper) == pytest.approx((ours.lower, ours.upper), rel=1e-5)


@pytest.mark.parametrize("slip", [{"covariance": [[0.17]]}, {"outflow": 0.05}, {"discount": 0.2}])
def test_a_broken_solver_is_caught_though_its_own_estimate_is_small(slip, monkeypatch):
    lower = sponsor.lower_funding
    with monkeypatch.context() as broken:
        broken.setattr(sponsor, "lower_funding", lambda *given: replace(lower(*given), **slip))
        policy = px.solve(SHORT)
        assert policy.diagnostics.error.value < 1e-3 * policy.value(90)
    assert px.certify(policy, paths=10_000).gap > 0.01


GOAL = capped(fund=85, horizon=5, goal={"floor": 0.8}, limits={"contribution": [0, 10]})


def test_a_cheap_policy_that_misses_the_floor_is_charged_for_it():
    reckless = px.rules.current(GOAL, weights=[1], contribution=0)
    found = px.certify(reckless, paths=20_000)
    assert px.simulate(GOAL, reckless).mean < found.lower < found.estimate


def test_a_policy_that_beats_the_floor_gets_no_credit_for_it():
    careful = px.rules.current(GOAL, weights=[0], contribution=9)
    found = px.certify(careful, paths=20_000)
    assert found.gap > 0.05
    assert is_near_plain_paths(found, careful)


@pytest.mark.parametrize("wrong", [{"threshold": 0.95}, {"threshold": 0.8}, {"price": 2.0}])
def test_a_wrong_price_or_threshold_cannot_raise_the_bound(wrong, monkeypatch):
    policy = px.solve(GOAL)
    limit = policy.goal
    monkeypatch.setattr(type(policy), "goal", replace(limit, **wrong))
    assert 0 < px.certify(policy, paths=2000).lower < limit.cost


@pytest.mark.parametrize(
    ("limits", "words"), [({"contribution": [0, 3]}, "payment"), ({"max_weight": 0.1}, "weights")]
)
def test_a_decision_beyond_the_limits_is_refused(limits, words, tmp_path):
    px.solve(SHORT).save(tmp_path / "policy.pxp")
    policy = px.load_policy(tmp_path / "policy.pxp", plan=SHORT.replace(limits=limits))
    with pytest.raises(px.InputError, match=f"year 0 the policy's {words} .* outside"):
        px.certify(policy)


SAVER = px.DefinedContribution(
    wealth=50,
    income=5,
    risk_aversion=3,
    discount=0.02,
    horizon=2,
    steps_per_year=1,
    market=SHORT.market,
    limits={"min_weight": 0, "cash": [0, 1]},
)
RATE = {"today": 0.03, "mean": 0.04, "speed": 0.1, "volatility": 0.01}
HYPERBOLIC = {"loss": "hyperbolic", "slope": 0.1, "steepness": 1, "solvency_weight": 0.01}


@pytest.mark.parametrize(
    ("plan", "keys", "words"),
    [
        (SHORT, {"horizon": math.inf, "discount": 0.1}, r"no last date \(horizon\)"),
        (SHORT, {"limits": {"cash": None}}, "share in .* has no bound. Set limits.min_weight"),
        (SHORT, {"changes": [{"year": 2, "limits": {"cash": [-math.inf, 1]}}]}, "has no bound"),
        (SHORT, {"objective": px.Objective(**HYPERBOLIC, terminal_weight=1)}, "objective.loss"),
        (GOAL, {"liability_risk": {"volatility": 0.02, "correlation": [0]}}, "liability_risk"),
        (SAVER, {"market": {"risk_free": None}, "short_rate": RATE}, "short_rate"),
        (SAVER, {"income_risk": {"permanent": 0.1}}, "income_risk"),
        (SAVER, {"limits": {"cash": [-0.2, 1]}}, "borrow or sell short"),
        (SAVER, {"limits": {"min_wealth": 5}}, "limits.min_wealth"),
        (SAVER, {"limits": {"min_benefit": 6}}, "limits.min_benefit"),
        (SAVER, {"limits": {"min_weight": 0.5, "max_weight": 0.5, "cash": None}}, "future income"),
    ],
)
def test_a_plan_with_no_proof_is_refused_by_name(plan, keys, words):
    policy = px.solve(plan.replace(**keys), "grid", points=20)
    with pytest.raises(px.InputError, match=f"No bound is proved.*{words}"):
        px.certify(policy)


@pytest.mark.parametrize("withdrawal", ["fixed-share", "fixed-amount"])
def test_a_savers_rule_of_thumb_is_measured_too(withdrawal):
    rule = px.rules.current(
        SAVER.replace(current_policy={"weights": [0.5], "withdrawal": withdrawal})
    )
    found = px.certify(rule, paths=20_000)
    assert found.gap > 0.1
    assert is_near_plain_paths(found, rule)


def test_the_control_variate_sharpens_a_comparison_without_moving_it():
    policies = px.solve(SHORT, points=8), px.solve(SHORT)
    sharp = px.compare(SHORT, *policies, 4000)
    plain = px.compare(SHORT, *policies, 4000, control_variate=False)
    long = px.compare(SHORT, *policies, 400_000, seed=1, control_variate=False)
    assert plain.difference == pytest.approx(np.mean(plain.result.loss - plain.reference.loss))
    assert 0 < sharp.standard_error < plain.standard_error / 10
    assert sharp.difference == pytest.approx(long.difference, abs=4 * long.standard_error)


PLAN_FILE = """\
model = "defined-benefit"
compounding = "continuous"
fund = 90
liability = 100
benefit = 7
valuation_rate = 0.05
discount = 0.03
horizon = 6
steps_per_year = 1
market = { risk_free = 0.03, mean = [0.075], volatility = [0.17] }
objective = { loss = "shortfall", contribution_weight = 0.98, terminal_weight = 0.1 }
current_policy = { weights = [0.6], amortisation_years = 10 }
limits = { contribution = [0, 6], min_weight = 0, cash = [0, 1] }
"""


def test_the_command_adds_the_certificate_to_the_json(cli, tmp_path):
    (tmp_path / "plan.toml").write_text(PLAN_FILE)
    found = json.loads(cli("run", "plan.toml", "--certify", "--json", "--paths", 0).out)
    certificate = found["certificate"]
    assert certificate["lower"] < found["decision"]["value"] < certificate["upper"]
    assert certificate["gap"] < 1e-3 < 0.1 < certificate["current"]["gap"]
    plan = px.load_plan("plan.toml")
    assert "does better by more than 0.0" in headline(plan, certificate)
    assert "of the current policy's expected loss" in " ".join(bounds(plan, certificate))


@pytest.mark.parametrize(("aversion", "lower", "upper"), [(3, -1.21, -1), (0.5, 1, 1.0999**0.5)])
def test_a_savers_gap_is_stated_as_a_rise_in_benefits(aversion, lower, upper):
    words = headline(SAVER.replace(risk_aversion=aversion), {"lower": lower + 1e-6, "upper": upper})
    assert "more than 10.0% of spending" in words


def test_the_command_refuses_a_plan_with_no_proof(cli, tmp_path):
    (tmp_path / "plan.toml").write_text(PLAN_FILE.replace(", cash = [0, 1]", ""))
    run = cli("run", "plan.toml", "--certify")
    assert run.code == 2
    assert "plan.toml: No bound is proved" in run.err
