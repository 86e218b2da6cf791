"""A sponsor's accounts in plain NumPy, from the manual's definitions and a policy's decisions.

A plan is the `plan` of the JSON: its resolved keys, with continuous rates.
"""

from typing import NamedTuple

import numpy as np
from scipy.integrate import solve_ivp

import pensionx as px

#: A fund that is this close to a level, as a funded ratio, may fall on either side of it.
BLUR = 2e-6


class Expected(NamedTuple):
    """By date. `carry` is what a normal cost of 1, paid through a step, is worth at its end, and
    `benefit_carry` is the same for benefits."""

    liability: np.ndarray
    benefit: np.ndarray
    normal_cost: np.ndarray
    carry: float
    benefit_carry: np.ndarray | float


def expected(plan):
    steps, rate, growth = plan["steps_per_year"], plan["valuation_rate"], plan["growth"]
    h, dates = 1 / steps, round(plan["horizon"] * steps)
    grown = np.exp(growth * h * np.arange(dates + 1))
    cost, is_middle = plan["normal_cost"] * grown, plan["benefit_timing"] == "middle"
    if not plan["cash_flows"]:
        within = (np.arange(1000) + 0.5) / 1000 * h
        carry = np.exp(growth * within + rate * (h - within)).mean() if is_middle else 1
        if plan["payroll_growth"] is None:
            return Expected(plan["liability"] * grown, plan["benefit"] * grown, cost, carry, carry)
        share, times = plan["benefit"] / plan["liability"], h * np.arange(dates + 1)
        owed = solve_ivp(
            lambda t, x: (rate - share) * x + plan["normal_cost"] * np.exp(growth * t),
            (0, times[-1] + h),
            [plan["liability"]],
            dense_output=True,
            rtol=1e-12,
            atol=1e-12,
        ).sol
        paid = [np.mean(owed(t + within) / owed(t) * np.exp(rate * (h - within))) for t in times]
        return Expected(owed(times)[0], share * owed(times)[0], cost, carry, np.array(paid))

    ends = h * np.arange(1, steps + 1)
    carry = np.exp(-rate / 2) / np.exp(-rate * ends).mean() if is_middle else 1

    def value(flows):
        return h * carry * flows @ np.exp(-rate * h * np.arange(1, flows.size + 1))

    shape = np.repeat(plan["cash_flows"]["values"], steps)
    due, liability = np.append(shape, np.zeros(dates + 2)), []
    if is_middle:
        shape = np.convolve(shape, [0.5, 0.5])
    for date in range(dates + 1):
        liability.append(value(due[date:]))
        earned = h * cost[date] * (carry * np.exp(-rate * h) if is_middle else 1)
        due[date : date + shape.size] += shape * earned / value(shape)
    return Expected(np.array(liability), due[: dates + 1], cost, carry, carry)


def random_factors(plan, paths, seed):
    """Paths x dates: the assets' gross returns, the liability's surprise, the benefits' shock."""
    market, risk, h = plan["market"], plan["liability_risk"], 1 / plan["steps_per_year"]
    dates, assets = round(plan["horizon"] / h), len(market["mean"])
    joint = np.eye(assets + 1)
    joint[:-1, :-1] = market["correlation"]
    joint[-1, :-1] = joint[:-1, -1] = risk["correlation"] if risk else 0
    shocks = [px.core.normal_shocks(paths, dates, source=i, seed=seed) for i in range(assets)]
    shocks += [px.core.normal_shocks(paths, dates, source=i, seed=seed) for i in (32, 33)]
    sd = np.append(market["volatility"], risk["volatility"] if risk else 0) * np.sqrt(h)
    normal = np.stack(shocks[:-1], -1) @ np.linalg.cholesky(joint).T
    gross = np.exp(np.append(market["mean"], 0) * h - sd**2 / 2 + sd * normal)
    return gross[..., :-1], gross[..., -1], shocks[-1]


