"""Plans with the features that real ones have, against release 0.2 and against one another.

`make bench` builds that release from git in build/last-release. `PENSIONX_LAST_RELEASE` names
another Python that has it, and `PENSIONX_PLANS` another folder of plans for the rows of `run`.
"""

import os
import subprocess
import sys
import tempfile
import threading
import time
from collections.abc import Iterator
from contextlib import suppress
from functools import partial
from pathlib import Path
from typing import NamedTuple

import numpy as np

import pensionx as px
from bench_grid_and_paths import twice_at_once
from bench_growth import cost
from bench_states import MOVING, with_regimes, without_rate
from cases import CAPPED
from timing import Row, require_agreement, seconds, speed_up

ROOT = Path(__file__).parents[1]
PLANS = ROOT / "bench" / "plans"
DEMO = ROOT / "examples" / "public-plan-goal.toml"
USUAL_RELEASE = ROOT / "build" / "last-release" / "bin" / "python"
#: The release is stopped once it has taken so many times as long, which is beyond every target.
LONGEST_RATIO = 22
#: The floor in every year starts here. A fund cannot be steered much sooner.
FROM_YEAR = 10


class Process(NamedTuple):
    seconds: float
    megabytes: float
    status: int


class Commands:
    """Both sides run from compiled bytecode, as an installed package does."""

    def __init__(self, folder: Path) -> None:
        self.folder = folder
        self.release = os.environ.get("PENSIONX_LAST_RELEASE", str(USUAL_RELEASE))
        if not Path(self.release).exists():
            raise ModuleNotFoundError(f"release 0.2 is not at {self.release}")
        cached = {"PYTHONPYCACHEPREFIX": str(folder / "cache"), "PYTHONDONTWRITEBYTECODE": ""}
        self._environment = os.environ | cached
        for python in (sys.executable, self.release):
            self.run(ROOT / "examples" / "saver-45.toml", python=python)
            self.run(self.one_date_demo(), "--out", str(folder / "first"), python=python)

    def one_date_demo(self) -> Path:
        """Release 0.2 needs the discount, which is now the valuation rate by default."""
        lines = DEMO.read_text().splitlines(keepends=True)
        rate = next(line for line in lines if line.startswith("valuation_rate"))
        kept = [line for line in lines if not line.startswith("from_year")]
        copy = self.folder / DEMO.name
        copy.write_text("".join([rate.replace("valuation_rate", "discount"), *kept]))
        return copy

    def run(
        self, file: Path, *words: str, python: str = sys.executable, patience: float = 600
    ) -> Process:
        command, quiet = [python, "-m", "pensionx", "run", str(file), *words], subprocess.DEVNULL
        start = time.perf_counter()
        with subprocess.Popen(command, stdout=quiet, stderr=quiet, env=self._environment) as child:
            timer = threading.Timer(patience, child.kill)
            timer.start()
            _, status, usage = os.wait4(child.pid, 0)
            timer.cancel()
        megabytes = usage.ru_maxrss * (1 if sys.platform == "darwin" else 1024) / 1e6
        return Process(time.perf_counter() - start, megabytes, os.waitstatus_to_exitcode(status))

    def solve_seconds(self, file: Path, *, released: bool = False) -> float:
        """The least of five solves on one thread."""
        script = (
            "import sys, timeit, pensionx as px; plan = px.load_plan(sys.argv[1]); "
            "print(min(timeit.repeat(lambda: px.solve(plan, threads=1), number=1)))"
        )
        python = self.release if released else sys.executable
        return float(subprocess.check_output([python, "-c", script, file], env=self._environment))

    def against_release(
        self, work: str, ours: Process, target: float, file: Path, *words: str
    ) -> Iterator[Row]:
        patience = LONGEST_RATIO * ours.seconds
        theirs = self.run(file, *words, python=self.release, patience=patience)
        is_over = theirs.seconds >= patience
        if theirs.status == 1:
            print(f"Skipped {work}: release 0.2 cannot solve it.", file=sys.stderr)
            return
        if not is_over:
            require_agreement(f"the exit status on {file.name}", ours.status, theirs.status, 0)
        detail = f"{ours.seconds:.2f} s / {'over ' * is_over}{theirs.seconds:.2f} s"
        yield Row(work, "release 0.2", detail, theirs.seconds / ours.seconds, target)


def with_floor_in_every_year(file: Path, folder: Path) -> Path:
    text = file.read_text().replace("[goal]", f"[goal]\nfrom_year = {FROM_YEAR}")
    copy = folder / f"every-year-{file.name}"
    copy.write_text(text.replace('file = "', f'file = "{file.resolve().parent.as_posix()}/'))
    return copy


