"""Audits the reports of random plans against plain ledgers.

`python tools/audit_run.py [COUNT] [KIND...]` takes so many plans of each kind, by default 1,000
sponsors and as many savers.
"""

import sys
import warnings
from collections import Counter
from concurrent.futures import ProcessPoolExecutor
from functools import partial
from importlib import import_module
from pathlib import Path

sys.path.append(str(Path(__file__).parents[1] / "tests"))

KINDS = "sponsor", "saver"
#: An audit that refuses most of its plans shows nothing.
LEAST_SOLVED = 0.9


def outcome(kind: str, seed: int) -> str:
    audit = import_module(f"audit.{kind}_audit").audit
    warnings.simplefilter("error")
    try:
        return "solved" if audit(seed) else "refused"
    except Exception as error:
        print(f"The {kind} of seed {seed}: {type(error).__name__}: {error}", flush=True)
        return "faulty"


def is_clean(kind: str, count: int) -> bool:
    with ProcessPoolExecutor() as pool:
        found = Counter(pool.map(partial(outcome, kind), range(count)))
    print(f"{kind.capitalize()}s:", ", ".join(f"{n:,} {name}" for name, n in found.most_common()))
    return not found["faulty"] and found["solved"] >= LEAST_SOLVED * count


if __name__ == "__main__":
    count = int(sys.argv[1]) if sys.argv[1:] else 1000
    results = [is_clean(kind, count) for kind in sys.argv[2:] or KINDS]
    sys.exit(0 if all(results) else 1)
