"""Published files, unedited, against values worked out from them with plain arithmetic."""

import numpy as np
import pytest

import pensionx as px

TEN_ASSETS = [
    "U.S. Long Treasuries",
    "TIPS",
    "U.S. Aggregate Bonds",
    "U.S. High Yield Bonds",
    "U.S. Large Cap",
    "EAFE Equity",
    "Emerging Markets Equity",
    "U.S. Core Real Estate",
    "Private Equity",
    "Gold",
]


def statistics(returns, periods=1):
    """Mean, deviation and compound return, in percent a year."""
    growth = np.expm1(periods * np.log1p(returns).mean())
    return 100 * np.array([periods * returns.mean(), periods**0.5 * returns.std(ddof=1), growth])


def test_uss_cash_flows_have_the_published_value(data):
    accrued = px.data.read_cash_flows(data / "db_uss_2017_cashflows.csv", "accrued at")
    accrual = px.data.read_cash_flows(data / "db_uss_2017_cashflows.csv", 3)
    forwards = px.data.read_rates(data / "db_uss_2017_discount_forwards.csv")
    growth = 1 + np.pad(forwards, (0, 50), mode="edge")
    year_end = 1 / np.cumprod(growth)
    mid_year = year_end * np.sqrt(growth)
    assert (accrued.max(), 2018 + accrued.argmax()) == (3_192_667_441, 2042)
    values = [accrued.sum(), accrued @ mid_year, accrued @ year_end, accrual @ mid_year]
    assert np.array(values) / 1e9 == pytest.approx([130.031, 67.511, 66.458, 2.151], abs=5e-4)


@pytest.mark.parametrize(
    ("plan", "millions", "percent"),
    [
        ("California PERF", [531_166, 392_453, 11_017, 25_782], [7.25, 53.1, 28.2]),
        ("California Teachers", [322_127, 246_984, 6_862, 15_707], [7.00, 47.7, 12.5]),
        ("Texas Teachers", [218_038, 165_416, 5_878, 11_091], [7.25, 38.6, 13.4]),
        ("Florida RS", [200_277, 161_568, 2_752, 10_908], [7.00, 54.1, 18.3]),
        ("Illinois Teachers", [135_599, 52_316, 2_129, 7_035], [7.00, 32.9, 25.2]),
    ],
)
def test_public_plans_database(data, plan, millions, percent):
    row = px.data.read_table(data / "db_ppd_six_plans.csv", where={"PlanName": plan, "fy": 2020})
    money = [
        row.numbers("ActLiabilities_GASB"),
        row.numbers("MktAssets_net"),
        row.numbers("NormCostRate_tot") * row.numbers("payroll"),
        -row.numbers("expense_TotBenefits"),
    ]
    shares = ["InvestmentReturnAssumption_GASB", "EQTotal_Actl", "FITotal_Actl"]
    assert np.concatenate(money) / 1000 == pytest.approx(millions, abs=0.51)
    assert [100 * row.numbers(name)[0] for name in shares] == pytest.approx(percent, abs=0.051)


def test_french_factors(data):
    file = data / "returns_french_3factors.csv"
    monthly = px.data.read_history(file, "Mkt-RF", add="RF", table=1, unit="percent")
    yearly = px.data.read_history(file, "Mkt-RF", add="RF", periods_per_year=1, unit="percent")
    assert (len(monthly.returns), monthly.periods_per_year, len(yearly.returns)) == (1136, 12, 94)
    assert statistics(monthly.returns, 12) == pytest.approx([11.43, 18.49, 10.17], abs=0.005)
    assert statistics(yearly.returns)[:2] == pytest.approx([12.05, 19.96], abs=0.005)
    with pytest.raises(px.InputError, match=r"several tables.*Annual Factors"):
        px.data.read_history(file)
    with pytest.raises(px.InputError, match=r'row \d+, column "Mkt-RF".*Set unit'):
        px.data.read_history(file, table="annual")


def test_damodaran_workbook(data):
    columns = ["S&P 500 (includes dividends)", "3-month T.Bill", "US T. Bond (10-year)"]
    returns = px.data.read_history(data / "returns_damodaran.xls", columns).returns
    expected = [[11.66, 19.55, 9.80], [3.34, 3.01, 3.30], [4.86, 7.95, 4.57]]
    assert len(returns) == 96
    assert [statistics(r) for r in returns.T] == pytest.approx(np.array(expected), abs=0.005)
    assert np.corrcoef(returns.T)[0, 2] == pytest.approx(0.023, abs=5e-4)


