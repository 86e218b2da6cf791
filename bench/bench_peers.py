"""Against what users would use instead. HARK and numba come with the `bench` extra."""

import os
from collections.abc import Iterator
from dataclasses import replace
from functools import partial
from unittest.mock import patch

import numpy as np

import pensionx as px
from cases import CAPPED, JIN, long_only
from timing import Row, require_agreement, speed_up

MERTON = px.DefinedContribution(
    wealth=20,
    risk_aversion=3,
    discount=0.02,
    horizon=4,
    terminal_weight=12.0**-3,
    market={"risk_free": 0.02, "mean": [0.05], "volatility": [0.15]},
)
EARNER = MERTON.replace(
    wealth=5,
    income=1,
    risk_aversion=5,
    discount=0.04,
    horizon=60,
    steps_per_year=1,
    terminal_weight=0,
    limits={"min_wealth": 0, "min_weight": 0, "cash": [0, 1]},
)


def decisions(policy: px.Policy, wealth: np.ndarray) -> np.ndarray:
    return np.array([policy.consumption(wealth), policy.weights(wealth)[:, 0]])


def distance(found: np.ndarray, exact: np.ndarray) -> np.ndarray:
    """The largest relative error in consumption, and the largest error in the weight."""
    return np.array([np.abs(found[0] / exact[0] - 1).max(), np.abs(found[1] - exact[1]).max()])


def compiled_recursion() -> Iterator[Row]:
    import numba_baselines

    for name, plan, grid, nodes in (
        ("Jin's base case", JIN, np.linspace(10, 32, 601), 9),
        ("the capped shortfall plan", CAPPED, np.linspace(20, 220, 601), 15),
    ):
        ours = partial(px.solve, plan, "grid", grid=grid, nodes=nodes, threads=1)
        theirs = partial(numba_baselines.backward_recursion, plan, grid, nodes)
        today = np.interp(plan.fund, *theirs()[0, :2])
        require_agreement("contribution", ours().contribution(plan.fund), today, 1e-3 * today)
        yield speed_up(
            f"Solving {name}, {nodes} nodes", "the same recursion in numba", ours, theirs, 4, 25
        )


def compiled_paths() -> Iterator[Row]:
    import numba_baselines

    policy = px.solve(CAPPED)
    ours = partial(px.simulate, CAPPED, policy, 100_000, threads=1, keep="final")
    theirs = partial(numba_baselines.CompiledPathLoop(CAPPED, policy).losses, 100_000, seed=1)
    result = ours()
    require_agreement("mean loss", result.mean, theirs().mean(), 6 * result.standard_error)
    for target, goal in (("avx512", 4), ("avx2", 3)):
        if target in px.core.vector_targets():
            with patch.dict(os.environ, PENSIONX_VECTOR_TARGET=target):
                row = speed_up(
                    f"100,000 paths of the capped plan, {target}",
                    "numba, `fastmath`",
                    ours,
                    theirs,
                    goal,
                )
            yield row


def five_assets() -> Iterator[Row]:
    from scipy_baselines import value_iteration

    plan, funds, nodes = long_only(5), np.linspace(20, 220, 101), 126
    theirs = partial(value_iteration, plan, funds, nodes)
    ours = partial(px.solve, plan, grid=funds, nodes=nodes, threads=1)
    choices, values = theirs()
    policy, today = ours(), np.searchsorted(funds, plan.fund)
    require_agreement("value", policy.value(plan.fund), values[today], 2e-3 * values[today])
    require_agreement(
        "weights", np.abs(policy.weights(plan.fund) - choices[today, 1:]).max(), 0, 0.01
    )
    work = "Five assets, long-only: 30 dates, 101 points, 168 nodes"
    yield speed_up(work, "value iteration with SciPy's SLSQP", ours, theirs, 500, rounds=3)


def hark_merton() -> Iterator[Row]:
    import hark_baselines as hark

    hark.keep_freed_memory()
    wealth = np.linspace(1, 40, 40)
    agent = hark.consumer(MERTON, 48, 9, aXtraCount=600, aXtraMax=45, ShareCount=5)
    ours = partial(px.solve, MERTON, points=600, nodes=9, threads=1)
    row = speed_up("Merton: 48 dates, 600 points, 9 nodes", "HARK", ours, agent.solve, 100, 15)
    exact = decisions(px.analytic.discrete(MERTON), wealth)
    own, theirs = (
        distance(found, exact).max()
        for found in (decisions(ours(), wealth), hark.decisions(agent, MERTON, wealth))
    )
    require_agreement("Merton's policy", theirs, 0, 1e-3)
    yield replace(row, against=f"HARK (error {theirs:.0e}; ours {own:.0e})")


def hark_earner() -> Iterator[Row]:
    import hark_baselines as hark

    hark.keep_freed_memory()
    wealth = np.linspace(1, 40, 40)
    agent = hark.consumer(EARNER, 59, 7, aXtraCount=200, aXtraMax=200, ShareCount=12)
    agent.solve()
    exact = decisions(px.solve(EARNER, points=8000, nodes=31), wealth)
    theirs = distance(hark.decisions(agent, EARNER, wealth), exact)
    require_agreement("the earner's policy", theirs.max(), 0, 0.02)
    for points in range(40, 2000, 20):
        ours = partial(px.solve, EARNER, points=points, nodes=7, threads=1)
        if (distance(decisions(ours(), wealth), exact) <= theirs).all():
            break
    against = f"HARK at equal error ({theirs[0]:.0e} in consumption, {theirs[1]:.0e} in weight)"
    yield speed_up(
        f"A saver with income and no borrowing: 60 dates, {points} points",
        against,
        ours,
        agent.solve,
        100,
        15,
    )
    simulate = partial(px.simulate, EARNER, ours(), 100_000, threads=1, keep="final")
    yield speed_up(
        "Simulating 100,000 such savers",
        "HARK",
        simulate,
        partial(hark.simulate, agent, 100_000, 59),
        30,
        3,
    )


BENCHMARKS = (compiled_recursion, compiled_paths, five_assets, hark_merton, hark_earner)
