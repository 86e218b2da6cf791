"""What must hold where features meet, checked on random plans with the certificate as the judge.

`python tools/combined_run.py [FIRST] [END]` examines a range of seeds, by default 0 to 1,999.
"""

import json
import math
import pickle
import re
import sys
import tempfile
import warnings
from collections import Counter
from concurrent.futures import ProcessPoolExecutor
from functools import reduce
from pathlib import Path

import numpy as np

import pensionx as px
from pensionx._certificate.scope import is_certifiable
from pensionx._io.saved_plan import _agrees
from pensionx._models.features import Feature
from pensionx._models.methods import REPLAY
from pensionx._policy.achieved import tail_terms
from pensionx._policy.saving import storable
from pensionx._report.models import report_class
from pensionx._report.report import Request
from random_features import build, merged, random_keys
from random_run import (
    CAUSES,
    check_value,
    estimate,
    follow,
    is_saver,
    slack,
    start,
    today,
    warns_of_error,
)

#: Beside the causes of any plan, these belong to features.
FEATURE_CAUSES = re.compile(
    f"{CAUSES.pattern}|goal.floor is|loss of this endless plan is infinite|goal.* needs"
    "|share in .* has no bound|floors and limits together"
)
#: These rules are no policy for their plan, or cannot be stored, and must say why.
OF_RULES = re.compile(
    "cannot be saved|remembers|depends on the path|breaks|outside|ruins|current_policy"
)


def toml(value):
    if isinstance(value, dict):
        return "{" + ", ".join(f"{key} = {toml(one)}" for key, one in value.items()) + "}"
    if isinstance(value, list):
        return "[" + ", ".join(map(toml, value)) + "]"
    return repr(value) if isinstance(value, float) else json.dumps(value)


def unless_refused(causes, work):
    try:
        return work()
    except (px.InputError, px.SolveError) as error:
        if not causes.search(str(error)):
            raise
    return None


def check_routes(steps, plan, file):
    """A file, a pickle and a chain of `replace` all give the plan that its keys do."""
    assert px.load_plan(file) == plan, "the plan file gives another plan"
    assert pickle.loads(pickle.dumps(plan)) == plan, "the pickle gives another plan"
    assert plan.replace() == plan, "an empty replace changes the plan"
    if steps[0]["compounding"] == "continuous":
        replaced = reduce(lambda one, keys: one.replace(**keys), steps[1:], build(steps[0]))
        # A shared market is kept as it was typed, and so may differ in form.
        ours, theirs = (one.model_dump(exclude={"base_market"}) for one in (plan, replaced))
        assert _agrees(storable(ours), storable(theirs)), "replace gives another plan"


def check_paths(plan, policy):
    """Each date's limits hold on every path."""
    result = follow(plan, policy, 100, keep="paths")
    weights = result.weights.paths
    fund = (result.wealth if is_saver(plan) else result.fund).paths
    assert np.isfinite(fund).all(), "a fund is not finite"
    for year, market, limits in plan._eras:
        later = [first for first, *_ in plan._eras if first > year]
        during = (result.times[:-1] >= year - 1e-9) & (
            result.times[:-1] < min(later, default=math.inf) - 1e-9
        )
        held = weights[:, during][fund[:, 1:][:, during] > 0]
        shares = np.column_stack([held, 1 - held.sum(axis=1)])
        low, high = limits._ranges(market).T
        assert ((shares >= low - 1e-6) & (shares <= high + 1e-6)).all(), "a share breaks its limits"
    if is_saver(plan):
        assert (result.consumption.paths >= 0).all(), "consumption is negative"


def check_saved(plan, policy, file):
    if unless_refused(OF_RULES, lambda: policy.save(file) or True):
        loaded = px.load_policy(file)
        ours, theirs = (follow(plan, one, 50, keep="final").final_fund for one in (policy, loaded))
        assert loaded.plan == policy.plan, "the policy file gives another plan"
        assert np.allclose(ours, theirs, rtol=1e-7, atol=1e-9 * start(plan)), (
            "the saved policy differs"
        )


def check_replay(plan, policy):
    """The simulator's own returns, given back to it, lead to the same funds."""
    market, dates = plan.market, plan._dates
    if plan._features & {Feature.JUMPS, Feature.EMPIRICAL_RETURNS, Feature.MARKET_CHANGES}:
        return
    if np.linalg.cond(market.covariance) > 1e6:
        return
    shocks = [px.core.normal_shocks(50, dates, source=i, seed=7) for i in range(market.assets)]
    logs = np.stack(shocks, -1) @ np.linalg.cholesky(market.covariance * plan.step).T
    returns = np.expm1(logs + (np.array(market.mean) - np.diag(market.covariance) / 2) * plan.step)
    ours = follow(plan, policy, 50, keep="final").final_fund
    theirs = follow(plan, policy, 50, keep="final", returns=returns).final_fund
    scale = max(np.abs(ours).max(), start(plan))
    assert np.median(np.abs(ours - theirs)) <= 1e-5 * scale, "a replay differs"


