"""A quick part of the run in which features meet, and the plans on which it found a fault."""

from functools import reduce

import pytest

from combined_run import outcome
from pensionx._models.features import Feature
from random_features import OF_SAVER, OF_SPONSOR, build, merged, random_keys

#: A moving rate's kinks, heirs who count for little, and goals under scenarios and under jumps.
FAULTS = [843, 1268, 1424, 1512]


@pytest.mark.parametrize("seed", [*range(30), *FAULTS])
def test_a_plan_is_right_by_its_certificate_or_refused_by_name(seed):
    verdict, gap = outcome(seed)
    assert verdict == "solved" or verdict.startswith("refused") or gap >= 0
    assert seed not in FAULTS or not verdict.startswith("refused")


def test_every_declared_feature_can_be_drawn():
    plans = (build(reduce(merged, random_keys(seed))) for seed in range(30))
    from_the_start = set().union(*(plan._features for plan in plans))
    assert set(Feature) <= {*OF_SPONSOR, *OF_SAVER} | from_the_start
