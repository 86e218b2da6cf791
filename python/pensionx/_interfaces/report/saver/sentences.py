"""A saver's advice, in sentences that need no manual."""

import math
from collections.abc import Iterator, Sequence

import numpy as np

from pensionx._interfaces.report.render.blocks import Summary
from pensionx._interfaces.report.render.words import capital, chance, listed, money, share, years
from pensionx._interfaces.report.render.words import when as calendar_time
from pensionx._models.defined_contribution import DefinedContribution
from pensionx._models.defined_contribution.incomes import AmountKeys, OtherIncome


def when(plan: DefinedContribution, t: float) -> str:
    return calendar_time(t) if plan.age is None else f"age {years(plan.age + t)}"


def aged(life: str | None, age: float) -> str:
    return f"when {'your partner is' if life == 'partner' else 'you are'} {years(age)}"


def age_of(plan: DefinedContribution, life: str | None, age: float) -> str:
    """An age, and for a couple whose it is."""
    whose = "your partner's " if life == "partner" else "your " * (plan.partner is not None)
    return f"{whose}age {years(age)}"


def about(amount: float, scale: float | None = None) -> str:
    """An estimate, to three digits of `scale`, which is the amount itself by default. One that is
    under a tenth of that gets a digit more, so that small savings do not show as none."""
    size = abs(amount if scale is None else scale)
    digits = 2 - math.floor(math.log10(size)) if 0 < size < math.inf else 0
    digits += int(abs(amount) < size / 10)
    return money(round(amount, digits), size)


def advice(plan: DefinedContribution, decision: Summary) -> str:
    """What to pay in or spend today, without a full stop."""
    if "premium" not in decision:
        return f"Spend {about(decision['consumption'])} a year{' after tax' * plan._is_taxed}"
    if decision["premium"] < 0 and plan._budget(0.0).expenses:
        return f"Draw {about(-decision['premium'])} a year from your savings"
    if not plan._chooses_premium:
        return f"Your plan pays in {money(decision['premium'])} a year"
    premium, salary = decision["premium"], float(plan._salary(np.array(0.0)))
    if premium < -1e-9 * salary:
        earned = "pay" if plan._income(0.0) == salary else "income"
        return f"Spend your {earned}, and {about(-premium)} a year from your savings"
    part = f", which is {share(premium / salary, 0)} of your pay" if salary else ""
    if premium < 1e-6 * salary:
        return "Add nothing to your savings this year"
    return f"Save {about(premium, salary)} a year{part}"


def position(plan: DefinedContribution, decision: Summary) -> Iterator[str]:
    """Where the saver stands, and how today's figure comes about."""
    age = "" if plan.age is None else f"are {years(plan.age)} and "
    if plan.partner:
        age = f"are {years(plan.age or 0)}, your partner is {years(plan.partner.age)}, and you "
    yield f"You {age}have savings of {money(plan.wealth)}{' before tax' * plan._is_taxed}."
    spending, income = decision["consumption"], float(plan._income(0.0))
    budget = _budget(plan, decision)
    yield from budget
    if "premium" not in decision:
        rest = about(abs(spending - income), spending)
        if budget:
            return
        if income > 0 and spending >= income:
            yield f"You spend your income of {about(income, spending)}, and {rest} of your savings."
        elif income > 0:
            yield f"Your income is {money(income)} a year, so you save {rest} of it."
        return
    yield f"You retire at {years(plan.retirement_age or 0)}."
    if not plan._chooses_premium:
        yield (
            "What you pay in until then is your own figure, and not advice. It can be advised "
            "too, if the plan states the least and the most that you could save."
        )
        return
    if not budget:
        yield f"The advice leaves you {about(spending)} a year to spend now."
    salary = float(plan._salary(np.array(0.0)))
    for bound, word in zip(plan.limits.premium_rate or (), ("least", "most"), strict=True):
        if salary and math.isclose(decision["premium"], bound * salary, abs_tol=1e-6 * salary):
            yield f"You save the {word} that your plan allows."


