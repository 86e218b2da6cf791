"""The saver's tree program in conic form, for Clarabel.

It shares nothing with the solver under test but the closed form that ends it. Mortality is
Gompertz, and the risk aversion is 2, 3 or 5, whose powers are chains of second-order cones.
"""

import math
from collections import Counter

import clarabel
import numpy as np
from scipy import sparse
from scipy.integrate import quad
from scipy.optimize import linprog

import pensionx as px
from pensionx import savers


def combine(*terms):
    """The sum of factor * expression. An expression maps variables, or None for 1, to slopes."""
    total = Counter()
    for factor, expression in terms:
        for variable, slope in expression.items():
            total[variable] += factor * slope
    return total


ONE = {None: 1.0}


def stage_terms(plan, start, end, share):
    law = plan.mortality.gompertz
    own, credit = plan.mortality.subjective_factor, 1 - (share or 0)

    def force(t):
        return math.exp((plan.age + t - law.mode) / law.dispersion) / law.dispersion

    def hazard(first, last):
        return law.dispersion * (force(last) - force(first))

    def price(t):
        return math.exp(-plan.market.risk_free * (t - start) - credit * hazard(start, t))

    def weight(t):
        return math.exp(-plan.discount * t - own * hazard(0, t))

    retired = min(max((plan.retirement_age or 0) - plan.age, start), end)
    return {
        "inflow": quad(lambda t: price(t) * plan._income(t), start, end, points=[retired])[0],
        "benefit": (quad(price, retired, end)[0], quad(weight, retired, end)[0]),
        "cover": quad(lambda t: price(t) * force(t), start, end)[0],
        "bequest": plan.bequest_weight * own * quad(lambda t: weight(t) * force(t), start, end)[0],
        "survival": math.exp(-credit * hazard(start, end)),
        "end": weight(end),
        "share": share,
    }


