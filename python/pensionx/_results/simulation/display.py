"""Results as columns, as pandas frames, and as HTML for a notebook."""

import math
from collections.abc import Mapping, Sequence
from html import escape
from typing import TYPE_CHECKING, Any

from pensionx._base.checks import Array
from pensionx._core import InputError

if TYPE_CHECKING:
    import pandas as pd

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
