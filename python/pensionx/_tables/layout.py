"""Finding the tables in a grid, among titles, notes, blank rows and totals."""

import re
from dataclasses import dataclass, field
from enum import Enum, auto

from pensionx._checks import brief
from pensionx._core import InputError
from pensionx._tables.cells import (
    Cell,
    as_text,
    is_error,
    is_missing,
    is_word,
    parse_number,
    phrase,
    plain,
)
from pensionx._tables.dates import readings, says_time, term
from pensionx._tables.headings import (
    Rows,
    at,
    filled_cells,
    holds_units,
    is_count,
    names_of,
    numbers_are_heading,
    spread,
)
from pensionx._tables.series_codes import decoded
from pensionx._tables.sheets import Sheet

TOTAL = re.compile(r"((grand|sub) ?)?(totals?|totaal|totale|totalt|sum|summe|summa|gesamt|i alt)\b")
_SUMMARY = re.compile(
    r"\b(mean|median|min|max|minimum|maximum|count|st ?dev|std|sd|standard deviation|n?pv|"
    r"present value|duration|check|source|notes?|total|average|avg)\b"
)
_OPEN_END = re.compile(r"(?i)after|later|beyond|onward|remain|\btail|\bover\b|\d ?\+|danach|^ab ")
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
    #: The rows of the heading from the lowest up, with each group's name over all its columns.
    headings: list[list[str]] = field(default_factory=list)
    #: Rows that were left out although they hold numbers and are no totals or summaries.
    doubtful: list[int] = field(default_factory=list)


def find_blocks(sheet: Sheet) -> list[Block]:
    """Every run of rows with values. Blank rows do not end one; a new heading does."""
    rows = sheet.rows
    kinds = [_kind(row) for row in rows]
    filled = [i for i, kind in enumerate(kinds) if kind is not _Kind.BLANK]
    for k, i in enumerate(filled):
        above = filled[k - 1] if k else None
        if kinds[i] is _Kind.NOTE and above is not None and kinds[above] is not _Kind.NOTE:
            kinds[i] = _Kind.VALUES if _is_labelled_row(rows[i], rows[above]) else _Kind.NOTE
        if kinds[i] is not _Kind.TEXT and _is_text(rows, kinds, i, above, filled[k + 1 : k + 4]):
            kinds[i] = _Kind.TEXT
    for i in _series_properties(rows):
        kinds[i] = _Kind.NOTE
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


def _series_properties(rows: Rows) -> range:
    """The rows between a heading of series codes and the first date.

                ZST.R01XX   ZST.R02XX
    Decimals    2           2           <-
    unit        percent     percent     <-
    2031-01-02  2.10        2.20
    """
    first = next((i for i, row in enumerate(rows[:40]) if readings(at(row, 0))), 0)
    coded = [i for i in range(first) if len(set(filter(None, map(decoded, rows[i][:400])))) > 1]
    return range(coded[-1] + 1 if coded else first, first)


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
    return _Kind.VALUES if dated or spoilt or all(map(is_error, filled)) else _Kind.TEXT


def _is_labelled_row(row: list[Cell], above: list[Cell]) -> bool:
    """Whether a row such as "Shares:, 7%, 16%" is one of the table above, and not a note."""
    label, *others = filled_cells(row)
    fits = 0 <= len(others) + 1 - len(filled_cells(above)) <= 1 and any(map(parse_number, others))
    name = as_text(label).removesuffix(":")
    return fits and name != label and bool(len(others) > 1 or readings(name))


def _is_text(rows: Rows, kinds: list[_Kind], i: int, above: int | None, later: list[int]) -> bool:
    """Whether numbers are a heading, as "Age, 2025, 2026" is, or the title of a section."""
    row, touches = rows[i], above == i - 1 and kinds[i - 1] is _Kind.VALUES
    if touches and len(row) > 1 and row[1] != "":
        return False
    cells = filled_cells(row)
    below = next((rows[k] for k in later if any(map(parse_number, rows[k]))), [])
    if len(cells) == 1 and len(filled_cells(below)) > 1 and cells[0] == row[0]:
        ages = re.match(r"\d{1,3}( \w+)?$", as_text(below[0]))
        return bool(ages and re.fullmatch(r"\d{4}([-/]\d+)?", as_text(row[0])))
    if touches or not below:
        return False
    width = (
        len(filled_cells(rows[above])) if above is not None and kinds[above] is _Kind.TEXT else 0
    )
    headed = width >= len(cells) or (width > 1 and width >= len(filled_cells(below)) - 1)
    noted = kinds[i] is _Kind.NOTE or (
        kinds[later[0]] is not _Kind.VALUES and not holds_units(rows, later[0], i)
    )
    return numbers_are_heading(row, below, doubted=headed or noted)


