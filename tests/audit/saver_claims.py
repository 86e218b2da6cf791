"""Each sentence of a saver's first page, against the keys, the ledger and the checked JSON.

A claim is a pattern, in which # stands for a figure, and a test of whether it is true. A sentence
that no pattern matches is a finding too, so a new one cannot go unchecked.
"""

import math
import re
from html import unescape

import numpy as np

from audit import what_if_claims
from audit.saver_figures import extra_savings

_FIGURE = r"(under 1%|over 99%|-?[\d,]*\.?\d+(?:e[-+]\d+)?[%m]?)"

#: They state no fact about the plan.
_REMARKS = (
    "The amounts are after what you pay in or take out this",
    "It can be advised too",
    "The advice accepts this",
    "An ordinary account does not work like that",
    "For one, write insurance = false",
    "Savings above that sum go to the insurer",
    "For a sum above your savings",
    "One future in 20 is worse than",
    "The returns are assumptions",
    "Tax follows only the bands in your plan",
    "A second account, means tests",
    "A second calculation shows",
    "The appendix has",
    "It does not keep to your floors, or",
)


def sentences(page):
    """Of the first page. A tile and a row of the mix each count as one."""
    first = page.split('<div class="first">')[1].split('<div class="body">')[0].replace("\n", "")
    found = [
        sentence.removesuffix(".")
        for text in re.findall("<p[^>]*>(.*?)</p>", first)
        for sentence in re.split(r"(?<=\.) (?=[A-Z])", unescape(text))
    ]
    found += map(": ".join, re.findall("<dt>(.*?)</dt><dd>(.*?)</dd>", first))
    rows = re.findall('<th scope="row"[^>]*>(.*?)</th><td>(.*?)</td><td>(.*?)</td>', first)
    return found + [f"{name} has {amount}, or {part}" for name, amount, part in rows]


def near(text, right, scale=None):
    """Whether a figure is a rounding of the right one. Money has three digits of `scale`."""
    if text in ("under 1%", "over 99%"):
        return 0 < (right if text == "under 1%" else 1 - right) < 0.005
    digits = text.rstrip("%m").replace(",", "")
    if text.endswith("%"):
        return abs(float(digits) - 100 * right) <= 0.5001 * 10.0 ** -len(digits.partition(".")[2])
    value = float(digits) * (1e6 if text.endswith("m") else 1)
    return abs(value - right) <= 0.0051 * max(abs(right), abs(scale or 0)) + 1e-9


def check(page, summary, ledger):
    claims = {}
    for group in (_today, _heirs, _risks, _rule, _household, _what_ifs):
        claims |= group(ledger.saver, summary, ledger)
    patterns = {re.compile(text.replace("#", _FIGURE)): test for text, test in claims.items()}
    for sentence in sentences(page):
        tests = [
            (test, match) for one, test in patterns.items() if (match := one.fullmatch(sentence))
        ]
        if not (tests or sentence.startswith(_REMARKS)):
            yield f"No check knows the sentence: {sentence}"
        elif not all(test(*match.groups()) for test, match in tests):
            yield f"The first page says, falsely: {sentence}"


def _what_ifs(saver, summary, ledger):
    scale = summary["what_if_base"]["certainty_equivalent"] / 10

    def test(values):
        return lambda *texts: all(near(*pair, scale) for pair in zip(texts, values, strict=False))

    return {form: test(values) for form, values in what_if_claims.claims(summary)}


def _is_mix(text, names, weights):
    said = {name: part for part, name in re.findall(rf"{_FIGURE} in (\w+)", text)}
    held = zip([*names, "cash"], [*weights, 1 - sum(weights)], strict=True)
    return all(near(said.get(name, "0%"), part) for name, part in held)


def _is_taxed(saver):
    return any(saver.tax.get("rates", ()))


