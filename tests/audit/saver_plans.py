"""Small random savers, as the keys of a plan file, with the round numbers and ties of real ones."""

import math
import random


def draw(seed):
    rng = random.Random(seed)
    age, unit = rng.choice([60, 64, 65, 65, 70, 80]), rng.choice([1, 1, 1000])
    keys = {
        "model": "defined-contribution",
        "compounding": rng.choice(["continuous", "annual"]),
        "age": age,
        "wealth": unit * rng.choice([50, 100, 100, 300]),
        "risk_aversion": rng.choice([1, 2, 3, 4, 5]),
        "discount": rng.choice([0, 0.02, 0.03]),
        "steps_per_year": rng.choice([1, 1, 1, 1, 2, 4]),
        "horizon": rng.choice([1, 3, 5, 8, 10, 12]),
        "limits": {"min_weight": 0, "cash": [0, 1]},
    }
    if keys["steps_per_year"] > 1:
        keys["horizon"] = min(keys["horizon"], 5)
    if rng.random() < 0.4:
        keys["terminal_weight"] = rng.choice([0, 0, 1, 10])
    if rng.random() < 0.4:
        keys["inflation"] = rng.choice([0, 0.02, 0.03])
    for add in (_market, _life, _earnings, _other_income, _rule, _household):
        add(rng, keys, unit)
    return keys


def _market(rng, keys, unit):
    keys["market"] = {"risk_free": rng.choice([0, 0.02, 0.03]), "names": ["stocks"]}
    keys["market"] |= {"mean": [rng.choice([0.03, 0.06, 0.07])], "volatility": [0.2]}
    if rng.random() < 0.2:
        both = rng.choice([0, 0.2])
        keys["market"] |= {
            "names": ["stocks", "bonds"],
            "mean": [0.07, rng.choice([0.04, 0.07])],
            "volatility": [0.2, rng.choice([0.1, 0.2])],
            "correlation": [[1, both], [both, 1]],
        }
    if rng.random() < 0.3:
        keys["limits"]["max_weight"] = rng.choice([0.5, 1])
    if rng.random() < 0.12 and keys["steps_per_year"] == 1:
        keys["regime"] = rng.choice(["usual", "low"])
        keys["regimes"] = [
            {"name": "usual", "transition": [0.9, 0.1], "market": {"risk_free": 0.04}},
            {"name": "low", "transition": [0.5, 0.5]},
        ]


def _life(rng, keys, unit):
    if rng.random() < 0.3:
        return
    if rng.random() < 0.5:
        mortality = {"gompertz": {"mode": rng.choice([80, 88]), "dispersion": 10}}
    else:
        years = keys["horizon"] + rng.choice([1, 2, 20])
        q = [min(round(0.02 * 1.2**year, 3), 1) for year in range(years - 1)]
        q = [*(one for one in q if one < 1), 1]
        mortality = {"table": {"first_age": keys["age"], "q": q}}
        if len(q) < 15 and rng.random() < 0.5:
            del keys["horizon"]
    if rng.random() < 0.2:
        mortality["subjective_factor"] = rng.choice([0.5, 2])
    keys["mortality"] = mortality
    keys |= rng.choice(
        [
            {"insurance": False},
            {"insurance": False},
            {"insurance": False, "bequest_weight": 10},
            {},
            {"bequest_weight": 10},
            {"death_sum_share": rng.choice([0.5, 1, 1.5]), "bequest_weight": rng.choice([0, 10])},
        ]
    )


def _earnings(rng, keys, unit):
    age, limits = keys["age"], keys["limits"]
    if rng.random() < 0.6:
        keys["income"] = unit * rng.choice([10, 20])
        if rng.random() < 0.2:
            keys["income"] = [unit * amount for amount in (10, 10, rng.choice([-20, 0]), 10)]
    if rng.random() < 0.4 and keys.get("horizon", 0) > 3:
        keys |= {"retirement_age": age + rng.choice([1, 2, 2.5, 3]), "salary": 40 * unit}
        keys |= {"premium_rate": 0.1, "salary_growth": rng.choice([0, 0.02])}
        if rng.random() < 0.5:
            limits["premium_rate"] = rng.choice([[0, 0.3], [0.1, 0.1], [-math.inf, 1]])
    is_free = limits.get("premium_rate", [-math.inf])[0] == -math.inf
    if rng.random() < 0.25 and is_free and isinstance(keys.get("income"), int):
        keys["income_risk"] = rng.choice(
            [{"transitory": 0.2}, {"permanent": 0.1}, {"permanent": 0.1, "transitory": 0.1}]
        )
    if rng.random() < 0.4:
        limits["min_wealth"] = 0
    if rng.random() < 0.6:
        keys["need"] = unit * rng.choice([10, 20, 30])


