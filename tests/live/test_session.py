"""The page's inputs and answers, without a browser."""

import gc
import tomllib
import weakref
from contextlib import nullcontext, suppress
from functools import reduce
from pathlib import Path

import numpy as np
import pytest

import pensionx as px
from pensionx._inputs.plan_file import build, with_files_beside
from pensionx._interfaces.live.glance import glance
from pensionx._interfaces.live.session import Question, Session
from pensionx._interfaces.live.source import Source
from pensionx._results.advice.base import Settings
from pensionx._results.advice.kinds import advice_for
from pensionx._results.advice.played import play
from random_features import merged, random_keys
from random_run import plan_file as as_toml
from small import TWO, saver, sponsor

EXAMPLES = Path(__file__).parents[2] / "examples"


def unwatched(_):
    return nullcontext()


def check_every_control(file):
    """Each changes the plan, and the downloaded file is that plan, with every comment."""
    source, moved = Source(file), 0
    comments = [line.partition("#")[2] for line in file.read_text().splitlines()]
    for name, control in source.controls.items():
        low, high, step = control.slider
        free = high if control.unlimited == np.inf else low
        value = free if control.value is None else round(control.value + step, 9)
        assert control.value is None or low <= control.value <= high
        with suppress(px.InputError):
            plan, moved = source.plan_with({name: value}), moved + 1
            assert plan != source.plan, name
            text = source.text_with({name: value})
            assert build(with_files_beside(file, tomllib.loads(text))) == plan, name
            assert all(comment in text for comment in comments)
    assert moved > len(source.controls) / 2


@pytest.mark.parametrize("name", ["couple", "drawdown", "public-plan-goal", "uk-scheme"])
def test_every_control_of_an_example_reaches_the_plan_and_its_file(name):
    check_every_control(EXAMPLES / f"{name}.toml")


@pytest.mark.parametrize("seed", range(8))
def test_every_control_of_a_random_plan_does_too(seed, tmp_path):
    keys = {"compounding": "continuous"} | reduce(merged, random_keys(seed))
    (file := tmp_path / "plan.toml").write_text(as_toml(keys))
    check_every_control(file)


def test_shares_of_payroll_and_returns_from_a_file_keep_their_meaning(tmp_path):
    (tmp_path / "returns.csv").write_text("Asset,Mean,Volatility\nshares,7.25%,16%\n")
    (file := tmp_path / "plan.toml").write_text(
        'model = "defined-benefit"\ncompounding = "annual"\nfund = 80\nliability = 100\n'
        "benefit = 6\npayroll = 20\nvaluation_rate = 0.05\nhorizon = 5\ngoal.floor = 0.6\n"
        '[limits]\ncontribution = ["5%", "40%"]\nmin_weight = 0\nmax_weight = 0.9\ncash = [0, 1]\n'
        '[market]\nrisk_free = "2%"\nassumptions = { file = "returns.csv" }\n'
    )
    source = Source(file)
    names = "limits.contribution[1]", "market.mean.shares", "limits.max_weight.shares"
    assert [source.controls[name].value for name in names] == [40, 7.25, 90]
    changes = dict(zip(names, (55.5, 6.1, None), strict=True))
    plan = source.plan_with(changes)
    assert plan.limits.contribution == pytest.approx((1, 11.1))
    assert np.expm1(plan.market.mean) == pytest.approx([0.061])
    assert list(plan.limits.max_weight) == [np.inf]
    file.write_text(source.text_with(changes))
    assert px.load_plan(file) == plan


def test_an_exact_answer_does_not_depend_on_earlier_ones_and_frees_them(plan_file):
    question = Question(values={"goal.floor": 72.0}, pins={"A": {"fund": 900.0}})
    used = Session(plan_file, 1)
    used.answer(Question(values={"fund": 900.0}), unwatched)
    earlier = weakref.ref(used._last.report.policy)
    assert used.answer(question.model_copy(update={"rough": True}), unwatched)["is_rough"]
    assert used.answer(question, unwatched) == Session(plan_file, 1).answer(question, unwatched)
    gc.collect()
    assert earlier() is None


