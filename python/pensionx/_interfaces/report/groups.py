"""A plan's limits on groups of assets, and which of them hold today's advice back."""

from collections.abc import Iterator, Sequence
from itertools import compress

from pensionx._interfaces.report.render.words import listed, share, when
from pensionx._models.groups import Group
from pensionx._models.plan import Plan

#: A sum of weights that is this near to a limit is at it.
AT_LIMIT = 1e-4


def _percent(fraction: float) -> str:
    return f"{100 * fraction:z.6g}%"


def _totals(plan: Plan, weights: Sequence[float]) -> Iterator[tuple[Group, float]]:
    """Today's limited groups, each with its share of the fund."""
    # Python's own sums, unlike NumPy's, take the infinite weights of a loan on an empty fund.
    shares = [*map(float, weights), 1 - sum(map(float, weights))]
    for group in plan.limits.groups:
        if group._is_limited:
            yield group, sum(compress(shares, group._members(plan.market.names)))


def _side(group: Group, total: float) -> str:
    ends = {"most": group.max, "least": group.min}
    return next((word for word, end in ends.items() if abs(total - end) <= AT_LIMIT), "")


def binding(plan: Plan, weights: Sequence[float]) -> list[str]:
    """Such as "the most in illiquid". A group whose share is fixed leaves no choice to bind."""
    ranged = (pair for pair in _totals(plan, weights) if pair[0].min != pair[0].max)
    return [f"the {side} in {one.name}" for one, total in ranged if (side := _side(one, total))]


def statement(plan: Plan, weights: Sequence[float]) -> Iterator[str]:
    for group, total in _totals(plan, weights):
        today = "binds today" if _side(group, total) else f"does not bind today, at {share(total)}"
        yield (
            f'The limit on "{group.name}" ({listed(group.assets)}) is '
            f"{group._range_in_words(_percent)} of the fund, and {today}."
        )
    changes = [one for one in plan.changes if "groups" in one.limits and one.year < plan.horizon]
    if changes:
        yield f"The limits on groups change in {listed([when(one.year) for one in changes])}."
