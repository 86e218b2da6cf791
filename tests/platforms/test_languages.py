"""The examples in other languages print Python's numbers. `make test-languages` runs this."""

import os
import shutil
import subprocess
from pathlib import Path

import pytest

import pensionx as px
from c_library import FOLDER

EXAMPLES = Path(__file__).parents[2] / "examples"
LIB, INCLUDE = FOLDER / "lib", FOLDER / "include"
JNA = os.environ.get("JNA_JAR", "/usr/share/java/jna.jar")
#: For each folder of examples: how to build it, and how to run it.
COMMANDS = {
    "c": (["cc", "solve.c", f"-I{INCLUDE}", f"-L{LIB}", "-lpensionx"], ["./a.out"]),
    "csharp": (["mcs", "-warnaserror", "Solve.cs"], ["mono", "Solve.exe"]),
    "java": (["javac", "-Werror", "-cp", JNA, "Solve.java"], ["java", "-cp", f"{JNA}:.", "Solve"]),
    "r": (["R", "CMD", "SHLIB", "bridge.c"], ["Rscript", "solve.R"]),
}
ENVIRONMENT = os.environ | {
    "LD_LIBRARY_PATH": str(LIB),
    "LC_ALL": "C.UTF-8",
    "PKG_CPPFLAGS": f"-I{INCLUDE}",
    "PKG_LIBS": f"-L{LIB} -lpensionx",
}


@pytest.mark.parametrize("language", COMMANDS)
def test_an_example_prints_the_numbers_of_python(language, tmp_path):
    folder = shutil.copytree(EXAMPLES / language, tmp_path / language)

    def run(*command, **variables):
        env = ENVIRONMENT | variables
        return subprocess.run(command, cwd=folder, env=env, capture_output=True, text=True)

    plan = px.load_plan(EXAMPLES / "public-plan.toml")
    px.save_problem(plan, folder / "régime.pxq")
    build, command = COMMANDS[language]
    built, fund = run(*build), round(0.9 * plan.fund)
    assert built.returncode == 0, built.stdout + built.stderr
    done = run(*command, "régime.pxq", str(fund))
    assert done.returncode == 0, done.stderr
    lines = (line.rpartition(": ") for line in done.stdout.splitlines())
    printed = {name: float(number) for name, _, number in lines}

    plan = plan.replace(fund=fund)
    policy = px.solve(plan)
    last = px.simulate(plan, policy, 10_000, seed=1).fund
    assert printed == {
        "payment": policy.contribution(fund),
        **dict(zip(plan.market.names, policy.weights(fund), strict=True)),
        "mean last fund": last.mean[-1],
        "5% quantile": last.quantile(0.05)[-1],
    }
    failed = run(*command, "absent.pxq", "1")
    assert failed.returncode == 1
    assert "absent.pxq: cannot be read" in failed.stderr
    if language == "r":
        elsewhere = {"LC_ALL": "C", "HOME": str(folder)}
        assert run(*command, "~/régime.pxq", str(fund), **elsewhere).stdout == done.stdout
