"""What tax and a partner cost, beside the same saver without them."""

from collections.abc import Iterator
from functools import partial
from pathlib import Path

import pensionx as px
from bench_growth import cost
from timing import Row

COUPLE = Path(__file__).parents[1] / "examples" / "couple.toml"


def households() -> Iterator[Row]:
    """All three have the same horizon, and the starting age is given, so each is one solve."""
    solve, example = partial(px.solve, threads=1), px.load_plan(COUPLE)
    assert isinstance(example, px.DefinedContribution)
    his, hers = example.other_income
    his = his.replace(from_age=67)
    for name, steps in (("yearly", 1), ("monthly", 12)):
        couple = example.replace(other_income=[his, hers], horizon=45, steps_per_year=steps)
        taxed = couple.replace(partner=None, other_income=[his])
        plain = partial(solve, taxed.replace(tax=None))
        yield cost(f"Solving with tax, {name}", "no tax", partial(solve, taxed), plain, 1.5)
        work = f"Solving for a taxed couple, {name}"
        yield cost(work, "one life, no tax", partial(solve, couple), plain, 3.5)


BENCHMARKS = (households,)
