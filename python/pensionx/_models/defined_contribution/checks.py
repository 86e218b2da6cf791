"""Whether a saver's wealth, floors, income, premium, annuity and rule of thumb fit together."""

import math

import numpy as np

from pensionx._models.base import KeyedError, within
from pensionx._models.defined_contribution.current_policy import RuleOfThumb
from pensionx._models.defined_contribution.keys import SaverKeys
from pensionx._models.defined_contribution.limits import saver_limits
from pensionx._models.market.further_risk import check_correlations
from pensionx._models.schedule import Schedule

#: What results call the salary, `income`, and what is drawn from the savings.
SOURCES = "Pay", "Income", "From savings"
TAX = "Tax"


def check_incomes(plan: SaverKeys) -> None:
    tables = {
        (key, i): item
        for key in ("other_income", "expenses")
        for i, item in enumerate(getattr(plan, key))
    }
    quotes = {("annuity",): plan.annuity._income(1)} if plan.annuity else {}
    names = {*SOURCES, *[TAX] * (plan.tax is not None)}
    for table, income in (*quotes.items(), *tables.items()):
        if income.name in names:
            raise KeyedError((*table, "name"), f'is "{income.name}", which is taken. Change it.')
        names.add(income.name)
        is_open = getattr(income, "_is_open", False)
        if plan.age is None and (is_open or (income.from_age, income.until_age) != (None, None)):
            raise KeyedError("age", f"is missing, and the ages in {table[0]} need it.")
        if is_open and not plan._starting_ages(income):
            raise KeyedError(
                (*table, "starting_ages"), "are all past. Name the one that was chosen as from_age."
            )
        if not income.indexed and "inflation" not in plan.model_fields_set:
            raise KeyedError(
                "inflation",
                f"is missing, and {table[0]} has indexed = false, which needs it. Give inflation, "
                "and the market's returns before inflation is taken off.",
            )
    if (quote := plan.annuity) is None:
        return
    if quote.amount and quote.amount > plan._spare_wealth:
        raise KeyedError(
            ("annuity", "amount"),
            f"is {quote.amount:,.7g}, but only {plan._spare_wealth:,.7g} of the savings can be "
            "spent today. Lower it, or leave it out to find the best amount.",
        )
    times = plan._times(plan._life_dates)
    hazard = plan._own_hazard(times) if plan.partner else plan._pricing_hazard(times)
    income = quote._income(1)
    if not (
        plan._due(income, times) @ np.exp(-hazard) > 1e-100 and plan._can_be_paid(income, times)
    ):
        raise KeyedError(
            ("annuity", "from_age"),
            f"is {quote.from_age:g}, which by this mortality nobody reaches, so it would never "
            "pay. Lower it.",
        )


def check_premium(plan: SaverKeys) -> None:
    for index, era in enumerate(plan._eras[1:]):
        if (saver_limits(era).premium_rate is None) == plan._chooses_premium:
            raise KeyedError(
                ("changes", index, "limits", "premium_rate"),
                "cannot start or end the choice of premium. Give limits.premium_rate from today, "
                "with equal bounds for the years in which it is fixed.",
            )


def check_income_risk(plan: SaverKeys) -> None:
    if (risk := plan.income_risk) is None:
        return
    with within("income_risk"):
        for layer in plan._regime_layers.plans if plan.regimes else [plan]:
            for era in layer._eras:
                check_correlations(risk.correlation, era.market)
    if plan.income == 0 and plan.salary == 0:
        raise KeyedError("income_risk", "needs wages to apply to. Give income, or salary.")
    if not plan._has_income_risk:
        return
    if plan._endless:
        raise KeyedError("horizon", "is inf, but income_risk needs a last date. Give a long one.")
    times = plan._income_dates
    if (plan._wages(times[plan._is_risky(times)]) < 0).any():
        raise KeyedError("income", "cannot be negative in the years of income_risk.")
    if risk.permanent:
        _require_scaling(plan)
    if risk.transitory and plan._chooses_premium:
        for era in plan._eras:
            if saver_limits(era).premium_rate != (-math.inf, 1):
                raise KeyedError(
                    "income_risk",
                    "has transitory shocks, which cannot be combined with bounds in "
                    "limits.premium_rate. Write premium_rate = [-inf, 1] there to save and draw "
                    "freely, or remove transitory.",
                )


def _require_scaling(plan: SaverKeys) -> None:
    """With permanent shocks all money scales with the wage, so fixed amounts are refused."""
    fixed = ["other_income"] * any(one.amount or one.amounts for one in plan.other_income)
    fixed += ["expenses"] * any(one.amount for one in plan.expenses)
    fixed += ["tax.thresholds"] * bool(plan.tax and plan.tax._bands(False)[0].any())
    fixed += ["annuity"] * (plan.annuity is not None)
    floors = ("min_wealth", "min_benefit", "min_savings")
    fixed += [f"limits.{key}" for era in plan._eras for key in floors if getattr(era.limits, key)]
    if fixed:
        remedy = (
            "Remove it"
            if fixed[0] != "other_income"
            else "Put it in income, which follows the wage"
        )
        raise KeyedError(
            ("income_risk", "permanent"),
            f"cannot be combined with {fixed[0]}, whose amount does not move with the wage. "
            f"{remedy}, or keep only the transitory risk.",
        )


