"""Every name that a user can reach without an underscore, and the listing of them.

Run this file to rewrite surface.txt.
"""

import dataclasses
import inspect
import re
import typing
from functools import cache, cached_property
from importlib import import_module
from pathlib import Path
from pkgutil import walk_packages

from typer.main import get_command

import pensionx as px
from pensionx._interfaces.cli.app import app
from pensionx._models.base import Table

LISTING = Path(__file__).with_name("surface.txt")
PROPERTY = property | cached_property
#: Exported for annotations and `isinstance`. Their constructors are no part of the interface.
HANDED_OUT = ("Comparison", "Diagnostics", "Policy", "Series", "Simulation", "core.Rules")


def topics():
    return {name: one for name in px.__all__ if inspect.ismodule(one := getattr(px, name))}


def exports():
    """Functions and classes, by their dotted names."""
    found = {name: getattr(px, name) for name in px.__all__ if name not in topics()}
    for topic, module in topics().items():
        found |= {f"{topic}.{name}": getattr(module, name) for name in module.__all__}
    return {name: one for name, one in found.items() if callable(one)}


@cache
def classes():
    """The exported classes, and those of the objects that they or the functions hand out."""
    for module in walk_packages(px.__path__, "pensionx."):
        if not module.name.endswith("__main__"):
            import_module(module.name)
    found = {one: name for name, one in exports().items() if inspect.isclass(one)}
    waiting = list(exports().values())
    while waiting:
        for kind in _handed_out(waiting.pop(0)):
            if kind not in found:
                found[kind] = f"({kind.__name__})"
                waiting.append(kind)
    return found


def _is_ours(kind):
    return inspect.isclass(kind) and kind.__module__.startswith("pensionx")


def _is_part(kind):
    """A base that only holds some of a table's keys. Its members count as the table's."""
    return issubclass(kind, Table) and kind.__name__.endswith("Keys")


def _within(annotation):
    if _is_ours(annotation):
        yield annotation
    if _is_ours(generic := typing.get_origin(annotation)):
        yield generic
    for part in (*typing.get_args(annotation), *getattr(annotation, "__constraints__", ())):
        yield from _within(part)


def _handed_out(one):
    if not inspect.isclass(one):
        yield from _within(getattr(one, "__annotations__", {}).get("return"))
        return
    yield from (kind for kind in one.__mro__ if _is_ours(kind) and not _is_part(kind))
    if issubclass(one, px.Policy | px.Diagnostics):
        yield from filter(_is_ours, one.__subclasses__())
    for member in members(one).values():
        function = member.fget if isinstance(member, property) else getattr(member, "func", member)
        yield from _within(member)
        if inspect.isfunction(function):
            yield from _handed_out(function)


def members(kind):
    """What a class adds: each method or property, and each attribute's type if it is declared."""
    found = {}
    if "__init__" in vars(kind) and not dataclasses.is_dataclass(kind):
        targets = re.findall(r"(?m)^ +(self\..*?) = ", inspect.getsource(kind.__init__))
        found |= dict.fromkeys(re.findall(r"self\.(\w+)", " ".join(targets)))
    found |= {
        name: member if inspect.isroutine(member) or isinstance(member, PROPERTY) else None
        for name, member in vars(kind).items()
    }
    declared = getattr(kind, "model_fields", {})
    for name, annotation in inspect.get_annotations(kind).items():
        found[name] = declared[name].annotation if name in declared else annotation
    bases = [base for base in kind.__mro__[1:] if _is_ours(base)]
    for part in filter(_is_part, bases):
        found |= members(part)
    inherited = {name for base in bases if not _is_part(base) for name in members(base)}
    return {
        name: found[name]
        for name in sorted(found.keys() - inherited)
        if not name.startswith(("_", "model_"))
    }


def signature(function):
    bare = [
        parameter.replace(annotation=parameter.empty)
        for parameter in inspect.signature(function).parameters.values()
        if parameter.name not in ("self", "cls") and not parameter.name.startswith("_")
    ]
    return str(inspect.Signature(bare))


def is_built(kind, name):
    """Whether users call an exported class with the arguments of its signature."""
    return name not in HANDED_OUT and not issubclass(kind, Table | Exception)


def lines():
    """Names in brackets are classes that are not exported: only their members are promised."""
    found = []
    for name, one in exports().items():
        if not inspect.isclass(one):
            found.append(name + signature(one))
    for kind, name in classes().items():
        if not name.startswith("("):
            found.append(name + (signature(kind) if is_built(kind, name) else ""))
        for member, what in members(kind).items():
            method = inspect.isfunction(what) or isinstance(what, classmethod)
            found.append(f"{name}.{member}" + (signature(getattr(kind, member)) if method else ""))
    for name, command in get_command(app).commands.items():
        for parameter in command.params:
            if parameter.opts[0].startswith("-"):
                options = [*parameter.opts, *parameter.secondary_opts]
                found += [f"$ pensionx {name} {option}" for option in options]
    return sorted(found, key=lambda line: (line[0] in "($", line))


if __name__ == "__main__":
    LISTING.write_text("\n".join(lines()) + "\n")
