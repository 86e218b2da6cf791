"""Curves in the layouts of central banks and Eurostat, and what a file says of its own rates."""

import math

import numpy as np
import pytest

import pensionx as px
from pensionx._inputs.tables.guess import likely_content
from pensionx.data import read_rates
from plans import capped

DAY = {"where": {"Date": "2027-05-14"}}
YEARS = range(1, 13)


def price(years, **curve):
    """The value of 1 in some years, in a plan whose own compounding is continuous."""
    keys = {"benefit": None, "liability": None, "valuation_rate": None, "fund": 0, "horizon": 1}
    flows = {"values": [0] * (years - 1) + [1]}
    return capped(
        **keys, steps_per_year=1, benefit_timing="end", cash_flows=flows, valuation_curve=curve
    ).liability


def rate(year):
    return round(2 + year / 8, 3)


def wide(code, top="", between="", separator=","):
    """Two days of one curve, with its columns in text order."""
    years = sorted(YEARS, key=code)
    rows = [
        ["Date", *map(code, years)],
        ["2027-05-13", *["9.5"] * 12],
        ["2027-05-14", *(str(rate(year)) for year in years)],
    ]
    heading, *data = map(separator.join, rows)
    return top + "\n".join([heading + between, *data])


def bundesbank():
    code = "BBSIS.D.I.ZST.ZI.EUR.S1311.B.A604.R{0:02}XX.R.A.A._Z._Z.A"
    rows = [
        '""' + "".join(f";{code};{code}_FLAGS".format(year) for year in YEARS),
        '""' + "".join(f";Zinsstruktur / {year},0 Jahre RLZ;" for year in YEARS),
        "Dezimalstellen" + ";2;" * 12,
        "Einheit" + ";Prozent;" * 12,
        "Stand vom" + ";2027-05-17 12:00:00;" * 12,
        "2027-05-14" + "".join(f";{rate(year)};".replace(".", ",") for year in YEARS),
        "2027-05-15" + ";.;Kein Wert vorhanden" * 12,
    ]
    return "\n".join(rows)


def ecb():
    rows = [
        f"YC.B.U2.{code},B,{code},{day},{value},A,0"
        for year in YEARS
        for code, value in ((f"SR_{year}Y", rate(year)), (f"IF_{year}Y", 7), (f"SR_{year}Y6M", 8))
        for day in ("2027-05-13", "2027-05-14")
    ]
    heading = "KEY,FREQ,DATA_TYPE_FM,TIME_PERIOD,OBS_VALUE,OBS_STATUS,UNIT_MULT"
    return "\n".join([heading, "YC.B.U2.BETA0,B,BETA0,2027-05-14,1.1,A,0", *sorted(rows)])


def eurostat():
    rows = [
        f"D,{curve},CGB_EA_AAA,Y{year},EA\t9 \t{value} p"
        for year in YEARS
        for curve, value in (("SPOT_RT", rate(year)), ("INS_FWD", 7))
    ]
    heading = "freq,yld_curv,bonds,maturity,geo\\TIME_PERIOD\t2027-05-13 \t2027-05-14 "
    return "\n".join([heading, *sorted(rows)])


CONTINUOUS, ANNUAL = math.exp(-0.035 * 12), 1.035**-12
FED = "Series,Compounding,Code\nZero,Continuous,SVENYXX\nPar,Coupon-Equivalent,SVENPYXX\n\n"


@pytest.mark.parametrize(
    ("text", "keys", "value"),
    [
        (wide("SVENY{:02}".format, FED), DAY, CONTINUOUS),
        (wide(lambda year: f" ZC{100 * year}YR"), DAY | {"unit": "percent"}, CONTINUOUS),
        (bundesbank(), DAY, ANNUAL),
        (ecb(), DAY, CONTINUOUS),
        (eurostat(), {"column": "2027-05-14"}, CONTINUOUS),
    ],
    ids=["Federal Reserve", "Canada", "Bundesbank", "ECB", "Eurostat"],
)
def test_coded_series_give_terms_unit_and_compounding(save, text, keys, value):
    file = save(text)
    assert 100 * read_rates(file, kind="spot", **keys) == pytest.approx(list(map(rate, YEARS)))
    assert price(12, file=file, kind="spot", **keys) == pytest.approx(value)
    assert likely_content(file, {}) == "curve"


