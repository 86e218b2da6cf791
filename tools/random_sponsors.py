"""Random keys for a sponsor's features, and the chance of each feature."""

import math

import numpy as np

from pensionx._models.features import Feature
from random_draw import Draw


class SponsorDraw(Draw):
    def payroll_growth(self):
        keys = {"payroll_growth": self.between(-0.02, 0.05), "growth": None}
        return keys | ({} if self.plan.cash_flows else {"normal_cost": self.money(0, 0.03)})

    def discount_rates(self):
        return {"discount": {"rates": [0.09, 0.2], "weights": [0.4, 0.6]}}

    def cash_flows(self):
        years = int(self.rng.integers(3, 50))
        flows = {"values": self.money(0.5, 1.5, years) * 1.5 / years}
        flows |= self.some(accrual=self.money(0, 0.03, years) / years)
        curve = {"kind": "spot", "values": self.between(0.03, 0.04, 4)}
        basis = self.pick({"valuation_rate": 0.04}, {"valuation_curve": curve})
        cost = self.pick(None, self.money(0, 0.03), {"values": self.money(0, 0.03, 2)})
        keys = {"liability": None, "benefit": None, "valuation_rate": None, "normal_cost": cost}
        return keys | basis | {"cash_flows": flows}

    def indexation(self):
        keys = self.some(inflation=0.02, rate_sensitivity=0.3, correlation=self.tied(0.2))
        keys |= self.some(nominal_maturities=[10]) | {"volatility": self.between(0, 0.03)}
        return {"indexation": keys}

    def stresses(self):
        falls = self.between(-0.4, 0, self.plan.market.assets)
        keys = self.some(rates=-0.01, benefits=0.05, returns=-0.01, paid=0.5)
        durations = {"duration": 20 * np.array(self.plan.market.volatility)}
        return {
            "stresses": [{"name": "A shock", "assets": falls} | keys],
            **({} if self.plan.cash_flows else {"duration": self.between(8, 16)}),
            **self.some(market=durations),
        }

    def contribution_limits(self):
        low, high = self.paid(0, 0.02), self.paid(0.02, 0.12)
        ends = self.pick([0, math.inf], [0, high], [low, high], [low, low], [-math.inf, high])
        return {"limits": {"contribution": ends}}

    def smoothing(self):
        keys = {"last_contribution": self.paid(0.02, 0.04)}
        limited = {"limits": {"max_change": self.paid(0.001, 0.02)}}
        charged = {"objective": {"change_weight": self.between(0.1, 5)}}
        keys |= limited if self.plan.goal else self.pick(limited, charged, limited | charged)
        return self.pick(keys, keys, keys | {"reset_years": 1}, {"reset_years": 2})

    def current_policy(self):
        spread = {"amortisation_years": int(self.rng.integers(2, 25))}
        layer = {"balance": self.money(-0.05, 0.1), "years": int(self.rng.integers(1, 9))}
        layered = {"layers": True} | self.some(existing_layers=[layer])
        smoothed = {"smoothing_years": 4} | self.some(
            smoothing_corridor=0.1, unrecognised_gains=self.money(-0.03, 0.03)
        )
        fixed = {"contribution": self.paid(0, 0.06)}
        keys = self.pick(
            spread, spread | layered, spread | smoothed, spread | layered | smoothed, fixed
        )
        keys |= self.some(payments="growing", surplus_years=7, schedule=[self.paid(0, 0.06)])
        glide = {"triggers": [{"funded": self.between(0.7, 1.1), "weights": self.mix()}]}
        keys |= self.pick({}, glide, glide | {"lock_in": True})
        return {"current_policy": keys | {"weights": self.mix()}}

    def trading(self):
        costs = self.between(0, 0.03, self.plan.market.assets)
        return {"trading_cost": costs, "weights_today": self.mix()}

    def scenario_set(self):
        """Paths with a wandering rate. They bring a liability, a curve to value one, or neither."""
        market, shape = self.plan.market, (self.pick(60, 100), min(self.years, 8))
        steps = self.rng.normal(0, 0.005, shape)
        rate = market.risk_free + np.c_[np.zeros(shape[0]), steps.cumsum(axis=1)]
        logs = self.rng.multivariate_normal(market.mean, market.covariance, shape)
        years = dict(zip(market.names, np.expm1(logs).transpose(2, 0, 1), strict=True))
        years |= {"cash": rate[:, :-1], "prices": self.rng.normal(0.02, 0.01, shape)}
        dates = {"rate": rate, "owed": self.unit * np.exp(10 * (rate[:, :1] - rate))}
        keys = {"assets": list(market.names), "cash": "cash", "years": years, "dates": dates}
        keys |= self.some(inflation="prices", held_out=self.pick(0, 0.3)) | {"signals": ["rate"]}
        plan = {"market": None, "steps_per_year": 1, "horizon": shape[1]}
        if not self.plan.cash_flows and self.rng.random() < 0.5:
            years["paid"], dates["service"] = self.money(0.03, 0.06, shape), dates["owed"] / 50
            keys |= {"liability": "owed", "benefit": "paid"} | self.some(normal_cost="service")
            return plan | {"liability": None, "benefit": None, "scenario_set": keys}
        years["lives"] = self.rng.normal(0, 0.005, shape)
        keys |= self.some(longevity="lives")
        if "inflation" in keys:
            plan |= self.some(indexation={"collar": self.pick([0, 0.05], [0.02, 0.02])})
        if self.plan.cash_flows and self.rng.random() < 0.7:
            dates |= {"long": rate + 0.01, "rise": 0.02 + (rate - rate[0, 0]) / 2}
            keys |= {"spot": {"1": "rate", "10": "long"}} | self.some(compounding="annual")
            if "inflation" in keys:
                keys |= self.pick({}, {"breakeven": {"5": "rise"}}, {"real_spot": {"5": "rate"}})
            plan |= {"valuation_curve": None} | self.some(valuation_spread=0.005)
        return plan | {"scenario_set": keys}

    def goal(self):
        floor = min(self.plan.fund / self.unit, 1.2) * self.between(0.6, 1.05)
        keys = self.some(tail=self.pick(0.05, 0.25), steadiness=self.money(0.02, 0.1))
        journey = {"years": [0, self.years], "values": [0.85 * floor, floor]}
        first = {"from_year": self.pick(0, 1, self.years / 2)}
        keys |= {"floor": floor} | self.pick({}, first, first, first | {"floor": journey})
        return {"objective": None, "goal": keys}

    def target(self):
        journey = {"years": [0, self.years], "values": self.between(0.8, 1.2, 2)}
        return {"objective": {"target": self.pick(self.between(0.8, 1.2), journey)}}

    def loss(self, name, **keys):
        keys |= {"loss": name, "contribution_weight": None}
        return {"objective": keys, "growth": 0}


