"""What a first page says of its what-ifs, and the plans that those stand for."""

import copy
import re

import numpy as np

_HEADLINES = {
    "minimised_cost": ("the cost", ""),
    "cost": ("the cost", ""),
    "certainty_equivalent": ("your sure spending", " a year"),
}


def changed_keys(keys, name):
    """A plan file's keys under a standard what-if, going by its name alone. None for a limit."""
    keys = copy.deepcopy(keys)
    names = keys["market"].get("names", ["asset 1"])
    for table in (keys, *keys.get("regimes", ()), *keys.get("changes", ())):
        market = table.get("market", {})
        if name == "Volatility a tenth higher":
            key, moved = "volatility", 1.1 * np.array(market.get("volatility", []))
        elif name.endswith("0.5% lower"):
            lower = [name.startswith((f"Return on {one} ", "All returns")) for one in names]
            key, moved = "mean", market.get("mean", 0) - 0.005 * np.array(lower)
        else:
            return None
        if key in market:
            market[key] = moved.tolist()
    return keys


def _subject(name):
    if asset := re.fullmatch("Return on (.*) 0.5% lower", name):
        return f"the return on {asset[1]}", "half a point less"
    return ("volatility", "a tenth more") if name.startswith("Volatility") else None


def claims(run):
    """Each sentence that may be said, with `#` for its numbers, and what those must be."""
    if "what_if" not in run:
        return
    base = run["what_if_base"]
    rows = [row for row in run["what_if"] if _subject(row["name"]) and not row["error"]]
    key = next(key for key in _HEADLINES if key in base)
    name, period = _HEADLINES[key]
    if count := sum("goal.floor is" in (row["error"] or "") for row in run["what_if"]):
        yield (
            "The goal is out of reach under " + ("# what-ifs" if count > 1 else "one what-if"),
            [count],
        )
    if not rows:
        return
    most = max(rows, key=lambda row: abs(row[key] - base[key]))
    assert run["matters_most"] == most["name"], "another what-if matters more"
    (subject, move), change = _subject(most["name"]), most[key] - base[key]
    yield (
        f"Of the single assumptions tried, {subject} matters most: {move} would "
        f"{'raise' if change > 0 else 'lower'} {name} by about #{period}",
        [abs(change)],
    )
    if abs(change) <= 1e-3 * abs(base[key]):
        yield f"Of the single assumptions tried, none moves {name}", []
    for row in run["what_if"]:
        if row["name"] == "All returns 0.5% lower" and not row["error"]:
            verb = "raise" if row[key] > base[key] else "lower"
            form = f"Half a point off all the returns would {verb} it by about #"
            yield form, [abs(row[key] - base[key])]
    moves = [np.abs(np.subtract(row["weights"], base["weights"])) for row in rows]
    for row, asset in zip(*np.nonzero(moves >= np.max(moves) - 1e-6), strict=True):
        subject, move = _subject(rows[row]["name"])
        yield (
            f"The mix depends most on {subject}: {move} would take {base['assets'][asset]} from # "
            "to #",
            [base["weights"][asset], rows[row]["weights"][asset]],
        )
