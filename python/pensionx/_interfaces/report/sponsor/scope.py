"""What a sponsor's advice assumes and leaves out, written from the plan's features."""

import math
from collections.abc import Iterator

import numpy as np

from pensionx._interfaces.report.render.words import listed, money, rate, share, step_name, when
from pensionx._interfaces.report.sponsor import scenario_set
from pensionx._models.defined_benefit import DefinedBenefit
from pensionx._models.features import Feature


def left_out(plan: DefinedBenefit) -> str:
    """The largest omissions, for the first page."""
    if plan.scenario_set:
        return scenario_set.left_out(plan)
    risks = {
        "changes in interest rates": not plan.short_rate,
        "surprises in inflation": not plan.indexation,
        "members living longer than expected": True,
        "trading costs": not plan.trading_cost,
    }
    if plan.liability_risk and not plan.short_rate:
        trading = "" if plan.trading_cost else ", and trading costs are left out"
        return (
            f"The liability's risk is one overall figure{trading}. The sponsor is assumed always "
            "able to pay."
        )
    lead = "" if plan.short_rate else "The liability is taken as known for certain. "
    omitted = listed([name for name, is_out in risks.items() if is_out])
    return f"{lead}The figures leave out {omitted}, and assume that the sponsor can always pay."


def paragraphs(plan: DefinedBenefit) -> list[tuple[str, str]]:
    """A heading and its text, for each topic."""
    topics = {
        "The liability": _liability(plan),
        "Inflation": _inflation(plan),
        "The benefits": _benefits(plan),
        "Returns": _returns(plan),
        "Trading": _trading(plan),
        "The sponsor": _sponsor(plan),
        "The period": _period(plan),
    }
    topics |= scenario_set.paragraphs(plan) if plan.scenario_set else {}
    return [(title, " ".join(sentences)) for title, sentences in topics.items()]


def _liability(plan: DefinedBenefit) -> Iterator[str]:
    if plan.short_rate:
        yield (
            "It is revalued as interest rates move. One factor moves the whole curve, so changes "
            "in its slope, and in credit spreads, are left out."
        )
    elif plan.valuation_curve:
        yield "It is valued on today's curve, whose forward rates are taken to come true."
    else:
        yield f"It is valued at {rate(plan.valuation_rate)} a year, and that rate never changes."
    if risk := plan.liability_risk:
        yield f"It also moves at random, by about {share(risk.volatility)} a year."
    elif not plan.short_rate:
        yield "So it has no risk of its own, and long bonds get no credit for hedging it."
    if not plan.liability_risk:
        yield "Changes in longevity, pay and membership are left out."


def _inflation(plan: DefinedBenefit) -> Iterator[str]:
    if index := plan.indexation:
        yield (
            f"Benefits follow prices, which surprise by about {share(index.volatility)} a year. "
            "Surprises do not last, caps and floors on increases are left out, and all amounts "
            "are in today's prices."
        )
    else:
        yield (
            "There is no inflation risk: any increases are those already in the figures. Amounts "
            "are in the money of their own date."
        )


def _benefits(plan: DefinedBenefit) -> Iterator[str]:
    pace = f"grow by {rate(plan.growth)} a year" if abs(plan.growth) > 5e-5 else "stay level"
    if not plan.cash_flows and abs(plan._liability_growth - plan.growth) > 5e-5:
        paid = (
            "follow cash flows that fit its duration"
            if plan._flows
            else "stay the same share of it"
        )
        yield (
            f"The payroll and the normal cost {pace}. The liability rolls forward, changing by "
            f"{rate(plan._liability_growth)} a year at first, and the benefits {paid}."
        )
    elif not plan.cash_flows:
        also = ", payroll" if plan.payroll else ""
        amounts = f"its benefits{also}, normal cost and liability"
        yield f"The plan is in a steady state: {amounts} all {pace}."
    elif plan._projection.normal_cost.any():
        yield "They follow the projected cash flows, and members go on earning new ones."
    else:
        yield "They follow the projected cash flows. The plan is closed, and runs off."
    if plan.benefit_volatility:
        yield f"A year's payments vary by about {money(plan.benefit_volatility)}."
    if plan.benefit_timing == "end" and plan.steps_per_year < 12:
        yield f"They are paid at the end of each {step_name(plan.steps_per_year)}."


