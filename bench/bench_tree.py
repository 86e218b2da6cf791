"""The saver's program on a {10, 6, 6, 6} tree, against a general conic solver."""

import sys
from collections.abc import Iterator
from functools import partial
from pathlib import Path

from pensionx import tree
from pensionx._interfaces.validation.papers.konicz_mulvey import LONG_ONLY, fixed_tree, retiree
from timing import Row, require_agreement, speed_up


def scenario_tree() -> Iterator[Row]:
    """Ours starts from the plan. Clarabel is given its matrices ready and scaled."""
    sys.path.append(str(Path(__file__).parents[1] / "tests"))
    from conic_tree import ConicTree

    scenarios = fixed_tree([1, 3, 3, 3])
    for name, floor in (("", 0), (", with a minimum benefit", 33_000)):
        plan = retiree(limits=LONG_ONLY | {"min_benefit": floor})
        ours, theirs = partial(tree.solve, plan, scenarios), ConicTree(plan, scenarios).solver()
        require_agreement("first benefit", ours().benefit[0][0], theirs()[0], 0.3)
        yield speed_up(f"A {{10, 6, 6, 6}} tree{name}", "Clarabel", ours, theirs, 20, rounds=5)


BENCHMARKS = (scenario_tree,)
