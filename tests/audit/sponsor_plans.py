"""Small random defined-benefit plans, with round numbers and ties, as people type them."""

import random


def random_plan(seed):
    """The keys of a plan file."""
    draw = random.Random(seed)

    def pick(*options):
        return draw.choice(options)

    assets, horizon = pick(1, 1, 1, 2), pick(1, 2, 3, 4, 5, 6, 8, 12)
    keys = {
        "model": "defined-benefit",
        "compounding": pick("annual", "continuous"),
        "horizon": horizon,
        "steps_per_year": pick(1, 2, 4) if horizon <= 3 else 1,
        "benefit_timing": pick("end", "middle"),
        "valuation_rate": pick(0.03, 0.04, 0.05),
        "discount": 0.03,
        "market": {
            "risk_free": 0.03,
            "names": ["equities", "bonds"][:assets],
            "mean": [pick(0.05, 0.07), pick(0.04, 0.05)][:assets],
            "volatility": [pick(0.1, 0.2), 0.1][:assets],
            "duration": [0, pick(0, 10)][:assets],
            "correlation": [[1]] if assets == 1 else [[1, rho := pick(0, 0.3)], [rho, 1]],
        },
        "limits": {"min_weight": 0, "cash": [0, 1]},
    }
    keys |= _liability(pick)
    keys |= _aim(pick, keys)
    keys["limits"] |= pick({}, *({"contribution": x} for x in ([0, 5], [0, 10], [2, 2], [-5, 10])))
    keys["limits"] |= pick({}, {}, {"max_weight": 1}, {"max_weight": 0.5})
    keys["limits"] |= pick({}, {}, {}, {}, {"min_funding": 0.8}, {"max_funding": 1.1})
    keys |= pick({}, {"payroll": 20})
    keys |= pick({}, {}, {}, {"benefit_volatility": 1})
    keys |= pick({}, {}, {}, {"liability_risk": {"volatility": 0.1, "correlation": [0.3] * assets}})
    keys |= pick({}, *[{"current_policy": _current_policy(pick, assets)}] * 4)
    stresses = [
        {"name": "Crash", "assets": {"equities": -0.4}, "rates": pick(0, -0.01)},
        pick({"name": "Slump", "returns": -0.02}, {"name": "Strain", "paid": 0, "benefits": 0.1}),
    ]
    return keys | pick({}, *[{"stresses": stresses}] * 5)


def _liability(pick):
    """It is near 100, and some run off within the horizon."""
    fund = {"fund": pick(30, 60, 80, 90, 100, 100, 120)}
    if pick(True, False):
        cost = pick({}, {"normal_cost": 0}, {"normal_cost": 2}, {"growth": 0.02})
        cost |= {} if "growth" in cost else pick({}, {"payroll_growth": pick(0, 0.02)})
        return fund | cost | {"liability": 100, "benefit": pick(5, 7), "duration": pick(10, 15)}
    flows = pick([40] * 3, [20] * 6, [10] * 12, [5] * 40, [0, 0, 60, 60])
    return fund | pick({}, {}, {"normal_cost": 2}) | {"cash_flows": {"values": flows}}


def _aim(pick, keys):
    shown = pick(*[keys["horizon"]] * 2, *(x for x in (1, 2, 5, 6) if x < keys["horizon"]))
    found = {"years_shown": shown} if shown < keys["horizon"] else {}
    is_owed = len(keys.get("cash_flows", {}).get("values", range(99))) > shown
    if is_owed and keys["fund"] >= 80 and pick(True, False, False, False):
        return found | {"goal": {"floor": pick(0.5, 0.7, 0.8), "tail": pick(0.05, 0.1, 0.5)}}
    objective = {
        "loss": pick("shortfall", "shortfall", "quadratic"),
        "contribution_weight": pick(0.9, 0.98, 0.99),
        "terminal_weight": pick(0, 0.1, 1),
    }
    return found | {"objective": objective | pick({}, {}, {}, {"target": 1.1})}


def _current_policy(pick, assets):
    rule = {"weights": [pick(0, 0.3, 0.5)] * assets, "payments": pick("level", "growing")}
    rule |= pick({"contribution": 5}, *({"amortisation_years": x} for x in (1, 10, 15)))
    return rule | pick({}, {}, {"surplus_years": 10})
