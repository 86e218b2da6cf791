"""The look that all charts share. Nothing here changes matplotlib's own settings."""

from collections.abc import Sequence
from typing import TYPE_CHECKING, Any

import numpy as np

from pensionx._checks import Array

if TYPE_CHECKING:
    from matplotlib.axes import Axes

MAIN = "#1f5c99"
REFERENCE = "#c8571b"
MATCHED = "#1b8a6b"
INK = "#333b44"
FAINT = "#e3e7eb"
CASH = "#c9ced4"
_ASSETS = (
    *("#1f5c99", "#e0a030", "#4aa58c", "#a8558c", "#79b2e0"),
    *("#c8571b", "#7a8f35", "#5b4a9e", "#d98f94", "#6b5a48"),
)
_LONGEST_NAME = 22


def axes(ax: "Axes | None") -> "Axes":
    if ax is None:
        from matplotlib import pyplot

        ax = pyplot.subplots(layout="constrained")[1]
    ax.spines[["top", "right", "left"]].set_visible(False)
    ax.spines["bottom"].set_color(INK)
    ax.tick_params(colors=INK)
    ax.tick_params(axis="y", length=0)
    ax.grid(axis="y", color=FAINT, linewidth=0.7)
    ax.set_axisbelow(True)
    return ax


def literal(name: str) -> str:
    """A user's name as a label: short, and neither mathematics nor hidden from the legend."""
    text = "".join(letter if letter.isprintable() else " " for letter in name)
    text = text if len(text) <= _LONGEST_NAME else text[: _LONGEST_NAME - 1] + "…"
    return (" " if text.startswith("_") else "") + text.replace("$", r"\$")


def label(axis: Any, text: str, *, percent: bool) -> None:
    """Name an axis of shares or of amounts."""
    from matplotlib import ticker

    axis.set_label_text(text, color=INK)
    axis.set_major_locator(ticker.MaxNLocator(6, steps=[1, 2, 2.5, 5, 10]))
    axis.set_major_formatter(_percent if percent else _amount)


def _percent(value: float, _: object) -> str:
    return f"{round(100 * value, 8):z,.8g}%"


def _amount(value: float, _: object) -> str:
    for size, suffix in ((1e12, "tn"), (1e9, "bn"), (1e6, "m")):
        if abs(value) >= size:
            return f"{value / size:,.6g}{suffix}"
    return f"{round(value, 12):z,.8g}"


def legend(ax: "Axes", columns: int = 3) -> None:
    """Above the axes, where it hides nothing."""
    longest = max(map(len, ax.get_legend_handles_labels()[1]), default=1)
    ax.legend(
        loc="lower left",
        bbox_to_anchor=(0, 1.03),
        ncols=min(columns, max(52 // (longest + 4), 1)),
        frameon=False,
        fontsize="small",
        borderaxespad=0,
        borderpad=0,
        columnspacing=1.2,
        handlelength=1.5,
        handletextpad=0.5,
        labelcolor=INK,
    )


def shares(ax: "Axes", x: Array, weights: Array, names: Sequence[str]) -> None:
    """A mix with its cash: stacked if no share is negative, and as lines otherwise."""
    table = np.column_stack([weights, 1 - weights.sum(axis=1)])
    labels = [*map(literal, names), "cash"]
    colours = [*(_ASSETS[i % len(_ASSETS)] for i in range(len(names))), CASH]
    held = np.flatnonzero((np.abs(table) > 1e-4).any(axis=0))
    if (table > -1e-6).all():
        layers = ax.stackplot(
            x,
            table.T[held],
            labels=[labels[i] for i in held],
            colors=[colours[i] for i in held],
            edgecolor="white",
            linewidth=0.4,
        )
        for i, layer in zip(held, layers, strict=True):
            layer.set_alpha(0.55 if len(_ASSETS) <= i < len(names) else 1)
        ax.set_ylim(0, 1)
    else:
        for i in held:
            ax.plot(x, table[:, i], color=colours[i], label=labels[i], linewidth=1.8)
        ax.axhline(0, color=INK, linewidth=0.6)
    ax.margins(x=0)
    legend(ax)
