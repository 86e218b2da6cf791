"""A set reads the same in every layout, and a fault is named by file, path and date."""

import pickle

import numpy as np
import pandas as pd
import pytest
import xlsxwriter
from numpy.testing import assert_allclose

import pensionx as px
from pensionx._inputs.tables import plain_csv
from pensionx._results.what_if.standard import standard_cases
from pensionx._results.what_if.variants import Variants
from small_sets import ASSETS, DATES, KEYS, NAMES, YEARS, generate, in_prices, on_set

FIELDS = "returns", "cash", "benefit", "liability", "normal_cost"
ORDINARY = {"liability": 100, "benefit": 6, "normal_cost": 3}


@pytest.fixture(autouse=True, params=["cells", "plain numbers"])
def reader(request, monkeypatch, tmp_path):
    monkeypatch.chdir(tmp_path)
    if request.param == "plain numbers":
        monkeypatch.setattr(plain_csv, "_LEAST_BYTES", 0)
        monkeypatch.setattr(plain_csv, "_HEAD_LINES", 30)


def long(table, first):
    path, year = np.indices(next(iter(table.values())).shape).reshape(2, -1)
    columns = {name: values.ravel() for name, values in table.items()}
    return pd.DataFrame({"Scenario": path + 1, "Year": year + first, **columns})


def saved(frame, name, **options):
    frame.to_csv(name, **{"index": False} | options)
    return {"file": name}


def workbook(name, sheets):
    with xlsxwriter.Workbook(name) as book:
        for title, rows in sheets.items():
            sheet = book.add_worksheet(title)
            for i, row in enumerate(rows):
                sheet.write_row(i, 0, row)
    return {"file": name}


def assert_same(plan, wanted=None):
    for name in FIELDS:
        one, other = (getattr(x._scenario_paths, name) for x in (plan, wanted or on_set()))
        assert_allclose(one, other, rtol=1e-11, err_msg=name)


def test_long_tables_in_any_order():
    years, dates = long(YEARS, 1), long(DATES, 0)
    assert_same(on_set(years, dates.set_index(["Scenario", "Year"])))
    assert_same(on_set(saved(years, "y.csv"), saved(dates, "d.csv", index=True)))
    by_year = saved(years.sort_values(["Year", "Scenario"]), "y.csv")
    shuffled = saved(dates.sample(frac=1, random_state=0), "d.csv", sep=";", decimal=",")
    assert_same(on_set(by_year, shuffled))
    calendar = years.assign(Year=years.Year + 2030, Scenario=years.Scenario.map("s{}".format))
    assert_same(on_set(saved(calendar, "y.csv")))


def test_one_long_table_of_monthly_index_levels():
    """As Moody's exports it, with a row for time 0."""

    def spread(by_date):
        return np.array([np.interp(np.arange(73) / 12, range(7), path) for path in by_date])

    def index(returns):
        return spread(100 * np.c_[np.ones(70), np.cumprod(1 + returns, axis=1)])

    growing = [*ASSETS, "cash", "inflation"]
    table = {f"ESG.{name}.TotalReturnIndex": index(YEARS[name]) for name in growing}
    table |= {name: spread(DATES[name]) for name in ("owed", "service")}
    table["paid"] = np.c_[np.zeros(70), np.repeat(YEARS["paid"] / 12, 12, axis=1)]
    frame = long(table, 0).rename(columns={"Scenario": "Trial", "Year": "Timestep"})
    source = saved(frame, "esg.csv") | {"periods_per_year": 12}
    assert_same(on_set(source, source))


@pytest.mark.parametrize("kind", ["returns", "percent", "factors", "prices"])
def test_a_file_for_each_variable_by_months(kind):
    sources = [{"paid": YEARS["paid"]}]
    for name in [*ASSETS, "cash", "inflation"]:
        noise = np.random.default_rng(0).normal(0, 0.03, (70, 6, 12))
        within = np.exp(noise - noise.mean(axis=2, keepdims=True)).reshape(70, 72)
        gross = within * np.repeat((1 + YEARS[name]) ** (1 / 12), 12, axis=1)
        started = np.c_[np.ones(70), gross]
        values = {"returns": gross - 1, "percent": 100 * (gross - 1), "factors": started}
        np.savetxt(f"{name}.csv", values.get(kind, started.cumprod(axis=1)), delimiter=",")
        how = {"unit": "percent"} if kind == "percent" else {"kind": kind}
        sources.append({"file": f"{name}.csv", "periods_per_year": 12, **how})
    assert_same(on_set(sources))


