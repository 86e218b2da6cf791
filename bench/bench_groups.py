"""What limits on groups of assets cost, beside the same plan without them."""

from collections.abc import Iterator
from functools import partial

import numpy as np

import pensionx as px
from bench_growth import cost
from cases import long_only
from timing import Row


def groups() -> Iterator[Row]:
    """Each cap is half of what the free plan holds in the group, so that it binds."""
    solve, plain = partial(px.solve, threads=1), long_only(10)
    weights, names = solve(plain).weights(plain.fund), np.array(plain.market.names)
    largest = np.argsort(-weights)
    sets = [largest[:3], largest[:2], largest[1:5]]
    capped = [
        {"name": str(number), "assets": names[held], "max": weights[held].sum() / 2}
        for number, held in enumerate(sets)
    ]
    for name, chosen in (("one group", capped[:1]), ("three that nest and overlap", capped)):
        plan = plain.replace(limits={"groups": chosen})
        work = f"Solving ten assets with {name}"
        yield cost(work, "no groups", partial(solve, plan), partial(solve, plain), 2)


BENCHMARKS = (groups,)
