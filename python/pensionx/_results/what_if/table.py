"""What-ifs as results: a row for each, and which of them matters most."""

import math
from dataclasses import dataclass, field
from functools import cached_property
from typing import TYPE_CHECKING, Any

from pensionx._models.plan import Plan
from pensionx._results.advice.performance import LEAST_FUNDING
from pensionx._results.simulation import display
from pensionx._results.what_if.figures import Figures, Today, largest_move
from pensionx._results.what_if.variants import Case

if TYPE_CHECKING:
    import pandas as pd

#: The figures in money that may sum a row up, in order of preference.
_HEADLINES = "minimised_cost", "cost", "certainty_equivalent", "final_wealth_mean"


@dataclass(frozen=True)
class Row:
    """The new advice and what it `delivers`, and what the `unchanged` advice would. Without an
    answer, `error` says why."""

    case: Case
    today: Today | None = None
    delivers: Figures = field(default_factory=dict)
    unchanged: Figures = field(default_factory=dict)
    warnings: tuple[str, ...] = ()
    error: str | None = None
    is_out_of_reach: bool = False


class WhatIfs:
    """The advice for the `plan` as it stands, which is `base`, and a row for each what-if.

    Each is a dict with a `name`, today's `contribution` (or `consumption`) and `weights`, and what
    the advice delivers. A row has that of the `unchanged_advice` too. If it has no answer, its
    figures are None, and `error` says why.
    """

    def __init__(
        self, plan: Plan, base: Row, rows: list[Row], last_year: float, rough_paths: int | None
    ) -> None:
        self.plan, self._base, self._rows = plan, base, rows
        self._last_year, self._rough_paths = last_year, rough_paths
        self.base = self._plain(base)
        self.rows = [self._plain(row) | self._beside(row) for row in rows]

    def __repr__(self) -> str:
        return f"<WhatIfs of {len(self.rows)} rows>"

    def to_frame(self) -> "pd.DataFrame":
        """The plan as it stands and then each what-if, as a pandas table."""
        return display.frame(self._columns())

    def _repr_html_(self) -> str:
        return display.html_table(repr(self)[1:-1], self._columns())

    def _figures(self, own: Figures) -> dict[str, float | None]:
        return {**dict.fromkeys(self._base.delivers), **own}

    def _plain(self, row: Row) -> dict[str, Any]:
        assert self._base.today is not None
        today = row.today or Today({}, {})
        return {
            "name": row.case.name,
            **dict.fromkeys(self._base.today.amounts),
            **today.amounts,
            "assets": [*today.weights] or None,
            "weights": [*today.weights.values()] or None,
            **self._figures(row.delivers),
        }

    def _beside(self, row: Row) -> dict[str, Any]:
        changes = {".".join(map(str, key)): value for key, value in row.case.changes.items()}
        if not self.plan.what_if:
            changes.pop("scenario_set.years", None)  # It holds the whole set.
        return {
            "unchanged_advice": self._figures(row.unchanged),
            "changes": changes,
            "warnings": list(row.warnings),
            "error": row.error,
        }

    def _columns(self) -> dict[str, list[Any]]:
        rows = []
        for row in (self.base, *self.rows):
            weights = zip(row["assets"] or (), row["weights"] or (), strict=True)
            cells = {key: x for key, x in row.items() if isinstance(x, float) or key == "name"}
            cells |= {f"weight {name}": weight for name, weight in weights}
            cells |= {f"unchanged_{key}": x for key, x in row.get("unchanged_advice", {}).items()}
            rows.append(
                cells | {"note": " ".join([row.get("error") or "", *row.get("warnings", ())])}
            )
        keys = dict.fromkeys(key for row in rows for key in row if key != "note")
        columns = {key: [row.get(key) for row in rows] for key in keys}
        return columns | {"note": [row["note"].strip() or None for row in rows]}

    @cached_property
    def _headline(self) -> str | None:
        """The figure in money that every row with an answer has."""
        rows = [row.delivers for row in (self._base, *self._rows) if row.today]
        return next((key for key in _HEADLINES if all(key in row for row in rows)), None)

    @property
    def _rivals(self) -> list[Row]:
        """The rows that may matter most: the plan's own, or those that move one assumption."""
        return [x for x in self._rows if x.today and (x.case.assumption or self.plan.what_if)]

    def _change(self, row: Row) -> float:
        """In the headline figure. It is NaN if ruin on some path hides it."""
        assert self._headline is not None
        after, before = (one.delivers[self._headline] for one in (row, self._base))
        is_hidden = self._headline == "certainty_equivalent" and not (after and before)
        return math.nan if is_hidden else after - before

    def _miss(self, row: Row) -> float:
        """By how much the unchanged advice misses a floor that is tested in many years. The least
        of many sampled margins is too low, so what the plan itself seems to miss is taken off."""
        luck = min(self._base.delivers.get("floor_margin", 0.0), 0.0)
        miss = luck - row.unchanged.get("floor_margin", luck)
        return miss if miss >= LEAST_FUNDING else 0.0

    def _move(self, row: Row) -> tuple[str, float]:
        assert self._base.today is not None
        assert row.today is not None
        return largest_move(self._base.today.weights, row.today.weights)

    @property
    def _matters_most(self) -> Row | None:
        rivals = [x for x in self._rivals if self._headline and math.isfinite(self._change(x))]
        return max(rivals, key=lambda row: abs(self._change(row)), default=None)

    @property
    def _moves_mix_most(self) -> Row | None:
        return max(self._rivals, key=lambda row: self._move(row)[1], default=None)
