"""The report of a policy that is judged on a scenario set."""

import json
import runpy
import shutil
from pathlib import Path

import pytest

import pensionx as px
from reference import tail_means

EXAMPLES = Path(__file__).parents[2] / "examples"


@pytest.fixture
def folder(tmp_path):
    for name in ("scenario-set", "data"):
        shutil.copytree(EXAMPLES / name, tmp_path / name)
    generator = runpy.run_path(str(tmp_path / "scenario-set" / "generate.py"))
    for name, table, first in zip(
        ("years", "dates"), generator["generate"](300), (1, 0), strict=True
    ):
        generator["write"](tmp_path / "scenario-set" / f"{name}.csv", table, first)
    return tmp_path / "scenario-set"


def test_the_report_says_whether_advice_survives(cli, folder):
    plan, simple = (px.load_plan(folder / name) for name in ("plan.toml", "simple.toml"))
    policy = px.solve(simple)
    policy.save("simple.pxp")
    shown = cli("run", folder / "plan.toml", "--policy", "simple.pxp", "--out", "out", "--details")
    assert shown.code == 0, shown.err
    summary = json.loads(Path("out/result.json").read_text())
    result = px.simulate(plan, policy, keep="paths")
    worst = tail_means(result.funded_ratio.paths[:, -1])
    assert summary["simulation"]["paths"] == 300
    assert summary["simulation"]["loss_mean"] == pytest.approx(result.mean)
    assert summary["decision"]["contribution"] == pytest.approx(result.contribution.mean[0])
    assert summary["decision"]["weights"] == pytest.approx(result.weights.mean[0])
    assert summary["given"]["tail_funding"] == pytest.approx(worst)
    assert summary["given"]["own_tail_funding"] == pytest.approx(0.9, abs=0.01)
    page = Path("out/report.html").read_text()
    for words in (f"On these scenarios it averages {worst:.0%}", "Turnover a year", "only 30"):
        assert words in " ".join(shown.out.split())
        assert words in page
    assert "value as options" in page
    assert "the least cost" not in page

    with pytest.warns(UserWarning, match="has formulas"):
        table = px.data.read_table("out/report.xlsx", sheet="Roll-forward")
    assert table.names[3] == "Trading costs"
    opening, paid, cost, gain, benefits, closing = map(table.numbers, range(2, 8))
    assert cost[0] < 0
    assert opening + paid + cost + gain - benefits == pytest.approx(closing, rel=1e-10)
    assert closing == pytest.approx(result.fund.paths[0, 1:])


@pytest.mark.parametrize(
    ("arguments", "words"),
    [
        (["run", "simple.toml", "--policy", "simple.toml"], "needs a plan with a [scenario_set]"),
        (["run", "plan.toml", "--method", "grid"], "scenario_set"),
        (["run", "plan.toml", "--policy", "simple.toml", "--certify"], "scenario_set"),
        (["stress", "plan.toml"], "scenario_set"),
        (["simplify", "plan.toml"], "scenario_set"),
        (["frontier", "plan.toml"], "scenario_set"),
        (["export", "plan.toml"], "scenario_set"),
    ],
)
def test_what_needs_the_plans_own_model_refuses_a_set(cli, folder, arguments, words):
    outcome = cli(*(folder / one if one.endswith(".toml") else one for one in arguments))
    assert outcome.code == 2
    assert words in " ".join(outcome.err.split())