def _today(saver, summary, ledger):
    keys, today, names = saver.keys, summary["decision"], saver.keys["market"]["names"]
    spent, income, premium = today["consumption"], saver.income(0), today.get("premium")
    salary, bounds = keys.get("salary"), saver.limits.get("premium_rate")
    quote, price = keys.get("annuity", {}), saver.price
    amounts = [*today["holdings"], today["cash_holding"]]
    mix = dict(
        zip(
            [*names, "cash"],
            zip(amounts, [*today["weights"], today["cash"]], strict=True),
            strict=True,
        )
    )
    later = [saver.income(t) * math.exp(-saver.cash[0] * t) for t in saver.times[1:-1]]
    return {
        "Spend # a year( after tax)?": lambda x, taxed: (
            near(x, spent) and bool(taxed) == _is_taxed(saver)
        ),
        "to spend this year, (?:with any income|after tax): #": lambda x: near(x, spent),
        "Draw # a year from your savings": lambda x: near(x, -premium),
        "Your plan pays in # a year": lambda x: near(x, premium) and not bounds,
        "Save # a year, which is # of your pay": lambda x, part: (
            near(x, premium, salary) and near(part, premium / salary)
        ),
        "Add nothing to your savings this year": lambda: abs(premium) < 1e-5 * salary,
        "Spend your (pay|income), and # a year from your savings": lambda what, x: (
            near(x, -premium) and (what == "pay") == (income == salary)
        ),
        "Hold (.*)": lambda text: _is_mix(text, names, today["weights"]),
        r"(\w+) has #, or #": lambda name, x, part: (
            near(x, mix[name][0], max(amounts)) and near(part, mix[name][1])
        ),
        "You are # and have savings of #( before tax)?": lambda age, x, taxed: (
            float(age) == saver.age and near(x, keys["wealth"]) and bool(taxed) == _is_taxed(saver)
        ),
        "You spend your income of #, and # of your savings": lambda x, rest: (
            near(x, income, spent) and near(rest, spent - income, spent)
        ),
        "Your income is # a year, so you save # of it": lambda x, rest: (
            near(x, income) and near(rest, income - spent, spent)
        ),
        "You retire at #": lambda age: float(age) == keys["retirement_age"],
        "What you pay in until then is your own figure, and not advice": lambda: not bounds,
        "The advice leaves you # a year to spend now": lambda x: near(x, spent),
        "You save the (least|most) that your plan allows": lambda word: math.isclose(
            premium, bounds[word == "most"] * salary, abs_tol=1e-5 * salary
        ),
        "Do not buy the annuity": lambda: not price and "amount" not in quote,
        "Your plan uses # of your savings to buy the annuity": lambda x: near(x, quote["amount"]),
        "Use # of your savings to buy the annuity": lambda x: near(x, price),
        "Use all your savings to buy the annuity": lambda: price == keys["wealth"],
        "Your plan gives no inflation, .*": lambda: "inflation" not in keys,
        "Figures for later years are in today's money: .* rising # a year": lambda x: near(
            x, math.expm1(saver.inflation)
        ),
        "The mix counts your future income as a safe holding, .*": lambda: (
            max(later) > 0 and not any(map(saver.is_risky, saver.times))
        ),
    }


def _heirs(saver, summary, ledger):
    share, today, later = saver.death_share, ledger.death_sum[0, 0], summary.get("heirs")
    size = saver.keys["wealth"]
    return {
        "Yours is an ordinary account, so your heirs get what is left: # today": lambda x: (
            not saver.keys["insurance"] and near(x, today)
        ),
        "This assumes that you are insured .* heirs get # if you die today": lambda x: (
            share is None and near(x, today)
        ),
        "This assumes that all your savings are in an annuity pool, .*": lambda: share == 0,
        "This assumes that # of your savings is in an annuity pool, .*": lambda x: near(
            x, 1 - share
        ),
        "Each year that you live, the pool adds .*: # now, and more as you age": lambda x: near(
            x, 1 / saver.priced_survival(1) - 1
        ),
        "In return your heirs get nothing": lambda: not ledger.death_sum.any(),
        "In return your heirs get only the rest: # today": lambda x: near(x, today),
        "This assumes life cover .* heirs get # of your savings: # today": lambda part, x: (
            near(part, share) and near(x, today)
        ),
        "If you die at age #, they typically get #": lambda age, x: (
            near(age, saver.age + later["time"]) and near(x, later["median"], size)
        ),
    }


