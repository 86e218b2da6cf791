"""Hash the simulator's results, to show that a change leaves every bit as it was.

    python tools/path_digests.py > before.txt
    python tools/path_digests.py before.txt     # after the change

Each case runs on every vector target of this processor, and all must agree. Optimal policies are
solved first, so a change to the solver moves the digests too.
"""

import hashlib
import os
import sys
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import numpy as np

import pensionx as px
from pensionx._models.plan import Plan
from pensionx.core import vector_targets

PATHS = 700
SERIES = "fund funded_ratio contribution consumption death_sum weights liability rate regime"

LONG_ONLY = {"min_weight": 0, "cash": [0, 1]}
ONE_ASSET = {"risk_free": 0.03, "mean": [0.075], "volatility": [0.17]}
SPONSOR = px.DefinedBenefit(
    fund=85,
    liability=100,
    benefit=6,
    valuation_rate=0.06,
    growth=0.02,
    discount=0.04,
    horizon=6,
    steps_per_year=1,
    market=ONE_ASSET,
    objective={"loss": "shortfall", "contribution_weight": 0.95, "terminal_weight": 0.1},
    limits={"contribution": [1, 7], **LONG_ONLY},
)
SAVER = px.DefinedContribution(
    age=60,
    wealth=200,
    risk_aversion=3,
    discount=0.02,
    steps_per_year=1,
    insurance=False,
    need=17,
    retirement_age=63,
    salary=30,
    premium_rate=0.1,
    mortality={"table": px.LifeTable(first_age=60, q=np.minimum(0.01 * 1.6 ** np.arange(11), 1))},
    market=ONE_ASSET,
    limits=LONG_ONLY,
)

Keys = dict[str, Any]
JUMPS: Keys = {"market": {"jumps": {"rate": 0.4, "mean": -0.2, "volatility": 0.15}}}
HISTORY = np.expm1(np.linspace(-0.3, 0.4, 30))[:, None]
TWO_ASSETS = {"mean": [0.04, 0.08], "volatility": [0.06, 0.2], "correlation": [[1, 0.2], [0.2, 1]]}
RISK: Keys = {"liability_risk": {"volatility": 0.05, "correlation": [0.4]}}
CLOSED: Keys = {"liability": None, "benefit": None, "cash_flows": {"values": [9] * 20}}
REGIMES: Keys = {
    "regime": "calm",
    "regimes": [
        {"name": "calm", "transition": [0.8, 0.2]},
        {"name": "rough", "transition": [0.5, 0.5], "market": {"risk_free": 0.0}},
    ],
}
SHORT_RATE: Keys = {
    "market": {"risk_free": None},
    "short_rate": {"today": 0.03, "mean": 0.04, "speed": 0.1, "volatility": 0.01},
}
RATE = CLOSED | SHORT_RATE | {"valuation_rate": None, "valuation_spread": 0.02}
SMOOTH: Keys = {
    "last_contribution": 3,
    "limits": {"max_change": 0.5},
    "objective": {"change_weight": 2},
}
WAGE_RISK: Keys = {"income_risk": {"permanent": 0.1, "transitory": 0.2}}
BEQUEST: Keys = {"insurance": True, "bequest_weight": 2}

SPREAD: Keys = {"weights": [0.6], "amortisation_years": 6}
LAYERS = SPREAD | {
    "layers": True,
    "smoothing_years": 4,
    "smoothing_corridor": 0.1,
    "surplus_years": 10,
    "unrecognised_gains": [-3, 1, 0.5],
    "existing_layers": [{"balance": 12, "years": 9}],
    "schedule": [4],
    "triggers": [{"funded": 0.95, "weights": [0.3]}],
    "lock_in": True,
}
WITHDRAWAL: Keys = {"withdrawal": "fixed-amount", "rate": 0.2, "weights": [0.6]}

