"""Column headings as keys of a plan."""

import re
from collections.abc import Mapping
from typing import Any

from pensionx._base.checks import suggestion
from pensionx._inputs.overrides import BY_ASSET, tables_in
from pensionx._inputs.plan_file import MODELS
from pensionx._models.base import Key, Table
from pensionx._models.labels import LabelKeys

_HEADING = re.compile(r"[a-z_]\w*(\.[a-z_]\w*|\[\d{1,6}\])*")
_GROUP_LIMIT = re.compile(r"\s*limits\s*\.\s*groups\s*\.(.+)\.\s*(min|max)\s*", re.IGNORECASE)


def known_keys(model: type[Table]) -> dict[str, bool]:
    """Every dotted key of a model, and whether it is a table of further keys."""
    found = {}
    for name, field in model.model_fields.items():
        tables = list(tables_in(field.annotation))
        found[name] = bool(tables)
        for table in tables:
            found |= {f"{name}.{key}": inner for key, inner in known_keys(table).items()}
    return found


def sweep_keys(base: Mapping[str, Any]) -> dict[str, bool]:
    """The keys that a column may change. One that only labels a plan identifies its row instead."""
    labels = LabelKeys.model_fields.keys() - ({"valuation_date"} & base.keys())
    known = known_keys(MODELS[base["model"]])
    return {key: x for key, x in known.items() if key not in (*labels, "what_if")}


def _spelling(heading: str) -> str:
    """Case does not matter, and a space or hyphen may stand for an underscore."""
    return re.sub(r"[\s-]+", "_", re.sub(r"\s*([.\[\]])\s*", r"\1", heading.strip().lower()))


def as_key(heading: str, known: Mapping[str, bool]) -> Key | None:
    """The key that a heading such as market.mean[0] or market.mean.stocks names."""
    if (group := _GROUP_LIMIT.fullmatch(heading)) and "limits.groups" in known:
        return "limits", "groups", group[1].strip(), group[2].lower()
    text, (*table, asset) = _spelling(heading), heading.split(".", 2)
    by_asset = tuple(map(_spelling, table))
    if by_asset in BY_ASSET and ".".join(by_asset) in known and asset.strip():
        return (*by_asset, asset.strip())
    if not _HEADING.fullmatch(text) or re.sub(r"\[\d+\]", "", text) not in known:
        return None
    return tuple(int(part) if part.isdigit() else part for part in re.findall(r"\w+", text))


def nearest_key(heading: str, known: Mapping[str, bool]) -> str:
    """A sentence that offers the key that a heading may have meant, or nothing."""
    text = re.sub(r"\[\d*\]", "", _spelling(heading))
    if inner := [key for key in known if key.endswith(f".{text}")]:
        return f' Did you mean "{inner[0]}"?'
    offer = suggestion(text, list(known))
    return offer if offer.endswith("?") else ""
