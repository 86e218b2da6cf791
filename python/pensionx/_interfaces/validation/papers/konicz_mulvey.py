"""Konicz & Mulvey (2015), on a stand-in for the paper's parameters.

The expected values were computed independently on the same stand-in: by quadrature for the closed
form, and by a conic solver for the tree. The paper's own rounded figures are quoted beside them.
"""

from collections.abc import Iterator, Sequence
from typing import Any

import numpy as np

from pensionx import savers, tree
from pensionx._interfaces.validation.check import Check, unpublished
from pensionx._methods.solvers.solve import solve
from pensionx._models.defined_contribution import DefinedContribution

TITLE = "Konicz & Mulvey (2015), savings and annuities over a life (stand-in calibration)"

GOMPERTZ = {"mode": 92.64, "dispersion": 7.54}
FRAIL = {"gompertz": GOMPERTZ, "subjective_factor": 5}
MARKET = {
    "risk_free": 0.007,
    "mean": [0.0259, 0.0815],
    "volatility": [0.08, 0.2],
    "correlation": [[1, 0.1], [0.1, 1]],
}
CASH_VOLATILITY = 0.038
LONG_ONLY = {"min_weight": 0, "cash": [0, 1]}


def retiree(**changes: Any) -> DefinedContribution:
    """The buyer of an immediate annuity."""
    keys: dict[str, Any] = {
        "age": 65,
        "wealth": 650_000,
        "income": 4000,
        "risk_aversion": 5,
        "discount": 0.04,
        "bequest_weight": 3125,
        "mortality": {"gompertz": GOMPERTZ},
        "market": MARKET,
    }
    return DefinedContribution(**keys | changes)


def deferred(**changes: Any) -> DefinedContribution:
    """The buyer of a deferred annuity."""
    keys: dict[str, Any] = {
        "age": 45,
        "wealth": 130_000,
        "discount": 0.114,
        "retirement_age": 65,
        "salary": 50_000,
        "salary_growth": 0.02,
        "premium_rate": 0.1,
    }
    return retiree(**keys | changes)


def fixed_tree(stages: Sequence[float]) -> tree.Tree:
    """Branching {10, 6, 6, 6}: shocks along each axis, and at first four corners of a cube too."""
    market = retiree().market
    covariance = np.pad(market.covariance, (1, 0))
    covariance[0, 0] = CASH_VOLATILITY**2
    six = np.sqrt(3) * np.vstack([np.eye(3), -np.eye(3)])
    ten = np.vstack([six, np.ones(3), 2 * np.eye(3) - 1])
    returns = []
    for length, shocks in zip(stages, (ten, six, six, six), strict=True):
        growth = np.exp(np.sqrt(length) * shocks @ np.linalg.cholesky(covariance).T)
        means = np.exp(length * np.array([market.risk_free, *market.mean]))
        returns.append(means * growth / growth.mean(axis=0))
    return tree.Tree(stages, returns)


def checks() -> Iterator[Check]:
    for table, rows in (("Closed form", _closed_form()), ("Tree", _trees())):
        for quantity, expected, computed, tolerance, printed in rows:
            note = "Stand-in calibration" + (f"; the paper has {printed}." if printed else ".")
            yield unpublished(table, quantity, expected, computed, tolerance, note)


#: The quantity, its expected and computed values, the tolerance, and what the paper prints.
Row = tuple[str, float, Any, float, str]


def _row(name: str, expected: float, computed: Any, printed: str = "", share: float = 1e-7) -> Row:
    return name, expected, computed, share * abs(expected), printed


def _closed_form() -> Iterator[Row]:
    plan, frail, selfish = retiree(), retiree(mortality=FRAIL), retiree(bequest_weight=0)
    yield _row("age at death", 89.08789162, 65 + savers.life_expectancy(plan), "89.1")
    yield _row("age at death, frail", 78.73661448, 65 + savers.life_expectancy(frail), "78.7")
    yield _row("survival to 75, frail", 0.7019118267, savers.survival(frail, 10), "0.702")
    yield _row("survival to 85, frail", 0.1850290653, savers.survival(frail, 20), "0.185")
    yield from _level_benefits()
    policy = solve(plan, "analytic")
    bonds, stocks = policy.weights(plan.wealth)
    yield _row("bonds at 65", 0.5704356927, bonds, "0.57")
    yield _row("stocks at 65", 0.4000216127, stocks, "0.40")
    yield _row("value at 65", -2.468399219e-18, policy.value(plan.wealth))
    yield _row("value of income at 65", 87839.93622, savers.future_income(plan))
    yield _row("value of income at 45", 187908.0184, savers.future_income(deferred()))
    for name, saver, annuity in (
        ("no bequest", selfish, 17.01998099),
        ("bequest", plan, 19.64557773),
        ("frail", frail, 17.12729088),
    ):
        yield _row(f"annuity factor, {name}", annuity, 1 / savers.withdrawal_rate(saver))
    uninsured = selfish.replace(insurance=False)
    for name, saver, expected, printed in (
        ("no bequest", selfish, (43351.39604, 58343.98863), ("42,700", "56,800")),
        ("bequest", plan, (37557.55858, 50546.41767), ("37,100", "49,400")),
        ("no insurance", uninsured, (36549.94857, 45980.04551), ("36,200", "47,600")),
    ):
        means = savers.payout(saver, [0, 20]).benefit
        for i, age in enumerate((65, 85)):
            yield _row(f"mean benefit at {age}, {name}", expected[i], means[i], printed[i])
    curve = savers.payout(deferred(), [0, 20])
    yield _row("death sum at 45", 231198.9213, curve.death_sum[0])
    yield _row("mean savings at 65, from 45", 670308.0100, curve.savings[1])


