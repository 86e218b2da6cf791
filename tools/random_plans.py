"""The first keys of a random plan or saver: across the whole valid range, or round and tied."""

import math

import numpy as np


class RoundNumbers(np.random.Generator):
    """Draws numbers as people type them, so that they often tie with each other and with 1."""

    def uniform(self, low, high, size=None):
        digits = -math.floor(math.log10((high - low) / 2 or 1))
        return np.clip(np.round(super().uniform(low, high, size), digits), low, high)

    def dirichlet(self, alpha, size=None):
        return self.multinomial(10, super().dirichlet(alpha, size)) / 10


def random_market(rng, assets):
    factors = rng.normal(size=(assets, assets + 1))
    if assets > 1 and rng.random() < 0.15:
        factors[1] = factors[0] + 10 ** rng.uniform(-4, -1) * rng.normal(size=assets + 1)
    volatility = rng.uniform(0.02, 0.3, assets)
    if rng.random() < 0.05:
        volatility[0] = 0
    scale = np.linalg.norm(factors, axis=1)
    risk_free = rng.uniform(-0.01, 0.06)
    return {
        "risk_free": risk_free,
        "mean": risk_free + rng.uniform(-0.1, 0.45, assets) * volatility + rng.choice([0, 0.002]),
        "volatility": volatility,
        "correlation": factors @ factors.T / np.outer(scale, scale),
    }


def random_portfolio_limits(rng, assets):
    mix = rng.dirichlet(np.ones(assets + 1))[:assets]
    choices = [
        {},
        {"min_weight": 0, "cash": [0, 1]},
        {"min_weight": 0, "max_weight": rng.uniform(0.1, 1, assets), "cash": [0, 1]},
        {"min_weight": mix / 2, "max_weight": np.minimum(mix * 2, 1), "cash": [0, 1]},
        {"min_weight": 0, "cash": [0, 0]},
        {"cash": [0.1, 0.1]},
        {"min_weight": mix, "max_weight": mix},
        {"min_weight": -0.3, "max_weight": 1.2, "cash": [-0.3, 1.5]},
        {"min_weight": 0},
    ]
    return choices[rng.integers(len(choices))]


def tied_market(rng, assets):
    """One asset may be like another, be its twin, earn no premium, or have no risk."""
    volatility = rng.choice([0.05, 0.1, 0.15, 0.2], assets)
    premium = volatility * rng.choice([0.1, 0.2, 0.3], assets)
    correlation = np.full((assets, assets), rng.choice([0, 0.2, 0.5]))
    np.fill_diagonal(correlation, 1)
    tie = rng.choice(["none", "none", "alike", "twins", "no premium", "no premiums", "no risk"])
    if tie in ("alike", "twins") and assets > 1:
        volatility[1], premium[1] = volatility[0], premium[0]
        if tie == "twins":
            correlation[0, 1] = correlation[1, 0] = 1
    elif tie == "no premium":
        premium[0] = 0
    elif tie == "no premiums":
        premium[:] = 0
    elif tie == "no risk" and assets > 1:
        volatility[0] = premium[0] = 0
    keys = {"mean": 0.03 + premium, "volatility": volatility, "correlation": correlation}
    return keys | {"risk_free": 0.03}


def tied_limits(rng, assets):
    """More limits meet at some portfolio than there are assets."""
    whole, mix = rng.dirichlet(np.ones(assets)), rng.dirichlet(np.ones(assets + 1))[:assets]
    last_two = np.r_[np.ones(max(assets - 2, 0)), rng.dirichlet(np.ones(min(assets, 2)))]
    is_first, rest = np.arange(assets) == 0, round(1 - mix.sum(), 1)
    choices = [
        (0, 1, [0, 1]),
        (0, 1, [0, 0]),
        (0, whole, [0, 1]),
        (0, whole, [0, 0]),
        (0, last_two, [0, 1]),
        (0, last_two, [0, 0]),
        (0, mix, [rest, 1]),
        (whole, 1, [0, 1]),
        (mix, 1, [0, rest]),
        (mix, 1, [rest, rest]),
        (mix, mix, [0, 1]),
        (mix * is_first, np.where(is_first, mix, 1), [0, 1]),
        (0, 1.0 * ~is_first, [0, 1]),
        (0, 1, [0.1, 0.1]),
        (0, 0.5, [0, 1]),
        (0, 1, [1, 1]),
    ]
    low, high, cash = choices[rng.integers(len(choices))]
    return {"min_weight": low, "max_weight": high, "cash": cash}


