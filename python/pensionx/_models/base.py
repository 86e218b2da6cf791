"""Immutable, validated tables of keys, and the one message that bad input gets."""

from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from typing import Any, ClassVar, Self, get_args

from pydantic import BaseModel, ConfigDict, ValidationError, model_validator

from pensionx._base.checks import brief, suggestion
from pensionx._core import InputError
from pensionx._models.by_asset import merged
from pensionx._models.fields import BadValueError, Key, KeyedError

__all__ = ["Key", "KeyedError", "Table", "within"]


@contextmanager
def within(*outer: str | int) -> Iterator[None]:
    """Put the name of an enclosing table before the key of any fault."""
    try:
        yield
    except KeyedError as error:
        raise KeyedError((*outer, *error.key), error.text) from None


class Table(BaseModel):
    """A table of a plan file. A key given as None counts as absent."""

    model_config = ConfigDict(frozen=True, extra="forbid", defer_build=True)

    #: The keys that hold a value for each asset, and so may be given by name.
    _BY_ASSET: ClassVar[tuple[str, ...]] = ()

    def __init__(self, /, **keys: Any) -> None:
        try:
            super().__init__(**keys)
        except ValidationError as error:
            raise _explain(type(self), error) from None

    @model_validator(mode="before")
    @classmethod
    def _drop_absent(cls, keys: Any) -> Any:
        if isinstance(keys, Mapping):
            return {key: value for key, value in keys.items() if value is not None}
        return keys

    def replace(self, **changes: Any) -> Self:
        """A copy with some keys changed. A dict changes keys inside a table; None removes a key."""
        keys = {name: getattr(self, name) for name in self.model_fields_set}
        for name, change in changes.items():
            inner = keys.get(name)
            if isinstance(inner, Table) and isinstance(change, Mapping):
                with within(name):
                    change = inner.replace(**change)
            elif name in self._BY_ASSET and "names" not in changes:
                change = merged(getattr(self, name), change)
            keys[name] = change
        return type(self)(**keys)

    def __eq__(self, other: object) -> bool:
        """Compares the keys alone, since cached results may be arrays."""
        if type(other) is not type(self):
            return NotImplemented
        return all(getattr(self, key) == getattr(other, key) for key in type(self).model_fields)

    def __hash__(self) -> int:
        return hash(tuple(getattr(self, key) for key in type(self).model_fields))

    def __getstate__(self) -> dict[Any, Any]:
        """The keys alone, so that a pickle names no class of a cached result."""
        keys = {name: getattr(self, name) for name in type(self).model_fields}
        return super().__getstate__() | {"__dict__": keys}

    def __setstate__(self, state: dict[Any, Any]) -> None:
        """A pickle of an earlier release lacks later keys, and its cached results are stale."""
        super().__setstate__(state)
        kind, values = type(self), self.__dict__
        for name in [name for name in values if name not in kind.model_fields]:
            del values[name]
        for name, field in kind.model_fields.items():
            if name not in values:
                values[name] = field.get_default(call_default_factory=True)
        if kind.__private_attributes__:
            private = dict(self.__pydantic_private__ or {})
            for name in kind.__private_attributes__.keys() - private.keys():
                private[name] = kind.__private_attributes__[name].get_default()
            object.__setattr__(self, "__pydantic_private__", private)

    def _with(self, **values: Any) -> Self:
        """A copy with derived values set. They are not validated, and do not count as given."""
        copy = self.model_copy()
        copy._resolve(**values)
        return copy

    def _resolve(self, **values: Any) -> None:
        """Set values during validation, without counting them as given."""
        self.__dict__.update(values)


def _explain(table: type[Table], failure: ValidationError) -> KeyedError:
    # A misspelt key also shows as a missing one, and the spelling is the cause.
    error = min(failure.errors(), key=lambda e: e["type"] != "extra_forbidden")
    key, value, kind = error["loc"], brief(error["input"]), error["type"]
    cause = error.get("ctx", {}).get("error")
    if isinstance(cause, KeyedError):
        return KeyedError(key + cause.key, cause.text)
    if isinstance(cause, BadValueError):
        return KeyedError(key, f"is {value}{cause}")
    if isinstance(cause, InputError):
        return KeyedError(key, f"cannot be used: {cause}")
    if kind == "extra_forbidden":
        return KeyedError(key, f"is not a known key.{_where_it_belongs(table, str(key[-1]))}")
    if kind == "missing":
        return KeyedError(key, f"is missing. Give {table.model_fields[str(key[0])].description}.")
    if kind == "literal_error":
        choices = list(get_args(table.model_fields[str(key[0])].annotation))
        return KeyedError(key, f"is {value}.{suggestion(error['input'], choices)}")
    if kind == "model_type":
        return KeyedError(key, f"is {value}; it must be a table of keys.")
    return KeyedError(key, f"is {value}; {error['msg'][0].lower()}{error['msg'][1:]}.")


def _where_it_belongs(table: type[Table], key: str) -> str:
    """TOML puts every key after a heading into that table, so keys often stray."""
    outer = [owner for owner in _all_tables(Table) if table in _inner_tables(owner).values()]
    for owner in (table, *outer):
        if key in owner.model_fields:
            return " It belongs at the top of the plan, before the first [table]."
        for name, inner in _inner_tables(owner).items():
            if key in inner.model_fields:
                return f" It belongs under [{name}]."
    return suggestion(key, list(table.model_fields))


def _all_tables(table: type[Table]) -> list[type[Table]]:
    return [table, *(one for child in table.__subclasses__() for one in _all_tables(child))]


def _inner_tables(table: type[Table]) -> dict[str, type[Table]]:
    return {
        name: kind
        for name, field in table.model_fields.items()
        for kind in (field.annotation, *get_args(field.annotation))
        if kind in _all_tables(Table)
    }
