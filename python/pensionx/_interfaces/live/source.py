"""The plan file as it was at the start, and as the page's values change it. It is never written."""

from collections.abc import Mapping, MutableMapping, MutableSequence
from contextlib import suppress
from pathlib import Path
from typing import Any, TypeAlias

import tomlkit

from pensionx._base.checks import brief
from pensionx._base.text import printable
from pensionx._core import InputError
from pensionx._inputs.messages import in_file
from pensionx._inputs.overrides import as_changes, overridden
from pensionx._inputs.plan_file import build, read_keys, read_source
from pensionx._interfaces.live.panel import panel
from pensionx._models.by_asset import Named, in_order
from pensionx._models.fields import KeyedError, as_tables, dotted
from pensionx._models.kinds import require_plan
from pensionx._models.plan import Plan

#: By the names of controls. None is a limit that has been removed.
Values: TypeAlias = Mapping[str, float | None]
_CURRENT = "current_policy"
NO_CURRENT = "The current policy breaks the new limits, so it is left out of the comparison."


class Source:
    def __init__(self, file: Path) -> None:
        self.name, self._text, self._keys = file.name, read_source(file), read_keys(file)
        with in_file(file):
            self.plan = require_plan(build(self._keys))
        self.groups = panel(self._keys, self.plan)
        self.controls = {one.name: one for group in self.groups for one in group.controls}

    def changes(self, values: Values) -> Values:
        """Those of the values that are not the file's, in the order of the page."""
        for name, value in values.items():
            if (control := self.controls.get(name)) is None:
                raise InputError(f"{brief(name)} is not one of the page's inputs.")
            if value is None and control.unlimited is None:
                raise KeyedError(control.key, "is empty. Give a number.")
        given = (one for name, one in self.controls.items() if name in values)
        return {one.name: values[one.name] for one in given if values[one.name] != one.value}

    def what_ifs(self) -> dict[str, Values | None]:
        """The values that make each of the plan's named what-ifs, or None if no values do."""
        cases = as_tables(self._keys.get("what_if", ()))
        return {str(case["name"]): self._values_for(case) for case in cases}

    def _values_for(self, case: Mapping[str, Any]) -> Values | None:
        own = {key: value for key, value in case.items() if key != "name"}
        with suppress(InputError):
            keys = self._plain(overridden(self._keys, as_changes(self._keys, own)))
            plan = self._built(keys)
            # Controls are matched by label, since an asset may now go by name and not by position.
            theirs = {
                (group.title, one.label): one.value
                for group in panel(keys, plan)
                for one in group.controls
            }
            values = self.changes(
                {
                    one.name: theirs.get((group.title, one.label), one.value)
                    for group in self.groups
                    for one in group.controls
                }
            )
            if self.plan_with(values) == plan:
                return values
        return None

    def label(self, name: str) -> str:
        """A control's label, for use away from its group."""
        control = self.controls[name]
        title = next(group.title for group in self.groups if control in group.controls)
        return f"{title}: {control.label}"

    def plan_with(self, changes: Values) -> Plan:
        return self._built(self._keys_with(changes))

    def _built(self, keys: dict[str, Any]) -> Plan:
        """Without the current policy, if new limits rule it out."""
        try:
            return require_plan(build(keys))
        except KeyedError as error:
            is_offered = dotted(error.key) in self.controls
            if error.key[:1] != (_CURRENT,) or is_offered:
                raise
        return require_plan(build({key: x for key, x in keys.items() if key != _CURRENT}))

    def lacks_current(self, plan: Plan) -> bool:
        return _CURRENT in self._keys and not getattr(plan, _CURRENT)

    def text_with(self, changes: Values) -> str:
        """The file with its comments and its layout, under a note of what has changed."""
        if not changes:
            return self._text
        document = tomlkit.parse(self._text)
        _update(document, self._keys, self._keys_with(changes))
        lines = ["These were changed on the live page, and the comments below were not:"]
        for name, value in changes.items():
            control = self.controls[name]
            old, new = (control.in_words(x, self.plan._style) for x in (control.value, value))
            lines.append(f"  {self.label(name)}, from {old} to {new}")
        end = ""
        if self.lacks_current(self.plan_with(changes)):
            table = tomlkit.dumps({_CURRENT: document.pop(_CURRENT)})
            end = _comments([NO_CURRENT, *table.strip().splitlines()])
        return "\n".join(filter(None, [_comments(lines), document.as_string(), end]))

    def _keys_with(self, changes: Values) -> dict[str, Any]:
        controls = self.controls
        overrides = {controls[name].key: controls[name].in_file(x) for name, x in changes.items()}
        keys: dict[str, Any] = self._plain(overridden(self._keys, overrides))
        return keys

    def _plain(self, value: Any) -> Any:
        """With only the tables and lists that a file can hold."""
        if isinstance(value, Named):
            if value.rest is None:
                return self._plain(value.given)
            rest = value.rest if isinstance(value.rest, list) else [value.rest]
            # A list of returns leaves out the bond funds, which come last.
            names = self.plan.market.names[: len(rest) if len(rest) > 1 else None]
            return list(in_order((), Named.of(value.given, rest), names))
        if isinstance(value, Mapping):
            return {key: self._plain(item) for key, item in value.items()}
        return [self._plain(item) for item in value] if isinstance(value, list | tuple) else value


def _comments(lines: list[str]) -> str:
    return "".join(f"# {printable(line)}\n" for line in lines)


def _update(place: MutableMapping[Any, Any] | MutableSequence[Any], old: Any, new: Any) -> None:
    """Sets only the values that differ, so that all else stays as it was typed."""
    for key in new if isinstance(new, dict) else range(len(new)):
        before: Any = old.get(key) if isinstance(old, dict) else old[key]
        after = new[key]
        if before == after:
            continue
        are_lists = isinstance(before, list) and isinstance(after, list)
        if isinstance(before, dict) or (are_lists and len(before) == len(after)):
            _update(place[key], before, after)
        elif isinstance(after, dict) and not isinstance(place, tomlkit.TOMLDocument):
            table = tomlkit.inline_table()
            table.update(after)
            place[key] = table
        else:
            place[key] = after
