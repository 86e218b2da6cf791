"""A saver's current policy, and what is said of it."""

import json
import re
from pathlib import Path

import numpy as np
import pytest

import pensionx as px

EXAMPLES = Path(__file__).parents[2] / "examples"
TABLE = px.LifeTable(first_age=60, q=np.minimum(0.008 * 1.11 ** np.arange(40), 1))
PLAN = px.DefinedContribution(
    age=60,
    wealth=200,
    risk_aversion=3,
    discount=0.02,
    steps_per_year=1,
    insurance=False,
    inflation=0.02,
    need=17,
    retirement_age=65,
    salary=30,
    premium_rate=0.1,
    other_income={"name": "State", "amount": 10, "from_age": 66},
    mortality={"table": TABLE},
    market={"risk_free": 0.03, "mean": [0.07], "volatility": [0.17]},
    limits={"min_weight": 0, "cash": [0, 1], "premium_rate": [0, 0.4]},
)
RULES = [
    {"withdrawal": "fixed-amount", "rate": 0.06, "weights": [0.6]},
    {"withdrawal": "fixed-share", "rate": 0.05, "weights": [0.6]},
    {"withdrawal": "life-expectancy", "weights": [0.6]},
    {
        "withdrawal": "fixed-amount",
        "weights": [0.9],
        "final_weights": [0.3],
        "glide_ages": [62, 70],
    },
]


def plain_loop(rule, wealth=200.0, steps=1, paths=500):
    """Savings and spending by date, and each path's utility."""
    h, shocks = 1 / steps, px.core.normal_shocks(paths, 40 * steps, seed=2)
    savings, spending, utility, wealth = [], [], 0, np.full(paths, wealth)
    for date in range(40 * steps):
        age, drawn = 60 + date / steps, -3.0
        if age == 65:
            fixed = rule.get("rate", 0.04) * wealth
        if age >= 65:
            wanted = {
                "fixed-amount": fixed,
                "fixed-share": rule.get("rate", 0) * wealth,
                "life-expectancy": wealth / TABLE.life_expectancy(age),
            }
            drawn = np.minimum(wanted[rule["withdrawal"]], wealth / h)
        savings.append(wealth)
        spending.append(np.full(paths, 30 * (age < 65) + 10 * (age >= 66) + drawn))
        utility -= (
            h * np.exp(-0.02 * date * h) * TABLE.survival(60, date * h) / spending[-1] ** 2 / 2
        )
        weight = np.interp(
            age, [62, 70], rule["weights"] + rule.get("final_weights", rule["weights"])
        )
        stocks = np.exp((0.07 - 0.17**2 / 2) * h + 0.17 * np.sqrt(h) * shocks[:, date])
        growth = (weight * stocks + (1 - weight) * np.exp(0.03 * h)) / np.exp(0.02 * h)
        wealth = (wealth - drawn * h) * growth
    return np.column_stack(savings), np.column_stack(spending), utility


@pytest.mark.parametrize("steps", [1, 4])
@pytest.mark.parametrize("rule", RULES, ids=str)
def test_each_rule_is_a_plain_loop(rule, steps):
    plan = PLAN.replace(current_policy=rule, steps_per_year=steps)
    savings, spending, utility = plain_loop(rule, steps=steps)
    result = px.simulate(plan, px.rules.current(plan), 500, seed=2, keep="paths")
    np.testing.assert_allclose(result.wealth.paths[:, :-1], savings, rtol=1e-5, atol=1e-3)
    np.testing.assert_allclose(result.consumption.paths, spending, rtol=1e-5, atol=1e-2)
    assert result.utility == pytest.approx(utility, rel=1e-5)

    summary = px.simulate(plan, px.rules.current(plan), 500, seed=2)
    alive = TABLE.survival(60, np.arange(40 * steps) / steps)
    for found, short in (("run_out_chance", savings < 1e-9), ("below_need_chance", spending < 17)):
        expected = np.where(short.any(axis=1), alive[short.argmax(axis=1)], 0).mean()
        assert getattr(summary, found) == pytest.approx(expected, rel=1e-6, abs=1e-9)


