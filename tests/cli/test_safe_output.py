"""Names cannot control a terminal or a page, and a failed write leaves the last run's files."""

import os
import zipfile
from pathlib import Path

import pytest

import pensionx as px
from pensionx._base.files import write_together

MARKS = "\x1b\x07\x9b\u202e\u2067"
TYPED = r"\u001b\u0007\u009b\u202e\u2067"
PLAN = f"""model = "defined-benefit"
compounding = "continuous"
fund = 90
liability = 100
benefit = 6
valuation_rate = 0.04
discount = 0.04
horizon = 3
steps_per_year = 1
regime = "calm{TYPED}"
market = {{ names = ["shares{TYPED}"], mean = [0.07], volatility = [0.15] }}
regimes = [
    {{ name = "calm{TYPED}", transition = [0.9, 0.1], market = {{ risk_free = 0.03 }} }},
    {{ name = "سخت\u200cتر", transition = [0.5, 0.5], market = {{ risk_free = 0.01 }} }},
]
stresses = [{{ name = "fall{TYPED}", returns = -0.01 }}]
objective = {{ loss = "shortfall", contribution_weight = 0.9, terminal_weight = 0.2 }}
limits = {{ contribution = [0, 8], min_weight = 0, cash = [0, 1] }}
# {MARKS[-2:]}
"""
RUN = ["run", "plan.toml", "--paths", 100, "--threads", 1, "--no-frontier", "--out", "out"]


def test_control_characters_are_shown_as_they_were_typed(cli):
    Path("plan.toml").write_text(PLAN, encoding="utf-8")
    run = cli(*RUN, "--details")
    with zipfile.ZipFile("out/report.xlsx") as book:
        cells = book.read("xl/sharedStrings.xml").decode()
    for text in (
        run.out,
        Path("out/report.html").read_text(encoding="utf-8"),
        cells,
        cli("decide", "out/policy.pxp", "--fund", 90).out,
        cli("decide", "out/policy.pxp", "--fund", 90, "--regime", "other").err,
    ):
        assert f"calm{TYPED}" in text
        assert not set(MARKS) & set(text)
    assert "سخت\u200cتر" in cells


def contents(folder):
    return {file.name: file.is_file() and file.read_bytes() for file in Path(folder).iterdir()}


def test_a_file_that_cannot_be_written_leaves_the_others_as_they_were(cli):
    Path("plan.toml").write_text(PLAN, encoding="utf-8")
    assert cli(*RUN).code == 0
    Path("out/report.xlsx").unlink()
    Path("out/report.xlsx").mkdir()
    before = contents("out")
    Path("plan.toml").write_text(PLAN.replace("fund = 90", "fund = 70"), encoding="utf-8")
    run = cli(*RUN)
    assert (run.code, contents("out")) == (2, before)
    assert "report.xlsx: cannot be written" in run.err


@pytest.mark.parametrize("locked", "abc")
@pytest.mark.parametrize("failure", [PermissionError, KeyboardInterrupt])
def test_a_file_that_is_open_elsewhere_undoes_those_before_it(
    tmp_path, monkeypatch, locked, failure
):
    def replace(self, target):
        if target.name == locked:
            raise failure(13, "Permission denied")
        os.replace(self, target)

    for name in "ac":
        (tmp_path / name).write_text("old")
    monkeypatch.setattr(Path, "replace", replace)
    with pytest.raises((px.InputError, KeyboardInterrupt)):
        write_together({tmp_path / name: "new" for name in "abc"})
    assert contents(tmp_path) == {"a": b"old", "c": b"old"}
