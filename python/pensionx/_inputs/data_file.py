"""Reading a data file only to show what is taken from it."""

import inspect
import re
from collections.abc import Callable, Mapping
from pathlib import Path
from typing import Any

from pensionx import data
from pensionx._base.checks import as_choice, brief
from pensionx._core import InputError
from pensionx._inputs.life_tables import read_life_table
from pensionx._inputs.plan_file import load_plan
from pensionx._inputs.tables.guess import likely_content
from pensionx._inputs.tables.path_tables import describe_set
from pensionx._inputs.tables.reading import Log, Reading, recording
from pensionx._models.mortality.sources import LifeTableSource

_READERS = {
    "cash-flows": "read_cash_flows",
    "curve": "read_rates",
    "history": "read_history",
    "scenarios": "read_scenarios",
    "scenario-set": "describe_set",
    "assumptions": "read_assumptions",
    "correlations": "read_correlations",
    "life-table": "read_life_table",
    "improvement": "read_improvement",
    "table": "read_table",
}
_LOCATION = ("sheet", "table", "where", "decimal_mark")
_BY_POSITION = ("sheet", "sheets", "table", "column", "columns", "add", "mean", "volatility")


def examine(file: Path, content: str | None, options: Mapping[str, Any]) -> tuple[str, Log]:
    """What the file was read as, and what its reader recorded. `options` are as they were typed."""
    keys = {
        key: _value(key, value) for key, value in options.items() if value not in (None, (), [])
    }
    if file.suffix.lower() == ".toml":
        if content or keys:
            raise InputError(f"{file}: is a plan, whose own keys say how files are read.")
        with recording() as log:
            load_plan(file)
        return "the plan asks", log
    name = _guess(file, keys) if content is None else as_choice("--as", content, _READERS)
    with recording() as log:
        try:
            _call(name, file, keys)
        except InputError as error:
            hint = f"\nThe file was read with --as {name}. Change that if it holds something else."
            raise InputError(f"{error}{hint * (content is None)}") from None
    return name, log


def _value(key: str, value: Any) -> Any:
    """An option as a reader takes it."""
    if key == "where":
        if wrong := [one for one in value if "=" not in one]:
            raise InputError(f"--where is {brief(wrong[0])}; write it as in --where Plan=A.")
        return dict(one.split("=", 1) for one in value)
    if isinstance(value, list | tuple):
        return [_value(key, one) for one in value]
    return int(value) if key in _BY_POSITION and re.fullmatch("[0-9]{1,3}", value) else value


def _reader(name: str) -> tuple[Callable[..., Any], set[str]]:
    """A reader, and the keys that it takes."""
    if name == "life-table":
        return read_life_table, set(LifeTableSource.model_fields)
    reader = describe_set if name == "scenario-set" else getattr(data, _READERS[name])
    keys = {*inspect.signature(reader).parameters, *_LOCATION}
    return reader, keys | ({"column"} if "columns" in keys else set())


def _guess(file: Path, keys: dict[str, Any]) -> str:
    """What the file seems to hold, unless the options belong to another reader."""
    fitting = [name for name in _READERS if set(keys) <= _reader(name)[1]]
    kinds = {
        "history": ("prices", "returns"),
        "scenarios": ("prices", "returns", "factors"),
        "scenario-set": ("prices", "returns", "factors"),
        "curve": ("spot", "forward", "par", "discount"),
    }
    fitting = [name for name in fitting if keys.get("kind") in kinds.get(name, ())] or fitting
    if len(fitting) == 1:
        return fitting[0]
    likely = likely_content(
        file, {"sheet": keys.get("sheet"), "decimal_mark": keys.get("decimal_mark")}
    )
    return likely if likely in fitting or not fitting else fitting[0]


def _call(name: str, file: Path, given: dict[str, Any]) -> None:
    reader, known = _reader(name)
    keys = dict(given)
    if unknown := [key for key in keys if key not in known]:
        raise InputError(f"--{unknown[0].replace('_', '-')} does not apply to {name}. Remove it.")
    if columns := keys.pop("column", None):
        if len(columns) > 1 and "columns" not in known:
            raise InputError(f"--column is given {len(columns)} times, but {name} takes one.")
        keys |= {"columns": columns} if "columns" in known else {"column": columns[0]}
    reader(file, **keys)


def as_text(reading: Reading, name: str) -> str:
    facts = [*reading.facts().items(), *(("Skipped", text) for text in reading.skipped[:20])]
    if len(reading.skipped) > 20:
        facts.append(("Skipped", f"{len(reading.skipped) - 20:,} more, which --json lists"))
    lines = [f"  {label:<9}{text}" for label, text in facts]
    return "\n".join([f"{reading.file}, read as {name.replace('-', ' ')}", *lines])
