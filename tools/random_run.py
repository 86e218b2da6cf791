"""What must hold of any plan, checked on random ones.

`python tools/random_run.py [FIRST] [END]` examines a range of seeds, by default 0 to 1,999.
"""

import re
import sys
import warnings
from collections import Counter
from concurrent.futures import ProcessPoolExecutor

import numpy as np

import pensionx as px
from random_plans import random_extended_plan, random_plan

#: A refusal must name one of these causes.
CAUSES = re.compile(
    "riskless profit|no finite value|twice the|highest floor|same unit|never used|never consume"
    "|can lose everything|cannot be combined|needs a positive one"
)
#: Errors below these shares of today's flow, of the fund and of the value are of no account.
NEGLIGIBLE = np.array([1e-3, 1e-3, 1e-3])


def draw(seed):
    """Many assets come with few dates. One seed in fifty may have a century of daily steps."""
    most_dates, most_assets = (36_500, 1) if seed % 100 < 2 else ((40, 5), (1200, 1))[seed % 6 > 3]
    make = random_extended_plan if seed % 2 else random_plan
    return make(seed, most_dates=most_dates, most_assets=most_assets)


def outcome_of(work):
    """What the work returns, or the cause that its refusal names."""
    try:
        return work()
    except (px.InputError, px.SolveError) as error:
        if cause := CAUSES.search(str(error)):
            return f"refused: {cause[0]}"
        raise


def is_saver(plan):
    return isinstance(plan, px.DefinedContribution)


def start(plan):
    return plan._start


def today(policy):
    """The flow, the weights, and the value as a loss."""
    plan, fund = policy.plan, policy.plan._start
    flow = policy.consumption(fund) if is_saver(plan) else policy.contribution(fund)
    return flow, policy.weights(fund), policy.value(fund) * (-1 if is_saver(plan) else 1)


def scales(policy):
    plan, (flow, weights, value) = policy.plan, today(policy)
    unit = float(plan._unit(0.0))
    # A utility moves by about the risk aversion times the change in its worth in money.
    value *= max(plan.risk_aversion - 1, 1) if is_saver(plan) else 1
    least_value = (plan.risk_aversion == 1) if is_saver(plan) else 1e-5 * unit**2
    return np.array(
        [max(abs(flow), 0.02 * unit), max(np.abs(weights).max(), 1), max(abs(value), least_value)]
    )


def estimate(policy):
    error = policy.diagnostics.error
    return np.array([error.contribution, error.weights, error.value])


def warns_of_error(policy):
    return any("off by" in warning for warning in policy.diagnostics.warnings)


def slack(*policies):
    """What the policies' own error estimates allow in each of `today`'s three."""
    return NEGLIGIBLE * scales(policies[0]) + sum(estimate(policy) for policy in policies)


def gaps(one, other):
    """A utility may overflow, and then it does so on both sides."""
    pairs = [np.atleast_1d(a, b) for a, b in zip(one, other, strict=True)]
    return np.array([np.abs(a[a != b] - b[a != b]).max(initial=0) for a, b in pairs])


def follow(plan, policy, paths, **options):
    years = 10 if plan.horizon == np.inf else None
    return px.simulate(plan, policy, paths, seed=7, threads=1, years=years, **options)


def check_limits(plan, policy):
    result = follow(plan, policy, 200 if plan.steps_per_year < 365 else 20, keep="paths")
    limits, fund = plan.limits, (result.wealth if is_saver(plan) else result.fund).paths
    weights = result.weights.paths[fund[:, 1:] > 0]
    assert (weights >= np.array(limits.min_weight) - 1e-9).all(), "a weight is too low"
    assert (weights <= np.array(limits.max_weight) + 1e-9).all(), "a weight is too high"
    cash = 1 - weights.sum(axis=-1)
    assert ((cash >= limits.cash[0] - 1e-6) & (cash <= limits.cash[1] + 1e-6)).all(), "cash"
    if is_saver(plan):
        assert (result.consumption.paths >= 0).all(), "consumption is negative"
    elif not (plan.liability_risk or plan.cash_flows):
        paid = result.contribution.paths
        paid = paid / np.exp(plan.growth * plan.step * np.arange(paid.shape[1]))
        rounding = 1e-9 * plan.liability
        assert (paid >= limits.contribution[0] - rounding).all(), "a contribution is too low"
        # The cap gives way only on a path whose fund runs out, or falls to its floor.
        over = (paid > limits.contribution[1] + rounding).any(axis=1).mean()
        assert limits.min_funding or over <= result.exhausted, "a contribution is too high"


def check_estimate(plan, policy):
    """Against a solve that is finer than the one behind the estimate."""
    resolution = policy.diagnostics.resolution
    try:
        finer = px.solve(
            plan, "grid", points=3 * resolution["points"], nodes=3 * resolution["nodes"], threads=1
        )
    except (px.InputError, px.SolveError) as error:
        raise AssertionError(f"only a finer solve fails: {error}") from None
    errors = gaps(today(policy), today(finer))
    if not is_saver(plan) and today(policy)[2] < 1e-20 * plan.liability**2:
        errors[1] = 0  # With no loss to fear, the weights are a tie that the last node breaks.
    assert warns_of_error(policy) or (errors <= slack(policy) + estimate(policy)).all(), (
        f"errors {errors / scales(policy)}, estimated as {estimate(policy) / scales(policy)}"
    )