@pytest.mark.parametrize("rule", RULES[:3], ids=str)
def test_the_extra_savings_make_the_rule_as_good(rule):
    both = px.compare(PLAN, px.solve(PLAN), px.rules.current(PLAN, **rule), 500, seed=2)
    assert both.extra_savings > 0
    assert plain_loop(rule, 200 + both.extra_savings)[2].mean() == pytest.approx(
        both.result.mean, 1e-5
    )


@pytest.mark.parametrize("aversion", [0.5, 1, 5])
def test_without_income_the_extra_savings_scale_the_spending(aversion):
    plan = px.DefinedContribution(
        wealth=100, risk_aversion=aversion, discount=0.02, horizon=10, steps_per_year=1,
        terminal_weight=0, market=PLAN.market, limits={"min_weight": 0, "cash": [0, 1]},
    )  # fmt: skip
    rule = px.rules.current(plan, **RULES[1])
    both = px.compare(plan, px.solve(plan), rule, 500, control_variate=False)
    scale = (
        np.exp(both.difference / np.exp(-0.02 * np.arange(10)).sum())
        if aversion == 1
        else (both.result.mean / both.reference.mean) ** (1 / (1 - aversion))
    )
    assert both.extra_savings == pytest.approx(100 * (scale - 1), 1e-4)
    assert px.compare(plan, rule, px.solve(plan), 500).extra_savings == pytest.approx(
        100 / scale - 100, 1e-4
    )


@pytest.mark.parametrize("seed", range(10))
def test_no_rule_beats_the_optimum_of_a_random_saver(seed):
    rng = np.random.default_rng(seed)
    unit = 10.0 ** rng.integers(-2, 7)
    quote = {"rate": rng.uniform(0.03, 0.08), "indexed": bool(seed % 4)}
    plan = PLAN.replace(
        wealth=unit * rng.uniform(0, 20),
        risk_aversion=rng.uniform(0.5, 6),
        inflation=rng.uniform(-0.01, 0.04),
        retirement_age=rng.integers(60, 70),
        salary=unit,
        income=0.3 * unit,
        insurance=bool(rng.integers(2)),
        other_income=None,
        current_policy=RULES[rng.integers(4)],
        **({"income_risk": {"permanent": 0.1, "years": 9}} if seed % 2 else {"annuity": quote}),
    )
    policy = px.solve(plan)
    both = px.compare(plan, policy, px.rules.current(plan), 2000)
    value = policy.value(plan.wealth - (policy.plan.annuity.amount if plan.annuity else 0))
    assert abs(both.result.mean - value) <= 4 * both.result.standard_error + 1e-4 * abs(value)
    assert both.difference > 0
    # A rule that spends a share of a risky wage may fall short however much is saved.
    richer = plan.replace(wealth=plan.wealth + min(both.extra_savings, 1000 * unit))
    matched = px.simulate(richer, px.rules.current(richer), 2000, keep="final").mean
    assert both.extra_savings > 0
    if both.extra_savings < np.inf:
        assert matched == pytest.approx(both.result.mean, rel=1e-4)
    else:
        assert matched < both.result.mean


def test_no_savings_make_up_for_a_rule_that_can_leave_nothing():
    plan = PLAN.replace(other_income=None)
    both = px.compare(plan, px.solve(plan), px.rules.current(plan, **RULES[0]), 500)
    assert both.extra_savings == np.inf


def test_a_fixed_amount_stays_fixed_in_money_under_wage_risk_and_regimes():
    regimes = [
        {"name": "calm", "transition": [0.9, 0.1]},
        {"name": "rough", "transition": [0.4, 0.6], "market": {"volatility": [0.3]}},
    ]
    risk = {"permanent": 0.2, "years": 15}
    plan = PLAN.replace(other_income=None, income_risk=risk, regimes=regimes, regime="calm")
    rule = px.rules.current(plan, withdrawal="fixed-amount", rate=0.01, weights=[0.3])
    result = px.simulate(plan, rule, 100, keep="paths")
    assert result.consumption.paths[:, 20] == pytest.approx(0.01 * result.wealth.paths[:, 5])
    assert rule.consumption(500, 5) == pytest.approx(5)
    with pytest.raises(px.InputError, match="savings at retirement"):
        rule.consumption(500, 6)
    with pytest.raises(px.InputError, match="cannot be saved"):
        rule.save("unused.pxp")


