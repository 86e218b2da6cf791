"""Runs a saver's plan as a user does, and holds the JSON and the first page against a ledger."""

import json
import tempfile
from functools import partial
from pathlib import Path

import numpy as np

import pensionx as px
from audit import saver_claims, saver_figures, what_if_claims
from audit.command import CommandError, printed
from audit.saver_ledger import Futures, Saver, advice, follow
from audit.saver_plans import draw
from random_run import plan_file

PATHS, SEED, POINTS = 200, 1, 100


def audit(seed):
    """Whether the plan was solved, and not refused. Raises an AssertionError on any fault."""
    try:
        found = faults(draw(seed), with_page=seed % 4 == 0)
    except CommandError as error:
        if error.code == 2 and "floor" in str(error):
            return False
        raise AssertionError(error) from None
    assert not found, "\n".join(found)
    return True


def faults(keys, with_page=True):
    """Writing a page takes as long as all the rest."""
    with tempfile.TemporaryDirectory() as folder:
        file = Path(folder, "plan.toml")
        file.write_text(plan_file(keys))
        summary = json.loads(_run(file, *["--out", folder] * with_page))
        page = Path(folder, "report.html").read_text(encoding="utf-8") if with_page else None
        plan = px.load_plan(file)

    solve = partial(px.solve, method="grid", points=POINTS, threads=1)
    policy = solve(plan)
    starts = {one["name"]: one["age"] for one in summary.get("starting_ages", ())}
    saver = Saver(keys, summary["decision"].get("annuity", 0), starts)
    regime = np.zeros((PATHS, saver.times.size))
    if "regimes" in keys:
        regime = px.simulate(plan, policy, PATHS, seed=SEED, threads=1, keep="paths").regime.paths
    futures = Futures(saver, regime.round().astype(int), SEED)
    ledger = follow(saver, futures, partial(advice, policy=policy))

    found = [*saver_figures.decision("decision", summary["decision"], ledger)]
    found += saver_figures.simulation(summary, ledger, policy.plan._yearly_means)
    if "sources" in summary:
        found += saver_figures.sources(summary["sources"], ledger)
    if "annuity" in keys:
        found += saver_figures.annuity(summary, saver, policy.plan, solve)
    if "survivors" in summary:
        found += saver_figures.survivors(summary, ledger, policy)
    found += saver_figures.starting_ages(summary, keys, policy.plan, solve)
    if "current_policy" in keys:
        found += saver_figures.comparison(summary, ledger, futures)
    if page:
        found += saver_claims.check(page, summary, ledger)
        found += _what_ifs(keys, summary, policy, regime.round().astype(int), starts)
    return found


def _what_ifs(keys, summary, policy, regime, starts):
    """The sure spending of the unchanged advice, from the ledger's utility in each other market."""

    def utility(changed):
        saver = Saver(changed, summary["decision"].get("annuity", 0), starts)
        ledger = follow(saver, Futures(saver, regime, SEED), partial(advice, policy=policy))
        return ledger.mortal.utility.mean()

    power, base = 1 - keys["risk_aversion"], summary["what_if_base"]["certainty_equivalent"]
    for row in summary["what_if"] if power and base else ():
        if changed := what_if_claims.changed_keys(keys, row["name"]):
            stated = row["unchanged_advice"]["certainty_equivalent"]
            right = base * (utility(changed) / utility(keys)) ** (1 / power)
            if not abs(stated - right) <= 1e-3 * base:
                yield f"{row['name']}: the unchanged sure spending is {stated}, and not {right}"


def _run(file, *more):
    options = f"--method grid --points {POINTS} --paths {PATHS} --seed {SEED} --threads 1 --json"
    return printed("run", file, *options.split(), *more)
