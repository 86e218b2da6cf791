"""Money and dates as a plan's reader knows them."""

import math
from calendar import month_name
from dataclasses import dataclass
from datetime import date, timedelta
from decimal import Decimal

UNITS = {"thousand": 1e3, "million": 1e6, "billion": 1e9, "trillion": 1e12}
_SUFFIXES = ((1e12, "tn"), (1e9, "bn"), (1e6, "m"))
_SYMBOLS = {"USD": "$", "GBP": "£", "EUR": "€", "JPY": "¥", "CAD": "C$", "AUD": "A$", "INR": "₹"}


def figure(value: float, digits: int = 5) -> str:
    """A number of any size, to so many significant digits, and never as `2.4e+05`."""
    mantissa, _, exponent = (text := f"{value:z.{digits}g}").partition("e")
    if not exponent:
        return text
    if not -9 <= int(exponent) < 15:
        return f"{mantissa} x 10^{int(exponent)}"
    return f"{Decimal(text):,f}"


@dataclass(frozen=True)
class Style:
    """A plan's `currency`, `money_unit` and `valuation_date`, where it has them."""

    currency: str | None = None
    unit: float | None = None
    today: date | None = None
    #: Amounts are written in full below this, as a person's own money is.
    full_below: float = 0.0
    #: A smaller amount, in the plan's unit, is only rounding, and is written as 0.
    negligible: float = 0.0

    def money(self, amount: float, scale: float | None = None) -> str:
        """About four significant digits of `scale`, which is the amount itself by default."""
        factor, amount = self.unit or 1.0, 0.0 if abs(amount) < self.negligible else amount
        amount, size = amount * factor, abs(amount if scale is None else scale) * factor
        if not math.isfinite(size) or size >= 1e15 or 0 < size < 1e-4:
            return self._signed(figure(amount, 4))
        # A bare number is in an unknown unit, so it is shortened only when it grows long.
        least = 1 if self.currency or self.unit else 10
        unit, suffix = next(
            (one for one in _SUFFIXES if size >= max(least * one[0], self.full_below)), (1, "")
        )
        decimals = max(0, 3 - math.floor(math.log10(size / unit))) if size else 0
        if self.currency and size >= 1:
            # Money is written whole or with two decimals, and millions need no more.
            decimals = min(decimals, 2) if suffix else 2 * (decimals > 1)
        return self._signed(f"{amount / unit:z,.{decimals}f}{suffix}")

    def tick(self, amount: float) -> str:
        """A round amount, with no more digits than it has."""
        amount *= self.unit or 1.0
        unit, suffix = next((one for one in _SUFFIXES if abs(amount) >= one[0]), (1, ""))
        text = f"{amount / unit:,.6g}{suffix}" if suffix else f"{round(amount, 12):z,.8g}"
        return self._signed(text) if amount else text

    def _signed(self, text: str) -> str:
        symbol = _SYMBOLS.get((self.currency or "").upper(), self.currency or "")
        symbol += " " if symbol[-1:].isalpha() else ""
        return f"-{symbol}{text[1:]}" if text.startswith("-") else symbol + text

    @property
    def unit_words(self) -> str:
        """The unit of the plan's own figures, such as "GBP million"."""
        size = next((word for word, unit in UNITS.items() if unit == self.unit), "")
        if not size and self.unit not in (None, 1):
            size = f"\u00d7 {self.unit:,g}"
        return " ".join(filter(None, [self.currency, size])) or "the unit of the plan file"

    def when(self, t: float) -> str:
        """A time from today: "June 2030", or else "year 10"."""
        if self.today is None:
            return f"year {t:.4g}"
        year, month = divmod(self.today.year * 12 + self.today.month - 1 + round(12 * t), 12)
        return f"{month_name[month + 1]} {year}"

    @property
    def day(self) -> str:
        """The valuation date in full."""
        return f"{self.today.day} {self.when(0)}" if self.today else ""

    @property
    def start(self) -> float:
        """Today as a calendar year with a fraction, or else zero."""
        return in_years(self.today) if self.today else 0.0


def in_years(day: date) -> float:
    """With months of equal length. The last day of a month counts as its end."""
    after = day + timedelta(1)
    day = after if after.day == 1 else day
    return day.year + (day.month - 1 + (day.day - 1) / 31) / 12
