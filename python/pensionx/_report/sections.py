"""What the report says, and in which order."""

from functools import partial

import numpy as np

from pensionx import charts
from pensionx._report import prose
from pensionx._report.findings import Findings
from pensionx._report.page import Block, Chart, Grid, Section, Text, Tiles
from pensionx._report.prose import Summary
from pensionx._report.words import money, share, years
from pensionx._simulation.compare import Comparison
from pensionx._simulation.display import first_benefit
from pensionx._simulation.frontier import Frontier
from pensionx._simulation.result import Simulation

LABELS = ("Optimal", "Current")
#: Of the assets whose share varies, this many get a fan chart of their own.
MOST_ASSET_FANS = 3
_METHODS = {
    "grid": "backward recursion on a grid",
    "analytic": "a closed form",
    "hjb": "fitting its value function, in continuous time",
    "option-based": "buying a put on the optimum without a floor",
}


def sections(findings: Findings, summary: Summary) -> list[Section]:
    found = [_today(summary)]
    if findings.simulation:
        found.append(_outlook(findings.simulation, summary))
    found.append(_policy(findings, summary))
    if findings.comparison:
        found.append(_comparison(findings.comparison, summary))
    if findings.frontier:
        found.append(frontier_section(findings.frontier, summary["frontier"]))
    return [*found, _accuracy(summary)]


def _today(summary: Summary) -> Section:
    saver = prose.flow_name(summary) == "consumption"
    story, tiles = _saver_today(summary) if saver else _sponsor_today(summary)
    return Section(
        "Today's decision",
        [
            Text(f"{prose.payment(summary)}. {prose.investment(summary)}", "lead"),
            Text(" ".join([*story, *prose.long_run(summary)])),
            *(Text(warning, "warning") for warning in prose.warnings(summary)),
            Tiles(tiles),
            _mix(summary),
        ],
    )


def _sponsor_today(summary: Summary) -> tuple[list[str], list[tuple[str, str]]]:
    plan, contribution = summary["plan"], summary["decision"]["contribution"]
    funded, normal_cost = plan["fund"] / plan["liability"], summary["decision"]["normal_cost"]
    extra = money(abs(contribution - normal_cost), max(abs(contribution), abs(normal_cost)))
    side = "above" if contribution >= normal_cost else "below"
    story = [
        f"The fund holds {money(plan['fund'])} against a liability of {money(plan['liability'])}.",
        f"The contribution is {extra} {side} the normal cost of {money(normal_cost)}.",
    ]
    tiles = [(share(funded), "funded today"), (money(contribution), "contribution a year")]
    if comparison := summary.get("comparison"):
        now = comparison["current_decision"]["contribution"]
        story.append(f"The current policy would contribute {money(now)}.")
        if (gain := comparison.get("gain")) is not None:
            side = "lower" if gain >= 0 else "higher"
            tiles.append((share(abs(gain)), f"{side} expected loss than the current policy"))
        if "optimal" in comparison:
            ours, theirs = comparison["optimal"], comparison["current"]
            label = (
                f"chance of being under 80% funded at year {years(ours['last_year'])}; "
                f"{share(theirs['below_80_chance'])} under the current policy"
            )
            tiles.append((share(ours["below_80_chance"]), label))
    elif simulation := summary.get("simulation"):
        ratio = simulation["funded_ratio"]
        lowest, _, median, *_ = ratio["quantiles"][-1]
        end = f"at year {years(ratio['times'][-1])}"
        tiles.append((share(median, 0), f"median funded ratio {end}"))
        tiles.append((share(lowest, 0), f"or less {end}, on 1 path in 20"))
    return story, tiles


def _saver_today(summary: Summary) -> tuple[list[str], list[tuple[str, str]]]:
    plan, decision = summary["plan"], summary["decision"]
    age = "" if plan.get("age") is None else f", at age {years(plan['age'])},"
    story = [f"The saver{age} has savings of {money(plan['wealth'])}.", *prose.death_sum(summary)]
    tiles = [(money(plan["wealth"]), "savings today")]
    if "premium" in decision:
        story.append(f"Benefits start at age {years(plan['retirement_age'])}.")
        tiles.append((money(decision["premium"]), "paid in a year"))
        if "simulation" in summary:
            when, _, _, median, *_ = prose.outlook_rows(summary, "consumption")[1]
            tiles.append((median, f"median benefit a year at {when}"))
    else:
        tiles.append((money(decision["consumption"]), "benefit a year, with any income"))
    if "death_sum" in decision:
        tiles.append((money(decision["death_sum"]), "death sum"))
    return story, tiles


def _mix(summary: Summary) -> Grid:
    decision = summary["decision"]
    amounts = [*decision["holdings"], decision["cash_holding"]]
    scale = max(map(abs, amounts))
    rows = [["Asset", "Share", "Amount"]] + [
        [name, share(part), money(amount, scale)]
        for (name, part), amount in zip(prose.mix(summary, decision), amounts, strict=True)
    ]
    if comparison := summary.get("comparison"):
        rows[0] += ["Current", "Change"]
        both = prose.mix(summary, decision), prose.mix(summary, comparison["current_decision"])
        for row, (_, part), (_, now) in zip(rows[1:], *both, strict=True):
            row += [share(now), f"{100 * (part - now):+z.1f} points"]
    return Grid("The mix", rows)