@pytest.mark.parametrize(
    ("keys", "rule", "words"),
    [
        ({}, {"weights": [1.2]}, "current_policy.weights puts -0.2 in cash"),
        ({}, {"weights": [0.2, 0.3]}, "2 entries for 1 assets"),
        ({}, {"rate": 4}, "For 4%"),
        ({}, {"withdrawal": "life-expectancy"}, "rate is not used"),
        ({}, {"glide_ages": [60, 70]}, "final_weights is missing"),
        ({"premium_rate": None}, {}, "premium_rate is missing"),
        ({"premium_rate": 0.5}, {}, "allows 0 to 0.4"),
        ({"insurance": True, "bequest_weight": 5}, {}, "no death sum"),
    ],
)
def test_a_rule_that_does_not_fit_is_refused(keys, rule, words):
    with pytest.raises(px.InputError, match=words):
        PLAN.replace(**keys, current_policy=RULES[0] | rule)


def test_charts_end_at_an_age_that_one_in_twenty_reaches():
    axes = px.charts.fan(px.simulate(PLAN, px.solve(PLAN), 100))
    end = axes.get_xlim()[1] - 60
    assert TABLE.survival(60, end) < 0.05 < TABLE.survival(60, end - 1)


def test_the_report_of_an_ordinary_account_is_in_plain_words(cli):
    run = cli("run", EXAMPLES / "drawdown.toml", "--paths", 1000, "--out", "o")
    assert "Work pension" in cli("run", EXAMPLES / "drawdown.toml", "--details").out
    page, summary = (Path("o", name).read_text() for name in ("report.html", "result.json"))
    extra = json.loads(summary)["comparison"]["extra_savings"]
    for text in (" ".join(run.out.split()), page.split("<h2>The inputs")[0]):
        for words in (
            "ordinary account",
            "heirs get what is left",
            f"{round(extra, -3):,.0f}",
        ):
            assert words in text
        assert "s money" in text
        assert "utility" not in text.lower()


@pytest.mark.parametrize(
    ("keys", "words"),
    [
        ("", "annuity pool.*your heirs get nothing.*insurance = false"),
        ("death_sum_share = 0.25", "75% of your savings is in an annuity pool.*rest: 25.00"),
        ("death_sum_share = 2", "life cover.*200.0 today"),
        ("bequest_weight = 9", "insured at a fair price.*insurance = false"),
        ("retirement_age = 72\nsalary = 50\npremium_rate = 0.1", "your own figure, and not advice"),
        ("insurance = false\nannuity = { rate = 0.01, indexed = true }", "Do not buy the annuity"),
        (
            "insurance = false\nannuity = { rate = 0.08, indexed = true }",
            "Use .* to buy the annuity",
        ),
    ],
)
def test_the_summary_says_what_it_assumes(cli, keys, words):
    Path("plan.toml").write_text(
        'model = "defined-contribution"\ncompounding = "annual"\nage = 70\nwealth = 100\n'
        f"risk_aversion = 3\ndiscount = 0.03\nsteps_per_year = 1\nincome = 5\n{keys}\n"
        "mortality.gompertz = { mode = 88, dispersion = 9 }\nlimits.cash = [0, 1]\n"
        "market = { risk_free = 0.01, mean = [0.05], volatility = [0.2] }"
    )
    run = cli("run", "plan.toml", "--paths", 200, "--out", "o")
    for text in (run.out, Path("o/report.html").read_text()):
        assert re.search(words, " ".join(text.split()))


IN_CASH = px.DefinedContribution(
    wealth=100,
    risk_aversion=4,
    discount=0,
    horizon=4,
    steps_per_year=1,
    market={"risk_free": 0, "mean": [0.04], "volatility": [0.17]},
    limits={"min_weight": 0, "cash": [0, 1]},
)


