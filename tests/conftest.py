import os
import sys
from dataclasses import dataclass
from pathlib import Path

import pytest

from pensionx._interfaces.cli.main import main


@pytest.fixture
def data():
    """The folder of real third-party files, which are not part of the project."""
    folder = os.environ.get("PENSIONX_TEST_DATA")
    if not folder:
        pytest.skip("PENSIONX_TEST_DATA is not set")
    return Path(folder)


@dataclass
class Outcome:
    code: int
    out: str
    err: str


@pytest.fixture
def cli(monkeypatch, capsys, tmp_path):
    """Runs the command line in an empty folder."""
    monkeypatch.chdir(tmp_path)

    def run(*arguments):
        monkeypatch.setattr(sys, "argv", ["pensionx", *map(str, arguments)])
        with pytest.raises(SystemExit) as stop:
            main()
        return Outcome(stop.value.code, *capsys.readouterr())

    return run