def check_sweep(plan, policy, file):
    key, payment = ("wealth", "consumption") if is_saver(plan) else ("fund", "contribution")
    row = px.sweep(file, {key: [getattr(plan, key)]}, paths=0, diagnostics=False, workers=1).rows[0]
    assert row["status"] == "ok", row["error"]
    assert math.isclose(
        row[payment], today(policy)[0], rel_tol=1e-9, abs_tol=1e-12 * start(plan)
    ), "a sweep differs"


def check_report(plan, file):
    report = report_class(plan.model)(plan, Request(300, threads=1, whole=True, details=True))
    text = report.text() + report.files(file.name, file.read_text())["report.html"]
    assert not re.search(r"\b(nan|None)\b", text), "the report shows a figure that is missing"


def check_goal(plan, policy):
    """The worst outcomes meet the floor on fresh paths."""
    goal = policy.goal
    ratios = follow(plan, policy, 20_000, keep="paths").funded_ratio.paths
    terms = tail_terms(ratios[:, round(goal.year * plan.steps_per_year)], goal.tail)
    excess, allowed = terms.mean() - goal.floor, 2e-3 + 5 * terms.std() / math.sqrt(terms.size)
    assert excess >= -allowed, f"the floor is missed by {-excess:.4f}"


def check_certificate(plan, policy):
    """The solver's value, and every policy's loss, lie on the right side of the proved bound."""
    found = px.certify(policy, threads=1)
    value, sign = today(policy)[2], -1 if is_saver(plan) else 1
    low, high = sorted([sign * found.lower, sign * found.upper])
    allowed = slack(policy)[2]
    assert found.lower <= found.upper, f"the bounds cross: {found}"
    if low - allowed <= value <= high + allowed:
        return "certified", found.gap
    assert warns_of_error(policy), f"the value {value:.6g} is outside the bounds: {found}"
    return "certified, and its value is as rough as it warns", found.gap


def examine(seed, folder, **sizes):
    """Says how the plan was judged, and its certificate's gap. Raises on any fault."""
    steps = random_keys(seed, **sizes)
    keys = reduce(merged, steps)
    plan, file = build(keys), folder / "plan.toml"
    file.write_text("".join(f"{key} = {toml(value)}\n" for key, value in keys.items()))
    check_routes(steps, plan, file)
    policy = px.solve(plan, threads=1)
    assert not np.isnan(np.hstack([*today(policy), estimate(policy)])).any(), "NaN"
    has_dates = policy.diagnostics.method == "grid"
    if has_dates:
        check_paths(plan, policy)
        check_saved(plan, policy, folder / "policy.pxp")
    if has_dates and not plan._endless and REPLAY.fits(plan):
        check_replay(plan, policy)
    if plan.current_policy and (rule := unless_refused(OF_RULES, lambda: px.rules.current(plan))):
        assert np.isfinite(follow(plan, rule, 50, keep="final").final_fund).all(), "the rule"
        check_saved(plan, rule, folder / "rule.pxp")
    if policy.goal:
        check_goal(plan, policy)
    if seed % 10 == 0:
        check_sweep(plan, policy, file)
    if seed % 25 == 1:
        check_report(plan, file)
    if is_certifiable(policy.plan):
        return check_certificate(plan, policy)
    if (
        has_dates
        and not plan._endless
        and not (plan._layers() and Feature.SMOOTHING in plan._features)
    ):
        check_value(policy.plan, policy)
    return "solved", None


def outcome(seed, **sizes):
    with tempfile.TemporaryDirectory() as folder:
        try:
            return examine(seed, Path(folder), **sizes)
        except (px.InputError, px.SolveError) as error:
            if cause := FEATURE_CAUSES.search(str(error)):
                return f"refused: {cause[0]}", None
            raise


def report(seed):
    warnings.simplefilter("error")
    try:
        return outcome(seed)
    except Exception as error:
        print(f"Seed {seed}: {type(error).__name__}: {error}", flush=True)
        return "fault", None


if __name__ == "__main__":
    seeds = range(*map(int, sys.argv[1:] or ["2000"]))
    with ProcessPoolExecutor() as pool:
        found = list(pool.map(report, seeds))
    counts = Counter(name for name, _ in found)
    print(*(f"{count:5} {name}" for name, count in counts.most_common()), sep="\n")
    gaps = sorted(
        (gap, seed) for (_, gap), seed in zip(found, seeds, strict=True) if gap is not None
    )
    for share in (0.5, 0.9, 0.99) if gaps else ():
        print(f"{share:.0%} of the gaps are under {gaps[int(share * len(gaps))][0]:.3%}")
    print("The widest:", ", ".join(f"{gap:.1%} (seed {seed})" for gap, seed in gaps[:-6:-1]))
    sys.exit(1 if counts["fault"] else 0)