def _budget(plan: DefinedContribution, decision: Summary) -> list[str]:
    """From the gross amounts to the spending, if tax or expenses come between them."""
    today, drawn = plan._budget(0.0), decision["withdrawal"]
    income, bills = float(today.income), float(today.expenses)
    if not (plan._is_taxed or bills) or not plan._consumes(0.0):
        return []
    scale = max(abs(income), abs(drawn))
    moved = ("draw {} a year from" if drawn >= 0 else "pay {} a year into").format(
        about(abs(drawn), scale)
    )
    earned = f"have an income of {about(income, scale)} a year, and " * bool(income)
    costs = [f"tax takes {about(decision['tax'], scale)}"] * plan._is_taxed
    costs += [f"your expenses take {about(bills, scale)}"] * bool(bills)
    return [
        f"You {earned}{moved} your savings.",
        f"{capital(listed(costs))}, which leaves {about(decision['consumption'])}.",
    ]


def _rising_share(plan: DefinedContribution, summary: Summary) -> Iterator[str]:
    """Savers are usually told to hold fewer equities as they age, so the opposite needs a why."""
    run, asset = summary.get("simulation"), int(np.argmax(plan.market.volatility))
    if not run or plan.objective:
        return
    times, shares = run["weights"]["times"], np.array(run["weights"]["quantiles"])[:, 2, asset]
    earlier = np.minimum.accumulate(np.append(summary["decision"]["weights"][asset], shares))[1:]
    with np.errstate(invalid="ignore"):
        rise = np.nan_to_num(shares - earlier, posinf=0, neginf=0)
    # The age that is named is the first by which most of the rise has come.
    row = int(np.argmax(rise >= 0.8 * rise.max()))
    t, savings = float(times[row]), run["wealth"]
    median = np.append(plan._start, np.array(savings["quantiles"])[:, 2])
    shrink = np.interp(t, [0, *savings["times"]], median) < median.max()
    reasons = []
    if plan._is_retired(0.0) and plan._income(t) > 1.5 * max(float(plan._income(0.0)), 0):
        reasons.append(
            "Until your income rises you depend more on the savings, so more of them is kept safe."
        )
    if shrink and plan._income(t) > 0 and plan._is_retired(t):
        reasons.append(
            "Your savings shrink while your income goes on, so less of what you live on depends "
            "on markets."
        )
    if plan._budget(np.arange(0, t, plan.step)).expenses.sum() * plan.step > 0.1 * median.max():
        reasons.append("Money for an expense is kept safe only until it is paid.")
    if rise[row] > 0.05 and reasons:
        yield (
            f"The typical share in {plan.market.names[asset]} rises from {share(earlier[row], 0)} "
            f"to {share(shares[row], 0)} by {when(plan, t)}."
        )
        yield from reasons


def mix_note(plan: DefinedContribution, summary: Summary) -> Iterator[str]:
    """Why the mix may look bold, and what it risks."""
    if plan._future_income(1) > 0 and not plan._has_income_risk and plan.objective is None:
        yield (
            "The mix counts your future income as a safe holding, so the savings can take more "
            "risk than they could alone."
        )
    yield from _rising_share(plan, summary)
    if (poor := summary.get("simulation", {}).get("wealth_after_bad_year")) is not None:
        yield f"After a bad year, one in 20, your savings would be {about(poor)} or less."


def annuity_advice(plan: DefinedContribution, figures: Summary) -> str:
    if not figures["amount"]:
        return "Do not buy the annuity." if figures["is_best"] else "Your plan buys no annuity."
    if not figures["is_best"]:
        return f"Your plan uses {money(figures['amount'])} of your savings to buy the annuity."
    part = "all" if figures["amount"] == plan.wealth else f"{about(figures['amount'])} of"
    return f"Use {part} your savings to buy the annuity."


