"""Each release's manual and examples still run. `make test-released` runs this."""

import os
import re
import subprocess
import sys
from pathlib import Path

import pytest

import pensionx as px
from c_library import HEADER, LIBRARY

ROOT = Path(__file__).parents[2]
RELEASES = ("b989a63", "1eb62a2")
KEPT = ("README.md", "docs", "examples")
BLOCK = re.compile(r"^```python\n(.*?)^```", re.DOTALL | re.MULTILINE)


def output(*command, cwd=ROOT):
    done = subprocess.run(list(map(str, command)), capture_output=True, text=True, cwd=cwd)
    assert done.returncode == 0, done.stdout + done.stderr
    return done.stdout


def named(pattern):
    return [
        (release, file)
        for release in RELEASES
        for file in output("git", "ls-tree", "-r", "--name-only", release, *KEPT).splitlines()
        if re.fullmatch(pattern, file)
    ]


@pytest.fixture
def folder(release, tmp_path):
    output("git", "archive", "-o", tmp_path / "files.tar", release, *KEPT)
    output("tar", "-xf", "files.tar", cwd=tmp_path)
    return tmp_path


@pytest.mark.parametrize(("release", "page"), named(r".*\.md"))
def test_the_code_on_a_page_runs(page, folder, monkeypatch):
    monkeypatch.chdir(folder)
    names, blocks = {}, BLOCK.findall(Path(page).read_text())
    for block in blocks:
        exec(compile(block, page, "exec"), names)
    assert ("px" in names) == bool(blocks)


@pytest.mark.parametrize(("release", "example"), named(r"examples/\S*\.(?:py|toml)"))
def test_an_example_runs(example, folder):
    command = ["-m", "pensionx", "run"] if example.endswith("toml") else []
    assert output(sys.executable, *command, example, cwd=folder)


@pytest.mark.parametrize("release", RELEASES)
def test_the_c_and_cpp_examples_build_and_agree(folder):
    for language in ("c", "cpp"):
        found = f"-DCMAKE_PREFIX_PATH={os.environ['PENSIONX_PREFIX']}"
        output("cmake", "-S", f"examples/{language}", "-B", language, found, cwd=folder)
        output("cmake", "--build", language, cwd=folder)
    solved = dict(line.split() for line in output("cpp/solve_plan", cwd=folder).splitlines())
    decided = output("c/decide", "policy.pxp", 0, 90, cwd=folder).split()
    expected = px.load_policy(folder / "policy.pxp").contribution(90)
    assert float(solved["contribution"]) == float(decided[0]) == expected
    assert expected == pytest.approx(4.41441, rel=1e-3)


@pytest.mark.parametrize("release", RELEASES)
def test_a_program_compiled_against_the_released_header_runs(release, folder):
    header = output("git", "show", f"{release}:cpp/include/pensionx/pensionx.h")
    (folder / "pensionx").mkdir()
    (folder / "pensionx/pensionx.h").write_text(header)
    library = Path(LIBRARY._name)
    linked = f"-L{library.parent}", f"-Wl,-rpath,{library.parent}", "-lpensionx"
    output("cc", "-I.", "examples/c/decide.c", *linked, "-o", "decide", cwd=folder)
    file = ROOT / "tests/policies/format-1-plan.pxp"
    decided = output(folder / "decide", file, 0, 90).split()
    assert float(decided[0]) == px.load_policy(file).contribution(90)

    def declarations(text):
        code = re.sub(r"\s+", "", re.sub(r"(?s)/\*.*?\*/", "", text))
        return set(re.findall(r"PENSIONX_\w+=\d+|PENSIONX_API[^;#]*\);", code))

    assert declarations(header) <= declarations(HEADER)
