"""What a further state costs, beside the same plan without one."""

from collections.abc import Iterator
from functools import partial

import numpy as np

import pensionx as px
from bench_growth import cost
from cases import CAPPED
from timing import Row, require_agreement

PATHS = 100_000

#: A closed plan that holds equities and 20-year bonds, with yearly steps.
MOVING = px.DefinedBenefit(
    fund=88,
    cash_flows={"values": (6 * np.exp(-(((np.arange(60) - 8) / 24) ** 2))).tolist()},
    valuation_spread=0.005,
    short_rate={
        "today": 0.035,
        "mean": 0.035,
        "speed": 0.1,
        "volatility": 0.01,
        "price_of_risk": 0.1,
        "correlation": [-0.1],
        "bond_maturities": [20],
    },
    market={"premium": [0.04], "volatility": [0.16]},
    objective={"loss": "shortfall", "contribution_weight": 0.98, "terminal_weight": 0.1},
    limits={"contribution": [0, 3], "min_weight": 0, "cash": [0, 1]},
    discount=0.03,
    horizon=20,
    steps_per_year=1,
)


def with_regimes(plan: px.DefinedBenefit, count: int) -> px.DefinedBenefit:
    """Regimes from the plan's own volatility to one and a half times it."""
    transition = 0.2 / count + 0.8 * np.eye(count)
    regimes = [
        {
            "name": f"regime {k}",
            "transition": transition[k].tolist(),
            "market": {"volatility": np.multiply(plan.market.volatility, scale).tolist()},
        }
        for k, scale in enumerate(np.linspace(1, 1.5, count))
    ]
    return plan.replace(regimes=regimes, regime="regime 0")


def without_rate(plan: px.DefinedBenefit) -> px.DefinedBenefit:
    """The same assets and cash flows, at a rate that never moves."""
    kept = ("fund", "cash_flows", "objective", "limits", "discount", "horizon", "steps_per_year")
    market = {
        key: getattr(plan.market, key) for key in ("risk_free", "mean", "volatility", "correlation")
    }
    return px.DefinedBenefit(
        **{key: getattr(plan, key) for key in kept},
        market=market,
        valuation_rate=plan.valuation_rate,
    )


def beside(
    name: str, plan: px.DefinedBenefit, plain: px.DefinedBenefit, most: float
) -> Iterator[Row]:
    solve = partial(px.solve, threads=1)
    yield cost(
        f"Solving {name}", "one state", partial(solve, plan), partial(solve, plain), most, 15
    )
    policy = solve(plan)
    run, plainly = (
        partial(px.simulate, *pair, PATHS, threads=1, keep="final")
        for pair in ((plan, policy), (plain, solve(plain)))
    )
    result = run()
    require_agreement(name, result.mean, policy.value(plan.fund), 5 * result.standard_error)
    yield cost(f"Simulating {name}", "one state", run, plainly, 2.5)


def states() -> Iterator[Row]:
    for count in (2, 4):
        yield from beside(f"{count} regimes", with_regimes(CAPPED, count), CAPPED, 1.3 * count)
    for name, steps in (("yearly", 1), ("monthly", 12)):
        plan = MOVING.replace(steps_per_year=steps)
        yield from beside(f"a moving rate, {name}", plan, without_rate(plan), 12)


BENCHMARKS = (states,)
