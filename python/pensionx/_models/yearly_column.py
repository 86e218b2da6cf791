"""Numbers by time, as cash flows and curves take them."""

import os
from collections.abc import Mapping, Sequence
from typing import TYPE_CHECKING, Any

import numpy as np

from pensionx._inputs.tables.reading import record
from pensionx._models.base import KeyedError
from pensionx._models.sources import FileName, TableSource

if TYPE_CHECKING:
    from pensionx._inputs.tables.table import DataTable

FILE_KEYS = tuple(key for key in TableSource.model_fields if key != "file")


class YearlyColumn(TableSource):
    """Numbers by time, from a file or given as `values`. A dump has both, and they must agree."""

    file: FileName = ""

    def _require_source(self, values: Sequence[float], *others: str) -> None:
        if self.file:
            return
        if not values:
            raise KeyedError("file", "is missing. Give a CSV, TSV, xlsx or xls file, or values.")
        self._refuse_keys_of_files("values", *others)

    def _is_out_of_reach(self, key: str) -> bool:
        """Whether the file is missing, so that the numbers under a key are used in its place."""
        gone = bool(getattr(self, key)) and not os.path.exists(os.path.expanduser(self.file))
        if gone:
            record(f"{self.file}: cannot be found, so the {key} written beside it are used.")
        return gone

    def _take(self, key: str, found: Sequence[float]) -> None:
        given = getattr(self, key)
        if given and not (len(given) == len(found) and np.allclose(given, found, 1e-9, 0)):
            raise KeyedError(key, f"are not those that {self.file} gives. Remove one of the two.")
        self._resolve(**{key: given or tuple(found)})

    def _keys_for(self, column: str | int | None) -> TableSource:
        keys = {key: getattr(self, key) for key in ("file", *FILE_KEYS)}
        return TableSource.model_validate(keys | {"column": column})


def labelled(keys: Any, key: str, axis: str) -> "DataTable | None":
    """The table that a pandas Series makes, if its index is a time axis."""
    if not isinstance(keys, Mapping) or not hasattr(keys.get(key), "to_frame"):
        return None
    from pensionx._inputs.tables.labelled import as_table, has_axis

    return as_table(keys[key], key, axis) if has_axis(keys[key], key) else None
