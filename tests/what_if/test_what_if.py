"""What-ifs, against separate runs of the plans that they describe."""

import json
import pickle
import re
import tomllib
from pathlib import Path

import numpy as np
import pytest
from numpy.testing import assert_allclose

import pensionx as px
from plans import capped, three_assets
from reference import tail_means
from small import LONG, saver
from small_sets import YEARS, on_set

EXAMPLES = Path(__file__).parents[2] / "examples"
PLAN = """
model = "defined-benefit"
compounding = "annual"
fund = 85
liability = 100
benefit = 6
normal_cost = "10%"
payroll = 25
valuation_rate = 0.05
horizon = 6
steps_per_year = 1
goal = { floor = 0.75 }
current_policy = { weights = [0.4, 0.6], amortisation_years = 10 }

[market]
risk_free = 0.03
names = ["bonds", "shares"]
mean = [0.045, "8%"]
volatility = [0.06, 0.17]
correlation = [[1, 0.2], [0.2, 1]]

[limits]
contribution = [0, 8]
min_weight = 0
cash = [0, 1]
"""
#: Each what-if, and the edits that make a file of it.
CASES = {
    "=Poor <shares>": ('market.mean.shares = "6%"', {'"8%"': "0.06"}),
    "Larger payroll": ("payroll = 30\nfund = 90", {"= 25": "= 30", "= 85": "= 90"}),
    "Cautious": (
        "limits.max_weight.shares = 0.2",
        {"cash =": "max_weight = [inf, 0.2]\ncash =", "current_policy": "# "},
    ),
    "No cap": ('limits.contribution = "none"', {"contribution = [0, 8]": ""}),
}
OWN = "".join(f'[[what_if]]\nname = "{name}"\n{keys}\n' for name, (keys, _) in CASES.items())
UNREACHABLE = '[[what_if]]\nname = "Bold"\ngoal.floor = 1.9\n'


def edited(edits):
    text = PLAN
    for old, new in edits.items():
        text = text.replace(old, new)
    return text


def write(text, name="plan.toml"):
    Path(name).write_text(text)
    return name


def test_each_row_is_a_separate_run_of_the_edited_file(cli):
    options = "--json", "--paths", 500, "--seed", 3
    found = json.loads(cli("what-if", write(PLAN + OWN), *options).out)["what_if"]
    advice = px.solve(px.load_plan("plan.toml"))
    assert [row["name"] for row in found] == [*CASES]
    for row, (_, edits) in zip(found, CASES.values(), strict=True):
        run = json.loads(cli("run", write(edited(edits), "other.toml"), *options).out)
        for key in ("contribution", "weights"):
            assert row[key] == pytest.approx(run["decision"][key], rel=1e-9)
        for key in ("cost", "tail_funding"):
            assert row[key] == pytest.approx(run["outcomes"][key], rel=1e-9)
        kept = px.simulate(px.load_plan("other.toml"), advice, 500, seed=3, keep="paths")
        worst = tail_means(kept.funded_ratio.paths[:, -1])
        assert row["unchanged_advice"]["tail_funding"] == pytest.approx(worst)
        assert row["unchanged_advice"]["minimised_cost"] == pytest.approx(kept.mean)
    assert [bool(row["warnings"]) for row in found] == [False, False, True, False]


def test_a_row_out_of_reach_is_said_to_be_and_loses_no_other(cli):
    shown = cli("what-if", write(PLAN + UNREACHABLE + OWN), "--paths", 200, "--out", "out")
    assert shown.code == 0
    assert re.search("Bold +out of reach", shown.out)
    bold, *others = json.loads(Path("out/what-if.json").read_text())["what_if"]
    assert (bold["contribution"], bold["cost"]) == (None, None)
    assert "highest floor" in bold["error"]
    assert bold["unchanged_advice"]["tail_funding"] < 1
    assert all(row["cost"] > 0 for row in others)
    page = Path("out/what-if.html").read_text()
    assert "=Poor &lt;shares&gt;" in page
    assert "<shares>" not in page
    assert '"\'=Poor <shares>"' in Path("out/what-if.csv").read_text()


