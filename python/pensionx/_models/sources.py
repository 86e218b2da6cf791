"""The keys that point a plan at a table in a file."""

import os
from collections.abc import Mapping
from datetime import date
from typing import TYPE_CHECKING, Annotated, Any, ClassVar, Literal, Self

from pydantic import AfterValidator, BeforeValidator, Field

from pensionx._models.base import KeyedError, Table
from pensionx._models.fields import BadValueError, Count, HashableKeys, Number

if TYPE_CHECKING:
    from pensionx._inputs.tables.reader import Location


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
        isinstance(wanted, str | int | float | date) for wanted in value.values()
    ):
        raise BadValueError('; give columns and their values, as in { Plan = "A", Year = 2020 }.')
    return {k: v.isoformat()[:10] if isinstance(v, date) else v for k, v in value.items()}


FileName = Annotated[str, BeforeValidator(_file_name)]
Choice = Annotated[str | int, BeforeValidator(_name_or_position)]
Conditions = Annotated[
    dict[str, str | float], BeforeValidator(_conditions), AfterValidator(HashableKeys)
]


class FileSource(Table):
    """A table in a CSV, TSV, xlsx or xls file. The keys are those of `data.read_table`."""

    #: Alternative keys for the same numbers, each with the keys that only it uses.
    _WAYS: ClassVar[Mapping[str, tuple[str, ...]]] = {}

    file: FileName = Field(description="the name of a CSV, TSV, xlsx or xls file")
    sheet: Choice | None = None
    table: Choice | None = None
    where: Conditions | None = None
    decimal_mark: Literal[".", ",", None] = None
    unit: Literal["percent", "decimal", None] = None

    def replace(self, **changes: Any) -> Self:
        """A copy with some keys changed. A dict changes keys inside a table; None removes a key."""
        keys = {key: getattr(self, key) for key in self.model_fields_set}
        return super().replace(**dict.fromkeys(self._superseded(keys, changes)) | changes)

    @classmethod
    def _superseded(cls, keys: Mapping[str, Any], changes: Mapping[str, Any]) -> set[str]:
        """The keys to drop when `changes` give the numbers another way, or alter their source."""
        changed = {key for key, value in changes.items() if is_given(value)}
        ways = [way for way in cls._WAYS if way in changed] or [
            way
            for way, own in cls._WAYS.items()
            if is_given(keys.get(way)) and set(own) & set(changes)
        ]
        kept = {key for way in ways for key in (way, *cls._WAYS[way])}
        return {key for way, own in cls._WAYS.items() for key in (way, *own) if ways} - kept

    def _refuse_keys_of_files(self, given: str, *others: str) -> None:
        """Refuses keys for reading a file, except `others`, if the numbers are `given` inline."""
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
    """A column of numbers along a time axis."""

    column: Choice | None = None
    scale: Number = 1.0
    missing: Literal["zero", "interpolate", None] = None
    periods_per_year: Count | None = None


def is_given(value: Any) -> bool:
    """Whether a key has a value. A dump writes one that was not given as None, or as empty."""
    return value is not None and not (isinstance(value, str | tuple | list) and not value)
