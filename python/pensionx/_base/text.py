"""A user's text, made safe to show."""

import re

#: Control characters, line separators, the embeddings, overrides and isolates of direction, and the
#: lone surrogates that stand for the bytes of a file name that is not Unicode.
_CONTROLS = re.compile(r"[\x00-\x1f\x7f-\x9f\u2028-\u202e\u2066-\u2069\ud800-\udfff]")


def printable(text: str, *, keep: str = "") -> str:
    """Text that cannot control a terminal or reorder what follows it.

    A line break or a tab becomes a space, unless it is in `keep`. Any other control character or
    override of direction is spelt as a plan file spells it, such as \\u202e.
    """

    def spelt(found: re.Match[str]) -> str:
        mark = found[0]
        return mark if mark in keep else " " if mark.isspace() else f"\\u{ord(mark):04x}"

    return _CONTROLS.sub(spelt, text)