class Ledger:
    """A policy followed over the horizon. Arrays are paths x dates, in the money of each date."""

    def __init__(self, plan, policy, paths, seed, return_shift=lambda t: 0):
        self.plan, self.usual = plan, (usual := expected(plan))
        self.h = h = 1 / plan["steps_per_year"]
        returns, surprises, shocks = random_factors(plan, paths, seed)
        self.times = h * np.arange(returns.shape[1] + 1)
        self.shown = round((plan["years_shown"] or plan["horizon"]) / h)
        self.level = np.cumprod(np.column_stack([np.ones(paths), surprises]), axis=1)
        self.grown = self.level * np.exp(plan["growth"] * self.times)
        self.liability = self.level * usual.liability
        self.discount = np.exp(-plan["valuation_rate"] * self.times)
        outflow = usual.benefit
        if plan["benefit_timing"] == "middle":
            unearned = np.exp(plan["valuation_rate"] * h) - usual.carry
            outflow = usual.benefit_carry * usual.benefit + unearned * usual.normal_cost
        funds, paid = [np.full(paths, float(plan["fund"]))], []
        for k, t in enumerate(self.times[:-1]):
            level = self.level[:, k]
            flow, holdings = policy(funds[-1], t, level)
            cash = funds[-1] + h * flow - holdings.sum(axis=1)
            grown = cash * np.exp(plan["market"]["risk_free"] * h)
            grown += (holdings * returns[:, k]).sum(axis=1)
            shock = plan["benefit_volatility"] * np.sqrt(h) * shocks[:, k] * self.grown[:, k]
            funds.append(grown * np.exp(return_shift(t) * h) - h * outflow[k] * level - shock)
            paid.append(flow)
        self.fund, self.paid = np.column_stack(funds), np.column_stack(paid)
        owed = usual.liability[: self.shown + 1] > 1e-6 * plan["liability"]
        self.last = np.flatnonzero(owed)[-1]
        self.ratios = self.fund[:, : self.last + 1] / self.liability[:, : self.last + 1]
        self.later = self.ratios[:, 1:] if self.last else self.ratios
        self.tail = plan["goal"]["tail"] if plan["goal"] else 0.1

    def loss(self):
        plan, objective = self.plan, self.plan["objective"]
        weights = np.exp(-plan["discount"] * self.times)
        extra = self.paid - (self.usual.normal_cost * self.level)[:, :-1]
        if goal := plan["goal"]:
            running = self.paid + extra**2 / (2 * goal["steadiness"] * self.grown[:, :-1])
            last = np.maximum(self.liability - self.fund, 0)[:, -1]
        else:
            gap = objective["target"] * self.liability - self.fund
            gap = np.maximum(gap, 0) if objective["loss"] == "shortfall" else gap
            kappa = objective["contribution_weight"]
            running = kappa * extra**2 + (1 - kappa) * gap[:, :-1] ** 2
            last = objective["terminal_weight"] * gap[:, -1] ** 2
        return self.h * running @ weights[:-1] + weights[-1] * last

    def contributions(self):
        """A normal cost that is paid through a step is worth less than at its start."""
        n, usual = self.shown, self.usual
        total = self.paid[:, :n] @ self.discount[:n]
        if self.plan["benefit_timing"] == "middle":
            total -= usual.normal_cost[:n] @ (
                self.discount[:n] - usual.carry * self.discount[1:][:n]
            )
        return self.h * total

    def deficits(self):
        return (self.discount * np.maximum(self.liability - self.fund, 0))[:, self.shown]

    def costs(self):
        return self.contributions() + self.deficits()

    def tail_terms(self):
        """Their mean is that of the worst outcomes (Rockafellar and Uryasev 2000)."""
        final = self.ratios[:, -1]
        edge = np.sort(final)[int(np.ceil(self.tail * final.size - 1e-9)) - 1]
        return edge - np.maximum(edge - final, 0) / self.tail

    def cost_parts(self):
        """Of a goal, at its own discount and over the whole horizon."""
        weights = np.exp(-self.plan["discount"] * self.times)
        extra = self.paid - (self.usual.normal_cost * self.level)[:, :-1]
        charge = extra**2 / (2 * self.plan["goal"]["steadiness"] * self.grown[:, :-1])
        return {
            "total": self.loss().mean(),
            "contributions": self.h * self.paid.mean(axis=0) @ weights[:-1],
            "unsteadiness": self.h * charge.mean(axis=0) @ weights[:-1],
            "deficit": weights[-1] * np.maximum(self.liability - self.fund, 0)[:, -1].mean(),
        }

    def tails_by_year(self):
        """By time: the worst outcomes' funded ratios, and the range of them all."""
        owed = self.usual.liability > 1e-6 * self.plan["liability"]
        whole = np.arange(owed.size) % self.plan["steps_per_year"] == 0
        for date in np.union1d(np.flatnonzero(owed & whole), [self.last]):
            ratios = np.sort(self.fund[:, date] / self.liability[:, date])
            yield self.times[date], ratios[: round(self.tail * ratios.size)], np.ptp(ratios)

    def ever_below(self, level):
        return chance_below(self.later.min(axis=1), level)

    def exhausted(self):
        """Nothing is left to invest. A plan that runs off fails only by a debt that is too large
        for one step's contribution."""
        plan, n, owed = self.plan, self.shown, self.usual.liability
        if not (plan["cash_flows"] and owed[n] < owed[0]):
            invested = self.fund[:, :n] + self.h * self.paid[:, :n]
            return chance_below(invested.min(axis=1) / owed[0], 1e-9, 5e-10)
        cap = (plan["limits"]["contribution"][1] or np.inf) * self.h * self.grown
        dates = n + (owed[n] < 1e-9)
        return chance_below((self.fund + cap)[:, :dates].min(axis=1) / owed[0], 0)

    def outcomes(self):
        """Each is a number, or the range that rounding leaves open."""
        plan, final, loss = self.plan, self.ratios[:, -1], self.loss()
        net = (self.paid / self.grown[:, :-1])[:, : self.shown]
        yearly = net.reshape(len(net), -1, plan["steps_per_year"]).mean(axis=2)
        rises = yearly[:, 1:6] - yearly[:, :1]
        sharp = 0.1 * plan["payroll"] if plan["payroll"] else 0.01 * plan["liability"]
        full, worst = 1 - 1e-6, np.sort(final)[: round(self.tail * final.size)]
        depths = [1 - final[final < x].mean() if (final < x).any() else 0 for x in _around(full)]
        return {
            "loss_mean": loss.mean(),
            "loss_standard_error": standard_error(loss),
            "exhausted": self.exhausted(),
            "paths": final.size,
            "years": self.times[self.shown],
            "last_year": self.times[self.last],
            "contributions_present_value": self.contributions().mean(),
            "contributions_present_value_sd": self.contributions().std(),
            "contribution_sd": np.sqrt(net.var(axis=0).mean()),
            "contribution_change": np.sqrt(np.mean(np.diff(yearly) ** 2)) if rises.size else 0,
            "deficit_present_value": self.deficits().mean(),
            "underfunded_time": chance_below(self.later, full),
            "underfunded_chance": chance_below(final, full),
            "underfunded_depth": (min(depths), max(depths)),
            "below_80_chance": chance_below(final, 0.8),
            "ever_below_80": self.ever_below(0.8),
            "funded_ratio_median": np.median(final),
            "funded_ratio_worst_5": np.quantile(final, 0.05),
            "sharp_rise_chance": chance_below(-rises.max(axis=1, initial=0) / sharp, -1, 1e-4),
            "sharp_rise_years": rises.shape[1],
            "cost": self.costs().mean(),
            "tail": self.tail,
            "tail_funding": worst.mean(),
        }


