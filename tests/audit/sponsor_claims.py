"""Each sentence of a sponsor's first page, checked against the figures of the JSON."""

import html
import re
from itertools import groupby

import numpy as np

from audit import what_if_claims

NUMBER = r"(-?[\d,]+(?:\.\d+)?%?|under 1%|over 99%)"
BESIDE = r"#(?: \(#(?: under the current policy)?\))?"
TAILS = {0.5: "half", 0.1: "tenth", 0.05: "twentieth"}
PERIODS = ["a year", "two years", "three years", "four years", "five years"]
#: Sentences that state no figure of the outcomes, the comparison or the stresses.
OTHERS = re.compile(
    "The advice is a rule|The charge is not paid|Invest the fund|The liability('s risk)? is"
    "|The figures leave out|The sponsor is assumed|A second calculation|Add --details|The report is"
    "|That can magnify|The figures take credit"
)


def first_page(page):
    """The paragraphs, but for warnings."""
    part = page.split('<div class="first">')[1].split('<div class="body">')[0]
    return html.unescape(" ".join(re.findall(r'<p class="(?:text|lead|note)">(.*?)</p>', part)))


def terminal(text):
    """The same, without headings and the table of the mix."""
    text = re.sub(
        r"(?m)^(The advice|What it is worth|What it gives up|The risk| {4}.*)$",
        "",
        text.split("Warning:")[0],
    )
    return " ".join(text.split()).replace(", and invest:", ".")


def shows(text, value):
    """Whether a number is rounded to this text."""
    if text in ("under 1%", "over 99%"):
        return 0 < value < 0.005 if text == "under 1%" else 0.995 < value < 1
    digits = text.rstrip("%").replace(",", "")
    value *= 100 if text.endswith("%") else 1
    unit = 10.0 ** -len(digits.partition(".")[2])
    return abs(float(digits) - value) <= 0.5001 * unit


def claims(run):
    """Each sentence that may be said, with `#` for its numbers, and what those must be."""
    plan, today, ours = run["plan"], run["decision"], run["outcomes"]
    compared = run.get("comparison")
    sides = [ours, *([compared["current"]] if compared else [])]
    fund, paid, cost = plan["fund"], today["contribution"], plan["normal_cost"]
    worst, step = f"he worst {TAILS[ours['tail']]}", 1 / plan["steps_per_year"]

    def both(key):
        return [side[key] for side in sides]

    yield (
        "The fund holds # against a liability of #, so it is # funded",
        [fund, plan["liability"], fund / plan["liability"]],
    )
    pay, amounts = f"{'Contribute' if paid >= 0 else 'Refund'} # a year", [abs(paid)]
    if plan["payroll"]:
        pay, amounts = pay + r" \(# of payroll\)", [*amounts, abs(paid) / plan["payroll"]]
    yield pay, amounts
    earned = r"The benefits that members earn in a year cost # \(the normal cost\), and the"
    side = "above" if paid > cost else "below"
    yield f"{earned} contribution is # {side} that", [cost, abs(paid - cost)]
    if np.isclose(paid, cost):
        yield f"{earned} contribution is just that", [cost]
    verb, name = ("include", "contribution") if paid > 0 else ("are after", "refund")
    yield rf"The amounts {verb} this \S+ {name} of #", [abs(paid) * step]
    falls = [
        [pair[0]["level"], *(fall["chance"] for fall in pair)]
        for pair in zip(*both("ever_below"), strict=True)
    ]
    for deep in falls[1:] or [[]] * len(falls):
        yield (
            f"The chance that funding falls below # at some time by year # is {BESIDE}"
            + f", and below # it is {BESIDE}" * bool(deep),
            [falls[0][0], ours["last_year"], *falls[0][1:], *deep],
        )
    if today["cash_holding"] < 0:
        yield "The advice borrows # today, to invest it", [-today["cash_holding"]]
    if today["cash"] > -5e-4 and plan["limits"]["cash"][0] < 0:
        yield "The advice does not borrow today, but it can come to", []
    yield f"T{worst} of outcomes ends # funded on average", [ours["tail_funding"]]
    if years := ours["sharp_rise_years"]:
        size = "# of payroll" if plan["payroll"] else "#"
        yield (
            f"The chance that the yearly contribution rises by more than {size} within "
            f"{PERIODS[years - 1]} is {BESIDE}",
            [0.1 if plan["payroll"] else 0.01 * plan["liability"], *both("sharp_rise_chance")],
        )
    yield (
        f"The chance that the fund runs out by year # is {BESIDE}",
        [ours["years"], *both("exhausted")],
    )
    if stresses := run.get("stresses"):
        hit = min(stresses, key=lambda one: one["funded_ratio"])
        yield (
            f'Of the stress tests, "{hit["name"]}" hurts most at once: funding falls to {BESIDE}',
            [one["funded_ratio"] for one in (hit, hit["current"]) if one],
        )
    yield from what_if_claims.claims(run)
    yield from _goal(run, both("tail_by_year"), worst) if "goal" in run else _aim(plan)
    if compared:
        now = compared["current_decision"]["contribution"]
        side = "more" if paid > now else "less"
        yield f"{pay}, # {side} than under the current policy", [*amounts, abs(paid - now)]
        if abs(paid - now) <= 1e-3 * max(abs(paid), abs(now)):
            yield f"{pay}, the same as under the current policy", amounts
        yield from _worth(run, worst)
        yield from _given_up(compared["optimal"], compared["current"])


