"""Seeded random plans that combine the declared features, as the keys that a user would type."""

import math
from functools import reduce

import numpy as np

import pensionx as px
from pensionx._models.features import Feature
from pensionx._models.methods import SOLVERS
from random_plans import RoundNumbers, first_keys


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

    def payroll_growth(self):
        keys = {"payroll_growth": self.between(-0.02, 0.05), "growth": None}
        return keys | ({} if self.plan.cash_flows else {"normal_cost": self.money(0, 0.03)})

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

    def discount_rates(self):
        return {"discount": {"rates": [0.09, 0.2], "weights": [0.4, 0.6]}}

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

    def rule_of_thumb(self):
        keys = self.pick(
            {"withdrawal": "life-expectancy"},
            {
                "withdrawal": self.pick("fixed-amount", "fixed-share"),
                "rate": self.between(0.02, 0.2),
            },
        )
        glide = {"final_weights": self.mix(), "glide_ages": [self.plan.age, self.plan.age + 3]}
        return {"current_policy": keys | self.pick({}, glide) | {"weights": self.mix()}}

    def discount_schedule(self):
        rates = [self.between(0, 0.1), self.between(-0.01, 0.2)]
        return {"discount": {"years": [0, self.later()], "values": rates}}

    def mean_variance(self):
        keys = {
            "criterion": "mean-variance",
            "min_consumption": 0,
            "max_consumption": self.money(0, 0.1),
        }
        return {"objective": keys, "risk_aversion": 2 / self.unit, "limits": None}

    def retirement(self):
        keys = {"retirement_age": self.plan.age + self.later(), "salary": self.money(0.1, 1)}
        return keys | {"premium_rate": 0.1} | self.some(salary_growth=0.01)

    def other_income(self):
        start = self.plan.age + self.later()
        keys = self.some(from_age=start, until_age=start + 3, indexed=False)
        return {"other_income": [{"name": "A pension", "amount": self.money(0.01, 0.3)} | keys]}

    def starting_ages(self):
        ages = self.plan.age + np.array([0, self.later()])
        income = {
            "name": "A choice",
            "starting_ages": ages,
            "amounts": self.money(0.01, 0.2) * np.array([1, 1.3]),
        }
        return self.with_one_more("other_income", income | self.some(from_age=ages[1]))

    def with_one_more(self, key, table):
        given = (one.model_dump(exclude_unset=True) for one in getattr(self.plan, key))
        return {key: [*given, table]}

    def tax(self):
        bands = self.pick(1, 2, 2, 4)
        thresholds = self.money(0.01, 0.4) * (np.arange(bands) + self.pick(0, 1))
        keys = {"thresholds": thresholds, "rates": np.sort(self.between(0, 0.6, bands))}
        return {"tax": keys | self.some(heirs_rate=0.4)}

    def expenses(self):
        start = self.plan.age + self.pick(0, self.later())
        bill = {"name": "A bill", "amount": self.money(0, 0.3) / self.years}
        return {"expenses": [bill | self.some(from_age=start, until_age=start + 1, indexed=False)]}

    def partner(self):
        age, plan = self.plan.age + self.pick(-5, 0, 3), self.plan
        table = {"table": {"first_age": age, "q": np.linspace(0.01, 1, self.pick(3, 40))}}
        own = {"age": age, "mortality": self.pick(table, *[self.mortality()["mortality"]] * 3)}
        keys = {"partner": own | {"spending_ratio": self.pick(1, 1.5, 2)}, "insurance": False}
        income = {"name": "A partner's", "amount": self.money(0.01, 0.3), "life": "partner"}
        more = self.some(from_age=age + self.later(), survivor_share=0.5, taxed_share=0.5)
        if plan.tax:
            keys["tax"] = self.some(joint_thresholds=2 * np.array(plan.tax.thresholds))
        if plan.expenses:
            bill = {"name": "Care", "amount": self.money(0, 0.1) / self.years}
            keys |= self.with_one_more("expenses", bill | {"life": self.pick("saver", "partner")})
        if plan.annuity:
            keys["annuity"] = self.some(survivor_share=0.6, life="partner")
        return keys | self.pick({}, self.with_one_more("other_income", income | more))

    def annuity(self):
        quote = {"rate": self.between(0.5, 1.3) / self.years, "indexed": self.pick(True, False)}
        return {"annuity": quote | self.some(from_age=self.plan.age + 1, amount=self.money(0, 0.5))}

    def income_risk(self):
        keys = self.pick(
            {"permanent": 0.1}, {"transitory": 0.2}, {"permanent": 0.15, "transitory": 0.1}
        )
        end = self.pick({}, {"years": self.later()}, {"until_age": self.plan.age + self.later()})
        return {"income_risk": keys | end, "income": self.money(0.05, 1)}

    def mortality(self):
        gompertz = {"mode": self.between(80, 95), "dispersion": self.between(7, 11)}
        keys = {"mortality": {"gompertz": gompertz} | self.some(subjective_factor=2)}
        return keys | self.some(insurance=False)

    def min_savings(self):
        date = self.pick({"year": self.later()}, {"age": self.plan.age + self.later()})
        return {"limits": {"min_savings": date | {"amount": self.money(0, 0.4)}}}