@pytest.mark.parametrize(
    ("entry", "words"),
    [
        ('name = "A"\nfnd = 3', 'what_if[0].fnd is not a key of the plan. Did you mean "fund"?'),
        ('name = "A"\nmarket.maen = [0.1, 0.1]', "what_if[0].market.maen is not a known key"),
        ('name = "A"\nmarket.mean.gold = 0.1', 'what_if[0].market.mean names "gold"'),
        ('name = "A"\nmarket.mean.shares = 7', "700% a year"),
        ('name = "A"\nlimits.groups.risky.max = 0.1', "names no group"),
        ('name = "A"\nmoney_unit = 1000', "must stay as it is"),
        ('name = "A"', "changes nothing"),
        ("fund = 3", "what_if[0].name is missing"),
        ('name = "A"\nfund = 3\n[[what_if]]\nname = "A"\nfund = 4', "Give each what-if its own"),
    ],
)
@pytest.mark.parametrize("command", ["what-if", "run"])
def test_a_bad_what_if_is_refused_by_name(cli, command, entry, words):
    outcome = cli(command, write(f"{PLAN}[[what_if]]\n{entry}"))
    assert outcome.code == 2
    assert words in outcome.err


def test_annual_figures_stay_annual_in_a_plan_that_is_pickled_or_changed(tmp_path):
    plan = px.DefinedBenefit(**tomllib.loads(PLAN + OWN))
    other = px.DefinedBenefit(**tomllib.loads(edited(CASES["=Poor <shares>"][1])))
    for changes in ({}, {"fund": 95, "limits": {"contribution": [1, 9]}}):
        rows = px.what_if(pickle.loads(pickle.dumps(plan.replace(**changes))), paths=0).rows
        right = other.replace(**changes)
        assert rows[0]["contribution"] == pytest.approx(px.solve(right).contribution(right.fund))
    with pytest.raises(px.InputError, match="also changed by replace"):
        px.what_if(plan.replace(market={"mean": {"bonds": 0.04}}))
    px.solve(plan).save(tmp_path / "policy.pxp")
    with pytest.raises(px.InputError, match="has annual figures"):
        px.what_if(px.load_policy(tmp_path / "policy.pxp").plan)


def test_keys_merge_as_replace_merges_them():
    groups = [{"name": "risky", "assets": ["asset 2", "asset 3"], "max": 0.5}]
    plan = three_assets(horizon=4, limits={"groups": groups})
    cases = [
        {"market": {"correlation": {"asset 1": {"asset 2": 0.6}}, "fee": {"asset 3": 0.01}}},
        {"goal": {"floor": 0.7}},
        {"limits": {"max_weight": None, "groups": ()}, "objective": {"loss": "shortfall"}},
        {"market": {"names": ["x"], "mean": [0.06], "volatility": [0.1], "correlation": None}}
        | {"limits": {"max_weight": 0.9, "groups": ()}},
        {"limits": {"groups": {"risky": {"max": 0.1}}}},
    ]
    named = [{"name": str(number), **keys} for number, keys in enumerate(cases)]
    rows = px.what_if(plan.replace(what_if=named), paths=100).rows
    cases[-1] = {"limits": {"groups": [groups[0] | {"max": 0.1}]}}
    for row, keys in zip(rows, cases, strict=True):
        assert_allclose(row["weights"], px.solve(plan.replace(**keys)).weights(90), atol=1e-12)
    assert rows[3]["unchanged_advice"]["cost"] is None
    assert "cannot be followed" in rows[3]["warnings"][0]


def test_a_new_valuation_rate_without_a_new_liability_is_flagged():
    plan = capped(horizon=3, what_if=[{"name": "Lower", "valuation_rate": 0.04}])
    assert "not revalued" in px.what_if(plan, paths=0).rows[0]["warnings"][0]


def test_the_standard_set_moves_figures_that_come_from_a_file():
    """The expected figures are the file's own, moved directly."""
    table = px.data.read_assumptions(file := EXAMPLES / "data" / "assumptions.csv")
    keys = tomllib.loads(PLAN)
    del keys["current_policy"]
    market = {
        "risk_free": 0.03,
        "assumptions": {"file": file},
        "correlation": np.eye(len(table.names)),
    }
    rows = px.what_if(px.DefinedBenefit(**keys | {"market": market, "horizon": 1}), paths=0).rows
    changes = {row["name"]: row["changes"] for row in rows}
    assert [*changes][-2:] == ["Floor 2 points higher", "Contribution cap a tenth higher"]
    assert len(changes) == len(table.names) + 4
    for name, key, right in (
        ("All returns 0.5% lower", "market.mean", table.mean - 0.005),
        ("Volatility a tenth higher", "market.volatility", 1.1 * table.volatility),
    ):
        assert changes[name][key] == pytest.approx(dict(zip(table.names, right, strict=True)))


