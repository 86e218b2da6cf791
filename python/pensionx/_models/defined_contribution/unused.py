"""Keys of a saver that have no effect, or a later one than they say."""

from collections.abc import Iterator

from pensionx._models.calendar import unused_amounts
from pensionx._models.defined_contribution.keys import SaverKeys
from pensionx._models.defined_contribution.limits import saver_limits


def unused_keys(plan: SaverKeys) -> Iterator[str]:
    calendar, retirement = plan._calendar, plan._retirement
    yield from unused_amounts("income", plan.income, calendar, start=retirement)
    if plan.objective:
        for key in ("min_consumption", "max_consumption"):
            amounts = getattr(plan.objective, key)
            yield from unused_amounts(f"objective.{key}", amounts, calendar, start=retirement)
    if plan.retirement_age is not None:
        yield from _retirement(plan, plan.retirement_age)
    if plan._endless and "terminal_weight" in plan.model_fields_set and plan.terminal_weight:
        yield "terminal_weight has no effect, because horizon is inf. Remove it, or give a horizon."
    yield from _incomes(plan)
    yield from _household(plan)
    yield from _income_risk(plan)
    if plan._chooses_premium and plan.premium_rate and not plan.current_policy:
        yield (
            "premium_rate has no effect, because limits.premium_rate lets the premium be chosen. "
            "Remove it, or add a [current_policy] that pays it."
        )
    kept = plan._savings_floors()
    for era in plan._eras:
        limits = saver_limits(era)
        if (floor := plan._floor_of(limits)) and (given := limits.min_savings):
            yield from calendar.delayed("min_savings", given.year or given.age or 0.0, floor[0])
            if floor not in kept:
                yield (
                    f"The min_savings of year {floor[0]:g} has no effect, because a change "
                    "replaces it before then. To keep both, make the change in that year."
                )


def _incomes(plan: SaverKeys) -> Iterator[str]:
    incomes = plan._other_incomes[: len(plan.other_income)]
    for key, items in (("other_income", incomes), ("expenses", plan.expenses)):
        for index, item in enumerate(items):
            if item.amount and not plan._due(item, plan._income_dates).any():
                yield (
                    f"{key}[{index}] has no effect, because its ages are past, or beyond the "
                    "horizon."
                )
    if plan.annuity and plan._outlives_plan and not plan.terminal_weight:
        yield (
            "The annuity's payments after the horizon count for nothing, because terminal_weight "
            "is 0. Leave out the horizon to plan for the whole life."
        )


def _household(plan: SaverKeys) -> Iterator[str]:
    alone, tax = "has no effect, because the plan has no [partner].", plan.tax
    for index, income in enumerate(plan.other_income):
        if income.survivor_share and not plan.partner:
            yield f"other_income[{index}].survivor_share {alone}"
        if income.taxed_share < 1 and not plan._is_taxed:
            yield f"other_income[{index}].taxed_share has no effect without tax.rates above 0."
    if plan.annuity and plan.annuity.survivor_share and not plan.partner:
        yield f"annuity.survivor_share {alone}"
    if tax and tax.joint_thresholds and not plan.partner:
        yield f"tax.joint_thresholds {alone}"
    has_heirs = plan.mortality and plan._death_share != 0
    if plan._estate_share < 1 and not (has_heirs or plan.terminal_weight):
        yield (
            "tax.heirs_rate has no effect, because nothing is left at death or at the horizon. "
            "Remove it, or give a bequest_weight or a terminal_weight."
        )


def _income_risk(plan: SaverKeys) -> Iterator[str]:
    if (risk := plan.income_risk) is None:
        return
    if (risk.permanent or risk.transitory) and not plan._has_income_risk:
        yield "income_risk has no effect, because it ends before the next date."
    elif any(risk.correlation) and not risk.permanent:
        yield "income_risk.correlation has no effect, because it is that of the permanent shock."
    if plan._has_income_risk and plan._risky_years < plan.horizon:
        key = "years" if risk.until_age is None else "until_age"
        if given := risk.until_age or risk.years:
            yield from plan._calendar.delayed(f"income_risk.{key}", given, plan._risky_years)


def _retirement(plan: SaverKeys, age: float) -> Iterator[str]:
    calendar, retirement = plan._calendar, plan._retirement
    if not retirement:
        if plan.salary != 0:
            yield (
                f"salary and premium_rate have no effect, because retirement_age is {age:g} and "
                "the saver has reached it. Remove them, or retire later."
            )
        return
    yield from unused_amounts("salary", plan.salary, calendar, end=retirement)
    if not calendar.is_past(retirement):
        yield from calendar.delayed("retirement_age", age, retirement)
    elif retirement > plan.horizon + 1e-9 or plan.income != 0 or plan.limits.min_benefit:
        where = calendar.past(f"retirement_age is {age:g},")
        yield f"{where}, so the saver never draws a benefit or income. Lengthen the horizon."
