"""A fitted rule at one date, as a table that a board can read."""

from dataclasses import dataclass

import numpy as np

from pensionx._base.checks import Array
from pensionx._core.policy_file import MoneyPolicy

LAST_CONTRIBUTION = "last contribution"
#: The rule's contribution is in this share of the target, which counts as at least `_LEAST_TARGET`.
_FLOW_UNIT, _LEAST_TARGET = 0.05, 0.02


@dataclass(frozen=True, eq=False)
class Tilt:
    """What is added to the contribution and to each weight for every `spread` by which a signal is
    above its `usual` value. The first row holds up to 80% of the target, and the second
    from 110%."""

    usual: float
    spread: float
    contribution: Array
    weights: Array


@dataclass(frozen=True, eq=False)
class RuleTable:
    """What a fitted rule aims at, at each `funded_ratio`, when the liability and all signals are as
    usual. It is linear between rows, and `tilts` are added. A weight is traded only when it is
    further from its aim than its entry in `bands`, and then only that far. The plan's limits apply
    last, so an aim may lie beyond them."""

    time: float
    funded_ratio: Array
    contribution: Array
    weights: Array
    bands: Array
    tilts: dict[str, Tilt]


def rule_table(native: MoneyPolicy, date: int) -> RuleTable:
    rule, usual = native.fitted_rule, native.fitted_terms
    assert rule is not None
    assert usual is not None
    own, unit, assets = rule.dates[date], native.unit(date), rule.give.size
    scale, normal = max(own.target, _LEAST_TARGET) * unit, own.normal_flow * unit
    rows = own.coefficients.reshape(-1, 1 + assets)
    table, pairs = rows[: own.knots.size], rows[own.knots.size :].reshape(-1, 2, 1 + assets)
    names = [name.decode(errors="replace") for name in usual.signals]
    centres, spreads = own.centre, own.spread
    if rule.follows_last_flow:
        names.append(LAST_CONTRIBUTION)
        centres[-1] = normal + _FLOW_UNIT * scale * centres[-1]
        spreads[-1] *= _FLOW_UNIT * scale
    funds = own.target * unit + (own.knots - 1) * scale
    return RuleTable(
        date * native.rules.step,
        funds / max(usual.liability[date], 1e-9 * unit),
        normal + _FLOW_UNIT * scale * table[:, 0],
        table[:, 1:],
        own.band if own.band.size else np.zeros(assets),
        {
            name: Tilt(float(centre), float(spread), _FLOW_UNIT * scale * pair[:, 0], pair[:, 1:])
            for name, centre, spread, pair in zip(names, centres, spreads, pairs, strict=True)
        },
    )