def test_a_played_year_follows_the_budget_equation():
    rule = {"weights": [0.3, 0.5], "amortisation_years": 10}
    risk = {"volatility": 0.05, "correlation": [0.4, 0.1]}
    plan = sponsor(market=TWO, current_policy=rule, liability_risk=risk)
    advice = advice_for(plan, Settings(0))
    played = play(advice, 1, [-0.35])
    # The gilts' median log return, given the shares': a regression with slope 0.3 x 0.07 / 0.18.
    surprise = np.log(0.65) - (0.07 - 0.18**2 / 2)
    gross = np.array([np.exp(0.03 - 0.07**2 / 2 + 0.3 * 0.07 / 0.18 * surprise), 0.65])
    assert played.returns[0] == pytest.approx(gross - 1)
    for policy, result in zip((advice.policy, advice.current), played.results, strict=True):
        weights, cash = policy.weights(170), np.exp(0.02)
        fund = (170 + policy.contribution(170)) * (cash + weights @ (gross - cash)) - 13
        assert result.fund.paths[0, 1] == pytest.approx(fund, rel=1e-6)
        assert result.contribution.paths[0, 1] == pytest.approx(policy.contribution(fund, 1), 1e-5)


RATE = {"today": 0.01, "mean": 0.05, "speed": 0.3, "volatility": 0.01}
REGIMES = [
    {"name": "usual", "transition": [0.5, 0.5]},
    {"name": "low", "transition": [0.5, 0.5], "market": {"risk_free": 0.0}},
]


@pytest.mark.parametrize(
    ("keys", "cash"),
    [
        ({"cash_volatility": 0.05, "inflation": 0.01}, 0.02 - 0.05**2 / 2),
        ({"regimes": REGIMES, "regime": "low"}, 0),
        # Vasicek's yield for one year.
        ({"short_rate": RATE, "market": {"risk_free": None}}, 0.015429),
    ],
    ids=["risky cash", "regimes", "a moving rate"],
)
def test_a_savers_played_year_earns_todays_return_on_cash(keys, cash):
    plan = px.DefinedContribution(
        wealth=100,
        risk_aversion=3,
        discount=0.02,
        horizon=3,
        steps_per_year=1,
        market={"risk_free": 0.02, "mean": [0.06], "volatility": [0.2]},
        limits={"min_weight": 0, "cash": [0, 1]},
        current_policy={"withdrawal": "fixed-share", "rate": 0.1, "weights": [0.4]},
    ).replace(**keys)
    advice = advice_for(plan, Settings(0))
    ours = advice.policy.consumption(100), advice.policy.weights(100)[0]
    for (spent, share), result in zip(
        (ours, (10, 0.4)), play(advice, 0, [-0.3]).results, strict=True
    ):
        wealth = (100 - spent) * (0.7 * share + (1 - share) * np.exp(cash)) / np.exp(plan.inflation)
        assert result.wealth.paths[0, 1] == pytest.approx(wealth, rel=1e-5)


@pytest.mark.parametrize(
    ("asset", "returns", "message"),
    [(1, [0.1], "asset"), (0, [-1], "above -100%"), (0, [0] * 6, "at most 5")],
)
def test_years_that_cannot_be_played_are_refused(asset, returns, message):
    with pytest.raises(px.InputError, match=message):
        play(advice_for(saver(), Settings(0)), asset, returns)


def test_a_rule_that_is_fitted_by_state_is_not_played():
    plan = sponsor(regimes=REGIMES, regime="low", trading_cost=0.01)
    with pytest.raises(px.InputError, match="trading costs under regimes"):
        play(advice_for(plan, Settings(0)), 0, [-0.3])


@pytest.mark.parametrize(("horizon", "most"), [(1, 0), (3, 2), (10, 5)])
def test_the_page_offers_only_years_that_can_be_played(horizon, most, plan_file, tmp_path):
    file = tmp_path / "plan.toml"
    file.write_text(plan_file.read_text().replace("horizon = 10", f"horizon = {horizon}"))
    page = Session(file, 1).page()
    assert f'data-most="{most}"' in page
    assert ("<section hidden>" in page) == (most == 0)


