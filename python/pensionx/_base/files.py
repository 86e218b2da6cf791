"""Reading text as people save it, and writing it so that nothing is lost."""

import codecs
import contextlib
import os
import secrets
import stat
import sys
from collections.abc import Iterable, Mapping
from functools import partial
from pathlib import Path
from typing import TypeAlias

from pensionx._base.checks import brief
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


def write_atomically(path: Path, content: str | bytes) -> None:
    """Replace a file in one step, so that a failure leaves the old one whole."""
    write_together({path: content})


def write_together(files: Mapping[Path, str | bytes]) -> None:
    """Replace all the files, or after a failure none of them.

    A file keeps its permissions, and a link is followed.
    """
    targets = {path: Path(os.path.realpath(path)) for path in files}
    drafts = {path: _beside(target) for path, target in targets.items()}
    # The last file needs no way back, since nothing can fail after it.
    backups = {path: _beside(targets[path]) for path in list(files)[:-1] if os.path.isfile(path)}
    replaced: list[Path] = []
    try:
        for path, content in files.items():
            _write_draft(path, drafts[path], content)
        for path, backup in backups.items():
            _write_draft(path, backup, path.read_bytes())
        for path, draft in drafts.items():
            draft.replace(targets[path])
            replaced.append(path)
        replaced.clear()
    except OSError as error:
        raise InputError(f"{path}: cannot be written ({error.strerror}).") from None
    finally:
        for done in replaced:
            with contextlib.suppress(OSError):
                if done in backups:
                    backups.pop(done).replace(targets[done])
                else:
                    targets[done].unlink()
        for spare in (*drafts.values(), *backups.values()):
            with contextlib.suppress(OSError):
                spare.unlink()
    for folder in {target.parent for target in targets.values()}:
        _sync_folder(folder)


def _beside(target: Path) -> Path:
    return target.parent / f".pensionx.{secrets.token_hex(4)}.tmp"


def _write_draft(path: Path, draft: Path, content: str | bytes) -> None:
    old = _status(path)
    if old and not stat.S_ISREG(old.st_mode):
        raise InputError(f"{path}: cannot be written (it is not a plain file).")
    with open(draft, "xb", opener=partial(os.open, mode=0o600 if old else 0o666)) as file:
        if old and sys.platform != "win32":
            _copy_permissions(old, file.fileno())
        file.write(content.encode() if isinstance(content, str) else content)
        file.flush()
        os.fsync(file.fileno())


def _status(path: Path) -> os.stat_result | None:
    try:
        return path.stat()
    except FileNotFoundError:
        return None


def _copy_permissions(old: os.stat_result, descriptor: int) -> None:
    """Only root can give a file away, and some file systems have no permissions."""
    for owner in (-1, old.st_uid):
        with contextlib.suppress(OSError):
            os.fchown(descriptor, owner, old.st_gid)
    with contextlib.suppress(OSError):
        os.fchmod(descriptor, old.st_mode & 0o777)


def _sync_folder(folder: Path) -> None:
    """Make a renaming survive a power cut, where the file system can."""
    with contextlib.suppress(OSError):
        descriptor = os.open(folder, os.O_RDONLY)
        try:
            os.fsync(descriptor)
        finally:
            os.close(descriptor)


def is_one_of(path: Path, others: Iterable[File]) -> bool:
    """Whether a file exists, and is among others under any name."""
    names = map(os.path.expanduser, others)
    return os.path.exists(path) and any(os.path.exists(n) and path.samefile(n) for n in names)