def _start_or_continue(
    blocks: list[Block], rows: Rows, kinds: list[_Kind], between: list[int], first: int
) -> None:
    """Open a block at the row `first` if the rows before it hold a heading."""
    sample = [rows[i] for i in range(first, min(first + 5, len(rows))) if kinds[i] is _Kind.VALUES]
    numeric = {j for row in sample for j, cell in enumerate(row) if parse_number(cell)}
    used = {j for row in sample for j, cell in enumerate(row) if cell != ""}
    # A title fills the first column too, so only text over the other numbers makes a heading.
    telling = numeric - {min(used)} or used
    text = [i for i in between if kinds[i] is _Kind.TEXT]
    headings = [i for i in text if any(not is_missing(at(rows[i], j)) for j in telling)]
    if not blocks and not headings:
        headings = [i for i in between[-1:] if len(filled_cells(rows[i])) == len(used) > 1]
    if len(headings) > 1 and holds_units(rows, headings[-1], headings[-2]):
        headings.pop()
    top = headings[-1] if headings else first
    units = rows[top + 1] if top + 1 in text and holds_units(rows, top + 1, top) else []
    groups = rows[top - 1] if top - 1 in headings and len(filled_cells(rows[top - 1])) > 1 else []
    names = names_of(rows[top], groups, units) if headings else []
    sections = [i for i in text if i > top or not headings]
    sections = [i for i in sections if len(filled_cells(rows[i])) == 1 and len(used) > 1]
    label = " ".join(as_text(filled_cells(rows[i])[0]) for i in sections)
    if (
        blocks
        and blocks[-1].names
        and not headings
        and label
        and _restarts(blocks[-1], rows, first)
    ):
        blocks.append(Block(blocks[-1].names, label, [], first, blocks[-1].headings))
        return
    if blocks and blocks[-1].names and top == between[0]:
        if names == blocks[-1].names and not _restarts(blocks[-1], rows, first):
            return
        # With no gap above it, a row of text is more likely a row with a faulty number.
        worded = sum(is_word(at(rows[top], j)) for j in numeric | {min(used)})
        shapes = {re.sub(r"\d+", "0", as_text(at(rows[i], min(used)))) for i in (top, first)}
        alike = len(shapes) == 1 or len({at(rows[top], j) for j in numeric}) == 1 < len(numeric)
        alike = alike or all(is_count(at(rows[i], min(used))) for i in (top, first))
        if worded < 2 or alike or (len(numeric) < 2 and len(blocks[-1].rows) > 3):
            names = []
    if blocks and not names:
        blocks[-1].rows += [i for i in text if i in headings or len(filled_cells(rows[i])) > 1]
        return
    if blocks:
        blocks[-1].rows += _last_rows(blocks[-1], rows, kinds, [i for i in between if i < top - 1])
    title = "\n".join(" ".join(map(as_text, filled_cells(rows[i]))) for i in between if i < top)
    start = top + bool(names) + bool(units)
    data = [i for i in text if i >= start and i not in sections]
    stack = [rows[i] for i in headings[:-9:-1]]
    blocks.append(Block(names, f"{title}\n{label}".strip(), data, start, spread(stack, used)))


def _restarts(block: Block, rows: Rows, first: int) -> bool:
    """Whether a repeated heading starts another table, and is not a page break."""
    return any(rows[i][0] == rows[first][0] for i in block.rows)