def jpmorgan(data, names):
    return {
        "risk_free": 0.029,
        "names": names,
        "assumptions": {"file": data / "cma_jpmorgan_2024_returns.csv", "unit": "percent"},
        "correlations": {"file": data / "cma_jpmorgan_2024_correlations.csv"},
    }


def test_jpmorgan_assumptions(data):
    values = np.linalg.eigvalsh(
        px.data.read_correlations(data / "cma_jpmorgan_2024_correlations.csv")
    )
    assert (len(values), (values < 0).sum()) == (59, 6)
    assert values[0] == pytest.approx(-0.0172, abs=5e-5)
    market = px.Market(**jpmorgan(data, ["U.S. Large Cap", "U.S. Aggregate Bonds"]))
    held = np.array([0.6, 0.4]) * np.exp(market.mean)
    assert held.sum() - 1 == pytest.approx(0.0699, abs=5e-5)
    assert np.sqrt(held @ np.expm1(market.covariance) @ held) == pytest.approx(0.1021, abs=5e-5)


def test_a_ten_asset_long_only_plan_solves(data):
    plan = px.DefinedBenefit(
        compounding="annual",
        fund=80,
        liability=100,
        benefit=7,
        valuation_rate=0.06,
        discount=0.03,
        horizon=10,
        steps_per_year=1,
        market=jpmorgan(data, TEN_ASSETS),
        objective={"loss": "shortfall", "contribution_weight": 0.98, "terminal_weight": 0.1},
        limits={"min_weight": 0, "cash": [0, 1], "contribution": [0, 6]},
    )
    policy = px.solve(plan)
    weights = policy.weights(80)
    assert policy.diagnostics.converged
    assert weights.min() >= 0
    assert 0 < weights.sum() <= 1 + 1e-9


def test_dnb_scenarios(data):
    returns = px.data.read_scenarios(data / "esg_dnb_2024q4_equity.xlsx")
    assert returns.shape == (100, 100)
    assert statistics(returns) == pytest.approx([6.978, 16.888, 5.515], abs=5e-4)
    assert statistics(returns[:, 0])[:2] == pytest.approx([7.934, 13.220], abs=5e-4)


@pytest.mark.parametrize(
    ("file", "keys", "q", "expectancy", "annuity"),
    [
        ("soa_pubg2010_male_retiree.xml", {}, 0.009130, 19.885, 13.6404),
        ("soa_rp2014_male.xml", {"table": "healthy annuitant"}, 0.011013, 20.012, 13.6361),
        ("soa_iam2012_male.xml", {}, 0.008106, 22.296, 14.6652),
        ("soa_iam2012_male.csv", {"sex": "male"}, 0.008106, 22.296, 14.6652),
        ("soa_select_ultimate.csv", {"table": "ultimate"}, 0.009660, 21.323, 14.1702),
        ("ssa_period_male.csv", {"year": 2017}, 0.016013, 17.893, 12.6178),
        ("ssa_period_female.csv", {"year": 2017}, 0.009874, 20.452, 13.8532),
        ("hmd_france_female_1x1.txt", {"year": 2021}, 0.006820, 23.112, 15.0747),
        ("dk_fsa_2012_mortality.csv", {"sex": "male"}, 0.009556, 19.344, 13.4182),
        ("dk_fsa_2012_mortality.csv", {"sex": "female"}, 0.006346, 22.012, 14.6047),
    ],
)
def test_life_tables(data, file, keys, q, expectancy, annuity):
    table = px.read_life_table(data / f"life_{file}", **keys)
    assert table.death_probability(65) == pytest.approx(q, abs=5e-7)
    assert table.life_expectancy(65) == pytest.approx(expectancy, abs=5e-4)
    assert table.annuity_due(65, 0.04) == pytest.approx(annuity, abs=5e-5)


def test_the_annuity_is_the_one_that_social_security_prints(data):
    table = px.read_life_table(data / "life_ssa_period_male.csv", year=2017)
    assert table.annuity_due(65, 0.023) == pytest.approx(14.6344, abs=5e-5)


def test_improvement_scales(data):
    scale = px.data.read_improvement(data / "life_soa_mp2020_male.xml")
    assert scale.rate(65, [2020, 2036, 2060]).tolist() == [-0.0025, 0.0131, 0.0131]
    assert (scale.rates < 0).sum() == 2147
    danish = data / "life_dk_fsa_2012_improvements.csv"
    rates = [px.data.read_improvement(danish, sex=sex).rate(65) for sex in ("female", "male")]
    assert rates == [0.014854, 0.022291]