def _risks(saver, summary, ledger):
    run, need = summary["simulation"], saver.keys.get("need")
    end = saver.age + saver.horizon
    outlives = saver.survival(saver.horizon) if saver.horizon < saver.life else 0
    before = "(?: before age #| in your lifetime| while either of you lives)?"

    whose = "While you both live, your" if saver.partner else "Your"

    def covers(age):
        """A chance that is counted for only part of the life must say so."""
        return float(age) == end if age else saver.mortality and not outlives

    def spending(age, level):
        return np.quantile(
            ledger.consumption[:, round((float(age) - saver.age) / saver.step)], level
        )

    def are_typical(text):
        series = run["consumption"]
        rows = dict(zip(series["times"], series["quantiles"], strict=True))
        scale = np.max(series["quantiles"])
        said = re.findall(r"# at age # \(# with bad luck\)".replace("#", _FIGURE), text)
        return said and all(
            near(typical, rows[float(age) - saver.age][2], scale)
            and near(poor, rows[float(age) - saver.age][0], scale)
            for typical, age, poor in said
        )

    def is_short(x, age, chance):
        return near(x, need) and covers(age) and near(chance, run["below_need_chance"])

    def runs_out(age, chance):
        return covers(age) and near(chance, run["run_out_chance"])

    def lives_on_income():
        empty = (ledger.wealth[:, :-1] <= 1e-9 * saver.keys["wealth"]).any(axis=0)
        return all(saver.income(t) > 0 for t in saver.times[:-1][empty] if t)

    return {
        f"{whose} typical spending a year is (.*)": are_typical,
        "typical spending a year at age #: #": lambda age, x: (
            0 <= float(age) - saver.age - saver.retirement < saver.step
            and near(x, spending(age, 0.5), 3 * spending(age, 0.5))
        ),
        "After a bad year, one in 20, your savings would be # or less": lambda x: near(
            x, run["wealth_after_bad_year"]
        ),
        f"chance of ever spending under # a year{before}: #": is_short,
        f"The chance that you ever have less to spend than the # .* need{before} is #": is_short,
        f"chance that your savings run out{before}: #": runs_out,
        f"The chance that your savings run out{before} is #": runs_out,
        "You would then live on your income alone": lives_on_income,
        "The plan ends at age #, and the chance that .* longer is #": lambda age, x: (
            float(age) == end and near(x, outlives)
        ),
        "For those years the advice keeps nothing back": lambda: not saver.terminal_weight,
        "For those years the advice counts only what you have left then": lambda: (
            saver.terminal_weight
        ),
    }


def _rule(saver, summary, ledger):
    if not (rule := saver.keys.get("current_policy")):
        return {}
    keys, names, extra = saver.keys, saver.keys["market"]["names"], extra_savings(summary)
    spends, kind = "(?:Your rule|From retirement it) spends your income and", rule["withdrawal"]

    def holds(first, young, old, last):
        return (
            _is_mix(first, names, rule["weights"])
            and [float(age) for age in (young, old) if age] == rule.get("glide_ages", [])
            and (not last or _is_mix(last, names, rule["final_weights"]))
        )

    return {
        "Your rule saves # of your pay": lambda x: near(x, keys["premium_rate"]),
        f"{spends} # of the savings that you have (today|at retirement), .*": lambda x, first: (
            kind == "fixed-amount"
            and near(x, rule["rate"])
            and (first == "today") == (not saver.retirement)
        ),
        f"{spends} # of whatever savings you have, each year": lambda x: (
            kind == "fixed-share" and near(x, rule["rate"])
        ),
        f"{spends} your savings divided by the years .*": lambda: kind == "life-expectancy",
        "It pays your bills from the savings, .*": lambda: (
            "expenses" in keys or min(map(saver.income, saver.times)) < 0
        ),
        "Tax comes out of that": lambda: _is_taxed(saver),
        "It holds (.*?)(?:, moving between the ages of # and # to (.*))?": holds,
        r"To be as well off .* you would need # \(#\) more in savings today": lambda x, part: (
            near(x, extra) and near(part, extra / keys["wealth"])
        ),
        "more in savings would make your rule as good: #": lambda x: near(x, extra),
        "Your rule would do as well as the advice with # less in savings": lambda x: near(
            x, -extra
        ),
        "No extra savings would make your rule as good .*": lambda: extra == math.inf,
    }


