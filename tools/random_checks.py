"""What must hold of any plan and its policy. Each check raises on a fault."""

import math
import pickle
import re
import warnings
from functools import reduce

import numpy as np

import pensionx as px
from pensionx._interfaces.files.saved_plan import _agrees
from pensionx._interfaces.report.explanation import ExplanationReport
from pensionx._interfaces.report.models import report_class
from pensionx._interfaces.report.render.plain import to_json
from pensionx._interfaces.report.report import Request
from pensionx._interfaces.report.what_if import WhatIfReport
from pensionx._methods.policy.achieved import tail_terms
from pensionx._methods.policy.saving import storable
from pensionx._models.defined_benefit.aims import tail_limits
from pensionx._models.features import Feature
from random_features import build, merged, typed
from random_plans import a_hair_away

#: A refusal must name one of these causes.
CAUSES = re.compile(
    "riskless profit|no finite value|twice the|highest floor|same unit|never used|never consume"
    "|can lose everything|cannot be combined|needs a positive one|goal.floor is|goal.* needs"
    "|loss of this endless plan is infinite|share in .* has no bound|floors and limits together"
    "|cannot be met for sure"
)
#: These rules are no policy for their plan, or cannot be stored, and must say why.
OF_RULES = re.compile(
    "cannot be saved|remembers|depends on the path|breaks|outside|ruins|current_policy"
)
#: With no other features, a plan's limits and market can be changed without regard to the rest.
PLAIN = {
    Feature.MARKET,
    Feature.LAST_DATE,
    Feature.FIXED_SHARES,
    Feature.SHARE_RANGES,
    Feature.QUADRATIC_LOSS,
    Feature.SHORTFALL_LOSS,
    Feature.UTILITY,
    Feature.TERMINAL_WEIGHT,
    Feature.SPONSOR,
    Feature.SAVER,
    Feature.CONTRIBUTION_LIMITS,
    Feature.MIN_FUNDING,
    Feature.MAX_FUNDING,
    Feature.CASH_FLOWS,
    Feature.RANDOM_BENEFITS,
    Feature.RANDOM_LIABILITY,
    Feature.CORRELATED_LIABILITY,
    Feature.INCOME,
    Feature.RETIREMENT,
    Feature.MORTALITY,
    Feature.MIN_WEALTH,
}
#: At a barrier the marginal value can jump, and a rule over several assets needs so many nodes to
#: be finer than one along the portfolio.
NODES_AT_A_BARRIER = 30_000
#: Errors below these shares of today's flow, of the fund and of the value are of no account.
NEGLIGIBLE = np.array([1e-3, 1e-3, 1e-3])


def unless_refused(causes, work):
    try:
        return work()
    except (px.InputError, px.SolveError) as error:
        if not causes.search(str(error)):
            raise
    return None


def is_saver(plan):
    return isinstance(plan, px.DefinedContribution)


def start(plan):
    return plan._start


def weights_today(policy):
    """A loan on an empty fund has infinite weights, and must say so. Its holdings then count."""
    plan = policy.plan
    with warnings.catch_warnings(record=True) as caught:
        warnings.filterwarnings("always", "The policy borrows to invest an empty fund")
        weights = policy.weights(plan._start)
    if not caught:
        return weights
    _, holdings, invested = policy._portfolio_at(np.array([plan._start]), 0.0)
    assert abs(invested) <= 1e-9 * plan._unit(0.0), "a fund that is not empty has infinite weights"
    return holdings[0] / plan._unit(0.0)


def today(policy):
    """The flow, the weights, and the value as a loss."""
    plan, fund = policy.plan, policy.plan._start
    flow = policy.consumption(fund) if is_saver(plan) else policy.contribution(fund)
    return flow, weights_today(policy), policy.value(fund) * (-1 if is_saver(plan) else 1)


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


def gaps(policy, other):
    """From `today` of another policy. How twin assets share their weight is of no account."""
    flow, weights, value = today(policy)
    covariance = policy.plan.market.covariance
    apart = covariance @ np.linalg.pinv(covariance, 1e-10) @ (weights - other[1])
    # A utility may overflow, and then it does so on both sides.
    return np.abs([flow - other[0], np.abs(apart).max(), value != other[2] and value - other[2]])


def follow(plan, policy, paths, **options):
    years = 10 if plan.horizon == np.inf else None
    paths = min(paths, own.count) if (own := plan._scenario_paths) else paths
    return px.simulate(plan, policy, paths, seed=7, threads=1, years=years, **options)


def check_paths(plan, policy):
    """Each date's limits hold on every path."""
    result = follow(plan, policy, 100 if plan.steps_per_year < 365 else 20, keep="paths")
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
        for group in limits.groups:
            total = shares[:, np.isin([*market.names, "cash"], group.assets)].sum(axis=1)
            assert (abs(total - np.clip(total, group.min, group.max)) <= 1e-6).all(), group.name
    if is_saver(plan):
        assert (result.consumption.paths >= 0).all(), "consumption is negative"
    elif plan._features <= PLAIN - {Feature.RANDOM_LIABILITY, Feature.CASH_FLOWS}:
        limits = plan.limits
        paid = result.contribution.paths
        paid = paid / (grown := np.exp(plan.growth * plan.step * np.arange(paid.shape[1])))
        rounding = 1e-9 * plan.liability
        room = limits.max_funding * plan.liability - fund[:, :-1] / grown
        assert (paid * plan.step <= room + rounding).all(), "a surplus is not refunded"
        least = np.minimum(limits.contribution[0], room / plan.step)
        assert (paid >= least - rounding).all(), "a contribution is too low"
        # The cap gives way only on a path whose fund runs out, or falls to its floor.
        over = (paid > limits.contribution[1] + rounding).any(axis=1).mean()
        assert limits.min_funding or over <= result.exhausted, "a contribution is too high"


