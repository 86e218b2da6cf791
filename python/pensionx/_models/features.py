"""Everything that a plan can have, and that a method must therefore know how to treat."""

from enum import Enum

_SHARES = "limits.min_weight limits.max_weight limits.cash"


class Feature(Enum):
    """Each has a `reason`, which completes "because ...", and the plan `keys` that belong to it.

    Every key belongs to a feature. A table that only says where numbers are read counts as one key.
    """

    MARKET = (
        "it has a market",
        "name valuation_date currency money_unit what_if "
        "model compounding discount steps_per_year market.risk_free market.mean market.volatility "
        "market.correlation market.names market.fee market.assumptions market.correlations "
        "market.history market.repair market.duration",
    )
    LAST_DATE = "it has a last date", "horizon"
    NO_LAST_DATE = "it has no last date", "horizon"
    DISCOUNT_RATES = (
        "it has several discount rates, so it is not time-consistent",
        "discount.rates discount.weights",
    )
    DISCOUNT_SCHEDULE = "its discount changes over time", "discount.years discount.values"
    MARKET_CHANGES = "its market changes over time", "changes.year changes.market"
    LIMIT_CHANGES = "its limits change over time", "changes.year changes.limits"
    JUMPS = "its returns have jumps", "market.jumps.rate market.jumps.mean market.jumps.volatility"
    EMPIRICAL_RETURNS = "its returns are empirical", "market.distribution market.scenarios"
    REGIMES = (
        "its market has regimes",
        "regimes.name regimes.transition regimes.market regime base_market",
    )
    MOVING_RATE = (
        "its interest rate moves",
        "short_rate.today short_rate.mean short_rate.speed short_rate.volatility "
        "short_rate.price_of_risk short_rate.correlation short_rate.bond_maturities yield_curve "
        "valuation_spread",
    )
    FIXED_SHARES = "it limits the weights or cash to fixed shares", _SHARES
    SHARE_RANGES = "it limits the weights or cash to a range", _SHARES
    GROUP_LIMITS = (
        "it limits groups of assets",
        "limits.groups.name limits.groups.assets limits.groups.min limits.groups.max",
    )

    SPONSOR = (
        "it is a defined-benefit plan",
        "fund liability benefit valuation_rate normal_cost growth payroll payroll_growth "
        "years_shown objective.terminal_weight",
    )
    CASH_FLOWS = (
        "its benefits are cash flows",
        "cash_flows.values cash_flows.accrual cash_flows.accrual_column valuation_curve "
        "normal_cost_schedule",
    )
    ROLLED_LIABILITY = "its payroll and its liability grow at different rates", "payroll_growth"
    RANDOM_BENEFITS = "its benefits are random", "benefit_volatility"
    RANDOM_LIABILITY = "its liability is random", "liability_risk.volatility"
    CORRELATED_LIABILITY = "its liability moves with the assets", "liability_risk.correlation"
    MID_STEP_BENEFITS = "its benefits are paid through each step", "benefit_timing"
    INDEXATION = (
        "its benefits follow prices",
        "indexation.volatility indexation.inflation indexation.rate_sensitivity "
        "indexation.correlation indexation.nominal_maturities",
    )
    SCENARIO_SET = (
        "it has a scenario set",
        "scenario_set.years scenario_set.dates scenario_set.assets scenario_set.cash "
        "scenario_set.benefit scenario_set.liability scenario_set.normal_cost "
        "scenario_set.inflation scenario_set.longevity scenario_set.signals scenario_set.spot "
        "scenario_set.breakeven scenario_set.real_spot scenario_set.compounding "
        "scenario_set.held_out indexation.collar",
    )
    TRADING = "it follows the cost of trading", "trading_cost weights_today"
    STRESSES = (
        "it has terms for stress tests",
        "duration stresses.name stresses.rates stresses.assets stresses.benefits stresses.returns "
        "stresses.paid",
    )
    CONTRIBUTION_LIMITS = "it limits the contribution", "limits.contribution"
    MIN_FUNDING = "it limits the funding level", "limits.min_funding"
    MAX_FUNDING = "it refunds a surplus at once", "limits.max_funding"
    SMOOTHING = (
        "it smooths the contribution",
        "limits.max_change objective.change_weight reset_years last_contribution",
    )
    CURRENT_POLICY = (
        "it has a current policy",
        "current_policy.weights current_policy.amortisation_years current_policy.surplus_years "
        "current_policy.payments current_policy.layers current_policy.existing_layers.balance "
        "current_policy.existing_layers.years current_policy.smoothing_years "
        "current_policy.smoothing_corridor current_policy.unrecognised_gains "
        "current_policy.contribution current_policy.schedule current_policy.triggers.funded "
        "current_policy.triggers.weights current_policy.lock_in",
    )
    GOAL = "it has a risk limit", "goal.floor goal.tail goal.steadiness goal.from_year"
    FUNDING_TARGET = "it has a funding target", "objective.target"
    # A loss names its feature, and so adds its own keys to it.
    QUADRATIC_LOSS = 'its loss is "quadratic"', "objective.loss"
    SHORTFALL_LOSS = 'its loss is "shortfall"', "objective.loss"
    POWER_LOSS = 'its loss is "power"', "objective.loss"
    EXPONENTIAL_LOSS = 'its loss is "exponential"', "objective.loss"
    GENERAL_LOSS = "its loss is a general convex function", "objective.loss"
    OWN_WEIGHTS = (
        "its loss has a cross term or a solvency weight of its own",
        "objective.cross_weight objective.solvency_weight",
    )

    SAVER = "it is a saver's plan", "wealth risk_aversion age need"
    RULE_OF_THUMB = (
        "it has a rule of thumb",
        "current_policy.withdrawal current_policy.rate current_policy.weights "
        "current_policy.final_weights current_policy.glide_ages",
    )
    UTILITY = "it maximises utility", "risk_aversion"
    MEAN_VARIANCE = (
        "it has a mean-variance objective",
        "objective.criterion objective.min_consumption objective.max_consumption",
    )
    TERMINAL_WEIGHT = "it gives final wealth a weight of its own", "terminal_weight"
    INCOME = "it has income", "income"
    INCOME_SCHEDULE = "its income changes by year", "income"
    RETIREMENT = (
        "it has a retirement to come",
        "retirement_age salary salary_growth premium_rate",
    )
    CHOSEN_PREMIUM = "it chooses its premium", "limits.premium_rate"
    OTHER_INCOME = (
        "it has named incomes",
        "other_income.name other_income.amount other_income.from_age other_income.until_age "
        "other_income.indexed",
    )
    STARTING_AGE = (
        "it may choose when an income starts",
        "other_income.starting_ages other_income.amounts",
    )
    TAX = "it pays tax", "tax.thresholds tax.rates tax.heirs_rate other_income.taxed_share"
    EXPENSES = (
        "it has expenses",
        "expenses.name expenses.amount expenses.from_age expenses.until_age expenses.indexed",
    )
    PARTNER = (
        "it has a partner",
        "partner.age partner.spending_ratio partner.mortality.gompertz.mode "
        "partner.mortality.gompertz.dispersion partner.mortality.table "
        "partner.mortality.subjective_factor tax.joint_thresholds expenses.life other_income.life "
        "other_income.survivor_share annuity.life annuity.survivor_share",
    )
    INFLATION = "its returns are nominal", "inflation"
    ANNUITY = (
        "it may buy an annuity",
        "annuity.rate annuity.indexed annuity.from_age annuity.amount",
    )
    INCOME_RISK = (
        "its wages are random",
        "income_risk.permanent income_risk.transitory income_risk.years income_risk.until_age",
    )
    CORRELATED_INCOME = "its wages move with the assets", "income_risk.correlation"
    MORTALITY = (
        "it has mortality",
        "mortality.gompertz.mode mortality.gompertz.dispersion mortality.table "
        "mortality.subjective_factor insurance death_sum_share",
    )
    CHOSEN_BEQUEST = "it chooses a death sum", "bequest_weight"
    FIXED_BEQUEST = (
        "it values a bequest, but does not choose the death sum",
        "bequest_weight insurance death_sum_share",
    )
    RISKY_CASH = "its cash is risky", "cash_volatility"
    MIN_WEALTH = "it has a floor under wealth", "limits.min_wealth"
    MIN_BENEFIT = "it has a floor under benefits", "limits.min_benefit"
    MIN_SAVINGS = (
        "it has a floor under savings at one date",
        "limits.min_savings.amount limits.min_savings.age limits.min_savings.year",
    )

    @classmethod
    def _missing_(cls, value: object) -> "Feature | None":
        """Release 0.2 pickled a plan's cached features by their words, which may have changed.
        That cache is dropped on loading, so any member will do."""
        return cls.GOAL if isinstance(value, tuple) else None

    def __init__(self, reason: str, keys: str) -> None:
        self.reason = reason
        self.keys = tuple(keys.split())
