"""The examples, built as outside projects on the installed libraries, agree with Python."""

import importlib.metadata
import os
import platform
import subprocess
from pathlib import Path

import numpy as np
import pytest

import pensionx as px
from plans import capped, growing, merton

ROOT = Path(__file__).parents[2]


def output(*command, **options):
    done = subprocess.run(list(map(str, command)), capture_output=True, text=True, **options)
    assert done.returncode == 0, done.stdout + done.stderr
    return done.stdout


@pytest.fixture(scope="module")
def prefix():
    if not (folder := os.environ.get("PENSIONX_PREFIX")):
        pytest.skip("PENSIONX_PREFIX does not name the installed libraries; make test sets it")
    return Path(folder)


@pytest.fixture(scope="module", params=["", "-mavx2"])
def build(request, prefix, tmp_path_factory):
    if request.param and not any(t.name == "avx2" for t in px._core.vector_targets()):
        pytest.skip("this processor has no AVX2")

    def built(example):
        folder = tmp_path_factory.mktemp(example)
        flags = f"{request.param} -O2 -Wall -Wpedantic -Werror"
        source, environment = ROOT / "examples" / example, {"CFLAGS": flags, "CXXFLAGS": flags}
        found = f"-DCMAKE_PREFIX_PATH={prefix}"
        output("cmake", "-S", source, "-B", folder, found, env=os.environ | environment)
        output("cmake", "--build", folder)
        return folder

    return built


def test_the_cpp_example_gets_the_numbers_of_python(build):
    folder = build("cpp")
    printed = dict(line.split() for line in output(folder / "solve_plan", cwd=folder).splitlines())
    plan = capped()
    policy = px.solve(plan)
    expected = {
        "contribution": policy.contribution(90),
        "weight": policy.weights(90)[0],
        "loss": px.simulate(plan, policy, 10_000, keep="final").mean,
    }
    assert {key: float(text) for key, text in printed.items()} == pytest.approx(expected, rel=1e-12)

    loaded = px.load_policy(folder / "policy.pxp")
    assert loaded.contribution(90) == float(printed["contribution"])
    for missing in ("plan", "diagnostics"):
        with pytest.raises(px.InputError, match="holds no"):
            getattr(loaded, missing)


def test_the_c_example_gets_the_bits_of_python(build, tmp_path):
    program, file = build("c") / "decide", tmp_path / "policy.pxp"
    funds = np.random.default_rng(1).uniform(0, 200, 100)
    for plan, payment in ((growing(horizon=5), "contribution"), (merton(), "consumption")):
        policy = px.solve(plan)
        policy.save(file)
        printed = np.loadtxt(output(program, file, 3.4, *funds.tolist()).splitlines())
        assert np.array_equal(printed[:, 0], getattr(policy, payment)(funds, 3.4))
        assert np.array_equal(printed[:, 1:], policy.weights(funds, 3.4))


@pytest.mark.skipif(platform.system() != "Linux", reason="the list of exports is for ELF")
def test_the_c_library_exports_only_its_own_functions(prefix):
    library = next(prefix.glob("lib*/**/libpensionx.so"))
    names = [
        line.split()[-1] for line in output("nm", "-D", "--defined-only", library).splitlines()
    ]
    assert "pensionx_policy_decide" in names
    assert all(name.startswith("pensionx_") for name in names)


def test_every_part_has_the_same_version(prefix):
    package = next(prefix.glob("lib*/**/pensionx-config-version.cmake")).read_text()
    assert f'PACKAGE_VERSION "{px.__version__}"' in package
    assert importlib.metadata.version("pensionx") == px.__version__
