"""The public plan with default settings, against the first release.

`make bench` builds that from git in build/release. `PENSIONX_RELEASE` names another Python that
has it.
"""

import json
import os
import subprocess
import sys
import tempfile
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import replace
from functools import partial
from pathlib import Path

import numpy as np

import pensionx as px
from cases import released_public_plan
from timing import Row, require_agreement, speed_up

USUAL_RELEASE = Path(__file__).parent.parent / "build" / "release" / "bin" / "python"
#: Solves a plan for each line that it reads, and prints the decisions at the funds on that line.
SERVER = """
import json, sys, pensionx as px
plan = px.load_plan(sys.argv[1])
for line in sys.stdin:
    policy, funds = px.solve(plan, threads=1), json.loads(line)
    answers = (policy.contribution, policy.weights, policy.value) if funds else ()
    print(json.dumps([answer(funds).tolist() for answer in answers]), flush=True)
"""


@contextmanager
def release_and_plan() -> Iterator[tuple[str, Path]]:
    python = os.environ.get("PENSIONX_RELEASE", str(USUAL_RELEASE))
    if not Path(python).exists():
        raise ModuleNotFoundError(f"the first release is not at {python}")
    with tempfile.TemporaryDirectory() as folder:
        yield python, released_public_plan(Path(folder))


def decisions(policy: px.Policy, funds: np.ndarray) -> list[np.ndarray]:
    return [policy.contribution(funds), policy.weights(funds), policy.value(funds)]


def errors(found: list[np.ndarray], exact: list[np.ndarray]) -> np.ndarray:
    """The largest in the contribution and the value, as shares of them, and in any weight."""
    sizes = exact[0], 1, exact[2]
    return np.array(
        [np.abs((a - b) / size).max() for a, b, size in zip(found, exact, sizes, strict=True)]
    )


def public_plan() -> Iterator[Row]:
    with release_and_plan() as (python, file):
        plan, pipe = px.load_plan(file), subprocess.PIPE
        with subprocess.Popen(
            [python, "-c", SERVER, file], stdin=pipe, stdout=pipe, text=True
        ) as server:

            def theirs(funds: list[float]) -> list[np.ndarray]:
                assert server.stdout
                print(json.dumps(funds), file=server.stdin, flush=True)
                return [np.array(answer) for answer in json.loads(server.stdout.readline())]

            ours, funds = partial(px.solve, plan, threads=1), plan.fund * np.linspace(0.9, 1.15, 51)
            exact = decisions(px.solve(plan, points=2000, nodes=360), funds)
            new, old = (
                errors(decisions(ours(), funds), exact),
                errors(theirs(funds.tolist()), exact),
            )
            require_agreement(
                "the excess over the release's error", max((new - old).max(), 0), 0, 0
            )
            row = speed_up(
                "Solving the public plan", "the first release", ours, partial(theirs, []), 6
            )
    words = (", ".join(f"{error:.0e}" for error in side) for side in (new, old))
    yield replace(row, against="the first release (errors {} against {})".format(*words))

    def estimate() -> object:
        return ours().diagnostics.error

    row = speed_up("Its error estimate", "the solve", estimate, ours, 1, rounds=15)
    yield replace(row, detail="", result=1 / row.result - 1, at_most=True)


def commands() -> Iterator[Row]:
    with release_and_plan() as (python, file):
        # Both sides run from compiled bytecode, as an installed package does.
        cached = {"PYTHONPYCACHEPREFIX": str(file.parent / "cache"), "PYTHONDONTWRITEBYTECODE": ""}

        def command(interpreter: str, name: str, words: list[str]) -> None:
            out = file.parent / name
            given = [word.format(plan=file, out=out) for word in words]
            run = [interpreter, "-m", "pensionx", *given]
            subprocess.run(run, check=True, capture_output=True, env=os.environ | cached)

        for work, words, target, rounds in (
            ("`pensionx run` of the public plan, all cores", "run {plan}", 3, 5),
            ("The same with `--out`", "run {plan} --out {out}", 2, 3),
            ("`pensionx simplify`, against its `run --out`", "simplify {plan}", 1, 3),
            ("`pensionx --help`", "--help", 3, 7),
            ("`pensionx decide`", "decide {out}/policy.pxp --fund 400000", 2, 7),
        ):
            ours = partial(command, sys.executable, "ours", words.split())
            released = words.replace("simplify", "run --out {out}")
            theirs = partial(command, python, "theirs", released.split())
            ours()
            theirs()
            yield speed_up(work, "the first release", ours, theirs, target, rounds)
        new, old = (
            (file.parent / name / "policy.pxp").stat().st_size / 1e6 for name in ("ours", "theirs")
        )
    detail = f"{new:.1f} MB / {old:.1f} MB"
    yield Row(
        "The public plan's policy file",
        "the first release",
        detail,
        new,
        3,
        at_most=True,
        unit=" MB",
    )


BENCHMARKS = (public_plan, commands)
