"""What a saver's advice assumes, in sentences that need no manual."""

import math
from collections.abc import Iterator, Sequence

import numpy as np

from pensionx._base.naming import ALIVE
from pensionx._interfaces.report.render.words import listed, money, share, years
from pensionx._interfaces.report.saver.sentences import early_end, left_out, percent, terms_of, when
from pensionx._models.defined_contribution import DefinedContribution
from pensionx._models.defined_contribution.partner import Partner
from pensionx._models.market.annual import annual_moments
from pensionx._models.schedule import Schedule
from pensionx.savers import life_expectancy


def assumptions(plan: DefinedContribution) -> Iterator[str]:
    """A short paragraph for each topic."""
    if plan.partner:
        yield " ".join(_couple(plan, plan.partner))
    elif plan.mortality and plan.age is not None:
        whole = f"The advice allows for every age up to {years(plan.age + plan.horizon)}."
        yield (
            f"You can expect to live to about {plan.age + life_expectancy(plan):.0f}, but may live "
            f"much longer. {early_end(plan) or whole}"
        )
    elif not plan._endless:
        yield f"You live until {when(plan, plan.horizon)}, and the plan ends then."
    if earned := " ".join(_earnings(plan)):
        yield earned
    if costs := " ".join(_costs(plan)):
        yield costs
    yield " ".join(_returns(plan))
    if plan.objective is None:
        yield " ".join(_tastes(plan))
    yield left_out(plan)


def _couple(plan: DefinedContribution, partner: Partner) -> Iterator[str]:
    you, other = (
        (plan._age_of(who) or 0.0) + life_expectancy(plan._given(who)) for who in ALIVE[1:]
    )
    yield (
        f"You can expect to live to about {you:.0f} and your partner to about {other:.0f}, but "
        "either may live much longer. Neither death makes the other more likely."
    )
    yield early_end(plan) or "The advice lasts for as long as either of you lives."
    yield f"One alone needs {share(1 / partner.spending_ratio, 0)} of what the two of you do."
    if plan._retirement and not plan._chooses_premium:
        yield "Even a survivor spends nothing from the savings before your date of retirement."
    elif plan._retirement:
        yield "You have no life cover, so the advice also saves against the loss of your pay."


def _costs(plan: DefinedContribution) -> Iterator[str]:
    for bill in plan.expenses:
        who = {"saver": " while you live", "partner": " while your partner lives", None: ""}
        lasts = who[bill.life if plan.partner else None]
        yield f"{bill.name} costs {money(bill.amount)} a year{lasts}{terms_of(plan, bill)}."
    if not (plan.tax and plan._is_taxed):
        return
    tax = plan.tax

    def bands(thresholds: Sequence[float]) -> str:
        pairs = zip(tax.rates, thresholds, strict=True)
        return listed([f"{percent(rate)} above {money(start)}" for rate, start in pairs])

    joint = tax.joint_thresholds if plan.partner else None
    yield f"Tax on a year's income and withdrawals is {bands(joint or tax.thresholds)}."
    if joint:
        yield f"For one alone it is {bands(tax.thresholds)}."
    yield "The bands rise with prices, and what you pay in is deducted."


def _earnings(plan: DefinedContribution) -> Iterator[str]:
    if plan._retirement and plan.salary != 0:
        growth = math.expm1(plan.salary_growth)
        pace = f"{percent(abs(growth))} a year {'faster' if growth > 0 else 'slower'} than prices"
        grows = f", and rises {pace}" if growth else ""
        yield f"Your pay is {money(float(plan._salary(np.array(0.0))))} a year{grows}."
    if plan.income != 0 and (start := plan._first_benefit) is not None:
        later = ", and then as your plan lists" * isinstance(plan.income, Schedule)
        since = f" from {when(plan, start)}" if start else ""
        yield f"Your income is {money(float(plan._wages(np.array(start))))} a year{since}{later}."
    for income in plan.other_income:
        yield f"{income.name} pays {money(income.amount)} a year{terms_of(plan, income)}."
        if income.taxed_share < 1 and plan._is_taxed:
            yield f"Tax applies to {share(income.taxed_share, 0)} of it."
    if plan.partner and (plan.income != 0 or plan.salary != 0):
        yield "Your pay and your own income stop if you die."
    if plan._has_income_risk and (risk := plan.income_risk):
        shocks = [f"a lasting change of about {percent(risk.permanent)}"] * bool(risk.permanent)
        shocks += [f"a passing one of about {percent(risk.transitory)}"] * bool(risk.transitory)
        end = when(plan, min(plan._risky_years, plan.horizon))
        text = listed(shocks) if risk.permanent else shocks[0].replace("one", "change")
        yield f"Until {end} your earnings are uncertain: each year brings {text}, up or down."
        if risk.permanent and plan.income != 0 and plan._risky_years < plan.horizon:
            yield "Your income after that follows your last earnings."


def _returns(plan: DefinedContribution) -> Iterator[str]:
    market = plan.market
    means, swings = annual_moments(np.subtract(market.mean, market.fee), market.volatility)
    assets = zip(market.names, means, swings, strict=True)
    parts = [f"{share(mean)} on {name} (give or take {share(sd, 0)})" for name, mean, sd in assets]
    fees = " after fees" if np.any(market.fee) else ""
    real = ", before inflation is taken off" if plan.inflation else ""
    yield (
        f"In an average year you earn {listed(parts)}{fees}, and "
        f"{share(math.expm1(market.risk_free))} on cash{real}."
    )
    if plan.regimes or plan.short_rate or any(change.market for change in plan.changes):
        yield "Those are today's figures, and your plan lets them change."


def _tastes(plan: DefinedContribution) -> Iterator[str]:
    power, outcomes = 1 - plan.risk_aversion, np.array([0.8, 1.2])
    sure = np.mean(outcomes**power) ** (1 / power) if power else np.sqrt(outcomes.prod())
    yield (
        "You are so cautious that an even chance of spending a fifth more or a fifth less is as "
        f"bad to you as a sure cut of {share(1 - float(sure))}."
    )
    if isinstance(plan.discount, float) and plan.discount > 0:
        less = percent(math.expm1(plan.discount))
        yield f"Each year's spending matters {less} more to you than the next year's."
    if plan.bequest_weight:
        worth = math.exp(min(math.log(plan.bequest_weight) / plan.risk_aversion, 20))
        yield f"You would like to leave your heirs about {worth:,.3g} years of your spending."
    elif plan.mortality:
        yield "You set nothing aside for heirs."
