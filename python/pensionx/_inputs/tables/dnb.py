"""The CP2022 scenario workbook of De Nederlandsche Bank.

It holds three states by path, and no yields. At date t, the price of 1 due in m years is
exp(phi[m, t] + Psi[m] . states[t]). Cash and bond funds are priced from that curve.
"""

import re
from collections.abc import Mapping, Sequence
from functools import cache
from pathlib import Path

import numpy as np

from pensionx._base.checks import Array, brief
from pensionx._core import InputError
from pensionx._inputs.tables.path_variables import Role, Variable, by_year
from pensionx._inputs.tables.reading import Reading, record
from pensionx._inputs.tables.sheets import read_sheets, sheet_names

#: N stands for a term in years.
VARIABLES = (
    *("equity", "cash", "inflation", "inflation_eu", "bonds_N", "linked_bonds_N"),
    *("spot_N", "real_spot_N", "state_1", "state_2", "state_3"),
)
#: Each sheet's name starts with its number. The real curve and "inflation" are the Dutch ones.
_BY_YEAR = {"equity": 4, "inflation_eu": 5, "inflation": 6}
_NOMINAL, _REAL = (7, 8), (11, 10)
_SHOWN_TERMS = 1, 10, 30, 100


def is_dnb(sheets: Sequence[str]) -> bool:
    return any(name.startswith("7_Renteparameter") for name in sheets)


class _Workbook:
    def __init__(self, path: Path) -> None:
        self.path, self.names = path, sheet_names(path)
        self.sheet = cache(self._sheet)

    def name(self, number: int) -> str:
        for name in (name for name in self.names if name.startswith(f"{number}_")):
            return name
        raise InputError(
            f"{self.path}: has no sheet {number}_..., which DNB's whole workbook has. Give that."
        )

    def _sheet(self, number: int) -> Array:
        sheet = next(read_sheets(self.path, self.name(number), None))
        rows = [row for row in sheet.rows if row]
        width = max(map(len, rows), default=0)
        for line, row in zip(sheet.lines, sheet.rows, strict=True):
            cells = [*row, ""][:width] if row else []
            for j in (j for j, cell in enumerate(cells) if isinstance(cell, str)):
                raise InputError(
                    f"{sheet.place}, row {line}, column {j + 1}: {brief(cells[j])} is not a "
                    "number. Give the workbook as DNB publishes it."
                )
        return np.array(rows, dtype=np.float64).reshape(len(rows), width)

    def today(self) -> Array:
        sheet = next(read_sheets(self.path, self.name(0), None))
        named = {row[0]: row[1] for row in sheet.rows if len(row) > 1}
        if not all(isinstance(named.get(key), float) for key in ("v0", "r0", "π0")):
            raise InputError(f"{sheet.place}: lacks today's state, v0, r0 and π0.")
        return np.array([named["v0"], named["r0"], named["π0"]])

    def prices(self, sheets: tuple[int, int], term: int, states: Sequence[Array]) -> Array:
        """Dates x paths, from each state as paths x dates."""
        phi, psi = map(self.sheet, sheets)
        dates = states[0].shape[1]
        if len({one.shape for one in states}) > 1 or phi.shape[1] < dates or psi.shape[1] != 3:
            raise InputError(f"{self.path}: the sheets of its states and its curve differ in size.")
        if term > (longest := min(len(phi), len(psi))):
            raise InputError(f"{self.path}: has terms of up to {longest} years, not {term}.")
        if term == 0:
            return np.ones_like(states[0].T)
        moved = sum(weight * state.T for weight, state in zip(psi[term - 1], states, strict=True))
        return np.asarray(np.exp(phi[term - 1, :dates, None] + moved))

    def values(self, name: str, role: Role) -> Array | None:
        """Yearly returns, or by date a bond's price or a state. None for any other name."""
        stem, digits = re.fullmatch(r"(.*?)(?:_([1-9]\d{0,2}))?", name, re.DOTALL).groups()  # type: ignore[union-attr]
        term = int(digits or 0)

        def prices(sheets: tuple[int, int], term: int) -> Array:
            return self.prices(sheets, term, [self.sheet(number) for number in (1, 2, 3)])

        def rolled(sheets: tuple[int, int], term: int) -> Array:
            return prices(sheets, term - 1)[1:] / prices(sheets, term)[:-1]

        if role is Role.GROWTH and name in _BY_YEAR:
            return self.sheet(_BY_YEAR[name]).T
        if role is Role.GROWTH and (name == "cash" or (stem == "bonds" and term)):
            return rolled(_NOMINAL, term or 1) - 1
        if role is Role.GROWTH and stem == "linked_bonds" and term:
            real, rise = rolled(_REAL, term), self.sheet(_BY_YEAR["inflation"]).T
            if real.shape != rise.shape:
                raise InputError(f"{self.path}: its states and its inflation differ in size.")
            return np.asarray(real * (1 + rise) - 1)
        if role in (Role.RATE, Role.NUMBER) and stem in ("spot", "real_spot") and term:
            price = prices(_NOMINAL if stem == "spot" else _REAL, term)
            return price if role is Role.RATE else price ** (-1 / term) - 1
        return (
            self.sheet(term).T if role is Role.NUMBER and stem == "state" and 0 < term < 4 else None
        )


def read_dnb(path: Path, wanted: Mapping[str, Role]) -> list[Variable]:
    """Those of the wanted variables that are among `VARIABLES`. A fund holds a zero-coupon bond of
    its term for a year, and then buys a new one."""
    book, found = _Workbook(path), []
    for name, role in wanted.items():
        if (values := book.values(name, role)) is not None:
            kind = "prices" if role is Role.RATE else "returns"
            start = float(role is Role.GROWTH)
            one = Variable(str(path), name, values, role, kind, periods_per_year=1, start=start)
            found += by_year([one])
    if found:
        content = f"DNB's scenarios, on {found[0].values.shape[1]:,} paths"
        ends = [[one.values[end, end] for one in found] for end in (0, -1)]
        record(Reading(str(path), "", "", tuple(one.name for one in found)).of(content, ends))
    return found


def describe_dnb(path: Path) -> None:
    """Records today's curve, and the variables that the workbook offers."""
    book = _Workbook(path)
    states = book.today().reshape(3, 1, 1)
    terms = [term for term in _SHOWN_TERMS if term <= len(book.sheet(_NOMINAL[0]))]
    rates = (book.prices(_NOMINAL, term, list(states)).item() ** (-1 / term) - 1 for term in terms)
    curve = ", ".join(f"{rate:.3%} at {term}" for rate, term in zip(rates, terms, strict=True))
    content = f"DNB's scenarios. Today's annual spot rates are {curve} years"
    if any(name.startswith("1_") for name in book.names):
        content += f". For [scenario_set] it has {', '.join(VARIABLES)}, with N a term in years"
    else:
        record(f"{path}: has no sheets of states, so it gives no paths.")
    record(Reading(str(path), "", "", (), content=content))
