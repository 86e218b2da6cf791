"""Each figure of a saver's JSON, against the ledger. A check yields what it finds wrong."""

import math

import numpy as np

import pensionx as px
from audit.saver_ledger import Saver, follow, rule_of_thumb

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
    right |= {"withdrawal": ledger.withdrawal[0, 0], "tax": ledger.tax[0, 0]}
    if saver.retirement:
        right["premium"] = -right["withdrawal"]
    if saver.mortality:
        right["death_sum"] = ledger.death_sum[0, 0]
    if "annuity" in saver.keys:
        right["annuity"] = saver.price
    right |= {f"starting_age.{x['name']}": x["from_age"] for x in saver.incomes if "amounts" in x}
    if unchecked := got.keys() ^ {*right, "weights", "cash", "value"}:
        yield f"{name} has or lacks {unchecked}"
    for key in right.keys() & got.keys():
        yield from differs(f"{name}.{key}", got[key], right[key], EXACT * size)
    yield from differs(name, [*got["weights"], got["cash"]], [*weights, 1 - weights.sum()], EXACT)


def outlook(name, got, ledger, levels):
    """The series by date, and the chances."""
    saver, size = ledger.saver, ledger.saver.keys["wealth"]
    for key in got.keys() & {"wealth", "consumption", "death_sum", "weights", "withdrawal", "tax"}:
        series = got[key]
        for t, mean, row in zip(series["times"], series["mean"], series["quantiles"], strict=True):
            date, where = round(t / saver.step), f"{name}.{key} at {t}"
            sample = getattr(ledger, key)[:, date]
            if not saver.chances(0, t)[0 if saver.partner else 1]:
                yield f"{where} is shown, but not all are alive then"
                continue
            if key == "weights" and (ledger.invested[:, date] < 1e-4 * size).any():
                continue  # Shares of nothing are a convention.
            scale = 1 if key == "weights" else max(size, np.abs(sample).max())
            error = (BINNED if key in ("death_sum", "weights", "tax") else EXACT) * scale
            yield from differs(f"mean {where}", mean, sample.mean(axis=0), error)
            # A bin is as wide as its distance from the median allows, even where it holds zero.
            error += BINNED * abs(np.median(sample)) * (key == "withdrawal")
            for level, value in zip(levels, row, strict=True):
                yield from quantile(
                    f"{level:.0%} of {where}", value, sample, level, error + 1e-4 * scale
                )

    need = saver.keys.get("need")
    wanted = {"run_out_chance", *["below_need_chance"] * bool(need)}
    if saver.is_retired(saver.times[-2]) and wanted - got.keys():
        yield f"{name} lacks {wanted - got.keys()}"
    if "run_out_chance" in got:
        low, high = (ledger.mortal.run_out_chance(size * empty) for empty in (1e-9, 1e-5))
        yield from outside(f"{name}.run_out_chance", got["run_out_chance"], low, high, 1e-9)
    if "below_need_chance" in got:
        low, high = (ledger.mortal.below_need_chance(need * (1 - gap)) for gap in (EXACT, 1e-10))
        yield from outside(f"{name}.below_need_chance", got["below_need_chance"], low, high, 1e-9)


def simulation(summary, ledger, unit):
    run, saver, size = summary["simulation"], ledger.saver, ledger.saver.keys["wealth"]
    yield from outlook("simulation", run, ledger, run["quantiles"])
    utilities = ledger.mortal.utility
    if saver.keys["risk_aversion"] == 1:
        # The logarithm of the solver's unit counts by its mean weight, and not by each path's.
        utilities = utilities + math.log(unit) * (saver.mean_weight() - ledger.mortal.weight)
    utility, error = utilities.mean(), utilities.std(ddof=1) / math.sqrt(run["paths"])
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
        if is_risky := any(map(saver.is_risky, saver.times)):
            yield from differs(f"all sources at {t}", total, spent.mean(), EXACT * size)
        else:
            yield from quantile(f"all sources at {t}", total, spent, 0.5, 1e-4 * size)
        right = saver.sources(t) | {name: -amount for name, amount in saver.bills(t).items()}
        paid = (
            ledger.tax[:, round(t / saver.step)].mean()
            if is_risky
            else saver.tax_on(saver.drawn(total, t), t)
        )
        yield from differs(
            f"Tax at {t}", amounts.get("Tax", 0), -paid, (BINNED if is_risky else EXACT) * size
        )
        for name in (amounts.keys() | right.keys()) - {"From savings", "Tax"}:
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


