"""A plain `pensionx decide`, without Typer's parser, which takes longer to load than the answer."""

from pathlib import Path
from typing import Any

_NUMBERS = {"--fund": "fund", "--wealth": "fund", "--time": "time"}


def decide_arguments(words: list[str]) -> dict[str, Any] | None:
    """None for any other command line, and for every mistake: Typer then reads it."""
    if len(words) < 4 or words[0] != "decide" or words[1].startswith("-"):
        return None
    found: dict[str, Any] = {"policy_file": Path(words[1])}
    rest = iter(words[2:])
    for word in rest:
        if word == "--json":
            found["as_json"] = True
            continue
        try:
            found[_NUMBERS[word]] = float(next(rest))
        except (KeyError, StopIteration, ValueError):
            return None
    return found if "fund" in found else None
