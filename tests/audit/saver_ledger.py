"""A saver's accounts in plain NumPy, from the keys of a plan file and the manual's definitions.

From pensionx it takes only a policy's decisions and the simulator's random numbers.
"""

import copy
import math
from typing import NamedTuple

import numpy as np
from scipy.special import ndtr

from pensionx.core import normal_shocks

GOMPERTZ_END = 110
WAGE_LEVEL_SOURCE, PASSING_SHOCK_SOURCE, DEATH_SOURCE = 32, 33, 37


def _lifespan(person):
    table = person["mortality"].get("table")
    return (table["first_age"] + len(table["q"]) if table else GOMPERTZ_END) - person["age"]


def _started(income, starts):
    if not (ages := income.get("starting_ages")):
        return income
    age = income.get("from_age", starts.get(income["name"], ages[0]))
    return income | {"from_age": age, "amount": income["amounts"][ages.index(age)]}


class Saver:
    """What the keys mean, with continuous rates. `price` is paid for any annuity, and `starts` has
    the age of any income that leaves it open: by default the earliest."""

    def __init__(self, keys, price, starts=None):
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
        self.partner, self.tax = keys.get("partner"), keys.get("tax", {})
        self.alive = "both" if self.partner else "saver"
        self.people = {"saver": keys} | ({"partner": self.partner} if self.partner else {})
        self.incomes = [_started(one, starts or {}) for one in keys.get("other_income", ())]
        self.life = max(map(_lifespan, self.people.values())) if self.mortality else keys["horizon"]
        self.horizon = keys.get("horizon", self.life - bool(self.terminal_weight))
        self.times = np.arange(round(self.horizon / self.step) + 1) * self.step
        regimes = keys.get("regimes", [{"name": None, "transition": [1]}])
        self.regimes = [regime["name"] for regime in regimes]
        self.transition = np.array([regime["transition"] for regime in regimes])
        markets = (keys["market"] | regime.get("market", {}) for regime in regimes)
        self.cash = np.array([self.rate(market["risk_free"]) for market in markets])

    def rate(self, typed):
        return math.log1p(typed or 0) if self.keys["compounding"] == "annual" else typed or 0

    @property
    def states(self):
        """The household as it is for each of who may be alive, starting with today."""
        found = [copy.copy(self) for _ in range(3 if self.partner else 1)]
        for one, alive in zip(found[1:], ("saver", "partner"), strict=False):
            one.alive = alive
        return found

    @property
    def ratio(self):
        return self.partner["spending_ratio"] if self.alive == "both" else 1

    def priced_survival(self, t, who="saver"):
        t, person = np.asarray(t, dtype=float), self.people[who]
        if table := person.get("mortality", {}).get("table"):
            alive = np.cumprod([1, *(1 - np.array(table["q"]))])
            return np.interp(t, np.arange(alive.size), alive)
        if law := person.get("mortality", {}).get("gompertz"):
            today = math.exp((person["age"] - law["mode"]) / law["dispersion"])
            return np.exp(-today * np.expm1(t / law["dispersion"]))
        return np.ones_like(t)

    def chances(self, start, t, priced=False):
        """Given who is alive at the start: that both are at t, and each alone."""

        def lives(who):
            if self.alive not in ("both", who) or not self.priced_survival(start, who):
                return 0 * t
            factor = self.people[who].get("mortality", {}).get("subjective_factor", 1)
            chance = self.priced_survival(t, who) / self.priced_survival(start, who)
            return chance ** (1 if priced else factor)

        p, q = lives("saver"), lives("partner")
        return np.array([p * q, p * (1 - q), (1 - p) * q])

    def survival(self, t, start=0):
        """That anyone is alive."""
        return self.chances(start, t).sum(axis=0)

    def years_left(self, t, step):
        """With each death in the middle of its step."""
        alive = self.survival(np.arange(t, self.life + step / 2, step), t)
        return step * (alive[1:] + alive[:-1]).sum() / 2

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
        if self.alive == "partner":
            return 0.0
        if not self.is_retired(t):
            return self.salary(t) * (1 if self.chooses_premium else self.keys["premium_rate"])
        amounts = np.atleast_1d(self.keys.get("income", 0))
        return float(amounts[min(int(t), amounts.size - 1)])

    def paid(self, terms, amount, t, life="saver"):
        """The mean yearly rate over the step from t."""
        life = terms.get("life", life)
        age = self.people[life or "saver"]["age"]
        start, end = terms.get("from_age", 0) - age, terms.get("until_age", 999) - age
        part = np.maximum(np.minimum(t + self.step, end) - np.maximum(t, start), 0) / self.step
        if life and self.alive not in ("both", life):
            part *= terms.get("survivor_share", 0)
        return amount * part * np.exp(0 if terms["indexed"] else -self.inflation * t)

    def sources(self, t):
        found = {"Income" if self.is_retired(t) else "Pay": self.wages(t)}
        for income in self.incomes:
            found[income["name"]] = self.paid(income, income["amount"], t)
        if quote := self.keys.get("annuity"):
            found["Annuity"] = self.paid(quote, quote["rate"] * self.price, t)
        return found

    def income(self, t):
        return sum(self.sources(t).values())

    def bills(self, t):
        return {
            x["name"]: self.paid(x, x["amount"], t, None) for x in self.keys.get("expenses", ())
        }

    def tax_on(self, drawn, t):
        """Under a fixed premium, only what is added to the tax on the pay that is taken home."""
        key = "joint_thresholds" if self.alive == "both" else "thresholds"
        edges = [*self.tax.get(key, self.tax.get("thresholds", ())), math.inf]

        def owed(taxable):
            bands = zip(self.tax.get("rates", ()), edges, edges[1:], strict=False)
            return sum(rate * (np.clip(taxable, low, high) - low) for rate, low, high in bands)

        free = sum(
            self.paid(x, x["amount"], t) * (1 - x.get("taxed_share", 1)) for x in self.incomes
        )
        taxed = self.income(t) - free - min(self.wages(t), 0) + drawn
        works = not self.consumes(t) and self.alive != "partner"
        home = self.salary(t) - self.wages(t) if works else 0
        return owed(home + np.maximum(taxed, 0)) - owed(home)

    def left(self, drawn, t):
        """To consume."""
        return self.income(t) + drawn - self.tax_on(drawn, t) - sum(self.bills(t).values())

    def drawn(self, spent, t):
        """By fixed-point iteration, which converges since every rate is below 1."""
        drawn = spent - self.left(0.0, t)
        for _ in range(45 * bool(self.tax)):
            drawn = drawn + spent - self.left(drawn, t)
        return drawn

    def is_risky(self, t):
        end = self.retirement if "retirement_age" in self.keys else self.horizon
        return "income_risk" in self.keys and 0 < t < end

    def annuity_factors(self, start):
        """By regime: what 1 a year on the quote's terms is worth to one who is alive at a time."""
        worth = np.zeros(self.cash.size)
        if self.partner:
            for t in np.arange(start, self.life, self.step):
                paid = [one.paid(self.keys["annuity"], 1, t) for one in self.states]
                price = np.exp((self.inflation - self.cash) * (t - start))
                worth += self.step * price * (self.chances(start, t, priced=True) @ paid)
            return worth
        for t in np.arange(start, self.life, self.step)[::-1]:
            lives = self.priced_survival(t + self.step) / self.priced_survival(t)
            later = np.exp((self.inflation - self.cash) * self.step) * (self.transition @ worth)
            worth = self.step * self.paid(self.keys["annuity"], 1, t) + lives * later
        return worth

    def mean_weight(self):
        """The expected sum of the weights on a path's utilities."""
        chances = self.chances(0, self.times)
        alive, discount = chances.sum(axis=0), np.exp(-self.discount * self.times)
        spends = self.step * (np.array([self.ratio, 1, 1]) @ chances) * self.consumes(self.times)
        heirs = -self.keys.get("bequest_weight", 0) * np.diff(alive)
        last = self.terminal_weight * alive[-1] * discount[-1]
        return spends[:-1] @ discount[:-1] + heirs @ discount[1:] + last

    def utility(self, amount):
        power = 1 - self.keys["risk_aversion"]
        with np.errstate(divide="ignore"):
            amount = np.maximum(amount, 0)
            return amount**power / power if power else np.log(amount)