def survivors(summary, ledger, policy):
    got, saver, levels = summary["survivors"], ledger.saver, summary["simulation"]["quantiles"]
    size, times = saver.keys["wealth"], np.array(got["times"])
    chances = saver.chances(0, times)
    yield from differs(
        "first_death", got["first_death"], min([*times[chances[0] <= 0.5], times[-1]]), 0
    )
    for alone, chance in zip(saver.states[1:], chances[1:], strict=True):
        own, name, rule = (
            got[alone.alive],
            f"survivors.{alone.alive}",
            policy.given(alive=alone.alive),
        )
        yield from differs(f"{name}.chance", own["chance"], chance, 1e-9)
        yield from differs(
            f"{name}.income", own["income"], [*map(alone.income, times)], 1e-9 * size
        )
        for t, row in zip(times, own["quantiles"], strict=True):
            spent = rule.consumption(ledger.wealth[:, round(t / saver.step)], t)
            for level, value in zip(levels, row, strict=True):
                yield from quantile(
                    f"{level:.0%} of {name} at {t}", value, spent, level, 1e-3 * size
                )


def starting_ages(summary, keys, plan, solve):
    """`plan` is the one that was chosen."""
    given = [one for one in keys.get("other_income", ()) if "starting_ages" in one]
    value, margin = summary["decision"]["value"], 0.005 * keys["wealth"]
    for got, income in zip(summary.get("starting_ages", ()), given, strict=True):
        right = [income.get("from_age", got["age"]), "from_age" not in income, *income["amounts"]]
        yield from differs("starting_ages", [got["age"], got["is_best"], *got["amounts"]], right, 0)
        for age, cost in zip(income["starting_ages"], got["costs"], strict=True):
            incomes = [
                x.replace(from_age=age) if x.name == got["name"] else x for x in plan.other_income
            ]
            other, wealth = solve(plan.replace(other_income=incomes)), plan._start
            if got["is_best"]:
                yield from outside(
                    "the value", value, other.value(wealth), math.inf, 1e-9 * abs(value)
                )
            if cost is not None and wealth + cost - margin > other._least_fund(0.0):
                low, high = other.value(wealth + cost + np.array([-margin, margin]))
                yield from outside(f"the value that the cost of {age} matches", value, low, high, 0)


def comparison(summary, ledger, futures):
    got, keys = summary["comparison"], ledger.saver.keys
    saver = Saver(keys, keys.get("annuity", {}).get("amount", 0))

    def followed(extra=0):
        return follow(saver, futures, rule_of_thumb, extra)

    current, levels = followed(), summary["simulation"]["quantiles"]
    yield from decision("current_decision", got["current_decision"], current)
    yield from outlook("optimal", got["optimal"], ledger, levels)
    yield from outlook("current", got["current"], current, levels)

    extra, target = extra_savings(summary), ledger.mortal.utility.mean()
    if math.isfinite(extra):
        margin = 1e-3 * (keys["wealth"] + abs(extra))
        low, high = (followed(extra + side * margin).mortal.utility.mean() for side in (-1, 1))
        yield from outside("the utility that extra_savings matches", target, low, high, 0)
    elif extra > 0 and followed(20 * keys["wealth"]).mortal.utility.mean() > target:
        yield "extra_savings is infinite, but twenty times the savings are enough"


def extra_savings(summary):
    """JSON has no infinity."""
    extra = summary["comparison"]["extra_savings"]
    return math.inf if extra is None else float(extra)
