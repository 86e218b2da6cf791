"""Checks that a sponsor's inputs, and the advice that follows from them, make sense."""

import math
from collections.abc import Iterator

import numpy as np

from pensionx._interfaces.report import groups
from pensionx._interfaces.report.render.words import listed, money, period_of, share
from pensionx._models.defined_benefit import DefinedBenefit
from pensionx._results.advice.decision import Decision
from pensionx._results.advice.sponsor import SponsorAdvice
from pensionx._results.risk.growth import highest_growth, median_growth

#: How far the valuation rate may lie above, and below, what the assets earn.
MOST_SHORTFALL, MOST_MARGIN = 0.005, 0.03
MOST_CURVE_GAP = 0.015
USUAL_PAY_GROWTH = 0.0, 0.05
#: The changes in today's decision, over a longer horizon, that are worth a warning.
MOST_PAYMENT_CHANGE, MOST_WEIGHT_CHANGE = 0.05, 0.05
#: With fewer scenarios in the tail, its mean is worth a warning.
FEWEST_IN_TAIL = 50


def checks(advice: SponsorAdvice) -> list[str]:
    """In words for trustees."""
    plan = advice.plan
    return [
        *_valuation_rate(plan, advice.decisions),
        *_curve(plan),
        *_growth(plan),
        *_horizon(advice),
        *_limits(plan, advice.decision),
        *_few_paths(advice),
    ]


def _few_paths(advice: SponsorAdvice) -> Iterator[str]:
    if not (advice.plan.scenario_set and (found := advice.performance)):
        return
    if (worst := found.paths * found.tail) < FEWEST_IN_TAIL:
        error = found.tail_by_year.standard_error[found.tail_by_year.times <= found.last_year][-1]
        is_known = advice.plan.goal and math.isfinite(found.loss_standard_error)
        cost = f", and the cost by {money(2 * found.loss_standard_error)}" if is_known else ""
        yield (
            f"The figures are from {found.paths:,} scenarios, so the worst outcomes rest on only "
            f"{math.ceil(worst - 1e-9)}. Their average funding may be off by "
            f"{200 * min(error, 1):.0f} points{cost}."
        )


def _yearly(continuous: float) -> str:
    return share(math.expm1(continuous))


def _valuation_rate(plan: DefinedBenefit, decisions: dict[str, Decision]) -> Iterator[str]:
    if plan.scenario_set and plan.scenario_set._values_liability:
        return
    dates = round(min(plan._shown_years, 20) * plan.steps_per_year)
    times = plan._times(dates)
    # Where rates move, returns move with them.
    shift = float(np.mean(plan._return_shift(times)))
    rate = float(plan._project(times).valuation_rate.mean())
    if rate > (best := highest_growth(plan) + shift) + MOST_SHORTFALL:
        yield (
            f"The liability is valued at {_yearly(rate)} a year, but no allowed mix typically "
            f"earns more than {_yearly(best)}. The plan is less well funded than it looks."
        )
    name = "current" if "current" in decisions else "optimal"
    weights = decisions[name].weights
    if not np.isfinite(weights).all():
        return
    mix, earned = "advised" if name == "optimal" else name, median_growth(plan, weights) + shift
    if earned > rate + MOST_MARGIN:
        yield (
            f"The {mix} mix typically earns {_yearly(earned)} a year, but the liability is valued "
            f"at {_yearly(rate)}. The projections count on that margin. Check that the returns and "
            "the valuation basis are of the same date, and both real or both nominal."
        )
    elif rate <= best + MOST_SHORTFALL and rate > earned + 3 * MOST_SHORTFALL and name == "current":
        yield (
            f"The liability is valued at {_yearly(rate)} a year, but the current mix typically "
            f"earns {_yearly(earned)}."
        )


def _curve(plan: DefinedBenefit) -> Iterator[str]:
    curve = plan.valuation_curve or plan.yield_curve
    if curve is None:
        return
    first = float(curve._forwards(1)[0])
    cash = plan.short_rate.today if plan.short_rate else plan.market.risk_free
    if abs(first - cash) > MOST_CURVE_GAP:
        yield (
            f"The curve starts at {_yearly(first)}, but today's cash rate is given as "
            f"{_yearly(cash)}. Check that the two are of the same date."
        )


def _growth(plan: DefinedBenefit) -> Iterator[str]:
    """Where the liability's growth is derived, payroll and contributions are taken to follow it."""
    is_implied = not plan.cash_flows and {"normal_cost", "valuation_rate"} <= plan.model_fields_set
    is_implied &= plan.payroll_growth is None
    low, high = USUAL_PAY_GROWTH
    if is_implied and not low - 1e-9 <= math.expm1(plan.growth) <= high and plan.normal_cost > 0:
        yield (
            f"The figures imply that the liability, the benefits and the payroll all change by "
            f"{_yearly(plan.growth)} a year. Payrolls usually grow by {low:.0%} to {high:.0%}. If "
            "this one does, the plan is not in a steady state. Give its payroll_growth."
        )


def _horizon(advice: SponsorAdvice) -> Iterator[str]:
    plan, policy, other = advice.plan, advice.policy, advice.longer_policy
    if other is None:
        return
    fund = np.array([plan.fund])
    ours, theirs = (float(one._flow(fund, 0.0)[0]) for one in (policy, other))
    moves = []
    if abs(theirs - ours) > MOST_PAYMENT_CHANGE * max(abs(ours), plan._sizes.flow):
        moves.append(f"contribute {money(theirs)} a year")
    weights, others = (one._weights(fund, 0.0)[0] for one in (policy, other))
    with np.errstate(invalid="ignore"):
        gaps = np.nan_to_num(np.abs(others - weights), posinf=0)
    if gaps.max() > MOST_WEIGHT_CHANGE:
        asset = int(gaps.argmax())
        moves.append(f"hold {share(others[asset], 0)} in {plan.market.names[asset]}")
    if moves:
        yield (
            f"The advice depends on looking {period_of(plan.horizon)} ahead. Looking "
            f"{period_of(other.plan.horizon)} ahead, it would be to {listed(moves)}."
        )


def _limits(plan: DefinedBenefit, decision: Decision) -> Iterator[str]:
    """Not holding an asset is a choice, so a lower limit of zero does not count."""
    low, high = plan.limits._weight_bounds(plan.market)
    weights, names = decision.weights, plan.market.names
    free = np.not_equal(low, high)
    most = free & np.isclose(weights, high, atol=1e-4) & np.less(high, 1)
    least = free & np.isclose(weights, low, atol=1e-4) & np.not_equal(low, 0)
    held = [f"the most in {names[i]}" for i in np.flatnonzero(most).tolist()]
    held += [f"the least in {names[i]}" for i in np.flatnonzero(least).tolist()]
    limited = int((free & (np.less(high, 1) | (np.isfinite(low) & np.not_equal(low, 0)))).sum())
    held += groups.binding(plan, weights.tolist())
    limited += sum(group._is_limited and group.min != group.max for group in plan.limits.groups)
    bounds = plan.limits.contribution
    if np.isfinite(bounds).any() and bounds[0] != bounds[1]:
        limited += 1
        for word, bound in zip(("lowest", "highest"), bounds, strict=True):
            if math.isclose(decision.payment, bound, abs_tol=1e-6 * plan.liability):
                held.append(f"the {word} contribution")
    if len(held) >= 2 and len(held) > limited / 2:
        yield (
            f"The advice sits on most of its limits: {listed(held)}. So it owes more to those "
            "limits than to the assumptions."
        )