def test_the_standard_set_moves_every_path_of_a_scenario_set():
    shares = YEARS["shares"]
    lower = (1 + shares) * (1 - 0.005 / (1 + shares.mean())) - 1
    assert lower.mean() == pytest.approx(shares.mean() - 0.005)
    row = px.what_if(on_set(horizon=2)).rows[0]
    policy = px.solve(on_set(YEARS | {"shares": lower}, horizon=2))
    assert row["name"] == "Return on shares 0.5% lower"
    assert row["contribution"] == pytest.approx(policy.contribution(88), rel=1e-6)


def test_mertons_saver_loses_what_theory_says_by_keeping_to_the_old_mix():
    """Holding 0.5 in place of 0.4 costs gamma sigma^2 0.1^2 / 2 of the sure return a year."""
    market = {"risk_free": 0.02, "mean": [0.07], "volatility": [0.2]}
    plan = px.DefinedContribution(
        wealth=100, risk_aversion=2.5, discount=0.03, horizon=10, steps_per_year=4, market=market
    )
    lower = [{"name": "Lower", "market": {"mean": [0.06]}}]
    found = px.what_if(plan.replace(what_if=lower), paths=40_000)
    row = found.rows[0]
    assert [*found.base["weights"], *row["weights"]] == pytest.approx([0.5, 0.4], abs=0.005)
    loss = 1 - row["unchanged_advice"]["certainty_equivalent"] / row["certainty_equivalent"]
    # The money stays invested for about five years on average.
    assert loss == pytest.approx(5 * 2.5 * 0.04 * 0.01 / 2, rel=0.3)


def test_ruin_under_the_unchanged_advice_is_said(cli):
    text = """model = "defined-contribution"
    compounding = "continuous"
    wealth = 100
    risk_aversion = 2
    discount = 0.03
    horizon = 10
    steps_per_year = 1
    market = { risk_free = 0.02, mean = [0.12], volatility = [0.1] }
    what_if = [{ name = "Wild", market.volatility = [0.5] }]"""
    shown = " ".join(cli("what-if", write(text), "--rough").out.split())
    assert "some path ends in ruin" in shown
    assert re.search(r"Wild [\d.]+ 0.00 ", shown)


def test_a_couples_rows_choose_their_starting_age_again():
    plan = px.load_plan(EXAMPLES / "couple.toml")
    changes = {"wealth": 30_000, "expenses": None, "need": None}
    row = px.what_if(plan.replace(what_if=[{"name": "Poor", **changes}]), paths=200).rows[0]
    policy = px.solve(plan.replace(**changes))
    assert row["consumption"] == pytest.approx(policy.consumption(30_000))
    assert f"at age {policy.plan.other_income[0].from_age:g}" in row["warnings"][0]


@pytest.mark.parametrize(
    "edits",
    [
        {},
        {"0.75 }": "0.7, from_year = 1 }"},
        {
            "[0, 8]": "[0, 8]\nmax_change = 1",
            "fund =": "last_contribution = 4\nfund =",
            "horizon = 6": 'horizon = 3\nwhat_if = [{ name = "A", market.mean.shares = 0.075 }]',
        },
    ],
    ids=["one date", "every year", "smooth"],
)
def test_rough_rows_are_near_the_full_ones_on_any_threads(edits):
    plan = px.DefinedBenefit(**tomllib.loads(edited(edits)))
    full = {row["name"]: row for row in px.what_if(plan).rows}
    rough = px.what_if(plan, rough=True, threads=1)
    assert px.what_if(plan, rough=True, threads=3).rows == rough.rows
    for row in rough.rows:
        right = full[row["name"]]
        assert row["minimised_cost"] == pytest.approx(right["minimised_cost"], rel=0.02)
        assert row["contribution"] == pytest.approx(right["contribution"], abs=0.2)
        assert row["weights"] == pytest.approx(right["weights"], abs=0.03)


