"""A trial for each key of a plan: what the key needs beside it, and another value for it."""

import numpy as np

import pensionx as px
from small_sets import generate

RANDOM = np.random.default_rng(0)
RETURNS = RANDOM.normal([0.04, 0.07], [0.05, 0.15], (60, 2))
PATHS = RANDOM.normal([0.04, 0.07], [0.05, 0.15], (20, 400, 2))
MARKET = {
    "risk_free": 0.03,
    "names": ["bonds", "stocks"],
    "mean": [0.035, 0.06],
    "volatility": [0.08, 0.2],
    "correlation": [[1, 0.2], [0.2, 1]],
}
SHARED = {"discount": 0.2, "horizon": 4, "steps_per_year": 1, "market": MARKET}
SPONSOR = SHARED | {
    "fund": 85,
    "liability": 100,
    "benefit": 7,
    "valuation_rate": 0.05,
    "objective": {"contribution_weight": 0.9, "terminal_weight": 0.1},
}
SAVER = SHARED | {"wealth": 100, "risk_aversion": 3, "discount": 0.04}

NO_FIGURES = dict.fromkeys(["market.mean", "market.volatility", "market.correlation"])
HISTORY = NO_FIGURES | {"market.history": {"returns": RETURNS, "periods_per_year": 1}}
JUMPS = {"market.jumps": {"rate": 0.2, "mean": -0.1, "volatility": 0.1}}
MIXTURE = {"discount": {"rates": [0.2, 0.4], "weights": [0.5, 0.5]}}
DATED = {"discount": {"years": [0, 2], "values": [0.04, 0.1]}}
FLOWS = {"liability": None, "benefit": None, "cash_flows": {"values": [12] * 10}}
OPEN = FLOWS | {"cash_flows": {"values": [12] * 10, "accrual": [0.3] * 10}}
RISK = {"liability_risk": {"volatility": 0.05, "correlation": [0, 0]}}
CURRENT = {"current_policy": {"weights": [0.4, 0.5], "amortisation_years": 10}}
LAYERED = CURRENT | {"current_policy.layers": True}
SMOOTHED = CURRENT | {"current_policy.smoothing_years": 4}
FIXED = {"current_policy": {"weights": [0.4, 0.5], "contribution": 3}}
LAYER, TRIGGER = {"balance": 10, "years": 3}, {"funded": 0.85, "weights": [0.6, 0.2]}
GLIDING = CURRENT | {"current_policy.triggers": [TRIGGER]}
SMOOTH = {"last_contribution": 2, "limits.max_change": 0.5}
LONG = {"limits.min_weight": 0, "limits.cash": [0, 1]}
GOAL = LONG | {"objective": None, "goal": {"floor": 0.8}}
ALIVE = {"age": 80, "mortality": {"gompertz": {"mode": 88, "dispersion": 9}}}
HEIRS = ALIVE | {"bequest_weight": 20}
WORKING = {"age": 63, "retirement_age": 65, "salary": 50, "premium_rate": 0.1}
PENSION = {"age": 60, "inflation": 0.01, "other_income": [{"name": "A", "amount": 5}]}
QUOTE = ALIVE | {"inflation": 0.01, "annuity": {"rate": 0.4, "indexed": True, "amount": 30}}
TAXED = {"tax": {"thresholds": [5], "rates": [0.2]}}
BILL = {"name": "B", "amount": 5}
OTHER = {"age": 90, "mortality": ALIVE["mortality"], "spending_ratio": 1.5}
COUPLE = ALIVE | {"age": 92, "insurance": False, "partner": OTHER}
CHOICE = {"name": "A", "starting_ages": [61, 62], "amounts": [5, 6]}
WAGES = {"age": 60, "income": 20, "income_risk": {"permanent": 0.1}}
GLIDE = {"weights": [0.4, 0.5], "final_weights": [0.5, 0.2], "glide_ages": [60, 63]}
THUMB = {"age": 60, "current_policy": GLIDE | {"withdrawal": "fixed-share"}}
GROUP = {"name": "risky", "assets": ["bonds", "stocks"], "min": 0.1, "max": 0.1}
VARIANCE = {"objective": {"criterion": "mean-variance", "min_consumption": 5}}


