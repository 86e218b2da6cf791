"""Josa-Fombellida and Navas (2019): Tables 1 and 2, and Figure 1."""

import math
from collections.abc import Iterator
from typing import Any

from pensionx import analytic
from pensionx._interfaces.validation.check import Check, as_printed, unpublished
from pensionx._interfaces.validation.papers._inputs import quadratic_coefficients
from pensionx._methods.solvers.solve import solve
from pensionx._models.defined_benefit import DefinedBenefit, LiabilityRisk
from pensionx._models.defined_benefit.objective import Objective
from pensionx._models.discount import DiscountMixture
from pensionx._models.market import Market
from pensionx._results.simulation.simulate import simulate

TITLE = "Josa-Fombellida and Navas (2019), Optimal pension funding for sophisticated managers"

#: By the patient members' share: alpha_FF, then alpha_F,AL at valuation rates of 0.045 and 0.06.
TABLE_1 = {
    1.0: ("0.473256", "-0.946511", "-0.959761"),
    0.9: ("0.468554", "-0.937108", "-0.950119"),
    0.5: ("0.449354", "-0.898707", "-0.910724"),
    0.1: ("0.429394", "-0.858788", "-0.869735"),
    0.0: ("0.424261", "-0.848521", "-0.859185"),
}

#: The total supplementary cost, and the mean fund after 60 months on 1,000 simulated paths.
TABLE_2 = {
    1.0: ("188.078", 1159.57),
    0.9: ("187.965", 1157.03),
    0.5: ("187.483", 1156.73),
    0.1: ("186.939", 1156.42),
    0.0: ("186.792", 1153.62),
}


def example(patient: float = 0.5, **changes: Any) -> DefinedBenefit:
    """Section 4. The benefit only shifts the contribution, so no result depends on it."""
    return DefinedBenefit(
        fund=800,
        liability=1000,
        benefit=50,
        valuation_rate=0.045,
        growth=0.03,
        discount=DiscountMixture(rates=[0.08, 0.3], weights=[patient, 1 - patient]),
        horizon=math.inf,
        market=Market(risk_free=0.03, mean=[0.09], volatility=[0.2]),
        liability_risk=LiabilityRisk(volatility=0.1, correlation=[0.5]),
        objective=Objective(contribution_weight=0.5),
    ).replace(**changes)


def checks() -> Iterator[Check]:
    spread = analytic.spread_valuation_rate(example())
    yield as_printed("Section 4", "valuation rate of the spread method", "0.045", spread)
    yield from _table_1()
    yield from _table_2()
    yield from _figure_1()


def _table_1() -> Iterator[Check]:
    table = "Table 1: coefficients of the value function"
    caption = "The caption's lambda = 0.06 is a misprint for delta = 0.06."
    for patient, (square, *crosses) in TABLE_1.items():
        for rate, cross, note in zip((0.045, 0.06), crosses, ("", caption), strict=True):
            found = quadratic_coefficients(solve(example(patient, valuation_rate=rate), "analytic"))
            case = f"delta {rate:g}, lambda {patient:g}"
            yield as_printed(table, f"{case}: alpha_FF", square, found[0], note)
            yield as_printed(table, f"{case}: alpha_F,AL", cross, found[1], note)
    note = "Equation (28), with the sign of eta^2 corrected."
    for patient, rate, value in ((1, 0.045, 0.8281974382), (0.5, 0.06, 0.6563918616)):
        found = quadratic_coefficients(solve(example(patient, valuation_rate=rate), "analytic"))
        case = f"delta {rate:g}, lambda {patient:g}: alpha_AL,AL"
        yield unpublished("Section 3: the third coefficient", case, value, found[2], 1e-9, note)


def _table_2() -> Iterator[Check]:
    table = "Table 2: total supplementary cost and expected fund"
    note = (
        "The printed figure is the mean of 1,000 simulated paths, with a standard error of about "
        "7.4, and F(60) means 60 months. The corrected one is the mean of the paper's equation "
        "(24), with alpha_FF from its Table 1."
    )
    for patient, (cost, simulated) in TABLE_2.items():
        policy, case = solve(example(patient), "analytic"), f"lambda {patient:g}"
        yield as_printed(
            table, f"{case}: total cost", cost, analytic.total_supplementary_cost(policy)
        )
        decay = 0.03 - 0.3**2 - float(TABLE_1[patient][0]) / 0.5
        exact = 1000 * math.exp(5 * 0.03) - 200 * math.exp(5 * decay)
        mean, _ = analytic.fund_moments(policy, 5)
        yield Check(table, f"{case}: E F(5)", simulated, mean, 2e-5, corrected=exact, note=note)


def _figure_1() -> Iterator[Check]:
    table, plan, paths = "Figure 1: the simulated liability and fund", example(), 20_000
    result = simulate(plan, solve(plan, "analytic"), paths, seed=1, years=5)
    note = "Within four standard errors of the exact moment."
    mean = 1000 * math.exp(5 * 0.03)
    sd = mean * math.sqrt(math.expm1(5 * 0.1**2))
    for quantity, exact, computed in (
        ("E AL(5)", mean, result.liability.mean[-1]),
        ("SD AL(5)", sd, result.liability.sd[-1]),
        ("E F(5)", 1160.17762, result.fund.mean[-1]),
    ):
        yield unpublished(table, quantity, exact, computed, 4 * sd / math.sqrt(paths), note)
