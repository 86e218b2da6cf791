"""The page and its parts, as HTML. All text in them is escaped."""

from hashlib import sha256
from pathlib import Path
from typing import Any

import numpy as np

from pensionx._base.text import printable
from pensionx._interfaces.live.glance import Glance
from pensionx._interfaces.live.source import NO_CURRENT, Source
from pensionx._interfaces.report.render.blocks import Block, Section, Text
from pensionx._interfaces.report.render.page import templates
from pensionx._interfaces.report.render.words import share
from pensionx._interfaces.report.solved import SolvedReport
from pensionx._results.advice.leverage import LEAST_SHARE
from pensionx._results.advice.played import playable_years

ASSETS = Path(__file__).with_name("assets")
MOST_PLAYED_YEARS = 5
#: Charts are drawn narrower than the report's, for text that can be read across a room.
_CHART_WIDTH = 272


def page(source: Source, title: str) -> str:
    """The inputs, and the empty places of the other parts."""
    plan, day = source.plan, source.plan._style.day
    labels = title if plan.name else "", day and f"Valuation at {day}", source.name
    # At first, the years are played on the asset that can add the most risk.
    market, own = plan.market, plan._own_assets(plan.market)
    risks = np.minimum(plan.limits._weight_bounds(market)[1], 1) * market.volatility
    return _render(
        "live.html",
        title=plan.name or title,
        subtitle=" · ".join(filter(None, labels)),
        groups=source.groups,
        what_ifs=source.what_ifs(),
        assets=market.names[:own],
        riskiest=int(np.argmax(risks[:own])) if own else 0,
        played_years=min(playable_years(plan), MOST_PLAYED_YEARS) if own else 0,
        digest=sha256(source.text_with({}).encode()).hexdigest(),
    )


def of_glance(glance: Glance, of_file: Glance | None) -> str:
    """Beside each figure stands that of the plan file, if it differs."""
    keys = {"share": share, "least": LEAST_SHARE, "width": _CHART_WIDTH}
    return _render("glance.html", glance=glance, of_file=of_file, **keys)


def of_report(report: SolvedReport, lacks_current: bool) -> dict[str, str]:
    """The report's first page and appendix, less what the glance has.

    What it first says after the advice itself, and its warnings, go beside the glance.
    """
    sections = report.first_page()
    worth = next(found for one in sections[1:] if (found := _only(one, "text")).blocks)
    warnings = [block for one in sections for block in _only(one, "warning").blocks]
    warnings[:0] = [Text(NO_CURRENT, "warning")] * lacks_current
    kinds = "text", "grid", "note"
    others = (_only(one, *kinds[one.title == worth.title :]) for one in sections)
    return {
        "worth": _render("worth.html", worth=worth, warnings=warnings),
        "words": _render(
            "words.html", sections=[x for x in others if x.blocks], appendix=report.appendix()
        ),
    }


def _only(section: Section, *kinds: str) -> Section:
    return Section(section.title, [block for block in section.blocks if block.kind in kinds])


def of_blocks(name: str, blocks: list[Block]) -> str:
    macros: Any = templates(ASSETS).get_template("blocks.html").module
    return printable(macros.show(blocks, name, width=_CHART_WIDTH), keep="\n\t")


def _render(template: str, **names: Any) -> str:
    return printable(templates(ASSETS).get_template(template).render(names), keep="\n\t")
