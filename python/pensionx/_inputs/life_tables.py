"""Life tables from files."""

import os
from numbers import Integral
from typing import Any

from pensionx._core import InputError
from pensionx._models.mortality.life_table import LifeTable
from pensionx._models.mortality.sources import LifeTableSource


def read_life_table(source: str | os.PathLike[str] | int, **keys: Any) -> LifeTable:
    """A life table from a file, or the Society of Actuaries table with this number.

    Files may be plain tables of ages and rates, XTbML or CSV from the Society of Actuaries, or
    tables of statistics offices, the Human Mortality Database or the Danish supervisor.
    `sex`, `year`, `table`, `column` and `select_age` choose among what a file holds.

    `improvement` is a scale's file or number, or one yearly rate. It projects the table from
    `base_year` for those `born` in a year, or to the year `projected_to`.
    """
    if second := {"file", "number"} & set(keys):
        raise InputError(f"{second.pop()} is given beside the source {source}. Remove one of them.")
    scale = keys.get("improvement")
    if isinstance(scale, os.PathLike | Integral | str) and not str(scale).endswith("%") and scale:
        keys["improvement"] = _keys(scale)
    return LifeTableSource(**_keys(source) | keys)._table()


def _keys(source: object) -> dict[str, Any]:
    return {"number" if isinstance(source, Integral) else "file": source}
