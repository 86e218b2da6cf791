"""Finding the tables in a grid, among titles, notes, blank rows and totals."""

import re
from collections import Counter
from dataclasses import dataclass
from enum import Enum, auto
from itertools import pairwise

from pensionx._core import InputError
from pensionx._tables.cells import (
    Cell,
    as_text,
    is_missing,
    is_word,
    parse_number,
    plain,
    whole_number,
    words,
)
from pensionx._tables.dates import readings
from pensionx._tables.sheets import Sheet

TOTAL = re.compile(r"((grand|sub) ?)?(totals?|totaal|totale|totalt|sum|summe|summa|gesamt|i alt)\b")
_SUMMARY = re.compile(
    r"\b(mean|median|min|max|minimum|maximum|count|st ?dev|std|sd|standard deviation|n?pv|"
    r"present value|duration|check|source|notes?|total|average|avg)\b"
)
_OPEN_END = re.compile(r"(?i)after|later|beyond|onward|\d ?\+")
_UNIT = re.compile(
    r"(?i)[(\[].*[)\]]|(in )?(%( ?p\.?a\.?)?|per ?cent|years?|yrs|date|text|decimal|-|units?|"
    r"([$£€]|gbp|usd|eur|dkk|chf)? ?('?000s?|k|m|mn|bn|thousands|millions|billions)?)"
)
_SPOILT_NUMBER = re.compile(r"(?i)(about|approx\.?|ca?\.|[~<>]) ?-?[\d.,]+%?|-?[\d.,]+ ?\S{1,3}")


class _Kind(Enum):
    BLANK = auto()
    NOTE = auto()
    TEXT = auto()
    VALUES = auto()


@dataclass
class Block:
    """A table's place in its sheet: the heading, the rows of data, and the text above them."""

    names: list[str]
    title: str
    rows: list[int]
    #: The index of the row after the heading, where the data would start without blank rows.
    start: int


def find_blocks(sheet: Sheet) -> list[Block]:
    """Every run of rows with values. Blank rows do not end one; a new heading does."""
    rows = sheet.rows
    kinds = [_kind(row) for row in rows]
    for i in range(len(rows) - 1):
        if kinds[i] is _Kind.VALUES and _is_heading_of_numbers(rows, kinds, i):
            kinds[i] = _Kind.TEXT
    blocks: list[Block] = []
    between: list[int] = []
    for i, kind in enumerate(kinds):
        if kind is not _Kind.VALUES:
            between.append(i)
            continue
        if between or not blocks:
            _start_or_continue(blocks, rows, kinds, between, i)
        blocks[-1].rows.append(i)
        between = []
    if not blocks:
        return _block_of_text(rows, kinds)
    blocks[-1].rows += _last_rows(blocks[-1], rows, kinds, between)
    for block in blocks:
        _drop_summaries(block, rows)
    return [block for block in blocks if block.rows]


def check_widths(sheet: Sheet, block: Block) -> None:
    """Numbers beyond the heading of a comma-separated file are parts of split numbers."""
    if sheet.separator != "," or not block.names:
        return
    for i in block.rows:
        if any(parse_number(cell) for cell in sheet.rows[i][len(block.names) :]):
            raise InputError(
                f"{sheet.place}, row {sheet.lines[i]}: has {len(sheet.rows[i])} cells under "
                f"{len(block.names)} headings. Put quotes around numbers and names that hold "
                "commas, or give every column a heading."
            )


def _at(row: list[Cell], j: int) -> Cell:
    return row[j] if j < len(row) else ""


def filled_cells(row: list[Cell]) -> list[Cell]:
    return [cell for cell in row if cell != ""]


def _kind(row: list[Cell]) -> _Kind:
    filled = filled_cells(row)
    if not filled:
        return _Kind.BLANK
    first = as_text(filled[0])
    if first.startswith(("#", "//", "```")) and len(first) > 1 and not is_missing(first):
        return _Kind.NOTE
    if first.endswith(":") and not any(as_text(cell).endswith(":") for cell in filled[1:]):
        return _Kind.NOTE
    if any(parse_number(cell) for cell in filled):
        return _Kind.VALUES
    dated = readings(first) and not any(readings(cell) for cell in filled[1:2])
    spoilt = len(filled) == 1 and (is_missing(first) or _SPOILT_NUMBER.fullmatch(first))
    return _Kind.VALUES if dated or spoilt else _Kind.TEXT


def _is_heading_of_numbers(rows: list[list[Cell]], kinds: list[_Kind], i: int) -> bool:
    """Whether a row such as "Age, 2025, 2026, 2027" names columns."""
    above = kinds[i - 1] if i else _Kind.BLANK
    if above is _Kind.VALUES or kinds[i + 1] is not _Kind.VALUES:
        return False
    row, below = rows[i], rows[i + 1]
    earlier = next((j for j in range(i - 1, -1, -1) if kinds[j] is not _Kind.BLANK), None)
    if earlier is not None and kinds[earlier] is _Kind.TEXT:
        width = len(filled_cells(rows[earlier]))
        if width >= len(filled_cells(row)) or (width > 1 and width >= len(filled_cells(below)) - 1):
            return False
    numbers = [whole_number(cell) for cell in row if parse_number(cell)]
    whole = [number for number in numbers if number is not None]
    if len(whole) != len(numbers) or not whole:
        return False
    if len(whole) >= 3 and all(b == a + 1 for a, b in pairwise(whole)):
        return True
    label, under = next(((a, b) for a, b in zip(row, below, strict=False) if b != ""), ("", ""))
    return is_word(label) and not readings(label) and bool(readings(under))


