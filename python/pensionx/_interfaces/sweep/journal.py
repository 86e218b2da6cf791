"""Outcomes on disk as they finish, so that a killed run loses only the running tasks."""

import hashlib
import json
import os
import pickle
import sys
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import asdict
from pathlib import Path
from typing import Any, BinaryIO

from pensionx._core import InputError
from pensionx._interfaces.sweep import data_files
from pensionx._interfaces.sweep.overrides import Row
from pensionx._interfaces.sweep.work import Options, Outcome

_FORMAT = "pensionx sweep journal 1"


def fingerprint(base: dict[str, Any], rows: Sequence[Row], options: Options) -> dict[str, str]:
    """A digest of each thing that decides the results. Named files count by their content."""

    def content(value: Any, name: object = None) -> Any:
        if isinstance(value, Mapping):
            pairs = [
                (k, content(v, k[-1] if isinstance(k, tuple) else k)) for k, v in value.items()
            ]
            return sorted(pairs, key=lambda pair: str(pair[0]))
        if isinstance(value, list | tuple):
            return [content(item) for item in value]
        if name == "file" and isinstance(value, str | os.PathLike):
            return data_files.digest(os.fspath(value))
        return value

    def digest(value: Any) -> str:
        return hashlib.sha256(json.dumps(content(value), default=_of_object).encode()).hexdigest()

    table = [(list(row.shown.items()), row.changes, bool(row.error)) for row in rows]
    return {"plan": digest(base), "table": digest(table)} | {
        f"option {name}" if name != "version" else "version of pensionx": str(value)
        for name, value in asdict(options).items()
    }


def _of_object(value: object) -> str:
    try:
        return hashlib.sha256(pickle.dumps(value)).hexdigest()
    except (pickle.PicklingError, AttributeError, TypeError):
        # This holds the object's address, so a later run sees a change and does not resume.
        return repr(value)


class Journal:
    """One line of JSON for the fingerprint, then one for each task. Only one run may hold it."""

    def __init__(self, out: Path) -> None:
        self.path = out.with_name(out.name + ".journal")
        try:
            self._file = self.path.open("a+b", buffering=0)
        except OSError as error:
            raise InputError(f"{out}: cannot be written ({error.strerror}).") from None
        if not _lock(self._file):
            self.close()
            raise InputError(f"{out}: another sweep is writing it. Wait, or choose another file.")

    def resume(self, wanted: dict[str, str], restart: bool) -> Iterator[tuple[int, int, Outcome]]:
        """The row, part and outcome of what an earlier run finished."""
        self._file.seek(0)
        lines = [] if restart else self._file.readall().split(b"\n")[:-1]
        if len(lines) < 2 and (not lines or _FORMAT.encode() in lines[0]):
            self._file.truncate(0)
            self._append({"format": _FORMAT, **wanted})
            return
        self._require_same(_decoded(lines[0]), wanted)
        size = len(lines[0]) + 1
        for line in lines[1:]:
            match _decoded(line):
                case [int(row), int(part), dict(outcome)]:
                    yield row, part, outcome
                case _:
                    break
            size += len(line) + 1
        # A kill can leave half a line.
        self._file.truncate(size)

    def add(self, row: int, part: int, outcome: Outcome) -> None:
        self._append([row, part, outcome])

    def close(self) -> None:
        self._file.close()

    def _append(self, record: object) -> None:
        data = json.dumps(record).encode() + b"\n"
        try:
            while data:
                data = data[self._file.write(data) :]
        except OSError as error:
            raise InputError(f"{self.path}: cannot be written ({error.strerror}).") from None

    def _require_same(self, header: Any, wanted: dict[str, str]) -> None:
        remedy = "start afresh with --restart (restart=True), or choose another output file."
        if not isinstance(header, dict) or header.get("format") != _FORMAT:
            raise InputError(f"{self.path}: is not the journal of a sweep. To go on, {remedy}")
        if changed := [name for name, value in wanted.items() if header.get(name) != value]:
            raise InputError(
                f"{self.path}: holds an unfinished sweep, but the {' and the '.join(changed)} "
                f"changed since. Undo that to resume, {remedy}"
            )


def _decoded(line: bytes) -> Any:
    try:
        return json.loads(line)
    except (ValueError, RecursionError):
        return None


def _lock(file: BinaryIO) -> bool:
    """False if another run holds the file. A file system without locks lets every run in."""
    try:
        if sys.platform == "win32":
            import msvcrt

            # Windows locks a range of bytes, from the file's position.
            file.seek(0)
            msvcrt.locking(file.fileno(), msvcrt.LK_NBLCK, 1)
        else:
            import fcntl

            fcntl.flock(file, fcntl.LOCK_EX | fcntl.LOCK_NB)
    except OSError as error:
        return not isinstance(error, BlockingIOError | PermissionError)
    return True
