"""Every key belongs to a feature and has a trial, and a refusal names the keys at fault."""

import pytest
from key_trials import (
    FLOWS,
    OF_SAVER,
    OF_SPONSOR,
    POWER,
    RISK,
    SAVER,
    SPONSOR,
    WORKING,
    build,
    change,
)
from method_answers import ENDLESS, FOR_SAVER, FOR_SPONSOR

import pensionx as px
from pensionx._interfaces.sweep.keys import known_keys
from pensionx._models.defined_benefit.objective import named_losses
from pensionx._models.features import Feature
from pensionx._models.sources import TableSource

#: Tables that only say where numbers are read. The readers' tests cover their keys.
SOURCES = (
    "assumptions",
    "correlations",
    "history",
    "scenarios",
    "valuation_curve",
    "yield_curve",
    "table",
    "years",
    "dates",
)
SCHEDULES = (
    "target",
    "floor",
    "income",
    "salary",
    "normal_cost_schedule",
    "min_consumption",
    "max_consumption",
)


def keys_of(model):
    found = set()
    for key, is_table in known_keys(model).items():
        *tables, name = key.split(".")
        is_reader = tables == ["cash_flows"] and name in TableSource.model_fields
        is_leaf = not is_table or name in (*SOURCES, *SCHEDULES, "discount")
        if is_leaf and not is_reader and not {*tables} & {*SOURCES, *SCHEDULES}:
            found.add(key)
    return found


def test_every_key_belongs_to_a_feature():
    listed = {key for feature in Feature for key in feature.keys}
    of_losses = {
        f"objective.{key}" for loss in named_losses().values() for key in loss.__dataclass_fields__
    }
    keys = keys_of(px.DefinedBenefit) | keys_of(px.DefinedContribution)
    assert keys - listed - of_losses == set()
    assert listed - keys == set()


def test_every_key_is_tried():
    assert keys_of(px.DefinedBenefit) - OF_SPONSOR.keys() == {"model"}
    assert keys_of(px.DefinedContribution) - OF_SAVER.keys() == {"model"}


@pytest.mark.parametrize(
    ("base", "keys", "method", "words"),
    [
        (SPONSOR, FLOWS, "closed form", r'cash flows \(cash_flows.values\). Use method "grid"'),
        (SPONSOR, POWER | ENDLESS, "grid", r'"power" \(objective.loss\). Use method "hjb"'),
        (SPONSOR, FLOWS, "linear rule", "Use rules.current"),
        (
            SPONSOR,
            RISK | {"liability_risk.correlation": [0.3, 0]},
            "replay",
            "liability_risk.correlation",
        ),
        (SAVER, {"changes": change(limits={"min_wealth": 9})}, "tree", "changes.limits.*grid"),
        (SAVER, {"limits.min_benefit": 9}, "floor", r"limits.min_benefit.*grid"),
        (SAVER, ENDLESS | WORKING, "grid", r"no last date.*retirement_age.*analytic"),
        (SAVER, {"cash_volatility": 0.1}, "replay", "cash_volatility.*random paths"),
    ],
)
def test_a_refusal_names_the_key_and_a_method_that_works(base, keys, method, words):
    with pytest.raises(px.InputError, match=words):
        (FOR_SPONSOR | FOR_SAVER)[method][1](build(base, keys))