def test_a_sheet_for_each_variable_and_rows_that_name_theirs():
    heading = ["Scenario", *(f"Year {year}" for year in range(1, 7))]
    sheets = {
        name.title(): [heading, *([k + 1, *path] for k, path in enumerate(values))]
        for name, values in YEARS.items()
    }
    melted = long(DATES, 0).melt(["Scenario", "Year"], ["owed", "service", "rate"])
    assert_same(on_set(workbook("years.xlsx", sheets), saved(melted, "dates.csv")))
    tall = pd.DataFrame(YEARS["shares"].T, pd.RangeIndex(1, 7, name="Year")).add_prefix("Path ")
    assert_same(on_set([YEARS, saved(tall, "tall.csv", index=True) | {"name": "shares"}]))


def changed(frame, path, year, name, value):
    frame = frame.astype({name: object})
    frame.loc[(frame.Scenario == path) & (frame.Year == year), name] = value
    return frame


Y, D = long(YEARS, 1), long(DATES, 0)


@pytest.mark.parametrize(
    ("years", "dates", "words"),
    [
        (Y.drop(6 * 41 + 2), D, "y.csv: path 42 has no row for Year 3"),
        (Y.drop(2), D, "y.csv: path 1 has no row for Year 3"),
        (Y.iloc[:-1], D, "y.csv: path 70 has no row for Year 6"),
        (Y[Y.Year != 4], D, r"y.csv.*so 4 is missing"),
        (pd.concat([Y, Y.iloc[[50]]]), D, "y.csv: path 9 has several rows for Year 3"),
        (Y, D[D.Scenario != 17], "d.csv: has no path 17, which y.csv has"),
        (Y, D[D.Year < 6], "d.csv goes to year 5, but y.csv to year 6"),
        (Y, D[D.Year > 0], "d.csv: starts at Year 1"),
        (changed(Y, 52, 4, "bonds", -1.2), D, r"y.csv: on path 52, in Year 4, .bonds.*-120.0%"),
        (changed(Y, 2, 4, "bonds", -1.2), D, r"y.csv: on path 2, in Year 4, .bonds.*-120.0%"),
        (changed(Y, 52, 4, "paid", None), D, r"y.csv: on path 52, in Year 4, .paid. has no num"),
        (changed(Y, 52, 4, "cash", "tbc"), D, r"y.csv, row 311 \(Scenario 52, Year 4\).*cash"),
        (Y, changed(D, 8, 0, "owed", 101), r"d.csv: on path 8, in year 0.*Today must be the same"),
        (Y, changed(D, 8, 2, "owed", -5), r"d.csv: on path 8, in year 2.*cannot be negative"),
        (Y.assign(shares=100 * Y.shares), D, 'Set unit to "percent"'),
        (Y.assign(shares=1 + Y.shares), D, "growth factors"),
        (Y.assign(paid=-Y.paid), D, "paid as positive"),
        (Y.drop(columns="Year"), D, "no column says which period"),
        (Y.rename(columns={"bonds": "bond"}), D, r"assets names .bonds., which is not in y.csv"),
    ],
)
def test_a_fault_is_named_by_file_path_and_date(years, dates, words):
    with pytest.raises(px.InputError, match=words):
        on_set(saved(years, "y.csv"), saved(dates, "d.csv"))


def test_faults_in_arrays_are_named_too():
    gap = YEARS["bonds"].copy()
    gap[4, 2] = np.nan
    with pytest.raises(px.InputError, match=r"on path 5, in year 3, .bonds. has no number"):
        on_set(YEARS | {"bonds": gap})
    with pytest.raises(px.InputError, match="dates ends before path 61"):
        on_set(YEARS, generate(60)[1])
    with pytest.raises(px.InputError, match="limit is 20,000,000"):
        on_set({"shares": np.broadcast_to(0.0, (10**7, 101))})


def test_a_step_that_is_not_stated_is_asked_for():
    np.savetxt("shares.csv", np.full((70, 360), 0.005), delimiter=",")
    with pytest.raises(px.InputError, match=r"360 periods.*periods_per_year"):
        on_set([{"file": "shares.csv"}, YEARS])