def annuity(plan: DefinedContribution, figures: Summary) -> Iterator[str]:
    quote = plan.annuity
    assert quote is not None
    yield (
        f"An annuity turns savings into an income for life. Your quote pays {percent(quote.rate)} "
        f"of the price each year{terms_of(plan, quote._income(1.0))}."
    )
    yield (
        f"An insurer with no costs, who earned the return on cash and expected people to live as "
        f"in your plan, could pay {percent(figures['fair_rate'])}."
    )
    if not (amount := figures["amount"]):
        if figures["is_best"]:
            yield "At the quoted rate you do better to keep your savings."
        return
    yield f"Paying {about(amount)} buys {about(figures['income'])} a year."
    if not quote.indexed and (start := plan._years_until(quote.from_age, quote.life)):
        real = about(figures["income"] * math.exp(-plan.inflation * start))
        yield f"When it starts, that is worth {real} in today's money."
    yield "You cannot get the price back, and nor can your heirs."
    if (gain := figures["gain"]) == math.inf:
        yield "No extra savings would be as good, since your limits keep you from spending them."
        return
    side = "more" if gain >= 0 else "less"
    yield f"Buying is as good as having {about(abs(gain))} {side} in savings."


def heirs(plan: DefinedContribution, summary: Summary) -> Iterator[str]:
    """What `insurance` assumes, and what the heirs get."""
    if plan.mortality is None:
        return
    today, part = about(summary["decision"]["death_sum"]), plan._death_share
    if plan.partner:
        yield "A survivor keeps all the savings, and your heirs get what is left after that."
    elif not plan.insurance:
        yield f"Yours is an ordinary account, so your heirs get what is left: {today} today."
    elif part is None:
        yield (
            f"This assumes that you are insured at a fair price, with no charges, so that your "
            f"heirs get {today} if you die today. Savings above that sum go to the insurer when "
            "you die, and it pays you for them each year that you live. For a sum above your "
            "savings, you pay the insurer."
        )
    elif part < 1:
        pooled = "all your savings are" if part == 0 else f"{share(1 - part, 0)} of your savings is"
        left = "nothing" if part == 0 else f"only the rest: {today} today"
        credit = math.expm1(float(plan._pricing_hazard(min(1.0, plan._life_dates * plan.step))))
        yield (
            f"This assumes that {pooled} in an annuity pool, at a fair price and with no charges. "
            f"Each year that you live, the pool adds the money of members who died: "
            f"{share(credit)} now, and more as you age. In return your heirs get {left}."
        )
    else:
        yield (
            f"This assumes life cover at a fair price, so that your heirs get {share(part, 0)} of "
            f"your savings: {today} today."
        )
    if (later := summary.get("heirs")) and part != 0:
        typical = about(later["median"], max(later["median"], plan._yearly_means))
        yield f"If you die at {when(plan, later['time'])}, they typically get {typical}."
    if plan._estate_share < 1 and part != 0:
        yield f"Your heirs pay tax of {percent(1 - plan._estate_share)} on what they get."
    if plan.insurance and part != 1:
        yield "An ordinary account does not work like that. For one, write insurance = false."


def cut_off(plan: DefinedContribution) -> str:
    """What follows a chance that is counted until the horizon, unless that is the end of life."""
    is_whole = plan.mortality is not None and not plan._outlives_plan
    return "" if is_whole else f" before {when(plan, plan.horizon)}"


def risks(plan: DefinedContribution, chances: Summary) -> Iterator[str]:
    if "below_need_chance" in chances and plan.need:
        yield (
            f"The chance that you ever have less to spend than the {money(plan.need)} a year that "
            f"you need{cut_off(plan)} is {chance(chances['below_need_chance'])}."
        )
        if plan.partner:
            alone = about(plan.need / plan.partner.spending_ratio)
            yield f"That counts a survivor as needing {alone}."
    life = cut_off(plan) or (" while either of you lives" if plan.partner else " in your lifetime")
    yield f"The chance that your savings run out{life} is {chance(chances['run_out_chance'])}."
    if chances["run_out_chance"] >= 0.005 and plan._income(plan.horizon - plan.step) > 0:
        yield (
            "You would then live on your income alone. The advice accepts this, so that you can "
            "spend more at other times."
        )
    yield from filter(None, [early_end(plan)])


