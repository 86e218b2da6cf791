"""No method ignores a key: each one moves the answer, or is refused."""

import warnings
from contextlib import suppress
from functools import cache

import numpy as np
import pytest
from key_trials import OF_SAVER, OF_SPONSOR, SAVER, SPONSOR, build
from method_answers import FOR_SAVER, FOR_SPONSOR

import pensionx as px

CONTINUOUS = ("hjb", "closed form", "endless closed form", "tree", "floor")
WITHOUT_END = ("endless grid", "hjb", "endless closed form")
NOT_CURRENT = tuple(name for name in FOR_SPONSOR | FOR_SAVER if name != "current rule")
NOT_SOLVED = ("another's policy", "another's replay", "current rule")
THE_LAW = (
    *(f"market.{key}" for key in ("mean", "volatility", "correlation", "jumps", "history")),
    *("market.distribution", "market.scenarios", "market.assumptions", "changes.market.jumps"),
)
#: The start of a key, the methods (None for all), and why it cannot matter to them.
CANNOT_MATTER = [
    (
        ("market.names", "limits.groups.name", "name", "valuation_date", "currency", "money_unit"),
        None,
        "They are labels.",
    ),
    (("scenario_set.signals", "scenario_set.held_out"), NOT_SOLVED, "Only a fit uses them."),
    ("market.repair", None, "These correlations are valid as they are."),
    ("steps_per_year", CONTINUOUS, "The method has no steps."),
    ("benefit_timing", CONTINUOUS, "An instant has no middle."),
    ("current_policy", NOT_CURRENT, "It is a yardstick, and no part of the problem."),
    (("need", "other_income.name", "expenses.name"), None, "They are for the report."),
    ("what_if", None, "They describe other plans, and have tests of their own."),
    ("stresses", None, "They are for stress tests, which have tests of their own."),
    ("objective.terminal_weight", WITHOUT_END, "The horizon never comes."),
    ("terminal_weight", WITHOUT_END, "The horizon never comes."),
    (
        ("goal.floor", "goal.tail", "goal.from_year", "years_shown"),
        NOT_SOLVED,
        "A path's cost is not limited.",
    ),
    (THE_LAW, ("another's replay",), "The given returns replace the market's law."),
]


@pytest.fixture(autouse=True)
def files(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    for name, mean in (("a", 6), ("b", 7)):
        text = f"Asset,Arithmetic mean,Volatility\nbonds,4%,8%\nstocks,{mean}%,20%\n"
        (tmp_path / f"{name}.csv").write_text(text)
    for name, value in (("c", 0.1), ("d", 0.4)):
        (tmp_path / f"{name}.csv").write_text(f",bonds,stocks\nbonds,1,{value}\nstocks,{value},1\n")
    rows = "".join(f"{year},12,0.3\n" for year in range(1, 11))
    (tmp_path / "e.csv").write_text(f"Year,Paid,New\n{rows}")


@pytest.mark.parametrize(
    ("base", "variations", "name", "method"),
    [
        pytest.param(base, variations, name, method, id=f"{model}-{name}")
        for model, base, variations, methods in (
            ("sponsor", SPONSOR, OF_SPONSOR, FOR_SPONSOR),
            ("saver", SAVER, OF_SAVER, FOR_SAVER),
        )
        for name, method in methods.items()
    ],
)
def test_each_key_moves_the_answer_or_is_refused(base, variations, name, method):
    setting, answer = method

    @cache
    def answer_to(plan):
        with warnings.catch_warnings(action="ignore", category=RuntimeWarning):
            return np.ravel(answer(plan))

    def outcome(*changes):
        try:
            return answer_to(build(base, setting, *changes))
        except (px.InputError, px.SolveError):
            return None

    assert outcome() is not None
    unmoved, moved = set(), 0
    for key, (beside, value) in variations.items():
        before = outcome(beside)
        after = outcome(beside, {key: value})
        if before is not None and after is not None:
            assert not np.isnan([*before, *after]).any(), key
            if np.allclose(before, after, rtol=1e-9, atol=0):
                unmoved.add(key)
            else:
                moved += 1
    excused = {
        key
        for key in unmoved
        for start, methods, _ in CANNOT_MATTER
        if key.startswith(start) and (methods is None or name in methods)
    }
    assert unmoved == excused
    assert moved >= 9


@pytest.mark.parametrize(("base", "variations"), [(SPONSOR, OF_SPONSOR), (SAVER, OF_SAVER)])
def test_a_dump_keeps_each_key(base, variations):
    plans = {}
    for key, (beside, value) in variations.items():
        with suppress(px.InputError):
            plans[key] = build(base, beside, {key: value})
    assert len(plans) >= len(variations) - 3
    for key, plan in plans.items():
        assert type(plan)(**plan.model_dump()) == plan, key