def _start_or_continue(
    blocks: list[Block], rows: list[list[Cell]], kinds: list[_Kind], between: list[int], first: int
) -> None:
    """Open a block at the row `first` if the rows before it hold a heading."""
    sample = [rows[i] for i in range(first, min(first + 5, len(rows))) if kinds[i] is _Kind.VALUES]
    numeric = {j for row in sample for j, cell in enumerate(row) if parse_number(cell)}
    used = {j for row in sample for j, cell in enumerate(row) if cell != ""}
    # A title fills the first column too, so only text over the other numbers makes a heading.
    telling = numeric - {min(used)} or used
    text = [i for i in between if kinds[i] is _Kind.TEXT]
    headings = [i for i in text if any(not is_missing(_at(rows[i], j)) for j in telling)]
    if not blocks and not headings:
        headings = [i for i in between[-1:] if len(filled_cells(rows[i])) == len(used) > 1]
    if len(headings) > 1 and _holds_units(rows, headings[-1], headings[-2]):
        headings.pop()
    top = headings[-1] if headings else first
    units = rows[top + 1] if top + 1 in text and _holds_units(rows, top + 1, top) else []
    groups = rows[top - 1] if top - 1 in headings and len(filled_cells(rows[top - 1])) > 1 else []
    names = _names(rows[top], groups, units) if headings else []
    if blocks and blocks[-1].names and top == between[0]:
        if names == blocks[-1].names and not _restarts(blocks[-1], rows, first):
            return
        # With no gap above it, a row of text is more likely a row with a faulty number.
        worded = sum(is_word(_at(rows[top], j)) for j in numeric | {min(used)})
        if worded < 2 or (len(numeric) < 2 and len(blocks[-1].rows) > 3):
            names = []
    if blocks and not names:
        blocks[-1].rows += [i for i in text if i in headings or len(filled_cells(rows[i])) > 1]
        return
    if blocks:
        blocks[-1].rows += _last_rows(blocks[-1], rows, kinds, [i for i in between if i < top - 1])
    title = "\n".join(" ".join(map(as_text, filled_cells(rows[i]))) for i in between if i < top)
    start = top + bool(names) + bool(units)
    blocks.append(Block(names, title.strip(), [i for i in text if i >= start], start))


def _holds_units(rows: list[list[Cell]], i: int, heading: int) -> bool:
    cells = [plain(as_text(cell)) for cell in filled_cells(rows[i])]
    below = i == heading + 1 and len(filled_cells(rows[heading])) >= len(cells)
    return below and all(_UNIT.fullmatch(cell) for cell in cells)


def _restarts(block: Block, rows: list[list[Cell]], first: int) -> bool:
    """Whether a repeated heading starts another table, and is not a page break."""
    return any(rows[i][0] == rows[first][0] for i in block.rows)


def _names(heading: list[Cell], groups: list[Cell], units: list[Cell]) -> list[str]:
    """The headings. The group above one, such as Males, completes it if it is empty or repeats."""
    own = [" ".join(as_text(cell).split()) for cell in heading]
    own[0] = own[0].removeprefix("# ")
    counts, names, group = Counter(own), [], ""
    for j, name in enumerate(own):
        above, unit = as_text(_at(groups, j)), as_text(_at(units, j)).strip("()[]-")
        group = above or group
        full = f"{group} {name}".strip() if name and counts[name] > 1 else name or above
        names.append(f"{full} ({unit})" if unit else full)
    return names


def _last_rows(
    block: Block, rows: list[list[Cell]], kinds: list[_Kind], after: list[int]
) -> list[int]:
    """Rows without numbers that still belong to the table: they touch it and fill its columns."""
    kept = []
    for i in after:
        if kinds[i] is not _Kind.TEXT or len(filled_cells(rows[i])) < 2:
            break
        if is_word(rows[i][0]) and readings(rows[block.rows[-1]][0]):
            break
        kept.append(i)
    return kept


def _drop_summaries(block: Block, rows: list[list[Cell]]) -> None:
    """Remove totals, and below years or numbered rows also averages and footers."""
    top = [rows[i] for i in block.rows[:9]]
    used = [j for row in top for j, cell in enumerate(row) if cell != ""]
    labels = {i: _at(rows[i], min(used)) for i in block.rows}
    sample = list(labels.values())[:9]
    counted = 2 * sum(bool(readings(c) or parse_number(c)) for c in sample) > len(sample)
    numbered = all(as_text(cell)[-1:].isdigit() for cell in sample[:3])
    years_last = bool(readings(_at(top[0], max(used))))
    kept: list[int] = []
    for i, label in labels.items():
        cell = _at(rows[i], max(used)) if years_last and not is_word(label) else label
        if label == "" and not is_word(cell):
            cell = filled_cells(rows[i])[0]
        if is_word(cell) and not readings(cell):
            text = " ".join(words(cell))
            if TOTAL.fullmatch(text) or (numbered and _SUMMARY.fullmatch(text)):
                continue
            if counted and (TOTAL.match(text) or _SUMMARY.search(text)):
                continue
            apart = counted and kept and i > kept[-1] + 1 and not _OPEN_END.search(as_text(cell))
            if apart and not any(readings(labels[k]) for k in labels if k > i):
                break
        kept.append(i)
    block.rows = kept


def _block_of_text(rows: list[list[Cell]], kinds: list[_Kind]) -> list[Block]:
    """A table with no number in it starts at its first widest row."""
    text = [i for i, kind in enumerate(kinds) if kind is _Kind.TEXT]
    heading = max(text, key=lambda i: len(filled_cells(rows[i])), default=len(rows))
    below = [i for i in text if i > heading]
    return [Block(_names(rows[heading], [], []), "", below, heading + 1)] if below else []
