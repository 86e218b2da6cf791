"""A random sponsor's report, held against a plain ledger. It sees only what a user can."""

import json
import tempfile
from pathlib import Path

import numpy as np
import pytest

import pensionx as px
from audit import sponsor_claims, what_if_claims
from audit.command import CommandError, printed
from audit.sponsor_ledger import Ledger, current_rule, expected, following, standard_error
from audit.sponsor_plans import random_plan
from audit.sponsor_stresses import Shock, later_year, stresses_of
from random_run import plan_file

PATHS, SEED = 80, 1
#: The simulator's shocks have single precision.
TOLERANCE = 1e-4


def audit(seed):
    """Whether the plan was solved, and not refused. Raises an AssertionError on any fault."""
    return audit_plan(random_plan(seed), with_page=seed % 8 == 0)


def audit_plan(keys, with_page=True):
    with tempfile.TemporaryDirectory() as folder:
        file = Path(folder, "plan.toml")
        file.write_text(plan_file(keys))
        try:
            run, texts = _report(file, with_page)
        except CommandError as error:
            if "goal.floor is" in str(error):
                return False
            raise AssertionError(error) from None
        policy = px.solve(px.load_plan(file), threads=1)
    plan = run["plan"]
    check("liability", plan["liability"], expected(plan).liability[0])
    ours = Ledger(plan, following(policy), PATHS, SEED)
    _check_outcomes("outcomes", run["outcomes"], ours)
    _check_cost_parts(run, "optimal", ours)
    check("today's contribution", run["decision"]["contribution"], ours.paid[0, 0])
    _check_outlook(run["simulation"], ours)
    if plan["current_policy"]:
        _check_comparison(run, ours)
        rich = np.array([10.0 * plan["liability"]])
        paid = current_rule(plan)(rich, 0, np.ones(1))[0][0]
        overpayment = paid - max(policy.contribution(rich[0]), 0)
        assert overpayment > 0 or not run["comparison"]["overpays_in_surplus"], (
            "it does not overpay"
        )
    _check_stresses(keys, run, policy)
    if with_page:
        _check_what_ifs(keys, run, policy)
    for text in texts:
        sponsor_claims.check_claims(text, run)
    return True


def _command(*arguments):
    return printed(*arguments, "--paths", PATHS, "--seed", SEED, "--threads", 1)


def _report(file, with_page):
    """The JSON with its stresses, and the words of the terminal and of any page."""
    if not with_page:
        run = json.loads(_command("stress", file, "--json"))
        run |= json.loads(_command("run", file, "--json"))
        return run, [sponsor_claims.terminal(_command("run", file))]
    text = _command("run", file, "--out", file.parent, "--no-frontier")
    page, run = (file.with_name(x).read_text("utf-8") for x in ("report.html", "result.json"))
    return json.loads(run), [sponsor_claims.terminal(text), sponsor_claims.first_page(page)]


def check(name, stated, right):
    """`right` is a number, or a range."""
    low, high = right if isinstance(right, tuple) else (right, right)
    slack = TOLERANCE * max(abs(low), abs(high), 1)
    assert low - slack <= stated <= high + slack, f"{name} is {stated}, but should be {right}"


def _check_outcomes(name, stated, ledger):
    right = ledger.outcomes()
    trading = {"turnover", "trading_cost_present_value"}
    others = {"ever_below", "tail_by_year", *trading}
    assert stated.keys() == {*right, *others}, f"{name} is not all audited"
    assert {stated[key] for key in trading} == {None}, "a plan without trading costs shows some"
    _check_tails(f"{name}.tail_by_year", stated["tail_by_year"], ledger)
    for key, value in right.items():
        check(f"{name}.{key}", stated[key], value)
    for fall in stated["ever_below"]:
        check(f"{name}.ever_below", fall["chance"], ledger.ever_below(fall["level"]))