#: In the order in which they are tried: each feature's chance, and what adds it.
OF_SPONSOR = {
    Feature.MARKET: (0.4, Draw.labels),
    Feature.SPONSOR: (
        0.4,
        lambda d: {"payroll": d.money(0.1, 0.3)} | d.some(years_shown=d.later()),
    ),
    Feature.NO_LAST_DATE: (0.04, Draw.endless),
    Feature.DISCOUNT_RATES: (0.2, SponsorDraw.discount_rates),
    Feature.CASH_FLOWS: (0.3, SponsorDraw.cash_flows),
    Feature.MOVING_RATE: (0.05, Draw.moving_rate),
    Feature.ROLLED_LIABILITY: (0.2, SponsorDraw.payroll_growth),
    Feature.INDEXATION: (0.3, SponsorDraw.indexation),
    Feature.EMPIRICAL_RETURNS: (0.07, Draw.empirical),
    Feature.JUMPS: (0.1, Draw.jumps),
    Feature.MARKET_CHANGES: (0.12, Draw.market_changes),
    Feature.RANDOM_BENEFITS: (0.2, lambda d: {"benefit_volatility": d.money(0, 0.02)}),
    Feature.RANDOM_LIABILITY: (
        0.2,
        lambda d: {
            "liability_risk": {"volatility": d.between(0.01, 0.1), "correlation": d.tied(0)}
        },
    ),
    Feature.CORRELATED_LIABILITY: (0.6, lambda d: {"liability_risk": {"correlation": d.tied(0.7)}}),
    Feature.MID_STEP_BENEFITS: (0.3, lambda d: {"benefit_timing": "middle"}),
    Feature.STRESSES: (0.1, SponsorDraw.stresses),
    Feature.CONTRIBUTION_LIMITS: (0.7, SponsorDraw.contribution_limits),
    Feature.GROUP_LIMITS: (0.25, lambda d: {"limits": d.groups()}),
    Feature.MIN_FUNDING: (0.12, lambda d: {"limits": {"min_funding": d.between(0.3, 1)}}),
    Feature.LIMIT_CHANGES: (0.12, Draw.limit_changes),
    Feature.REGIMES: (0.08, Draw.regimes),
    Feature.SHORTFALL_LOSS: (0.55, lambda d: {"objective": {"loss": "shortfall"}}),
    Feature.OWN_WEIGHTS: (
        0.1,
        lambda d: {"objective": d.pick({"solvency_weight": 0.02}, {"cross_weight": 0.05})},
    ),
    Feature.FUNDING_TARGET: (0.2, SponsorDraw.target),
    Feature.GENERAL_LOSS: (
        0.02,
        lambda d: d.loss(
            "hyperbolic",
            slope=0.1 / d.unit,
            steepness=50 / d.unit,
            solvency_weight=d.between(10, 50) / d.unit**2,
            terminal_weight=100 / d.unit**2,
        ),
    ),
    Feature.POWER_LOSS: (0.1, lambda d: d.loss("power", exponent=-1, ceiling=d.money(0.2, 0.3))),
    Feature.EXPONENTIAL_LOSS: (
        0.1,
        lambda d: d.loss(
            "exponential", contribution_aversion=20 / d.unit, fund_aversion=2 / d.unit
        ),
    ),
    Feature.GOAL: (0.08, SponsorDraw.goal),
    Feature.SMOOTHING: (0.06, SponsorDraw.smoothing),
    Feature.CURRENT_POLICY: (0.4, SponsorDraw.current_policy),
    Feature.SCENARIO_SET: (0.15, SponsorDraw.scenario_set),
    Feature.TRADING: (0.06, SponsorDraw.trading),
    Feature.MAX_FUNDING: (0.1, lambda d: {"limits": {"max_funding": d.between(0.9, 1.6)}}),
}
