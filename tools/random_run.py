"""Draws random plans, and checks all that applies to each.

`python tools/random_run.py [FIRST] [END]` examines a range of seeds, by default 0 to 1,999. A plan
with a fault is written to `build/faults`. Once it is mended, keep the file in `tests/faults`.
"""

import json
import sys
import tempfile
import time
import warnings
from collections import Counter
from concurrent.futures import ProcessPoolExecutor
from functools import reduce
from pathlib import Path

import numpy as np

import pensionx as px
import random_checks as checks
from pensionx._methods.certificate.scope import is_certifiable
from pensionx._models.features import Feature
from pensionx._models.methods import GRID, REPLAY
from random_features import build, merged, random_keys

FAULTS = Path(__file__).parents[1] / "build" / "faults"
#: With many dates, these would take minutes.
SLOW = {
    Feature.GOAL,
    Feature.SMOOTHING,
    Feature.MOVING_RATE,
    Feature.REGIMES,
    Feature.ANNUITY,
    Feature.STARTING_AGE,
    Feature.GENERAL_LOSS,
    Feature.INCOME_RISK,
    Feature.SCENARIO_SET,
    Feature.TRADING,
}
#: Further solves are made if dates x points x nodes x assets is at most this.
MOST_WORK = 1e7
LEAST_SOLVED = 0.9


def draw(seed):
    """Every fourth plan is large: up to five assets, 1,200 dates or a century of daily steps."""
    if seed % 4 < 3:
        return random_keys(seed)
    sizes = (36_500, 1) if seed % 100 == 99 else ((40, 5), (1200, 1))[seed % 3 == 0]
    return random_keys(seed, *sizes, chances=dict.fromkeys(SLOW, 0), others=0.4)


def toml(value):
    if isinstance(value, dict):
        return "{" + ", ".join(f'"{key}" = {toml(one)}' for key, one in value.items()) + "}"
    if isinstance(value, list):
        return "[" + ", ".join(map(toml, value)) + "]"
    return repr(value) if isinstance(value, float) else json.dumps(value)


def plan_file(keys):
    return "".join(f"{key} = {toml(value)}\n" for key, value in keys.items())


def check_uses(plan, policy, file):
    """Paths, files and replays of a policy with dates."""
    checks.check_paths(plan, policy)
    checks.check_saved(plan, policy, file.with_name("policy.pxp"))
    if not plan._endless and REPLAY.fits(plan):
        checks.check_replay(plan, policy)
    if policy.goal:
        checks.check_goal(plan, policy)
    if plan._layers():
        ours, given = (np.hstack(checks.today(one)) for one in (policy, policy.given()))
        assert np.allclose(ours, given, rtol=1e-7, atol=1e-9), "today's state decides otherwise"


def check_other_solves(keys, plan, policy, turn):
    if plan.limits._has_inequality(plan.market) and turn % 2 == 0:
        checks.distance_from_a_hair_away(keys, policy)
    if plan._features <= checks.PLAIN:
        checks.check_estimate(plan, policy)
        checks.check_tighter(plan, policy)
        if plan.market.assets > 1 and not np.any(plan.market.fee):
            checks.check_order(plan, policy)


def examine(steps, file, turn):
    """Says how the plan was judged, and its certificate's gap. Slow checks wait their `turn`."""
    keys = reduce(merged, steps)
    plan = build(keys)
    file.write_text(plan_file(keys))
    checks.check_routes(steps, plan, file)
    policy = px.solve(plan, threads=1)
    assert np.isfinite(np.hstack(checks.today(policy)[:2])).all(), "a decision is not finite"
    assert not np.isnan([checks.today(policy)[2], *checks.estimate(policy)]).any(), "NaN"
    if plan.current_policy:
        checks.check_rule(plan, file.with_name("rule.pxp"))
    if turn % 10 == 0:
        checks.check_sweep(plan, policy, file)
    if turn % 25 == 1:
        checks.check_report(plan, file)
    if turn % 25 == 2:
        checks.check_what_ifs(plan)
        checks.check_explanation(plan, policy)
    if plan._endless and GRID.fits(plan):
        policy = px.solve(plan, "grid", threads=1)
    if policy.diagnostics.method == "fit":
        checks.check_paths(plan, policy)
        checks.check_saved(plan, policy, file.with_name("policy.pxp"))
        return "fitted", None
    if policy.diagnostics.method != "grid":
        return "solved", None
    check_uses(plan, policy, file)
    resolution = policy.diagnostics.resolution
    dates = resolution.get("iterations") or plan._dates
    is_small = dates * resolution["points"] * resolution["nodes"] * plan.market.assets <= MOST_WORK
    if is_small and not plan._endless:
        check_other_solves(keys, plan, policy, turn)
    # At a high risk aversion, a utility may be beyond the range of floating point.
    is_in_range = not checks.is_saver(plan) or 1e-250 < abs(checks.today(policy)[2]) < 1e250
    if dates <= 40 and is_in_range and is_certifiable(policy.plan):
        return checks.check_certificate(plan, policy)
    if not plan._endless and not (plan._layers() and Feature.SMOOTHING in plan._features):
        checks.check_value(policy.plan, policy)
    return "solved", None


def outcome(steps, turn=0):
    """What `examine` says, or the cause that a refusal names. Raises on any fault."""
    with tempfile.TemporaryDirectory() as folder:
        try:
            return examine(steps, Path(folder) / "plan.toml", turn)
        except (px.InputError, px.SolveError) as error:
            if cause := checks.CAUSES.search(str(error)):
                return f"refused: {cause[0]}", None
            raise


def count_solved(outcomes):
    return sum(not verdict.startswith(("refused", "fault")) for verdict, _ in outcomes)


def report(seed):
    warnings.simplefilter("error")
    try:
        steps = draw(seed)
    except px.InputError as error:
        return f"refused: {checks.CAUSES.search(str(error))[0]}", None
    try:
        return outcome(steps, seed)
    except Exception as error:
        FAULTS.mkdir(parents=True, exist_ok=True)
        (file := FAULTS / f"{seed}.toml").write_text(plan_file(reduce(merged, steps)))
        print(f"{file}: {type(error).__name__}: {error}", flush=True)
        return "fault", None


def timed_report(seed):
    begun = time.process_time()
    return report(seed), time.process_time() - begun


if __name__ == "__main__":
    seeds = range(*map(int, sys.argv[1:] or ["2000"]))
    with ProcessPoolExecutor() as pool:
        found, seconds = zip(*pool.map(timed_report, seeds), strict=True)
    counts = Counter(name for name, _ in found)
    print(*(f"{count:5} {name}" for name, count in counts.most_common()), sep="\n")
    gaps = sorted(
        (gap, seed) for (_, gap), seed in zip(found, seeds, strict=True) if gap is not None
    )
    for share in (0.5, 0.9, 0.99) if gaps else ():
        print(f"{share:.0%} of the gaps are under {gaps[int(share * len(gaps))][0]:.3%}")
    print("The widest:", ", ".join(f"{gap:.1%} (seed {seed})" for gap, seed in gaps[:-6:-1]))
    slowest = sorted(zip(seconds, seeds, strict=True))[:-6:-1]
    print("The slowest:", ", ".join(f"{took:.1f} s (seed {seed})" for took, seed in slowest))
    sys.exit(1 if counts["fault"] or count_solved(found) < LEAST_SOLVED * len(seeds) else 0)
