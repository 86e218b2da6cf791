"""The report, its tables and charts, and results in a notebook."""

import csv
import json
import re
import shutil
import subprocess
import sys
from html import unescape
from pathlib import Path

import numpy as np
import pytest
from matplotlib.figure import Figure

import pensionx as px
from pensionx import rules
from pensionx._interfaces.report.render.tables import to_csv
from plans import capped, merton

NAMES = ['=1+1 <script>document.title="x"</script>', "_US$ \\frac and A$ 株式 & {{ 7*7 }}"]
PLAN = f"""\
# </pre><img src=x>
model = "defined-benefit"
compounding = "continuous"
fund = 90
liability = 100
benefit = 7
valuation_rate = 0.05
discount = 0.03
horizon = 10
steps_per_year = 1
market.risk_free = 0.03
market.names = {json.dumps(NAMES)}
market.mean = [0.045, 0.075]
market.volatility = [0.06, 0.17]
market.correlation = [[1, 0], [0, 1]]
objective = {{ loss = "shortfall", contribution_weight = 0.98, terminal_weight = 0.1 }}
limits = {{ contribution = [0, 6], min_weight = 0, cash = [0, 1] }}
current_policy = {{ weights = [0.4, 0.6], amortization_years = 10 }}
"""
QUICK = ["--paths", "1000", "--points", "80", "--nodes", "16"]
BROWSER = next(filter(None, map(shutil.which, ("chromium", "chromium-browser"))), None)

#: Loads the report in a wide and a narrow frame, and writes down how it was laid out.
PROBE = """<body><script>
function look(frame) {
  const page = frame.contentDocument, all = name => [...page.querySelectorAll(name)];
  const outside = text => {
    const [a, b] = [text, text.closest("svg")].map(one => one.getBoundingClientRect());
    return Math.max(b.left - a.left, a.right - b.right, b.top - a.top, a.bottom - b.bottom) > 1;
  };
  document.body.appendChild(document.createElement("output")).textContent = JSON.stringify({
    title: page.title,
    overflow: page.documentElement.scrollWidth - page.documentElement.clientWidth,
    charts: all("svg").map(chart => chart.getBoundingClientRect().width),
    clipped: all("svg text").filter(outside).map(text => text.textContent),
    active: all("script, img, link, iframe").length,
    text: page.querySelector("section").innerText,
  });
}
</script>
<iframe width=1200 src="report.html" onload="look(this)"></iframe>
<iframe width=375 src="report.html" onload="look(this)"></iframe>"""


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    home = tmp_path_factory.mktemp("report")
    (home / "plan.toml").write_text(PLAN, encoding="utf-8")
    command = [sys.executable, "-W", "error", "-m", "pensionx", "run", "plan.toml", "--out", "out"]
    done = subprocess.run([*command, *QUICK], cwd=home, capture_output=True, check=False)
    assert (done.returncode, done.stderr) == (0, b"")
    assert b"more in the fund today to do as well" in b" ".join(done.stdout.split())
    return home / "out"


def rows(path):
    with path.open(encoding="utf-8-sig", newline="") as file:
        return list(csv.DictReader(file))


def test_the_report_has_its_sections_in_order_and_needs_no_other_file(folder):
    page = (folder / "report.html").read_text(encoding="utf-8")
    assert [unescape(title) for title in re.findall("<h2>(.*?)</h2>", page)] == [
        *("The advice", "What it is worth", "What it gives up"),
        *("The main risks", "How far to rely on it"),
        *("The risks and the cost", "What to expect", "Against the current policy", "What if"),
        *("The rule", "A simple rule", "What this assumes and leaves out", "The inputs"),
        *("Accuracy", "Scores", "The frontier", "The simple rule's scores and keys"),
        "The plan file",
    ]
    assert f"pensionx {px.__version__}, on 1,000 paths with seed 0" in page
    assert "://" not in page
    names = re.findall(r' id="([^"]+)"', page)
    assert len(names) == len(set(names))
    assert set(re.findall(r'(?:href="|url\()#?([^")]+)', page)) <= set(names)