class ConicTree:
    """Money is in units of total wealth, and each utility's argument in its closed-form size."""

    def __init__(self, plan, tree, shares=None, least_benefits=None):
        free = plan.replace(limits=None, changes=None, cash_volatility=None)
        if plan.bequest_weight:
            free = free.replace(insurance=None, death_sum_share=None)
        self.plan, self.count, self.costs = plan, 0, Counter()
        self.equal, self.positive, self.cones, self.enjoyed = [], [], [], []
        self.unit = plan.wealth + savers.future_income(free)
        closed = px.solve(free, "analytic")._life
        self.size = 1 / float(closed.annuity(0))
        nodes, self.root = [({None: plan.wealth / self.unit}, 1.0)], None
        for stage, (start, end) in enumerate(zip(tree.times, tree.times[1:], strict=False)):
            terms = stage_terms(plan, start, end, shares[stage] if shares else plan._death_share)
            terms["least"] = least_benefits[stage] if least_benefits else plan.limits.min_benefit
            count = tree.branching[stage]
            returns = np.broadcast_to(tree.returns[stage], (len(nodes), count, self.assets))
            chances = np.broadcast_to(tree.probabilities[stage], (len(nodes), count))
            children = []
            for (wealth, reached), gross, chance in zip(nodes, returns, chances, strict=True):
                held = self.decide(wealth, reached, terms, closed.cover)
                children += [
                    (combine(*zip(row / terms["survival"], held, strict=True)), reached * p)
                    for row, p in zip(gross, chance, strict=True)
                ]
            nodes = children
            self.add_floors(nodes, end)
        annuity, income = float(closed.annuity(end)), float(closed.future_income(end)) / self.unit
        for wealth, reached in nodes:
            total = combine((1, wealth), (income, ONE))
            if annuity:
                self.enjoy(combine((1 / annuity, total)), reached * terms["end"] * annuity)
            else:
                self.positive.append(total)

    @property
    def assets(self):
        return self.plan.market.assets + 1

    def new(self):
        self.count += 1
        return {self.count - 1: 1.0}

    def decide(self, wealth, reached, terms, cover):
        plan, held = self.plan, [self.new() for _ in range(self.assets)]
        invested = combine(*((1, one) for one in held))
        budget, benefit, death_sum = [(1, wealth), (terms["inflow"] / self.unit, ONE)], {}, {}
        if terms["benefit"][0]:
            benefit = self.new()
            budget.append((-terms["benefit"][0], benefit))
            self.enjoy(benefit, reached * terms["benefit"][1])
            if least := terms["least"]:
                self.positive.append(combine((1, benefit), (-least / self.unit, ONE)))
        if plan.bequest_weight:
            if terms["share"] is None:
                death_sum = self.new()
                budget.append((-terms["cover"], death_sum))
            else:
                death_sum = combine((terms["share"], wealth))
            self.enjoy(death_sum, reached * terms["bequest"], cover)
        self.equal.append(combine(*budget, (-1, invested)))
        ranges = np.roll(plan.limits._ranges(plan.market), 1, axis=0)
        for one, (low, high) in zip(held, ranges, strict=True):
            if low == high:
                self.equal.append(combine((1, one), (-low, invested)))
                continue
            for sign, bound in ((1, low), (-1, high)):
                if math.isfinite(bound) and not (bound == 1 == -sign and ranges.min() >= 0):
                    self.positive.append(combine((sign, one), (-sign * bound, invested)))
        if plan.limits._has_inequality(plan.market) and ranges.min() == -math.inf:
            self.positive.append(invested)
        self.root = self.root or [benefit, death_sum, *held]
        return held

    def add_floors(self, nodes, year):
        floors, dated = [self.plan.limits.min_wealth], self.plan._savings_floor
        if dated and math.isclose(dated[0], year):
            floors.append(dated[1])
        for floor in (floor for floor in floors if floor is not None):
            self.positive += [combine((1, x), (-floor / self.unit, ONE)) for x, _ in nodes]

    def enjoy(self, amount, weight, size=1.0):
        """Adds weight * amount^(1 - risk aversion) to the cost: u z >= 1, and then squares of u."""
        z, u = combine((1 / (size * self.size), amount)), self.new()
        self.enjoyed.append(z)
        self.cones += [combine((1, u), (1, z)), combine((1, u), (-1, z)), {None: 2.0}]
        for _ in range({2: 0, 3: 1, 5: 2}[self.plan.risk_aversion]):
            square = self.new()
            self.cones += [square | ONE, square | {None: -1.0}, combine((2, u))]
            u = square
        self.costs[next(iter(u))] += weight * size ** (1 - self.plan.risk_aversion)

    def arrays(self, rows):
        """A and b, such that the rows are b - A x."""
        entries = [
            (-a, i, j) for i, row in enumerate(rows) for j, a in row.items() if j is not None
        ]
        values, *indices = zip(*entries, strict=True)
        matrix = sparse.csc_matrix((values, indices), shape=(len(rows), self.count))
        constants = np.array([row.get(None, 0.0) for row in rows])
        return matrix, constants

    def is_feasible(self):
        """By a linear program, in which the arguments of utility need only not be negative."""
        bounded, equal = self.arrays(self.positive + self.enjoyed), self.arrays(self.equal)
        return linprog(np.zeros(self.count), *bounded, *equal, bounds=(None, None)).success

    def solver(self, tolerance=1e-8):
        """A function that solves for the root's benefit, death sum and weights, and the value."""
        matrix, constants = self.arrays(self.equal + self.positive + self.cones)
        cost = np.array([self.costs[j] for j in range(self.count)], dtype=float)
        cones = [clarabel.ZeroConeT(len(self.equal)), clarabel.NonnegativeConeT(len(self.positive))]
        cones += [clarabel.SecondOrderConeT(3)] * (len(self.cones) // 3)
        settings = clarabel.DefaultSettings()
        settings.verbose = False
        settings.tol_gap_abs = settings.tol_gap_rel = settings.tol_feas = tolerance
        square, power = sparse.csc_matrix((self.count, self.count)), 1 - self.plan.risk_aversion

        def solve():
            found = clarabel.DefaultSolver(
                square, cost / cost.sum(), matrix, constants, cones, settings
            ).solve()
            assert "Solved" in str(found.status), found.status
            x = dict(enumerate(found.x)) | ONE
            benefit, death_sum, *held = (sum(a * x[j] for j, a in e.items()) for e in self.root)
            value = found.obj_val * cost.sum() * (self.size * self.unit) ** power / power
            return benefit * self.unit, death_sum * self.unit, np.array(held[1:]) / sum(held), value

        return solve
