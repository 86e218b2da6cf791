"""Today's decision in other states: each regime or survivor, or a lower and a higher rate."""

from pensionx._interfaces.report.render.blocks import Listing, Rows, Section, Summary, Text
from pensionx._interfaces.report.render.words import money, share
from pensionx._models.plan import Plan

ALONE = {"saver": "You alone", "partner": "Your partner alone"}


def section(plan: Plan, decisions: list[Summary]) -> Section:
    payment = plan._naming.payment
    scale = max(abs(one[payment]) for one in decisions)
    is_couple = plan._state_key == "partner"
    names = {"both": "Together", **ALONE} if is_couple else {}
    rows: Rows = [
        ["", *(str(names.get(one["name"], one["name"])) for one in decisions)],
        [payment.capitalize(), *(money(one[payment], scale) for one in decisions)],
        *(
            [name, *(share(one["weights"][i]) for one in decisions)]
            for i, name in enumerate(plan.market.names)
        ),
        ["cash", *(share(one["cash"]) for one in decisions)],
    ]
    if plan.regimes:
        title, story = "By regime", f'Today\'s regime is "{plan.regime}".'
    elif is_couple:
        title, story = "If one of you were alone today", "The advice depends on who is alive."
    else:
        title, story = "By interest rate", "The short rate moves, and long yields move by less."
    story += f" This is today's decision in each state, with the same {plan._naming.fund}."
    if len(decisions) < (len(plan.regimes) or 3):
        story += " A state is left out if that would be too little to keep the floors in it."
    return Section(title, [Text(story), Listing("", rows)])
