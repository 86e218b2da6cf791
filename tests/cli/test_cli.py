import json
import math
from pathlib import Path

import pytest

import pensionx as px

PUBLIC_PLAN = Path(__file__).parents[2] / "examples" / "public-plan.toml"

PLAN = """\
model = "defined-benefit"
compounding = "continuous"
fund = 90
liability = 100
benefit = 7
valuation_rate = "5%"
discount = 0.03
horizon = 20
steps_per_year = 1

[market]
risk_free = 0.03
names = ["équités [b]"]
mean = [0.075]
volatility = [0.17]

[objective]
contribution_weight = 0.98
terminal_weight = 0.1

[limits]
contribution = [0, 6]
min_weight = 0
cash = [0, inf]
"""


@pytest.fixture
def plan_file(tmp_path):
    path = tmp_path / "given.toml"
    path.write_text(PLAN, encoding="utf-8")
    return path


def strict_json(text):
    return json.loads(text, parse_constant=lambda name: pytest.fail(f"{name} is not JSON"))


def test_json_holds_the_plan_the_decision_and_the_simulation(cli, plan_file, tmp_path):
    run = cli("run", plan_file, "--json", "--seed", 4, "--out", "a/b", "--no-frontier")
    result = strict_json(run.out)
    assert (run.code, run.err) == (0, "")
    assert result["plan"]["normal_cost"] == pytest.approx(2)
    assert result["decision"]["contribution"] == pytest.approx(4.41441, rel=1e-4)
    assert result["decision"]["weights"] == pytest.approx([0.25163], abs=1e-4)
    assert (result["diagnostics"]["method"], result["diagnostics"]["converged"]) == ("grid", True)
    simulation = result["simulation"]
    assert simulation["paths"] == 10_000
    assert simulation["loss_mean"] == pytest.approx(
        67.5743, abs=4 * simulation["loss_standard_error"]
    )
    assert (tmp_path / "a/b/result.json").read_text() == run.out


def test_the_summary_is_for_a_person(cli, plan_file):
    text, details = (cli("run", plan_file, *more).out for more in ([], ["--details"]))
    assert all(part in text for part in ("Contribute 4.414 a year", "équités [b]", "25.2%"))
    assert all(part in details for part in ("Funded ratio", "year 10", "Accuracy"))
    assert len(text.splitlines()) <= 24 < len(details.splitlines())
    assert "What to expect" not in cli("run", plan_file, "--paths", 0, "--details").out


def test_the_public_plan_gets_sensible_advice(cli):
    result = strict_json(cli("run", PUBLIC_PLAN, "--json", "--paths", 2000).out)
    assert result["plan"]["growth"] == pytest.approx(math.log(1.0725) - (25782 - 11017) / 531166)
    assert 1.5 * 11017 < result["decision"]["contribution"] < 30_000
    assert result["simulation"]["funded_ratio"]["quantiles"][-1][2] > 0.9
    assert result["simulation"]["warnings"] == []
    (warning,) = result["diagnostics"]["warnings"]
    assert warning.startswith("The advice sits on most of its limits")


@pytest.mark.parametrize(
    ("model", "flow"),
    [("defined-benefit", "contribution"), ("defined-contribution", "consumption")],
)
def test_init_writes_a_long_only_plan_that_runs_and_is_never_overwritten(cli, model, flow):
    assert cli("init", "--model", model).code == 0
    result = strict_json(cli("run", "plan.toml", "--json").out)
    assert result["decision"][flow] > 0
    assert min(*result["decision"]["weights"], result["decision"]["cash"]) >= 0
    assert result["diagnostics"]["warnings"] == []
    assert cli("run", "plan.toml").code == 0
    Path("plan.toml").write_text("mine")
    assert (cli("init").code, Path("plan.toml").read_text()) == (2, "mine")


@pytest.mark.parametrize(
    ("old", "new", "options", "message"),
    [
        ("[0.075]", "[7.5]", [], "market.mean[0] is 7.5"),
        ('"5%"', "5%", [], "percentage in quotes"),
        ("fund = 90", "fund = 90,5", [], "decimal point"),
        ("fund = 90", "fund = nan", [], "fund is nan"),
        ('compounding = "continuous"', "", [], "compounding is missing"),
        ("defined-benefit", "defined benefit", [], 'Did you mean "defined-benefit"'),
        ("", "", ["--method", "analytic"], "no closed form"),
        ("", "", ["--method", "gird"], 'Did you mean "grid"'),
        ("", "", ["--paths", 4 * 10**9], "GB of memory"),
        ("", "", ["--paths", -1], "paths is -1"),
        ("", "", ["--out", "given.toml/x"], "cannot be made a folder"),
    ],
)
def test_bad_input_exits_with_2_and_one_line(cli, plan_file, old, new, options, message):
    plan_file.write_text(PLAN.replace(old, new), encoding="utf-8")
    run = cli("run", plan_file, "--json", *options)
    assert (run.code, run.out, run.err.count("\n")) == (2, "", 1)
    assert run.err.startswith(str(plan_file))
    assert message in run.err


def test_a_file_that_is_not_a_plan_is_named(cli, tmp_path):
    (tmp_path / "book.xlsx").write_bytes(b"PK\x03\x04\x00\x00\x81\x8d" * 9)
    for name in ("missing.toml", ".", "book.xlsx"):
        run = cli("run", name)
        assert (run.code, run.err.split(":")[0]) == (2, name)


def test_a_failed_solve_exits_with_1(cli, tmp_path):
    (tmp_path / "p.toml").write_text(
        'model = "defined-contribution"\ncompounding = "continuous"\nwealth = 1\n'
        "risk_aversion = 2\ndiscount = 0\nhorizon = 50\nsteps_per_year = 1\n"
        "market = { risk_free = 0, mean = [0.2], volatility = [0.001] }"
    )
    run = cli("run", "p.toml")
    assert (run.code, run.out) == (1, "")
    assert "riskless profit" in run.err


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "cp1252"])
@pytest.mark.parametrize("newline", ["\r\n", "\r"])
def test_a_plan_saved_on_another_system_reads_the_same(plan_file, encoding, newline):
    clean = px.load_plan(plan_file)
    plan_file.write_bytes(PLAN.replace("\n", newline).encode(encoding))
    assert px.load_plan(plan_file) == clean


def test_a_name_that_the_system_refuses_gets_one_line(cli):
    run = cli("init", "x" * 300)
    assert (run.code, run.err.count("\n")) == (2, 1)


@pytest.mark.filterwarnings("always")
def test_a_readers_warning_is_plain_text(cli, tmp_path):
    (tmp_path / "flows.csv").write_text("Benefits\n" + "8\n" * 10 + "\n" + "7\n" * 20)
    plan = PLAN.replace("liability = 100\nbenefit = 7", 'cash_flows = { file = "flows.csv" }')
    (tmp_path / "p.toml").write_text(plan, encoding="utf-8")
    assert cli("run", "p.toml", "--paths", 0).err.startswith("Warning: flows.csv, row 13")