def test_the_report_has_the_what_ifs_unless_told_otherwise(cli):
    arguments = "run", write(PLAN), "--paths", 300, "--no-frontier", "--out"
    assert cli(*arguments, "out").code == cli(*arguments, "bare", "--no-what-if").code == 0
    first, body = Path("out/report.html").read_text().split('<div class="body">')
    assert "matters most" in first
    assert "The change in the cost" in body
    assert "rough solves" in body
    assert "matters most" not in Path("bare/report.html").read_text()
    rows = json.loads(Path("out/result.json").read_text())["what_if"]
    sheet = px.data.read_table("out/report.xlsx", sheet="What if")
    assert sheet.numbers("Cost")[1:] == pytest.approx([row["cost"] for row in rows])


@pytest.mark.parametrize("options", [{}, {"rough": True, "threads": 2}], ids=["full", "rough"])
def test_progress_rises_and_an_interruption_stops_the_work(options):
    plan, seen = three_assets(steps_per_year=12), []
    px.what_if(plan, paths=2000, progress=seen.append, **options)
    assert (np.diff(seen) > -1e-12).all()
    assert seen[-1] == pytest.approx(1)

    def interrupt(done):
        if done > 0.55:
            raise KeyboardInterrupt

    with pytest.raises(KeyboardInterrupt):
        px.what_if(plan, paths=2000, progress=interrupt, **options)


@pytest.mark.parametrize(
    ("limits", "is_tighter"),
    [
        ({"min_savings": {"amount": 105}}, True),
        ({"min_savings": {"amount": 80}}, False),
        ({"premium_rate": [0.1, 0.2]}, True),
        ({"premium_rate": [0, 0.4]}, False),
    ],
)
def test_a_savers_unchanged_advice_is_flagged_under_tighter_limits(limits, is_tighter):
    own = {"min_savings": {"amount": 90, "year": 2}, "premium_rate": [0.05, 0.3]}
    plan = px.DefinedContribution(
        wealth=100,
        age=60,
        salary=30,
        retirement_age=63,
        horizon=5,
        steps_per_year=1,
        risk_aversion=3,
        discount=0.02,
        market={"risk_free": 0.02, "mean": [0.06], "volatility": [0.17]},
        limits=own | {"min_weight": 0, "cash": [0, 1]},
        what_if=[{"name": "Other limits", "limits": limits}],
    )
    warnings = px.what_if(plan, paths=50).rows[0]["warnings"]
    assert ("The unchanged advice may break these limits." in warnings) == is_tighter


WORKER = {"age": 60, "retirement_age": 62, "salary": 50, "premium_rate": 0.2}


@pytest.mark.parametrize("rough", [False, True])
@pytest.mark.parametrize("limits", [{}, {"premium_rate": [0.1, 0.3]}])
def test_no_advice_draws_a_pension_in_a_further_year_of_work(limits, rough):
    plan = saver(**WORKER, limits=LONG | limits)
    *others, row = px.what_if(plan, paths=50, rough=rough).rows
    assert row["name"] == "Retiring a year later"
    assert set(row["unchanged_advice"].values()) == {None}
    assert "made for another retirement date" in row["warnings"][-1]
    assert all(one["unchanged_advice"]["certainty_equivalent"] for one in others)
    later = px.simulate(plan.replace(retirement_age=63), px.solve(plan), 50)
    assert "its own retirement date" in " ".join(later.warnings)


def test_unchanged_advice_has_figures_only_where_it_makes_the_payments_that_are_due():
    """With no return and no impatience, what is saved is spread over four years and the end."""
    changes = [
        {"wealth": 200},
        {"retirement_age": 61.5},  # The first date in retirement is the same.
        {"retirement_age": 61},
        {"retirement_age": 63},
        {"salary": 25},
        {"premium_rate": 0.4},
        {"expenses": [{"name": "Roof", "amount": 30, "until_age": 61}]},
    ]
    entries = [{"name": str(i), **keys} for i, keys in enumerate(changes)]
    market = {"risk_free": 0, "mean": [0], "volatility": [0.2]}
    rows = px.what_if(saver(**WORKER, market=market, discount=0, what_if=entries), paths=20).rows
    right = [220 / 5, 320 / 5, 310 / 6, 330 / 4, 310 / 5, 340 / 5, 290 / 5]
    assert [row["certainty_equivalent"] for row in rows] == pytest.approx(right, rel=1e-3)
    kept = [row["unchanged_advice"]["certainty_equivalent"] for row in rows]
    assert kept[:2] == pytest.approx(right[:2], rel=1e-3)
    assert kept[2:] == [None] * 5
