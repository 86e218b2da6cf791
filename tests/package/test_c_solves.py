"""C solves and simulates an exported plan, and finds what Python does."""

import ctypes
import json
import math
import os
import subprocess
import sys
from dataclasses import astuple
from pathlib import Path

import numpy as np
import pytest

import pensionx as px
from c_library import CONSTANTS, LIBRARY, CError, call, decisions, simulate, solve
from households import PLANS
from pensionx._models.methods import PROBLEM_FILE
from plans import capped, growing, merton, three_assets
from random_features import build, random_plan
from state_plans import rate_plan, rate_saver, regime_plan, regime_saver

EXAMPLES = Path(__file__).parents[2] / "examples"
LEVELS = np.array([0, 0.05, 0.5, 0.777, 1])
SMOOTH = {"last_contribution": 3, "limits": {"max_change": 0.5}, "horizon": 5}
GOAL = {"goal": {"floor": 0.8}, "horizon": 6}


@pytest.fixture
def export(tmp_path):
    def opened(plan, **options):
        px.save_problem(plan, tmp_path / "plan.pxq", **options)
        return call("problem_load", bytes(tmp_path / "plan.pxq"))

    return opened


def is_saver(plan):
    return isinstance(plan, px.DefinedContribution)


def in_python(policy, funds, t=0.0):
    payment = policy.consumption if is_saver(policy.plan) else policy.contribution
    return payment(funds, t), policy.weights(funds, t), policy.value(funds, t)


