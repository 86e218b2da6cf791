"""Finding the tables in a grid, among titles, notes, blank rows and totals.

Rows are first classified one by one, and then grouped into blocks. Each heuristic shows a table
that it recognises, with an arrow at the rows that it decides about.
"""

import re
from dataclasses import dataclass, field
from enum import Enum, auto

from pensionx._base.checks import brief
from pensionx._core import InputError
from pensionx._inputs.tables.cells import (
    Cell,
    as_text,
    is_error,
    is_missing,
    is_word,
    parse_number,
    phrase,
    plain,
)
from pensionx._inputs.tables.dates import possible_dates, says_time, term
from pensionx._inputs.tables.headings import (
    Rows,
    at,
    filled_cells,
    holds_units,
    is_row_label,
    names_of,
    numbers_are_heading,
    with_groups_filled,
)
from pensionx._inputs.tables.series_codes import decoded
from pensionx._inputs.tables.sheets import Sheet

TOTAL = re.compile(r"((grand|sub) ?)?(totals?|totaal|totale|totalt|sum|summe|summa|gesamt|i alt)\b")
_SUMMARY = re.compile(
    r"\b(mean|median|min|max|minimum|maximum|count|st ?dev|std|sd|standard deviation|n?pv|"
    r"present value|duration|check|source|notes?|total|average|avg)\b"
)
#: A label for all later periods, such as "Thereafter" or "2050+".
_OPEN_END = re.compile(r"(?i)after|later|beyond|onward|remain|\btail|\bover\b|\d ?\+|danach|^ab ")
#: A number with a typing error or a remark, such as "12O" or "about 5".
_FAULTY_NUMBER = re.compile(r"(?i)(about|approx\.?|ca?\.|[~<>]) ?-?[\d.,]+%?|-?[\d.,]+ ?\S{1,3}")


class _Kind(Enum):
    """What a row holds. Only TEXT can be a heading; a NOTE is a comment or a setting."""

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
    rows, kinds = sheet.rows, _classified(sheet.rows)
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


def _classified(rows: Rows) -> list[_Kind]:
    """Each row's kind: by its own cells, and then corrected by its neighbours."""
    kinds = [_kind(row) for row in rows]
    filled = [i for i, kind in enumerate(kinds) if kind is not _Kind.BLANK]
    for k, i in enumerate(filled):
        above, later = filled[k - 1] if k else None, filled[k + 1 : k + 4]
        if kinds[i] is _Kind.NOTE and above is not None and kinds[above] is not _Kind.NOTE:
            kinds[i] = _Kind.VALUES if _is_labelled_row(rows[i], rows[above]) else _Kind.NOTE
        follows_data = above == i - 1 and kinds[i - 1] is _Kind.VALUES
        if kinds[i] is _Kind.TEXT or (follows_data and at(rows[i], 1) != ""):
            continue
        below = next((rows[n] for n in later if any(map(parse_number, rows[n]))), [])
        if len(filled_cells(rows[i])) == 1 < len(filled_cells(below)) and rows[i][0] != "":
            kinds[i] = _Kind.TEXT if _is_year_above_ages(rows[i], below) else kinds[i]
        elif below and not follows_data:
            doubted = _has_another_heading(rows, kinds, i, above, later[0], below)
            if numbers_are_heading(rows[i], below, doubted=doubted):
                kinds[i] = _Kind.TEXT
    for i in _series_properties(rows):
        kinds[i] = _Kind.NOTE
    return kinds


def _series_properties(rows: Rows) -> range:
    """The rows between a heading of series codes and the first date.

                ZST.R01XX   ZST.R02XX
    Decimals    2           2           <-
    unit        percent     percent     <-
    2031-01-02  2.10        2.20
    """
    first = next((i for i, row in enumerate(rows[:40]) if possible_dates(at(row, 0))), 0)
    coded = [i for i in range(first) if len(set(filter(None, map(decoded, rows[i][:400])))) > 1]
    return range(coded[-1] + 1 if coded else first, first)


