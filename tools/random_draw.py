"""Random keys for the features that a sponsor and a saver share."""

import math

import numpy as np

import pensionx as px


class Draw:
    """A plan so far. Each method gives the keys that add a feature to it."""

    def __init__(self, rng, plan):
        self.rng, self.plan, self.between = rng, plan, rng.uniform
        self.is_saver = isinstance(plan, px.DefinedContribution)
        self.unit = (plan.wealth or float(plan._unit(0.0))) if self.is_saver else plan.liability
        self.years = math.ceil(min(plan.horizon, 30))

    def pick(self, *options):
        return options[self.rng.integers(len(options))]

    def some(self, **keys):
        return {key: value for key, value in keys.items() if self.rng.random() < 0.5}

    def money(self, low, high, size=None):
        return self.unit * self.between(low, high, size)

    def paid(self, low, high):
        """In money, or as a share of any payroll."""
        amount = self.money(low, high)
        if self.plan.payroll and self.rng.random() < 0.6:
            return f"{100 * amount / self.plan.payroll:.3f}%"
        return amount

    def mix(self):
        """Within the limits."""
        low, high = np.clip(self.plan.limits._ranges(self.plan.market), -1, 2).T
        shares = np.clip(self.rng.dirichlet(np.ones(low.size)), low, high)
        room = (high if shares.sum() < 1 else low) - shares
        mix = (shares + room * (1 - shares.sum()) / (room.sum() or 1))[:-1]
        limits = self.plan.limits
        return limits._nearest(mix[None], self.plan.market)[0] if limits.groups else mix

    def groups(self):
        """They may nest or overlap, and with round numbers they tie."""
        names, groups = [*self.plan.market.names, "cash"], []
        for number in range(self.pick(1, 1, 2, 3)):
            assets = self.rng.permutation(names)[: self.rng.integers(1, len(names))]
            low, high = np.sort(self.between(0, 0.8, 2))
            ends = self.pick(
                {"max": high}, {"min": low}, {"min": low, "max": high}, {"min": low, "max": low}
            )
            groups.append({"name": f"group {number}", "assets": assets} | ends)
        return {"groups": groups}

    def tied(self, most):
        """Correlations that hold together with the market's."""
        return self.between(-most, most) * np.array(self.plan.market.correlation[0])

    def later(self):
        return int(self.rng.integers(1, max(self.years, 2)))

    def labels(self):
        names = [f"asset {i}" for i in range(self.plan.market.assets)]
        market = self.some(names=names, fee=self.between(0, 0.005), repair=True)
        return {"market": market} | self.some(
            name=self.pick("A scheme", "=1+1"),
            valuation_date=self.pick("2025-12-31", "2024-06-30"),
            currency="GBP",
            money_unit=self.pick("million", 1000),
        )

    def what_ifs(self):
        fund = self.plan._naming[0]
        richer = {"name": "Richer", fund: getattr(self.plan, fund) + self.money(0, 0.2)}
        dearer = {"name": "Dearer", "market": {"fee": {self.plan.market.names[0]: 0.006}}}
        return {"what_if": [richer] if self.plan._scenario_paths else [richer, dearer]}

    def endless(self):
        weight = {"terminal_weight": None}
        keys = weight if self.is_saver else {"objective": weight} if self.plan.objective else {}
        return keys | {"horizon": math.inf, "discount": self.between(0.08, 0.15)}

    def market_changes(self):
        market = {"volatility": self.between(0.5, 1.5) * np.array(self.plan.market.volatility)}
        market |= self.some(risk_free=self.between(0, 0.05), fee=0.002)
        return {"changes": [{"year": self.later(), "market": market}]}

    def limit_changes(self):
        limits = {"min_weight": 0, "max_weight": self.between(0.5, 1), "cash": [0, 1]}
        limits |= self.pick({}, {}, self.groups())
        if not self.is_saver:
            limits |= self.some(contribution=[0, self.paid(0.03, 0.1)])
        return {"changes": [{"year": self.later(), "limits": limits}]}

    def jumps(self):
        jumps = {"rate": self.between(0.02, 0.5), "mean": self.between(-0.3, 0), "volatility": 0.1}
        return {"market": {"jumps": jumps}}

    def empirical(self):
        market, count = self.plan.market, self.rng.integers(30, 120)
        returns = np.expm1(self.rng.multivariate_normal(market.mean, market.covariance, count))
        history = {"history": {"returns": returns, "periods_per_year": 1}}
        keys = self.pick({"scenarios": returns[:, None]}, history | {"distribution": "empirical"})
        keys |= dict.fromkeys(["mean", "volatility", "correlation"])
        return {"market": keys, "steps_per_year": 1, "horizon": self.years}

    def regimes(self):
        market, count = self.plan.market, self.pick(2, 2, 3, 4)
        chances = 0.25 * self.rng.dirichlet(np.full(count, 5), count) + 0.75 * np.eye(count)
        regimes = [
            {
                "name": f"r{number}",
                "transition": row,
                "market": {"volatility": self.between(0.7, 1.6) * np.array(market.volatility)}
                | self.some(risk_free=market.risk_free + self.between(-0.02, 0.02)),
            }
            for number, row in enumerate(chances)
        ]
        return {"regimes": regimes, "regime": f"r{self.rng.integers(count)}"}

    def moving_rate(self):
        rate = {
            "today": self.plan.market.risk_free,
            "mean": self.between(0, 0.05),
            "speed": self.between(0.03, 0.5),
            "volatility": self.between(0.002, 0.015) * (self.rng.random() < 0.9),
        } | self.some(price_of_risk=self.between(0, 0.2), correlation=self.tied(0.4))
        keys = {"short_rate": rate, "market": {"risk_free": None}}
        if self.rng.random() < 0.5:
            rate["bond_maturities"] = [self.between(5, 30), 40][: self.pick(1, 1, 2)]
            keys["limits"] = {"min_weight": 0, "max_weight": self.pick(None, 1), "cash": [0, 1]}
        keys |= self.some(yield_curve={"kind": "spot", "values": self.between(0.02, 0.03, 3)})
        if self.is_saver:
            return keys
        keys |= {} if self.plan.cash_flows else {"duration": self.between(8, 16)}
        return keys | {"valuation_rate": None, "valuation_spread": self.between(0, 0.02)}