def test_the_tables_agree_with_the_json(folder):
    result = json.loads((folder / "result.json").read_text())
    decision = {row["decision"]: float(row["optimal"]) for row in rows(folder / "decision.csv")}
    assert decision[f"weight {NAMES[1]}"] == pytest.approx(result["decision"]["weights"][1])
    saved = px.load_policy(folder / "policy.pxp")
    assert saved.contribution(90) == pytest.approx(result["decision"]["contribution"])
    final = rows(folder / "outlook.csv")[-1]
    median = result["simulation"]["funded_ratio"]["quantiles"][-1][2]
    assert (float(final["funded_ratio 50%"]), final["contribution mean"]) == (
        pytest.approx(median),
        "",
    )
    comparison = result["comparison"]
    gap = comparison["optimal"]["loss_mean"] - comparison["current"]["loss_mean"]
    assert float(rows(folder / "comparison.csv")[0]["difference"]) == pytest.approx(gap)
    assert comparison["difference"] < -3 * comparison["standard_error"]
    matched = next(row for row in rows(folder / "frontier.csv") if row["policy"] == "matched")
    weight = result["frontier"]["matched"]["contribution_weight"]
    assert float(matched["contribution_weight"]) == pytest.approx(weight)


@pytest.mark.parametrize(
    "text", ["=A1", "+1", "-x", "@SUM(1)", " =1", "\t1", "1-3", "007", "60/40"]
)
def test_text_stays_text_in_a_spreadsheet(text):
    assert (
        to_csv({text: [-1.5], "é, 2": [text]}) == f'\ufeff"\'{text}","é, 2"\r\n-1.5,"\'{text}"\r\n'
    )


@pytest.mark.skipif(BROWSER is None, reason="Chromium is not installed")
def test_a_browser_lays_the_report_out_wide_and_narrow(folder, tmp_path):
    shutil.copy(folder / "report.html", tmp_path)
    (tmp_path / "probe.html").write_text(PROBE)
    options = [
        *("--headless", "--no-sandbox", "--disable-gpu", "--disable-dev-shm-usage"),
        *("--disable-background-networking", "--host-resolver-rules=MAP * ~NOTFOUND"),
        *("--allow-file-access-from-files", f"--user-data-dir={tmp_path / 'profile'}"),
    ]
    command = [BROWSER, *options, "--dump-dom", (tmp_path / "probe.html").as_uri()]
    page = subprocess.run(command, capture_output=True, check=True, timeout=300).stdout.decode()
    views = [json.loads(unescape(text)) for text in re.findall("<output>(.*?)</output>", page)]
    assert len(views) == 2
    for view in views:
        assert view["title"] == "Funding and investment advice"
        assert (view["overflow"], view["active"]) == (0, 0)
        assert len(view["charts"]) >= 10
        assert min(view["charts"]) > 300
        assert view["clipped"] == []
        assert re.match(r"The advice\s+Contribute [\d.]+ a year, ", view["text"])
        assert all(name in view["text"] for name in NAMES)


def test_the_frontier_command_prints_and_writes_the_same(cli):
    Path("plan.toml").write_text(PLAN, encoding="utf-8")
    run = cli("frontier", "plan.toml", *QUICK, "--weight", 0.9, "--json", "--out", "f")
    frontier = json.loads(run.out)["frontier"]
    assert Path("f/frontier.json").read_text() == run.out
    assert frontier["points"][0]["contribution_weight"] == pytest.approx(0.9)
    assert frontier["matched"]["contribution_risk"] == pytest.approx(
        frontier["current"]["contribution_risk"], rel=1e-3
    )
    assert "<svg" in Path("f/frontier.html").read_text(encoding="utf-8")
    text = cli("frontier", "plan.toml", *QUICK, "--weight", 0.9).out
    printed = float(re.search(r"contribution_weight\s=\s([\d.]+)", text)[1])
    assert printed == pytest.approx(frontier["matched"]["contribution_weight"], abs=1e-5)


