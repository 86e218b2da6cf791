"""The fit of a rule to a scenario set: its loss and gradient, the whole search, and its growth."""

import os
import subprocess
import sys
from collections.abc import Iterator
from contextlib import contextmanager
from functools import partial
from pathlib import Path

import numpy as np

import pensionx as px
from bench_growth import cost
from fit_baselines import Evaluation, case_of, in_jax, in_numba
from pensionx import _core
from pensionx.core._paths import Run, native_settings
from pensionx.core._runtime import native_target
from timing import Row, require_agreement, speed_up

YEARS = 20


def set_plan(paths: int) -> px.DefinedBenefit:
    """Five assets, whose premiums follow five signals, with trading costs and smoothing."""
    random = np.random.default_rng(1)
    shocks = random.standard_normal((6, paths, YEARS))
    signals = np.zeros((5, paths, YEARS + 1))
    for t in range(YEARS):
        signals[..., t + 1] = 0.8 * signals[..., t] - 0.6 * shocks[:5, :, t]
    risk, reward = np.array([[0.16, 0.14, 0.07, 0.08, 0.05], [0.27, 0.3, 0.2, 0.15, 0.1]])[
        ..., None, None
    ]
    returns = 0.01 + risk * (reward + 0.1 * signals[..., :-1] + 0.8 * shocks[:5] + 0.6 * shocks[5])
    owed = 100 * np.exp(-0.1 * signals[3])
    assets, names = [f"asset {k}" for k in range(5)], [f"signal {k}" for k in range(5)]
    sure = {"cash": np.full((paths, YEARS), 0.01), "paid": np.full((paths, YEARS), 5.3)}
    return px.DefinedBenefit(
        fund=85,
        discount=0.02,
        last_contribution=4,
        trading_cost=[0.002, 0.03, 0.004, 0.001, 0.002],
        weights_today=[0.35, 0.1, 0.15, 0.15, 0.2],
        objective={"loss": "shortfall", "contribution_weight": 0.98, "terminal_weight": 0.14},
        limits={
            "contribution": [0, 8],
            "max_change": 0.5,
            "min_weight": 0,
            "max_weight": [0.6, 0.2, 0.4, 1, 1],
            "cash": [0, 1],
        },
        scenario_set={
            "years": dict(zip(assets, np.maximum(returns, -0.9), strict=True)) | sure,
            "dates": dict(zip(names, signals, strict=True)) | {"owed": owed, "new": 0.03 * owed},
            "assets": assets,
            "cash": "cash",
            "benefit": "paid",
            "liability": "owed",
            "normal_cost": "new",
            "signals": names,
            "held_out": 0,
        },
    )


def in_core(policy: px.Policy, paths: int) -> Evaluation:
    problem = policy.plan._lower(YEARS)
    settings = native_settings(problem, Run(paths, 0, 0, "final", 1, None))
    return partial(
        _core.fit.LossOnTape(problem._native, settings, 0, 1, native_target()).evaluate,
        policy._rule,
    )


@contextmanager
def one_core() -> Iterator[None]:
    """JAX has no setting that holds all of its work to one thread."""
    if not hasattr(os, "sched_setaffinity"):
        yield
        return
    cores = os.sched_getaffinity(0)
    os.sched_setaffinity(0, {max(cores)})
    try:
        yield
    finally:
        os.sched_setaffinity(0, cores)


def added_memory(paths: int) -> float:
    """In MB: the peak of a new process that fits on so many paths, less what it held before."""
    code = f"""
import bench_fit, pensionx, pathlib
def peak():
    return int(pathlib.Path("/proc/self/status").read_text().split("VmHWM:")[1].split()[0])
plan = bench_fit.set_plan({paths})
pathlib.Path("/proc/self/clear_refs").write_text("5")
before = peak()
def stop(done):
    if done > 0.3:
        raise SystemExit(print(peak() - before))
pensionx.solve(plan, threads=1, progress=stop)
"""
    quiet = os.environ | {"MALLOC_MMAP_THRESHOLD_": "65536"}
    printed = subprocess.check_output(
        [sys.executable, "-c", code], cwd=Path(__file__).parent, env=quiet
    )
    return float(printed) / 1e3


def fit() -> Iterator[Row]:
    plan = set_plan(10_000)
    solve = partial(px.solve, plan, threads=1)
    policy = solve()
    ours, case = in_core(policy, 10_000), case_of(policy)
    loss, gradient = ours()
    work = "A fitted rule's loss and gradient, 10,000 paths of 20 years"
    with one_core():
        for name, theirs in (("a numba loop", in_numba(case)), ("compiled JAX", in_jax(case))):
            other, slopes = theirs()
            require_agreement(f"The loss in {name}", other / loss, 1, 1e-5)
            # Today's decision can lie on a kink, where either slope is right.
            gap = np.abs(slopes - gradient)[gradient.size // YEARS :].max()
            require_agreement(f"The gradient in {name}", gap / loss, 0, 1e-3)
            yield speed_up(work, name, ours, theirs, 4)

    def hundred() -> None:
        for _ in range(100):
            ours()

    yield cost("The whole fit on those paths", "100 such evaluations", solve, hundred, 3, 3)
    large = partial(px.solve, set_plan(100_000), threads=1)
    yield cost("The whole fit on 100,000 paths", "10,000 paths", large, solve, 12, 1)
    if sys.platform == "linux":
        small, big = added_memory(10_000), added_memory(100_000)
        detail = f"{big:.0f} MB / {small:.0f} MB"
        yield Row("Its memory", "10,000 paths", detail, big / small, 11, at_most=True)


BENCHMARKS = (fit,)
