"""Scenario files as generators write them."""

import numpy as np
import pytest

import pensionx as px
from pensionx.data import read_history, read_scenarios

RETURNS = np.random.default_rng(5).normal(0.03, 0.1, (30, 14, 2)).round(4)
ONE = RETURNS[..., 0]
LEVELS = np.cumprod(np.insert(1 + RETURNS, 0, 1, axis=1), axis=1)


def lines(rows, heading=""):
    return heading + "\n".join(",".join(map(str, row)) for row in rows)


def long(heading, values, start=1):
    rows = (
        [p + 1, t + start, *cells] for p, path in enumerate(values) for t, cells in enumerate(path)
    )
    return lines(rows, f"{heading}\n")


def market(file, **keys):
    return px.Market(risk_free=0.01, scenarios={"file": file, **keys})


def test_bare_levels_and_factors_need_a_kind(save):
    levels = save(lines(LEVELS[..., 0]), "levels.csv")
    factors = save(lines(np.insert(1 + ONE, 0, 1, axis=1)), "factors.csv")
    for file, kind, other in ((levels, "prices", "factors"), (factors, "factors", "prices")):
        assert read_scenarios(file, kind=kind) == pytest.approx(ONE)
        assert np.expm1(market(file, kind=kind).mean[0]) == pytest.approx(ONE.mean())
        with pytest.raises(px.InputError, match="Set kind"):
            read_scenarios(file)
        with pytest.warns(UserWarning, match=f"does not behave as {other}"):
            read_scenarios(file, kind=other)
    with pytest.raises(px.InputError, match="unit applies to returns"):
        read_scenarios(levels, kind="prices", unit="percent")


def test_levels_with_a_row_for_each_year(save):
    rows = np.column_stack([range(15), 100 * LEVELS[..., 0].T])
    file = save(lines(rows, lines([["Year", *(f"Path {p + 1}" for p in range(30))]]) + "\n"))
    assert read_scenarios(file, kind="prices") == pytest.approx(ONE)


@pytest.mark.parametrize("today", ["", "0", "NA"])
def test_an_index_beside_returns_that_start_after_time_zero(save, today):
    values = np.insert(RETURNS.astype(object), 0, today, axis=1)
    plain = save(long("Trial,Year,A,B", values, 0))
    assert read_scenarios(plain) == pytest.approx(RETURNS)
    wide = save(lines(values[..., 0], lines([[f"Year {t}" for t in range(15)]]) + "\n"))
    assert read_scenarios(wide) == pytest.approx(ONE)
    values[..., 0] = 100 * LEVELS[..., 0]
    mixed = save(long("Trial,Year,ESG.Assets.A.TotalReturnIndex,B", values, 0))
    assert read_scenarios(mixed) == pytest.approx(RETURNS)


def test_assets_named_in_rows(save):
    assets = list(enumerate(["Shares", "Gilts"]))
    heading = lines([["Path", "Class", *(f"Y{t + 1}" for t in range(14))]]) + "\n"
    rows = [[p, name, *RETURNS[p, :, k]] for p in range(30) for k, name in assets]
    cells = [
        [p, t + 1, name, RETURNS[p, t, k]] for p, t in np.ndindex(30, 14) for k, name in assets
    ]
    for text in (lines(rows, heading), lines(cells, "Path,Year,Class,Return\n")):
        assert read_scenarios(save(text)) == pytest.approx(RETURNS)
        assert read_scenarios(save(text), "Gilts") == pytest.approx(RETURNS[..., 1])
        assert market(save(text)).names == ("Shares", "Gilts")
    with pytest.raises(px.InputError, match="repeats"):
        read_scenarios(save(lines(rows[:-1], heading)))


@pytest.mark.parametrize(
    "name", ["Inflation", "CPI", "10y yield", "Short rate", "ESG.EUR.NominalSpotRate", "Deflator"]
)
def test_economic_variables_are_not_assets(save, name):
    file = save(long(f"Scenario,Year,Shares,{name}", RETURNS))
    with pytest.warns(UserWarning, match="left out"):
        assert read_scenarios(file) == pytest.approx(ONE)
    assert read_scenarios(file, ["Shares", name]) == pytest.approx(RETURNS)
    history = save(lines(np.column_stack([range(2000, 2014), RETURNS[0]]), f"Year,Shares,{name}\n"))
    with pytest.warns(UserWarning, match="left out"):
        assert read_history(history).names == ["Shares"]


@pytest.mark.parametrize("name", ["High yield", "Inflation-linked gilts", "Floating rate notes"])
def test_assets_with_the_same_words_stay(save, name):
    assert read_scenarios(save(long(f"Scenario,Year,A,{name}", RETURNS))) == pytest.approx(RETURNS)


def test_many_steps_of_no_stated_length_are_a_question(save):
    steps = np.random.default_rng(1).normal(0.005, 0.03, (3, 240, 1)).round(4)
    file = save(long("Trial,Timestep,Shares", steps))
    with pytest.raises(px.InputError, match="240 periods of no stated length"):
        market(file)
    monthly = 12 * np.log1p(steps.mean())
    assert market(file, periods_per_year=12).mean[0] == pytest.approx(monthly)
    assert market(file, periods_per_year=1).mean[0] == pytest.approx(monthly / 12)
    assert market(save(long("Trial,Month,Shares", steps))).mean[0] == pytest.approx(monthly)
    with pytest.warns(UserWarning, match="60 periods are taken as years"):
        market(save(lines(steps[:, :60, 0]), "short.csv"))
    with pytest.warns(UserWarning, match="240 periods are taken as years"):
        px.Market(risk_free=0.01, scenarios=steps)


def test_a_label_may_be_spelt_in_two_ways(save):
    text = "Path,Asset,Y1,Y2\n1,Gilts,0.1,0.2\n1,Gold,0,0.1\n2,GILTS,0.1,0\n2,gold.,0.2,0"
    assert market(save(text)).names == ("Gilts", "Gold")
