"""Each figure of a saver's JSON, against the ledger. A check yields what it finds wrong."""

import math

import numpy as np

import pensionx as px
from audit.saver_ledger import Ledger, Saver, rule_of_thumb

#: Shocks are drawn in single precision, and quantiles come from histograms.
EXACT, BINNED = 2e-5, 5e-3


def differs(name, got, right, tolerance):
    got = np.asarray(got, dtype=float)
    with np.errstate(invalid="ignore"):
        if not np.all((got == right) | (np.abs(got - right) <= tolerance)):
            yield f"{name} is {got}, but should be {right}"


def outside(name, got, low, high, tolerance):
    if not np.all((low - tolerance <= np.asarray(got)) & (np.asarray(got) <= high + tolerance)):
        yield f"{name} is {got}, but should be from {low} to {high}"


def quantile(name, got, sample, level, tolerance):
    """Any value between the neighbouring paths will do."""
    reach = 1.5 / len(sample)
    low, high = np.quantile(sample, np.clip([level - reach, level + reach], 0, 1), axis=0)
    yield from outside(name, got, low, high, tolerance + BINNED * np.abs(high))


def decision(name, got, ledger):
    saver, size = ledger.saver, ledger.saver.keys["wealth"]
    spent, weights, invested = ledger.consumption[0, 0], ledger.weights[0, 0], ledger.invested[0, 0]
    right = {"consumption": spent, "holdings": weights * invested}
    right["cash_holding"] = (1 - weights.sum()) * invested
    if saver.retirement:
        right["premium"] = saver.income(0) - spent
    if saver.mortality:
        right["death_sum"] = ledger.death_sum[0, 0]
    if "annuity" in saver.keys:
        right["annuity"] = saver.price
    if unchecked := got.keys() ^ {*right, "weights", "cash", "value"}:
        yield f"{name} has or lacks {unchecked}"
    for key in right.keys() & got.keys():
        yield from differs(f"{name}.{key}", got[key], right[key], EXACT * size)
    yield from differs(name, [*got["weights"], got["cash"]], [*weights, 1 - weights.sum()], EXACT)


def outlook(name, got, ledger, levels):
    """The series by date, and the chances."""
    saver, size = ledger.saver, ledger.saver.keys["wealth"]
    for key in got.keys() & {"wealth", "consumption", "death_sum", "weights"}:
        series = got[key]
        for t, mean, row in zip(series["times"], series["mean"], series["quantiles"], strict=True):
            date, where = round(t / saver.step), f"{name}.{key} at {t}"
            sample = getattr(ledger, key)[:, date]
            if not saver.survival(t):
                yield f"{where} is shown, but nobody is alive then"
                continue
            if key == "weights" and (ledger.invested[:, date] < 1e-4 * size).any():
                continue  # Shares of nothing are a convention.
            scale = 1 if key == "weights" else max(size, np.abs(sample).max())
            error = (BINNED if key in ("death_sum", "weights") else EXACT) * scale
            yield from differs(f"mean {where}", mean, sample.mean(axis=0), error)
            for level, value in zip(levels, row, strict=True):
                yield from quantile(
                    f"{level:.0%} of {where}", value, sample, level, error + 1e-4 * scale
                )

    need = saver.keys.get("need")
    wanted = {"run_out_chance", *["below_need_chance"] * bool(need)}
    if saver.is_retired(saver.times[-2]) and wanted - got.keys():
        yield f"{name} lacks {wanted - got.keys()}"
    if "run_out_chance" in got:
        low, high = (ledger.run_out_chance(size * empty) for empty in (1e-9, 1e-5))
        yield from outside(f"{name}.run_out_chance", got["run_out_chance"], low, high, 1e-9)
    if "below_need_chance" in got:
        low, high = (ledger.below_need_chance(need * (1 - gap)) for gap in (EXACT, 1e-10))
        yield from outside(f"{name}.below_need_chance", got["below_need_chance"], low, high, 1e-9)