#: In the order in which they are tried: each feature's chance, and what adds it.
OF_SPONSOR = {
    Feature.MARKET: (0.4, Draw.labels),
    Feature.SPONSOR: (
        0.4,
        lambda d: {"payroll": d.money(0.1, 0.3)} | d.some(years_shown=d.later()),
    ),
    Feature.NO_LAST_DATE: (0.04, Draw.endless),
    Feature.DISCOUNT_RATES: (0.2, Draw.discount_rates),
    Feature.CASH_FLOWS: (0.3, Draw.cash_flows),
    Feature.MOVING_RATE: (0.05, Draw.moving_rate),
    Feature.ROLLED_LIABILITY: (0.2, Draw.payroll_growth),
    Feature.INDEXATION: (0.3, Draw.indexation),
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
    Feature.STRESSES: (0.1, Draw.stresses),
    Feature.CONTRIBUTION_LIMITS: (0.7, Draw.contribution_limits),
    Feature.GROUP_LIMITS: (0.25, lambda d: {"limits": d.groups()}),
    Feature.MIN_FUNDING: (0.12, lambda d: {"limits": {"min_funding": d.between(0.3, 1)}}),
    Feature.LIMIT_CHANGES: (0.12, Draw.limit_changes),
    Feature.REGIMES: (0.08, Draw.regimes),
    Feature.SHORTFALL_LOSS: (0.55, lambda d: {"objective": {"loss": "shortfall"}}),
    Feature.OWN_WEIGHTS: (
        0.1,
        lambda d: {"objective": d.pick({"solvency_weight": 0.02}, {"cross_weight": 0.05})},
    ),
    Feature.FUNDING_TARGET: (0.2, Draw.target),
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
    Feature.GOAL: (0.08, Draw.goal),
    Feature.SMOOTHING: (0.06, Draw.smoothing),
    Feature.CURRENT_POLICY: (0.4, Draw.current_policy),
    Feature.SCENARIO_SET: (0.15, Draw.scenario_set),
    Feature.TRADING: (0.06, Draw.trading),
    Feature.MAX_FUNDING: (0.1, lambda d: {"limits": {"max_funding": d.between(0.9, 1.6)}}),
}
OF_SAVER = {
    Feature.MARKET: (0.4, Draw.labels),
    Feature.SAVER: (0.3, lambda d: {"need": d.money(0.05, 0.3)}),
    Feature.TERMINAL_WEIGHT: (0.5, lambda d: {"terminal_weight": 10 ** d.between(-2, 2)}),
    Feature.NO_LAST_DATE: (0.04, Draw.endless),
    Feature.MEAN_VARIANCE: (0.01, Draw.mean_variance),
    Feature.MOVING_RATE: (0.04, Draw.moving_rate),
    Feature.EMPIRICAL_RETURNS: (0.07, Draw.empirical),
    Feature.JUMPS: (0.1, Draw.jumps),
    Feature.MARKET_CHANGES: (0.12, Draw.market_changes),
    Feature.INCOME: (0.5, lambda d: {"income": d.money(0.01, 0.5)} | d.pick({}, {}, {"wealth": 0})),
    Feature.INCOME_SCHEDULE: (0.15, lambda d: {"income": d.money(0.01, 0.5, 3)}),
    Feature.RETIREMENT: (0.35, Draw.retirement),
    Feature.CHOSEN_PREMIUM: (
        0.5,
        lambda d: {"limits": {"premium_rate": d.pick([0, 0.3], [0.05, 0.9], [-math.inf, 1])}},
    ),
    Feature.INFLATION: (0.3, lambda d: {"inflation": d.between(-0.01, 0.04)}),
    Feature.INCOME_RISK: (0.12, Draw.income_risk),
    Feature.CORRELATED_INCOME: (
        0.5,
        lambda d: {"income_risk": {"correlation": d.tied(0.5)}} if d.plan.income_risk else {},
    ),
    Feature.OTHER_INCOME: (0.25, Draw.other_income),
    Feature.MORTALITY: (0.6, Draw.mortality),
    Feature.CHOSEN_BEQUEST: (0.4, lambda d: {"bequest_weight": d.pick(0.5, 30)}),
    Feature.FIXED_BEQUEST: (
        0.15,
        lambda d: {"death_sum_share": d.between(0.1, 1), "bequest_weight": 2},
    ),
    Feature.ANNUITY: (0.1, Draw.annuity),
    Feature.RISKY_CASH: (0.1, lambda d: {"cash_volatility": 0.03}),
    Feature.GROUP_LIMITS: (0.25, lambda d: {"limits": d.groups()}),
    Feature.MIN_WEALTH: (0.2, lambda d: {"limits": {"min_wealth": d.pick(0, d.money(0, 0.3))}}),
    Feature.MIN_BENEFIT: (0.07, lambda d: {"limits": {"min_benefit": d.money(0, 0.5) / d.years}}),
    Feature.MIN_SAVINGS: (0.07, Draw.min_savings),
    Feature.LIMIT_CHANGES: (0.12, Draw.limit_changes),
    Feature.REGIMES: (0.08, Draw.regimes),
    Feature.RULE_OF_THUMB: (0.4, Draw.rule_of_thumb),
    Feature.TAX: (0.3, Draw.tax),
    Feature.EXPENSES: (0.2, Draw.expenses),
    Feature.STARTING_AGE: (0.08, Draw.starting_ages),
    Feature.PARTNER: (0.4, Draw.partner),
    Feature.DISCOUNT_SCHEDULE: (0.1, Draw.discount_schedule),
}


