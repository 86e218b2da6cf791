"""A number of the plan that the page can change, and how one is made from the plan's keys."""

import math
import re
from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass
from decimal import Decimal
from typing import Any, Literal, NamedTuple

from pensionx._base.style import Style
from pensionx._base.text import printable
from pensionx._interfaces.report.render.words import capital
from pensionx._models.fields import Key, KeyedError, _to_float, dotted
from pensionx._models.plan import Plan

Kind = Literal["percent", "money", "years", "number"]
#: A slider has at most about so many steps.
_STEPS = 120
_OWN_FIGURE = re.compile(r"(^is |within reach is )(-?\d+(?:\.\d+)?)(?=[,;.] )")


class Slider(NamedTuple):
    low: float
    high: float
    step: float


@dataclass(frozen=True)
class Control:
    """A slider and a field for one key. Numbers are as the page shows them: 7.5 for 7.5%.

    The field may go beyond the slider's range. A limit may be left empty, and the key
    then has the value `unlimited`.
    """

    key: Key
    label: str
    value: float | None
    slider: Slider
    kind: Kind
    unit: str
    #: Whether the file has a percentage in quotes, which for an amount is a share of the payroll.
    is_quoted: bool
    unlimited: float | None

    @property
    def name(self) -> str:
        """As the page has it, and so as a request gives it back."""
        return printable(dotted(self.key))

    @property
    def is_percent(self) -> bool:
        return self.is_quoted or self.kind == "percent"

    def in_file(self, value: float | None) -> float | str | None:
        """The key's value, as the plan file would have it."""
        if value is None:
            return self.unlimited
        exact = Decimal(repr(value))
        if self.is_quoted:
            return f"{exact.normalize():f}%"
        number = float(exact.scaleb(-2)) if self.is_percent else value
        return int(number) if number.is_integer() and abs(number) < 1e15 else number

    def in_words(self, value: float | None, style: Style) -> str:
        if value is None:
            return "no limit"
        if self.kind == "money" and not self.is_quoted:
            return style.tick(value)
        return f"{value:,.12g}{'' if self.is_percent else ' '}{self.unit}".strip()

    def explain(self, error: KeyedError) -> str:
        """A message about this key, with its label, and its own figures as the page has them."""
        text = error.text
        if self.unit == "%":
            text = _OWN_FIGURE.sub(lambda found: f"{found[1]}{100 * float(found[2]):.6g}%", text)
        return f"{capital(self.label)} {text}"


class Group(NamedTuple):
    """`together` labels a slider that moves all the controls but cash by as many points."""

    title: str
    controls: Sequence[Control]
    is_open: bool = True
    together: str = ""


class Maker:
    """Makes controls for a plan, from its keys as they were written."""

    def __init__(self, keys: Mapping[str, Any], plan: Plan) -> None:
        self._keys, self.plan = keys, plan

    def written(self, *key: str | int) -> Any:
        """None if the file does not have the key."""
        found: Any = self._keys
        for part in key:
            if isinstance(found, Mapping):
                # A list of tables may be written as its only one.
                found = found if part == 0 and key[-1] != 0 else found.get(part)
            elif isinstance(found, list) and isinstance(part, int) and part < len(found):
                found = found[part]
            else:
                return None
        return found

    def control(
        self,
        key: Key,
        label: str,
        kind: Kind,
        span: tuple[float, float],
        default: float | None = None,
        *,
        unlimited: float | None = None,
        step: float | None = None,
    ) -> Iterator[Control]:
        """Yields nothing if the key is not a single number, or is absent and has no `default`.

        The slider covers both ends of the `span`, in either order, and the key's own value.
        """
        written = self.written(*key)
        given = default if written is None else written
        if isinstance(given, bool) or not isinstance(given, int | float | str):
            return
        is_quoted, style = isinstance(given, str), self.plan._style
        unit = {"percent": "%", "years": "years", "money": _unit_of_money(style)}.get(kind, "")
        if is_quoted and kind == "money":
            payroll = _to_float(self.written("payroll"))
            unit, span = "% of payroll", (span[0] / payroll, span[1] / payroll)
        elif is_quoted:
            unit = "%"
        scale = 100 if is_quoted or kind == "percent" else 1
        value = float(f"{scale * _to_float(given):.12g}")
        reached = [scale * end for end in span] + [value] * math.isfinite(value)
        if not (width := max(reached) - min(reached)) > 0:
            return
        step = scale * step if step else _round_up(width / _STEPS)
        low, high = math.floor(min(reached) / step + 1e-9), math.ceil(max(reached) / step - 1e-9)
        slider = Slider(*(float(f"{x:.12g}") for x in (low * step, high * step, step)))
        shown = value if math.isfinite(value) else None
        yield Control(key, label, shown, slider, kind, unit, is_quoted, unlimited)

    def of_asset(self, key: Key, position: int) -> Key:
        """By position if the file has a list with an entry for each asset, and else by name."""
        written, market = self.written(*key), self.plan.market
        if not isinstance(written, list | Mapping | None) and key[0] != "limits":
            return key
        is_listed = isinstance(written, list) and (len(written) > 1 or key[0] != "limits")
        return (*key, position if is_listed else market.names[position])


def group(
    title: str, *controls: Iterable[Control], is_open: bool = True, together: str = ""
) -> list[Group]:
    """There is none without controls."""
    found = [one for some in controls for one in some]
    return [Group(title, found, is_open, together if len(found) > 2 else "")] if found else []


def _unit_of_money(style: Style) -> str:
    return style.unit_words if style.currency or style.unit else ""


def _round_up(size: float) -> float:
    power = 10.0 ** math.floor(math.log10(size))
    return next(power * one for one in (1, 2, 5, 10) if power * one >= size)
