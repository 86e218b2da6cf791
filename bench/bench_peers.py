"""Against what users would use instead. HARK and numba come with the `bench` extra."""

import os
from collections.abc import Callable, Iterator
from dataclasses import replace
from functools import partial
from unittest.mock import patch

import numpy as np

import pensionx as px
from cases import CAPPED, JIN, long_only
from timing import Row, require_agreement, speed_up

MERTON = px.DefinedContribution(
    wealth=20,
    risk_aversion=3.5,
    discount=0.02,
    horizon=4,
    terminal_weight=12.0**-3.5,
    market={"risk_free": 0.02, "mean": [0.05], "volatility": [0.15]},
)
EARNER = MERTON.replace(
    wealth=5,
    income=1,
    risk_aversion=4.5,
    discount=0.04,
    horizon=60,
    steps_per_year=1,
    terminal_weight=0,
    limits={"min_wealth": 0, "min_weight": 0, "cash": [0, 1]},
)

#: High-school graduates in Cocco, Gomes and Maenhout (2005), from 20 to 100. A Gompertz law stands
#: in for their life table.
_AGES = np.minimum(np.arange(20, 101), 65)
_WAGES = np.exp(0.5304 + 0.1682 * _AGES - 0.00323 * _AGES**2 + 0.00002 * _AGES**3)
LIFE_CYCLE = EARNER.replace(
    age=20,
    horizon=81,
    wealth=10,
    risk_aversion=10,
    discount=-np.log(0.96),
    income=_WAGES * np.where(np.arange(20, 101) > 65, 0.6821, 1),
    income_risk={"permanent": 0.0106**0.5, "transitory": 0.0738**0.5, "years": 46},
    insurance=False,
    mortality={"gompertz": {"mode": 85, "dispersion": 11}},
    market={"risk_free": np.log(1.02), "mean": [np.log(1.06)], "volatility": [0.157 / 1.06]},
)


def decisions(policy: px.Policy, wealth: np.ndarray) -> np.ndarray:
    return np.array([policy.consumption(wealth), policy.weights(wealth)[:, 0]])


def distance(found: np.ndarray, exact: np.ndarray) -> np.ndarray:
    """The largest relative error in consumption, and the largest error in the weight."""
    return np.array([np.abs(found[0] / exact[0] - 1).max(), np.abs(found[1] - exact[1]).max()])


def cheapest(
    plan: px.DefinedBenefit | px.DefinedContribution,
    nodes: int,
    is_enough: Callable[[px.Policy], bool],
) -> partial[px.Policy]:
    """The solve with the fewest points that is accurate enough, as are those with a few more."""
    solves = [
        partial(px.solve, plan, points=points, nodes=nodes, threads=1)
        for points in range(20, 610, 10)
    ]
    enough = [is_enough(solve()) for solve in solves]
    return next(solve for k, solve in enumerate(solves) if all(enough[k : k + 3]))