def checked_rule_of_thumb(plan: SaverKeys, rule: RuleOfThumb) -> RuleOfThumb:
    """The rule with its mixes in the market's order, if the plan can follow it."""
    with within("current_policy"):
        if plan._death_share is None:
            raise KeyedError(
                (), "chooses no death sum. Give insurance = false, or a death_sum_share."
            )
        if plan.wealth < 0:
            raise KeyedError((), "needs savings to draw on, but wealth is a debt. Remove it.")
        if rule.withdrawal == "life-expectancy" and plan._endless:
            raise KeyedError("withdrawal", 'is "life-expectancy", which needs a finite horizon.')
        if rule.final_weights is not None and not (rule.glide_ages or plan._retirement):
            raise KeyedError(
                "glide_ages",
                "is missing, and without a retirement to come final_weights needs it. Give "
                "[first age, last age].",
            )
        rule = rule._for_market(plan.market, plan.limits)
    if rule.glide_ages and plan.age is None:
        raise KeyedError("age", "is missing, and current_policy.glide_ages needs it.")
    if (limits := plan.limits.premium_rate) is None or not plan._retirement:
        return rule
    if "premium_rate" not in plan.model_fields_set:
        raise KeyedError(
            "premium_rate",
            "is missing, and current_policy needs it. Give the share of the salary that is paid "
            "in now.",
        )
    if not limits[0] <= plan.premium_rate <= limits[1]:
        raise KeyedError(
            "premium_rate",
            f"is {plan.premium_rate:g}, but limits.premium_rate allows {limits[0]:g} to "
            f"{limits[1]:g}. The rule and the advice share their limits, so change one of them.",
        )
    return rule


def check_keys_go_together(plan: SaverKeys) -> None:
    floor, risk = plan.limits.min_savings, plan.income_risk
    needs = (
        ("mortality", plan.mortality is not None, "age"),
        ("retirement_age", plan.retirement_age is not None, "age"),
        ("limits.min_savings.age", floor is not None and floor.age is not None, "age"),
        ("salary", plan.salary != 0, "retirement_age"),
        ("salary", plan.salary != 0 and not plan._chooses_premium, "premium_rate"),
        ("limits.premium_rate", plan._chooses_premium, "salary"),
        ("income_risk.until_age", risk is not None and risk.until_age is not None, "age"),
        ("annuity", plan.annuity is not None, "mortality"),
        ("partner", plan.partner is not None, "mortality"),
        ("premium_rate", plan.premium_rate > 0, "salary"),
        ("salary_growth", plan.salary_growth != 0, "salary"),
        ("bequest_weight", plan.bequest_weight > 0, "mortality"),
        ("death_sum_share", plan.death_sum_share is not None, "mortality"),
    )
    for key, used, needed in needs:
        if used and needed not in plan.model_fields_set:
            raise KeyedError(needed, f"is missing, and {key} needs it. Give both, or neither.")
    if plan.premium_rate > 1:
        raise KeyedError(
            "premium_rate",
            f"is {plan.premium_rate:g}, more than the whole salary. For "
            f"{plan.premium_rate:g}%, write {plan.premium_rate / 100:g}.",
        )
    if np.min(plan.salary.values if isinstance(plan.salary, Schedule) else plan.salary) < 0:
        raise KeyedError("salary", "cannot be negative.")
    if plan.death_sum_share is not None and not plan.insurance:
        raise KeyedError(
            "death_sum_share",
            "needs insurance = true; without insurance the heirs get all the wealth.",
        )


def check_wealth(plan: SaverKeys) -> None:
    if not plan._has_income:
        if not plan.wealth > 1e-100:
            raise KeyedError(
                "wealth",
                f"is {plan.wealth:g}; a saver with no income needs positive wealth to consume.",
            )
        return
    future = plan._future_income(0)
    if not abs(future) < 1e100:
        raise KeyedError(
            "income", "has no finite value today. Lower its growth, or death_sum_share."
        )
    if not plan._start + future > 1e-100:
        raise KeyedError(
            "wealth",
            f"is {plan.wealth:g} and future income is worth {future:,.6g}, which leaves "
            "nothing to consume. Raise one of them.",
        )


def check_floors(plan: SaverKeys) -> None:
    if (least := plan.limits.min_wealth) is not None and least > plan.wealth:
        raise KeyedError(
            ("limits", "min_wealth"),
            f"is {least:g}, above today's wealth. The highest floor that holds today is "
            f"{plan.wealth:g}.",
        )
    tables = [("limits",), *(("changes", i, "limits") for i in range(len(plan.changes)))]
    named = [True, *("min_savings" in change.limits for change in plan.changes)]
    for table, era, is_named in zip(tables, plan._eras, named, strict=True):
        limits, key = saver_limits(era), (*table, "min_savings")
        if not is_named or limits.min_savings is None:
            continue
        if limits.min_savings.age is not None and plan.age is None:
            raise KeyedError("age", "is missing, and min_savings.age needs it.")
        time, _ = plan._floor_of(limits) or (0.0, 0.0)
        if not (time > 0 and era.year <= time <= plan.horizon + 1e-9):
            start = f"from year {era.year:g}" if era.year else "after today"
            raise KeyedError(
                key,
                f"falls {time:g} years from today. Choose a date {start}, and within the "
                f"horizon of {plan.horizon:g} years.",
            )
