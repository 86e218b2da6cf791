"""Yield curves as they are published: spot, forward and par rates, and discount factors."""

import math
import re
from typing import NamedTuple, Unpack

import numpy as np

from pensionx._base.checks import Array, as_choice
from pensionx._base.files import File
from pensionx._inputs.tables.arrangement import time_down
from pensionx._inputs.tables.axis import Axis, find_axis
from pensionx._inputs.tables.cells import is_error, is_missing, is_word, phrase
from pensionx._inputs.tables.coded_curves import with_plain_terms
from pensionx._inputs.tables.compounding import of_publisher, stated
from pensionx._inputs.tables.dates import says_time
from pensionx._inputs.tables.reader import Location, find_table
from pensionx._inputs.tables.table import Column, DataTable
from pensionx._inputs.tables.term_structure import PAYMENTS, log_growth
from pensionx._inputs.tables.units import decimals, says_percent
from pensionx._inputs.tables.yearly import find_column, has_axis, periods_of, row_numbers

#: Outside this range, a bare number in a curve is more likely a percentage than a decimal.
_LOWEST_RATE, _HIGHEST_RATE = -0.1, 0.25
#: Bare numbers that vary more than this may be the percentages of a time of low rates.
_WIDEST_RANGE = 0.09
_ONE_YEAR = re.compile(r"\b(1|one) ?(y|yr|year) (forward|fwd)")
_KINDS = {
    "discount": r"\b(discount factors?|df|zero coupon prices?|diskont\w*faktor\w*)\b",
    "forward": r"\b(forwards?|fwds?)\b",
    "par": r"\bpar\b",
    "spot": r"\b(spot|zero)\b",
}


class Curve(NamedTuple):
    """Values at terms in years, among which are all whole years. `compounding` is the file's."""

    terms: Array
    values: Array
    compounding: str | None


def read_rates(
    path: File,
    column: Column | None = None,
    *,
    unit: str | None = None,
    missing: str | None = None,
    kind: str | None = None,
    compounding: str | None = None,
    periods_per_year: int | None = None,
    **location: Unpack[Location],
) -> Array:
    """The rate at each whole term from one year on, in decimals.

    `unit` ("percent" or "decimal") says what bare numbers mean where the file leaves it open.
    With missing="interpolate", a curve may skip terms. Rates are as the file quotes them, but with
    `kind` "par" or "discount" they are the effective annual spot rates that follow. The coupons of
    par yields are paid as `compounding` says: "annual" or "semiannual". `periods_per_year` is for
    terms that are not years and do not say so. See `read_table` for other keywords.
    """
    table = find_table(path, location, [column], has_axis)
    if compounding is not None and kind != "par":
        raise table._error(None, None, 'compounding applies only to kind "par". Remove it.')
    terms, values, said = curve(table, column, unit, missing, kind, compounding, periods_per_year)
    years = np.arange(1.0, int(terms[-1]) + 1)
    if kind not in ("par", "discount"):
        return np.asarray(np.interp(years, terms, values))
    return np.asarray(np.expm1(np.interp(years, *log_growth(kind, terms, values, said)) / years))