def _aim(plan):
    objective = plan["objective"]
    gaps = "deficits" if objective["loss"] == "shortfall" else "deficits and surpluses"
    target = ", measured from a target of # funded" * (objective["target"] != 1)
    yield f"The advice balances steady contributions against {gaps}{target}", [objective["target"]]
    yield (
        "The cost is the expected present value, at the valuation rate, of the contributions and "
        "of any deficit that is left",
        [],
    )


def _goal(run, tails, worst):
    plan, goal = run["plan"], run["goal"]
    floor, first = plan["goal"]["floor"], plan["goal"]["from_year"]
    least = f"The advice has the least cost at which t{worst} of outcomes averages at least"
    if isinstance(floor, dict):
        yield (
            f"{least} # funded at every date from year #, rising to # by year #",
            [floor["values"][0], floor["years"][0], floor["values"][-1], floor["years"][-1]],
        )
    elif first is not None:
        start = " from year #" * (first > 1 / plan["steps_per_year"])
        yield f"{least} # funded at every date{start}", [floor, first]
    else:
        yield f"{least} # funded in year #", [floor, plan["years_shown"] or plan["horizon"]]
        for t, *funding in zip(tails[0]["times"], *(x["funding"] for x in tails), strict=True):
            if funding[0] < floor:
                yield (
                    f"The floor is tested at one date only: in year #, t{worst} averages # funded"
                    r"(?: \(#\))?",
                    [t, *funding],
                )
    yield (
        "The cost is the expected present value, at # a year, of the contributions, a charge for "
        "their unsteadiness, and any deficit in year #",
        [np.expm1(plan["discount"]), plan["horizon"]],
    )
    is_many = goal["from_year"] is not None
    without, date = [goal["tail_funding_without"], goal["year"]], " in year #" * is_many
    if goal["price"]:
        yield "That limit makes up # of the cost", [goal["limit_cost"]]
        yield f"Without it, t{worst} would average about #{date}", without
        if without[0] <= 0.005:
            yield f"Without it, t{worst} would have nothing left{date}", without[1:]
        every = " at every date" * is_many
        yield f"One more point of funding{every} would add #", [goal["point_cost"]]
    else:
        free = f"That limit costs nothing: even the cheapest policy leaves t{worst} about # funded"
        yield free + date, without


def _spells(times, shown):
    """As the page must name these years."""
    runs = [list(run) for holds, run in groupby(shown, times.__contains__) if holds]
    if len(runs) > 3:
        return f"in {len(times)} of the years from year {times[0]:g} to year {times[-1]:g}"
    names = [
        f"from year {x[0]:g} to year {x[-1]:g}" if x[1:] else f"in year {x[0]:g}" for x in runs
    ]
    return "(?:, | and )".join(names)