@pytest.mark.parametrize(
    "codes", ["DGS1,DGS10,DGS6MO", "RIFLGFCY01_N.B,RIFLGFCY10_N.B,RIFLGFCM06_N.B"]
)
def test_treasury_codes_are_half_yearly_par_yields(save, codes):
    file = save(f"Unit:,Percent,Percent,Percent\nMultiplier:,1,1,1\nDate,{codes}\n2027-05-14,4,4,4")
    assert price(10, file=file, kind="par", **DAY) == pytest.approx(1.02**-20)


def test_kind_chooses_among_a_files_curves(save):
    file = save("Date,TAU1,SVENF01,SVENF02,SVENY01,SVENY02,SVENY03\n2027-05-14,1.3,5,6,3,4,NA")
    assert read_rates(file, kind="spot").tolist() == [0.03, 0.04]
    with pytest.raises(px.InputError, match="forward rates and spot rates"):
        read_rates(file)


def test_terms_in_descriptions_above_unknown_codes(save):
    text = "Title,Yield at 1 year,Yield at 2 years\nUnits,Per cent,Per cent\nSeries ID,FXA,FXB\n"
    assert read_rates(save(text + "2027-05-14,3.5,4"), **DAY).tolist() == [0.035, 0.04]


def test_terms_in_text_order(save):
    rows = sorted(f"{year}Y,{rate(year)}%" for year in YEARS)
    found = read_rates(save("\n".join(["Tenor,Spot", *rows])))
    assert 100 * found == pytest.approx(list(map(rate, YEARS)))


@pytest.mark.parametrize(
    ("top", "cells", "bottom", "growth"),
    [
        ("Term,Spot (continuously compounded),Spot (annually compounded)", "1%,6%", "", 1.06),
        ("Term,Spot (continuous),Spot (annual)", "1%,6%", "", 1.06),
        ("Term,Par (semi-annual),Spot", "1%,6%", "", math.exp(0.06)),
        ("UK nominal spot curve (annual compounding)\n\nTerm,Par,Spot", "1%,6%", "", 1.06),
        ("Compounding: half-yearly\n\nTerm,Par,Spot", "1%,6%", "", 1.03**2),
        ("Rates compounded quarterly\n\nTerm,Par,Spot", "1%,6%", "", 1.015**4),
        ("Term,A,B\nCompounding,continuous,monthly", "1%,6%", "", 1.005**12),
        ("Term,Compounding,Spot", "annual,6%", "", 1.06),
        ("Term,Par,Spot", "1,6", "\n\nNote: in percent and compounded annually", 1.06),
        ("Spot curve in basis points. Effective annual\n\nTerm,Par,Spot", "100,600", "", 1.06),
    ],
)
def test_a_stated_compounding_and_unit_hold(save, top, cells, bottom, growth):
    file = save("\n".join([top, *(f"{year},{cells}" for year in YEARS)]) + bottom)
    assert price(12, file=file, column=3, kind="spot") == pytest.approx(growth**-12)


def test_a_files_forward_rate_holds_from_the_term_before(save):
    curve = {"kind": "forward", "missing": "interpolate"}
    file = save("Term,Forward\n1,1%\n4,4%\n6,2%")
    assert price(5, file=file, **curve) == pytest.approx(np.exp(-0.01 - 3 * 0.04 - 0.02))
    file = save("Term,1-year forward\n1,1%\n4,4%\n6,2%")
    assert price(3, file=file, **curve) == pytest.approx(np.exp(-0.01 - 0.02 - 0.03))


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("Term,Spot\n1,0.02\n2,0.09\n3,0.2", "from 2% to 20%"),
        ("Bucket,Rate\n1,4%\n2,5%", "each row is taken as a year"),
        ("Band,Rate\nShort,4%\nLong,5%", "each row is taken as a year"),
    ],
)
def test_a_doubtful_curve_warns(save, text, message):
    with pytest.warns(UserWarning, match=message):
        read_rates(save(text))