def compiled_recursion() -> Iterator[Row]:
    import numba_baselines

    grid, against = np.linspace(10, 32, 601), "the same recursion in numba"
    ours = partial(px.solve, JIN, "grid", grid=grid, nodes=9, threads=1)
    theirs = partial(numba_baselines.backward_recursion, JIN, grid, 9)
    today = np.interp(JIN.fund, *theirs()[0, :2])
    require_agreement("contribution", ours().contribution(JIN.fund), today, 1e-8 * today)
    yield speed_up(
        "Jin's base case, where any grid is exact: 601 points, 9 nodes",
        against,
        ours,
        theirs,
        5,
        25,
    )

    funds, exact = np.linspace(70, 110, 81), px.solve(CAPPED, points=6000, nodes=63)

    def errors(contribution: np.ndarray, weight: np.ndarray) -> np.ndarray:
        gaps = contribution / exact.contribution(funds) - 1, weight - exact.weights(funds)[:, 0]
        return np.abs(gaps).max(axis=1)

    theirs = partial(numba_baselines.backward_recursion, CAPPED, np.linspace(20, 220, 601), 15)
    knots, flow, holding, _ = theirs()[0]
    paid = np.interp(funds, knots, flow)
    allowed = errors(paid, np.interp(funds, knots, holding) / (funds + paid * CAPPED.step))
    require_agreement("the capped plan's policy", allowed.max(), 0, 0.01)
    ours = cheapest(
        CAPPED,
        15,
        lambda one: (errors(one.contribution(funds), one.weights(funds)[:, 0]) <= allowed).all(),
    )
    work = f"The capped shortfall plan: {ours.keywords['points']} points, 15 nodes"
    yield speed_up(
        work, f"{against} on 601 points, at equal error ({allowed.max():.0e})", ours, theirs, 5, 25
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

    plan, funds, nodes = long_only(5), np.linspace(20, 219, 200), 1024
    theirs = partial(value_iteration, plan, funds, nodes)
    ours = partial(px.solve, plan, threads=1)
    choices, values = theirs()
    policy, today = ours(), np.searchsorted(funds, plan.fund)
    require_agreement("value", policy.value(plan.fund), values[today], 2e-3 * values[today])
    require_agreement(
        "weights", np.abs(policy.weights(plan.fund) - choices[today, 1:]).max(), 0, 0.01
    )
    against = "value iteration with SciPy's SLSQP, on 200 points and 1,024 nodes"
    yield speed_up("Five assets, long-only, 30 years", against, ours, theirs, 1000, rounds=3)


def hark_merton() -> Iterator[Row]:
    import hark_baselines as hark

    hark.keep_freed_memory()
    wealth = np.linspace(1, 40, 40)
    agent = hark.consumer(MERTON, 48, 9, aXtraCount=600, aXtraMax=45, ShareCount=5)
    ours = partial(px.solve, MERTON, threads=1)
    row = speed_up("Merton at risk aversion 3.5: 48 dates", "HARK", ours, agent.solve, 150, 15)
    exact = decisions(px.analytic.discrete(MERTON), wealth)
    own, theirs = (
        distance(found, exact).max()
        for found in (decisions(ours(), wealth), hark.decisions(agent, MERTON, wealth))
    )
    require_agreement("Merton's policy", theirs, 0, 1e-3)
    yield replace(row, against=f"HARK on 600 points (error {theirs:.0e}; ours {own:.0e})")


def hark_earner() -> Iterator[Row]:
    import hark_baselines as hark

    hark.keep_freed_memory()
    wealth = np.linspace(1, 40, 40)
    agent = hark.consumer(EARNER, 59, 7, aXtraCount=200, aXtraMax=200, ShareCount=12)
    agent.solve()
    exact = decisions(px.solve(EARNER, points=8000, nodes=31), wealth)
    theirs = distance(hark.decisions(agent, EARNER, wealth), exact)
    require_agreement("the earner's policy", theirs.max(), 0, 0.02)
    ours = cheapest(
        EARNER, 7, lambda one: (distance(decisions(one, wealth), exact) <= theirs).all()
    )
    against = f"HARK at equal error ({theirs[0]:.0e} in consumption, {theirs[1]:.0e} in weight)"
    yield speed_up(
        f"A saver with income at risk aversion 4.5: 60 dates, {ours.keywords['points']} points",
        against,
        ours,
        agent.solve,
        150,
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


def hark_life_cycle() -> Iterator[Row]:
    import hark_baselines as hark

    hark.keep_freed_memory()
    plan, dates, wealth = LIFE_CYCLE, (0, 15, 30, 45, 60), np.linspace(0.5, 20, 40)

    def by_age(policy: px.Policy) -> np.ndarray:
        usual = np.repeat(np.take(plan.income.values, dates), wealth.size)
        funds, times = usual * np.tile(wealth, len(dates)), np.repeat(dates, wealth.size)
        weights = policy.weights(funds, times)[:, 0]
        return np.array([policy.consumption(funds, times) / usual, weights])

    agent = hark.life_cycle(plan, 5, aXtraCount=200, aXtraMax=200, ShareCount=12)
    agent.solve()
    exact = by_age(px.solve(plan, points=3000, nodes=625))
    found = np.hstack([hark.life_cycle_decisions(agent, date, wealth) for date in dates])
    theirs = distance(found, exact)
    require_agreement("the life cycle's policy", theirs.max(), 0, 0.02)
    ours = cheapest(plan, 16, lambda one: (distance(by_age(one), exact) <= theirs).all())
    against = f"HARK at equal error ({theirs[0]:.0e} in consumption, {theirs[1]:.0e} in weight)"
    work = f"Cocco, Gomes and Maenhout's life cycle: 81 dates, {ours.keywords['points']} points"
    yield speed_up(work, against, ours, agent.solve, 100, 15)
    simulate = partial(px.simulate, plan, ours(), 100_000, threads=1, keep="final")
    theirs = partial(hark.simulate, agent, 100_000, 80)
    yield speed_up("Simulating 100,000 such lives", "HARK", simulate, theirs, 30, 3)


BENCHMARKS = (
    compiled_recursion,
    compiled_paths,
    five_assets,
    hark_merton,
    hark_earner,
    hark_life_cycle,
)
