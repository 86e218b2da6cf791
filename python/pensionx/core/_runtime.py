"""Threads and vector instructions. Neither changes a result."""

import os

from pensionx import _core
from pensionx._base.checks import as_choice, as_count

_TARGETS = {target.name: target for target in _core.vector_targets()}


def vector_targets() -> list[str]:
    """The instruction sets that this processor can run, slowest first."""
    return list(_TARGETS)


def vector_target() -> str:
    """The instruction set in use: the fastest, unless `PENSIONX_VECTOR_TARGET` names another."""
    wanted = os.environ.get("PENSIONX_VECTOR_TARGET") or vector_targets()[-1]
    return as_choice("PENSIONX_VECTOR_TARGET", wanted, _TARGETS)


def native_target() -> _core.VectorTarget:
    return _TARGETS[vector_target()]


def available_cores() -> int:
    """The cores that this process may use: those of its affinity, within any CPU quota."""
    return _core.available_cores()


def native_threads(threads: int | None) -> int:
    return 0 if threads is None else as_count("threads", threads, 1, 1024)