def returns_alone(years, assets, cash, dates=(), **names):
    paths = {"years": years, "dates": dates, "assets": assets, "cash": cash}
    return px.DefinedBenefit(**KEYS, **ORDINARY, scenario_set=paths | names)


@pytest.mark.parametrize("as_file", [False, True])
def test_a_row_of_zeros_for_year_0_is_no_year(as_file):
    table = long({name: np.c_[np.zeros(70), values] for name, values in YEARS.items()}, 0)
    names = {"assets": ASSETS, "cash": "cash"}
    plan, wanted = (
        px.DefinedBenefit(**KEYS | ORDINARY, scenario_set={"years": years, **names})
        for years in (saved(table, "y.csv") if as_file else table, YEARS)
    )
    assert plan.horizon == 6
    assert_same(plan, wanted)
    assert_same(px.DefinedBenefit(**plan.model_dump()), wanted)


def test_years_that_start_late_get_a_warning():
    with pytest.warns(UserWarning, match="starts at Year 3, which is taken as the period ahead"):
        on_set(saved(long(YEARS, 3), "y.csv"))


@pytest.mark.parametrize(
    ("table", "keys"),
    [
        ("years", {"scale": 1000}),
        ("years", {"kind": "factors", "unit": "percent"}),
        ("dates", {"unit": "percent"}),
        ("dates", {"kind": "prices"}),
    ],
)
def test_a_key_that_applies_to_no_variable_gets_a_warning(table, keys):
    returns = {name: ("unit" in keys and "kind" in keys) + x for name, x in YEARS.items()}
    tables = {"years": saved(long(returns, 1), "y.csv"), "dates": saved(long(DATES, 0), "d.csv")}
    tables[table] |= keys
    names = {"assets": ASSETS, "cash": "cash", "signals": ["rate"]}
    with pytest.warns(UserWarning, match=f"{[*keys][-1]} has no effect"):
        px.DefinedBenefit(**KEYS | ORDINARY, scenario_set=tables | names)


def test_compounding_without_a_curve_gets_a_warning():
    (warning,) = on_set(names={"compounding": "annual"})._warnings
    assert "scenario_set.compounding has no effect" in warning


def test_dnbs_workbook_prices_cash_and_bonds_from_its_curve(cli):
    """In this one, the curve is level at the second state, and the real curve 2% below."""
    rate, terms = DATES["rate"], np.arange(1.0, 11)[:, None]
    psi = (terms * [0, -1, 0]).tolist()
    sheets = {
        "0_Parameters": [["Parameter", "Waarde"], ["v0", 0.5], ["r0", 0.03], ["π0", 0.5]],
        **{f"{k}_Toestandsvariabele_{k}": rate if k == 2 else 0 * rate + 0.5 for k in (1, 2, 3)},
        "4_Aandelenrendement": YEARS["shares"],
        "6_Prijsinflatie_NL": YEARS["inflation"],
        "7_Renteparameter_phi_N": np.zeros((10, 7)),
        "8_Renteparameter_Psi_N": psi,
        "10_Renteparameter_Psi_R": psi,
        "11_Renteparameter_phi_R_NL": 0.02 * terms * np.ones(7),
    }
    source = workbook("dnb.xlsx", sheets)
    names = {"assets": ["equity", "bonds_10", "linked_bonds_5"], "cash": "cash"}
    names |= {"inflation": "inflation", "spot": {5: "spot_5"}, "real_spot": {5: "real_spot_5"}}
    paths = {"years": source, "dates": source, **names}
    plan = px.DefinedBenefit(**KEYS, scenario_set=paths, cash_flows={"values": [0, 0, 100]})
    assert plan.liability == pytest.approx(100 * np.exp(-3 * 0.01))
    for key, value in (("unit", "percent"), ("scale", 2), ("where", {"Scenario": 1})):
        with pytest.raises(px.InputError, match=f"Remove {key}"):
            plan.replace(scenario_set={"years": source | {key: value}})
    rise, now, then = 1 + YEARS["inflation"], rate[:, :-1], rate[:, 1:]
    wanted = (
        1 + YEARS["shares"],
        np.exp(10 * now - 9 * then),
        rise * np.exp(5 * now - 4 * then - 0.02),
    )
    assert_allclose(plan._scenario_paths.returns.transpose(1, 2, 0), np.array(wanted) / rise)
    assert_allclose(plan._scenario_paths.cash.T, np.exp(now) / rise)
    assert f"{np.expm1(0.03):.3%} at 10" in cli("read", "dnb.xlsx").out