def curve(
    table: DataTable,
    column: Column | None,
    unit: str | None,
    missing: str | None,
    kind: str | None,
    compounding: str | None,
    periods: int | None,
) -> Curve:
    """The curve in a table. The arguments are those of `read_rates`."""
    choices = {"missing": ["interpolate"], "kind": _KINDS, "compounding": PAYMENTS}
    for (key, known), value in zip(choices.items(), (missing, kind, compounding), strict=True):
        if value is not None:
            as_choice(key, value, known)
    publisher = of_publisher(table)
    if (plain := with_plain_terms(table, column, kind)) is not table:
        table, column = plain, None if plain.names[0] == "Term" else column
    table = time_down(table, column, curve=True)
    if column is None and len(table) == 1 and len(table._numeric_columns()) > 2:
        advice = "Head the columns with terms, such as 6M and 1Y."
        raise table._error(None, None, f"has a row of rates, but no terms. {advice}")
    preferred = [j for j in range(len(table.names)) if kind and _kind_in(table._heading(j)) == kind]
    table, j, times = find_column(table, column, preferred, curve=True)
    named = stated(table, j) or publisher
    axis = find_axis(table, times, periods, of="curve")
    if periods is None:
        _warn_of_numbered_rows(table, axis, j)
    sheet = table._source.sheet if table._source else ""
    said = _kind_in(table._heading(j)) or _kind_in(f"{table._title} {sheet}")
    if kind and said and kind != said and said != "discount":
        table._warn(None, j, f'says {said}, but is read as kind "{kind}". Check kind.')
    description = f"{table._title} {table._heading(j)}"
    instant = "instantaneous" in phrase(description)
    fill = missing is not None or kind == "par"
    if axis is None:
        terms = (row_numbers(table, missing) + 1) / periods_of(table, None, periods)
    else:
        axis, terms = _terms(axis, j, "instant" if instant else kind or said, periods, fill)
        table = axis.table
    values = _values(table, j, unit, kind, said, math.nan if fill else None)
    if not (known := ~np.isnan(values)).any() or terms[-1] < 1:
        raise table._error(None, j, "has no rate for a year or more.")
    knots = np.union1d(terms[known], np.arange(1, int(terms[-1]) + 1))
    if kind == "discount":
        values = np.exp(np.interp(knots, [0, *terms[known]], [0, *np.log(values[known])]))
    elif (kind or said) == "forward" and not (instant or _ONE_YEAR.search(phrase(description))):
        # A forward rate holds from the term before to its own.
        values = np.interp(terms, terms[known], values[known])[np.searchsorted(terms, knots)]
    else:
        values = np.interp(knots, terms[known], values[known])
    compounding = _compounding(table, named, kind, compounding)
    name = "discount factors" if kind == "discount" else f"{kind or said or 'interest'} rates"
    content = f"{known.sum()} {'instantaneous ' * instant}{name}"
    content += f", {compounding} compounding" if compounding and kind != "discount" else ""
    content += f", with {more} more terms filled in" if (more := knots.size - known.sum()) else ""
    table._record([j], values, content, axis=axis, used=times)
    if instant and kind == "forward":
        values = (values + np.append(values[0], values[:-1])) / 2
    return Curve(knots[knots > 0], values[knots > 0], compounding)


def _kind_in(text: str) -> str | None:
    """The kind of curve that a text names, if it is unambiguous."""
    found = [kind for kind, pattern in _KINDS.items() if re.search(pattern, phrase(text))]
    return found[0] if len(found) == 1 or "discount" in found else None


def _warn_of_numbered_rows(table: DataTable, axis: Axis | None, j: int) -> None:
    """Rows labelled Segment 1, 2, 3, or Short, Medium, Long, need not be years."""
    if axis is None:
        others = (k for k in range(len(table.names)) if k != j)
        labels = [
            k for k in others if len(set(filter(is_word, table._column(k)))) == len(table) > 1
        ]
    else:
        name = table.names[axis.column]
        counts = axis.unit is None and axis.months == [12 * (i + 1) for i in range(len(table))]
        unclear = len(name) > 2 and not says_time(table._heading(axis.column), only=False)
        labels = [axis.column] * (counts and unclear)
    for k in labels[:1]:
        text = "does not say that it holds terms, but each row is taken as a year."
        table._warn(None, k, f"{text} Give the terms in a column headed Term.")


def _compounding(
    table: DataTable, named: list[str], kind: str | None, given: str | None
) -> str | None:
    """The compounding that is `given` as a key, or else the first that the file has `named`."""
    said = next(iter(named), None)
    if kind not in (None, "discount") and said and given not in named and (given or named[1:]):
        text = f'has {" and ".join(named)} compounding, but is read as "{given or said}".'
        table._warn(None, None, f"{text} Check that.")
    if kind == "par" and not (given or said):
        advice = 'Set compounding to "annual", or to "semiannual" for two a year.'
        table._warn(None, None, f"is taken to have one coupon a year. {advice}")
        return "annual"
    return given or said


