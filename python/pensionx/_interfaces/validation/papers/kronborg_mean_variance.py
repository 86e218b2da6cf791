"""Kronborg (2014), chapter 4. It prints curves but no numbers, so each check has a reference."""

from collections.abc import Iterator
from typing import Any

from pensionx._interfaces.validation.check import Check, unpublished
from pensionx._models.defined_contribution import DefinedContribution
from pensionx.analytic._mean_variance import solve_mean_variance

TITLE = "Kronborg (2014), chapter 4: time-consistent mean-variance"

#: Figure 4.1, by risk aversion: the outcome's mean and standard deviation.
FIGURE_4_1 = {0.5: (9492844.2, 5047895.3), 3: (7715446.5, 1254080.0), 8: (6934098.2, 495620.1)}
#: Figure 4.2, by risk aversion: where the curve starts, and any time at which it crosses 1.
FIGURE_4_2 = {
    1: (1.0945826, None),
    2.5: (0.9840061, 2.98718),
    3: (0.9611846, 7.39435),
    3.5: (0.9422942, 11.33367),
    8: (0.8545624, None),
}


def example(**changes: Any) -> DefinedContribution:
    """Section 4.4.2. The thesis gives no highest consumption, and no check depends on it."""
    keys: dict[str, Any] = {
        "wealth": 1e6,
        "income": 360_000,
        "horizon": 15,
        "market": {"risk_free": 0.04, "mean": [0.12], "volatility": [0.2]},
        "objective": {
            "criterion": "mean-variance-by-wealth",
            "min_consumption": 252_000,
            "max_consumption": 324_000,
        },
    }
    return DefinedContribution(**keys | changes)


def checks() -> Iterator[Check]:
    table = "Figure 4.1: the outcome"
    for aversion, (mean, sd) in FIGURE_4_1.items():
        policy = solve_mean_variance(example(risk_aversion=aversion, discount=0.02))
        yield unpublished(table, f"gamma {aversion}: mean", mean, policy.mean(1e6), 0.05)
        yield unpublished(table, f"gamma {aversion}: sd", sd, policy.sd(1e6), 0.05)
    table = "Figure 4.2: the worth of saving"
    for aversion, (first, crossing) in FIGURE_4_2.items():
        policy = solve_mean_variance(example(risk_aversion=aversion, discount=0.06))
        yield unpublished(table, f"gamma {aversion}: today", first, policy.worth_of_saving(), 5e-8)
        if crossing:
            worth = policy.worth_of_saving(crossing)
            yield unpublished(table, f"gamma {aversion}: in year {crossing}", 1, worth, 5e-8)
