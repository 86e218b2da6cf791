"""A small scenario set, plans on it, and a plain ledger that follows a rule along its paths."""

import numpy as np

import pensionx as px

ASSETS = ["shares", "bonds"]
TERMS = 1, 5, 12


def generate(paths=70, years=6, seed=0):
    """Tables of what happens in a year and of what is known at a date, each paths x periods."""
    random = np.random.default_rng(seed)

    def draw(mean, deviation):
        return random.normal(mean, deviation, (paths, years))

    def walk(start, steps):
        return np.cumsum(np.c_[np.full(paths, start), steps], axis=1)

    rate, inflation = walk(0.03, draw(0, 0.006)), draw(0.025, 0.02)
    prices = np.exp(walk(0, np.log1p(inflation)))
    by_year = {
        "shares": np.expm1(draw(0.06, 0.17)),
        "bonds": rate[:, :-1] + 0.01 - 8 * np.diff(rate),
        "cash": rate[:, :-1],
        "inflation": inflation,
        "mortality": draw(0, 0.005),
        "paid": draw(6, 0.2) * prices[:, 1:],
    }
    by_date = {
        "owed": 100 * prices * np.exp(-12 * (rate - 0.03)),
        "service": 3 * prices * np.exp(-18 * (rate - 0.03)),
        "rate": rate,
        **{f"spot {term}": rate + 0.001 * term for term in TERMS},
        **{f"breakeven {term}": walk(0.02 + 0.0005 * term, draw(0, 0.01)) for term in TERMS},
    }
    return by_year, by_date


YEARS, DATES = generate()
NAMES = {"assets": ASSETS, "cash": "cash", "inflation": "inflation", "benefit": "paid"}
NAMES |= {"liability": "owed", "normal_cost": "service"}
KEYS = {
    "fund": 88,
    "discount": 0.02,
    "objective": {"loss": "shortfall", "contribution_weight": 0.9, "terminal_weight": 0.3},
    "limits": {"contribution": [0, 7], "min_weight": 0, "cash": [0, 1]},
}


def on_set(years=YEARS, dates=DATES, names=None, **keys):
    tables = {"years": years, "dates": dates}
    return px.DefinedBenefit(**KEYS | keys, scenario_set=tables | NAMES | (names or {}))


def in_prices(years=YEARS, dates=DATES):
    """The set in today's prices, with gross returns."""
    rise = 1 + years["inflation"]
    prices = np.c_[np.ones(len(rise)), rise.cumprod(axis=1)]
    return {
        "returns": np.stack([(1 + years[name]) / rise for name in ASSETS], axis=-1),
        "cash": (1 + years["cash"]) / rise,
        "paid": years["paid"] / prices[:, 1:],
        "owed": dates["owed"] / prices,
        "service": dates["service"] / prices,
    }


def ledger(plan, rule, world=None, cost=(0, 0), today=(0, 0)):
    """`rule(t, fund, owed, service, last)` gives each path's wish and weights."""
    world = world or in_prices()
    paths, limits, aim = len(world["cash"]), plan.limits, plan.objective
    fund, last = np.full(paths, plan.fund), np.full(paths, plan.last_contribution or 0.0)
    held, loss, rows = fund[:, None] * today, 0, []
    for t in range(years := round(plan.horizon)):
        owed, service, grown = world["owed"][:, t], world["service"][:, t], np.exp(plan.growth * t)
        wish, weights = rule(t, fund, owed, service, last * grown)
        last = np.clip(wish / grown, last - limits.max_change, last + limits.max_change)
        last = np.clip(last, *limits.contribution)
        paid = np.maximum(last * grown, (limits.min_funding or 0) * owed - fund)
        gap = np.maximum(aim.target * owed - fund, 0)
        share = aim.contribution_weight
        loss += np.exp(-plan.discount * t) * (share * (paid - service) ** 2 + (1 - share) * gap**2)
        trades = np.abs((fund + paid)[:, None] * weights - held)
        invested = np.maximum(fund + paid - trades @ cost, 0)
        rows.append([fund, paid, trades.sum(axis=1), fund + paid - invested])
        held = invested[:, None] * weights * world["returns"][:, t]
        cash = invested * (1 - np.sum(weights, axis=-1)) * world["cash"][:, t]
        fund = held.sum(axis=1) + cash - world["paid"][:, t]
    gap = np.maximum(aim.target * world["owed"][:, years] - fund, 0)
    loss += np.exp(-plan.discount * years) * aim.terminal_weight * gap**2
    names = "fund", "paid", "traded", "cost"
    return dict(zip(names, np.transpose(rows, (1, 2, 0)), strict=True), loss=loss, final=fund)
