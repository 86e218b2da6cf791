"""Column headings as keys of a plan, and plans with some keys changed."""

import os
import re
from collections.abc import Iterator, Mapping
from typing import Any, get_args

from pensionx._base.checks import brief, suggestion
from pensionx._core import InputError
from pensionx._inputs.plan_file import MODELS, build, named_files, read_keys
from pensionx._models.base import Key, KeyedError, Table
from pensionx._models.by_asset import Named, merged
from pensionx._models.labels import LabelKeys
from pensionx._models.market import Market
from pensionx._models.plan import Plan
from pensionx._models.sources import FileSource

_HEADING = re.compile(r"[a-z_]\w*(\.[a-z_]\w*|\[\d{1,6}\])*")
_GROUP_LIMIT = re.compile(r"\s*limits\s*\.\s*groups\s*\.(.+)\.\s*(min|max)\s*", re.IGNORECASE)
#: The keys with a value for each asset, and its default (None if it has none).
_BY_ASSET: dict[Key, float | None] = {
    ("limits", "min_weight"): float("-inf"),
    ("limits", "max_weight"): float("inf"),
    ("market", "fee"): 0.0,
    ("market", "duration"): 0.0,
    ("market", "mean"): None,
    ("market", "premium"): None,
    ("short_rate", "correlation"): None,
    ("market", "volatility"): None,
    ("liability_risk", "correlation"): None,
    ("income_risk", "correlation"): 0.0,
}


def base_keys(plan: object) -> dict[str, Any]:
    """A plan's keys as they were written, so that overrides are in the same compounding."""
    if isinstance(plan, Plan):
        keys = {**_given(plan), "model": plan.model, "compounding": "continuous"}
        if "base_market" in keys:
            keys["market"] = keys.pop("base_market")
        if any(named_files(keys)) and build(keys) != plan:
            raise InputError(
                "The plan's data files have changed since it was made, or this is another folder. "
                "Make the plan again."
            )
        return overridden(keys, getattr(plan, "_shares", {}))
    if not isinstance(plan, str | os.PathLike):
        raise InputError(f"plan is {brief(plan)}; give a plan, or the name of a plan file.")
    return read_keys(plan)


def _given(table: Table) -> dict[str, Any]:
    values = {name: getattr(table, name) for name in sorted(table.model_fields_set)}
    for name in values.keys() & {
        "changes",
        "groups",
        "other_income",
        "regimes",
        "stresses",
        "existing_layers",
        "triggers",
    }:
        values[name] = [_given(one) for one in values[name]]
    return {name: _given(one) if isinstance(one, Table) else one for name, one in values.items()}


def known_keys(model: type[Table]) -> dict[str, bool]:
    """Every dotted key of a model, and whether it is a table of further keys."""
    found = {}
    for name, field in model.model_fields.items():
        tables = list(_tables_in(field.annotation))
        found[name] = bool(tables)
        for table in tables:
            found |= {f"{name}.{key}": inner for key, inner in known_keys(table).items()}
    return found


def sweep_keys(base: Mapping[str, Any]) -> dict[str, bool]:
    """The keys that a column may change. One that only labels a plan identifies its row instead."""
    labels = LabelKeys.model_fields.keys() - ({"valuation_date"} & base.keys())
    return {key: x for key, x in known_keys(MODELS[base["model"]]).items() if key not in labels}


def _tables_in(annotation: Any) -> Iterator[type[Table]]:
    if isinstance(annotation, type) and not get_args(annotation) and issubclass(annotation, Table):
        yield annotation
    for argument in get_args(annotation):
        yield from _tables_in(argument)


def _spelling(heading: str) -> str:
    """Case does not matter, and a space or hyphen may stand for an underscore."""
    return re.sub(r"[\s-]+", "_", re.sub(r"\s*([.\[\]])\s*", r"\1", heading.strip().lower()))


def as_key(heading: str, known: Mapping[str, bool]) -> Key | None:
    """The key that a heading such as market.mean[0] or market.mean.stocks names."""
    if (group := _GROUP_LIMIT.fullmatch(heading)) and "limits.groups" in known:
        return "limits", "groups", group[1].strip(), group[2].lower()
    text, (*table, asset) = _spelling(heading), heading.split(".", 2)
    by_asset = tuple(map(_spelling, table))
    if by_asset in _BY_ASSET and ".".join(by_asset) in known and asset.strip():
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


