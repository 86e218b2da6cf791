"""A plan as its keys, and plans with some of those keys changed."""

import os
from collections.abc import Iterator, Mapping
from typing import Any, TypeAlias, get_args

from pensionx._base.checks import brief, suggestion
from pensionx._core import InputError
from pensionx._inputs.plan_file import MODELS, build, named_files, read_keys
from pensionx._models.base import Key, KeyedError, Table
from pensionx._models.by_asset import Named, merged
from pensionx._models.fields import HashableKeys
from pensionx._models.in_state import State, kept_in
from pensionx._models.market import Market
from pensionx._models.market.market import DATA_KEYS
from pensionx._models.plan import Plan
from pensionx._models.sources import FileSource

#: New values by their paths, such as ("market", "mean", "equities"). None removes a key.
Changes: TypeAlias = Mapping[Key, Any]
#: A change that adds the first of these keys removes the second.
_REPLACES = ("goal", "objective"), ("objective", "goal"), ("scenario_set", "market")
#: The keys with a value for each asset, and its default (None if it has none).
BY_ASSET: dict[Key, float | None] = {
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


def _given(value: Any) -> Any:
    """With every table, at any depth, as a dict of the keys that it was given."""
    if isinstance(value, Table):
        return {name: _given(getattr(value, name)) for name in sorted(value.model_fields_set)}
    if isinstance(value, list | tuple) and any(isinstance(one, Table) for one in value):
        return [_given(one) for one in value]
    return value


def typed_keys(plan: Plan) -> dict[str, Any] | None:
    """The annual keys that a plan was made from, though it may have been changed since."""
    if (keys := plan._annual_keys) is None:
        return None
    return {name: _given(one) for name, one in keys.items()} | {"model": plan.model}


def changed_plan(base: dict[str, Any], changes: Changes, state: State | None = None) -> Plan:
    """The plan with these keys and changes, kept in a regime or at a rate if `state` is one."""
    plan = build(overridden(base, changes))
    if not isinstance(plan, Plan):
        raise InputError(f'model is "{plan.model}", which has no policy to solve.')
    given = [key for key, new in changes.items() if new is not None and _differs(base, key, new)]
    plan._note_overrides({".".join(map(str, key[:depth])) for key in given for depth in (1, 2)})
    return kept_in(plan, state, changes.get(("regime",)))


def _differs(base: Mapping[str, Any], key: Key, new: Any) -> bool:
    return HashableKeys(value=new) != HashableKeys(value=base.get(str(key[0])))


def as_changes(base: Mapping[str, Any], keys: Mapping[str, Any]) -> dict[Key, Any]:
    """Nested keys as the changes that `replace` would make with them. "none" removes a key."""

    def walk(table: type[Table], old: Any, new: Any, path: Key) -> Iterator[tuple[Key, Any]]:
        for name, value in new.items():
            key, was, field = (*path, name), old.get(name), table.model_fields.get(name)
            inner = next(tables_in(field.annotation), None) if field else None
            is_table = isinstance(value, Mapping)
            if isinstance(value, str) and value == "none":
                yield key, None
            elif is_table and inner and isinstance(was, Mapping):
                yield from walk(inner, was, value, key)
            elif is_table and key == ("limits", "groups") and "name" not in value:
                yield from _group_limits(value)
            elif name in table._BY_ASSET and key not in BY_ASSET and "names" not in new:
                yield key, merged(was, value)
            else:
                yield key, value

    return dict(walk(MODELS[base["model"]], base, keys, ()))


def _group_limits(groups: Mapping[str, Any]) -> Iterator[tuple[Key, Any]]:
    for name, limits in groups.items():
        if not isinstance(limits, Mapping):
            raise KeyedError(("limits", "groups", name), "must be a table, such as { max = 0.2 }.")
        yield from ((("limits", "groups", name, end), x) for end, x in limits.items())


def differences(old: Mapping[str, Any], new: Mapping[str, Any]) -> dict[Key, Any]:
    """The changes that turn one set of keys into another. Lists count as single values."""
    found: dict[Key, Any] = {}
    for name in {**old, **new}:
        was, now = old.get(name), new.get(name)
        if isinstance(was, Mapping) and isinstance(now, Mapping):
            found |= {(name, *key): value for key, value in differences(was, now).items()}
        elif _differs(old, (name,), now):
            found[name,] = now
    return found


def tables_in(annotation: Any) -> Iterator[type[Table]]:
    if isinstance(annotation, type) and not get_args(annotation) and issubclass(annotation, Table):
        yield annotation
    for argument in get_args(annotation):
        yield from tables_in(argument)


def overridden(base: dict[str, Any], changes: Changes) -> dict[str, Any]:
    """The keys with changes made. None removes a key."""
    keys = _without_superseded(MODELS[base["model"]], base, changes)
    for added, gone in _REPLACES:
        if added not in base and any(k[0] == added and x is not None for k, x in changes.items()):
            keys.pop(gone, None)
    # Whole tables and lists first, so that a column for one entry changes the row's own list.
    for key in sorted(changes, key=lambda key: (len(key), *map(_in_order, key))):
        change = changes[key]
        # New names start the assets' figures afresh.
        if key[:2] in BY_ASSET and (key[2:] or (key[0], "names") not in changes):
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
    table: type[Table], keys: Mapping[str, Any], changes: Changes
) -> dict[str, Any]:
    """As in `replace`, a new file takes the place of values, and new values that of a file."""
    own = {str(key[0]): value for key, value in changes.items() if len(key) == 1}
    gone = table._superseded(keys, own) if issubclass(table, FileSource) else set()
    kept = {name: value for name, value in keys.items() if name not in gone}
    for name in {str(key[0]) for key in changes if len(key) > 1} & table.model_fields.keys():
        inner = next(tables_in(table.model_fields[name].annotation), None)
        if inner and isinstance(kept.get(name), Mapping):
            below = {key[1:]: value for key, value in changes.items() if key[0] == name and key[1:]}
            kept[name] = _without_superseded(inner, kept[name], below)
    return kept


def _in_order(part: str | int) -> str:
    return f"{part:09}" if isinstance(part, int) else part


def _by_name_in_data(keys: Mapping[str, Any], key: Key) -> Key:
    """A key such as market.mean[1] by the asset's name, if a file supplies the other entries."""
    market = keys.get("market") or {}
    from_data = any(market.get(source) for source in DATA_KEYS)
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
    if (absent := BY_ASSET[key[:2]]) is None:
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
    if isinstance(old, Mapping) and part == 0 and key[depth + 1 :] and key[0] != "market":
        return _changed(old, key, depth + 1, new)  # A list of tables, written as its only one.
    if old is None and key[:depth] in (("limits", "cash"), ("limits", "contribution")):
        old = (float("-inf"), float("inf"))
    if not (old is None or isinstance(old, list | tuple) or key[0] == "market"):
        raise KeyedError(key, f"cannot be set, because the plan has {brief(old)}, not a list.")
    items = [] if old is None else _as_list(old)
    if part > len(items):
        raise KeyedError(key, f"is beyond a list of {len(items)}. Entries count from 0.")
    items[part : part + 1] = [_changed([*items, None][part], key, depth + 1, new)]
    return items
