"""The compounding of a curve, as its file states it."""

import re

from pensionx._inputs.tables.cells import as_text, is_word, phrase
from pensionx._inputs.tables.table import DataTable

_WORDS = {
    "continuous": r"continuous(ly)?|cont",
    "semiannual": r"semi ?annual(ly)?|half ?yearly",
    "annual": r"(?<!semi )(?<!half )(annual(ly)?|yearly)",
    "quarterly": r"quarterly",
    "monthly": r"monthly",
}
_STATEMENT = (
    r"\b({0}) comp(ound\w*)?\b|"
    r"\b(compound\w*|convertible) (is |frequency |convention |basis )?({0})\b"
)
#: Phrases that name a compounding without using the word.
_IDIOMS = {
    "continuous": r"continuous(ly)? (\w+ )?(rates?|yields?)|\b(spot|forward|rates?) continuous|"
    r"force of interest",
    "semiannual": r"semi ?annual|(bond|coupon) equivalent",
    "annual": r"(?<!semi )\bannual effective|effective annual",
}
#: The Bank of England, the US Treasury and EIOPA state theirs outside the file, which is known by
#: its title, its headings and its settings.
_PUBLISHERS = {
    "continuous": r"\buk ((instantaneous|implied|nominal|real|inflation|ois|commercial|bank|"
    r"liability) )+(spot|forward) curve",
    "semiannual": r"\b6 mo 1 yr 2 yr 3 yr 5 yr 7 yr\b",
    "annual": r"\bcoupon freq\b.*\bufr\b",
}


def of_publisher(table: DataTable) -> list[str]:
    """The compounding of a known publisher's file, if this is one."""
    text = phrase(" ".join([table._title, *table.names, *map(as_text, table._column(0)[:12])]))
    return [name for name, pattern in _PUBLISHERS.items() if re.search(pattern, text)]


def stated(table: DataTable, j: int) -> list[str]:
    """The compoundings named for column j, by the nearest text that names any.

    The heading of another column says nothing about this one.
    """
    top = table._cells[:12]
    rows = [*zip(*table._stacks, strict=False), *top]
    settings = [f"{row[0]} {row[j]}" for row in rows if is_word(row[0]) and is_word(row[j])]
    beside = [f"{name} {cell}" for name, cell in zip(table.names, top[0], strict=True)]
    beside = [text for text in beside if phrase(text).startswith("compounding")]
    # Where headings tell columns apart by compounding, a bare "(annual)" is enough.
    contrasted = any(map(_named_in, table.names))
    own = [f"{text} compounding" if contrasted else text for text in table._heading_stack(j)]
    labels = [as_text(row[0]) for row in top]
    for texts in (
        *zip(own),
        settings + beside,
        [*table._title.split("\n"), *labels],
        [table._notes],
    ):
        if found := [name for text in texts for name in _named_in(text)]:
            return list(dict.fromkeys(found))
    return []


def _named_in(text: str) -> list[str]:
    said = phrase(text)
    found = [name for name, words in _WORDS.items() if re.search(_STATEMENT.format(words), said)]
    return found or [name for name, idiom in _IDIOMS.items() if re.search(idiom, said)]
