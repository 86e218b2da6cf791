"""What is public is public for good, so the public names are pinned, and all are documented."""

import inspect
import re

import pytest
from typer.main import get_command

import pensionx as px
import surface
from generated_pages import DOCS
from pensionx._interfaces.cli.app import app

#: These list every name, so a mention in them shows nothing.
INDEXES = "api.md", "keys.md"
MANUAL = "".join(page.read_text() for page in DOCS.glob("*.md") if page.name not in INDEXES)


@pytest.fixture(scope="module")
def lines():
    return surface.lines()


def test_the_public_names_and_signatures_are_those_listed(lines):
    listed, found = set(surface.LISTING.read_text().splitlines()), set(lines)
    changes = [f"- {line}" for line in listed - found] + [f"+ {line}" for line in found - listed]
    assert not changes, "\n".join(
        [
            *sorted(changes, key=lambda line: line[2:]),
            "The public interface changed. Every released call must keep working, and every new "
            "name must work for good: give it an underscore unless users need it. If the change is "
            "meant, run `python tests/surface.py` and commit tests/surface.txt.",
        ]
    )


def test_a_module_shows_only_what_it_exports():
    for module in (px, *surface.topics().values()):
        assert {name for name in vars(module) if name[0] != "_"} <= set(module.__all__), module
    assert not hasattr(px, "no_such_name")


def test_everything_public_has_a_docstring():
    things = surface.exports() | surface.topics()
    for kind, name in surface.classes().items():
        for member, what in surface.members(kind).items():
            if inspect.isroutine(what) or isinstance(what, surface.PROPERTY):
                things[f"{name}.{member}"] = what
    assert [name for name, one in things.items() if not one.__doc__] == []


def test_every_option_has_help():
    commands = get_command(app).commands
    assert [(name, x.name) for name in commands for x in commands[name].params if not x.help] == []


def test_the_manual_mentions_every_name(lines):
    code = " ".join(re.findall(r"(?s)```.*?```|`.*?`", MANUAL))
    words = set(re.findall(r"[\w-]+", code))
    names = (re.findall(r"[\w-]+", re.sub(r"(?<=\w)\(.*", "", line))[-1] for line in lines)
    missing = [line for line, name in zip(lines, names, strict=True) if name not in words]
    assert not missing, f"Describe these in docs/: {', '.join(missing)}"
