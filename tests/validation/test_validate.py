import json
import math
from dataclasses import replace

import pytest

from pensionx._interfaces.validation.check import Check, as_printed
from pensionx._interfaces.validation.papers import josa_fombellida_navas_2019 as short_paper
from pensionx._interfaces.validation.run import validate_paper

SHORT = "josa-fombellida-navas-2019"


@pytest.mark.parametrize(
    ("paper", "tables"),
    [
        ("jin-2021", ["Table 3.1", "Table 4.1", "Table 4.2", "Table 5.1", "Table 5.2"]),
        ("cairns-2000", ["Table 1", "Table 2", "Table 3", "Table 4", "Section 4.2"]),
        (SHORT, ["Table 1", "Table 2"]),
    ],
)
def test_the_published_tables_reproduce(paper, tables):
    checks = validate_paper(paper)["checks"]
    assert [check for check in checks if check["verdict"] == "miss"] == []
    assert set(tables) <= {check["table"].split(":")[0] for check in checks}
    assert all(check["note"] for check in checks if check["verdict"] == "misprint")


@pytest.mark.parametrize(
    ("check", "verdict"),
    [
        (as_printed("", "", "1.40", 1.4049), "ok"),
        (as_printed("", "", "1.40", 1.4051), "miss"),
        (as_printed("", "", "1.40", math.nan), "miss"),
        (as_printed("", "", "inf", math.inf), "ok"),
        (as_printed("", "", "inf", 1e300), "miss"),
        (Check("", "", 5, 4.01, 0.1, corrected=4), "misprint"),
        (Check("", "", 5, 5, 0.1, corrected=4), "miss"),
        (Check("", "", 5, 0, 0.1, bound=True), "ok"),
        (Check("", "", 5, 5.2, 0.1, bound=True), "miss"),
    ],
)
def test_verdicts(check, verdict):
    assert check.verdict == verdict


def test_prints_each_value_its_verdict_and_the_reason_for_a_misprint(cli):
    outcome = cli("validate", SHORT)
    assert outcome.code == 0
    row = next(line for line in outcome.out.splitlines() if "lambda 0.5: total cost" in line)
    assert row.split()[-4:] == ["187.483", "187.4831442", "0.0005", "ok"]
    assert "misprint" in outcome.out
    assert "simulated paths" in outcome.out


def test_a_miss_fails_the_command_and_the_json_stays_strict(cli, monkeypatch):
    good = Check("Table", "quantity", math.inf, math.inf, 0)
    monkeypatch.setattr(short_paper, "checks", lambda: [good, replace(good, computed=math.nan)])
    outcome = cli("validate", SHORT, "--json")
    result = json.loads(outcome.out, parse_constant=pytest.fail)
    assert (outcome.code, result["passed"]) == (1, False)
    assert result["papers"][0]["counts"] == {"ok": 1, "misprint": 0, "miss": 1}
    assert result["papers"][0]["checks"][0]["published"] == "inf"
    assert "FAILED: 1 of 2" in cli("validate", SHORT).out


def test_values_that_no_paper_prints_are_not_called_published_or_reproduced(cli):
    checks = validate_paper("konicz-mulvey")["checks"]
    assert {(check["published"], check["verdict"]) for check in checks} == {(None, "ok")}
    printed = cli("validate", "kronborg-mean-variance").out
    assert "Published" not in printed
    assert printed.splitlines()[-3].split() == ["kronborg-mean-variance", "0", "0", "14", "0"]


def test_suggests_the_nearest_paper(cli):
    outcome = cli("validate", "cairns")
    assert (outcome.code, outcome.out) == (2, "")
    assert 'Did you mean "cairns-2000"' in outcome.err
