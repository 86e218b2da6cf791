"""Nothing that is typed vanishes: it is used as the docs say, or there is a warning."""

import math

import numpy as np
import pytest

import pensionx as px
from small import ONE, closed, saver, sponsor

CAP = {"contribution": [0, 3]}
WORK = {"age": 60, "retirement_age": 63, "salary": 50, "premium_rate": 0.1}
HISTORY = {"returns": np.random.default_rng(0).normal(0.06, 0.1, 30), "periods_per_year": 1}
FLOOR = {"min_savings": {"amount": 100, "year": 4}}
HALF_TAXED = {"name": "Pension", "amount": 3, "taxed_share": 0.5}


@pytest.mark.parametrize(
    ("plan", "words"),
    [
        (sponsor(changes=[{"year": 2031, "limits": CAP}]), "changes[0].year is 2031"),
        (sponsor(changes=[{"year": 6, "limits": CAP}]), "the change has no effect"),
        (sponsor(changes=[{"year": 2.2, "limits": CAP}]), "takes effect at 3"),
        (sponsor(changes=[{"year": y, "limits": CAP} for y in (1.6, 1.9)]), "changes again"),
        (closed([25] * 9, normal_cost={"years": [0, 2030], "values": [2, 0]}), "year 2030"),
        (closed([25] * 9, normal_cost=0).replace(cash_flows={"accrual": [1] * 9}), "accrual"),
        (sponsor(benefit=5), "normal cost that follows from valuation_rate and growth is negative"),
        (sponsor(normal_cost=4).replace(valuation_rate=0.03), "can lower the contribution"),
        (sponsor().replace(valuation_rate=0.03).replace(fund=150), "not revalued"),
        (sponsor(market=ONE | {"history": HISTORY}), "market.history is not used"),
        (sponsor(changes=[{"year": 1, "market": {"history": HISTORY}}]), "history is not used"),
        (
            saver(age=60, income={"years": [0, 66], "values": [0, 9]}),
            "income has an amount from year 66",
        ),
        (saver(**WORK, income={"years": [0, 2, 5], "values": [4, 0, 9]}), "only from retirement"),
        (
            saver(**WORK | {"salary": {"years": [0, 4], "values": [50, 60]}}),
            "only until retirement",
        ),
        (saver(income={"years": [0, 1.6, 1.9], "values": [1, 7, 1]}), "ends before the next date"),
        (
            saver(**WORK | {"retirement_age": 63.1}),
            "retirement_age is 63.1, but at one step a year it takes effect at 64",
        ),
        (saver(**WORK | {"retirement_age": 58}), "salary and premium_rate have no effect"),
        (saver(**WORK | {"retirement_age": 70}), "never draws"),
        (saver(age=60, limits={"min_savings": {"amount": 50, "age": 62.25}}), "takes effect at 63"),
        (
            saver(limits=FLOOR, changes=[{"year": 1, "limits": {"min_savings": {"year": 5}}}]),
            "min_savings of year 4 has no effect",
        ),
        (saver(tax={"heirs_rate": 0.3}, terminal_weight=0), "tax.heirs_rate has no effect"),
        (saver(tax={"heirs_rate": 0.3}, other_income=[HALF_TAXED]), "taxed_share has no effect"),
        (saver(discount={"years": [0, 50, 60], "values": [0, 0.1, 0.2]}), "discount of year 50"),
    ],
)
def test_an_input_without_effect_is_told(plan, words):
    assert words in " ".join(px.solve(plan, points=40).diagnostics.warnings)
    if "rate" not in words and "revalued" not in words and "lower" not in words:
        assert words in px.sweep(plan, paths=0, points=40, diagnostics=False)["warnings"][0]


@pytest.mark.parametrize(
    "plan",
    [
        sponsor(changes=[{"year": 5, "limits": CAP}]),
        sponsor(steps_per_year=4, changes=[{"year": 2.2, "limits": CAP}]),
        sponsor().replace(valuation_rate=0.03, liability=240),
        sponsor().replace(valuation_rate=0.045),
        closed([25] * 9, normal_cost=[2] * 30).replace(valuation_rate=0.03),
        px.DefinedBenefit(**sponsor(market={"risk_free": 0.02, "history": HISTORY}).model_dump()),
        saver(**WORK, income={"years": [0, 5], "values": [4, 9]}),
        saver(**WORK | {"retirement_age": 66}),
        saver(tax={"thresholds": [0], "rates": [0.2], "heirs_rate": 0.3}, other_income=HALF_TAXED),
        sponsor(trading_cost=0),
        saver(changes=[{"year": 6, "limits": {"min_wealth": 50}}]),
    ],
)
def test_a_plan_that_is_used_whole_has_no_such_warning(plan):
    assert plan._warnings == ()


