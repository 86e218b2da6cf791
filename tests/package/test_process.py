"""Behaviour as a process: forking, Ctrl-C and progress."""

import math
import signal
import subprocess
import sys
from pathlib import Path

import pytest

import pensionx as px
from plans import capped


def start(script):
    return subprocess.Popen(
        [sys.executable, "-c", "import os, pensionx as px\nfrom plans import *\n" + script],
        cwd=Path(__file__).parents[1],
        stdout=subprocess.PIPE,
        stderr=subprocess.PIPE,
        text=True,
    )


def test_a_forked_child_can_use_threads_too():
    process = start(
        "plan = capped()\n"
        "run = lambda: px.simulate(plan, px.solve(plan, threads=2), 20000, threads=2).mean\n"
        "before = run()\n"
        "if os.fork() == 0:\n"
        "    import signal; signal.alarm(50); os._exit(int(run() != before))\n"
        "print(os.wait()[1], run() == before)"
    )
    assert process.communicate(timeout=60)[0].split() == ["0", "True"]


@pytest.mark.parametrize(
    "work",
    [
        "px.solve(three_assets(horizon=900), points=20000, nodes=50000, progress=say)",
        "policy = px.solve(jin(horizon=900), points=8)\n"
        "px.simulate(policy.plan, policy, 10**7, keep='final', progress=say)",
    ],
)
def test_ctrl_c_stops_work_that_would_take_hours(work):
    # A shell's background job inherits an ignored SIGINT.
    process = start(
        "import signal; signal.signal(signal.SIGINT, signal.default_int_handler)\n"
        f"say = lambda done: print(done, flush=True)\n{work}"
    )
    try:
        process.stdout.readline()
        process.send_signal(signal.SIGINT)
        assert "KeyboardInterrupt" in process.communicate(timeout=30)[1]
    finally:
        process.kill()


def test_progress_rises_and_its_exceptions_reach_the_caller():
    reports = []

    def stop_at_the_third(done):
        reports.append(done)
        if len(reports) == 3:
            raise LookupError

    with pytest.raises(LookupError):
        px.solve(capped(horizon=1000), points=100_000, progress=stop_at_the_third)
    assert 0 <= reports[0] <= reports[1] <= reports[2] < 1


@pytest.mark.parametrize(
    ("changes", "options"),
    [
        ({"horizon": 10}, {"method": "fit", "paths": 20_000}),
        ({"horizon": 3}, {"method": "grid", "tolerance": 1e-5}),
        ({"horizon": math.inf}, {"method": "hjb"}),
        ({"horizon": math.inf}, {"method": "hjb", "tolerance": 1e-5}),
    ],
)
def test_progress_rises_to_its_end_under_each_method(changes, options):
    reports = []
    px.solve(capped(**changes), **options, progress=reports.append)
    assert reports == sorted(reports)
    assert 0 <= reports[0] <= reports[-1] == 1


@pytest.mark.parametrize("name", ["public-plan-goal", "couple"])
def test_progress_never_falls_and_reaches_its_end(name):
    plan = px.load_plan(Path(__file__).parents[2] / "examples" / f"{name}.toml")
    solving, simulating = [], []
    policy = px.solve(plan, progress=solving.append)
    px.simulate(plan, policy, 2000, progress=simulating.append)
    for reports in (solving, simulating):
        assert reports == sorted(reports)
        assert 0 <= reports[0] <= reports[-1] == 1
