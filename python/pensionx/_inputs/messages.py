"""Messages that name their file."""

from collections.abc import Iterator
from contextlib import contextmanager

from pensionx._base.files import File
from pensionx._core import InputError, SolveError


@contextmanager
def in_file(file: File) -> Iterator[None]:
    """Put a file's name before any message."""
    try:
        yield
    except (InputError, SolveError) as error:
        kind = InputError if isinstance(error, InputError) else SolveError
        raise kind(f"{file}: {error}") from None
