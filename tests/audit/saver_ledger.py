"""A saver's accounts in plain NumPy, from the keys of a plan file and the manual's definitions.

From pensionx it takes only a policy's decisions and the simulator's random numbers.
"""

import math
from typing import NamedTuple

import numpy as np

from pensionx.core import normal_shocks

GOMPERTZ_END = 110
WAGE_LEVEL_SOURCE, PASSING_SHOCK_SOURCE = 32, 33


class Saver:
    """What the keys mean, with continuous rates. `price` is paid for any annuity."""

    def __init__(self, keys, price):
        self.keys, self.price, self.age = keys, price, keys["age"]
        self.step, self.limits = 1 / keys["steps_per_year"], keys["limits"]
        self.discount, self.inflation = (
            self.rate(keys["discount"]),
            self.rate(keys.get("inflation")),
        )
        self.mortality = keys.get("mortality", {})
        self.retirement = keys.get("retirement_age", self.age) - self.age
        self.chooses_premium = "premium_rate" in self.limits
        self.terminal_weight = keys.get("terminal_weight", 1 if "horizon" in keys else 0)
        if table := self.mortality.get("table"):
            self.life = table["first_age"] + len(table["q"]) - self.age
        else:
            self.life = GOMPERTZ_END - self.age if self.mortality else keys["horizon"]
        self.horizon = keys.get("horizon", self.life - bool(self.terminal_weight))
        self.times = np.arange(round(self.horizon / self.step) + 1) * self.step
        regimes = keys.get("regimes", [{"name": None, "transition": [1]}])
        self.regimes = [regime["name"] for regime in regimes]
        self.transition = np.array([regime["transition"] for regime in regimes])
        markets = (keys["market"] | regime.get("market", {}) for regime in regimes)
        self.cash = np.array([self.rate(market["risk_free"]) for market in markets])

    def rate(self, typed):
        return math.log1p(typed or 0) if self.keys["compounding"] == "annual" else typed or 0

    def priced_survival(self, t):
        t = np.asarray(t, dtype=float)
        if table := self.mortality.get("table"):
            alive = np.cumprod([1, *(1 - np.array(table["q"]))])
            return np.interp(t, np.arange(alive.size), alive)
        if law := self.mortality.get("gompertz"):
            today = math.exp((self.age - law["mode"]) / law["dispersion"])
            return np.exp(-today * np.expm1(t / law["dispersion"]))
        return np.ones_like(t)

    def survival(self, t):
        return self.priced_survival(t) ** self.mortality.get("subjective_factor", 1)

    def years_left(self, t, step):
        """With each death in the middle of its step."""
        alive = self.survival(np.arange(t, self.life + step / 2, step))
        return step * (alive[1:] + alive[:-1]).sum() / 2 / alive[0]

    @property
    def death_share(self):
        """None if the death sum is chosen."""
        if not (self.mortality and self.keys.get("insurance", True)):
            return 1
        return self.keys.get("death_sum_share", None if self.keys.get("bequest_weight") else 0)

    def is_retired(self, t):
        return t >= self.retirement

    def consumes(self, t):
        return self.is_retired(t) | self.chooses_premium

    def salary(self, t):
        return self.keys["salary"] * math.exp(self.rate(self.keys["salary_growth"]) * t)

    def wages(self, t):
        if not self.is_retired(t):
            return self.salary(t) * (1 if self.chooses_premium else self.keys["premium_rate"])
        amounts = np.atleast_1d(self.keys.get("income", 0))
        return float(amounts[min(int(t), amounts.size - 1)])

    def paid(self, terms, amount, t):
        """The mean yearly rate over the step from t."""
        start, end = terms.get("from_age", 0) - self.age, terms.get("until_age", 999) - self.age
        part = np.maximum(np.minimum(t + self.step, end) - np.maximum(t, start), 0) / self.step
        return amount * part * np.exp(0 if terms["indexed"] else -self.inflation * t)

    def sources(self, t):
        found = {"Income" if self.is_retired(t) else "Pay": self.wages(t)}
        for income in self.keys.get("other_income", ()):
            found[income["name"]] = self.paid(income, income["amount"], t)
        if quote := self.keys.get("annuity"):
            found["Annuity"] = self.paid(quote, quote["rate"] * self.price, t)
        return found

    def income(self, t):
        return sum(self.sources(t).values())

    def is_risky(self, t):
        end = self.retirement if "retirement_age" in self.keys else self.horizon
        return "income_risk" in self.keys and 0 < t < end

    def annuity_factors(self, start):
        """By regime: what 1 a year on the quote's terms is worth to one who is alive at a time."""
        worth = np.zeros_like(self.cash)
        for t in np.arange(start, self.life, self.step)[::-1]:
            lives = self.priced_survival(t + self.step) / self.priced_survival(t)
            later = np.exp((self.inflation - self.cash) * self.step) * (self.transition @ worth)
            worth = self.step * self.paid(self.keys["annuity"], 1, t) + lives * later
        return worth

    def utility(self, amount):
        power = 1 - self.keys["risk_aversion"]
        with np.errstate(divide="ignore"):
            amount = np.maximum(amount, 0)
            return amount**power / power if power else np.log(amount)


