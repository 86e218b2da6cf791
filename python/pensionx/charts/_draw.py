"""A plot on matplotlib's axes. Nothing here changes matplotlib's own settings."""

from functools import partial
from typing import TYPE_CHECKING, Any

from pensionx.charts._plot import FAINT, INK, Band, Guide, Line, Plot, Scale

if TYPE_CHECKING:
    from matplotlib.axes import Axes


def draw(plot: Plot, ax: "Axes | None") -> "Axes":
    from matplotlib import ticker

    ax = _styled(ax)
    for mark in plot.marks:
        _mark(ax, mark)
    for guide in plot.guides:
        _guide(ax, guide)
    for axis, ours, limits in zip((ax.xaxis, ax.yaxis), (plot.x, plot.y), plot.limits, strict=True):
        axis.set_label_text(_literal(ours.label), color=INK)
        axis.set_major_locator(ticker.MaxNLocator(6, steps=ours.steps(limits[1] - limits[0])))
        axis.set_major_formatter(partial(_tick, ours))
        # What is drawn on the same axes later, or was before, stays in view.
        ax.update_datalim([(end, end) for end in limits], axis is ax.xaxis, axis is ax.yaxis)
    ax.margins(0)
    ax.autoscale_view()
    if plot.y.within[1] < ax.get_ylim()[1] or plot.y.within[0] > ax.get_ylim()[0]:
        ax.set_ylim(*plot.limits[1])
    if plot.labelled:
        _legend(ax, plot.legend_columns)
    return ax


def _tick(scale: Scale, value: float, _: object) -> str:
    return _literal(scale.tick(value))


def _styled(ax: "Axes | None") -> "Axes":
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


def _literal(text: str) -> str:
    """Neither mathematics, nor hidden from the legend."""
    return (" " if text.startswith("_") else "") + text.replace("$", r"\$")


def _mark(ax: "Axes", mark: Line | Band) -> None:
    label = _literal(mark.label) or None
    if isinstance(mark, Band):
        edge: dict[str, Any] = {"edgecolor": "white", "linewidth": 0.4 * mark.outlined}
        ax.fill_between(
            mark.x,
            mark.low,
            mark.high,
            facecolor=mark.colour,
            alpha=mark.opacity,
            label=label,
            **edge,
        )
        return
    style = mark.marker + (mark.dashes if mark.width else "")
    ax.plot(
        mark.x, mark.y, style, color=mark.colour, linewidth=mark.width, label=label, markersize=7
    )


def _guide(ax: "Axes", guide: Guide) -> None:
    line = ax.axvline if guide.axis == "x" else ax.axhline
    line(guide.at, color=INK, linewidth=0.8, linestyle=guide.dashes)
    if guide.text:
        ax.annotate(
            guide.text,
            (guide.at, 0),
            xycoords=("data", "axes fraction"),
            xytext=(4, 6),
            textcoords="offset points",
            fontsize="small",
            color=INK,
            bbox={"facecolor": "white", "edgecolor": "none", "pad": 1.5, "alpha": 0.85},
        )


def _legend(ax: "Axes", columns: int) -> None:
    """Above the axes, where it hides nothing."""
    ax.legend(
        loc="lower left",
        bbox_to_anchor=(0, 1.03),
        ncols=columns,
        frameon=False,
        fontsize="small",
        borderaxespad=0,
        borderpad=0,
        columnspacing=1.2,
        handlelength=1.5,
        handletextpad=0.5,
        labelcolor=INK,
    )