def a_hair_away(keys, hair=1e-6):
    """The changes that break a plan's ties. The hairs differ, so that no sums of them tie."""
    market, limits = keys["market"], keys.get("limits", {})

    def hairs(values):
        return hair * np.sqrt(2 + np.arange(np.size(values)))

    changes = {"market": {}, "limits": {}}
    if "mean" in market:
        identity = np.eye(len(market["mean"]))
        # Near twins are no tie, and a hair must be small beside the gap between them.
        gaps = np.linalg.eigvalsh(market["correlation"])
        apart = hair * min(1000 * gaps[gaps > 1e-12].min(), 1)
        changes["market"] = {
            # Lower, since the least premium would tempt a sponsor who is indifferent to risk.
            "mean": market["mean"] - hairs(market["mean"]) * market["volatility"] / 10,
            "correlation": (1 - apart) * np.array(market["correlation"]) + apart * identity,
        }
    if (low := limits.get("min_weight")) is not None:
        # A weight that may be a hair below zero is a short sale, which is another model.
        changes["limits"]["min_weight"] = low - hairs(low) * np.not_equal(low, 0)
    if (high := limits.get("max_weight")) is not None:
        changes["limits"]["max_weight"] = high + hairs(high)
    if cash := limits.get("cash"):
        changes["limits"]["cash"] = [cash[0], cash[1] + hair / 2]
    return changes


def random_calendar(rng, most_dates):
    """Only a plan with many dates has weekly or daily steps."""
    steps = int(rng.choice([1, 1, 1, 2, 4, 12] + [52, 365] * (most_dates > 12)))
    dates = min(1 + math.ceil(most_dates ** rng.random()), most_dates, 100 * steps)
    return {"steps_per_year": steps, "horizon": dates / steps, "discount": rng.uniform(-0.01, 0.12)}


def first_keys(rng, most_dates, most_assets, savers):
    is_round = isinstance(rng, RoundNumbers)
    assets = 1 if rng.random() < (0.2 if is_round else 0.55) else rng.integers(most_assets) + 1
    if rng.random() < 0.005:
        assets, most_dates = int(rng.integers(5, 21)), 2
    if is_round:
        unit, market = rng.choice([1, 100, 100, 1e6]), tied_market(rng, assets)
        limits = tied_limits(rng, assets)
    else:
        unit, market = 10 ** rng.uniform(-3, 12), random_market(rng, assets)
        limits = random_portfolio_limits(rng, assets)
    keys = {
        "compounding": "annual" if rng.random() < 0.3 else "continuous",
        "market": market,
        "limits": limits if rng.random() < 0.85 else {"min_weight": 0, "cash": [0, 1]},
        **random_calendar(rng, most_dates),
    }
    if keys["compounding"] == "annual" and assets > 1:
        keys["market"]["repair"] = True
    if rng.random() < savers:
        aversion = rng.choice([1, 0.5, 3, 80, rng.uniform(0.3, 20)], p=[0.2, 0.2, 0.25, 0.05, 0.3])
        keys |= {"wealth": unit, "risk_aversion": aversion, "age": int(rng.integers(25, 85))}
        return {"model": "defined-contribution"} | keys
    basis = rng.choice(["valuation_rate", "normal_cost"])
    return keys | {
        "model": "defined-benefit",
        "fund": unit * (rng.uniform(0.05, 3) if rng.random() < 0.25 else rng.uniform(0.6, 1.2)),
        "liability": unit,
        "benefit": unit * rng.uniform(0.04, 0.1),
        str(basis): rng.uniform(0, 0.04) * (unit if basis == "normal_cost" else 1),
        "growth": rng.choice([0, rng.uniform(-0.02, 0.04)]),
        "objective": {
            "contribution_weight": 1 - 10 ** rng.uniform(-3, -0.05) * (rng.random() < 0.95),
            "terminal_weight": 10 ** rng.uniform(-2, 0) * (rng.random() < 0.9),
        },
    }