def meets_a_barrier(plan, policy):
    if plan._features & {Feature.MIN_FUNDING, Feature.MAX_FUNDING}:
        return True
    is_capped = not is_saver(plan) and plan.limits.contribution[1] < math.inf
    return is_capped and follow(plan, policy, 1000, keep="final").exhausted > 0.01


def check_estimate(plan, policy):
    """Against a solve that is finer than the one behind the estimate."""
    resolution = policy.diagnostics.resolution
    nodes = 3 * resolution["nodes"]
    if "portfolio_nodes" in resolution and meets_a_barrier(plan, policy):
        nodes = max(nodes, NODES_AT_A_BARRIER)
    try:
        finer = px.solve(plan, "grid", points=3 * resolution["points"], nodes=nodes, threads=1)
    except (px.InputError, px.SolveError) as error:
        raise AssertionError(f"only a finer solve fails: {error}") from None
    errors = gaps(policy, today(finer))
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
    if plan.limits._has_inequality(plan.market):
        # A fixed mix alone would let the fund go negative, which is a looser limit.
        floor = "min_wealth" if is_saver(plan) else "min_funding"
        limits[floor] = getattr(plan.limits, floor) or 0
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
    errors = gaps(policy, (flow, np.flip(weights), value))
    assert (errors <= slack(policy, other)).all(), f"the order changes {errors / scales(policy)}"


def distance_from_a_hair_away(keys, policy):
    """As shares of `scales`. It must be negligible, or within the policies' error estimates."""
    other = px.solve(build(merged(keys, typed(a_hair_away(keys)))), threads=1)
    errors = gaps(policy, today(other))
    assert (errors <= NEGLIGIBLE * scales(policy)).all() or (
        errors <= slack(policy, other)
    ).all(), f"a hair changes {errors / scales(policy)}"
    return errors / np.maximum(scales(policy), 1e-300)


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


def check_saved(plan, policy, file):
    if unless_refused(OF_RULES, lambda: policy.save(file) or True):
        loaded = px.load_policy(file)
        ours, theirs = (follow(plan, one, 50, keep="final").final_fund for one in (policy, loaded))
        assert loaded.plan == policy.plan, "the policy file gives another plan"
        assert np.allclose(ours, theirs, rtol=1e-7, atol=1e-9 * start(plan)), (
            "the saved policy differs"
        )


def check_rule(plan, file):
    if rule := unless_refused(OF_RULES, lambda: px.rules.current(plan)):
        assert np.isfinite(follow(plan, rule, 50, keep="final").final_fund).all(), "the rule"
        check_saved(plan, rule, file)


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


def check_what_ifs(plan):
    """Each standard what-if has an answer or a cause."""
    found = px.what_if(plan, paths=200, threads=1, rough=True)
    for error in filter(None, (row["error"] for row in found.rows)):
        assert re.search(f"{CAUSES.pattern}|cannot be guaranteed", error), error
    text = to_json(found.rows) + WhatIfReport(found).text()
    assert not re.search(r"\b(nan|None)\b", text), "the what-ifs show a figure that is missing"


def check_explanation(plan, policy):
    """A year later, and with a larger fund."""
    old = plan.replace(valuation_date=plan.valuation_date or "2025-12-31")
    later = {"valuation_date": old.valuation_date.replace(year=old.valuation_date.year + 1)}
    fund, payment = plan._naming[:2]
    found = px.explain(old, old.replace(**later, **{fund: 1.05 * getattr(old, fund)}), threads=1)
    assert math.isclose(found.old[payment], today(policy)[0], abs_tol=1e-12 * start(plan))
    for key in (payment, "weights"):
        total = sum((np.array(step[key]) for step in found.steps), np.array(found.old[key]))
        assert np.allclose(total, found.new[key], atol=1e-9), "the steps do not add up"
    assert not re.search(r"\b(nan|None)\b", ExplanationReport(found).text())


def check_goal(plan, policy):
    """The worst outcomes meet the floor on fresh paths."""
    goal = policy.goal
    ratios = follow(plan, policy, 20_000, keep="paths").funded_ratio.paths
    for date, floor, *_ in tail_limits(plan):
        terms = tail_terms(ratios[:, date], goal.tail)
        excess, allowed = terms.mean() - floor, 2e-3 + 5 * terms.std() / math.sqrt(terms.size)
        assert excess >= -allowed, f"the floor is missed by {-excess:.4f}"


def check_certificate(plan, policy):
    """The solver's value, and every policy's loss, lie on the right side of the proved bound."""
    found = unless_refused(re.compile("too rare"), lambda: px.certify(policy, threads=1))
    if found is None:
        assert check_value(plan, policy), "only the certificate finds outcomes too rare to meet"
        return "solved", None
    value, sign = today(policy)[2], -1 if is_saver(plan) else 1
    low, high = sorted([sign * found.lower, sign * found.upper])
    allowed = slack(policy)[2]
    assert found.lower <= found.upper, f"the bounds cross: {found}"
    if low - allowed <= value <= high + allowed:
        return "certified", found.gap
    assert warns_of_error(policy), f"the value {value:.6g} is outside the bounds: {found}"
    return "certified, and its value is as rough as it warns", found.gap
