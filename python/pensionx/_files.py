"""Reading text as people save it, and writing it so that nothing is lost."""

import codecs
import contextlib
import os
import secrets
from collections.abc import Iterable
from pathlib import Path
from typing import TypeAlias

from pensionx._checks import brief
from pensionx._core import InputError

File: TypeAlias = str | os.PathLike[str]

_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF8, "utf-8-sig"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)


def as_path(path: File) -> Path:
    """A file's name as a path."""
    if not isinstance(path, str | os.PathLike) or "\0" in str(path):
        raise InputError(f"The file must be given by its name, not {brief(path)}.")
    return Path(os.path.expanduser(path))


def read_bytes(path: Path, limit: int) -> bytes:
    """A file's content, refused if it is longer than `limit` bytes."""
    try:
        with path.open("rb") as file:
            too_long = os.fstat(file.fileno()).st_size > limit
            data = b"" if too_long else file.read(limit + 1)
    except OSError as error:
        raise InputError(f"{path}: cannot be read ({error.strerror}).") from None
    if too_long or len(data) > limit:
        raise InputError(f"{path}: is larger than the limit of {limit / 1e6:,.0f} MB.")
    return data


def file_version(name: str) -> tuple[int, ...]:
    """What changes when a file does, as a key for remembering what was read from it."""
    try:
        status = os.stat(os.path.expanduser(name))
    except (OSError, ValueError):
        return ()
    return status.st_dev, status.st_ino, status.st_mtime_ns, status.st_ctime_ns, status.st_size


def decode(data: bytes, path: Path) -> str:
    """Text in UTF-8, UTF-16, UTF-32 or Windows-1252, with every line ending as a newline."""
    encodings = [name for mark, name in _MARKS if data.startswith(mark)][:1]
    if not encodings and b"\0" in data[:200]:
        encodings = ["utf-16-le" if data[1:200:2].count(0) > data[:200:2].count(0) else "utf-16-be"]
    for encoding in encodings or ["utf-8", "cp1252"]:
        try:
            text = data.decode(encoding)
        except UnicodeDecodeError:
            continue
        if "\0" not in text:
            return text.replace("\r\n", "\n").replace("\r", "\n").removesuffix("\x1a")
    raise InputError(f"{path}: is not text in UTF-8, UTF-16 or Windows-1252. Save it as UTF-8.")


def write_atomically(path: Path, text: str) -> None:
    """Replace a file in one step, so that a failure leaves the old one whole."""
    draft = path.with_name(f".{path.name}.{secrets.token_hex(4)}.tmp")
    try:
        with draft.open("x", encoding="utf-8", newline="") as file:
            file.write(text)
            file.flush()
            os.fsync(file.fileno())
        draft.replace(path)
    except OSError as error:
        raise InputError(f"{path}: cannot be written ({error.strerror}).") from None
    finally:
        with contextlib.suppress(OSError):
            draft.unlink()


def is_one_of(path: Path, others: Iterable[File]) -> bool:
    """Whether a file exists, and is among others under any name."""
    names = map(os.path.expanduser, others)
    return os.path.exists(path) and any(os.path.exists(n) and path.samefile(n) for n in names)