@pytest.mark.parametrize(
    ("withdrawal", "bill", "spending", "left"),
    [
        ("fixed-amount", 40, [20, 10, 20, 20], 20),
        ("fixed-share", 40, [20, 9, 14.1, 13.69], 33.21),
        ("fixed-amount", 85, [20, 5, 10, 10], 0),
        ("fixed-share", 85, [20, 5, 10, 10], 0),
        ("fixed-share", 95, [20, 0, 10, 10], 0),
    ],
)
def test_the_savings_pay_a_bill(withdrawal, bill, spending, left):
    plan = IN_CASH.replace(income=[10, -bill, 10, 10])
    rule = px.rules.current(plan, withdrawal=withdrawal, rate=0.1, weights=[0])
    result = px.simulate(plan, rule, 3, keep="paths")
    assert result.consumption.mean == pytest.approx(spending, abs=1e-9)
    assert result.final_fund == pytest.approx(left, abs=1e-9)
    assert result.exhausted == (bill > 90)


@pytest.mark.parametrize(
    ("keys", "spent"),
    [
        ({"income": 40}, 1),
        ({"salary": 40, "premium_rate": 0.1, "limits": {"premium_rate": [-np.inf, 1]}}, 0.9),
        ({"salary": 400, "premium_rate": 0.1}, 0),
    ],
)
def test_a_rule_spends_a_passing_shock_as_it_does_the_wage(keys, spent):
    working = {"age": 60, "retirement_age": 63} if "salary" in keys else {}
    plan = IN_CASH.replace(income_risk={"transitory": 0.2}, **keys, **working)
    rule = px.rules.current(plan, withdrawal="fixed-amount", weights=[0])
    result = px.simulate(plan, rule, 50, keep="paths")
    wage = 40 * np.exp(0.2 * px.core.normal_shocks(50, 2, source=33)[:, 1] - 0.02)
    drawn = 0 if working else 4
    assert result.consumption.paths[:, 1] == pytest.approx(spent * wage + drawn, rel=1e-5)
    saved = np.diff(result.wealth.paths)[:, 1]
    assert saved == pytest.approx((1 - spent) * wage - drawn, rel=1e-5)


def test_the_chances_count_every_path_however_much_is_kept():
    plan = PLAN.replace(horizon=15, current_policy=RULES[0] | {"rate": 0.1})
    rule = px.rules.current(plan)
    whole = px.simulate(plan, rule, 21_000, keep="paths")
    alive = TABLE.survival(60, np.arange(15))
    empty = ((whole.wealth.paths[:, :-1] < 1e-5) * alive).max(axis=1).mean()
    short = ((whole.consumption.paths < 17) * alive).max(axis=1).mean()
    assert 0 < empty < short < 1
    for keep in ("final", "summary", "paths"):
        result = px.simulate(plan, rule, 21_000, keep=keep)
        assert (result.run_out_chance, result.below_need_chance) == pytest.approx((empty, short))


@pytest.mark.parametrize("income", [0, 5, [0, 0, 0, 0, -30, 0]])
def test_summary_quantiles_are_the_paths_where_savings_run_out(income):
    plan = IN_CASH.replace(horizon=8, income=income)
    rule = px.rules.current(plan, withdrawal="fixed-amount", rate=0.2, weights=[0.5])
    summary, whole = (px.simulate(plan, rule, 2000, keep=keep) for keep in ("summary", "paths"))
    levels = [0.05, 0.25, 0.5, 0.75, 0.95]
    got, right = summary.wealth.quantile(levels), whole.wealth.quantile(levels)
    assert got == pytest.approx(right, abs=0.3)
    assert got[right < 1e-9].max() < 1e-9
    assert summary.consumption.quantile(0.05).min() >= 0


def test_a_rule_with_no_last_date_spends_the_income_and_its_share():
    market = {"risk_free": 0.02, "mean": [0.06], "volatility": [0.2]}
    plan = px.DefinedContribution(
        wealth=100,
        income=10,
        risk_aversion=2,
        discount=0.1,
        horizon=np.inf,
        steps_per_year=1,
        market=market,
    )
    rule = px.rules.current(plan, withdrawal="fixed-share", rate=0.05, weights=[0])
    assert rule.consumption(100, 150) == pytest.approx(15)
    final = px.simulate(plan, rule, 10, years=3, keep="final").final_fund
    assert final == pytest.approx(100 * (0.95 * np.exp(0.02)) ** 3)
