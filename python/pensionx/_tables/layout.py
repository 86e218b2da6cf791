"""Finding the tables in a grid, among titles, notes, blank rows and totals."""

import re
from dataclasses import dataclass, field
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

_TOTAL = re.compile(
    r"((grand|sub) ?)?(totals?|totaal|totale|totalt|sum|summe|summa|gesamt|i alt|average|avg)\b"
)
_SUMMARY = re.compile(
    r"\b(mean|median|min|max|minimum|maximum|count|st ?dev|std|sd|standard deviation|n?pv|"
    r"present value|duration|check|source|notes?|total|average)\b"
)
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
    rows: list[int] = field(default_factory=list)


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


def _filled(row: list[Cell]) -> list[Cell]:
    return [cell for cell in row if cell != ""]


def _kind(row: list[Cell]) -> _Kind:
    filled = _filled(row)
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
        width = len(_filled(rows[earlier]))
        if width >= len(_filled(row)) or (width > 1 and width >= len(_filled(below)) - 1):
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
    telling = numeric - {min(used)} or used

    def heads(i: int) -> bool:
        return any(not is_missing(cell) for j, cell in enumerate(rows[i]) if j in telling)

    text = [i for i in between if kinds[i] is _Kind.TEXT]
    headings = [i for i in text if heads(i)]
    if not blocks and not headings:
        headings = [i for i in between[-1:] if len(_filled(rows[i])) == len(used) > 1]
    units = None
    if len(headings) > 1 and headings[-2] == headings[-1] - 1:
        cells = [plain(as_text(cell)) for cell in _filled(rows[headings[-1]])]
        wide = len(_filled(rows[headings[-2]])) >= len(cells)
        if wide and all(_UNIT.fullmatch(cell) for cell in cells):
            units = headings.pop()
    heading = headings[-1] if headings else None
    names = [] if heading is None else _names(rows[heading], [] if units is None else rows[units])
    if blocks and heading is not None and blocks[-1].names and heading == between[0]:
        if (
            names == blocks[-1].names
            and len(between) == 1
            and not _restarts(blocks[-1], rows, first)
        ):
            return
        if sum(is_word(name) for j, name in enumerate(names) if j in numeric | {min(used)}) < 2 or (
            len(numeric) < 2 and len(blocks[-1].rows) > 3
        ):
            heading = None
    if blocks and heading is None:
        blocks[-1].rows += [i for i in text if heads(i) or len(_filled(rows[i])) > 1]
        return
    top = first if heading is None else heading
    if blocks:
        blocks[-1].rows += _last_rows(blocks[-1], rows, kinds, [i for i in between if i < top - 1])
    title = "\n".join(" ".join(map(as_text, _filled(rows[i]))) for i in between if i < top)
    blocks.append(Block(names, title.strip(), [i for i in text if i > (units or top)]))


def _restarts(block: Block, rows: list[list[Cell]], first: int) -> bool:
    """Whether a repeated heading starts another table, and is not a page break."""
    return any(rows[i][0] == rows[first][0] for i in block.rows)


def _names(heading: list[Cell], units: list[Cell]) -> list[str]:
    names = [" ".join(as_text(cell).split()) for cell in heading]
    names[0] = names[0].removeprefix("# ")
    for j, unit in enumerate(units[: len(names)]):
        if unit != "":
            names[j] += f" ({as_text(unit).strip('()[]')})"
    return names


def _last_rows(
    block: Block, rows: list[list[Cell]], kinds: list[_Kind], after: list[int]
) -> list[int]:
    """Rows without numbers that still belong to the table: they touch it and fill its columns."""
    kept = []
    for i in after:
        if kinds[i] is not _Kind.TEXT or len(_filled(rows[i])) < 2:
            break
        if is_word(rows[i][0]) and readings(rows[block.rows[-1]][0]):
            break
        kept.append(i)
    return kept


def _drop_summaries(block: Block, rows: list[list[Cell]]) -> None:
    """Remove totals, and under a column of years also averages and footers."""
    start = min(next(j for j, cell in enumerate(rows[i]) if cell != "") for i in block.rows[:5])
    labels = {i: rows[i][start] if start < len(rows[i]) else "" for i in block.rows}
    sample = list(labels.values())[:9]
    counted = 2 * sum(bool(readings(c) or parse_number(c)) for c in sample) > len(sample)
    kept: list[int] = []
    for i, label in labels.items():
        ends = [cell for cell in (label, *_filled(rows[i][-3:])[-1:]) if is_word(cell)]
        texts = [" ".join(words(cell)) for cell in ends or _filled(rows[i][:3])[:1]]
        if any(_TOTAL.fullmatch(text) for text in texts):
            continue
        if counted and is_word(label) and not readings(label):
            if _TOTAL.match(texts[0]) or _SUMMARY.search(texts[0]):
                continue
            if kept and i > kept[-1] + 1 and not any(readings(labels[k]) for k in labels if k > i):
                break
        kept.append(i)
    block.rows = kept


def _block_of_text(rows: list[list[Cell]], kinds: list[_Kind]) -> list[Block]:
    """A table with no number in it starts at its first widest row."""
    text = [i for i, kind in enumerate(kinds) if kind is _Kind.TEXT]
    heading = max(text, key=lambda i: len(_filled(rows[i])), default=len(rows))
    below = [i for i in text if i > heading]
    return [Block(_names(rows[heading], []), "", below)] if below else []