def _check_tails(name, stated, ledger):
    """They come from 1,000 quantiles of a histogram, among which 80 paths do not divide evenly."""
    rows = zip(stated["times"], stated["funding"], stated["floor"], strict=True)
    for (t, funding, floor), (time, worst, spread) in zip(
        rows, ledger.tails_by_year(), strict=True
    ):
        check(f"{name}.times", t, time)
        blur = 0.02 * np.ptp(worst) + max(2e-3 * spread, 1e-3)
        check(f"{name} in year {t}", funding, (worst.mean() - blur, worst.mean() + blur))
        assert floor == pytest.approx(_floor(ledger.plan, t)), f"{name}.floor in year {t}"


def _floor(plan, t):
    if not (goal := plan["goal"]):
        return None
    floor, first = goal["floor"], goal["from_year"]
    if isinstance(floor, dict):
        first = floor["years"][0] if first is None else first
        floor = np.interp(t, floor["years"], floor["values"])
    if first is None:
        return floor if np.isclose(t, plan["years_shown"] or plan["horizon"]) else None
    return floor if t >= max(first, 1e-9) else None


def _check_cost_parts(run, name, ledger):
    assert ("cost_parts" in run) == ("goal" in run)
    for key, right in ledger.cost_parts().items() if "goal" in run else ():
        check(f"cost_parts.{name}.{key}", run["cost_parts"][name][key], right)


def _check_years(stated):
    """The verdict on each year follows from the tails, which have been checked."""
    ours, theirs = (stated[side]["tail_by_year"] for side in ("optimal", "current"))
    times = np.array(ours["times"])
    shown = (times > 0) & (times <= stated["optimal"]["last_year"])
    lead = np.subtract(ours["funding"], theirs["funding"])
    errors = np.maximum(ours["standard_error"], theirs["standard_error"])
    miss = np.array(theirs["floor"], float) - theirs["funding"]
    for name, holds in {
        "years": True,
        "safer_years": lead > np.maximum(2 * errors, 0.002),
        "less_safe_years": -lead > np.maximum(2 * errors, 0.002),
        "current_misses_floor": miss > np.maximum(2 * np.array(theirs["standard_error"]), 0.002),
    }.items():
        assert stated["verdict"][name] == times[shown & holds].tolist(), f"the verdict's {name}"


def _check_outlook(stated, ledger):
    """Its rows reach the end of the years shown, and no decision is made there."""
    net = ledger.paid / ledger.grown[:, :-1] / (ledger.plan["payroll"] or 1)
    series = {
        "fund": ledger.fund[:, : ledger.shown + 1],
        "funded_ratio": ledger.ratios,
        "contribution": ledger.paid[:, : ledger.shown],
    }
    series |= {"contribution_rate": net[:, : ledger.shown]} if ledger.plan["payroll"] else {}
    for name, values in series.items():
        dates = [round(t / ledger.h) for t in stated[name]["times"]]
        assert dates[-1] == values.shape[1] - 1, f"the outlook's {name} ends at the wrong date"
        for date, mean in zip(dates, stated[name]["mean"], strict=True):
            check(f"the mean {name}", mean, values[:, date].mean())


def _check_comparison(run, ours):
    plan, stated = run["plan"], run["comparison"]
    theirs = Ledger(plan, current_rule(plan), PATHS, SEED)
    _check_outcomes("comparison.optimal", stated["optimal"], ours)
    _check_outcomes("comparison.current", stated["current"], theirs)
    check("the current contribution", stated["current_decision"]["contribution"], theirs.paid[0, 0])
    _check_cost_parts(run, "current", theirs)
    _check_years(stated)
    differences, loss = ours.loss() - theirs.loss(), theirs.loss().mean()
    check("difference", stated["difference"], differences.mean())
    check("standard_error", stated["standard_error"], standard_error(differences))
    if ours.loss().mean() >= 0 and loss > 1e-6:
        check("gain", stated["gain"], -differences.mean() / loss)
    for name, change, least in (
        ("cost", ours.costs() - theirs.costs(), 0.002 * abs(theirs.costs().mean())),
        ("tail_funding", ours.tail_terms() - theirs.tail_terms(), 0.002),
        *[("minimised_cost", differences, 0.002 * abs(loss))] * ("goal" in run),
    ):
        edge = max(2 * standard_error(change), least)
        sides = {"lower": (-np.inf, -edge), "same": (-edge, edge), "higher": (edge, np.inf)}
        low, high = sides[stated["verdict"][name]]
        assert low - TOLERANCE <= change.mean() <= high + TOLERANCE, f"the verdict on {name}"
    # The prices of a floor at every date are not public.
    if not run.get("goal", {}).get("from_year"):
        _check_extra_fund(run, ours)


