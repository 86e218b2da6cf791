import csv
import io
import multiprocessing
import os
import signal
import subprocess
import sys
import time
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest

import pensionx as px
from pensionx._interfaces.sweep import work

PLAN = """\
model = "defined-contribution"
compounding = "annual"
wealth = 100
risk_aversion = 3
discount = 0.03
horizon = 3
steps_per_year = 1
[market]
risk_free = 0.02
mean = [0.06]
volatility = [0.2]
[limits]
cash = [0, 1]
"""
QUICK = {"paths": 64, "diagnostics": False}


@pytest.fixture
def plan(tmp_path):
    return write(tmp_path / "plan.toml", PLAN)


def write(path, text):
    path.write_text(text, encoding="utf-8")
    return path


def members(path, count):
    lines = [f"m{i},{100 + i},{2 + i % 5}" for i in range(count)]
    return write(path, "\n".join(["member,wealth,risk_aversion", *lines]))


def test_a_row_equals_the_edited_plan_file_in_its_own_compounding(plan, tmp_path):
    table = write(tmp_path / "t.csv", 'Name;Wealth;market.mean[0];discount\nann;1.250,5;"7,5%";\n')
    (row,) = px.sweep(plan, table, paths=500, seed=3)
    text = PLAN.replace("100", "1250.5").replace("0.06", "0.075")
    edited = px.load_plan(write(tmp_path / "edited.toml", text))
    policy = px.solve(edited)
    result = px.simulate(edited, policy, 500, seed=3)
    assert (row["Name"], row["market.mean[0]"], row["status"]) == ("ann", 0.075, "ok")
    assert row["consumption"] == policy.consumption(1250.5)
    assert row["consumption_error"] == policy.diagnostics.error.consumption
    assert row["utility_mean"] == result.mean
    assert row["final_wealth_p05"] == np.quantile(result.final_fund, 0.05)


def test_tables_in_memory_override_a_plan_object(plan):
    import pandas

    loaded = px.load_plan(plan)
    columns = {"id": ["a", "b"], "limits.max_weight[0]": np.array([0.1, np.nan])}
    rows = [{"id": "a", "limits.max_weight[0]": 0.1}, {"id": "b"}]
    tables = (columns, rows, pandas.DataFrame(columns).set_index("id"))
    first, *others = (px.sweep(loaded, table, **QUICK) for table in tables)
    assert all(other.rows == first.rows for other in others)
    weights = first[f"weights.{loaded.market.names[0]}"]
    assert weights == pytest.approx([0.1, px.solve(loaded).weights(100)[0]])
    assert list(first.to_frame()["id"]) == ["a", "b"]


def test_a_bad_row_loses_no_other(plan, tmp_path, cli):
    lines = ["text,lots,some", "base,,", "#7,-5,3", "gap,#N/A,3", "split,1,000,3", "=1+1,50,2"]
    table = write(tmp_path / "t.csv", "\n".join(["id,wealth,risk_aversion", *lines, "last,,"]))
    outcome = cli("sweep", plan, table, "--paths", 0, "--workers", 1)
    rows = list(csv.DictReader(io.StringIO(outcome.out)))
    assert outcome.code == 1
    assert [row["id"] for row in rows] == ["text", "base", "#7", "gap", "split", "'=1+1", "last"]
    assert [row["status"] == "ok" for row in rows] == [0, 1, 0, 0, 0, 1, 1]
    for row, cause in zip(rows, ["lots", "", "wealth is -5", "row 5", "no heading"], strict=False):
        assert cause in row["error"]
    assert "3 of 7 rows solved" in outcome.err


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("id,welth\na,1", 'Did you mean "wealth"'),
        ("welth,discount\n1,0.02", 'Did you mean "wealth"'),
        ("id,wealth,risk_free\na,1,0.02", "market.risk_free"),
        ("id,wealth,Wealth\na,1,2", "2 columns"),
        ("id,wealth\n", "no rows"),
    ],
)
def test_a_bad_table_is_refused_whole(plan, tmp_path, text, message):
    with pytest.raises(px.InputError, match=message):
        px.sweep(plan, write(tmp_path / "t.csv", text))


def test_columns_of_text_are_carried_wherever_they_stand(plan, tmp_path):
    table = write(tmp_path / "t.csv", "wealth,member,Remarks\n50,Ann,\n60,Bo,left early")
    results = px.sweep(plan, table, paths=0, diagnostics=False)
    assert (results["member"], results["Remarks"]) == (["Ann", "Bo"], [None, "left early"])
    assert results["consumption"][1] == pytest.approx(1.2 * results["consumption"][0])


def test_ranges_of_paths_add_up_to_one_simulation(plan, monkeypatch):
    monkeypatch.setattr(work, "RANGE_PATHS", 3000)
    (row,) = px.sweep(plan, paths=9001, seed=2, diagnostics=False, workers=3)
    loaded = px.load_plan(plan)
    whole = px.simulate(loaded, px.solve(loaded), 9001, seed=2)
    assert row["utility_mean"] == pytest.approx(whole.mean, rel=1e-13)
    assert row["utility_standard_error"] == pytest.approx(whole.standard_error, rel=1e-10)
    assert row["final_wealth_p50"] == pytest.approx(np.median(whole.final_fund), rel=1e-3)
    assert px.sweep(plan, paths=9001, seed=2, diagnostics=False, workers=1).rows == [row]