def _safety(verdict):
    shown, higher, lower = (verdict[key] for key in ("years", "safer_years", "less_safe_years"))
    some = f"safer in {len(higher)} of the {len(shown)} years shown"
    if lower == shown and shown:
        return "less safe in every year shown"
    if lower:
        return f"less safe {_spells(lower, shown)}" + f", though {some}" * bool(higher)
    if higher:
        return (
            "safer in every year shown" if higher == shown else f"{some}, and as safe in the rest"
        )
    return "(?:as safe|no safer)"


def _worth(run, worst):
    compared, plan = run["comparison"], run["plan"]
    ours, theirs, extra = (compared[key] for key in ("optimal", "current", "extra_fund"))
    verdict, costs = compared["verdict"], [ours["years"], ours["cost"], theirs["cost"]]
    side = verdict["minimised_cost" if "goal" in run else "cost"]
    cost = {"lower": "is cheaper than", "same": "costs as much as", "higher": "costs more than"}
    yield f"The advice {cost[side]} the current policy, (?:and|but) is {_safety(verdict)}", []
    if "goal" in run:
        costs = [plan["horizon"], ours["loss_mean"], theirs["loss_mean"]]
        paid = [x["contributions"] + x["deficit"] for x in run["cost_parts"].values()]
        if paid[0] >= paid[1] - 1e-9:
            saving = "The saving is all in the charge for unsteadiness"
            yield f"{saving}: without that, it costs # against #", paid
    if extra and ("goal" not in run or run["goal"]["from_year"]):
        yield (
            rf"Taking \w+ and security together, the current policy would need {BESIDE} more "
            "in the fund today to do as well",
            [extra, extra / plan["fund"]],
        )
    yield "Over # years? it costs # against #", costs
    end = f"In year #, t{worst} of outcomes averages # funded against #"
    last = [ours["last_year"], ours["tail_funding"], theirs["tail_funding"]]
    one, other = ours["tail_by_year"], theirs["tail_by_year"]
    rows = zip(one["times"], one["funding"], other["funding"], strict=True)
    lower = [row for row in rows if row[0] in verdict["less_safe_years"]]
    widest = min(lower, key=lambda row: row[1] - row[2], default=last)
    if widest[0] != last[0]:
        yield f"{end}, and in year #, # against #", [*last, *widest]
    else:
        yield end, last
    if missed := verdict["current_misses_floor"]:
        yield f"The current policy misses the goal's floor {_spells(missed, verdict['years'])}", []
    if compared["overpays_in_surplus"]:
        yield "The current policy pays in more than the advice, however large the surplus", []


def _given_up(ours, theirs):
    against, end = "against #(?: under the current policy)?", [ours["last_year"]]
    for start, key, date, sign in (
        ("The chance of a deficit in year # is #", "underfunded_chance", end, 1),
        ("Such a deficit averages # of the liability", "underfunded_depth", [], 0),
        ("The median outcome in year # is # funded", "funded_ratio_median", end, -1),
        ("From one year to the next, .* moves by #", "contribution_change", [], 1),
    ):
        if sign * (ours[key] - theirs[key]) >= 0:
            yield f"{start} {against}", [*date, ours[key], theirs[key]]


def check_claims(text, run):
    """A sentence that is not known to be true is a fault."""
    true = [(re.compile(form.replace("#", NUMBER)), x) for form, x in claims(run)]
    sentences = [one for one in re.split(r"\.(?: |$)", text) if one and not OTHERS.match(one)]
    assert len(sentences) >= 3, f"the page says too little: {text}"
    for sentence in sentences:
        matches = ((form.fullmatch(sentence), values) for form, values in true)
        assert any(
            all(map(shows, filter(None, match.groups()), values))
            for match, values in matches
            if match
        ), f"the figures do not bear out: {sentence}"
    if compared := run.get("comparison"):
        more = compared["optimal"]["underfunded_chance"] - compared["current"]["underfunded_chance"]
        assert more < 0.05 or "The chance of a deficit" in text, "it is silent on more deficits"
    assert run["decision"]["cash"] > -0.001 or "borrows" in text, "it is silent on borrowing"
