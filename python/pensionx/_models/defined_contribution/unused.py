"""Keys of a saver that have no effect, or a later one than they say."""

from collections.abc import Iterator

from pensionx._models.calendar import unused_amounts
from pensionx._models.defined_contribution.incomes import AmountKeys
from pensionx._models.defined_contribution.keys import SaverKeys
from pensionx._models.defined_contribution.limits import saver_limits
from pensionx._models.schedule import Schedule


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
    if plan.partner:
        yield from _after_the_saver(plan)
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


def _amounts_by_age(plan: SaverKeys) -> Iterator[tuple[str, AmountKeys]]:
    """Each income and expense by its key, and each later start that an income may yet be given."""
    for index, income in enumerate(plan.other_income):
        yield f"other_income[{index}]", plan._other_incomes[index]
        for age in plan._starting_ages(income)[1:] if income._is_open else ():
            yield f"The starting age {age:g} of other_income[{index}]", income.replace(from_age=age)
    for index, expense in enumerate(plan.expenses):
        yield f"expenses[{index}]", expense


def _after_the_saver(plan: SaverKeys) -> Iterator[str]:
    """A couple's plan may run on past the saver's life, with which `income` and `salary` end."""
    calendar, saver = plan._calendar, plan._couple.saver
    for key, start in (("income", plan._retirement), ("salary", 0.0)):
        amounts = getattr(plan, key)
        is_dated = isinstance(amounts, Schedule)
        years, values = (amounts.years, amounts.values) if is_dated else ([0], [amounts])
        starts = [year for year, value in zip(years, values, strict=True) if value]
        # A list with an amount for each year may run on beyond the life.
        for year in starts[:1] if tuple(years) == (*range(len(years)),) else starts:
            first = calendar.next_date(max(year, start))
            if not (calendar.is_past(first) or saver.alive(first)):
                yield (
                    f"{key} has an amount from year {first:g}, which has no effect, because by "
                    "this mortality the saver does not live until then."
                )


def _incomes(plan: SaverKeys) -> Iterator[str]:
    times = plan._income_dates
    for key, item in _amounts_by_age(plan):
        if item.amount and not plan._due(item, times).any():
            yield f"{key} has no effect, because its ages are past, or beyond the horizon."
        elif item.amount and not plan._can_be_paid(item, times):
            yield f"{key} has no effect, because by this mortality nobody lives to its ages."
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
