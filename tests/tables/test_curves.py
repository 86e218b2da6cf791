"""Curves of every kind, against the prices that define them."""

import numpy as np
import pytest

import pensionx as px
from pensionx.data import read_rates
from plans import capped


def liability(flows, steps=1, timing="end", **curve):
    keys = {"benefit": None, "liability": None, "valuation_rate": None, "fund": 0, "horizon": 1}
    return capped(
        **keys,
        steps_per_year=steps,
        benefit_timing=timing,
        cash_flows={"values": flows},
        valuation_curve=curve,
    ).liability


def test_every_kind_of_quote_gives_the_same_value(save):
    years = np.arange(1, 7)
    spot = 0.02 + 0.003 * years
    factor = (1 + spot) ** -years
    quotes = {
        "spot": spot,
        "forward": np.append(1, factor[:-1]) / factor - 1,
        "par": (1 - factor) / np.cumsum(factor),
        "discount": factor,
    }
    rows = [",".join(map(str, row)) for row in np.column_stack([years, *quotes.values()])]
    file = save("\n".join(["Term,Spot,Forward,Par yield,Discount factor", *rows]))
    flows = [5, 9, 7, 4, 2, 1]
    for kind, values in quotes.items():
        for source in ({"file": file}, {"values": values}):
            found = liability(flows, kind=kind, compounding="annual", **source)
            assert found == pytest.approx(flows @ factor, rel=1e-12)
    assert read_rates(file, kind="par", compounding="annual") == pytest.approx(spot)
    assert read_rates(file, kind="discount") == pytest.approx(spot)


def test_bonds_with_half_yearly_coupons_are_worth_par(save):
    file = save("Date,3 Mo,6 Mo,1 Yr,2 Yr,3 Yr,5 Yr,7 Yr\n01/31/2030,2%,2.2%,2.5%,3%,3.2%,3.5%,4%")
    curve = {"file": file, "kind": "par", "where": {"Date": "2030-01-31"}}
    for term, coupon in ((1, 0.025), (3, 0.032), (4, 0.0335), (7, 0.04)):
        coupons = liability([coupon] * term, 2, **curve)
        assert coupons + liability([0] * (term - 1) + [1], **curve) == pytest.approx(1, abs=1e-12)


def test_terms_within_a_year_value_the_payments_within_it(save):
    file = save("Maturity,Spot\n0,9%\n0.5,1%\n1,2%\n1.5,2.5%\n2,3%")
    expected = 1.005**-1 + 1.01**-2 + 1.0125**-3 + 1.015**-4
    found = liability([2, 2], 2, file=file, kind="spot", compounding="semiannual")
    assert found == pytest.approx(expected)
    assert read_rates(file).tolist() == [0.02, 0.03]


@pytest.mark.parametrize("steps", [1, 2, 3, 12])
def test_payments_through_the_year_are_valued_at_the_curves_half_years(steps):
    curve = {"kind": "discount", "terms": [0.5, 1, 1.5, 2], "values": [0.99, 0.97, 0.96, 0.92]}
    assert liability([3, 5], steps, "middle", **curve) == pytest.approx(3 * 0.99 + 5 * 0.96)


def test_instantaneous_forwards_are_integrated(save):
    text = "Instantaneous forward curve, continuously compounded\n\nyears:,0,0.5,1,1.5,2\n"
    file = save(text + "2030-01-31,0.02,0.025,0.03,0.035,0.04")
    assert liability([0, 1], file=file, kind="forward") == pytest.approx(np.exp(-0.06))


def test_settings_above_the_terms_are_not_rates(save):
    text = "Menu,Zone A,Zone B\n,A_2030,B_2030\nCoupon_freq,1,2\nUFR,3.3,3.4\nVA,,\n"
    text += "1,0.02,0.04\n2,0.03,0.05"
    assert read_rates(save(text), "Zone B").tolist() == [0.04, 0.05]
    assert liability([0, 1], file=save(text), column=2, kind="spot") == pytest.approx(1.03**-2)


def test_an_index_below_the_terms_is_left_out_with_a_warning(save):
    with pytest.warns(UserWarning, match='"Index" is not a term'):
        assert read_rates(save("Term,Spot\n1,1%\n2,2%\nIndex,1.7%")).tolist() == [0.01, 0.02]


def test_a_forward_rate_may_be_labelled_by_its_start(save):
    assert read_rates(save("Year,Forward\n0,1%\n1,2%")).tolist() == [0.01, 0.02]
    with pytest.warns(UserWarning, match="is 0, and is taken as the first year"):
        assert read_rates(save("Year,Rate\n0,1%\n1,2%")).tolist() == [0.01, 0.02]


def test_a_kind_that_the_file_contradicts_is_named(save):
    with pytest.warns(UserWarning, match='says forward, but is read as kind "spot"'):
        liability([1], file=save("Term,Forward\n1,1%\n2,2%"), kind="spot")
    with pytest.warns(UserWarning, match="one coupon a year"):
        liability([1], file=save("Term,Yield\n1,1%\n2,2%"), kind="par")
    for heading in ("Discount factor", "Value"):
        with pytest.raises(px.InputError, match='Set kind to "discount"'):
            read_rates(save(f"Term,{heading}\n1,0.98\n2,0.95\n3,0.91"))
    with pytest.raises(px.InputError, match="is not a discount factor"):
        read_rates(save("Term,Value\n1,0.02\n2,0.03"), kind="discount")


@pytest.mark.parametrize(
    ("curve", "message"),
    [
        ({"kind": "spot", "values": [3, 4]}, r"values\[0\] is 3, which means 300%"),
        ({"kind": "discount", "values": [0.03]}, "starts near 1"),
        ({"kind": "spot", "values": [0.03, 0.04], "terms": [2, 1]}, "2 rising numbers"),
        ({"kind": "par", "values": [0.03], "compounding": "continuous"}, "as coupons are paid"),
        ({"kind": "par", "values": [0.01] * 20 + [0.9]}, "no positive discount factor"),
    ],
)
def test_a_curve_that_cannot_be_is_refused(curve, message):
    with pytest.raises(px.InputError, match=message):
        liability([1], **curve)


@pytest.mark.parametrize("spelling", ["03/{:02}/2026", "{}.3.26"])
def test_days_early_in_a_month_are_not_months(save, spelling):
    rows = [f"{spelling.format(day)},{day}%,9%" for day in (2, 3, 4, 5, 6, 9, 10)]
    file = save("\n".join(["Date,1Y,2Y", *rows]))
    assert read_rates(file, where={"Date": "2026-03-04"})[0] == 0.04
    with pytest.raises(px.InputError, match="has no row"):
        read_rates(file, where={"Date": "2026-04-03"})


def test_dates_that_may_be_days_or_months_are_doubted(save):
    file = save("Date,1Y,2Y\n03/02/2026,1%,9%\n03/03/2026,2%,9%\n03/04/2026,3%,9%")
    with pytest.warns(UserWarning, match="the day or the month first"):
        assert read_rates(file, where={"Date": "2026-03-04"})[0] == 0.03
    assert read_rates(file, where={"Date": "03/04/2026"})[0] == 0.03
    monthly = save("Date,1Y,2Y\n01/01/2026,1%,9%\n01/02/2026,2%,9%\n01/03/2026,3%,9%")
    assert read_rates(monthly, where={"Date": "2026-02-01"})[0] == 0.02
