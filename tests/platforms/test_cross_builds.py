"""Other platforms solve and simulate to the same bits. `make test-windows` and `make test-aarch64`
build them, and run this."""

import shutil
import subprocess
from contextlib import suppress
from pathlib import Path

import pytest

import pensionx as px
from plans import capped, three_assets
from random_features import random_plan
from state_plans import rate_plan, rate_saver, regime_plan, regime_saver

ROOT = Path(__file__).parents[2]
DIGEST = "tests/platforms/pensionx_digest"
COMMANDS = {
    "native": [ROOT / "build/dev" / DIGEST],
    "windows": ["wine", ROOT / "build/windows/cpp/c/pensionx_digest.exe"],
    "aarch64": ["qemu-aarch64", "-L", "/usr/aarch64-linux-gnu", ROOT / "build/aarch64" / DIGEST],
}


def plans():
    for name in ("public-plan", "drawdown", "risky-wages", "retiree-65"):
        yield px.load_plan(ROOT / "examples" / f"{name}.toml")
    yield from (make() for make in (rate_plan, rate_saver, regime_plan, regime_saver))
    yield three_assets(goal={"floor": 0.8}, horizon=6)
    yield capped(last_contribution=3, limits={"max_change": 0.5}, horizon=5)
    for seed in range(60):
        yield random_plan(seed, most_dates=4)


@pytest.fixture(scope="module")
def problems(tmp_path_factory):
    """With names that are in no single code page of Windows."""
    folder = tmp_path_factory.mktemp("problems")
    for number, plan in enumerate(plans()):
        with suppress(px.InputError, px.SolveError):
            px.solve(plan, "grid")
            px.save_problem(plan, folder / f"régime 年 {number}")
    return folder


def results(platform, problems, folder):
    """By problem: the policy file, and the bits of the paths."""
    names = sorted(file.name for file in shutil.copytree(problems, folder).iterdir())
    done = subprocess.run(
        COMMANDS[platform], input="\n".join(names).encode(), capture_output=True, cwd=folder
    )
    assert done.returncode == 0, done.stderr.decode(errors="replace")
    assert sorted(file.name for file in folder.iterdir()) == names
    lines = zip(names, done.stdout.splitlines(), strict=True)
    return {name: ((folder / name).read_bytes(), line) for name, line in lines}


@pytest.mark.parametrize("platform", ["windows", "aarch64"])
def test_policies_and_paths_are_those_of_linux_on_x86(platform, problems, tmp_path):
    ours, theirs = (results(one, problems, tmp_path / one) for one in ("native", platform))
    assert len(ours) >= 55
    assert [name for name in ours if ours[name] != theirs[name]] == []