def check_value(plan, policy, paths=4000):
    """A sample that misses rare disasters flatters the policy, and the result must then say so."""
    result, value = follow(plan, policy, paths, keep="final"), policy.value(start(plan))
    if 1e-300 < abs(value) < np.inf:
        worse = (result.mean - value) * (-1 if is_saver(plan) else 1)
        allowed = 5 * result.standard_error + 2 * slack(policy)[2]
        warned = any("too rare" in warning for warning in result.warnings)
        if not warned and -worse > allowed and paths == 4000:
            # Such a sample also understates its own error. A larger one must meet a closer bound.
            return check_value(plan, policy, 400_000)
        assert worse <= allowed, f"paths give {result.mean:.5g}, worse than {value:.5g}"
        assert warned or -worse <= allowed, f"paths give {result.mean:.5g}, not {value:.5g}"
        return warned
    return False


def check_tighter(plan, policy):
    """A fixed mix is a tighter limit, and for a fund also a fixed rule."""
    mix = np.clip(policy.weights(1.3 * start(plan) + float(plan._unit(0.0))), -0.2, 1)
    limits = {"min_weight": mix, "max_weight": mix}
    if not is_saver(plan) and plan.limits._has_inequality(plan.market):
        # A fixed mix alone would let the fund go negative, which is a looser limit.
        limits["min_funding"] = plan.limits.min_funding or 0
    try:
        fixed = plan.replace(limits=limits)
        tighter = px.solve(fixed, "grid", threads=1)
    except px.InputError:
        return
    least, loss = today(policy)[2], today(tighter)[2]
    assert loss >= least or loss >= least - slack(policy, tighter)[2], "a limit helped"
    if not is_saver(plan) and plan.horizon < np.inf:
        rule = px.rules.current(fixed, weights=mix, amortisation_years=10)
        gain = (
            follow(plan, policy, 4000, keep="final").loss
            - follow(plan, rule, 4000, keep="final").loss
        )
        allowed = 5 * gain.std() / gain.size**0.5 + slack(policy)[2]
        assert gain.mean() <= allowed, "a fixed rule beat the optimum"


def check_order(plan, policy):
    market, limits = plan.market, plan.limits
    keys = {
        "market": {
            key: np.flip(getattr(market, key)) for key in ("mean", "volatility", "correlation")
        },
        "limits": {key: np.flip(getattr(limits, key)) for key in ("min_weight", "max_weight")},
    }
    if risk := getattr(plan, "liability_risk", None):
        keys["liability_risk"] = {"correlation": np.flip(risk.correlation)}
    other = px.solve(plan.replace(**keys), "grid", threads=1)
    flow, weights, value = today(other)
    errors = gaps(today(policy), (flow, np.flip(weights), value))
    assert (errors <= slack(policy, other)).all(), f"the order changes {errors / scales(policy)}"


def check_default_method(plan):
    """An endless plan is solved in continuous time, unless it needs dates."""
    policy = px.solve(plan, threads=1)
    assert not np.isnan(np.hstack([*today(policy), estimate(policy)])).any(), (
        "NaN in continuous time"
    )


def examine(plan, seed, work=3e7):
    """Says how the plan was solved, and raises on any fault.

    Further solves are made if dates x points x nodes x assets is at most `work`.
    """
    policy = px.solve(plan, "grid", threads=1)
    assert np.isfinite(np.hstack(today(policy)[:2])).all(), "a decision is not finite"
    assert not np.isnan(estimate(policy)).any(), "the estimate is NaN"
    check_limits(plan, policy)
    if plan.horizon == np.inf:
        outcome_of(lambda: check_default_method(plan))
    resolution = policy.diagnostics.resolution
    dates = resolution.get("iterations") or plan.horizon * plan.steps_per_year
    short = dates * resolution["points"] * resolution["nodes"] * plan.market.assets <= work
    if short:
        check_estimate(plan, policy)
    rare = plan.horizon < np.inf and check_value(plan, policy)
    if short and seed % 5 < 2:
        check_tighter(plan, policy)
    plain = not (plan.market.jumps or plan.changes or plan.market.distribution == "empirical")
    if short and plain and plan.market.assets > 1 and seed % 5 == 2:
        check_order(plan, policy)
    if warns_of_error(policy):
        return "solved, with a warning of its error"
    return "solved, with a warning of rare outcomes" if rare else "solved"


def report(seed):
    warnings.simplefilter("error")
    try:
        return outcome_of(lambda: examine(draw(seed), seed))
    except Exception as error:
        print(f"Seed {seed}: {type(error).__name__}: {error}", flush=True)
        return "fault"


if __name__ == "__main__":
    seeds = range(*map(int, sys.argv[1:] or ["2000"]))
    with ProcessPoolExecutor() as pool:
        counts = Counter(pool.map(report, seeds))
    print(*(f"{count:5} {name}" for name, count in counts.most_common()), sep="\n")
    sys.exit(1 if counts["fault"] else 0)