class Futures:
    """Returns and wages by path and date. `regime` has the position of each path's regime, and
    `state` that of who is alive, which is today's until `with_deaths`."""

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

        self.state, self._deaths = np.zeros_like(regime), ndtr(shocks(DEATH_SOURCE))

        def factors(variance, source, dates):
            drawn = np.exp(math.sqrt(variance) * shocks(source) - variance / 2)
            return np.where([saver.is_risky(t) for t in dates], drawn, 1)

        risk = saver.keys.get("income_risk", {})
        variance = math.log1p(math.expm1(risk.get("transitory", 0) ** 2) / step)
        self.passing = factors(variance, PASSING_SHOCK_SOURCE, times)
        growth = factors(risk.get("permanent", 0) ** 2 * step, WAGE_LEVEL_SOURCE, times + step)
        self.level = np.cumprod(np.column_stack([np.ones(len(regime)), growth]), axis=1)

    def with_deaths(self, saver):
        """The same futures, in which one of a couple may die."""
        mortal = copy.copy(self)
        mortal.state = self.state.copy()
        for date, t in enumerate(saver.times[:-1] if saver.partner else ()):
            below = np.cumsum(saver.chances(t, t + saver.step))
            drawn = np.searchsorted(below[:2], self._deaths[:, date] * below[-1], side="right")
            now = mortal.state[:, date]
            mortal.state[:, date + 1] = np.where(now == 0, drawn * bool(below[-1]), now)
        return mortal