def _check_extra_fund(run, ours):
    """With a little less the current policy does worse than the advice, and with more, as well."""
    plan, goal, extra = run["plan"], run.get("goal"), run["comparison"]["extra_fund"]

    def score(ledger):
        if not goal:
            return ledger.loss().mean()
        price = 100 * goal["point_cost"] * np.exp(plan["discount"] * goal["year"])
        return (ledger.costs() - price * ledger.discount[ledger.last] * ledger.tail_terms()).mean()

    def excess(more):
        richer = plan | {"fund": plan["fund"] + more}
        return score(Ledger(richer, current_rule(plan), PATHS, SEED)) - score(ours)

    if extra:
        margin = 4e-3 * extra + 1e-4 * plan["liability"]
        assert excess(max(extra - margin, 0)) >= -TOLERANCE, f"an extra_fund of {extra} is too much"
        assert excess(extra + margin) <= TOLERANCE, f"an extra_fund of {extra} is too little"


def _check_what_ifs(keys, run, policy):
    """The unchanged advice must be exact. The new advice is rough, and so may be a little off."""

    def figures(ledger):
        found = {key: ledger.outcomes()[key] for key in ("cost", "tail_funding")}
        return found | ({"minimised_cost": ledger.loss().mean()} if "goal" in run else {})

    for key, right in figures(Ledger(run["plan"], following(policy), PATHS, SEED)).items():
        check(f"what_if_base.{key}", run["what_if_base"][key], right)
    assert run["what_if_base"]["weights"] == run["decision"]["weights"]
    for row in run["what_if"]:
        if row["error"] or not (changed := what_if_claims.changed_keys(keys, row["name"])):
            continue
        other = px.DefinedBenefit(**changed)
        plan = run["plan"] | other.model_dump(mode="json", include={"market", "liability_risk"})
        for key, right in figures(Ledger(plan, following(policy), PATHS, SEED)).items():
            check(f"{row['name']}: the unchanged {key}", row["unchanged_advice"][key], right)
        best = px.solve(other, threads=1)
        ledger = Ledger(plan, following(best), PATHS, SEED)
        for key, right in (figures(ledger) | {"contribution": ledger.paid[0, 0]}).items():
            # A hundredth of today's liability, which for a funded ratio is over that of its date.
            owed = ledger.usual.liability[ledger.last] if key == "tail_funding" else 1
            blur = 0.01 * plan["liability"] / min(owed, plan["liability"])
            check(f"{row['name']}: {key}", row[key], (right - blur, right + blur))


def _check_stresses(keys, run, policy):
    plan = run["plan"]
    check("later_year", run["later_year"], later_year(plan))
    wanted = [{"name": "Unstressed"}, *stresses_of(keys, plan)]
    for stress, stated in zip(wanted, [run["unstressed"], *run["stresses"]], strict=True):
        assert stated["name"] == stress["name"]
        shock = Shock(keys, plan, stress)
        for key, right in shock.optimal(policy, PATHS, SEED).items():
            check(f"{stress['name']}: {key}", stated[key], right)
        for key, right in shock.current(PATHS, SEED).items() if plan["current_policy"] else ():
            check(f"{stress['name']}: the current policy's {key}", stated["current"][key], right)
