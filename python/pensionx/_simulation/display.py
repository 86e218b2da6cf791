"""Results as columns, as pandas frames, and as HTML for a notebook."""

import math
from collections.abc import Mapping, Sequence
from html import escape
from typing import TYPE_CHECKING, Any

import numpy as np

from pensionx._checks import Array
from pensionx._core import InputError
from pensionx._models.defined_contribution import DefinedContribution
from pensionx._models.plan import Plan

if TYPE_CHECKING:
    import pandas as pd

    from pensionx._simulation.result import Simulation
    from pensionx._simulation.series import Series

QUANTILES = (0.05, 0.25, 0.5, 0.75, 0.95)
Columns = Mapping[str, Sequence[Any] | Array]


def frame(columns: Columns, index: str | None = None) -> "pd.DataFrame":
    try:
        import pandas as pd
    except ImportError:
        raise InputError('to_frame needs pandas: pip install "pensionx[pandas]".') from None
    table = pd.DataFrame(dict(columns))
    return table.set_index(index) if index else table


def html_table(caption: str, columns: Columns) -> str:
    def row(tag: str, values: Sequence[Any]) -> str:
        return "<tr>" + "".join(f"<{tag}>{escape(_cell(v))}</{tag}>" for v in values) + "</tr>"

    body = "".join(row("td", values) for values in zip(*columns.values(), strict=True))
    return (
        f'<table class="tex2jax_ignore mathjax_ignore"><caption>{escape(caption)}</caption>'
        f"<thead>{row('th', list(columns))}</thead><tbody>{body}</tbody></table>"
    )


def _cell(value: Any) -> str:
    if not isinstance(value, float):
        return "" if value is None else str(value)
    if math.isnan(value):
        return ""
    return f"{value:,.0f}" if 1e4 <= abs(value) < 1e15 else f"{value:z.5g}"


def statistics(series: "Series") -> dict[str, Array]:
    """The mean, the deviation and the usual quantiles, each by date."""
    quantiles = series.quantile(QUANTILES)
    named = {f"{level:.0%}": row for level, row in zip(QUANTILES, quantiles, strict=True)}
    return {"mean": series.mean, "sd": series.sd, **named}


def quantities(result: "Simulation") -> tuple[str, ...]:
    """The names of a simulation's series, besides the weights."""
    if not result._saver:
        return ("fund", "funded_ratio", "contribution")
    mortal = getattr(result.plan, "mortality", None)
    return ("wealth", "consumption", "death_sum") if mortal else ("wealth", "consumption")


def outcome_name(result: "Simulation") -> str:
    """What a simulation's `mean` is the mean of."""
    if not result._saver:
        return "loss"
    return "utility" if result.policy._has_utility else "final_wealth"


def columns_by_date(result: "Simulation") -> dict[str, Array]:
    """Every statistic of every series. One that ends early is filled with NaN."""
    columns = {"time": result.times}
    for name in quantities(result):
        for statistic, values in statistics(getattr(result, name)).items():
            columns[f"{name} {statistic}"] = values
    weights = statistics(result.weights)
    for i, asset in enumerate(result.plan.market.names):
        for statistic, values in weights.items():
            columns[f"weight {asset} {statistic}"] = values[:, i]
    size = len(result.times)
    return {name: np.append(x, np.full(size - len(x), np.nan)) for name, x in columns.items()}


def to_frame(result: "Simulation") -> "pd.DataFrame":
    """A row for each date, or for each path if nothing was kept by date."""
    if result._raw.fund is not None:
        return frame(columns_by_date(result), "time")
    return frame({outcome_name(result): result._outcome, "final_fund": result.final_fund})


def to_html(result: "Simulation") -> str:
    """The mean outcome, and the quantiles at a few round times."""
    outcome = outcome_name(result).replace("_", " ")
    caption = (
        f"{repr(result)[1:-1]}: mean {outcome} {result.mean:.6g} ± {result.standard_error:.2g}"
    )
    rows: list[list[Any]] = []
    if result._raw.fund is None:
        rows.append(["fund", result.times[-1], *np.quantile(result.final_fund, QUANTILES)])
    else:
        for name in quantities(result):
            series = getattr(result, name)
            for t in series.times[milestone_dates(result, series)]:
                rows.append([name.replace("_", " "), t, *series.quantile(QUANTILES, t)])
    heads = ["", "year", *(f"{level:.0%}" for level in QUANTILES)]
    table = html_table(caption, dict(zip(heads, zip(*rows, strict=True), strict=True)))
    return table + "".join(f"<p>Warning: {escape(text)}</p>" for text in result.warnings)


def shown_years(result: "Simulation") -> float:
    """The horizon or, for an endless plan, at most 50 years."""
    end = float(result.times[-1])
    return min(end, 50.0) if result.plan._endless else end


def first_benefit(plan: Plan) -> float | None:
    """The time of a saver's first date with consumption, if there is one."""
    if not isinstance(plan, DefinedContribution):
        return None
    time = math.ceil(plan._retirement * plan.steps_per_year - 1e-6) * plan.step
    return time if time < plan.horizon - 1e-9 else None


def milestone_dates(result: "Simulation", series: "Series") -> Any:
    """The dates of a few round times, and of the end. Decisions end one step before it."""
    end = shown_years(result)
    marks: list[float] = (
        [0.25, 0.5] if end <= 1 else [1, 2, 3] if end <= 5 else [1, 5, 10, 20, 30, 50]
    )
    if (start := first_benefit(result.plan)) is not None and start > 0:
        marks = [*(t for t in (1, 5, 10) if t < start), *(start + t for t in (0, 5, 10, 20, 30))]
    times = np.array([*(t for t in marks if result.plan.step <= t < end), end])
    return np.unique(np.searchsorted(series.times, times + 1e-6) - 1)