def typed(value):
    """As plain lists and numbers, with 7 in place of 7.000000000000001."""
    if isinstance(value, dict):
        return {key: typed(one) for key, one in value.items()}
    if isinstance(value, list | tuple):
        return [typed(one) for one in value]
    if isinstance(value, np.ndarray | np.generic):
        return typed(value.tolist())
    return float(f"{value:.15g}") if isinstance(value, float) else value


def merged(keys, changes):
    """What `replace` is to do, on plain keys."""
    found = dict(keys)
    for key, value in changes.items():
        is_inner = isinstance(value, dict) and isinstance(keys.get(key), dict)
        found[key] = merged(keys[key], value) if is_inner else value
    return {key: value for key, value in found.items() if value is not None}


def build(keys):
    return (px.DefinedBenefit if "fund" in keys else px.DefinedContribution)(**keys)


def random_keys(
    seed, most_dates=8, most_assets=3, *, chances=None, others=1, savers=0.3, rounded=0.5
):
    """The first keys, and then each change that leaves a plan which some solver takes.

    `chances` replace those of some features, and `others` scales the rest. `savers` and `rounded`
    are the shares of plans that are a saver's, and that have round numbers and ties.
    """
    rng = np.random.default_rng([seed, 4])
    if rng.random() < rounded:
        rng = RoundNumbers(rng.bit_generator)
    steps = [keys := typed(first_keys(rng, most_dates, most_assets, savers))]
    plan = build(keys)
    for feature, (usual, add) in (OF_SPONSOR if "fund" in keys else OF_SAVER).items():
        if rng.random() < (chances or {}).get(feature, others * usual):
            changes = typed(add(Draw(rng, plan)))
            try:
                wider = build(merged(keys, changes))
            except px.InputError:
                continue
            if any(solver.fits(wider) for solver in SOLVERS):
                keys, plan = merged(keys, changes), wider
                steps.append(changes)
    if rng.random() < 0.3 * others:
        steps.append(typed(Draw(rng, plan).what_ifs()))
    return steps


def random_plan(seed, **options):
    return build(reduce(merged, random_keys(seed, **options)))