def _last_rows(block: Block, rows: Rows, kinds: list[_Kind], after: list[int]) -> list[int]:
    """Rows without numbers that still belong to the table: they touch it and fill its columns."""
    kept = []
    for i in after:
        if kinds[i] is not _Kind.TEXT or len(cells := filled_cells(rows[i])) < 2:
            break
        remark = is_word(rows[i][0]) or (rows[i][0] == "" and all(map(is_word, cells)))
        if remark and not term(rows[i][0]) and is_count(rows[block.rows[-1]][0]):
            break
        kept.append(i)
    return kept


def is_summary(label: Cell, last: Cell) -> bool:
    """Whether a label such as "Total" or "Mean" is about the rows up to the one labelled `last`."""
    if _is_later(label, last) or (TOTAL.match(phrase(label)) and _OPEN_END.search(as_text(label))):
        return False
    return bool(TOTAL.match(phrase(label)) or _SUMMARY.search(phrase(label)))


def _is_later(label: Cell, last: Cell) -> bool:
    """Whether a label has a range of years, as in "2035-2039", that starts after the last."""
    span, years = (
        re.search(r"(\d{4}) ?(-|to) ?\d", plain(as_text(label))),
        re.findall(r"\d{4}", as_text(last)),
    )
    return bool(span and years and span[1] > max(years))


def _drop_summaries(block: Block, rows: Rows) -> None:
    """Remove totals, and below years or numbered rows also averages and footers."""
    top = [rows[i] for i in block.rows[:9]]
    used = [j for row in top for j, cell in enumerate(row) if cell != ""]
    labels = {i: at(rows[i], min(used)) for i in block.rows}
    sample = list(labels.values())[:30]
    counted = 2 * sum(map(is_count, sample)) > len(sample)
    numbered = all(as_text(cell)[-1:].isdigit() for cell in sample[:3])
    years_last = bool(readings(at(top[0], max(used))))
    beside = [j for j, name in enumerate(block.names) if j > min(used) + 1 and says_time(name)]
    last = next((i for i in reversed(labels) if is_count(labels[i])), 0)
    kept: list[int] = []
    ended = summed = False
    for i, label in labels.items():
        cell = at(rows[i], max(used)) if years_last and not is_word(label) else label
        if label == "" and not is_word(cell):
            cell = filled_cells(rows[i])[0]
        text = phrase(cell) if is_word(cell) and not readings(cell) else ""
        # The row may go on in a longer table alongside.
        alongside = any(is_count(at(rows[i], j)) for j in beside)
        if text and not alongside and not _is_later(cell, labels.get(last, "")):
            named = TOTAL.fullmatch(text) or (numbered and _SUMMARY.fullmatch(text))
            if named or (counted and is_summary(cell, "")):
                summed = i > last
                continue
            apart = counted and kept and i > max(kept[-1] + 1, last)
            ended = ended or bool(apart and not _OPEN_END.search(as_text(cell)))
        if not ended:
            kept.append(i)
        elif not summed and any(map(parse_number, rows[i])) and not as_text(cell).endswith("#"):
            block.doubtful.append(i)
    block.rows = kept


def left_out(sheet: Sheet, block: Block, others: list[Block]) -> list[str]:
    """Each row below the heading that is not in the table, with the reason."""
    end = min([b.start - len(b.headings) for b in others if b.start > block.start], default=None)
    taken, found = set(block.rows), []
    for i in range(len(sheet.rows))[block.start : end]:
        if i not in taken and (cells := filled_cells(sheet.rows[i])):
            text = phrase(cells[0])
            why = "a total" if TOTAL.match(text) else "a note"
            if any(map(parse_number, cells)) and why != "a total":
                why = "a summary" if _SUMMARY.search(text) else "no part of the table"
            elif as_text(cells[0]) in block.names and len(cells) > 1:
                why = "a repeated heading"
            found.append(f"row {sheet.lines[i]} ({brief(as_text(cells[0]))}), {why}")
    return found


def _block_of_text(rows: Rows, kinds: list[_Kind]) -> list[Block]:
    """A table with no number in it starts at its first widest row."""
    text = [i for i, kind in enumerate(kinds) if kind is _Kind.TEXT]
    heading = max(text, key=lambda i: len(filled_cells(rows[i])), default=len(rows))
    below = [i for i in text if i > heading]
    return [Block(names_of(rows[heading], [], []), "", below, heading + 1)] if below else []