def _outlook(result: Simulation, summary: Summary) -> Section:
    shown = ("consumption", "wealth") if result._saver else ("funded_ratio", "contribution")
    alive = " while the saver is alive" if summary["plan"].get("mortality") else ""
    heirs = ["death_sum"] if summary["decision"].get("death_sum") else []
    names, spread = result.plan.market.names, result.weights.sd.mean(axis=0)
    varying = [i for i in np.argsort(-spread)[:MOST_ASSET_FANS].tolist() if spread[i] > 1e-3]
    return Section(
        "What to expect",
        [
            Text(
                f"The optimal policy was followed on {result.paths:,} random paths. The charts "
                f"show where the middle half, and nine in ten, of them lie at each date{alive}. "
                "Amounts are in the money of that date."
            ),
            *(Chart(prose.SERIES[name], partial(charts.fan, result, name)) for name in shown),
            *(Grid("", prose.outlook_rows(summary, name), half=True) for name in shown),
            Chart("The glide path" if result._saver else "The mix", partial(charts.mix, result)),
            *(
                Chart(f"Share in {names[i]}", partial(charts.fan, result, "weights", asset=i))
                for i in sorted(varying)
            ),
            *(Chart("Death sum", partial(charts.fan, result, name)) for name in heirs),
        ],
    )


def _policy(findings: Findings, summary: Summary) -> Section:
    policy = findings.policy
    state = "savings" if policy._is_saver else "funded ratio"
    draw = partial(charts.decision, policy, None, reference=findings.current, labels=LABELS)
    blocks: list[Block] = [
        Text(
            "The policy is a rule, to be applied afresh at each date. These charts show what it "
            f"would decide at other levels of {'savings' if policy._is_saver else 'funding'}."
        )
    ]
    if not policy._is_saver:
        blocks.append(Chart("Today's contribution by funded ratio", draw))
    elif (start := first_benefit(policy.plan)) is not None:
        age = summary["plan"]["age"]
        title = f"Benefit at age {years(age + start)}" if start else "Today's benefit"
        blocks.append(Chart(f"{title} by savings", partial(draw, t=start)))
    blocks.append(Chart(f"Today's mix by {state}", partial(charts.decision, policy, "weights")))
    return Section("The policy", blocks)


def _comparison(both: Comparison, summary: Summary) -> Section:
    comparison = summary["comparison"]
    end = comparison["optimal"]["last_year"]
    return Section(
        "Against the current policy",
        [
            Text(
                "Both policies were followed on the same paths, under the same limits. "
                f"{prose.gain(comparison)} The loss is the plan's objective: one score that weighs "
                "contributions against funding. The optimum lowers it as a whole, so it need not "
                "win on every line below."
            ),
            Grid("", prose.comparison_rows(summary)),
            Text(
                "Present values are at the valuation rate. The standard deviation of a year's "
                "contribution and its typical change are root mean squares, net of the "
                "liability's growth. Depth is the deficit as a share of the liability. Read it "
                "with the chance: the optimum accepts small deficits to avoid deep ones."
            ),
            *(
                Chart(title, partial(charts.quantiles, both, name, labels=LABELS))
                for title, name in (
                    ("Funded ratio", "funded_ratio"),
                    ("Contribution", "contribution"),
                )
            ),
            Chart(
                f"Funded ratio at year {years(end)}",
                partial(charts.distribution, both, "funded_ratio", t=end, labels=LABELS),
            ),
            Chart(
                f"Contribution at year {years(end / 2)}",
                partial(charts.distribution, both, "contribution", t=end / 2, labels=LABELS),
            ),
        ],
    )


def frontier_section(traced: Frontier, frontier: Summary) -> Section:
    gaps = "deficits" if traced.plan.objective.loss == "shortfall" else "deficits and surpluses"
    return Section(
        "The frontier",
        [
            Text(
                "Steadier contributions cost security. Each point is the optimum for one weight "
                "on contributions: no policy has less of both risks. Contribution risk is the "
                "root mean square of payments beyond the normal cost, and solvency risk that of "
                f"{gaps}. Both are discounted, and in today's money."
            ),
            Text(" ".join(prose.match(frontier))),
            Chart("Solvency risk against contribution risk", partial(charts.frontier, traced)),
            Grid("The points, by the weight on contributions", prose.frontier_rows(frontier), True),
        ],
    )


def _accuracy(summary: Summary) -> Section:
    diagnostics = summary["diagnostics"]
    method = _METHODS.get(diagnostics["method"], f'the method "{diagnostics["method"]}"')
    sizes = [f"{diagnostics[key]:,} {key}" for key in ("points", "nodes") if key in diagnostics]
    story = f"The policy was found by {method}" + (f" ({', '.join(sizes)})." if sizes else ".")
    if diagnostics["method"] != "analytic":
        story += " The errors in today's decision are estimated by solving again, more finely."
        story += " They measure the computation, and not the assumptions."
    lines = [line.replace("+-", "±") + "." for line in prose.accuracy(summary)]
    return Section("Accuracy", [Text(story), Text(" ".join(lines)), provenance(summary)])


def provenance(summary: Summary) -> Text:
    """What it takes, beside the plan, to make the report again."""
    run = summary.get("simulation")
    seed = f", on {run['paths']:,} paths with seed {run['seed']}" if run else ""
    return Text(f"Made by pensionx {summary['version']}{seed}.")