def test_read_shows_what_a_plan_takes_from_its_set(cli):
    saved(Y, "y.csv"), saved(D, "d.csv")
    shown = cli("read", "d.csv").out
    assert "read as scenario set" in shown
    assert "on 70 paths, in years 0 to 6" in shown
    names = "\n".join(f"{key} = {value!r}" for key, value in NAMES.items())
    with open("plan.toml", "w") as file:
        file.write(
            'model = "defined-benefit"\ncompounding = "annual"\nfund = 90\n[goal]\nfloor = 0.7\n'
            "[limits]\nmin_weight = 0\ncash = [0, 1]\n"
            f'[scenario_set]\nyears.file = "y.csv"\ndates.file = "d.csv"\n{names}'
        )
    shown = cli("read", "plan.toml").out
    assert "shares, bonds, paid, cash, inflation on 70 paths, in years 1 to 6" in shown
    assert "mortality" in shown.partition("Skipped")[2]


def test_the_academys_files_have_their_published_moments(data):
    wanted = {"us": (8.931, 16.272), "int": (9.224, 18.414), "ltcorp": (4.343, 6.647)}
    wanted |= {"intgov": (3.270, 4.260), "money": (2.111, 1.751)}
    how = {"kind": "prices", "periods_per_year": 12}
    files = [{"name": name, "file": data / f"esg_airg_2013_{name}.csv", **how} for name in wanted]
    paths = returns_alone(files, list(wanted)[:-1], "money")._scenario_paths
    assert paths.returns.shape == (30, 4, 200)
    gross = [*paths.returns.transpose(1, 0, 2), paths.cash]
    moments = [(100 * (one.mean() - 1), 100 * one.std(ddof=1)) for one in gross]
    assert_allclose(moments, list(wanted.values()), atol=2e-3)


def test_dnbs_curve_has_its_published_rates(data, cli):
    shown = " ".join(cli("read", data / "esg_dnb_2024q1_curves.xlsx").out.split())
    assert "3.339% at 1, 2.415% at 10, 2.199% at 30, 1.616% at 100" in shown


@pytest.mark.parametrize("label", [int, float, "{:03}".format, "s{}".format])
def test_pandas_tables_and_files_pair_their_paths_by_label(label):
    def ends(plan):
        """Each path's last return and liability, in an order of their own."""
        paths = plan._scenario_paths
        return sorted(zip(paths.cash[-1], paths.liability[-1], strict=True))

    years, dates = (
        table.assign(Scenario=table.Scenario.map(label)).sample(frac=1, random_state=seed)
        for seed, table in enumerate([long(YEARS, 1), long(DATES, 0)])
    )
    wide = {name: years.pivot(index="Scenario", columns="Year")[name][::-1] for name in YEARS}
    files = saved(years, "y.csv"), saved(dates, "d.csv")
    for tables in ((years, files[1]), (files[0], dates), (wide, files[1]), (wide, dates)):
        plan = on_set(*tables)
        for one in (plan, px.DefinedBenefit(**plan.model_dump()), pickle.loads(pickle.dumps(plan))):
            assert_allclose(ends(one), ends(on_set()), rtol=1e-11)
    other = years.assign(Scenario=years.Scenario.replace(label(7), label(99)))
    for table in (dates, files[1]):
        with pytest.raises(px.InputError, match=r"has no path s?99, which years has"):
            on_set(other, table)


def test_a_shuffled_pandas_table_pairs_with_one_that_is_still_in_order():
    wide = {name: pd.DataFrame(values) for name, values in YEARS.items()}
    assert_same(on_set(wide | {"cash": wide["cash"][::-1]}))


def test_a_standard_what_if_keeps_each_paths_returns_with_its_liability():
    dates = saved(long(DATES, 0)[::-1], "d.csv")
    plan = on_set(saved(long(YEARS, 1), "y.csv"), dates)
    variants = Variants(plan)
    case = next(standard_cases(plan, variants, np.ones(2), is_brief=True))
    changed = variants.changed(case.changes).plan._scenario_paths
    assert_allclose(changed.liability, in_prices()["owed"].T, rtol=1e-11)