class Decision(NamedTuple):
    consumption: np.ndarray
    weights: np.ndarray
    death_sum: np.ndarray


def advice(saver, futures, policy):
    """A policy's decisions, given the date, the savings and the passing gain in wages."""
    by_regime = [policy.given(regime=name) if name else policy for name in saver.regimes]
    if saver.partner:
        by_regime = [policy.given(alive=one.alive) for one in saver.states]
    has_level = (futures.level != 1).any()

    def decide(date, wealth, gain):
        assets = futures.risky.shape[-1]
        found = Decision(*(np.zeros((wealth.size, *shape)) for shape in ((), (assets,), ())))
        for position, one in enumerate(by_regime):
            if not (here := futures.regime[:, date] + futures.state[:, date] == position).any():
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

    def spending(saver, date, wealth, gain):
        t = saver.times[date]
        pay = saver.wages(t) * futures.level[:, date] + gain / step
        more, bills = pay - saver.wages(t), sum(saver.bills(t).values())
        if not saver.consumes(t):
            return 0 * wealth
        paid_in = 0 if saver.is_retired(t) else saver.keys["premium_rate"] * saver.wages(t)
        # Bills are drawn with their tax, as if nothing else were.
        drawn = saver.drawn(max(saver.left(-paid_in, t) + bills, 0), t)
        if not saver.is_retired(t):
            drawn = drawn + more * (1 - saver.keys["premium_rate"])
        else:
            at_retirement[:] = at_retirement or [wealth]
            drawn = (
                drawn
                + more
                + {
                    "fixed-amount": rule.get("rate", 0) * at_retirement[0],
                    "fixed-share": rule.get("rate", 0) * wealth,
                    "life-expectancy": wealth / max(saver.years_left(t, step), step),
                }[rule["withdrawal"]]
            )
        return saver.left(np.minimum(drawn, more + wealth / step), t)

    def decide(date, wealth, gain):
        t = saver.times[date]
        spent = np.choose(
            futures.state[:, date], [spending(x, date, wealth, gain) for x in saver.states]
        )
        along = np.interp(saver.age + t, rule.get("glide_ages", [0, 1]), [0, 1])
        first = np.array(rule["weights"])
        mix = first + along * (np.array(rule.get("final_weights", first)) - first)
        return Decision(spent, np.tile(mix, (wealth.size, 1)), np.zeros_like(wealth))

    return decide


