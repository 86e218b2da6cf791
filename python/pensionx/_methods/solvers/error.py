"""An error estimate from two resolutions."""

from dataclasses import astuple, replace

import numpy as np

from pensionx._base.checks import Array, Progress
from pensionx._methods.policy.base import Policy
from pensionx._methods.policy.decider import Decider
from pensionx._methods.policy.diagnostics import ErrorEstimate, Evidence, largest_gap

#: Funds this far from today's, as shares of it, span a few cells of a grid and a few nodes.
NEARBY = np.linspace(-0.05, 0.05, 21)


def compare_today(policy: Decider, finer: Decider) -> ErrorEstimate:
    """Twice the change in today's decision, which is its error if refining halves that error."""
    fund = np.array([policy._plan._start])

    return ErrorEstimate(
        2 * largest_gap(policy._flow(fund, 0.0), finer._flow(fund, 0.0)),
        2 * largest_gap(policy._weights(fund, 0.0), finer._weights(fund, 0.0)),
        2 * largest_gap(policy._value(fund, 0.0), finer._value(fund, 0.0)),
    )


def evidence_beside(policy: Decider, solved: Policy) -> Evidence:
    """Evidence for a loaded policy: a solve's error, plus the distance from that solve."""

    def error(progress: Progress) -> ErrorEstimate:
        own = astuple(solved.diagnostics._estimate_error(progress))
        apart = np.array(astuple(compare_today(policy, solved))) / 2
        return ErrorEstimate(*(own + apart).tolist())

    return replace(solved.diagnostics._evidence, error=error)


def compare_nearby(policy: Decider, other: Decider) -> ErrorEstimate:
    """Twice the change in today's decision, or twice its upper quartile nearby if that is more.

    An error that comes from nodes crossing a kink swings to and fro with the fund, so two solves
    can agree at today's fund by chance.
    """
    plan, today = policy._plan, len(NEARBY) // 2
    least = min(max(policy._least_fund(0.0), other._least_fund(0.0)), plan._start)
    funds = np.maximum(plan._start * (1 + NEARBY), least)

    def gaps(name: str) -> tuple[Array, Array]:
        ours, theirs = (getattr(one, name)(funds, 0.0) for one in (policy, other))
        apart = np.abs(np.subtract(ours, theirs, out=np.zeros_like(ours), where=ours != theirs))
        return apart.reshape(len(funds), -1).max(axis=1), ours

    flow, weights = gaps("_flow")[0], gaps("_weights")[0]
    value, level = gaps("_value")
    # A value can change by orders of magnitude nearby, so its gaps are scaled to today's.
    with np.errstate(all="ignore"):
        scaled = value * np.abs(level[today] / level)
    value = np.where(np.isfinite(scaled), scaled, value[today])
    return ErrorEstimate(
        *(
            2 * float(max(one[today], np.sort(one)[-len(one) // 4]))
            for one in (flow, weights, value)
        )
    )
