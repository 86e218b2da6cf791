"""Prints the expected values of `tests/saver/test_household.py`, for the plans of `households.py`.

It is value iteration on certainty equivalents, in which each choice is found by narrowing a lattice
of candidates. It uses no first-order condition, and nothing of pensionx. Rates are continuous, and
the one risky asset is held long.
"""

import sys
from pathlib import Path

import numpy as np
from scipy.interpolate import PchipInterpolator

#: What must stay affordable does so for shocks up to this many deviations.
REACH = 6.7
SHOCKS = np.linspace(-REACH, REACH, 91)
CHANCES = np.exp(-(SHOCKS**2) / 2) / np.exp(-(SHOCKS**2) / 2).sum()
#: Money above the least that will do, as shares of today's wealth.
ABOVE = 0.004 * np.sinh(np.linspace(0, 10.2, 700))


def best(value, low, high):
    """For each pair of bounds, where a concave function is greatest, and its value there."""
    rows = np.arange(low.size)
    for _ in range(17):
        tried = np.linspace(low, high, 6, axis=1)
        values = value(tried)
        top = values.argmax(axis=1)
        low, high = tried[rows, np.maximum(top - 1, 0)], tried[rows, np.minimum(top + 1, 5)]
    return tried[rows, top], values[rows, top]