class Ledger:
    """The accounts by path and date, while anyone lives, and each path's utility."""

    def __init__(self, saver, futures, decide, extra=0):
        self.saver, step, share = saver, saver.step, saver.death_share
        wealth = np.full(len(futures.regime), saver.keys["wealth"] - saver.price + extra, float)
        deflator, rows, self.utility = math.exp(-saver.inflation * step), [], np.zeros_like(wealth)
        states, alive, kept = saver.states, np.ones_like(wealth), 1 - saver.tax.get("heirs_rate", 0)
        #: By path: the sum of the weights on its utilities.
        self.weight = np.zeros_like(wealth)
        for date, t in enumerate(saver.times[:-1]):
            state = futures.state[:, date]
            usual, cash = saver.wages(t) * futures.level[:, date], futures.cash[:, date]
            gain = usual * (futures.passing[:, date] - 1) * step
            spent, weights, cover = decide(date, wealth, gain)
            lives = (
                1 if saver.partner else saver.priced_survival(t + step) / saver.priced_survival(t)
            )
            # Pay beyond the schedule is taxed just as a withdrawal is.
            drawn = np.choose(state, [one.drawn(spent, t) for one in states])
            tax = np.choose(state, [one.tax_on(drawn, t) for one in states])
            drawn = drawn - (usual - saver.wages(t)) - gain / step
            invested = wealth - drawn * step - cover * (1 - lives) / (cash * deflator)
            invested = np.where(abs(invested) > 1e-12 * abs(wealth), invested, 0)  # all is drawn
            growth = cash + (weights * (futures.risky[:, date] - cash[:, None])).sum(axis=1)
            closing = invested * growth * deflator
            death_sum = cover if share is None else share * wealth
            ratio = np.choose(state, [one.ratio for one in states])
            rows.append(
                (
                    wealth,
                    np.maximum(spent, 0),
                    weights,
                    death_sum,
                    invested,
                    drawn,
                    tax,
                    alive,
                    ratio,
                )
            )

            later = alive * np.choose(state, [one.survival(t + step, t) for one in states])
            if saver.consumes(t):
                self._add(t, step * alive * ratio, spent / ratio)
            bequest = cover if share is None else share * closing
            self._add(
                t + step, saver.keys.get("bequest_weight", 0) * (alive - later), kept * bequest
            )
            # Where nobody survives the step, what follows counts for nothing.
            wealth, alive = closing / (lives or 1) ** (1 - (share or 0)), later

        left = wealth
        if saver.price:
            factors = np.array([one.annuity_factors(saver.horizon) for one in states])
            factors = factors[futures.state[:, -1], futures.regime[:, -1]]
            left = wealth + saver.price * saver.keys["annuity"]["rate"] * factors
        self._add(saver.horizon, saver.terminal_weight * alive, kept * left)
        columns = [np.stack(column, axis=1) for column in zip(*rows, strict=True)]
        opening, self.consumption, self.weights, self.death_sum, self.invested = columns[:5]
        self.withdrawal, self.tax, self.alive, self.ratio = columns[5:]
        self.wealth = np.column_stack([opening, wealth])
        #: The accounts from which the utility and the chances come: see `follow`.
        self.mortal = self

    def _add(self, t, weight, amount):
        counted = np.where(weight > 0, self.saver.utility(amount), 0)
        self.utility += weight * math.exp(-self.saver.discount * t) * counted
        self.weight += weight * math.exp(-self.saver.discount * t)

    def run_out_chance(self, empty):
        times = self.saver.times[:-1]
        return self._chance(
            (self.wealth[:, :-1] <= empty) & self.saver.is_retired(times) & (times > 0)
        )

    def below_need_chance(self, need):
        is_short = self.consumption < need * self.ratio / self.saver.ratio
        return self._chance(is_short & self.saver.consumes(self.saver.times[:-1]))

    def _chance(self, happens):
        """Of living to the first date at which it happens."""
        return (happens * self.alive).max(axis=1).mean()


def follow(saver, futures, decider, extra=0):
    """The ledger while all live. A couple's has another, in which either may die."""
    ledger = Ledger(saver, futures, decider(saver, futures), extra)
    if saver.partner:
        mortal = futures.with_deaths(saver)
        ledger.mortal = Ledger(saver, mortal, decider(saver, mortal), extra)
    return ledger
