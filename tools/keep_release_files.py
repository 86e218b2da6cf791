"""Saves what users of the installed release can save, for the tests of every later release.

Run it once, with the release installed: `python tools/keep_release_files.py tests/policies/0.2`.
"""

import json
import pickle
import sys
import warnings
from pathlib import Path
from typing import Any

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


def plans() -> dict[str, Any]:
    sponsor, saver = px.DefinedBenefit, px.DefinedContribution
    closed = SPONSOR | {"cash_flows": {"values": [12] * 10}, "objective": SHORTFALL}
    smooth = {"last_contribution": 3, "limits": {"contribution": [0, 8], "max_change": 1}}
    current = {"current_policy": {"weights": [0.5], "amortisation_years": 10}}
    life = {"age": 70, "mortality": {"gompertz": {"mode": 88, "dispersion": 9}}}
    wages = {"income": 10, "income_risk": {"permanent": 0.1, "transitory": 0.2}}
    pension = {"other_income": [{"name": "State pension", "amount": 4, "from_age": 72}]}
    return {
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
        policy = px.solve(plan, "grid", points=30)
        policy.save(folder / f"{name}.pxp")
        px.save_problem(plan, folder / f"{name}.pxq", points=30)
        # What a plan has cached by now goes into its pickle.
        px.simulate(plan, policy, 100)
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
