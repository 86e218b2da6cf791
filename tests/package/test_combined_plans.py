"""A quick part of the run in which features meet, and the plans on which it found a fault."""

from functools import reduce

import pytest

from combined_run import outcome
from pensionx._models.features import Feature
from random_features import OF_SAVER, OF_SPONSOR, build, merged, random_keys

FAULTS = {
    843: "a portfolio search that cycles at the kinks of a moving rate",
    1268: "heirs who count for little",
    1424: "a goal under scenarios",
    1512: "a goal under jumps",
    2092: "a normal cost that a copy changes by rounding",
    4504: "a bound on a loss of next to nothing",
    7228: "an error estimate that must change the levels of a smooth contribution",
    8161: "the consumption of a ruined saver",
    19926: "a report on a saver who could not keep her floors in another regime",
}


@pytest.mark.parametrize("seed", [*range(30), *FAULTS])
def test_a_plan_is_right_by_its_certificate_or_refused_by_name(seed):
    verdict, gap = outcome(seed)
    assert verdict == "solved" or verdict.startswith("refused") or gap >= 0
    assert seed not in FAULTS or not verdict.startswith("refused")


def test_every_declared_feature_can_be_drawn():
    plans = (build(reduce(merged, random_keys(seed))) for seed in range(30))
    from_the_start = set().union(*(plan._features for plan in plans))
    assert set(Feature) <= {*OF_SPONSOR, *OF_SAVER} | from_the_start