def whole_runs(commands: Commands) -> Iterator[Row]:
    for file in sorted(Path(os.environ.get("PENSIONX_PLANS", PLANS)).glob("*.toml")):
        text, work, ours = file.read_text(), f"`run` of {file.stem}", commands.run(file)
        yield from commands.against_release(work, ours, 20 if "jumps" in text else 5, file)
        yield Row(f"{work}, peak memory", "", "", ours.megabytes, 300, at_most=True, unit=" MB")
        if "[goal]" in text and ours.status == 0:
            every = commands.run(with_floor_in_every_year(file, commands.folder))
            detail = f"{every.seconds:.2f} s{' (refused)' * bool(every.status)}"
            detail, ratio = f"{detail} / {ours.seconds:.2f} s", every.seconds / ours.seconds
            yield Row(f"{work}, a floor in every year", "one date", detail, ratio, 1.5, True)


def reports(commands: Commands) -> Iterator[Row]:
    for name in ("rate-and-change-limit", "seven-assets-and-change-limit", "triennial"):
        file = PLANS / f"{name}.toml"
        ours = commands.run(file, "--out", str(commands.folder / "ours"))
        words = "--out", str(commands.folder / "theirs")
        yield from commands.against_release(f"`run --out` of {name}", ours, 5, file, *words)


def solving_again() -> Iterator[Row]:
    solve = partial(px.solve, threads=1)
    for name in ("triennial", "twenty-assets-monthly"):
        plan = px.load_plan(PLANS / f"{name}.toml")
        first = solve(plan)
        mean = np.expm1(plan.market.mean)
        mean[-1] += 0.0025
        changed = {
            "the fund": plan.replace(fund=1.01 * plan.fund),
            "a return": plan.replace(market={"mean": np.log1p(mean)}),
            "the floor": plan.replace(goal={"floor": plan.goal.floor + 0.01}),
        }
        for what, other in changed.items():
            again, afresh = partial(solve, other, start=first), partial(solve, other)
            yield speed_up(
                f"Solving {name} after a change of {what}", "afresh", again, afresh, 3, 1
            )


def refusals() -> Iterator[Row]:
    def refuse(plan: px.DefinedBenefit) -> None:
        with suppress(px.InputError):
            px.solve(plan.replace(goal={"floor": 2.9}), threads=1)
            raise SystemExit("A floor that should be out of reach was met.")

    for name in ("yearly-reset", "eight-assets-and-jumps"):
        plan = px.load_plan(PLANS / f"{name}.toml")
        jobs = partial(refuse, plan), partial(px.solve, plan, threads=1)
        yield cost(f"Refusing a floor for {name}", "solving it", *jobs, 2, rounds=1)


def further_states() -> Iterator[Row]:
    for name in ("rate", "yearly-reset"):
        solve = partial(px.solve, px.load_plan(PLANS / f"{name}.toml"))
        one = partial(solve, threads=1)
        one()
        alone = seconds(one)
        gain = alone / seconds(partial(solve, threads=2))
        ceiling = 2 * alone / seconds(partial(twice_at_once, one))
        detail = f"{gain:.2f}x / {ceiling:.2f}x"
        work = f"Two threads on {name}"
        yield Row(work, "what two unrelated jobs gain", detail, 100 * gain / ceiling, 90, unit="%")
    for name, plan, plain in (
        ("a rate", MOVING, without_rate(MOVING)),
        ("two regimes", with_regimes(CAPPED, 2), CAPPED),
    ):
        jobs = (
            partial(px.simulate, one, px.solve(one), 100_000, threads=1, keep="final")
            for one in (plan, plain)
        )
        yield cost(f"Paths with {name}", "paths without", *jobs, 2.5, rounds=3)


def every_year() -> Iterator[Row]:
    with tempfile.TemporaryDirectory() as folder:
        commands = Commands(Path(folder))
        ours = commands.solve_seconds(DEMO)
        theirs = commands.solve_seconds(commands.one_date_demo(), released=True)
    work, detail = "The demo's floor in every year", f"{ours:.2f} s / {theirs:.2f} s"
    yield Row(work, "one date in release 0.2", detail, ours / theirs, 1.5, at_most=True)


def real_plans() -> Iterator[Row]:
    with tempfile.TemporaryDirectory() as folder:
        commands = Commands(Path(folder))
        yield from whole_runs(commands)
        yield from reports(commands)
    yield from solving_again()
    yield from refusals()
    yield from further_states()


BENCHMARKS = (every_year, real_plans)