def _other_income(rng, keys, unit):
    if "permanent" in keys.get("income_risk", {}):
        return
    age = keys["age"]

    def indexed():
        return "inflation" not in keys or rng.random() < 0.5

    if rng.random() < 0.35:
        ages = rng.choice([{}, {"from_age": age + 2}, {"until_age": age + 1.25}])
        ages = rng.choice([ages, ages, {"from_age": age + 0.5, "until_age": age + 3}])
        income = {"name": "Pension", "amount": 10 * unit, "indexed": indexed()}
        keys["other_income"] = [income | ages]
    if rng.random() < 0.25 and "mortality" in keys:
        keys["annuity"] = {"rate": rng.choice([0.05, 0.1, 0.2]), "indexed": indexed()}
        keys["annuity"] |= rng.choice([{}, {}, {"from_age": age + 1}])
        if rng.random() < 0.7:
            keys["annuity"]["amount"] = keys["wealth"] // rng.choice([2, 5])
    if rng.random() < 0.1:
        keys["limits"]["min_benefit"] = 2 * unit


def _rule(rng, keys, unit):
    chooses_cover = keys.get("bequest_weight") and not {"insurance", "death_sum_share"} & {*keys}
    if rng.random() < 0.4 or chooses_cover:
        return
    assets = len(keys["market"]["names"])
    rule = {
        "withdrawal": rng.choice(["fixed-amount", "fixed-share", "life-expectancy"]),
        "weights": [rng.choice([0, 0.3, 0.5]) for _ in range(assets)],
    }
    if rule["withdrawal"] != "life-expectancy":
        rule["rate"] = rng.choice([0.04, 0.1, 0.25])
    if rng.random() < 0.2:
        rule |= {"final_weights": [0.2] * assets, "glide_ages": [keys["age"] + 1, keys["age"] + 5]}
    keys["current_policy"] = rule


def _household(rng, keys, unit):
    if "permanent" in keys.get("income_risk", {}):
        return
    age, incomes = keys["age"], keys.get("other_income", [])
    if rng.random() < 0.45:
        rates = rng.choice([[0.2, 0.4], [0.25, 0.25], [0, 0.3]])
        keys["tax"] = {
            "thresholds": [unit * x for x in rng.choice([(10, 30), (0, 20)])],
            "rates": rates,
        }
        keys["tax"] |= rng.choice([{}, {"heirs_rate": 0.25}])
        incomes = [one | {"taxed_share": rng.choice([0.5, 1])} for one in incomes]
    if rng.random() < 0.3:
        ages = rng.choice([{"until_age": age + 1}, {"from_age": age + 1, "until_age": age + 2.5}])
        keys["expenses"] = [{"name": "Roof", "amount": 8 * unit, "indexed": True} | ages]
    if rng.random() < 0.15:
        choice = {"name": "Choice", "starting_ages": [age, age + 2], "indexed": True}
        choice |= {"amounts": [5 * unit, rng.choice([6, 9]) * unit]}
        incomes = [*incomes, choice | rng.choice([{}, {}, {"from_age": age + 2}])]
    can_pair = (
        "horizon" in keys and "mortality" in keys and not {"regimes", "income_risk"} & {*keys}
    )
    if can_pair and keys.get("insurance") is False and rng.random() < 0.8:
        mortality = {"gompertz": {"mode": rng.choice([75, 88]), "dispersion": 10}}
        keys["partner"] = {"age": age - rng.choice([0, 3]), "mortality": mortality}
        keys["partner"] |= {"spending_ratio": rng.choice([1, 1.5])}
        theirs = {"name": "Theirs", "amount": 6 * unit, "life": "partner", "indexed": True}
        incomes = [one | {"survivor_share": rng.choice([0, 0.5])} for one in (*incomes, theirs)]
        if "tax" in keys and rng.random() < 0.5:
            keys["tax"]["joint_thresholds"] = [2 * x for x in keys["tax"]["thresholds"]]
        if "annuity" in keys:
            keys["annuity"] |= rng.choice([{}, {"survivor_share": 0.5}, {"life": "partner"}])
        if "expenses" in keys:
            keys["expenses"][0] |= rng.choice([{}, {"life": "saver"}])
    if incomes:
        keys["other_income"] = incomes
