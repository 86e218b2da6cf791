"""Seeded random plans that combine the declared features, as the keys that a user would type."""

from functools import reduce

import numpy as np

import pensionx as px
from pensionx._models.methods import SOLVERS
from random_plans import RoundNumbers, first_keys
from random_savers import OF_SAVER, SaverDraw
from random_sponsors import OF_SPONSOR, SponsorDraw


def typed(value):
    """As plain lists and numbers, with 7 in place of 7.000000000000001."""
    if isinstance(value, dict):
        return {key: typed(one) for key, one in value.items()}
    if isinstance(value, list | tuple):
        return [typed(one) for one in value]
    if isinstance(value, np.ndarray | np.generic):
        return typed(value.tolist())
    return float(f"{value:.15g}") if isinstance(value, float) else value


def merged(keys, changes):
    """What `replace` is to do, on plain keys."""
    found = dict(keys)
    for key, value in changes.items():
        is_inner = isinstance(value, dict) and isinstance(keys.get(key), dict)
        found[key] = merged(keys[key], value) if is_inner else value
    return {key: value for key, value in found.items() if value is not None}


def build(keys):
    return (px.DefinedBenefit if "fund" in keys else px.DefinedContribution)(**keys)


def random_keys(
    seed, most_dates=8, most_assets=3, *, chances=None, others=1, savers=0.3, rounded=0.5
):
    """The first keys, and then each change that leaves a plan which some solver takes.

    `chances` replace those of some features, and `others` scales the rest. `savers` and `rounded`
    are the shares of plans that are a saver's, and that have round numbers and ties.
    """
    rng = np.random.default_rng([seed, 4])
    if rng.random() < rounded:
        rng = RoundNumbers(rng.bit_generator)
    steps = [keys := typed(first_keys(rng, most_dates, most_assets, savers))]
    plan = build(keys)
    features, draw = (OF_SPONSOR, SponsorDraw) if "fund" in keys else (OF_SAVER, SaverDraw)
    for feature, (usual, add) in features.items():
        if rng.random() < (chances or {}).get(feature, others * usual):
            changes = typed(add(draw(rng, plan)))
            try:
                wider = build(merged(keys, changes))
            except px.InputError:
                continue
            if any(solver.fits(wider) for solver in SOLVERS):
                keys, plan = merged(keys, changes), wider
                steps.append(changes)
    if rng.random() < 0.3 * others:
        steps.append(typed(draw(rng, plan).what_ifs()))
    return steps


def random_plan(seed, **options):
    return build(reduce(merged, random_keys(seed, **options)))