def rule(plan: DefinedContribution) -> str:
    """The saver's rule of thumb."""
    terms = plan.current_policy
    assert terms is not None
    first = "at retirement" if plan._retirement else "today"
    drawn = {
        "fixed-amount": f"{percent(terms.rate)} of the savings that you have {first}, and the same "
        "amount every year after, raised with prices",
        "fixed-share": f"{percent(terms.rate)} of whatever savings you have, each year",
        "life-expectancy": "your savings divided by the years that you still expect to live",
    }[terms.withdrawal]
    start = "Your rule"
    if plan._retirement:
        start = f"Your rule saves {percent(plan.premium_rate)} of your pay. From retirement it"
    held = _mix(plan, terms.weights)
    if terms.final_weights:
        young, old = terms.glide_ages or (plan.age or 0.0, plan.retirement_age or 0.0)
        held += f", moving between the ages of {years(young)} and {years(old)} to "
        held += _mix(plan, terms.final_weights)
    has_bills = plan.expenses or (plan._income(plan._income_dates) < 0).any()
    bills = " It pays your bills from the savings, on top of that." if has_bills else ""
    taxed = " Tax comes out of that." * plan._is_taxed
    return f"{start} spends your income and {drawn}.{taxed}{bills} It holds {held}."


def gain_over_rule(plan: DefinedContribution, extra: float) -> str:
    if extra == math.inf:
        nothing = "your heirs, or you," if plan.bequest_weight else "you"
        return (
            "No extra savings would make your rule as good as the advice, because it can leave "
            f"{nothing} with nothing, or next to nothing."
        )
    if extra == -math.inf:
        return (
            "Your rule does better than the advice even with no savings, by ignoring your floors."
        )
    if extra < 0:
        return (
            f"Your rule would do as well as the advice with {about(-extra)} less in savings. It "
            "does not keep to your floors, or the two are too close to tell apart."
        )
    part = f" ({share(extra / plan.wealth, 0)})" if plan.wealth > 0 else ""
    return (
        f"To be as well off under your rule as under the advice, you would need {about(extra)}"
        f"{part} more in savings today."
    )


def prices(plan: DefinedContribution) -> str:
    if "inflation" not in plan.model_fields_set:
        return (
            "Your plan gives no inflation, so amounts are in today's money only if its returns are "
            "those after inflation."
        )
    return (
        "Figures for later years are in today's money: they show what the money would buy now, "
        f"with prices {'falling' if plan.inflation < 0 else 'rising'} "
        f"{percent(abs(math.expm1(plan.inflation)))} a year."
    )


def left_out(plan: DefinedContribution) -> str:
    costs = (
        "costs that your plan does not list" if plan.expenses else "unexpected costs, such as care,"
    )
    if not plan._is_taxed:
        return f"Taxes, trading costs and {costs} are left out."
    return (
        "Tax follows only the bands in your plan, on one account. A second account, means tests, "
        f"compulsory withdrawals, trading costs and {costs} are left out."
    )


def early_end(plan: DefinedContribution) -> str:
    """That the plan ends while the saver may well be alive, if it does."""
    alive = float(np.exp(-plan._own_hazard(plan.horizon))) if plan._outlives_plan else 0.0
    if alive < 0.005:
        return ""
    who = "either of you lives" if plan.partner else "you live"
    later = "counts only what you have left then" if plan.terminal_weight else "keeps nothing back"
    return (
        f"The plan ends at {when(plan, plan.horizon)}, and the chance that {who} longer is "
        f"{chance(alive)}. For those years the advice {later}."
    )


def terms_of(plan: DefinedContribution, item: AmountKeys) -> str:
    ages = f" from {age_of(plan, item.life, item.from_age)}" if item.from_age else ""
    ages += f" until {age_of(plan, item.life, item.until_age)}" if item.until_age else ""
    fixed = f"fixed in money{', so that it buys less each year' * (plan.inflation > 0)}"
    terms = f"{ages}, {'rising with prices' if item.indexed else fixed}"
    if not (plan.partner and isinstance(item, OtherIncome)):
        return terms
    death = "your partner dies" if item.life == "partner" else "you die"
    after = f"{share(item.survivor_share, 0)} of it goes on" if item.survivor_share else "it stops"
    return f"{terms}; when {death}, {after}"


def _mix(plan: DefinedContribution, weights: Sequence[float]) -> str:
    held = zip([*plan.market.names, "cash"], [*weights, 1 - sum(weights)], strict=True)
    return listed([f"{share(part, 0)} in {name}" for name, part in held if abs(part) >= 5e-3])


def percent(fraction: float) -> str:
    return f"{100 * fraction:z.3g}%"