#: A plan, its changes, and the keys of a current policy, or None for the optimum.
CASES: dict[str, tuple[Plan, list[Keys], Keys | None]] = {
    "plain": (SPONSOR, [], None),
    "two assets, quarterly": (SPONSOR, [{"market": TWO_ASSETS, "steps_per_year": 4}], None),
    "exhausted fund": (SPONSOR, [{"fund": 5}], None),
    "run-off": (SPONSOR, [CLOSED | {"cash_flows": {"values": [20] * 6}}], None),
    "random liability": (SPONSOR, [RISK], None),
    "random benefits": (SPONSOR, [{"benefit_volatility": 1}], None),
    "jumps": (SPONSOR, [JUMPS], None),
    "bootstrap": (SPONSOR, [{"market": px.Market(risk_free=0.03, scenarios=HISTORY)}], None),
    "goal": (SPONSOR, [{"objective": None, "goal": {"floor": 0.6}}], None),
    "regimes": (SPONSOR, [REGIMES], None),
    "regimes, jumps, random liability": (SPONSOR, [JUMPS, REGIMES, RISK], SPREAD),
    "rate": (SPONSOR, [RATE], None),
    "rate, random liability": (SPONSOR, [RATE, RISK], SPREAD),
    "rate, random benefits": (SPONSOR, [RATE, {"benefit_volatility": 1}], SPREAD),
    "smoothing": (SPONSOR, [SMOOTH], None),
    "smoothing, random liability": (SPONSOR, [SMOOTH, RISK], None),
    "smoothing, exhausted fund": (SPONSOR, [SMOOTH, {"fund": 5}], SPREAD),
    "smoothing, regimes": (SPONSOR, [SMOOTH, REGIMES], SPREAD),
    "smoothing, rate": (SPONSOR, [SMOOTH, RATE], SPREAD),
    "layers": (SPONSOR, [{"steps_per_year": 4}], LAYERS),
    "layers, random liability": (SPONSOR, [RISK], LAYERS),
    "layers, regimes": (SPONSOR, [REGIMES], LAYERS),
    "layers, rate": (SPONSOR, [RATE], LAYERS),
    "layers, smoothing": (SPONSOR, [SMOOTH], LAYERS),
    "saver": (SAVER, [], None),
    "saver, bequest": (SAVER, [BEQUEST], None),
    "saver, wage risk": (SAVER, [WAGE_RISK], None),
    "saver, regimes": (SAVER, [REGIMES, BEQUEST], None),
    "saver, rate": (SAVER, [SHORT_RATE, BEQUEST], None),
    "withdrawal": (SAVER, [], WITHDRAWAL),
    "withdrawal, wage risk": (SAVER, [WAGE_RISK], WITHDRAWAL),
    "withdrawal, regimes": (SAVER, [REGIMES], WITHDRAWAL),
    "withdrawal, rate": (SAVER, [SHORT_RATE], WITHDRAWAL),
}


def results(plan: Plan, policy: px.Policy) -> Iterator[Any]:
    """Every array that a simulation gives, at each level of detail."""
    for keep in ("final", "summary", "paths"):
        result = px.simulate(plan, policy, PATHS, seed=3, threads=1, keep=keep)
        raw = result._raw
        yield from (raw.loss, raw.final_fund, raw.left_grid, raw.exhausted)
        yield from raw._ledger or raw._hardship or ()
        for name in SERIES.split() if keep != "final" else ():
            if series := getattr(result, name, None):
                yield from (series.mean, series.sd, series._sample)
    is_sponsor = isinstance(plan, px.DefinedBenefit)
    splits = is_sponsor and not getattr(plan, "goal", None)
    run = result._run._replace(paths=1, traces=True, splits_loss=splits, net_of_growth=is_sponsor)
    one = policy._paths(plan, plan._dates, run)
    yield from (one.final_fund, one._trace, one._flow_loss if splits else 0)


def digest(plan: Plan, policy: px.Policy, target: str) -> str:
    os.environ["PENSIONX_VECTOR_TARGET"] = target
    hashed = hashlib.sha256()
    for values in results(plan, policy):
        hashed.update(np.asarray(values, dtype=np.float64).tobytes())
    return hashed.hexdigest()[:16]


def digests() -> Iterator[str]:
    for name, (plan, changes, rule) in CASES.items():
        for keys in changes:
            plan = plan.replace(**keys)
        assert isinstance(plan, px.DefinedBenefit | px.DefinedContribution)
        policy = px.solve(plan, threads=1) if rule is None else px.rules.current(plan, **rule)
        found = {digest(plan, policy, target) for target in vector_targets()}
        yield f"{found.pop() if len(found) == 1 else 'TARGETS DISAGREE'}  {name}"


def main(before: str | None = None) -> int:
    lines = list(digests())
    known = Path(before).read_text().splitlines() if before else lines
    wrong = [line for line in lines if line not in known or line.startswith("TARGETS")]
    print(*(wrong if before else lines), sep="\n")
    print(f"{len(wrong)} of {len(lines)} cases differ.", file=sys.stderr)
    return bool(wrong)


if __name__ == "__main__":
    sys.exit(main(*sys.argv[1:]))
