"""Parsing one cell: a name, or a number as people write it."""

import re
import unicodedata
from functools import lru_cache
from typing import NamedTuple, TypeAlias

#: A workbook's numbers stay numbers. Everything else is trimmed text, and "" is an empty cell.
Cell: TypeAlias = str | float
#: Stands for a formula whose result the workbook does not hold.
UNCALCULATED = "#FORMULA!"

_CURRENCY = (
    r"(?:[A-Z]{0,2}\$|[£€¥₹₩]|(?i:kr\.?|gbp|usd|eur|chf|jpy|cad|aud|nzd|dkk|sek|nok|zar|cny|inr))"
)
_NUMBER = re.compile(
    rf"(?P<before>(?:[-+( ]|{_CURRENCY})*)"
    r"(?P<digits>[.,]?\d(?:[\d.,]|[ '](?=\d\d\d))*)(?P<exponent>[eE][-+]?\d{1,3})?"
    rf"(?P<after>(?:[-)% ]|{_CURRENCY})*)"
)
_DIGITS = {
    mark: re.compile(
        rf"(?:\d*|[1-9]\d{{0,2}}([{other} '])(?:\d{{2,3}}\1)*\d{{3}})(?:[{mark}]\d*)?", re.ASCII
    )
    for mark, other in (".,", ",.")
}
_PUNCTUATION = str.maketrans("\u2212\u2013\u2014\u2018\u2019", "---''")
_DASH = re.compile(rf"{_CURRENCY}? *-+ *{_CURRENCY}?")
_MISSING = re.compile(r"(?i)|n/?a|n\.a\.|nd|nan|null|[-+]?inf(inity)?|\.+|:|#[a-z/0_]+[!?]?")
_INVISIBLE = dict.fromkeys(map(ord, "\ufeff\u200b\u200e\u200f"))
#: The punctuation that changes a name's meaning, as in -1%, 1.5, AA+ and <20.
_SIGNIFICANT = re.compile(
    r"(?<!\w)-(?=\.?\d)|-(?= ?[\d.,]+ ?(?:%|bp))|(?<=\w)[-+](?![\w.]| ?\d| \w)|[<>]"
    r"|(?<=\d)([-/.,: ]+)(?=\d)|[^\W_]"
)
_LONGEST_NUMBER = 60
LARGEST = 1e100


class Percent(float):
    """A workbook's number that is shown as a percentage. Its value is the decimal."""

    __slots__ = ()


class Number(NamedTuple):
    """A cell's value with each decimal mark (None if that mark cannot be meant)."""

    with_point: float | None
    with_comma: float | None
    percent: bool = False


def plain(text: str) -> str:
    """Text without typographic forms of letters, digits, spaces and dashes."""
    if text.isascii():
        return text
    return unicodedata.normalize("NFKC", text).translate(_PUNCTUATION)


def visible_text(text: str) -> str:
    return text if text.isascii() else text.translate(_INVISIBLE)


def as_text(cell: Cell) -> str:
    """A cell as text, with whole numbers as 12 and not 12.0."""
    return cell if isinstance(cell, str) else repr(cell).removesuffix(".0")


def _letters(name: Cell) -> str:
    letters = unicodedata.normalize("NFKD", plain(as_text(name)).casefold())
    return "".join(c for c in letters if not unicodedata.combining(c))


def words(name: Cell) -> list[str]:
    """A name's words, without case, accents and punctuation."""
    return re.findall(r"[^\W_]+", _letters(name))


def phrase(name: Cell) -> str:
    """A name's `words` joined by spaces, for regular expressions to search."""
    return " ".join(words(name))


def fold(name: Cell) -> str:
    """A name normalised for comparison: without case, accents, spaces and most punctuation."""
    return "".join("." if part[1] else part[0] for part in _SIGNIFICANT.finditer(_letters(name)))


def parse_number(cell: Cell) -> Number | None:
    """The number in a cell such as 1.5e3, (1,234.50), 1 234,5 kr or 7.5%."""
    if not isinstance(cell, str):
        return Number(cell, cell) if abs(cell) < LARGEST else None
    return _number_in(cell) if len(cell) <= _LONGEST_NUMBER else None


@lru_cache(maxsize=4096)
def _number_in(text: str) -> Number | None:
    if not (match := _NUMBER.fullmatch(plain(text))):
        return None
    around = match["before"] + match["after"]
    minus = around.count("-") + around.count("(")
    if minus > 1 or around.count("(") != around.count(")"):
        return None
    point, comma = (
        _value(match["digits"], match["exponent"] or "", mark, -1 if minus else 1) for mark in ".,"
    )
    return None if point is None and comma is None else Number(point, comma, "%" in around)


def _value(digits: str, exponent: str, mark: str, sign: int) -> float | None:
    if not _DIGITS[mark].fullmatch(digits):
        return None
    whole, _, fraction = digits.partition(mark)
    value = sign * float(f"{re.sub('[^0-9]', '', whole)}.{fraction}{exponent}")
    return value + 0.0 if abs(value) < LARGEST else None


def whole_number(cell: Cell) -> int | None:
    """The whole number in a cell such as 12, 12.0 or 2,025."""
    number = parse_number(cell)
    if number is None or number.percent or isinstance(cell, Percent):
        return None
    values = [value for value in number[:2] if value is not None and float(value).is_integer()]
    if len(values) == 1 and None not in number[:2] and not 1000 < values[0] < 2200:
        return None
    return int(min(values, key=abs)) if values else None


def is_dash(cell: Cell) -> bool:
    """Whether a cell is a dash, which among amounts of money is how accountants write zero."""
    return isinstance(cell, str) and bool(_DASH.fullmatch(plain(cell)))


def is_missing(cell: Cell) -> bool:
    """Whether a cell is empty, or marks a missing number as n/a and #DIV/0! do."""
    return isinstance(cell, str) and (bool(_MISSING.fullmatch(plain(cell))) or is_dash(cell))


def is_error(cell: Cell) -> bool:
    """Whether a cell holds a spreadsheet's error, such as #N/A."""
    return isinstance(cell, str) and cell.startswith("#") and is_missing(cell)


def in_text_order(labels: list[Cell]) -> bool:
    """Whether labels are sorted as text, as databases give them: Y1, Y10, Y11, Y2."""
    keys = [as_text(label) for label in labels]
    return all(map(is_word, labels)) and keys == sorted(set(keys))


def is_word(cell: Cell) -> bool:
    """Whether a cell holds text that is neither a number nor the mark of a missing one."""
    return not is_missing(cell) and parse_number(cell) is None