def check_widths(sheet: Sheet, block: Block) -> None:
    """Refuse a number that an unquoted comma has split in two.

    Year,Paid
    2030,1,250    <-
    """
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
    """A row's kind by its own cells. A date or a faulty number makes it a row of values."""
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
    dated = possible_dates(first) and not any(possible_dates(cell) for cell in filled[1:2])
    faulty = len(filled) == 1 and (is_missing(first) or _FAULTY_NUMBER.fullmatch(first))
    return _Kind.VALUES if dated or faulty or all(map(is_error, filled)) else _Kind.TEXT


def _is_labelled_row(row: list[Cell], above: list[Cell]) -> bool:
    """Whether a row that starts like a setting belongs to the table above it.

    Asset    Mean  Volatility
    Shares:  7%    16%         <-
    """
    label, *others = filled_cells(row)
    fits = 0 <= len(others) + 1 - len(filled_cells(above)) <= 1 and any(map(parse_number, others))
    name = as_text(label).removesuffix(":")
    return fits and name != label and bool(len(others) > 1 or possible_dates(name))


def _is_year_above_ages(row: list[Cell], below: list[Cell]) -> bool:
    """Whether a lone year is the title of a section.

    2030        <-
    0     0.004
    """
    is_age = re.match(r"\d{1,3}( \w+)?$", as_text(below[0]))
    return bool(is_age and re.fullmatch(r"\d{4}([-/]\d+)?", as_text(row[0])))


def _has_another_heading(
    rows: Rows, kinds: list[_Kind], i: int, above: int | None, after: int, below: list[Cell]
) -> bool:
    """Whether row i is unlikely to be the heading, since text that could be one adjoins it.

    Year  A  B
    1     2  3    <-
    """
    is_text = above is not None and kinds[above] is _Kind.TEXT
    width = len(filled_cells(rows[above or 0])) if is_text else 0
    covered = width >= len(filled_cells(rows[i])) or width >= max(len(filled_cells(below)) - 1, 2)
    text_follows = kinds[after] is not _Kind.VALUES and not holds_units(rows, after, i)
    return covered or text_follows or kinds[i] is _Kind.NOTE


def _start_or_continue(
    blocks: list[Block], rows: Rows, kinds: list[_Kind], between: list[int], first: int
) -> None:
    """Start a block at row `first` if the rows `between` it and earlier data hold a heading.

    Mortality            title
         Males  Females  groups
    Age  qx     qx       heading
         (%)    (%)      units
    Smokers              section
    60   0.9    0.6      first
    """
    sample = [rows[i] for i in range(first, min(first + 5, len(rows))) if kinds[i] is _Kind.VALUES]
    numeric = {j for row in sample for j, cell in enumerate(row) if parse_number(cell)}
    used = {j for row in sample for j, cell in enumerate(row) if cell != ""}
    # A title fills the first column too, so only text over the other numbers makes a heading.
    value_columns = numeric - {min(used)} or used
    text = [i for i in between if kinds[i] is _Kind.TEXT]
    headings = [i for i in text if any(not is_missing(at(rows[i], j)) for j in value_columns)]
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
    previous = blocks[-1] if blocks and blocks[-1].names else None
    if previous and label and not headings and _restarts(previous, rows, first):
        blocks.append(Block(previous.names, label, [], first, previous.headings))
        return
    if previous and top == between[0]:
        if names == previous.names and not _restarts(previous, rows, first):
            return
        if _is_faulty_row(rows[top], rows[first], min(used), numeric, len(previous.rows)):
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
    blocks.append(
        Block(names, f"{title}\n{label}".strip(), data, start, with_groups_filled(stack, used))
    )


def _is_faulty_row(
    row: list[Cell], following: list[Cell], label: int, numeric: set[int], rows_above: int
) -> bool:
    """Whether text in the midst of a table is a row with faulty numbers, and not a new heading.

    2030  10   20
    2031  tbc  tbc    <-
    2032  12   22
    """
    labels = [at(row, label), at(following, label)]
    same_shape = len({re.sub(r"\d+", "0", as_text(cell)) for cell in labels}) == 1
    same_filler = len({at(row, j) for j in numeric}) == 1 < len(numeric)
    few_words = sum(is_word(at(row, j)) for j in numeric | {label}) < 2
    lone_column = len(numeric) < 2 and rows_above > 3
    return same_shape or same_filler or few_words or lone_column or all(map(is_row_label, labels))


