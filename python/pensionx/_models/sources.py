"""The keys that point a plan at a table in a file."""

import os
from collections.abc import Mapping
from typing import TYPE_CHECKING, Annotated, Any, Literal

from pydantic import AfterValidator, BeforeValidator, Field

from pensionx._checks import Array
from pensionx._models.base import KeyedError, Table
from pensionx._models.fields import BadValueError, HashableKeys, Number

if TYPE_CHECKING:
    from pensionx._tables.reader import Location


def _file_name(value: Any) -> str:
    if not isinstance(value, str | os.PathLike):
        raise BadValueError("; it must be the name of a file, in quotes.")
    return str(os.fspath(value))


def _name_or_position(value: Any) -> Any:
    if isinstance(value, bool) or not isinstance(value, str | int):
        raise BadValueError("; give a name in quotes, or a position counted from 1.")
    return value


def _conditions(value: Any) -> Any:
    if not isinstance(value, Mapping) or not all(
        isinstance(wanted, str | int | float) for wanted in value.values()
    ):
        raise BadValueError('; give columns and their values, as in { Plan = "A", Year = 2020 }.')
    return value


FileName = Annotated[str, BeforeValidator(_file_name)]
Choice = Annotated[str | int, BeforeValidator(_name_or_position)]
Conditions = Annotated[
    dict[str, str | float], BeforeValidator(_conditions), AfterValidator(HashableKeys)
]


class FileSource(Table):
    """A table in a CSV, TSV, xlsx or xls file. The keys are those of `data.read_table`."""

    file: FileName = Field(description="the name of a CSV, TSV, xlsx or xls file")
    sheet: Choice | None = None
    table: Choice | None = None
    where: Conditions | None = None
    decimal_mark: Literal[".", ",", None] = None
    unit: Literal["percent", "decimal", None] = None

    def _refuse_keys_of_files(self, given: str, *others: str) -> None:
        """Numbers that are `given` in the plan are taken as they are, but for `others` keys."""
        for key, field in type(self).model_fields.items():
            if key not in (given, *others) and getattr(self, key) != field.default:
                raise KeyedError(key, f"applies to a file, not to {given}. Remove it.")

    @property
    def _location(self) -> "Location":
        return {
            "sheet": self.sheet,
            "table": self.table,
            "where": self.where,
            "decimal_mark": self.decimal_mark,
        }


class TableSource(FileSource):
    """A column with one number for each year. Each call of a method reads the file."""

    column: Choice | None = None
    scale: Number = 1.0
    missing: Literal["zero", "interpolate", None] = None

    def _cash_flows(self) -> Array:
        from pensionx._tables.yearly import read_cash_flows

        return read_cash_flows(
            self.file, self.column, scale=self.scale, missing=self.missing, **self._location
        )

    def _rates(self) -> Array:
        from pensionx._tables.yearly import read_rates

        return self.scale * read_rates(
            self.file, self.column, unit=self.unit, missing=self.missing, **self._location
        )