def _around(level, blur=BLUR):
    return level - blur, level + blur


def chance_below(values, level, blur=BLUR):
    return tuple(np.mean(values < x) for x in _around(level, blur))


def standard_error(values):
    return values.std(ddof=1) / np.sqrt(values.size)


def following(policy):
    """A policy's public decisions. All the plan's money moves with the liability's `level`."""

    def decide(fund, t, level):
        usual = fund / level
        return level * policy.contribution(usual, t), level[:, None] * policy.holdings(usual, t)

    return decide


def current_rule(plan, most=np.inf):
    """The current policy, by the manual's arithmetic. For ten years it pays at `most` so much."""
    rule, usual, h = plan["current_policy"], expected(plan), 1 / plan["steps_per_year"]
    grows, limits = rule["payments"] == "growing", plan["limits"]

    def annuity(years):
        rate = plan["valuation_rate"] - plan["growth"] * grows
        return h * np.exp(-rate * h * np.arange(round(years / h))).sum()

    def decide(fund, t, level):
        date, grown = round(t / h), level * np.exp(plan["growth"] * t)
        liability, cost = usual.liability[date] * level, usual.normal_cost[date] * level
        if rule["contribution"] is None:
            wish = cost + np.maximum(liability - fund, 0) / annuity(rule["amortisation_years"])
        else:
            wish = rule["contribution"] * (grown if grows else np.ones_like(grown))
        if years := rule["surplus_years"]:
            is_rich = fund > liability + 1e-9
            wish = np.where(is_rich, cost - (fund - liability) / annuity(years), wish)
        low, high = limits["contribution"]
        low, high = -np.inf if low is None else low, np.inf if high is None else high
        cap = most if t < 10 else np.inf
        flow = np.clip(wish, min(low, cap) * grown, min(high, cap) * grown)
        flow = np.maximum(flow, ((limits["min_funding"] or 0) * liability - fund) / h)
        if limits["max_funding"]:
            flow = np.minimum(flow, (limits["max_funding"] * liability - fund) / h)
        return flow, np.outer(fund + h * flow, rule["weights"])

    return decide
