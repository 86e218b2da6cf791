"""Plan files."""

import os
import re
import tomllib
from collections.abc import Iterator, Mapping
from pathlib import Path
from typing import Any, TypeAlias

from pensionx._base.checks import as_choice, brief
from pensionx._base.files import File, as_path, decode, read_bytes
from pensionx._core import InputError
from pensionx._inputs.messages import in_file
from pensionx._models.defined_benefit import DefinedBenefit
from pensionx._models.defined_contribution import DefinedContribution
from pensionx._models.with_profit import WithProfit

Model: TypeAlias = DefinedBenefit | DefinedContribution | WithProfit
MODELS: dict[str, type[Model]] = {
    "defined-benefit": DefinedBenefit,
    "defined-contribution": DefinedContribution,
    "with-profit": WithProfit,
}
MAX_BYTES = 10_000_000
MAX_DEPTH = 20

_HINTS = (
    (r"\u00a0", " Replace the no-break space with a plain one."),
    (r"\d\s*%(?!\")", ' Put a percentage in quotes, as in "7.25%".'),
    (r"=\s*-?\d+(,\d+)+", " Write numbers with a decimal point and no separators, as in 1234.5."),
    (r"[\u201c\u201d\u2018\u2019]", ' Use plain quotes (") and not curly ones.'),
    (r"=\s*[A-Za-z]", " Put words in quotes."),
)


def load_plan(path: File) -> Model:
    """Read a plan from a TOML file. Any fault raises one `InputError` that names file and key."""
    keys = read_keys(path)
    with in_file(path):
        return build(keys)


def read_keys(path: File) -> dict[str, Any]:
    """A plan file's keys as they were written, of which only `model` is checked."""
    file = as_path(path)
    text = read_source(file)
    with in_file(file):
        keys: dict[str, Any] = with_files_beside(file, _parse(text))
        _model_of(keys)
    return keys


def read_source(file: Path) -> str:
    return decode(read_bytes(file, MAX_BYTES), file)


def named_files(keys: Any) -> Iterator[File]:
    """What every key "file" names, at any depth."""
    if isinstance(keys, Mapping):
        if isinstance(file := keys.get("file"), str | os.PathLike) and file:
            yield file
        keys = list(keys.values())
    for inner in keys if isinstance(keys, list | tuple) else ():
        yield from named_files(inner)


def _parse(text: str) -> dict[str, Any]:
    try:
        return shallow(tomllib.loads(text))
    except RecursionError:
        raise InputError("is nested too deeply to be a plan.") from None
    except ValueError as error:
        place = re.search(r"at line (\d+)", str(error))
        line = text.split("\n")[int(place[1]) - 1].split("#")[0].strip() if place else ""
        hint = next((hint for pattern, hint in _HINTS if re.search(pattern, line)), "")
        quoted = f" The line is {brief(line)}." if line else ""
        raise InputError(f"is not valid TOML: {error}.{quoted}{hint}") from None


def shallow(keys: dict[str, Any]) -> dict[str, Any]:
    """Dotted headings nest without limit, and all that reads a plan recurses."""
    level: list[Any] = [keys]
    for _ in range(MAX_DEPTH):
        inner = (one.values() if isinstance(one, dict) else one for one in level)
        level = [item for items in inner for item in items if isinstance(item, dict | list)]
    if level:
        raise RecursionError
    return keys


def with_files_beside(plan_file: Path, value: Any) -> Any:
    """Every key named "file", at any depth, is relative to the plan file."""
    if isinstance(value, list):
        return [with_files_beside(plan_file, item) for item in value]
    if not isinstance(value, dict):
        return value
    keys = {key: with_files_beside(plan_file, item) for key, item in value.items()}
    if isinstance(name := keys.get("file"), str):
        keys["file"] = str(plan_file.parent / os.path.expanduser(name.replace("\\", "/")))
    return keys


def _model_of(keys: dict[str, Any]) -> type[Model]:
    if "model" not in keys:
        names = " or ".join(f'"{name}"' for name in MODELS)
        raise InputError(f"model is missing. Start the file with model = {names}.")
    return MODELS[as_choice("model", keys["model"], MODELS)]


def build(keys: dict[str, Any]) -> Model:
    """The plan with a file's keys."""
    plan = _model_of(keys)(**keys)
    if "compounding" not in keys:
        raise InputError(
            'compounding is missing. Write compounding = "annual" for effective rates and yearly '
            'returns, as actuaries quote them, or "continuous".'
        )
    return plan