class Futures:
    """Returns and wages by path and date. `regime` has the position of each path's regime."""

    def __init__(self, saver, regime, seed):
        market, step, times = saver.keys["market"], saver.step, saver.times[:-1]

        def shocks(source):
            return normal_shocks(len(regime), times.size, source=source, seed=seed)

        mean, deviation = np.array(market["mean"]), np.array(market["volatility"])
        covariance = np.array(market.get("correlation", 1)) * np.outer(deviation, deviation)
        if saver.keys["compounding"] == "annual":
            covariance = np.log1p(covariance / np.outer(1 + mean, 1 + mean))
            mean = np.log1p(mean)
        normal = np.stack([shocks(asset) for asset in range(mean.size)], axis=-1)
        moves = normal @ np.linalg.cholesky(covariance * step).T
        self.regime, self.cash = regime, np.exp(saver.cash[regime] * step)
        self.risky = np.exp((mean - np.diag(covariance) / 2) * step + moves)

        def factors(variance, source, dates):
            drawn = np.exp(math.sqrt(variance) * shocks(source) - variance / 2)
            return np.where([saver.is_risky(t) for t in dates], drawn, 1)

        risk = saver.keys.get("income_risk", {})
        variance = math.log1p(math.expm1(risk.get("transitory", 0) ** 2) / step)
        self.passing = factors(variance, PASSING_SHOCK_SOURCE, times)
        growth = factors(risk.get("permanent", 0) ** 2 * step, WAGE_LEVEL_SOURCE, times + step)
        self.level = np.cumprod(np.column_stack([np.ones(len(regime)), growth]), axis=1)


class Decision(NamedTuple):
    consumption: np.ndarray
    weights: np.ndarray
    death_sum: np.ndarray


def advice(saver, futures, policy):
    """A policy's decisions, given the date, the savings and the passing gain in wages."""
    by_regime = [policy.given(regime=name) if name else policy for name in saver.regimes]
    has_level = (futures.level != 1).any()

    def decide(date, wealth, gain):
        assets = futures.risky.shape[-1]
        found = Decision(*(np.zeros((wealth.size, *shape)) for shape in ((), (assets,), ())))
        for position, one in enumerate(by_regime):
            if not (here := futures.regime[:, date] == position).any():
                continue
            state = (wealth + gain)[here], saver.times[date]
            level = {"wage_level": futures.level[here, date]} if has_level else {}
            found.consumption[here] = one.consumption(*state, **level)
            found.weights[here] = one.weights(*state, **level)
            if saver.death_share is None:
                found.death_sum[here] = one.death_sum(*state, **level)
        return found

    return decide