def test_a_with_profit_fund_gets_a_report_but_no_frontier(cli):
    cli("init", "--model", "with-profit")
    assert cli("run", "plan.toml", "--paths", 300, "--out", "out").code == 0
    page = Path("out/report.html").read_text(encoding="utf-8")
    wait = json.loads(Path("out/result.json").read_text())["bonus"]["mean_wait"]
    assert f"Mean wait for a bonus, years</th><td>{wait:.4g}</td>" in page
    assert float(rows(Path("out/figures.csv"))[0]["value"]) == pytest.approx(wait)
    refused = cli("frontier", "plan.toml")
    assert (refused.code, "needs a defined-benefit plan" in refused.err) == (2, True)


def test_a_savers_report_runs_by_age_and_has_the_death_sum(cli):
    Path("plan.toml").write_text(
        'model = "defined-contribution"\ncompounding = "continuous"\nage = 60\nwealth = 0\n'
        "retirement_age = 65\nsalary = 50\npremium_rate = 0.2\nbequest_weight = 30\n"
        "risk_aversion = 3\ndiscount = 0.03\nhorizon = 20\nsteps_per_year = 1\n"
        "mortality.gompertz = { mode = 90, dispersion = 9 }\n"
        "market = { risk_free = 0.01, mean = [0.05], volatility = [0.2] }"
    )
    run = cli("run", "plan.toml", "--method", "analytic", "--paths", 200, "--json", "--out", "o")
    decision, policy = (
        json.loads(run.out)["decision"],
        px.solve(px.load_plan("plan.toml"), "analytic"),
    )
    assert (decision["premium"], decision["death_sum"]) == (10, policy.death_sum(0))
    page = Path("o/report.html").read_text(encoding="utf-8")
    assert all(
        words in page
        for words in (
            "Your plan pays in 10.00 a year",
            "What to spend at age 65",
            "What your heirs would get",
            "How to invest as you age",
            ">Age<",
        )
    )


def test_an_endless_plan_has_its_long_run(cli):
    keys = PLAN.replace("horizon = 10", "horizon = inf").replace("shortfall", "quadratic")
    Path("plan.toml").write_text(keys.split("limits =")[0], encoding="utf-8")
    result = json.loads(cli("run", "plan.toml", "--json", "--paths", 0).out)
    law = px.stationary.law(px.solve(px.load_plan("plan.toml")))
    assert result["stationary"]["fund_mean"] == law.mean
    assert (
        "In the long run the fund averages"
        in cli("run", "plan.toml", "--paths", 0, "--details").out
    )


def test_a_policy_that_cannot_be_saved_does_not_fail_the_run(cli, monkeypatch):
    monkeypatch.setattr("pensionx._interfaces.report.render.page.render", lambda *_: "page")
    Path("plan.toml").write_text(PLAN, encoding="utf-8")
    Path("out/policy.pxp").mkdir(parents=True)
    run = cli("run", "plan.toml", *QUICK, "--paths", 0, "--out", "out")
    assert (run.code, run.err.startswith("The policy was not saved.")) == (0, True)
    assert "than under the current policy" in " ".join(run.out.split())


def test_the_output_never_replaces_an_input(cli):
    Path("policy.csv").write_text(PLAN, encoding="utf-8")
    run = cli("run", "policy.csv", *QUICK, "--paths", 0, "--out", ".")
    assert (run.code, "is an input of the plan" in run.err) == (2, True)
    assert [path.read_text(encoding="utf-8") for path in Path().iterdir()] == [PLAN]


@pytest.fixture(scope="module")
def both():
    plan = capped("shortfall", horizon=5, market={"names": ["<b>"]})
    rule = rules.current(plan, weights=[0.6], amortisation_years=10)
    return px.compare(plan, px.solve(plan, points=60, nodes=8), rule, 2000)