def test_results_do_not_depend_on_the_executor_or_on_a_killed_process(plan, tmp_path):
    table = members(tmp_path / "t.csv", 12)
    expected = px.sweep(plan, table, workers=1, **QUICK).to_csv()
    with ThreadPoolExecutor(3) as pool:
        assert px.sweep(plan, table, executor=pool, **QUICK).to_csv() == expected
    others = set(multiprocessing.active_children())

    def kill(done):
        if done == 0.25:
            (set(multiprocessing.active_children()) - others).pop().kill()

    killed = px.sweep(plan, table, executor="processes", workers=1, progress=kill, **QUICK)
    assert killed.to_csv() == expected


def test_a_dask_cluster_gives_the_same_table(plan, tmp_path):
    distributed = pytest.importorskip("distributed")
    table = members(tmp_path / "t.csv", 6)
    with distributed.LocalCluster(
        n_workers=2,
        threads_per_worker=1,
        processes=False,
        protocol="tcp://",
        host="127.0.0.1",
        dashboard_address=None,
        scheduler_kwargs={"dashboard_address": "127.0.0.1:0"},
    ) as cluster:
        remote = px.sweep(plan, table, scheduler=cluster.scheduler_address, **QUICK)
    assert remote.to_csv() == px.sweep(plan, table, **QUICK).to_csv()


def test_a_resume_does_only_what_is_left_and_refuses_changes(plan, tmp_path, monkeypatch):
    table, out = members(tmp_path / "t.csv", 8), tmp_path / "out.csv"
    expected = px.sweep(plan, table, **QUICK).to_csv()

    def stop(done):
        if done == 0.5:
            raise KeyboardInterrupt

    with pytest.raises(KeyboardInterrupt):
        px.sweep(plan, table, out=out, progress=stop, **QUICK)
    assert out.read_text().count("pending") == 4
    journal = tmp_path / "out.csv.journal"
    journal.write_bytes(journal.read_bytes() + b'[7, 0, {"solu')
    other_plan = write(tmp_path / "other.toml", PLAN.replace("0.06", "0.07"))
    for arguments, seed, what in (
        ((other_plan, table), 0, "the plan changed"),
        ((plan, members(tmp_path / "u.csv", 9)), 0, "the table changed"),
        ((plan, table), 1, "seed changed"),
    ):
        with pytest.raises(px.InputError, match=what):
            px.sweep(*arguments, out=out, seed=seed, **QUICK)
    solved = []
    monkeypatch.setattr(work, "solve", lambda *a, **k: solved.append(1) or px.solve(*a, **k))
    px.sweep(plan, table, out=out, **QUICK)
    assert (len(solved), out.read_bytes().decode(), journal.exists()) == (4, expected, False)
    with pytest.raises(px.InputError, match="which the sweep reads"):
        px.sweep(plan, table, out=table)


@pytest.mark.skipif(os.name != "posix", reason="needs SIGKILL")
def test_a_killed_command_resumes(plan, tmp_path):
    table, out = members(tmp_path / "t.csv", 60), tmp_path / "out.csv"
    options = ["--out", out, "--paths", "64", "--no-diagnostics", "--workers", "1"]
    with subprocess.Popen(
        [sys.executable, "-m", "pensionx", "sweep", plan, table, *options]
    ) as run:
        while run.poll() is None and not out.exists():
            time.sleep(0.002)
        run.send_signal(signal.SIGKILL)
    px.sweep(plan, table, out=out, **QUICK)
    assert out.read_bytes().decode() == px.sweep(plan, table, **QUICK).to_csv()


def test_tasks_use_one_thread_each(plan, tmp_path, monkeypatch):
    from threadpoolctl import threadpool_info

    seen = set()

    def solve(*arguments, **keys):
        seen.add(keys["threads"])
        seen.update(one["num_threads"] for one in threadpool_info() if one["user_api"] == "blas")
        return px.solve(*arguments, **keys)

    monkeypatch.setattr(work, "solve", solve)
    px.sweep(plan, members(tmp_path / "t.csv", 2), workers=2, **QUICK)
    assert seen == {1}


def test_the_results_never_replace_a_file_that_is_read(plan, tmp_path):
    text = "age,qx\n" + "".join(f"{age},0.5\n" for age in range(95, 105))
    own, other = (write(tmp_path / name, text) for name in ("own.csv", "other.csv"))
    write(plan, "age = 95\n" + PLAN + '[mortality]\ntable = { file = "own.csv" }\n')
    table = write(tmp_path / "rows.csv", "wealth,mortality.table.file\n100,other.csv\n")
    for out in (plan, table, own, other):
        before = out.read_text()
        with pytest.raises(px.InputError, match="which the sweep reads"):
            px.sweep(plan, table, out=out, **QUICK)
        assert out.read_text() == before
