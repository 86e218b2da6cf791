"""Each sentence of a sponsor's first page, checked against the figures of the JSON."""

import html
import re

import numpy as np

NUMBER = r"(-?[\d,]+(?:\.\d+)?(?:e-?\d+)?%?|under 1%|over 99%)"
BESIDE = r"#(?: \(#(?: under the current policy)?\))?"
TAILS = {0.5: "half", 0.1: "tenth", 0.05: "twentieth"}
PERIODS = ["a year", "two years", "three years", "four years", "five years"]
#: Sentences that state no figure of the outcomes, the comparison or the stresses.
OTHERS = re.compile(
    "The advice is a rule|The cost is the expected|Invest the fund|The liability('s risk)? is"
    "|The figures leave out|The sponsor is assumed|An independent check|Add --details|The report is"
)


def first_page(page):
    """The paragraphs, but for warnings."""
    part = page.split('<div class="first">')[1].split('<div class="body">')[0]
    return html.unescape(" ".join(re.findall(r'<p class="(?:text|lead|note)">(.*?)</p>', part)))


def terminal(text):
    """The same, without headings and the table of the mix."""
    text = re.sub(
        r"(?m)^(The advice|What it is worth|The risk| {4}.*)$", "", text.split("Warning:")[0]
    )
    return " ".join(text.split()).replace(", and invest:", ".")


def shows(text, value):
    """Whether a number is rounded to this text."""
    if text in ("under 1%", "over 99%"):
        return 0 < value < 0.005 if text == "under 1%" else 0.995 < value < 1
    digits = text.rstrip("%").replace(",", "")
    value *= 100 if text.endswith("%") else 1
    mantissa, _, exponent = digits.partition("e")
    unit = 10.0 ** (int(exponent or 0) - len(mantissa.partition(".")[2]))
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
    for falls in list(zip(*both("ever_below"), strict=True))[:1]:
        yield (
            f"The chance that funding falls below # at some time by year # is {BESIDE}",
            [falls[0]["level"], ours["last_year"], *(fall["chance"] for fall in falls)],
        )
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
    yield from _aim(plan, run.get("goal"), worst)
    if compared:
        now = compared["current_decision"]["contribution"]
        side = "more" if paid > now else "less"
        yield f"{pay}, # {side} than under the current policy", [*amounts, abs(paid - now)]
        if abs(paid - now) <= 1e-3 * max(abs(paid), abs(now)):
            yield f"{pay}, the same as under the current policy", amounts
        yield from _worth(compared, fund, worst)


def _aim(plan, goal, worst):
    if not goal:
        objective = plan["objective"]
        gaps = "deficits" if objective["loss"] == "shortfall" else "deficits and surpluses"
        target = ", measured from a target of # funded" * (objective["target"] != 1)
        yield (
            f"The advice balances steady contributions against {gaps}{target}",
            [objective["target"]],
        )
        return
    yield (
        f"The advice is the cheapest way for t{worst} of outcomes to average at least # funded in "
        "year #",
        [plan["goal"]["floor"], plan["years_shown"] or plan["horizon"]],
    )
    without = [goal["tail_funding_without"]]
    if goal["price"]:
        yield "That limit costs # today", [goal["limit_cost"]]
        yield f"Without it, t{worst} would average about #", without
        yield "One more point of funding would cost #", [goal["point_cost"]]
    else:
        yield (
            f"That limit costs nothing: even the cheapest policy leaves t{worst} about # funded",
            without,
        )


def _worth(compared, fund, worst):
    ours, theirs, extra = (compared[key] for key in ("optimal", "current", "extra_fund"))
    cost = {"lower": "cheaper", "same": "the same cost|costs as much", "higher": "costs more"}
    safety = {"lower": "less safe", "same": "as safe|no safer", "higher": "is safer|and safer"}
    words = cost[compared["verdict"]["cost"]], safety[compared["verdict"]["tail_funding"]]
    verdict = "".join(f"(?=[^:]*(?:{one}))" for one in words)
    yield (
        f"The advice{verdict}[^:]*: over # years? it costs # against #, and t{worst} of outcomes "
        "ends # funded against #",
        [ours["years"], ours["cost"], theirs["cost"], ours["tail_funding"], theirs["tail_funding"]],
    )
    if extra:
        yield (
            rf"Taking \w+ and security together, the current policy would need {BESIDE} more in "
            "the fund today to do as well",
            [extra, extra / fund],
        )
    if compared["overpays_in_surplus"]:
        yield "It goes on paying in more than the advice does, however large the surplus", []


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