def _returns(plan: DefinedBenefit) -> Iterator[str]:
    features = plan._features
    yield "The expected returns and risks are assumptions, and are taken as exactly right."
    if Feature.REGIMES in features:
        yield "The market moves between regimes, and today's regime is always known."
    if Feature.EMPIRICAL_RETURNS in features:
        yield "Returns are drawn from the given sample, so nothing worse than its worst can happen."
    elif Feature.JUMPS in features:
        yield "Prices can jump."
    elif Feature.REGIMES not in features:
        yield "Returns are lognormal, which makes crashes rarer than history suggests."
    if not (plan.regimes or plan.short_rate):
        yield "One period's returns say nothing of the next."
    if Feature.MARKET_CHANGES in features:
        years = [when(change.year) for change in plan.changes if change.market]
        yield f"The assumptions change in {listed(years)}."


def _trading(plan: DefinedBenefit) -> Iterator[str]:
    costs, reset = "no trading costs or taxes", "is reset"
    if (trading := plan._trading) and trading.cost.any():
        low, high = (share(cost, 2) for cost in (trading.cost.min(), trading.cost.max()))
        costs = (
            f"a cost of {low if low == high else f'{low} to {high}'} of each trade, and no taxes"
        )
        reset = "may be reset"
    yield (
        f"The mix {reset} every {step_name(plan.steps_per_year)}, with {costs}. "
        "Every asset can be bought and sold at once, which private assets cannot."
    )
    if trading:
        yield "Turnover counts purchases and sales of every asset but cash."
    yield "Fees are taken off." if np.any(plan.market.fee) else "No fees are taken off the returns."


def _sponsor(plan: DefinedBenefit) -> Iterator[str]:
    low, high = plan.limits.contribution
    bounds = [f"at least {money(low)}"] * math.isfinite(low)
    bounds += [f"at most {money(high)}"] * math.isfinite(high)
    limits = f": {listed(bounds)} a year today" if bounds else ", with no limit"
    yield f"It never fails, and pays what the policy asks{limits}."
    if bounds and abs(plan.growth) > 5e-5:
        yield f"Those limits grow by {rate(plan.growth)} a year."
    if (least := plan.limits.min_funding) is not None:
        yield f"Below {share(least, 0)} funded it makes up the difference at once."
    elif Feature.SHARE_RANGES in plan._features:
        yield "If the fund runs out, it pays the benefits itself."
    eras = [era for era in plan._eras if era.year < plan.horizon]
    if first := next((era for era in eras if era.limits.max_funding < math.inf), None):
        start = f"From {when(first.year)}, above" if first.year else "Above"
        most = share(first.limits.max_funding, 0)
        yield f"{start} {most} funded it takes the excess back at once."
    else:
        refunds = any(era.limits.contribution[0] < 0 for era in eras)
        yield "It can take money out of the fund." if refunds else "It never gets a surplus back."


def _period(plan: DefinedBenefit) -> Iterator[str]:
    if plan._endless:
        yield f"The plan goes on for ever. The figures run to {when(plan._shown_years)}."
    elif plan._shown_years < plan.horizon:
        yield (
            f"The figures run to {when(plan._shown_years)}. The advice allows for the plan going "
            f"on until {when(plan.horizon)}."
        )
    else:
        counts = plan.goal or plan._objective.terminal_weight
        ending = ", but for the funding then" if counts else ""
        yield (
            f"Nothing after {when(plan.horizon)} counts{ending}. So the advice "
            "for the last years suits a plan that ends, and not one that goes on."
        )