def simulation(summary, ledger):
    run, saver, size = summary["simulation"], ledger.saver, ledger.saver.keys["wealth"]
    yield from outlook("simulation", run, ledger, run["quantiles"])
    utility, error = ledger.utility.mean(), ledger.utility.std(ddof=1) / math.sqrt(run["paths"])
    tolerance = 10 * EXACT * (abs(utility) + (saver.keys["risk_aversion"] == 1))
    yield from differs("utility_mean", run["utility_mean"], utility, tolerance)
    yield from differs("utility_standard_error", run["utility_standard_error"], error, tolerance)
    yield from differs("years", run["years"], saver.horizon, 1e-9)
    if (poor := run.get("wealth_after_bad_year")) is not None:
        after = ledger.wealth[:, round(1 / saver.step)]
        yield from quantile("wealth_after_bad_year", poor, after, 0.05, 1e-4 * size)
    if heirs := summary.get("heirs"):
        expected = min(saver.years_left(0, 0.01), saver.times[-2])
        yield from differs("heirs.time", heirs["time"], expected, 0.51)
        sums = ledger.death_sum[:, round(heirs["time"] / saver.step)]
        yield from quantile("heirs.median", heirs["median"], sums, 0.5, 1e-3 * size)


def sources(got, ledger):
    saver, size = ledger.saver, ledger.saver.keys["wealth"]
    for row, t in enumerate(got["times"]):
        amounts = {name: values[row] for name, values in got["amounts"].items()}
        total, spent = sum(amounts.values()), ledger.consumption[:, round(t / saver.step)]
        if any(map(saver.is_risky, saver.times)):
            yield from differs(f"all sources at {t}", total, spent.mean(), EXACT * size)
        else:
            yield from quantile(f"all sources at {t}", total, spent, 0.5, 1e-4 * size)
        right = saver.sources(t)
        for name in (amounts.keys() | right.keys()) - {"From savings"}:
            yield from differs(
                f"{name} at {t}", amounts.get(name, 0), right.get(name, 0), 1e-9 * size
            )


def annuity(summary, saver, plan, solve):
    got, quote, wealth = summary["annuity"], saver.keys["annuity"], saver.keys["wealth"]
    fair = 1 / saver.annuity_factors(0)[saver.regimes.index(saver.keys.get("regime"))]
    yield from differs("fair_rate", got["fair_rate"], fair, 1e-7 * fair)
    yield from differs("annuity.amount", got["amount"], quote.get("amount", saver.price), 0)
    yield from differs("annuity.income", got["income"], quote["rate"] * saver.price, 1e-9 * wealth)
    yield from differs("annuity.is_best", got["is_best"], "amount" not in quote, 0)
    if got["gain"] is None:
        richer = solve(plan.replace(annuity=None)).value(100 * wealth)
        yield from outside("the value", summary["decision"]["value"], richer, math.inf, 0)
        return
    if got["is_best"]:
        yield from outside("annuity.gain", got["gain"], 0, math.inf, 1e-3 * wealth)
    if saver.price:
        try:
            without = solve(plan.replace(annuity=None))
            low, high = without.value(wealth * np.array([0.995, 1.005]) + got["gain"])
        except px.InputError:
            return  # Without the annuity, so little would not keep the floors.
        yield from outside(
            "the value that annuity.gain matches", summary["decision"]["value"], low, high, 0
        )


def comparison(summary, ledger, futures):
    got, keys = summary["comparison"], ledger.saver.keys
    saver = Saver(keys, keys.get("annuity", {}).get("amount", 0))

    def followed(extra=0):
        return Ledger(saver, futures, rule_of_thumb(saver, futures), extra)

    current, levels = followed(), summary["simulation"]["quantiles"]
    yield from decision("current_decision", got["current_decision"], current)
    yield from outlook("optimal", got["optimal"], ledger, levels)
    yield from outlook("current", got["current"], current, levels)

    extra, target = extra_savings(summary), ledger.utility.mean()
    if math.isfinite(extra):
        margin = 1e-3 * (keys["wealth"] + abs(extra))
        low, high = (followed(extra + side * margin).utility.mean() for side in (-1, 1))
        yield from outside("the utility that extra_savings matches", target, low, high, 0)
    elif extra > 0 and followed(20 * keys["wealth"]).utility.mean() > target:
        yield "extra_savings is infinite, but twenty times the savings are enough"


def extra_savings(summary):
    """JSON has no infinity."""
    extra = summary["comparison"]["extra_savings"]
    return math.inf if extra is None else float(extra)