def check_summary(paths, quantity, series, pick=lambda x: x):
    for date in {0, len(series.times) // 2, len(series.times) - 1}:
        t, (mean, sd), quantiles = series.times[date], np.empty((2, 1)), np.empty(LEVELS.size)
        call("simulation_summary", paths, quantity, t, mean, sd, LEVELS, LEVELS.size, quantiles)
        expected = np.hstack([*map(pick, (series.mean[date], series.sd[date]))])
        expected = np.r_[expected, pick(series.quantile(LEVELS, t))]
        near = 1e-9 * np.abs(pick(series.mean)).max()
        assert np.r_[mean, sd, quantiles] == pytest.approx(expected, rel=1e-9, abs=near)


def check_agreement(plan, problem, **options):
    policy, theirs = px.solve(plan, "grid", **options), solve(problem)
    funds = plan._start * np.array([1, 1.3, 2])
    for found, expected in zip(decisions(theirs, funds), in_python(policy, funds), strict=True):
        assert np.array_equal(found, expected)

    result, paths = px.simulate(plan, policy, 300, seed=1), simulate(problem, theirs, 300)
    outcomes, last = np.empty((2, 300))
    call("simulation_paths", paths, 300, outcomes, last)
    assert np.array_equal(last, result.final_fund)
    assert outcomes == pytest.approx(result.utility if is_saver(plan) else result.loss, rel=1e-12)
    for name in ("mean", "standard_error", "exhausted", "left_grid"):
        expected = pytest.approx(getattr(result, name), rel=1e-9, abs=1e-12 * abs(result.mean))
        assert call(f"simulation_{name}", paths) == expected
    check_summary(paths, CONSTANTS["FUND"], result.fund)
    if is_saver(plan):
        check_summary(paths, CONSTANTS["PAYMENT"], result.consumption)
    else:
        check_summary(paths, CONSTANTS["PAYMENT"], result.contribution)
        check_summary(paths, CONSTANTS["FUNDED_RATIO"], result.funded_ratio)
        check_summary(paths, CONSTANTS["LIABILITY"], result.liability)
        tails, found = result._tail_by_year, np.empty(1)
        call("simulation_tail_funding", paths, tails.times[-1], tails.tail, found)
        assert found[0] == pytest.approx(tails.funding[-1], rel=1e-9)
    if plan.short_rate:
        check_summary(paths, CONSTANTS["SHORT_RATE"], result.rate)
    last_asset = CONSTANTS["WEIGHT"] + plan.market.assets - 1
    check_summary(paths, last_asset, result.weights, lambda x: x[..., -1])


@pytest.mark.parametrize(
    "make",
    [
        lambda: capped(**SMOOTH),
        lambda: capped(**GOAL),
        lambda: capped(fund=105, horizon=5, limits={"max_funding": 1.1}),
        lambda: regime_plan().replace(**SMOOTH),
        lambda: merton().replace(risk_aversion=1, limits={"cash": [0, 1], "min_weight": 0}),
        lambda: px.load_plan(EXAMPLES / "risky-wages.toml"),
        rate_plan,
        rate_saver,
        regime_saver,
        lambda: px.DefinedContribution(**PLANS["single"]),
        lambda: px.DefinedContribution(**PLANS["tables"]),
    ],
)
def test_each_kind_of_state_and_objective_gives_the_bits_of_python(make, export):
    plan = make()
    check_agreement(plan, export(plan))


def test_only_a_problem_with_groups_has_the_second_format(export, tmp_path):
    plan = three_assets().replace(horizon=4)
    group = {"name": "risky", "assets": plan.market.names[1:], "max": 0.2}
    for one, number in ((plan, 1), (plan.replace(limits={"groups": [group]}), 2)):
        check_agreement(one, export(one))
        assert (tmp_path / "plan.pxq").read_bytes()[8] == number


def is_solved_alike(plan, export):
    if getattr(plan, "annuity", None) and plan.annuity.amount is None:
        plan = plan.replace(annuity={"amount": 0})
    plan = plan._as_followed(plan)
    if not PROBLEM_FILE.fits(plan):
        with pytest.raises(px.InputError, match="cannot be exported for C, because"):
            export(plan)
        return False
    try:
        px.solve(plan, "grid", points=40)
    except (px.InputError, px.SolveError):
        with pytest.raises(CError):
            solve(export(plan, points=40))
        return False
    check_agreement(plan, export(plan, points=40), points=40)
    return True


def test_random_plans_give_the_bits_of_python_or_are_refused_alike(export):
    assert sum(is_solved_alike(random_plan(seed, most_dates=5), export) for seed in range(60)) >= 52


@pytest.mark.parametrize("plan", [growing(), capped(**GOAL), capped(**SMOOTH), rate_plan()])
def test_a_new_fund_gives_the_policy_of_the_changed_plan(plan, export):
    problem = export(plan)
    call("problem_set_fund", problem, 96.5)
    assert call("problem_fund", problem) == 96.5
    check_agreement(plan.replace(fund=96.5), problem)


@pytest.mark.parametrize(
    "plan", [rate_plan(), rate_plan().replace(**SMOOTH | {"last_contribution": 1}), rate_saver()]
)
def test_a_new_rate_gives_the_policy_and_the_paths_of_the_changed_plan(plan, export):
    problem, rate = export(plan), plan.short_rate.today + 0.012
    before = solve(problem)
    call("problem_set_rate", problem, rate - 0.03)
    call("problem_set_rate", problem, rate)
    changed, after = plan.replace(short_rate={"today": rate}), solve(problem)
    policy, funds = px.solve(changed), [plan._start]
    for found, wanted in zip(decisions(after, funds), in_python(policy, funds), strict=True):
        assert found == pytest.approx(wanted, rel=1e-4, abs=1e-4 * (found.ndim - 1))
    for ours, theirs in ((after, policy), (before, px.solve(plan))):
        expected = px.simulate(changed, theirs, 500, seed=1).mean
        found = call("simulation_mean", simulate(problem, ours, 500))
        assert found == pytest.approx(expected, rel=1e-4)
    with pytest.raises(CError, match="exported for rates from"):
        call("problem_set_rate", problem, 3.0)


def test_a_new_rate_revalues_the_normal_cost_and_keeps_a_goal(export):
    plan, rate = rate_plan(normal_cost=1), rate_plan().short_rate.today - 0.02
    problem, expected = export(plan), in_python(px.solve(plan).given(rate=rate), [80])
    call("problem_set_rate", problem, rate)
    for found, wanted in zip(decisions(solve(problem), [80]), expected, strict=True):
        assert found == pytest.approx(wanted, rel=5e-3, abs=2e-3)
    problem, tail = export(rate_plan().replace(goal={"floor": 0.7}, horizon=4)), np.empty(1)
    call("problem_set_rate", problem, rate + 0.01)
    call("simulation_tail_funding", simulate(problem, solve(problem), 20_000), 4.0, 0.1, tail)
    assert tail[0] == pytest.approx(0.7, abs=5e-3)


def warnings_of(policy):
    count = call("policy_warnings", policy)
    return tuple(call("policy_warning", policy, k).decode() for k in range(count))


def test_c_reads_the_goal_and_the_warnings_whoever_solved_the_policy(export, tmp_path):
    late = [{"year": 9, "limits": {"max_weight": 0.5}}]
    plan = capped(**GOAL, changes=late, fund=70, limits={"cash": [-1, 1], "contribution": [0, 20]})
    own, value = px.solve(plan), np.empty(1)
    own.save(tmp_path / "own.pxp")
    loaded, solved = call("policy_load", bytes(tmp_path / "own.pxp")), solve(export(plan))
    for policy in (loaded, solved):
        for name in ("cost", "price", "threshold", "point_cost"):
            call("policy_goal", policy, name.encode(), value)
            assert value[0] == pytest.approx(getattr(own.goal, name), rel=1e-10)
        with pytest.raises(CError, match='no figure "from_year"'):
            call("policy_goal", policy, b"from_year", value)
    assert warnings_of(loaded) == own.diagnostics.warnings
    assert warnings_of(solved)[:2] == own.diagnostics.warnings[:2]
    assert "is tested in year 6 alone" in warnings_of(solved)[1]
    borrower = solve(export(merton().replace(risk_aversion=1)))
    assert (
        warnings_of(borrower)
        == px.solve(merton().replace(risk_aversion=1)).diagnostics.warnings[:1]
    )
    with pytest.raises(CError, match="not solved for a goal"):
        call("policy_goal", borrower, b"cost", value)
    with pytest.raises(CError, match="no moving rate"):
        call("problem_set_rate", export(plan), 0.03)


def set_market(problem, compounding, market):
    arrays = [np.array(market[key], float) for key in ("mean", "volatility", "correlation")]
    kind = CONSTANTS[compounding.upper()]
    call("problem_set_market", problem, kind, market["risk_free"], arrays[0].size, *arrays)


OLD = {"risk_free": 0.02, "mean": [0.04, 0.07], "volatility": [0.07, 0.16]}
OLD |= {"correlation": [[1, 0.1], [0.1, 1]], "fee": [0.001, 0.004]}
NEW = {"risk_free": 0.035, "mean": [0.05, 0.08], "volatility": [0.1, 0.22]}
NEW |= {"correlation": [[1, 0.3], [0.3, 1]]}
BOTH = {"discount": 0.03, "horizon": 8, "steps_per_year": 1}
BOTH |= {"limits": {"min_weight": 0, "cash": [0, 1]}}
SPONSOR = BOTH | {"fund": 90, "liability": 100, "benefit": 7, "valuation_rate": 0.05}
SPONSOR |= {"objective": {"loss": "shortfall", "contribution_weight": 0.98, "terminal_weight": 0.1}}
SAVER = BOTH | {"wealth": 90, "income": 5, "risk_aversion": 4, "age": 75, "bequest_weight": 3}
SAVER |= {"mortality": {"gompertz": {"mode": 88, "dispersion": 9}}, "inflation": 0.02}


@pytest.mark.parametrize(
    ("keys", "compounding"),
    [
        (SPONSOR, "annual"),
        (
            SPONSOR | {"liability_risk": {"volatility": 0.05, "correlation": [0.5, 0.2]}},
            "continuous",
        ),
        (SAVER, "annual"),
        (SAVER | {"income_risk": {"permanent": 0.1, "correlation": [0, 0.3]}}, "continuous"),
    ],
)
def test_a_new_market_and_fund_give_the_policy_of_the_changed_plan(keys, compounding, export):
    keys = keys | {"compounding": compounding}
    problem = export(build(keys | {"market": OLD}))
    set_market(problem, compounding, NEW)
    call("problem_set_fund", problem, 70)
    changed = build(keys | {"market": OLD | NEW, "fund" if "fund" in keys else "wealth": 70})
    # A saver's unit of money, and so her grid, follows her wealth.
    share = 2e-4 if is_saver(changed) else 1e-7
    expected = in_python(px.solve(changed), [70])
    for found, wanted in zip(decisions(solve(problem), [70]), expected, strict=True):
        assert found == pytest.approx(wanted, rel=share, abs=share * (found.ndim - 1))


def test_an_old_policy_is_followed_in_a_new_market(export, tmp_path):
    old, new = (build(SPONSOR | {"market": market}) for market in (OLD, OLD | NEW))
    px.solve(old).save(tmp_path / "old.pxp")
    problem, policy = export(old), call("policy_load", bytes(tmp_path / "old.pxp"))
    set_market(problem, "continuous", NEW)
    expected = px.simulate(new, px.solve(old), 500, seed=1).mean
    assert call("simulation_mean", simulate(problem, policy, 500)) == pytest.approx(expected)
    for other, reason in (
        (old.replace(liability=110), "liability"),
        (old.replace(horizon=5), "dates"),
        (old.replace(market={"names": ["b", "a"]}), "assets"),
        (build(SAVER | {"market": OLD}), "model"),
    ):
        with pytest.raises(CError, match=f"not made for this problem: the {reason}"):
            simulate(export(other), policy, 10)


def test_a_policy_that_c_solved_opens_in_python(export, tmp_path):
    plan = three_assets(**GOAL).replace(market={"names": ["gilts", 'a "b"\\', "é年😀"]})
    policy = solve(export(plan))
    assert [call("policy_asset", policy, k).decode() for k in range(-1, 4)] == [
        "",
        *plan.market.names,
        "",
    ]
    low, high = np.empty((2, 1))
    call("policy_grid_range", policy, 2.0, low, high)
    assert np.r_[low, high] == pytest.approx(100 * np.array(px.solve(plan)._table.knots(2).grid))
    call("policy_save", policy, bytes(tmp_path / "c.pxp"))
    assert (tmp_path / "c.pxp").read_bytes()[8] == 2
    loaded = px.load_policy(tmp_path / "c.pxp", plan=plan)
    assert loaded.value(90) == px.solve(plan).value(90)
    assert px.simulate(plan, loaded, 99).mean == px.simulate(plan, px.solve(plan), 99).mean


def through_a_file(problem, folder, plan):
    call("policy_save", solve(problem), bytes(folder / "c.pxp"))
    return px.load_policy(folder / "c.pxp", plan=plan)


@pytest.mark.parametrize(
    ("plan", "options"),
    [
        (capped(**GOAL), {}),
        (capped(goal={"floor": 0.3}, horizon=4), {"points": 30, "nodes": 9}),
        (capped(**GOAL, growth=0.02, benefit=5, years_shown=4), {}),
        (regime_plan().replace(**GOAL), {"points": 60}),
        (regime_saver(), {}),
    ],
)
def test_a_policy_that_c_solved_has_the_goal_and_error_of_python(plan, options, export, tmp_path):
    loaded = through_a_file(export(plan, **options), tmp_path, plan)
    own = px.solve(plan, "grid", **options)
    if own.goal:
        ours, theirs = (np.array(astuple(one.goal), float) for one in (own, loaded))
        assert theirs == pytest.approx(ours, rel=1e-10, nan_ok=True)
        assert px.load_policy(tmp_path / "c.pxp").goal == loaded.goal
    for name in ("error", "residuals", "resolution", "warnings"):
        assert getattr(loaded.diagnostics, name) == getattr(own.diagnostics, name)
    assert loaded.diagnostics.tabulation.at_dates.weights == 0


def test_the_error_of_a_policy_for_another_market_is_its_distance_from_the_best(export, tmp_path):
    old, new = (build(SPONSOR | {"market": market}) for market in (OLD, OLD | NEW))
    loaded = through_a_file(export(old), tmp_path, new)
    apart = abs(px.solve(old).contribution(90) - px.solve(new).contribution(90))
    assert loaded.diagnostics.error.contribution == pytest.approx(apart, rel=0.02)


#: It solves on a thread with the stack that the header asks for, and then unloads the library.
HOST = """
import _ctypes, ctypes as c, sys, threading, time
library, statuses = c.CDLL(sys.argv[1]), []
def work():
    problem, policy, paths = c.c_void_p(), c.c_void_p(), c.c_void_p()
    def call(name, *given):
        statuses.append(getattr(library, "pensionx_" + name)(*given, None, c.c_size_t(0)))
    for file in sys.argv[2:]:
        call("problem_load", file.encode(), c.byref(problem))
        call("solve", problem, 2, None, None, c.byref(policy))
        sample = c.c_int64(5000), c.c_uint64(1)
        call("simulate", problem, policy, *sample, 2, None, None, c.byref(paths))
threading.stack_size(512 * 1024)
thread = threading.Thread(target=work)
thread.start()
thread.join()
del sys.argv[3:]
work()
_ctypes.dlclose(library._handle)
time.sleep(0.1)
print(*set(statuses))
"""


@pytest.mark.skipif(sys.platform != "linux", reason="it unloads with dlclose")
def test_a_host_with_a_small_stack_survives_unloading_the_library(tmp_path):
    plans = [three_assets(**GOAL), capped(**SMOOTH), rate_plan(), rate_saver(), regime_saver()]
    files = [tmp_path / f"{number}.pxq" for number in range(len(plans))]
    for plan, file in zip(plans, files, strict=True):
        px.save_problem(plan, file, points=60)
    usual = {key: value for key, value in os.environ.items() if "OMP_" not in key}
    command = [sys.executable, "-c", HOST, LIBRARY._name, *files]
    printed = subprocess.check_output(command, env=usual | {"OMP_STACKSIZE": "512K"})
    assert printed.split() == [b"0"]


def test_what_c_cannot_do_is_refused_by_name(export):
    problem = export(build(SPONSOR | {"market": OLD}))
    before = decisions(solve(problem), [90])[2]
    for change, reason in (
        ({"mean": [7.5, 0.05]}, r"mean\[0\] is 7.5"),
        ({"volatility": [0.1, -0.1]}, r"volatility\[1\]"),
        ({"risk_free": math.nan}, "risk_free"),
        ({"correlation": [[1, 0.2], [0.3, 1]]}, "symmetric"),
        ({"mean": [0.05]}, "the problem has 2"),
    ):
        with pytest.raises(CError, match=f"INVALID_ARGUMENT.*{reason}"):
            set_market(problem, "annual", NEW | change)
    for fund, reason in ((math.inf, "finite"), (9e7, "same unit")):
        with pytest.raises(CError, match=reason):
            call("problem_set_fund", problem, fund)
    assert decisions(solve(problem), [90])[2] == before

    one = {"risk_free": 0.02, "mean": [0.05], "volatility": [0.2], "correlation": [[1]]}
    changing = capped(changes=[{"year": 5, "market": {"mean": [0.06]}}])
    with pytest.raises(CError, match="cannot be replaced, because its market changes"):
        set_market(export(changing), "annual", one)
    short = export(capped(**GOAL))
    call("problem_set_fund", short, 40)
    with pytest.raises(CError, match=r"NOT_SOLVED: goal\.floor is 0\.8"):
        solve(short)
    floored = export(build(SAVER | {"market": OLD}).replace(limits={"min_benefit": 12}))
    call("problem_set_fund", floored, 1)
    with pytest.raises(CError, match="needs at least"):
        solve(floored)
    with pytest.raises(px.InputError, match=r"no last date \(horizon\)"):
        export(capped(horizon=math.inf))
    with pytest.raises(px.InputError, match=r"annuity\.amount"):
        export(build(SAVER | {"market": OLD, "annuity": {"rate": 0.1, "indexed": True}}))


def test_the_commands_export_a_plan_and_find_the_library(cli):
    cli("init")
    assert cli("export", "plan.toml").code == 0
    assert (
        call("problem_fund", call("problem_load", b"problem.pxq")) == px.load_plan("plan.toml").fund
    )
    refused = cli("export", "plan.toml", "--out", "plan.toml")
    assert (refused.code, "is an input" in refused.err) == (2, True)
    places = json.loads(cli("library", "--json").out)
    assert all(Path(place).exists() for place in places.values())
    assert call("version").decode() == px.__version__


def test_c_warns_as_python_does_of_a_fall_after_the_year_of_a_goal(export):
    plan = capped(goal={"floor": 0.8}, years_shown=2, horizon=12)
    (expected,) = (text for text in px.solve(plan).diagnostics.warnings if "year 2 alone" in text)
    assert expected in warnings_of(solve(export(plan)))


def test_c_simulates_a_fitted_rule_itself_or_refuses_it(export, tmp_path):
    def fitted(plan):
        policy = px.solve(plan, "fit", paths=2000)
        policy.save(tmp_path / "fit.pxp")
        return policy, call("policy_load", bytes(tmp_path / "fit.pxp"))

    for plan in (capped(horizon=5), capped(**SMOOTH)):
        (policy, loaded), last = fitted(plan), np.empty(300)
        call("simulation_paths", simulate(export(plan), loaded, 300), 300, None, last)
        assert np.array_equal(last, px.simulate(plan, policy, 300, seed=1).final_fund)
    plan = capped(horizon=5)
    costly = fitted(plan.replace(trading_cost=0.01, weights_today=[0.5]))[1]
    with pytest.raises(CError, match="cannot simulate a fitted rule with"):
        simulate(export(plan), costly, 300)


def test_the_progress_of_a_couple_in_c_never_falls(export):
    problem, reports = export(px.DefinedContribution(**PLANS["tables"]), points=20), []
    keep = ctypes.CFUNCTYPE(ctypes.c_int, ctypes.c_double, ctypes.c_void_p)(
        lambda done, _: reports.append(done) or 1
    )
    call("simulate", problem, solve(problem), 10_000, 1, 1, keep, None)
    assert reports == sorted(reports)
    assert reports[0] < 0.5 < reports[-2] <= reports[-1] == 1