CALM = {"name": "calm", "transition": [0.9, 0.1]}
ROUGH = {"name": "rough", "transition": [0.4, 0.6], "market": {"risk_free": 0.01}}
REGIMES = {"regime": "calm", "regimes": [CALM, ROUGH]}
RATE = {
    "market.risk_free": None,
    "short_rate": {"today": 0.03, "mean": 0.04, "speed": 0.1, "volatility": 0.01},
}
MOVING = RATE | FLOWS | {"valuation_rate": None}
INDEXED = MOVING | {"indexation": {"volatility": 0.02, "nominal_maturities": [10]}}

YEARS, DATES = generate(20, 4)
NO_OWN = dict.fromkeys(["market", "liability", "benefit"])
NAMES = {"assets": {"bonds": "bonds", "stocks": "shares"}, "cash": "cash", "inflation": "inflation"}
TABLES = {"years": YEARS, "dates": DATES, **NAMES}
SET = NO_OWN | {"scenario_set": TABLES | {"liability": "owed", "benefit": "paid"}}
CURVES = NO_OWN | FLOWS | {"scenario_set": TABLES | {"spot": {5: "spot 5"}}}
LINKED = CURVES | {"scenario_set.breakeven": {5: "breakeven 5"}}
TRADING = {"trading_cost": 0.01, "weights_today": [0.1, 0.1]}


def of_rate(beside):
    premium = beside | {"market.mean": None, "market.premium": [0.01, 0.03]}
    return {
        "short_rate.today": (beside, 0.02),
        "short_rate.mean": (beside, 0.05),
        "short_rate.speed": (beside, 0.3),
        "short_rate.volatility": (beside, 0.02),
        "short_rate.price_of_risk": (beside, 0.2),
        "short_rate.correlation": (beside, [-0.5, 0.2]),
        "short_rate.bond_maturities": (beside | {"short_rate.bond_maturities": [5]}, [15]),
        "yield_curve": (beside, {"kind": "spot", "values": [0.02]}),
        "market.premium": (premium, [0.01, 0.04]),
        "market.duration": (beside, [6, 0]),
    }


def stresses(**keys):
    return {}, [{"name": "a shock"} | keys]


def loss(name, **keys):
    return {"objective": {"loss": name, "terminal_weight": 0.1, **keys}}


def change(year=2, **keys):
    return [{"year": year, **keys}]


def table(q):
    return {"table": px.LifeTable(first_age=80, q=[q] * 20)}


POWER = loss("power", exponent=0.5, ceiling=12)
EXPONENTIAL = loss("exponential", contribution_aversion=0.2, fund_aversion=0.02)
HYPERBOLIC = loss("hyperbolic", slope=0.1, steepness=1, solvency_weight=0.01)