def overridden(base: dict[str, Any], changes: Mapping[Key, Any]) -> dict[str, Any]:
    """The keys with changes made. None removes a key."""
    keys = _without_superseded(MODELS[base["model"]], base, changes)
    # Whole tables and lists first, so that a column for one entry changes the row's own list.
    for key in sorted(changes, key=lambda key: (len(key), *map(_in_order, key))):
        change = changes[key]
        if key[:2] in _BY_ASSET:
            old = (keys.get(str(key[0])) or {}).get(key[1])
            if old is None or isinstance(old, Mapping) or (isinstance(old, Named) and not old.rest):
                key = _by_name_in_data(keys, key)
            if len(key) > 2 and isinstance(key[2], int):
                keys = _changed(keys, key[:2], 0, _for_each_asset(keys, key, old))
            else:
                key, change = key[:2], merged(old, {key[2]: change} if key[2:] else change)
        elif key[:2] == ("limits", "groups") and len(key) == 4 and isinstance(key[2], str):
            key = (*key[:2], _group_index(keys, key), key[3])
        keys = _changed(keys, key, 0, change)
    return keys


def _group_index(keys: Mapping[str, Any], key: Key) -> int:
    """Of the group that a key such as limits.groups.illiquid.max names."""
    groups = _as_list((keys.get("limits") or {}).get("groups", ()))
    names = [str(one.get("name")) if isinstance(one, Mapping) else "" for one in groups]
    if key[2] not in names:
        raise KeyedError(key, f"names no group of the plan.{suggestion(key[2], names)}")
    return names.index(str(key[2]))


def _without_superseded(
    table: type[Table], keys: Mapping[str, Any], changes: Mapping[Key, Any]
) -> dict[str, Any]:
    """As in `replace`, a new file takes the place of values, and new values that of a file."""
    own = {str(key[0]): value for key, value in changes.items() if len(key) == 1}
    gone = table._superseded(keys, own) if issubclass(table, FileSource) else set()
    kept = {name: value for name, value in keys.items() if name not in gone}
    for name in {str(key[0]) for key in changes if len(key) > 1} & table.model_fields.keys():
        inner = next(_tables_in(table.model_fields[name].annotation), None)
        if inner and isinstance(kept.get(name), Mapping):
            below = {key[1:]: value for key, value in changes.items() if key[0] == name and key[1:]}
            kept[name] = _without_superseded(inner, kept[name], below)
    return kept


def _in_order(part: str | int) -> str:
    return f"{part:09}" if isinstance(part, int) else part


def _by_name_in_data(keys: Mapping[str, Any], key: Key) -> Key:
    """A key such as market.mean[1] by the asset's name, if a file supplies the other entries."""
    market = keys.get("market") or {}
    from_data = any(market.get(source) for source in ("assumptions", "history", "scenarios"))
    if from_data and key[1] in ("mean", "volatility") and key[2:] and isinstance(key[2], int):
        if key[2] >= len(names := Market(**market).names):
            raise KeyedError(key, f"is beyond a list of {len(names)}. Entries count from 0.")
        return (*key[:2], names[key[2]])
    return key


def _for_each_asset(keys: dict[str, Any], key: Key, old: Any) -> Any:
    """A key's value as a list with an entry for each asset, so that one entry can change."""
    if isinstance(old, Mapping) or (
        isinstance(old, Named) and len(old) == len(old.given) > 0 and old.rest
    ):
        raise KeyedError(key, "is a position, but the plan gives that key by name. Name the asset.")
    if (absent := _BY_ASSET[key[:2]]) is None:
        return old
    values, market = _as_list(absent if old is None else old), keys.get("market", {})
    listed = market.get("names", market.get("mean", market.get("premium")))
    if len(values) > 1:
        return values
    if isinstance(listed, Mapping):
        return values * len(listed)
    return values * (Market(**market).assets if listed is None else len(_as_list(listed)))


def _as_list(value: Any) -> list[Any]:
    return list(value) if isinstance(value, list | tuple) else [value]


def _changed(old: Any, key: Key, depth: int, new: Any) -> Any:
    """A copy of nested tables and lists, with `new` at the path `key[depth:]`."""
    if depth == len(key):
        return new
    part = key[depth]
    if isinstance(part, str):
        if old is not None and not isinstance(old, Mapping):
            raise KeyedError(key, f"cannot be set, because the plan has {brief(old)} there.")
        table = dict(old or {})
        table[part] = _changed(table.get(part), key, depth + 1, new)
        return {name: value for name, value in table.items() if value is not None}
    if old is None and key[:depth] in (("limits", "cash"), ("limits", "contribution")):
        old = (float("-inf"), float("inf"))
    if not (old is None or isinstance(old, list | tuple) or key[0] == "market"):
        raise KeyedError(key, f"cannot be set, because the plan has {brief(old)}, not a list.")
    items = [] if old is None else _as_list(old)
    if part > len(items):
        raise KeyedError(key, f"is beyond a list of {len(items)}. Entries count from 0.")
    items[part : part + 1] = [_changed([*items, None][part], key, depth + 1, new)]
    return items