def test_a_tree_and_another_plans_simulation_tell_it_too():
    plan = saver(**WORK | {"retirement_age": 58})
    with pytest.warns(UserWarning, match="no effect"):
        px.tree.solve(plan, px.tree.generate(plan, [1], 4))
    assert "no effect" in px.simulate(plan, px.solve(saver()), 10).warnings[0]


def test_the_frontier_command_tells_it_too(cli):
    cli("init")
    with open("plan.toml", "a") as file:
        file.write("[[changes]]\nyear = 2035\nlimits = { contribution = [1, 4] }\n")
    run = cli("frontier", "plan.toml", "--paths", 100, "--points", 20, "--nodes", 9, "--floor", 0.7)
    assert "Warning: changes[0].year is 2035" in run.out


def test_a_sweep_of_the_valuation_rate_says_that_nothing_is_revalued():
    table = {"valuation_rate": [0.03, 0.03], "liability": [math.nan, 240]}
    alone, revalued = px.sweep(sponsor(normal_cost=4), table, paths=0)["warnings"]
    assert "not revalued" in alone
    assert revalued is None


def test_two_normal_costs_are_refused():
    schedule = {"values": [1, 2]}
    for cost in (3, [3, 4]):
        with pytest.raises(px.InputError, match=r"normal_cost .*normal_cost_schedule"):
            closed([25] * 9, normal_cost=cost, normal_cost_schedule=schedule)
    plan = closed([25] * 9, normal_cost=3).replace(normal_cost_schedule=schedule)
    assert px.DefinedBenefit(**plan.model_dump()).normal_cost == 1


def test_an_annual_liability_has_the_stated_deviation_and_correlation():
    risk = {"volatility": 0.25, "correlation": [0.6]}
    market = {"risk_free": 0.02, "mean": [0.08], "volatility": [0.4]}
    plan = sponsor(compounding="annual", growth=0.04, liability_risk=risk, market=market)
    # The moments of lognormal factors.
    s, v = plan.liability_risk.volatility, plan.market.volatility[0]
    assert 1.04 * math.sqrt(math.expm1(s * s)) == pytest.approx(0.25)
    covariance = 1.04 * 1.08 * math.expm1(plan.liability_risk.correlation[0] * s * v)
    assert covariance == pytest.approx(0.6 * 0.25 * 0.4)
    assert plan.replace(fund=150).liability_risk == plan.liability_risk
    matched = sponsor(compounding="annual", liability_risk=risk | {"correlation": [1]})
    assert matched.liability_risk.correlation[0] == pytest.approx(1, abs=5e-3)


def couple(first, **keys):
    """The `first` to die is 80 and lives to 82 at most. The other is 70, and may live to 79."""
    ages = {"saver": 70, "partner": 70} | {first: 80}
    own, other = (
        {"age": age, "mortality": {"table": {"first_age": age, "q": [0.1] * years + [1]}}}
        for age in ages.values()
        for years in [2 if age == 80 else 9]
    )
    return saver(**own, partner=other | {"spending_ratio": 1.5}, insurance=False, **keys)


@pytest.mark.parametrize("life", ["saver", "partner"])
@pytest.mark.parametrize("key", ["expenses", "other_income"])
def test_an_amount_after_its_persons_last_age_is_told(key, life):
    def told(age, **more):
        amount = {"name": "Care", "amount": 5, "life": life, "from_age": age, **more}
        return " ".join(couple(life, **{key: [amount]})._warnings)

    assert told(82) == ""
    assert f"{key}[0] has no effect, because by this mortality nobody lives" in told(83)
    assert f"{key}[0] has no effect, because its ages are past, or beyond" in told(86)
    if key == "other_income":
        assert told(83, survivor_share=0.5) == ""


def test_other_amounts_that_nobody_lives_to_see_are_told():
    late = {"years": [0, 2, 4], "values": [1, 2, 3]}
    (warning,) = couple("saver", income=late)._warnings
    assert "income has an amount from year 4, which has no effect" in warning
    assert (
        couple("partner", income=late)._warnings == couple("saver", income=[1] * 6)._warnings == ()
    )
    assert couple("saver", expenses=[{"name": "Roof", "amount": 5, "from_age": 84}])._warnings == ()
    pension = {"name": "Pension", "starting_ages": [81, 84, 90], "amounts": [1, 2, 3]}
    dead, beyond = couple("saver", other_income=[pension])._warnings
    assert "starting age 84 of other_income[0] has no effect" in dead
    assert "starting age 90 of other_income[0] has no effect" in beyond
    with pytest.raises(px.InputError, match=r"annuity\.from_age is 83, which .* nobody reaches"):
        couple("partner", annuity={"rate": 0.1, "indexed": True, "life": "partner", "from_age": 83})
