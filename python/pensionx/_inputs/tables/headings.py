"""The rows that name a table's columns."""

import re
from collections import Counter
from collections.abc import Sequence
from itertools import pairwise
from typing import TypeAlias

from pensionx._inputs.tables.cells import Cell, as_text, is_word, parse_number, plain, whole_number
from pensionx._inputs.tables.dates import possible_dates, says_time, term

Rows: TypeAlias = Sequence[list[Cell]]

_UNIT = re.compile(
    r"(?i)[(\[].*[)\]]|(in )?(%( ?p\.?a\.?)?|per ?cent|years?|yrs|date|text|decimal|-|units?|"
    r"([$£€]|gbp|usd|eur|dkk|chf)? ?('?000s?|k|m|mn|bn|thousands|millions|billions)?)"
)


def at(row: list[Cell], j: int) -> Cell:
    return row[j] if j < len(row) else ""


def filled_cells(row: list[Cell]) -> list[Cell]:
    return [cell for cell in row if cell != ""]


def is_row_label(cell: Cell) -> bool:
    """Whether a cell could label a row of a series: a number, a date or a term."""
    return bool(possible_dates(cell) or parse_number(cell) or term(cell))


def numbers_are_heading(row: list[Cell], below: list[Cell], *, doubted: bool) -> bool:
    """Whether a row of numbers is a heading of years or terms, as in "Age, 2025, 2026".

    If that is `doubted`, the first cell must also be a word such as Year.
    """
    numbers = [cell for cell in row if parse_number(cell)]
    terms = [found[0] if (found := term(cell)) else whole_number(cell) or -1 for cell in numbers]
    steps = {b - a for a, b in pairwise(terms)}
    rising = bool(steps) and terms[0] >= 0 and min(steps) > 0
    years = len(steps) == 1 and 0 not in steps and 1900 < min(terms) < max(terms) < 2200
    if says_time(filled_cells(row)[0]) and (years or (rising and (terms[0] <= 1 or not doubted))):
        return True
    if doubted or not numbers:
        return False
    whole = None not in map(whole_number, numbers)
    if whole and (years or steps == {1}) and (len(terms) > 2 or (years and steps == {1})):
        return True
    label, under = next(((a, b) for a, b in zip(row, below, strict=False) if b != ""), ("", ""))
    # Round numbers above uneven ones are terms above rates, unless the rows are numbered.
    rates = [cell for cell in below[1:] if parse_number(cell) and not _is_round(cell)]
    if rising and 2 < len(terms) <= 2 * len(rates) and all(map(_is_round, numbers)):
        return terms[-1] >= 2 and not (parse_number(label) and _is_round(under))
    named = is_word(label) and not possible_dates(label)
    return named and bool(
        is_row_label(under) if says_time(label) else whole and possible_dates(under)
    )


def _is_round(cell: Cell) -> bool:
    """Whether a number could be a term in years: a whole number of months."""
    found = term(cell)
    return found is not None and abs(12 * found[0] - round(12 * found[0])) < 0.005


def holds_units(rows: Rows, i: int, heading: int) -> bool:
    """Whether row i lies just below a heading and gives its units, such as (%) or £m."""
    cells = [plain(as_text(cell)) for cell in filled_cells(rows[i])]
    below = i == heading + 1 and len(filled_cells(rows[heading])) >= len(cells)
    return below and all(_UNIT.fullmatch(cell) for cell in cells)


def names_of(heading: list[Cell], groups: list[Cell], units: list[Cell]) -> list[str]:
    """The headings. The group above one, such as Males, completes it if it is empty or repeats."""
    own = [" ".join(as_text(cell).split()) for cell in heading]
    own[0] = own[0].removeprefix("# ")
    counts, names, group = Counter(own), [], ""
    for j, name in enumerate(own):
        above, unit = as_text(at(groups, j)), as_text(at(units, j)).strip("()[]-")
        group = above or group
        repeats = name and counts[name] > 1 and group != name
        full = f"{group} {name}".strip() if repeats else name or above
        names.append(f"{full} ({unit})" if unit else full)
    return names


def with_groups_filled(stack: Rows, used: set[int]) -> list[list[str]]:
    """Rows of headings, with a group's name such as Males repeated over all its columns."""
    width = max([*used, *(len(row) - 1 for row in stack)]) + 1
    texts = [[" ".join(as_text(at(row, j)).split()) for j in range(width)] for row in stack]
    starts: set[int] = set()
    for row in texts[:0:-1]:
        named = [j for j in range(1, width) if row[j]]
        if named and all(b > a + 1 for a, b in pairwise(named)) and sum(map(bool, row)) > 1:
            for j in range(1, width):
                row[j] = row[j] or (row[j - 1] if j in used - starts else "")
            starts.update(named)
    return texts
