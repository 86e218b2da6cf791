"""One module for each paper, with a `TITLE` and a generator `checks`."""

from pkgutil import iter_modules


def paper_names() -> list[str]:
    """The papers' names as the command takes them. Private modules hold only shared inputs."""
    found = (module.name for module in iter_modules(__path__))
    return sorted(name.replace("_", "-") for name in found if not name.startswith("_"))