@pytest.mark.parametrize("name", ["risky-wages", "uk-scheme"])
def test_years_can_be_played_on_plans_with_other_risks(name):
    plan = px.load_plan(EXAMPLES / f"{name}.toml")
    plan = plan.replace(horizon=4, goal={"floor": 0.7}) if name == "uk-scheme" else plan
    advice = advice_for(plan, Settings(0))
    bad, good = (play(advice, 0, [one]).results[0].fund for one in (-0.3, 0.3))
    assert bad.paths[0, 0] == pytest.approx(plan._start)
    assert bad.quantile(0.5, 1) < good.quantile(0.5, 1)


def test_a_couple_is_played_while_both_live_and_keeps_its_choices_in_a_rough_answer():
    plan = px.load_plan(EXAMPLES / "couple.toml").replace(horizon=12, terminal_weight=1000)
    exact = advice_for(plan, Settings(200))
    policy, result = exact.policy, play(exact, 1, [-0.3]).results[0]
    wealth = result.wealth.paths[0, 1]
    assert wealth < 0.85 * plan.wealth
    assert result.consumption.paths[0, :2] == pytest.approx(
        [policy.consumption(plan.wealth), policy.consumption(wealth, 1)], rel=1e-4
    )
    rough = advice_for(plan, Settings(200, near=policy))
    assert rough.decision.payment == pytest.approx(exact.decision.payment, rel=0.005)
    assert glance(rough).lead.startswith("Start")


def test_a_current_policy_that_breaks_new_limits_is_left_out_and_the_page_says_so(plan_file):
    session, question = Session(plan_file, 1), Question(values={"limits.max_weight.bonds": 30.0})
    session.answer(Question(), unwatched)
    parts = session.answer(question, unwatched)["parts"]
    assert "breaks the new limits" in parts["worth"]
    assert "Current" not in parts["glance"]
    text = session.plan_file(question, unwatched)
    assert "# [current_policy]\n# weights = [0.4, 0.6]\n" in text
    assert build(tomllib.loads(text)) == session.source.plan_with(question.values)
    with pytest.raises(px.InputError, match="amortisation_years"):
        session.source.plan_with({"current_policy.amortisation_years": -1.0})


#: Each of these tables could be one of a list, and is written as the only one.
SINGLE_TABLES = """\
model = "defined-contribution"
compounding = "annual"
age = 65
wealth = 500
risk_aversion = 3
discount = 0.02
horizon = 4
steps_per_year = 1
market = { risk_free = 0.02, names = ["shares"], mean = [0.06], volatility = [0.15] }

[other_income]
name = "Pension"
amount = 20

[expenses]
name = "Rent"
amount = 8

[limits.groups]
name = "risky"
assets = ["shares"]
max = 0.5

[changes]
year = 2
market.mean = [0.05]

[what_if]
name = "Less saved"
wealth = 400
"""


def test_a_list_of_tables_may_be_written_as_one_table(tmp_path):
    (file := tmp_path / "plan.toml").write_text(SINGLE_TABLES)
    check_every_control(file)
    source = Source(file)
    offered = {"other_income[0].amount", "expenses[0].amount", "limits.groups[0].max"}
    assert offered <= source.controls.keys()
    assert source.plan_with({"expenses[0].amount": 9.0}).expenses[0].amount == 9
    assert source.what_ifs() == {"Less saved": {"wealth": 400}}


def test_standard_what_ifs_are_the_same_for_one_table_as_for_a_list(tmp_path):
    single = SINGLE_TABLES.partition("[what_if]")[0]
    rows = []
    for text in (single, single.replace("[changes]", "[[changes]]")):
        (file := tmp_path / "plan.toml").write_text(text)
        rows.append(px.what_if(px.load_plan(file), paths=0).rows)
    assert rows[0] == rows[1]
    assert not any(row["error"] for row in rows[0])
