"""The command loads only what it needs, and never ends in a traceback."""

import subprocess
import sys
from pathlib import Path

import pytest

import pensionx as px
from small import sponsor

POLICY = Path(__file__).parents[1] / "policies" / "format-1-plan.pxp"
MAIN = "from pensionx._interfaces.cli.main import main; main()"


@pytest.mark.parametrize(
    ("arguments", "unneeded"),
    [
        (["--help"], {"numpy", "pensionx._models"}),
        (["decide", POLICY, "--fund", "90"], {"pensionx._models", "scipy"}),
    ],
)
def test_a_command_loads_only_what_it_needs(arguments, unneeded):
    script = f"import atexit, sys; atexit.register(lambda: print(*sys.modules)); {MAIN}"
    loaded = subprocess.check_output([sys.executable, "-c", script, *arguments], text=True).split()
    assert "pensionx._interfaces.cli.app" in loaded
    assert not unneeded.intersection(loaded)


@pytest.mark.parametrize(
    "module", ["typer", "pensionx._core", "numpy.linalg", "datetime", "pydantic_core"]
)
def test_ctrl_c_while_a_library_loads_gives_no_traceback(module):
    script = f"""
import os, signal, sys
signal.signal(signal.SIGINT, signal.default_int_handler)
def press(event, arguments):
    if event == "import" and arguments[0] == "{module}":
        os.kill(os.getpid(), signal.SIGINT)
sys.addaudithook(press)
{MAIN}
"""
    plan = Path(__file__).parents[2] / "examples" / "book-plan.toml"
    run = subprocess.run(
        [sys.executable, "-c", script, "run", plan], capture_output=True, text=True
    )
    assert (run.returncode, run.stdout) == (130, "")
    assert "Traceback" not in run.stderr


@pytest.mark.parametrize(
    "text",
    [
        "[" + ".".join("x" * 2000) + "]\ny = 1",
        "market." + ".".join("x" * 2000) + " = 1",
        "fund = " + "[" * 3000 + "]" * 3000,
        "fund = " + "{ x = " * 100 + "1" + " }" * 100,
    ],
    ids=["heading", "key", "list", "table"],
)
def test_deep_nesting_is_refused(cli, text):
    Path("plan.toml").write_text(f'model = "defined-benefit"\ncompounding = "annual"\n{text}\n')
    run = cli("run", "plan.toml")
    assert (run.code, run.err) == (2, "plan.toml: is nested too deeply to be a plan.\n")


@pytest.mark.parametrize("key", ["fund", "normal_cost", "market", "changes", "limits"])
def test_deep_nesting_in_python_is_refused(key):
    for wrap in (lambda inner: [inner], lambda inner: {"max_weight": inner}):
        value = 1
        for _ in range(3000):
            value = wrap(value)
        with pytest.raises(px.InputError):
            sponsor(**{key: value})