class Household:
    def __init__(self, keys):
        self.keys, self.power, self.step = (
            keys,
            1 - keys["risk_aversion"],
            1 / keys["steps_per_year"],
        )
        self.people = {"saver": keys} | ({"partner": keys["partner"]} if "partner" in keys else {})
        self.states = [*self.people, "both"] if "partner" in keys else ["saver"]
        market, prices = keys["market"], keys.get("inflation", 0)
        mean, sd = market["mean"][0] - prices, market["volatility"][0]
        self.cash = np.exp((market["risk_free"] - prices) * self.step)
        self.risky = np.exp((mean - sd**2 / 2) * self.step + sd * self.step**0.5 * SHOCKS)
        self.dates, self.above = round(keys["horizon"] / self.step), keys["wealth"] * ABOVE
        #: By date and state: the least wealth, the weight on utility, and the value as a function.
        self.solved = {}
        self.choices = {}
        for date in reversed(range(self.dates)):
            for state in self.states:
                self.solved[date, state] = self._solve(date, state)

    def utility(self, amount):
        amount = np.maximum(amount, 1e-30)
        return amount**self.power / self.power if self.power else np.log(amount)

    def _function(self, money, values, weight):
        mean = values / weight
        sure = (self.power * mean) ** (1 / self.power) if self.power else np.exp(mean)
        curve, slope = PchipInterpolator(money, sure), np.diff(sure[-2:]) / np.diff(money[-2:])
        return lambda x: (
            weight
            * self.utility(curve(x.clip(money[0], money[-1])) + slope * (x - money[-1]).clip(0))
        )

    def _survives(self, name, t):
        person = self.people[name]
        if table := person["mortality"].get("table"):
            alive = np.cumprod([1, *(1 - np.array(table["q"]))])
            now, then = np.interp([t, t + self.step], np.arange(alive.size), alive)
            return then / now if now else 0.0
        mode, spread = person["mortality"]["gompertz"].values()
        now, then = np.exp((person["age"] + np.array([t, t + self.step]) - mode) / spread)
        return np.exp(now - then)

    def _amount(self, item, t, state, life):
        age = self.people[life or "saver"]["age"] + t
        is_due = item.get("from_age", 0) <= age < item.get("until_age", 999)
        part = 1 if life is None or state in (life, "both") else item.get("survivor_share", 0)
        real = 1 if item.get("indexed", True) else np.exp(-self.keys["inflation"] * t)
        return item["amount"] * is_due * part * real

    def _works(self, t):
        return self.keys["age"] + t < self.keys.get("retirement_age", 0)

    def spent(self, drawn, t, state):
        keys = self.keys
        gross = taxable = drawn + keys.get("salary", 0) * self._works(t) * (state != "partner")
        for one in keys.get("other_income", ()):
            amount = self._amount(one, t, state, one.get("life", "saver"))
            gross, taxable = gross + amount, taxable + amount * one.get("taxed_share", 1)
        tax = keys["tax"]
        edges = [*tax.get("joint_thresholds" if state == "both" else "", tax["thresholds"]), np.inf]
        for rate, low, high in zip(tax["rates"], edges, edges[1:], strict=False):
            gross = gross - rate * (np.clip(taxable, low, high) - low)
        return gross - sum(self._amount(x, t, state, x.get("life")) for x in keys["expenses"])

    def _later(self, date, state):
        """As in `solved`, but of the next date's wealth before anyone is known to have died."""
        t, keys = date * self.step, self.keys
        p, q = (
            self._survives(name, t) if state in (name, "both") else 0
            for name in ("saver", "partner")
        )
        chances = {"both": p * q, "saver": p - p * q, "partner": q - p * q}
        heirs = keys["bequest_weight"] * (1 - p) * (1 - q)
        if date + 1 == self.dates:
            heirs, chances = heirs + keys["terminal_weight"] * sum(chances.values()), {}
        parts = [(x, *self.solved[date + 1, name]) for name, x in chances.items() if x > 0]
        factor, kept = np.exp(-keys["discount"] * self.step), 1 - keys["tax"].get("heirs_rate", 0)

        def value(wealth):
            living = sum(chance * own(wealth) for chance, _, _, own in parts)
            return factor * (living + heirs * self.utility(kept * wealth))

        weight = factor * (heirs + sum(chance * own for chance, _, own, _ in parts))
        return max([0, *(least for _, least, _, _ in parts)]), weight, value

    def _solve(self, date, state):
        t, (least, weight, later) = date * self.step, self._later(date, state)
        ratio = self.keys["partner"]["spending_ratio"] if state == "both" else 1

        def invest(amounts):
            def mean(shares):
                growth = self.cash + shares[..., None] * (self.risky - self.cash)
                return later(amounts[:, None, None] * growth) @ CHANCES

            spare = self.cash - least / np.maximum(amounts, 1e-12)
            return best(mean, 0 * amounts, np.clip(spare / (self.cash - self.risky[0]), 0, 1))

        amounts = least / self.cash + self.above
        onward = self._function(amounts, invest(amounts)[1], weight)
        floor = self.keys["limits"].get("min_benefit", 0) * (not self._works(t))
        low, high = -1e5, 1e5
        for _ in range(80):
            middle = (low + high) / 2
            low, high = (middle, high) if self.spent(middle, t, state) < floor else (low, middle)

        def choose(wealth):
            def total(drawn):
                today = self.step * ratio * self.utility(self.spent(drawn, t, state) / ratio)
                return today + onward(wealth[:, None] - drawn * self.step)

            return best(
                total, high + 0 * wealth, np.maximum((wealth - amounts[0]) / self.step, high)
            )

        self.choices[date, state] = choose, invest
        wealth, weight = amounts + high * self.step, weight + self.step * ratio
        return wealth[0], weight, self._function(wealth, choose(wealth)[1], weight)

    def decision(self, state, wealth, t):
        """The consumption, the withdrawal, the weight and the value."""
        choose, invest = self.choices[round(t / self.step), state]
        drawn, value = choose(np.array([float(wealth)]))
        share, _ = invest(wealth - drawn * self.step)
        return np.concatenate([self.spent(drawn, t, state), drawn, share, value])


if __name__ == "__main__":
    sys.path.append(str(Path(__file__).parents[1]))
    from households import PLANS

    POINTS = [("both", 500, 0), ("both", 1500, 0), ("saver", 300, 2), ("partner", 420, 3)]
    for name, keys in PLANS.items():
        solved = Household(keys)
        for state, wealth, t in POINTS:
            alive = state if "partner" in keys else "saver"
            found = ", ".join(f"{x:.6g}" for x in solved.decision(alive, wealth, t))
            print(f'    ("{name}", "{alive}", {wealth}, {t}, {found}),', flush=True)