def _restarts(block: Block, rows: Rows, first: int) -> bool:
    """Whether a row repeats an earlier label, so that it starts a table and not just a page.

    Year  Paid
    2030  10
    Year  Paid
    2030  15      <-
    """
    return any(rows[i][0] == rows[first][0] for i in block.rows)


def _last_rows(block: Block, rows: Rows, kinds: list[_Kind], after: list[int]) -> list[int]:
    """Rows without numbers at a table's end, which adjoin it and fill its columns.

    Bonds  4%   6%
    Gold   tbc  tbc    <-
    """
    kept = []
    for i in after:
        if kinds[i] is not _Kind.TEXT or len(cells := filled_cells(rows[i])) < 2:
            break
        remark = is_word(rows[i][0]) or (rows[i][0] == "" and all(map(is_word, cells)))
        if remark and not term(rows[i][0]) and is_row_label(rows[block.rows[-1]][0]):
            break
        kept.append(i)
    return kept


def is_summary(label: Cell, last: Cell) -> bool:
    """Whether a label such as "Total" or "Mean" is about the rows up to the one labelled `last`."""
    if _is_later_range(label, last) or (
        TOTAL.match(phrase(label)) and _OPEN_END.search(as_text(label))
    ):
        return False
    return bool(TOTAL.match(phrase(label)) or _SUMMARY.search(phrase(label)))


def _is_later_range(label: Cell, last: Cell) -> bool:
    """Whether a label is a range of years after the `last` row, and so no total of those above.

    2034             10
    Total 2035-2039  60    <-
    """
    span, years = (
        re.search(r"(\d{4}) ?(-|to) ?\d", plain(as_text(label))),
        re.findall(r"\d{4}", as_text(last)),
    )
    return bool(span and years and span[1] > max(years))


def _drop_summaries(block: Block, rows: Rows) -> None:
    """Remove totals. Below years or numbered rows, also remove statistics and footers.

    2031     12
    Total    22     <-
    Average  11     <-

    Version  3      <- with a warning, unless it follows a total
    """
    top = [rows[i] for i in block.rows[:9]]
    used = [j for row in top for j, cell in enumerate(row) if cell != ""]
    labels = {i: at(rows[i], min(used)) for i in block.rows}
    sample = list(labels.values())[:30]
    counted = 2 * sum(map(is_row_label, sample)) > len(sample)
    numbered = all(as_text(cell)[-1:].isdigit() for cell in sample[:3])
    years_last = bool(possible_dates(at(top[0], max(used))))
    beside = [j for j, name in enumerate(block.names) if j > min(used) + 1 and says_time(name)]
    last = next((i for i in reversed(labels) if is_row_label(labels[i])), 0)
    kept: list[int] = []
    ended = summed = False
    for i, label in labels.items():
        cell = at(rows[i], max(used)) if years_last and not is_word(label) else label
        if label == "" and not is_word(cell):
            cell = filled_cells(rows[i])[0]
        text = phrase(cell) if is_word(cell) and not possible_dates(cell) else ""
        # The row may go on in a longer table alongside.
        alongside = any(is_row_label(at(rows[i], j)) for j in beside)
        if text and not alongside and not _is_later_range(cell, labels.get(last, "")):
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
    """A table without any number, whose heading is the first of its widest rows.

    Members
    Name  Scheme    <-
    Ada   North
    """
    text = [i for i, kind in enumerate(kinds) if kind is _Kind.TEXT]
    heading = max(text, key=lambda i: len(filled_cells(rows[i])), default=len(rows))
    below = [i for i in text if i > heading]
    return [Block(names_of(rows[heading], [], []), "", below, heading + 1)] if below else []