#: For each key: what it needs beside it, and then its new value.
OF_ANY = {
    "name": ({}, "A scheme"),
    "valuation_date": ({}, "2025-12-31"),
    "currency": ({}, "GBP"),
    "what_if": ({}, [{"name": "Shorter", "horizon": 1}]),
    "money_unit": ({}, 1000),
    "compounding": ({}, "annual"),
    "discount": ({}, 0.15),
    "discount.rates": (MIXTURE, [0.2, 0.3]),
    "discount.weights": (MIXTURE, [0.3, 0.7]),
    "discount.years": (DATED, [0, 3]),
    "discount.values": (DATED, [0.04, 0.2]),
    "horizon": ({}, 5),
    "steps_per_year": ({}, 2),
    "market.risk_free": ({}, 0.02),
    "market.mean": ({}, [0.035, 0.07]),
    "market.volatility": ({}, [0.08, 0.25]),
    "market.correlation": ({}, [[1, 0.4], [0.4, 1]]),
    "market.names": ({}, ["gilts", "shares"]),
    "market.fee": ({}, 0.004),
    "market.repair": ({}, True),
    "market.jumps.rate": (JUMPS, 0.4),
    "market.jumps.mean": (JUMPS, -0.2),
    "market.jumps.volatility": (JUMPS, 0.2),
    "market.history": (HISTORY, {"returns": RETURNS[:40], "periods_per_year": 1}),
    "market.distribution": (HISTORY, "empirical"),
    "market.scenarios": (NO_FIGURES | {"market.scenarios": PATHS[:, :4]}, PATHS[:, 4:8]),
    "market.assumptions": (
        NO_FIGURES | {"market.correlation": np.eye(2), "market.assumptions": {"file": "a.csv"}},
        {"file": "b.csv"},
    ),
    "market.correlations": (
        {"market.correlation": None, "market.correlations": {"file": "c.csv"}},
        {"file": "d.csv"},
    ),
    "limits.min_weight": ({}, [3, 0]),
    "limits.max_weight": ({}, [9, 0.1]),
    "limits.cash": ({}, [0.9, 0.9]),
    **{
        f"limits.groups.{key}": ({"limits.groups": [GROUP]}, [GROUP | changes])
        for key, changes in {
            "name": {"name": "other"},
            "assets": {"assets": ["stocks"]},
            "min": {"min": 0.3, "max": None},
            "max": {"min": None, "max": 0.05},
        }.items()
    },
    "changes.year": (
        {"changes": change(market={"risk_free": 0.01})},
        change(3, market={"risk_free": 0.01}),
    ),
    "changes.market": ({}, change(market={"risk_free": 0.01})),
    "changes.market.fee": ({}, change(market={"fee": 0.01})),
    "changes.market.jumps": ({}, change(market={"jumps": JUMPS["market.jumps"]})),
    "changes.limits": ({}, change(limits={"max_weight": 0.1})),
    "regime": (REGIMES, "rough"),
    "regimes.name": (REGIMES, [CALM | {"name": "other"}, ROUGH | {"name": "calm"}]),
    "regimes.transition": (REGIMES, [CALM | {"transition": [0.5, 0.5]}, ROUGH]),
    "regimes.market": (REGIMES, [CALM, ROUGH | {"market": {"risk_free": 0.02}}]),
    "base_market": (REGIMES | {"market": None, "base_market": MARKET}, MARKET | {"fee": 0.01}),
}
OF_SPONSOR = OF_ANY | {
    **of_rate(MOVING),
    "valuation_spread": (MOVING, 0.01),
    "duration": (RATE | {"duration": 10}, 11),
    "indexation.volatility": (INDEXED, 0.04),
    "indexation.inflation": (INDEXED, 0.01),
    "indexation.rate_sensitivity": (INDEXED, 0.5),
    "indexation.correlation": (INDEXED, [0, 0.4]),
    "indexation.nominal_maturities": (INDEXED, [20]),
    "indexation.collar": (LINKED, [0, 0.02]),
    **{
        f"scenario_set.{key}": (beside, value)
        for key, beside, value in (
            ("years", SET, generate(20, 4, seed=1)[0]),
            ("dates", SET, generate(20, 4, seed=1)[1]),
            ("assets", SET, {"bonds": "shares", "stocks": "bonds"}),
            ("cash", SET, "mortality"),
            ("inflation", SET, "mortality"),
            ("benefit", SET, "mortality"),
            ("liability", SET, "service"),
            ("normal_cost", SET, "service"),
            ("signals", SET, ["rate"]),
            ("held_out", SET, 0.5),
            ("longevity", CURVES, "mortality"),
            ("spot", CURVES, {5: "spot 1"}),
            ("breakeven", CURVES, {5: "breakeven 5"}),
            ("real_spot", CURVES, {5: "breakeven 5"}),
            ("compounding", CURVES, "annual"),
        )
    },
    "trading_cost": (TRADING, 0.02),
    "weights_today": (TRADING, [0.5, 0.4]),
    "stresses.name": stresses(),
    **{f"stresses.{key}": stresses(**{key: 0.01}) for key in ("rates", "benefits", "returns")},
    "stresses.assets": stresses(assets=[0, -0.3]),
    "stresses.paid": stresses(paid=0.5),
    "fund": ({}, 80),
    "liability": ({}, 105),
    "benefit": ({}, 8),
    "benefit_timing": ({}, "middle"),
    "valuation_rate": ({}, 0.04),
    "normal_cost": ({}, 2.5),
    "growth": ({}, 0.01),
    "payroll_growth": ({"normal_cost": 2}, 0.02),
    "benefit_volatility": ({}, 2),
    "liability_risk.volatility": (RISK, 0.1),
    "liability_risk.correlation": (RISK, [0.5, 0.1]),
    "cash_flows.values": (FLOWS, [13] * 10),
    "cash_flows.accrual": (OPEN, [0.5] * 10),
    "cash_flows.accrual_column": (
        FLOWS | {"cash_flows": {"file": "e.csv", "column": "Paid"}},
        "New",
    ),
    "valuation_curve": (
        FLOWS | {"valuation_rate": None, "valuation_curve": {"kind": "spot", "values": [0.03]}},
        {"kind": "spot", "values": [0.04]},
    ),
    "normal_cost_schedule": (FLOWS, {"values": [1, 2]}),
    "limits.contribution": ({}, [0, 2.5]),
    "limits.min_funding": ({}, 0.95),
    "limits.max_funding": ({}, 0.87),
    "last_contribution": (SMOOTH, 1),
    "limits.max_change": (SMOOTH, 0.25),
    "objective.change_weight": (SMOOTH | {"limits.max_change": None}, 3),
    "reset_years": ({}, 2),
    "changes.limits.max_change": (SMOOTH, change(limits={"max_change": 0.1})),
    "changes.limits.contribution": ({}, change(limits={"contribution": [0, 1]})),
    "changes.limits.min_funding": ({}, change(limits={"min_funding": 1.1})),
    "changes.limits.max_funding": ({}, change(limits={"max_funding": 0.8})),
    "current_policy.weights": (CURRENT, [0.3, 0.5]),
    "current_policy.amortisation_years": (CURRENT, 5),
    "current_policy.surplus_years": (CURRENT | {"fund": 110}, 5),
    "current_policy.payments": (CURRENT | {"growth": 0.02}, "growing"),
    "current_policy.layers": (CURRENT, True),
    **{
        f"current_policy.existing_layers.{key}": (
            LAYERED | {"current_policy.existing_layers": [LAYER]},
            [LAYER | {key: 2}],
        )
        for key in LAYER
    },
    "current_policy.smoothing_years": (CURRENT, 3),
    "current_policy.smoothing_corridor": (SMOOTHED, 0.02),
    "current_policy.unrecognised_gains": (SMOOTHED, -5),
    "current_policy.contribution": (FIXED, 4),
    "current_policy.schedule": (CURRENT, [5, 6]),
    "current_policy.triggers.funded": (GLIDING, [TRIGGER | {"funded": 0.9}]),
    "current_policy.triggers.weights": (GLIDING, [TRIGGER | {"weights": [0.5, 0.1]}]),
    "current_policy.lock_in": (GLIDING, True),
    "payroll": ({"payroll": 20, "normal_cost": "10%"}, 25),
    "objective.loss": ({"fund": 130}, "shortfall"),
    "objective.contribution_weight": ({}, 0.8),
    "objective.solvency_weight": ({}, 0.3),
    "objective.cross_weight": ({}, 0.05),
    "objective.terminal_weight": ({}, 0.5),
    "objective.target": ({}, 1.1),
    "goal.floor": (GOAL, 0.85),
    "goal.from_year": (GOAL, 1),
    "goal.tail": (GOAL, 0.2),
    "goal.steadiness": (GOAL, 3),
    "years_shown": (GOAL, 3),
    "objective.exponent": (POWER, 0.3),
    "objective.ceiling": (POWER, 15),
    "objective.contribution_aversion": (EXPONENTIAL, 0.3),
    "objective.fund_aversion": (EXPONENTIAL, 0.03),
    "objective.slope": (HYPERBOLIC, 0.2),
    "objective.steepness": (HYPERBOLIC, 2),
}
OF_SAVER = OF_ANY | {
    **of_rate(RATE),
    "wealth": ({}, 110),
    "risk_aversion": ({}, 4),
    "terminal_weight": ({}, 3),
    "age": (ALIVE, 82),
    "income": ({}, 5),
    "retirement_age": (WORKING, 66),
    "salary": (WORKING, 60),
    "salary_growth": (WORKING, 0.05),
    "premium_rate": (WORKING, 0.2),
    "limits.premium_rate": (WORKING | {"limits.premium_rate": [0, 0.05]}, [0.3, 0.6]),
    "inflation": ({}, 0.01),
    "need": ({}, 20),
    **{
        f"other_income.{key}": (PENSION, [PENSION["other_income"][0] | {key: value}])
        for key, value in (
            ("name", "B"),
            ("amount", 6),
            ("from_age", 62),
            ("until_age", 63),
            ("indexed", False),
        )
    },
    **{
        f"other_income.{key}": (beside | {"other_income": [income]}, [income | {key: value}])
        for key, beside, income, value in (
            ("taxed_share", TAXED, BILL, 0.5),
            ("life", COUPLE, BILL, "partner"),
            ("survivor_share", COUPLE, BILL, 0.5),
            ("starting_ages", {"age": 60}, CHOICE, [60, 62]),
            ("amounts", {"age": 60}, CHOICE, [7, 8]),
        )
    },
    **{
        f"expenses.{key}": (beside | {"expenses": [BILL], "inflation": 0.01}, [BILL | {key: value}])
        for key, beside, value in (
            ("name", {}, "C"),
            ("amount", {}, 6),
            ("from_age", {"age": 60}, 62),
            ("until_age", {"age": 60}, 63),
            ("indexed", {}, False),
            ("life", COUPLE, "partner"),
        )
    },
    "tax.thresholds": (TAXED, [10]),
    "tax.rates": (TAXED, [0.3]),
    "tax.heirs_rate": ({"tax": {}}, 0.3),
    "tax.joint_thresholds": (COUPLE | TAXED, [10]),
    "partner.age": (COUPLE, 95),
    "partner.spending_ratio": (COUPLE, 2),
    "partner.mortality.gompertz.mode": (COUPLE, 84),
    "partner.mortality.gompertz.dispersion": (COUPLE, 6),
    "partner.mortality.subjective_factor": (COUPLE, 2),
    "partner.mortality.table": (
        COUPLE
        | {
            "partner": OTHER
            | {"age": 80, "mortality": {"table": {"first_age": 80, "q": [0.05] * 20}}}
        },
        {"q": [0.1] * 20, "first_age": 80},
    ),
    "annuity.life": (QUOTE | COUPLE, "partner"),
    "annuity.survivor_share": (QUOTE | COUPLE, 0.5),
    "annuity.rate": (QUOTE, 0.5),
    "annuity.indexed": (QUOTE, False),
    "annuity.from_age": (QUOTE, 81),
    "annuity.amount": (QUOTE, 10),
    "income_risk.permanent": (WAGES, 0.2),
    "income_risk.transitory": (WAGES, 0.2),
    "income_risk.correlation": (WAGES, [0, 0.4]),
    "income_risk.years": (WAGES, 2),
    "income_risk.until_age": (WAGES, 62),
    "current_policy.withdrawal": (THUMB, "fixed-amount"),
    "current_policy.rate": (THUMB, 0.1),
    "current_policy.weights": (THUMB, [0.3, 0.3]),
    "current_policy.final_weights": (THUMB, [0.3, 0.3]),
    "current_policy.glide_ages": (THUMB, [60, 66]),
    "mortality.gompertz.mode": (ALIVE, 84),
    "mortality.gompertz.dispersion": (ALIVE, 6),
    "mortality.subjective_factor": (ALIVE, 2),
    "mortality.table": ({"age": 80, "mortality": table(0.05)}, table(0.1)["table"]),
    "bequest_weight": (HEIRS, 60),
    "insurance": (ALIVE, False),
    "death_sum_share": (ALIVE, 0.5),
    "cash_volatility": ({}, 0.05),
    "limits.min_wealth": ({}, 60),
    "limits.min_benefit": (LONG, 23),
    "limits.min_savings.amount": ({"limits.min_savings": {"amount": 70, "year": 2}}, 80),
    "limits.min_savings.year": ({"limits.min_savings": {"amount": 70, "year": 2}}, 3),
    "limits.min_savings.age": ({"age": 60, "limits.min_savings": {"amount": 70, "age": 62}}, 63),
    "changes.limits.min_wealth": ({}, change(limits={"min_wealth": 60})),
    "changes.limits.min_benefit": (LONG, change(limits={"min_benefit": 25})),
    "changes.limits.min_savings": (
        {},
        change(1, limits={"min_savings": {"amount": 70, "year": 3}}),
    ),
    "objective.criterion": (VARIANCE, "mean-standard-deviation"),
    "objective.min_consumption": (VARIANCE, 7),
    "objective.max_consumption": (VARIANCE, 9),
}


LISTS_OF_TABLES = (
    "other_income",
    "expenses",
    "changes",
    "regimes",
    "stresses",
    "existing_layers",
    "triggers",
    "groups",
)


def build(base, *changes):
    def put(table, key, value):
        name, _, rest = key.partition(".")
        is_inner = rest and name not in LISTS_OF_TABLES
        return table | {name: put(table.get(name) or {}, rest, value) if is_inner else value}

    for one in changes:
        for key, value in one.items():
            base = put(base, key, value)
    return (px.DefinedBenefit if "fund" in base else px.DefinedContribution)(**base)
