"""The ages of a life table: which columns hold them, and groups of them as single years."""

import re
from collections import Counter
from itertools import pairwise

import numpy as np

from pensionx._base.checks import Array, brief
from pensionx._inputs.tables import MAX_AGE
from pensionx._inputs.tables.cells import fold, in_text_order, is_missing, phrase, words
from pensionx._inputs.tables.life_words import AGE, age_in, is_open, kind_of
from pensionx._inputs.tables.table import DataTable


def ages_down(table: DataTable) -> DataTable | None:
    """The table with a row for each age, or None if it has no ages."""
    ages = [j for j, name in enumerate(table.names) if (age_in(name) or 999) <= MAX_AGE]
    if age_columns(table):
        return table
    if len(ages) < 3 or (not AGE.fullmatch(fold(table.names[0])) and len(ages) < 60):
        return None
    start = ages[0] - (age_in(table.names[ages[0] - 1]) == 0)
    return table._transposed(range(start), range(start, len(table.names)), "Age")


def age_columns(table: DataTable) -> list[int]:
    """The columns headed Age, or else the first whose cells count up as ages do."""

    def counts_up(j: int) -> bool:
        ages = [age_in(cell) for cell in table._column(j) if not is_missing(cell)][:3]
        first = ages[0] if ages and ages[0] is not None else MAX_AGE
        runs = [[first + step * k for k in range(3)] for step in (1, -1)][: 1 + (j == 0)]
        return first <= 120 and ages in (*runs, [0, 1, 5])

    everyone = range(len(table.names))
    own = [fold(table._heading_stack(j)[0]) for j in everyone]
    headed = [j for j in everyone if own[j] and AGE.fullmatch(own[j])]
    headed = [j for j in headed if own[j] != "years" or counts_up(j)]
    headed = [j for j in headed if any(age_in(c) is not None for c in table._column(j))]
    worded = [j for j in everyone if any(map(AGE.fullmatch, words(table._heading(j))))]
    # A table alongside may have its ages under no heading of their own.
    first = headed or [j for j in (*worded, *everyone) if counts_up(j)][:1]
    return sorted({*first, *(j for j in everyone if first and not table.names[j] and counts_up(j))})


def by_single_ages(
    table: DataTable, age: int, j: int, values: Array, kind: str
) -> tuple[int, Array]:
    """The first age, and the values from it on. Groups of five or ten ages are spread out."""
    cells = table._column(age)
    ages = [-1 if (found := age_in(cell)) is None else found for cell in cells]
    for i, one in enumerate(ages):
        if not 0 <= one <= MAX_AGE:
            raise table._error(
                i, age, f"{brief(cells[i])} is not an age. Give one row for each age."
            )
    if in_text_order(cells) or all(b < a for a, b in pairwise(ages)):
        order = np.argsort(ages).tolist()
        table, ages, values = table._take(order), sorted(ages), values[order]
        cells = table._column(age)
    steps = np.diff(ages)
    usual = Counter(steps.tolist()).most_common(1)[0][0] if len(ages) > 1 else 1
    others = (
        [kind_of(table._heading_stack(k)) for k in range(len(table.names))] if usual > 1 else []
    )
    # A rate beside a group of ages may be for a year, or for the whole group.
    whole = "survivors" in others or re.search(
        r"\bn ?q|between|interval", phrase(table._heading(j))
    )
    grouped = usual in (5, 10) and (
        kind in ("survivors", "intensity") or (kind == "probability" and whole)
    )
    for i, step in enumerate(steps, 1):
        if step != 1 and not (grouped and 0 < step <= usual and (step == usual or ages[i] <= 10)):
            text = f"{ages[i]} follows {ages[i - 1]}. Give one row for each age, in order."
            raise table._error(i, age, text + " Or choose rows with where." * int(step < 1))
    if is_open(cells[-1]) and ages[-1] < 90 and kind != "improvement":
        table._warn(None, age, f"ends with {brief(cells[-1])}, and nobody is taken to live longer.")
    if not grouped:
        return ages[0], values
    table._warn(None, age, "has groups of ages. Mortality is taken as level within each group.")
    widths = np.append(steps, 1)
    spread = np.repeat(values, widths, axis=0)
    if kind == "probability":
        spread = 1 - np.clip(1 - spread, 0, None) ** (1 / np.repeat(widths, widths))[:, None]
    if kind == "survivors":
        ratio = np.divide(
            values[1:], values[:-1], out=np.zeros_like(values[1:]), where=values[:-1] > 0
        )
        shares = np.concatenate([np.arange(width) / width for width in steps])[:, None]
        spread[:-1] *= np.repeat(ratio, steps, axis=0) ** shares
    return ages[0], spread
