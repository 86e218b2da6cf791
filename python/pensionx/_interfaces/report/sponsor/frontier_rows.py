"""The rows of a frontier's table, whether its points go by weight or by floor."""

from collections.abc import Callable, Iterator, Sequence

from pensionx._interfaces.report.render.blocks import Summary
from pensionx._interfaces.report.render.words import money

_MARKS = {"chosen": " plan's", "matched": " matched"}


def point_rows(
    frontier: Summary, by: str, write: Callable[[float], str], amounts: Sequence[str]
) -> Iterator[tuple[Summary, str, list[str]]]:
    """Each point and then the current policy, with a title from the key `by`, and its `amounts`."""
    points = [*frontier["points"], *filter(None, [frontier["current"]])]
    scales = [max(abs(point[key]) for point in points) for key in amounts]
    for point in points:
        title = "current policy"
        if point[by] is not None:
            title = write(point[by])
            title += "".join(mark for role, mark in _MARKS.items() if frontier[role] == point)
        yield point, title, [*map(money, (point[key] for key in amounts), scales)]