def test_deeply_negative_decimals_are_a_question(save):
    with pytest.raises(px.InputError, match="Set unit"):
        read_rates(save("Term,Spot\n1,-0.2\n2,-0.15"))


@pytest.mark.parametrize(
    ("title", "amount", "content"),
    [
        ("Benefits valued on the spot curve", 12.5, "cash-flows"),
        ("At the discount rate of the last valuation", 81000, "cash-flows"),
        ("Discount curve for benefits", 3.5, "curve"),
    ],
)
def test_a_title_alone_does_not_make_a_curve(save, title, amount, content):
    file = save(f"{title}\n\nYear,North\n2061,{amount}\n2062,{amount}")
    assert likely_content(file, {}) == content


@pytest.mark.parametrize(
    ("measure", "cell"),
    [
        ("PROBDEATH", lambda age: 0.02),
        ("DEATHRATE", lambda age: -math.log(0.98)),
        ("PROBSURV", lambda age: 0.98),
        ("SURVIVORS", lambda age: 1e5 * 0.98**age),
    ],
)
def test_eurostats_life_table(save, measure, cell):
    ages = {"Y_LT1": 0, "Y_GE95": 95} | {f"Y{age}": age for age in range(1, 95)}
    rows = [
        f"A,{name},{sex},{label},{geo}\t0.4 \t{cell(age) if (sex, geo) == ('M', 'AT') else 0.5} ep"
        for label, age in ages.items()
        for name in (measure, "LIFEXP")
        for sex in "FMT"
        for geo in ("AT", "BE")
    ]
    file = save("\n".join(["freq,indic_de,sex,age,geo\\TIME_PERIOD\t2025 \t2026 ", *sorted(rows)]))
    where = {"geo": "AT", "indic_de": measure}
    table = px.read_life_table(file, sex="male", year=2026, where=where)
    assert table.q[:94] == pytest.approx([0.02] * 94)


def test_eurostats_life_table_with_a_row_for_each_figure(save):
    ages = {"Y_LT1": 0, "Y_GE95": 95} | {f"Y{age}": age for age in range(1, 95)}
    rows = [
        f"ESTAT:DEMO(1.0),14/05/27 23:00:00,A,PROBDEATH,{sex},{label},AT,{year},{age / per},"
        for label, age in ages.items()
        for sex, year, per in (("F", 2025, 500), ("F", 2026, 1000), ("M", 2026, 100))
    ]
    heading = "DATAFLOW,LAST UPDATE,freq,indic_de,sex,age,geo,TIME_PERIOD,OBS_VALUE,OBS_FLAG"
    table = px.read_life_table(save("\n".join([heading, *sorted(rows)])), sex="female", year=2026)
    assert table.q[:94] == pytest.approx(np.arange(94) / 1000)


@pytest.mark.parametrize(
    "text",
    [
        wide("Spot rate - {0}-year maturity (YC.B.U2.EUR.4F.G_N_A.SV_C_YM.SR_{0}Y)".format),
        "CubeId;bonds\n\nDate;D0;Value\n"
        + "\n".join(f"2027-05-{day};{y}J;{rate(y)}" for day in (13, 14) for y in YEARS),
    ],
    ids=["ECB portal", "Swiss National Bank"],
)
def test_terms_in_other_exports(save, text):
    found = read_rates(save(text), unit="percent", **DAY)
    assert 100 * found == pytest.approx(list(map(rate, YEARS)))
