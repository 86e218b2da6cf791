"""A stress test's figures, from the manual's definitions."""

import copy

import numpy as np

import pensionx as px
from audit.sponsor_ledger import Ledger, current_rule, expected, following


def stresses_of(keys, plan):
    if "stresses" in keys:
        return keys["stresses"]
    market = plan["market"]
    assets = zip(market["names"], market["volatility"], market["duration"], strict=True)
    falls = {name: np.exp(-2 * sd) - 1 for name, sd, duration in assets if not duration}
    return [
        {"name": "Rates 1% lower", "rates": -0.01},
        {"name": "Rates 1% higher", "rates": 0.01},
        {"name": "Risky assets fall", "assets": falls},
        {"name": "Returns 1% lower", "returns": -0.01},
        {"name": "Benefits 5% higher", "benefits": 0.05},
        {"name": "Sponsor pays less", "paid": 0.5},
    ]


class Shock:
    """A plan as a stress leaves it, but for its fund and its returns."""

    def __init__(self, keys, plan, stress):
        def change(rate, shift):
            is_annual = keys["compounding"] == "annual"
            return np.log(np.exp(rate) + shift) - rate if is_annual and shift else shift

        market, rates = plan["market"], stress.get("rates", 0)
        self.stress, self.is_revalued = stress, bool(rates or stress.get("benefits"))
        self.lasting = change(market["risk_free"], rates)
        self.passing = change(market["risk_free"], stress.get("returns", 0))
        falls = [stress.get("assets", {}).get(name, 0) for name in market["names"]]
        self.gains = np.add(1, falls) * np.exp(-np.array(market["duration"]) * self.lasting) - 1
        rise = change(plan["valuation_rate"], rates)
        self.plan = _revalued(plan, rise, 1 + stress.get("benefits", 0))

    def optimum(self, solved):
        """Found again for a new liability. No public call keeps a goal's commitment."""
        if not self.is_revalued:
            return solved
        if solved.goal:
            return None
        plan, market = self.plan, solved.plan.market
        keys = {key: plan[key] for key in ("valuation_rate", "normal_cost")}
        if plan["cash_flows"]:
            keys["cash_flows"] = {"values": plan["cash_flows"]["values"]}
        else:
            keys |= {"liability": plan["liability"], "benefit": plan["benefit"], "growth": None}
        keys["market"] = {
            "risk_free": market.risk_free + self.lasting,
            "mean": np.add(market.mean, self.lasting),
        }
        fund = self.fund(solved.weights(plan["fund"]))
        return px.solve(solved.plan.replace(fund=fund, **keys), threads=1)

    def fund(self, weights):
        return self.plan["fund"] * (1 + self.gains @ weights)

    def optimal(self, solved, paths, seed):
        plan = self.plan | {"fund": self.fund(solved.weights(self.plan["fund"]))}
        if (policy := self.optimum(solved)) is None:
            return _today(plan)
        if "paid" in self.stress:
            cap = self._cap(policy.contribution(plan["fund"]))
            limits = policy.plan.limits.contribution
            restored = [{"year": 10, "limits": {"contribution": limits}}] * (plan["horizon"] > 10)
            capped = {"contribution": np.minimum(limits, cap)}
            policy = px.rules.clipped(policy.plan.replace(limits=capped, changes=restored), policy)
        return self._position(plan, following(policy), paths, seed)

    def current(self, paths, seed):
        plan = self.plan | {"fund": self.fund(self.plan["current_policy"]["weights"])}
        rule = current_rule(plan)
        if "paid" in self.stress:
            rule = current_rule(
                plan, self._cap(rule(np.array([plan["fund"]]), 0, np.ones(1))[0][0])
            )
        return self._position(plan, rule, paths, seed)

    def _cap(self, paid):
        cost = self.plan["normal_cost"]
        return min(cost + self.stress["paid"] * (paid - cost), paid)

    def _position(self, plan, policy, paths, seed):
        plan = plan | {"horizon": later_year(plan), "years_shown": None}
        ledger = Ledger(plan, policy, paths, seed, lambda t: self.lasting + self.passing)
        return _today(plan) | {
            "contribution": ledger.paid[0, 0],
            "later_funded_ratio": _near_quantile(ledger.ratios[:, -1], 0.5),
            "later_worst_5": _near_quantile(ledger.ratios[:, -1], 0.05),
            "later_contribution": _near_quantile(ledger.paid[:, -1], 0.5),
        }


def later_year(plan):
    """Ten years, or less if the years shown or the liability end before."""
    steps = plan["steps_per_year"]
    dates = round(min(10, plan["years_shown"] or plan["horizon"]) * steps)
    owed = expected(plan).liability[: dates + 1] > 1e-6 * plan["liability"]
    return max(np.flatnonzero(owed)[-1], 1) / steps


def _today(plan):
    fund, liability = plan["fund"], plan["liability"]
    return {"fund": fund, "liability": liability, "funded_ratio": fund / liability}


def _near_quantile(values, level):
    """Quantiles come from histograms, so they may be off by a path or two, and by a bin's width."""
    low, high = np.quantile(values, [level - 2 / values.size, level + 2 / values.size])
    width = max(2e-3 * np.ptp(values), 1e-3)
    return low - width, high + width


def _revalued(plan, rise, factor):
    new = copy.deepcopy(plan)
    new["valuation_rate"] += rise
    if plan["cash_flows"]:
        new["cash_flows"]["values"] = [factor * x for x in plan["cash_flows"]["values"]]
        new["liability"] = expected(new).liability[0]
        # New benefits are shaped like the cash flows.
        new["normal_cost"] *= new["liability"] / plan["liability"]
        return new
    liability = plan["liability"] * np.exp(-plan["duration"] * rise)
    growth = plan["valuation_rate"] - (plan["benefit"] - plan["normal_cost"]) / plan["liability"]
    steady = plan["benefit"] - (new["valuation_rate"] - growth) * liability
    reach = [plan["normal_cost"] * np.exp(-(plan["duration"] + x) * rise) for x in (0, 30)]
    cost = float(np.median([steady, *reach]))
    if plan["payroll_growth"] is None:
        new["growth"] = new["valuation_rate"] - (plan["benefit"] - cost) / liability
    amounts = {"liability": liability, "benefit": plan["benefit"], "normal_cost": cost}
    return new | {key: factor * amount for key, amount in amounts.items()}
