"""Certifying the public plan, against the first release's solve of it."""

import subprocess
from collections.abc import Iterator
from dataclasses import replace
from functools import partial

import pensionx as px
from bench_release import SERVER, release_and_plan
from timing import Row, require_agreement, speed_up


def certificate() -> Iterator[Row]:
    with release_and_plan() as (python, file):
        ours, pipe = partial(px.certify, px.solve(px.load_plan(file)), threads=1), subprocess.PIPE
        gap = ours().gap
        require_agreement("the gap", gap, 0, 1e-3)
        with subprocess.Popen(
            [python, "-c", SERVER, file], stdin=pipe, stdout=pipe, text=True
        ) as server:

            def theirs() -> None:
                assert server.stdout
                print("[]", file=server.stdin, flush=True)
                server.stdout.readline()

            theirs()
            work = f"Certifying the public plan to {gap:.2%}"
            row = speed_up(work, "the first release's solve", ours, theirs, 3)
    yield replace(row, result=1 / row.result, at_most=True)


BENCHMARKS = (certificate,)
