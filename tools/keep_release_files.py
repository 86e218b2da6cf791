"""Saves what users of the installed release can save, for the tests of every later release.

Run it once under each release: `python tools/keep_release_files.py tests/policies/VERSION`.
"""

import json
import pickle
import sys
import warnings
from pathlib import Path
from typing import Any

import numpy as np

import pensionx as px

MARKET = {"risk_free": 0.03, "names": ["shares"], "mean": [0.07], "volatility": [0.17]}
LONG_ONLY = {"min_weight": 0, "cash": [0, 1]}
COMMON = {"discount": 0.03, "horizon": 4, "steps_per_year": 1, "market": MARKET}
SHORTFALL = {"loss": "shortfall", "contribution_weight": 0.95, "terminal_weight": 0.2}
SPONSOR = COMMON | {"fund": 85, "limits": {"contribution": [0, 8], **LONG_ONLY}}
ONGOING = SPONSOR | {"liability": 100, "benefit": 6, "normal_cost": 2.5, "valuation_rate": 0.055}
SAVER = COMMON | {"wealth": 100, "risk_aversion": 3, "limits": LONG_ONLY}
REGIMES = {
    "regime": "calm",
    "market": {"names": ["shares"]},
    "regimes": [
        {"name": name, "transition": row, "market": {**MARKET, "volatility": [volatility]}}
        for name, row, volatility in (("calm", [0.8, 0.2], 0.13), ("wild", [0.4, 0.6], 0.25))
    ],
}
RATE = {
    "short_rate": {"today": 0.03, "mean": 0.035, "speed": 0.1, "volatility": 0.01},
    "market": {"names": ["shares"], "premium": [0.04], "volatility": [0.17]},
}


def scenario_set() -> dict[str, Any]:
    """Sixty paths of four years, with a wandering rate as a signal."""
    shocks = np.random.default_rng(3).normal(size=(2, 60, 4))
    rate = 0.03 + 0.005 * np.c_[np.zeros(60), shocks[0].cumsum(axis=1)]
    years = {"shares": (0.07 + 0.17 * shocks[1]).round(3), "cash": rate[:, :-1].round(4)}
    series = {"years": years, "dates": {"rate": rate.round(4)}}
    return series | {"assets": ["shares"], "cash": "cash", "signals": ["rate"]}


def plans() -> dict[str, Any]:
    sponsor, saver = px.DefinedBenefit, px.DefinedContribution
    closed = SPONSOR | {"cash_flows": {"values": [12] * 10}, "objective": SHORTFALL}
    smooth = {"last_contribution": 3, "limits": {"contribution": [0, 8], "max_change": 1}}
    current = {"current_policy": {"weights": [0.5], "amortisation_years": 10}}
    life = {"age": 70, "mortality": {"gompertz": {"mode": 88, "dispersion": 9}}}
    wages = {"income": 10, "income_risk": {"permanent": 0.1, "transitory": 0.2}}
    pension = {"other_income": [{"name": "State pension", "amount": 4, "from_age": 72}]}
    journey = {"floor": {"years": [0, 4], "values": [0.7, 0.78]}, "from_year": 1, "steadiness": 2.5}
    group = {"name": "growth", "assets": ["shares"], "max": 0.6}
    capped = {"limits": SPONSOR["limits"] | {"groups": [group], "max_funding": 1.2}}
    fitted = {key: value for key, value in ONGOING.items() if key != "market"}
    trading = {"trading_cost": 0.005, "weights_today": [0.5]}
    household = {
        "tax": {"thresholds": [5, 20], "rates": [0.2, 0.4]},
        "expenses": [{"name": "Care", "amount": 2, "from_age": 72}],
    }
    partner = {"partner": life | {"age": 68, "spending_ratio": 1.5}, "insurance": False}
    return {
        "journey": sponsor(**ONGOING | capped, goal=journey, payroll_growth=0.02),
        "fit": sponsor(**fitted | trading, objective=SHORTFALL, scenario_set=scenario_set()),
        "tax": saver(**SAVER | life | pension | household),
        "couple": saver(**SAVER | life | pension | household | partner),
        "goal": sponsor(**ONGOING | current, goal={"floor": 0.75, "steadiness": 2.5}),
        "smooth": sponsor(**ONGOING | smooth, objective=SHORTFALL),
        "regimes": sponsor(**ONGOING | REGIMES, objective=SHORTFALL),
        "rate": sponsor(**closed | RATE),
        "retiree": saver(**SAVER | life | pension, inflation=0.02),
        "wages": saver(**SAVER | wages),
        "saver-rate": saver(**SAVER | RATE),
    }


def keep(folder: Path) -> None:
    folder.mkdir(parents=True, exist_ok=True)
    kept, answers = plans(), {}
    for name, plan in list(kept.items()):
        policy = px.solve(plan, points=None if name == "fit" else 30)
        policy.save(folder / f"{name}.pxp")
        if name != "fit":
            px.save_problem(plan, folder / f"{name}.pxq", points=30)
        # What a plan has cached by now goes into its pickle.
        px.simulate(plan, policy, 10)
        fund = plan.fund if isinstance(plan, px.DefinedBenefit) else plan.wealth
        answers[name] = {
            "fund": fund,
            "value": policy.value(fund),
            "weights": policy.weights(fund).tolist(),
        }
        for state in ({"regime": "wild"}, {"rate": 0.05}):
            if name.startswith(*state):
                kept[f"{name} in a state"] = policy.given(**state).plan
                answers[f"{name} in a state"] = {"fund": fund} | state
    (folder / "plans.pickle").write_bytes(pickle.dumps(kept))
    (folder / "answers.json").write_text(json.dumps(answers, indent=1) + "\n")


if __name__ == "__main__":
    warnings.simplefilter("ignore")
    keep(Path(sys.argv[1]))
