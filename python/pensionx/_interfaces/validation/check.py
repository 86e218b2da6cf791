"""One number from a paper or a separate computation, beside what pensionx computes for it."""

from dataclasses import dataclass
from decimal import Decimal
from typing import Any


@dataclass(frozen=True)
class Check:
    """A published value and its recomputation. The tolerance is absolute.

    With `corrected`, the published value is a known misprint or does not reproduce: `note` gives
    the reason, and `computed` is judged against `corrected`. With `bound`, the published value is
    an error of the paper's own method, and any smaller one passes. Where the paper has no figure
    for these inputs, `published` is None, and `reference` is from a separate computation.
    """

    table: str
    quantity: str
    published: float | None
    computed: float
    tolerance: float
    corrected: float | None = None
    note: str = ""
    bound: bool = False
    reference: float | None = None

    @property
    def passed(self) -> bool:
        """Whether the computed value is within the tolerance. Infinity matches only itself."""
        expected = next(
            x for x in (self.corrected, self.reference, self.published) if x is not None
        )
        if self.computed == expected or (self.bound and 0 <= self.computed < expected):
            return True
        return bool(abs(self.computed - expected) <= self.tolerance)

    @property
    def verdict(self) -> str:
        """One of "ok", "misprint" (the corrected value reproduces) and "miss"."""
        if not self.passed:
            return "miss"
        return "ok" if self.corrected is None else "misprint"


def as_printed(table: str, quantity: str, printed: str, computed: float, note: str = "") -> Check:
    """A check that the computed value rounds to the digits that the paper prints."""
    exponent = Decimal(printed).as_tuple().exponent
    tolerance = 0.5 * 10.0**exponent if isinstance(exponent, int) else 0.0
    return Check(table, quantity, float(printed), float(computed), tolerance, note=note)


def unpublished(
    table: str, quantity: str, reference: float, computed: Any, tolerance: float, note: str = ""
) -> Check:
    """A check against a value that was computed without pensionx, and is not in the paper."""
    return Check(table, quantity, None, float(computed), tolerance, note=note, reference=reference)