def _level_benefits() -> Iterator[Row]:
    def level(plan: DefinedContribution) -> Any:
        return savers.payout(plan.replace(discount=savers.level_discount(plan)), 0).benefit

    for aversion, discount, benefit, printed in (
        (3, 0.1261715067, 51431.51704, ("0.126", "51,500")),
        (5, 0.1142543561, 39707.79468, ("0.114", "39,700")),
    ):
        plan = retiree(income=0, risk_aversion=aversion, bequest_weight=5**aversion)
        case = f"risk aversion {aversion}"
        yield _row(f"level discount, {case}", discount, savers.level_discount(plan), printed[0])
        yield _row(f"level benefit, {case}", benefit, level(plan), printed[1])
    riskless = retiree(income=0).replace(market={"mean": [0.007, 0.007]})
    yield _row("level benefit, riskless", 24817.48238, level(riskless), "24,800")
    for wealth, benefit, figure in (
        (596_700, 41817.80190, "41,800"),
        (290_000, 23081.83171, "23,100"),
        (200_000, 17583.82937, "17,600"),
    ):
        yield _row(f"level benefit from {wealth:,}", benefit, level(retiree(wealth=wealth)), figure)


def _trees() -> Iterator[Row]:
    plan, short = retiree(limits=LONG_ONLY), fixed_tree([1, 3, 3, 3])
    # Each case has the first benefit, death sum, bonds and stocks, and then the value.
    cases: dict[str, tuple[DefinedContribution, tuple[float, ...]]] = {
        "no income": (
            plan.replace(income=0),
            (32757.41514, 163775.1308, 0.51373092, 0.35484353, -4.23810567e-18),
        ),
        "retiree": (plan, (37149.787, 185735.39, 0.555137, 0.397417, -2.5600792e-18)),
        "no bequest": (
            plan.replace(bequest_weight=0),
            (42830.152, 0, 0.555422, 0.397711, -1.2567107e-18),
        ),
        "frail": (
            plan.replace(mortality=FRAIL),
            (42489.118, 293086.70, 0.555461, 0.397751, -1.2987628e-18),
        ),
        "floor of 33,000": (
            plan.replace(limits={"min_benefit": 33_000}),
            (36350.02, 181736.8, 0.49402, 0.33558, -2.6336565e-18),
        ),
        "deferred": (
            deferred(limits=LONG_ONLY),
            (0, 212356.10, 0.416055, 0.583945, -4.0755402e-19),
        ),
    }
    printed = {
        "retiree": {"benefit": "37,100", "bonds": "0.57", "stocks": "0.40"},
        "no bequest": {"benefit": "42,700"},
        "deferred": {"bonds": "0.41", "stocks": "0.59"},
    }
    for case, (saver, expected) in cases.items():
        found = tree.solve(saver, fixed_tree([5] * 4) if saver.retirement_age else short)
        computed = (found.benefit[0][0], found.death_sum[0][0], *found.weights[0][0], found.value)
        share = 1e-4 if saver.limits.min_benefit else 1e-5
        names = ("benefit", "death sum", "bonds", "stocks", "value")
        for name, wanted, got in zip(names, expected, computed, strict=True):
            if wanted:
                yield _row(
                    f"{case}: {name}", wanted, got, printed.get(case, {}).get(name, ""), share
                )
    riskless = plan.replace(discount=0.007, market={"mean": [0.007, 0.007]})
    sure = tree.solve(riskless, tree.generate(riskless, short.stages, 1))
    yield _row("riskless: benefit", 28171.27634, sure.benefit[0][0])
