"""What tax and a partner cost, beside the same saver without them."""

from collections.abc import Iterator
from functools import partial
from pathlib import Path

import pensionx as px
from bench_growth import cost
from timing import Row

COUPLE = Path(__file__).parents[1] / "examples" / "couple.toml"


def households() -> Iterator[Row]:
    """All have the same horizon, and the starting age is given, so each is one solve."""
    solve, example = partial(px.solve, threads=1), px.load_plan(COUPLE)
    assert isinstance(example, px.DefinedContribution)
    his, hers = example.other_income
    his = his.replace(from_age=67)
    for name, steps in (("yearly", 1), ("monthly", 12)):
        couple = example.replace(other_income=[his, hers], horizon=45, steps_per_year=steps)
        single = couple.replace(partner=None, other_income=[his])
        plain, taxed = (partial(solve, plan) for plan in (single.replace(tax=None), single))
        two, taxed_two = (partial(solve, plan) for plan in (couple.replace(tax=None), couple))
        yield cost(f"Solving with tax, {name}", "no tax", taxed, plain, 1.5)
        yield cost(f"Solving for a couple, {name}", "one life", two, plain, 3.5)
        yield cost(f"Solving for a taxed couple, {name}", "one taxed life", taxed_two, taxed, 3.5)


BENCHMARKS = (households,)