@pytest.mark.parametrize(
    ("file", "keys", "message"),
    [
        ("soa_rp2014_male.xml", {}, r"1 \(.*Employee.*2 \(.*Healthy Annuitant.*3 \(.*Disabled"),
        ("soa_select_ultimate.csv", {}, r"by duration.*ages 25 to 120"),
        ("soa_mp2020_male.xml", {"year": 2020}, "improvements, not death rates"),
        ("dk_fsa_2012_improvements.csv", {"sex": "male"}, "improvements, not death rates"),
        ("dk_fsa_2012_mortality.csv", {}, "Set sex"),
        ("soa_gar1994.csv", {"sex": "female"}, "GAR Female.*GAM Basic"),
        ("ssa_period_male.csv", {}, "2008 to 2017. Set year"),
        ("ssa_period_male.csv", {"year": 2017, "sex": "female"}, "is for males"),
    ],
)
def test_a_file_with_a_choice_asks(data, file, keys, message):
    with pytest.raises(px.InputError, match=message):
        px.read_life_table(data / f"life_{file}", **keys)


def value_of_a_payment(year, **curve):
    return px.DefinedBenefit(
        compounding="annual",
        fund=0,
        cash_flows={"values": [0] * (year - 1) + [1]},
        valuation_curve=curve,
        discount=0.03,
        horizon=1,
        steps_per_year=1,
        market={"risk_free": 0.02, "mean": 0.06, "volatility": 0.15},
        objective={"contribution_weight": 0.9, "terminal_weight": 1},
    ).liability


def test_eiopa_curve(data):
    keys = {"sheet": "RFR_spot_no_VA", "column": "Euro"}
    rates = px.data.read_rates(file := data / "curve_eiopa_2026_06.xlsx", **keys)
    assert (len(rates), rates[0]) == (150, 0.02592)
    assert value_of_a_payment(1, file=file, kind="spot", **keys) == pytest.approx(1 / 1.02592)


def test_bank_of_england_curves_are_continuous_and_agree(data):
    file, keys = (
        data / "curve_boe_nominal.xlsx",
        {"where": {"Date": "2025-10-09"}, "unit": "percent"},
    )
    rates = px.data.read_rates(file, sheet="4. spot curve", **keys)
    assert rates[[0, 9]] == pytest.approx([0.03866, 0.04809], abs=5e-6)
    for sheet, kind, within in (("4. spot curve", "spot", 5e-5), ("2. fwd curve", "forward", 3e-4)):
        value = value_of_a_payment(10, file=file, sheet=sheet, kind=kind, **keys)
        assert value == pytest.approx(np.exp(-0.4809), rel=within)


def test_us_treasury_par_yields(data):
    file, keys = (
        data / "curve_us_treasury_par.csv",
        {"where": {"Date": "12/29/2000"}, "unit": "percent"},
    )
    quotes = px.data.read_rates(file, missing="interpolate", **keys)
    assert quotes[[0, 29]] == pytest.approx([0.0532, 0.0546])
    one_year = (1 - 0.0266 / 1.0285) / 1.0266
    assert value_of_a_payment(1, file=file, kind="par", **keys) == pytest.approx(one_year)


@pytest.mark.parametrize(
    ("file", "keys", "expectancy"),
    [
        ("destatis_2022_2024.csv", {"sex": "male"}, 17.701),
        ("destatis_2022_2024.csv", {"sex": "female"}, 20.878),
        ("soa_gar1994.csv", {"column": "GAR female"}, 21.275),
        ("soa_gar1994.csv", {"sex": "female", "column": "GAM Basic"}, 20.692),
    ],
)
def test_life_tables_with_headings_in_several_rows(data, file, keys, expectancy):
    table = px.read_life_table(data / f"life_{file}", **keys)
    assert table.life_expectancy(65) == pytest.approx(expectancy, abs=5e-4)


def test_a_scale_whose_first_age_stands_for_all_younger_ones(data):
    scale = px.data.read_improvement(data / "life_soa_rp2014_mp2016.xlsx", sheet="Improvement Male")
    assert scale.rate(18, 1951) == -0.0153


def test_price_levels(data):
    shiller = px.data.read_history(
        data / "returns_shiller.xls", "Real Total Return Price", kind="prices", first=1926
    )
    assert statistics(shiller.returns, 12)[:2] == pytest.approx([8.00, 15.45], abs=0.005)
    index = px.data.read_history(data / "returns_sp500_levels.csv", kind="prices")
    assert statistics(index.returns)[:2] == pytest.approx([9.28, 14.53], abs=0.005)


def test_the_academys_index_levels(data):
    months = px.data.read_scenarios(data / "esg_airg_2013_us.csv", kind="prices")
    years = (1 + months).reshape(200, 30, 12).prod(axis=2) - 1
    assert (years.mean(), years.std(ddof=1)) == pytest.approx((0.08931, 0.16272), abs=1e-5)