def _terms(
    axis: Axis, j: int, kind: str | None, periods: int | None, fill: bool
) -> tuple[Axis, Array]:
    """The rows that give the curve a rate, and their terms in years."""
    remedy = 'Add it, or set missing to "interpolate".'
    table, name = axis.table, phrase(axis.table.names[axis.column])
    if axis.calendar:
        periods_of(table, axis, periods)
        return axis, np.add(axis.positions(12, None if fill else remedy), 1.0)
    axis.require_order()
    terms = np.divide(axis.months, 12)
    long = terms[terms > 12]
    if periods is not None and axis.unit != 12 / periods:
        raise table._error(None, axis.column, "states its unit. Remove periods_per_year.")
    if axis.unit is None and (terms[-1] > 200 or (24 in long and not (long % 6).any())):
        advice = "Set periods_per_year to 12 for months, or to 1 for years."
        raise table._error(None, axis.column, f"has terms up to {terms[-1]:g}. {advice}")
    cells = table._column(j)
    # Periods may be numbered from 0, and a forward rate by the start of its period.
    numbered = kind is None and not re.search("term|matur|tenor", name)
    index = not name and not table._is_transposed and kind in (None, "spot")
    if terms[0] == 0 < terms[-1] and cells[0] != "" and (kind == "forward" or numbered or index):
        if kind != "forward" and (kind or not index):
            text = "is 0, and is taken as the first year. If these are spot rates by term,"
            table._warn(0, axis.column, f"{text} head the column Term.")
        terms = np.append(terms[1:], terms[-1] + terms[1])
    # Publishers leave out the terms at which they have no rate on some day.
    absent = np.array([is_missing(cell) for cell in cells])
    spare = absent & (terms % 1 > 0) & ~np.array(list(map(is_error, cells)))
    if table._is_transposed and not absent.all():
        spare |= absent & (terms > terms[~absent].max())
    rows = np.flatnonzero(~spare & ((terms > 0) | (~absent & (kind == "instant")))).tolist()
    if not rows:
        raise table._error(None, j, "has no rate for a year or more.")
    axis, terms = axis.take(rows, "a term of 0, or without a rate"), terms[rows]
    for year in range(1, 1 if fill else int(terms[-1]) + 1):
        i = int(np.searchsorted(terms, year))
        if terms[i] != year and i == 0:
            text = f"is {terms[0]:g}, so 1 is missing. {remedy}"
            raise axis.table._error(0, axis.column, text)
        if terms[i] != year:
            raise axis.step_error(i, f", so {year} is missing. {remedy}")
    return axis, terms


def _values(
    table: DataTable,
    j: int,
    unit: str | None,
    kind: str | None,
    said: str | None,
    blank: float | None,
) -> Array:
    """A column as rates or discount factors. `said` is the kind that the file's text names."""
    bare, signed = table._read(j, blank, quiet=True)
    x = bare[~np.isnan(bare)]
    falls = x.size > 2 and 0.8 < x[0] <= 1.02 and x[-1] > 0 and (np.diff(x) < 0).all()
    if kind == "discount":
        values = decimals(table, [j], unit, lambda x: x.max() < 2, blank=blank)[:, 0]
        if (wrong := (values <= 0) | (values >= 2)).any() or (x.size and np.nanmax(values) < 0.5):
            text = "is not a discount factor, which starts near 1. Check kind and unit."
            raise table._error(int(wrong.argmax()), j, text)
        return values
    named = said == "discount" and x.size and (0.8 < x[0] < 1.1 or 80 < x[0] < 110)
    if named or (falls and not (said or unit or signed.any() or says_percent(table, j))):
        advice = "" if said else ' If they are rates, set unit to "percent".'
        raise table._error(None, j, f'holds discount factors. Set kind to "discount".{advice}')
    rates = decimals(table, [j], unit, _could_be_decimals, blank=blank)[:, 0]
    if (wild := np.abs(rates) >= 1).any():
        i = int(wild.argmax())
        raise table._error(i, j, f"is a rate of {rates[i]:.0%} a year. Check it, and check unit.")
    if falls and x.size > 4 and x[-1] < 0.8 * x[0] and not (said or signed.any()):
        table._warn(None, j, "falls from 1 as discount factors do. If it holds those, set kind.")
    elif unit is None and table._units[j] == "decimal" and x.size and np.ptp(x) > _WIDEST_RANGE:
        text = f"is read as rates from {x.min():.0%} to {x.max():.0%}."
        table._warn(None, j, f'{text} Set unit to "percent" or "decimal".')
    return rates


def _could_be_decimals(rates: Array) -> bool:
    return bool(rates.min() >= _LOWEST_RATE and rates.max() <= _HIGHEST_RATE)
