"""A fitted rule in a report: how far to trust it, and the rule as tables."""

import numpy as np

from pensionx._base.style import figure
from pensionx._interfaces.report.render.blocks import (
    Block,
    Listing,
    Section,
    Summary,
    Text,
    paragraph,
)
from pensionx._interfaces.report.render.words import money, share, when
from pensionx._methods.policy.achieved import SIGNIFICANT
from pensionx._methods.policy.base import Policy
from pensionx._methods.policy.rule_table import RuleTable
from pensionx._results.simulation.display import Columns


def trust(summary: Summary) -> list[str]:
    if (own := summary.get("fit")) is None:
        return []
    unseen, paid = own["unseen_paths"], summary["decision"]["contribution"]
    judged = "every figure is from paths that it has not seen"
    moves = "leave today's contribution as it is"
    if (noise := own["contribution_error"]) > 1e-9 * abs(paid):
        moves = f"move today's contribution by about {money(noise, paid or None)}"
    found = [
        f"The rule was fitted on {own['training_paths']:,} paths, and "
        f"{judged if unseen else 'the figures are from those same paths, which flatter it'}.",
        f"A fit on other paths would {moves}, and would move a share of the fund by up to "
        f"{100 * own['weights_error']:.1f} points (one standard error).",
    ]
    name, write = ("cost", money) if "goal" in summary else ("loss", figure)
    mix, blind = own["fixed_mix"], own["without_signals"]
    if not _is_clear(mix):
        return [*found, f"The rule's {name} is not clearly below that of the best fixed mix."]
    size, error = write(mix["difference"]), write(mix["standard_error"])
    if mix["share"] is not None:
        size = share(mix["share"])
        error = f"{100 * mix['standard_error'] / mix['other_loss']:.1f} points"
    found.append(
        f"The rule's {name} is {size} below that of the best fixed mix, give or take {error}."
    )
    if blind and _is_clear(blind):
        part = blind["difference"] / mix["difference"]
        found.append(
            f"{'All' if part > 0.995 else f'About {part:.0%}'} of that gain comes from reading the "
            "signals, and is real only if they predict as well as these paths assume."
        )
    elif blind:
        found.append("No clear part of that gain comes from reading the signals.")
    return found


def _is_clear(saving: Summary) -> bool:
    return bool(saving["difference"] > SIGNIFICANT * saving["standard_error"])


def _times(policy: Policy) -> list[float]:
    """Today, and up to two later years that are shown."""
    plan = policy.plan
    last = max(plan._shown_years - plan.step, 0)
    return sorted({0.0, float(last // 2), float(last // 1)})


def _decisions(policy: Policy, table: RuleTable) -> Listing:
    """Aims may lie beyond the limits, so this shows the weights and contributions within them."""
    rules, plan = policy._rules(1), policy.plan
    knots, unit = rules.knots(policy._date(table.time)), float(plan._unit(table.time))
    invested = knots.fund + knots.flow * plan.step
    weights = knots.holdings / np.where(invested == 0, 1, invested)[:, None]
    scale = float(np.abs(knots.flow).max()) * unit or None
    rows = [["Funded", "Contribution", *plan.market.names, "cash"]]
    for ratio, flow, mix in zip(table.funded_ratio, knots.flow, weights, strict=True):
        shares = (share(x, 0) for x in (*mix, 1 - mix.sum()))
        rows.append([share(ratio), money(flow * unit, scale), *shares])
    return Listing(f"The rule in {when(table.time)}" if table.time else "The rule today", rows)


def _points(values: list[float]) -> list[str]:
    return [f"{100 * x:+z.1f}" for x in values]


def section(policy: Policy, *, is_brief: bool = False) -> Section:
    names, today = policy.plan.market.names, policy.table()
    story = (
        "Read between the rows for other levels of funding. Each table is for the usual liability "
        f"{'and signals ' * bool(today.tilts)}of its date, and comes before any "
        f"{'no-trade band, and any ' * bool(today.bands.any())}limit on a change in the "
        "contribution."
    )
    tables = [today] if is_brief else map(policy.table, _times(policy))
    blocks: list[Block] = [Text(story), *(_decisions(policy, one) for one in tables)]
    if today.bands.any():
        bands = [f"{100 * x:.1f}" for x in today.bands]
        blocks += paragraph(
            "An asset is traded only when its share has drifted further than its band from the "
            "rule's aim, and then only to the edge of the band."
        )
        blocks.append(
            Listing("No-trade bands today", [["", *names], ["Points either way", *bands]])
        )
    if today.tilts and not is_brief:
        scale = max(float(np.abs(one.contribution).max()) for one in today.tilts.values()) or None
        rows = [["Signal", "Higher by", "Funded", "Contribution", *names]]
        for name, tilt in today.tilts.items():
            for k, funded in enumerate(("80% or less", "110% or more")):
                paid, moves = money(tilt.contribution[k], scale), _points(tilt.weights[k].tolist())
                rows.append([name, figure(tilt.spread, 2), funded, paid, *moves])
        blocks += paragraph(
            "When a signal is above its usual value, the rule adds these amounts to the "
            "contribution, and these points to each share. The limits apply afterwards."
        )
        blocks.append(Listing("Tilts", rows))
    return Section("The fitted rule", blocks)


def columns(policy: Policy) -> Columns:
    """The whole rule: at each date its aims by funded ratio, its bands, and its tilts."""
    plan, rows = policy.plan, []
    for table in map(policy.table, plan._times(plan._dates).tolist()):
        for ratio, paid, mix in zip(
            table.funded_ratio, table.contribution, table.weights, strict=True
        ):
            rows.append([table.time, "aim", ratio, np.nan, np.nan, paid, *mix])
        rows.append([table.time, "band", *[np.nan] * 4, *table.bands])
        for name, tilt in table.tilts.items():
            for ratio, paid, mix in zip((0.8, 1.1), tilt.contribution, tilt.weights, strict=True):
                rows.append(
                    [table.time, f"tilt {name}", ratio, tilt.usual, tilt.spread, paid, *mix]
                )
    heads = ["time", "part", "funded ratio", "usual", "spread", "contribution"]
    heads += [f"weight {name}" for name in plan.market.names]
    return dict(zip(heads, map(list, zip(*rows, strict=True)), strict=True))