def test_charts_draw_the_results_own_numbers(both):
    def drawn(chart, *arguments, **keys):
        ax = Figure().add_subplot()
        assert chart(*arguments, ax=ax, **keys) is ax
        return [line.get_xydata().T for line in ax.lines]

    whole = px.simulate(both.result.plan, both.reference.policy, 2000, keep="paths")
    median = np.median(whole.fund.paths, axis=0)
    assert drawn(px.charts.fan, whole, "fund")[0][1] == pytest.approx(median)
    assert drawn(px.charts.quantiles, both, "fund")[4][1] == pytest.approx(median, rel=2e-3)
    levels, chances = drawn(px.charts.distribution, both, "fund", t=3)[1]
    assert whole.fund.cdf(levels, 3) == pytest.approx(chances, abs=3e-3)
    ratios, paid = drawn(px.charts.decision, both.result.policy)[0]
    assert paid == pytest.approx(both.result.policy.contribution(100 * ratios))
    with pytest.raises(px.InputError, match='Did you mean "funded_ratio"'):
        px.charts.fan(whole, "funded ratio")


def test_a_mix_with_borrowing_is_drawn_as_lines():
    plan = merton(risk_aversion=1, horizon=1)
    result = px.simulate(plan, px.solve(plan, "analytic"), 100)
    risky, cash, _ = px.charts.mix(result, Figure().add_subplot()).lines
    assert risky.get_ydata() == pytest.approx(0.03 / 0.15**2)
    assert cash.get_ydata() == pytest.approx(1 - 0.03 / 0.15**2)


def test_summary_quantiles_are_numpys(both):
    series, levels = both.result.weights, [[0, 0.0123], [0.5, 1]]
    expected = np.quantile(series._sample, levels, axis=1, method="hazen")
    assert series.quantile(levels) == pytest.approx(expected, abs=1e-12)
    assert series.quantile(0.5, 2) == pytest.approx(expected[1, 0, 2])


def test_results_convert_to_frames_and_show_in_a_notebook(both):
    pytest.importorskip("pandas")
    frame = both.result.to_frame()
    assert frame.loc[3.0, "fund mean"] == both.result.fund.mean[3]
    assert both.reference.weights.to_frame().loc[2.0, "0 95%"] == pytest.approx(0.6)
    assert both.to_frame().loc["loss_mean", "difference"] == both.difference
    final = px.simulate(both.result.plan, both.result.policy, 50, keep="final")
    assert final.to_frame()["loss"].tolist() == final.loss.tolist()
    traced = px.frontier(both.result.plan, [0.9], paths=100, points=40, nodes=8)
    assert traced.to_frame()["policy"].tolist() == ["optimal", "chosen"]
    assert "weight &lt;b&gt;" in traced._repr_html_()
    assert "underfunded_chance" in both._repr_html_()
    assert all("mean loss" in one._repr_html_() for one in (both.result, final))


@pytest.mark.parametrize("chart", ["decision", "quantiles", "distribution"])
def test_a_chart_takes_two_labels_and_refuses_any_other(both, chart):
    def legend(labels):
        ax, draw = Figure().add_subplot(), getattr(px.charts, chart)
        if chart == "decision":
            draw(both.result.policy, ax=ax, reference=both.reference.policy, labels=labels)
        else:
            draw(both, ax=ax, labels=labels)
        return " ".join(ax.get_legend_handles_labels()[1])

    for labels in (["New", "Old"], np.array(["New", "Old"]), (2031, 2030)):
        assert re.search(f"{labels[0]}.*{labels[1]}", legend(labels))
    for labels in ("a", "ab", [], ["a"], [*"abc"], None, 2, {"a", "b"}, {"a": 1, "b": 2}, [[], []]):
        with pytest.raises(px.InputError, match=r"labels is .*; give two"):
            legend(labels)
