"""A table of coded series, rewritten as one curve with plain terms."""

from collections.abc import Collection
from dataclasses import replace

from pensionx._inputs.tables.axis import time_columns
from pensionx._inputs.tables.cells import Cell, fold, is_word
from pensionx._inputs.tables.dates import possible_dates, term
from pensionx._inputs.tables.reading import few
from pensionx._inputs.tables.series_codes import EUROSTAT_CURVES, Series, decoded
from pensionx._inputs.tables.table import Column, DataTable


def with_plain_terms(table: DataTable, column: Column | None, kind: str | None) -> DataTable:
    """The curve of the given `kind`, with what its codes imply added to the title.

    A table without codes is returned as it is.
    """
    across = {j: one for j in range(len(table.names)) if (one := _series_above(table, j))}
    if len(across) > 1 and (column is None or not set(table._matching(column)) & set(across)):
        curve, months = _one_curve(table, across, kind)
        dates = sorted(j for j in {*table._labels, *time_columns(table)} if j < min(across))
        names = [table.names[j] for j in dates] + list(map(_as_term, months.values()))
        if table._source and (rest := sorted(set(table._numeric_columns()) - {*dates, *months})):
            skipped = f"columns {few([table._name(j) for j in rest])}, other series"
            table = replace(table, _source=table._source.skipping(skipped))
        rows = [[row[j] for j in (*dates, *months)] for row in table._cells]
        return _rewritten(table, curve, names, rows)
    first = table._cells[0]
    curves = next((j for j, cell in enumerate(first) if cell in EUROSTAT_CURVES), None)
    for j in (j for j, cell in enumerate(first) if is_word(cell)):
        series = (decoded(row[j], "" if curves is None else row[curves]) for row in table._cells)
        if len(down := {i: one for i, one in enumerate(series) if one}) > 1:
            curve, months = _one_curve(table, down, kind)
            table = table._take(list(months), "another series")
            observed = [k for k, name in enumerate(table.names) if fold(name) == "obsvalue"]
            values = observed or table._numeric_columns()
            values = values if column is None else [table._index(column)]
            cells: list[list[Cell]] = [
                [_as_term(count), *(row[k] for k in values)]
                for count, row in zip(months.values(), table._cells, strict=True)
            ]
            return _rewritten(table, curve, ["Term", *(table.names[k] for k in values)], cells)
    return table


def _series_above(table: DataTable, j: int) -> Series | None:
    """A column's series by its code, or by a description above a heading that is no term."""
    texts = table._heading_stack(j)
    if coded := next(filter(None, map(decoded, texts)), None):
        return coded
    if term(texts[0]) or possible_dates(texts[0]) or not possible_dates(table._cells[-1][0]):
        return None
    described = [found for text in texts[1:] if (found := term(text)) and found[1]]
    return Series("", round(described[0][0] * (described[0][1] or 0))) if described else None


def _one_curve(
    table: DataTable, series: dict[int, Series], kind: str | None
) -> tuple[str, dict[int, int]]:
    """The curve that `kind` chooses, and the term of each of its rows or columns, in order."""
    curves: Collection[str] = dict.fromkeys(one.curve for one in series.values())
    curve, *others = [one for one in curves if kind and kind in one.split()] or curves
    if others:
        held = " and ".join(one.split(" in ")[0] for one in (curve, *others))
        raise table._error(None, None, f"has {held}. Set kind, or keep only one curve.")
    order = sorted(series, key=lambda k: series[k].months)
    return curve, {k: series[k].months for k in order if series[k].curve == curve}


def _as_term(months: int) -> str:
    return f"{months}M" if months % 12 else f"{months // 12}Y"


def _rewritten(
    table: DataTable, curve: str, names: list[str], cells: list[list[Cell]]
) -> DataTable:
    # The file's own title may describe all its curves, so the chosen one's replaces it.
    table = replace(table, _title=curve, _notes="") if curve else table
    return replace(table, names=names, _cells=cells, _stacks=(), _labels=(), _leads=(0,))
