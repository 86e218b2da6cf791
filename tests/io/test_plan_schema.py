"""The schema takes what `load_plan` takes, and refuses its plainer faults."""

import json
import tomllib
from pathlib import Path

import pytest
from jsonschema import Draft202012Validator

import pensionx as px
from pensionx._inputs.plan_schema import plan_schema

ROOT = Path(__file__).parents[2]
FILES = [
    *ROOT.glob("examples/**/*.toml"),
    *ROOT.glob("python/pensionx/_interfaces/cli/starters/*.toml"),
]
MARKET = {"risk_free": "3%", "mean": "7.5 %", "volatility": 0.17}
PLAN = {
    "model": "defined-benefit",
    "compounding": "annual",
    "fund": 90,
    "liability": 100,
    "benefit": 7,
    "valuation_rate": 0.05,
    "discount": 0.03,
    "horizon": 20,
    "market": MARKET,
    "objective": {"contribution_weight": 0.98, "terminal_weight": 0.1},
}


def changed(changes):
    return {key: value for key, value in (PLAN | changes).items() if value is not None}


@pytest.fixture(scope="module")
def validator():
    return Draft202012Validator(json.loads(plan_schema()))


def test_the_command_prints_a_valid_schema_in_strict_json(cli):
    outcome = cli("schema")
    assert outcome.code == 0
    Draft202012Validator.check_schema(json.loads(outcome.out, parse_constant=pytest.fail))


@pytest.mark.parametrize("file", FILES, ids=lambda file: file.name)
def test_examples_and_starters_fit(validator, file):
    validator.validate(json.loads(json.dumps(tomllib.loads(file.read_text()), default=str)))


@pytest.mark.parametrize(
    "changes",
    [
        {"limits": {"max_weight": "60%", "cash": [0, float("inf")]}},
        {"discount": "3%", "horizon": float("inf"), "steps_per_year": 4.0},
        {"discount": {"rates": [0.08, 0.3], "weights": [0.5, 0.5]}},
        {"current_policy": {"weights": ["60%"], "amortization_years": 15}},
        {"current_policy": {"weights": {"asset 1": "60%"}, "amortisation_years": 15}},
        {
            "market": {
                "risk_free": 0.03,
                "history": {"returns": [0.1, -0.05, 0.2], "periods_per_year": 1},
            }
        },
        {
            "liability": None,
            "benefit": None,
            "cash_flows": {"values": [9] * 15},
            "normal_cost": [2, 1],
        },
        {"changes": [{"year": 5, "limits": {"max_weight": 0.5}, "market": {"risk_free": "4%"}}]},
    ],
)
def test_other_spellings_fit(validator, changes):
    px.DefinedBenefit(**changed(changes))
    validator.validate(changed(changes))


@pytest.mark.parametrize(
    "changes",
    [
        {"model": "defined-benfit"},
        {"model": "defined-contribution"},
        {"fnud": 90},
        {"fund": "90%"},
        {"fund": None},
        {"horizon": -1},
        {"steps_per_year": 1.5},
        {"market": MARKET | {"mean": [7.5]}},
        {"limits": {"cash": [0, 1, 2]}},
    ],
)
def test_faults_are_refused_by_both(validator, changes):
    keys = changed(changes)
    with pytest.raises(px.InputError):
        px.DefinedBenefit(**keys)
    assert not validator.is_valid(keys)
