"""The data files of a sweep: where the client has them, and whether a worker has the same."""

import copy
import hashlib
import os
from collections.abc import Mapping
from functools import lru_cache
from typing import Any

from pensionx._base.files import file_version

MISSING = "missing"


def with_full_paths(value: Any, name: object = None) -> Any:
    """Every key named "file", at any depth, as a path that holds in any folder."""
    if isinstance(value, dict):
        keys = copy.copy(value)
        for key, item in value.items():
            keys[key] = with_full_paths(item, key[-1] if isinstance(key, tuple) else key)
        return keys
    if isinstance(value, list):
        return [with_full_paths(item) for item in value]
    if name == "file" and isinstance(value, str | os.PathLike) and value:
        return os.path.abspath(os.path.expanduser(value))
    return value


def digest(path: str) -> str:
    """The SHA-256 digest of a file's content."""
    return _digest(path, file_version(path))


@lru_cache(maxsize=1024)
def _digest(path: str, version: object) -> str:
    try:
        if not os.path.isfile(path):
            return MISSING
        with open(path, "rb") as file:
            return hashlib.file_digest(file, "sha256").hexdigest()
    except OSError:
        return "unreadable"


def require_same(files: Mapping[str, str]) -> None:
    """Check a worker's copies of the files. After a mismatch, a resumed sweep retries the row."""
    for path, wanted in files.items():
        if (found := digest(path)) != wanted:
            state = "is missing" if found == MISSING else "differs from the client's"
            raise RuntimeError(f"its data file {path} {state}")
