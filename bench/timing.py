"""Timing side by side, and the table of results."""

import platform
import time
from collections.abc import Callable
from dataclasses import dataclass
from pathlib import Path
from statistics import median

import pensionx as px


@dataclass(frozen=True)
class Row:
    """One measurement beside its target. `at_most` marks a cost, where lower is better."""

    work: str
    against: str
    detail: str
    result: float
    target: float
    at_most: bool = False
    unit: str = "x"

    @property
    def met(self) -> bool:
        return self.result <= self.target if self.at_most else self.result >= self.target

    def __str__(self) -> str:
        target = f"{'at most ' if self.at_most else ''}{self.target:g}{self.unit}"
        result = f"{self.result:.3g}{self.unit}{'' if self.met else ' (missed)'}"
        return f"| {self.work} | {self.against} | {self.detail} | {result} | {target} |"


def seconds(job: Callable[[], object]) -> float:
    start = time.perf_counter()
    job()
    return time.perf_counter() - start


def speed_up(
    work: str,
    against: str,
    ours: Callable[[], object],
    theirs: Callable[[], object],
    target: float,
    rounds: int = 7,
) -> Row:
    """The median ratio of times. The two take turns, so that a slow spell hits both alike."""
    pairs = [(seconds(ours), seconds(theirs)) for _ in range(rounds)]
    fast, slow = (median(times) for times in zip(*pairs, strict=True))
    ratio = median(b / a for a, b in pairs)
    return Row(work, against, f"{fast * 1e3:,.1f} ms / {slow * 1e3:,.1f} ms", ratio, target)


def require_agreement(what: str, ours: float, theirs: float, tolerance: float) -> None:
    """A faster wrong answer is no result."""
    if not abs(ours - theirs) <= tolerance:
        raise SystemExit(f"{what}: {ours} and {theirs} differ by more than {tolerance}")


def hardware() -> str:
    info = Path("/proc/cpuinfo")
    lines = info.read_text().splitlines() if info.exists() else []
    names = [line.split(":")[1].strip() for line in lines if line.startswith("model name")]
    return f"{names[0] if names else platform.machine()}, vector path {px.core.vector_target()}"