def _household(saver, summary, ledger):
    keys, today, partner = saver.keys, summary["decision"], saver.partner
    income, drawn, bills = saver.income(0), today["withdrawal"], sum(saver.bills(0).values())
    scale, run = max(abs(income), abs(drawn)), summary["simulation"]
    choices = {one["name"]: one for one in summary.get("starting_ages", ())}
    start = '"(\\w+)" (?:now|when you are #)'

    def starts(name, age):
        return choices[name]["age"] == float(age or saver.age)

    def cost(name, age):
        return choices[name]["costs"][choices[name]["ages"].index(float(age))]

    def at_first_death(series, x, scale):
        t = summary["survivors"]["first_death"]
        times = series.get("times", summary["survivors"]["times"])
        return near(x, series["quantiles"][times.index(t)][2], scale)

    def rises(name, low, high, age):
        asset, series = keys["market"]["names"].index(name), run["weights"]
        row = series["times"].index(float(age) - saver.age)
        shares = [today["weights"][asset], *(x[2][asset] for x in series["quantiles"][: row + 1])]
        return near(high, shares[-1]) and near(low, min(shares)) and shares[-1] > min(shares)

    costs = "(?:Tax takes #)?(?: and )?(?:[Yy]our expenses take #)?, which leaves #"
    most = np.max(run["consumption"]["quantiles"])
    return {
        "You are #, your partner is #, and you have savings of #(?: before tax)?": lambda a, b, x: (
            (float(a), float(b)) == (saver.age, partner["age"]) and near(x, keys["wealth"])
        ),
        "You (?:have an income of # a year, and )?(draw|pay) # a year (?:from|into) your savings": (
            lambda x, verb, moved: (
                near(x or "0", income, scale)
                and near(moved, drawn if verb == "draw" else -drawn, scale)
            )
        ),
        costs: lambda tax, x, left: (
            near(tax or "0", today["tax"], scale)
            and near(x or "0", bills, scale)
            and near(left, today["consumption"], scale)
        ),
        "Taxes, trading costs and .* are left out": lambda: not _is_taxed(saver),
        "Your heirs pay tax of # on what they get": lambda x: near(x, saver.tax["heirs_rate"]),
        "A survivor keeps all the savings, .*": lambda: partner,
        "That counts a survivor as needing #": lambda x: near(x, keys["need"] / saver.ratio),
        "Together you typically spend # a year when you are #": lambda x, age: (
            at_first_death(run["consumption"], x, 0)
            and near(age, saver.age + summary["survivors"]["first_death"])
        ),
        "Left alone then, you would spend #, and your partner #": lambda x, other: (
            at_first_death(summary["survivors"]["saver"], x, most)
            and at_first_death(summary["survivors"]["partner"], other, most)
        ),
        f"Start {start}": lambda name, age: choices[name]["is_best"] and starts(name, age),
        f"Starting {start}, and not at #, is as good as having # (more|less) in savings": (
            lambda name, age, other, x, side: (
                starts(name, age) and near(x, cost(name, other) * (1 if side == "more" else -1))
            )
        ),
        'No extra savings would make up for starting "(\\w+)" at #': lambda name, age: (
            cost(name, age) is None
        ),
        'It starts "(\\w+)" at #, the earliest age': lambda name, age: (
            choices[name]["ages"][0] == float(age)
        ),
        r"The typical share in (\w+) rises from # to # by age #": rises,
        "Your savings shrink while your income goes on, .*": lambda: (
            max(map(saver.income, saver.times)) > 0
            and np.diff(np.median(ledger.wealth, axis=0)).min() < 0
        ),
        "Until your income rises you depend more on the savings, .*": lambda: (
            max(map(saver.income, saver.times)) > income
        ),
        "Money for an expense is kept safe only until it is paid": lambda: "expenses" in keys,
    }