def rule_of_thumb(saver, futures):
    """The decisions of `current_policy`."""
    rule, step, at_retirement = saver.keys["current_policy"], saver.step, []

    def decide(date, wealth, gain):
        t = saver.times[date]
        pay = saver.wages(t) * futures.level[:, date] + gain / step
        income = saver.income(t) - saver.wages(t) + pay
        if not saver.is_retired(t):
            spent = (income - saver.keys["premium_rate"] * pay) * saver.chooses_premium
        else:
            at_retirement[:] = at_retirement or [wealth]
            wanted = {
                "fixed-amount": rule.get("rate", 0) * at_retirement[0],
                "fixed-share": rule.get("rate", 0) * wealth,
                "life-expectancy": wealth / max(saver.years_left(t, step), step),
            }[rule["withdrawal"]]
            spent = np.minimum(np.maximum(income, 0) + wanted, income + wealth / step)
        along = np.interp(saver.age + t, rule.get("glide_ages", [0, 1]), [0, 1])
        first = np.array(rule["weights"])
        mix = first + along * (np.array(rule.get("final_weights", first)) - first)
        return Decision(spent, np.tile(mix, (wealth.size, 1)), np.zeros_like(wealth))

    return decide


class Ledger:
    """A survivor's accounts by path and date, and each path's utility."""

    def __init__(self, saver, futures, decide, extra=0):
        self.saver, step, share = saver, saver.step, saver.death_share
        wealth = np.full(len(futures.regime), saver.keys["wealth"] - saver.price + extra, float)
        deflator, rows, self.utility = math.exp(-saver.inflation * step), [], np.zeros_like(wealth)
        for date, t in enumerate(saver.times[:-1]):
            usual, cash = saver.wages(t) * futures.level[:, date], futures.cash[:, date]
            gain = usual * (futures.passing[:, date] - 1) * step
            spent, weights, cover = decide(date, wealth, gain)
            lives = saver.priced_survival(t + step) / saver.priced_survival(t)
            invested = wealth + gain + (saver.income(t) - saver.wages(t) + usual - spent) * step
            invested -= cover * (1 - lives) / (cash * deflator)
            growth = cash + (weights * (futures.risky[:, date] - cash[:, None])).sum(axis=1)
            closing = invested * growth * deflator
            death_sum = cover if share is None else share * wealth
            rows.append((wealth, np.maximum(spent, 0), weights, death_sum, invested))

            alive, dies = saver.survival(t), saver.survival(t) - saver.survival(t + step)
            if saver.consumes(t):
                self._add(t, step * alive, spent)
            bequest = cover if share is None else share * closing
            self._add(t + step, saver.keys.get("bequest_weight", 0) * dies, bequest)
            # Where nobody survives the step, what follows counts for nothing.
            wealth = closing / (lives or 1) ** (1 - (share or 0))

        left = wealth
        if saver.price:
            factors = saver.annuity_factors(saver.horizon)[futures.regime[:, -1]]
            left = wealth + saver.price * saver.keys["annuity"]["rate"] * factors
        self._add(saver.horizon, saver.terminal_weight * saver.survival(saver.horizon), left)
        opening, self.consumption, self.weights, self.death_sum, self.invested = (
            np.stack(column, axis=1) for column in zip(*rows, strict=True)
        )
        self.wealth = np.column_stack([opening, wealth])

    def _add(self, t, weight, amount):
        if weight:
            self.utility += weight * math.exp(-self.saver.discount * t) * self.saver.utility(amount)

    def run_out_chance(self, empty):
        times = self.saver.times[:-1]
        return self._chance(
            (self.wealth[:, :-1] <= empty) & self.saver.is_retired(times) & (times > 0)
        )

    def below_need_chance(self, need):
        return self._chance((self.consumption < need) & self.saver.consumes(self.saver.times[:-1]))

    def _chance(self, happens):
        """Of living to the first date at which it happens."""
        return (happens * self.saver.survival(self.saver.times[:-1])).max(axis=1).mean()
