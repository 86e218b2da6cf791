"""Random keys for a saver's features, and the chance of each feature."""

import math

import numpy as np

from pensionx._models.features import Feature
from random_draw import Draw


class SaverDraw(Draw):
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
OF_SAVER = {
    Feature.MARKET: (0.4, Draw.labels),
    Feature.SAVER: (0.3, lambda d: {"need": d.money(0.05, 0.3)}),
    Feature.TERMINAL_WEIGHT: (0.5, lambda d: {"terminal_weight": 10 ** d.between(-2, 2)}),
    Feature.NO_LAST_DATE: (0.04, Draw.endless),
    Feature.MEAN_VARIANCE: (0.01, SaverDraw.mean_variance),
    Feature.MOVING_RATE: (0.04, Draw.moving_rate),
    Feature.EMPIRICAL_RETURNS: (0.07, Draw.empirical),
    Feature.JUMPS: (0.1, Draw.jumps),
    Feature.MARKET_CHANGES: (0.12, Draw.market_changes),
    Feature.INCOME: (0.5, lambda d: {"income": d.money(0.01, 0.5)} | d.pick({}, {}, {"wealth": 0})),
    Feature.INCOME_SCHEDULE: (0.15, lambda d: {"income": d.money(0.01, 0.5, 3)}),
    Feature.RETIREMENT: (0.35, SaverDraw.retirement),
    Feature.CHOSEN_PREMIUM: (
        0.5,
        lambda d: {"limits": {"premium_rate": d.pick([0, 0.3], [0.05, 0.9], [-math.inf, 1])}},
    ),
    Feature.INFLATION: (0.3, lambda d: {"inflation": d.between(-0.01, 0.04)}),
    Feature.INCOME_RISK: (0.12, SaverDraw.income_risk),
    Feature.CORRELATED_INCOME: (
        0.5,
        lambda d: {"income_risk": {"correlation": d.tied(0.5)}} if d.plan.income_risk else {},
    ),
    Feature.OTHER_INCOME: (0.25, SaverDraw.other_income),
    Feature.MORTALITY: (0.6, SaverDraw.mortality),
    Feature.CHOSEN_BEQUEST: (0.4, lambda d: {"bequest_weight": d.pick(0.5, 30)}),
    Feature.FIXED_BEQUEST: (
        0.15,
        lambda d: {"death_sum_share": d.between(0.1, 1), "bequest_weight": 2},
    ),
    Feature.ANNUITY: (0.1, SaverDraw.annuity),
    Feature.RISKY_CASH: (0.1, lambda d: {"cash_volatility": 0.03}),
    Feature.GROUP_LIMITS: (0.25, lambda d: {"limits": d.groups()}),
    Feature.MIN_WEALTH: (0.2, lambda d: {"limits": {"min_wealth": d.pick(0, d.money(0, 0.3))}}),
    Feature.MIN_BENEFIT: (0.07, lambda d: {"limits": {"min_benefit": d.money(0, 0.5) / d.years}}),
    Feature.MIN_SAVINGS: (0.07, SaverDraw.min_savings),
    Feature.LIMIT_CHANGES: (0.12, Draw.limit_changes),
    Feature.REGIMES: (0.08, Draw.regimes),
    Feature.RULE_OF_THUMB: (0.4, SaverDraw.rule_of_thumb),
    Feature.TAX: (0.3, SaverDraw.tax),
    Feature.EXPENSES: (0.2, SaverDraw.expenses),
    Feature.STARTING_AGE: (0.08, SaverDraw.starting_ages),
    Feature.PARTNER: (0.4, SaverDraw.partner),
    Feature.DISCOUNT_SCHEDULE: (0.1, SaverDraw.discount_schedule),
}
