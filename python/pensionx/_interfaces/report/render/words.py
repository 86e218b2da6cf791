"""Numbers as a person reads them."""

import math
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from contextvars import ContextVar

from pensionx._base.style import Style

_style: ContextVar[Style] = ContextVar("style")


@contextmanager
def styled(style: Style) -> Iterator[None]:
    """Within this, money and dates are written as a plan has them."""
    token = _style.set(style)
    try:
        yield
    finally:
        _style.reset(token)


def money(amount: float, scale: float | None = None) -> str:
    """About four significant digits of `scale`, which is the amount itself by default."""
    return _style.get(Style()).money(amount, scale)


def signed(amount: float, scale: float) -> str:
    """A change in money, with its sign unless it rounds to nothing."""
    text = money(amount, scale)
    return f"+{text}" if amount > 0 and text != money(0, scale) else text


def number(value: float) -> str:
    """To as many digits as money, but never in a currency."""
    return Style().money(value)


def when(t: float) -> str:
    """A time from today, which may follow "in"."""
    return _style.get(Style()).when(t)


def capital(text: str) -> str:
    """With its first letter in upper case, and the others as they are."""
    return text[:1].upper() + text[1:]


def share(fraction: float, decimals: int = 1) -> str:
    """A percentage."""
    return f"{fraction:z.{decimals}%}" if math.isfinite(fraction) else "unbounded"


def chance(probability: float) -> str:
    if 0 < probability < 0.005:
        return "under 1%"
    return "over 99%" if 0.995 < probability < 1 else share(probability, 0)


def rate(continuous: float) -> str:
    """A continuous rate, as an effective annual one."""
    return f"{100 * math.expm1(continuous):z.3g}%"


def step_name(steps_per_year: int) -> str:
    names = {1: "year", 2: "half-year", 4: "quarter", 12: "month", 52: "week", 365: "day"}
    return names.get(steps_per_year, f"{365 / steps_per_year:.3g}-day step")


def worst(tail: float) -> str:
    """The worst outcomes, as in "the worst tenth"."""
    names = {0.5: "half", 0.25: "quarter", 0.2: "fifth", 0.1: "tenth", 0.05: "twentieth"}
    return f"the worst {names.get(tail, f'{100 * tail:g}%')}"


def chosen_ratio(ratio: float) -> str:
    """A funded ratio that someone chose, with no more digits than it has."""
    return f"{round(100 * ratio, 2):g}%"


def years(t: float) -> str:
    """A time in years."""
    return f"{t:.4g}"


def period_of(t: float) -> str:
    """Such as "1 year" or "2.5 years"."""
    return f"{years(t)} year{'s' * (years(t) != '1')}"


def weight(value: float) -> str:
    """A weight to four digits of its distance from 0 or 1, whichever is nearer."""
    distance = min(value, 1 - value)
    decimals = 3 - math.floor(math.log10(distance)) if distance > 0 else 1
    return f"{value:.{decimals}f}".rstrip("0").rstrip(".")


def listed(parts: Sequence[str]) -> str:
    """A list in a sentence."""
    return " and ".join(filter(None, [", ".join(parts[:-1]), *parts[-1:]]))
