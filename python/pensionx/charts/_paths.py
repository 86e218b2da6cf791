"""Charts of simulated paths."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import ArrayLike

from pensionx._base.checks import Array, as_choice, as_count, as_floats, brief
from pensionx._base.style import Style
from pensionx._core import InputError
from pensionx._results.simulation import display
from pensionx._results.simulation.compare import Comparison
from pensionx._results.simulation.result import Simulation
from pensionx._results.simulation.saver import FROM_SAVINGS, SaverSimulation
from pensionx._results.simulation.series import Series
from pensionx.charts._draw import draw
from pensionx.charts._plot import (
    CASH,
    COLOURS,
    INK,
    MAIN,
    REFERENCE,
    Band,
    Guide,
    Line,
    Plot,
    Scale,
    shares,
    short,
    time_scale,
    two_labels,
)

if TYPE_CHECKING:
    from matplotlib.axes import Axes

#: No more dates than this are drawn, which keeps a daily plan's chart small.
_MOST_DATES = 120
_LABELS = {
    "fund": "Fund",
    "funded_ratio": "Funded ratio",
    "contribution": "Contribution a year",
    "contribution_rate": "Share of payroll",
    "wealth": "Savings",
    "consumption": "Spending a year",
    "death_sum": "Death sum",
    "withdrawal": "Withdrawal a year",
    "tax": "Tax a year",
}


def fan(
    result: Simulation,
    quantity: str | None = None,
    ax: "Axes | None" = None,
    *,
    asset: int | str = 0,
) -> "Axes":
    """The median of a quantity over time, inside its middle 50% and 90%.

    `quantity` names a series of the result: by default the funded ratio, or a saver's wealth. For
    "weights", `asset` is a name or a position.
    """
    return draw(fan_plot(result, quantity, asset), ax)


def fan_plot(result: Simulation, quantity: str | None, asset: int | str = 0) -> Plot:
    chosen = _Quantity.of(result, quantity, asset)
    times = chosen.times(result)
    return _fan(chosen, times, *_time_axis(result, times))


def survivor_plot(result: SaverSimulation, alive: str, t: float) -> Plot:
    """The spending of one who is alone from time t, by that person's age, while life is likely."""
    chosen = replace(
        _Quantity.of(result, "consumption", 0), series=result.survivor_consumption(alive, t)
    )
    plan, times = result.plan._given(alive), chosen.series.times
    times = times[plan._consumes(times) & (times <= max(plan._shown_years, t))]
    times = times[:: 1 + len(times) // _MOST_DATES]
    age = plan._age_of(alive) or 0.0
    plot = _fan(chosen, times, times + age, _time_axis(result, times)[1])
    return replace(plot, guides=[Guide("x", age + t)])


def _fan(chosen: "_Quantity", times: Array, x: Array, across: Scale) -> Plot:
    lowest, low, median, high, highest = chosen.quantile(display.QUANTILES, times)
    marks: list[Line | Band] = [
        Line(x, median, label="Median"),
        Band(x, low, high, MAIN, 0.3, "Middle 50%"),
        Band(x, lowest, highest, MAIN, 0.14, "Middle 90%"),
    ]
    return chosen.plot(across, chosen.label, marks)


def mix(result: Simulation, ax: "Axes | None" = None) -> "Axes":
    """The mean mix over time: a saver's glide path. Unbounded weights show by their medians."""
    return draw(mix_plot(result), ax)


def mix_plot(result: Simulation) -> Plot:
    series = _Quantity.of(result, "weights", 0).series
    times = _times(result, series)
    means = series.mean[np.searchsorted(series.times, times)]
    bounded = bool((means > -1e-6).all() and (means.sum(axis=1) < 1 + 1e-6).all())
    x, across = _time_axis(result, times)
    with np.errstate(invalid="ignore"):
        weights = means if bounded else series.quantile(0.5, times)
        label = f"{'Mean' if bounded else 'Median'} share"
        return shares(x, weights, result.plan.market.names, across, label)


def sources_plot(result: SaverSimulation) -> Plot:
    """A saver's incomes, and what is drawn from the savings, and the spending that they pay for.

    Tax and expenses hang below the axis.
    """
    times = _Quantity.of(result, "consumption", 0).times(result)
    dates = np.searchsorted(result.times, times)
    x, across = _time_axis(result, times)
    # An amount holds until the next date.
    steps = np.append(x, x[-1] + result.plan.step).repeat(2)[1:-1]
    marks: list[Line | Band] = []
    top, bottom, spending = np.zeros((3, steps.size))
    savings = list(result.sources).index(FROM_SAVINGS) + 1
    for i, (name, values) in enumerate(result.sources.items(), 1):
        amounts = values[dates].repeat(2)
        colour = CASH if i == savings else COLOURS[(i - 1) % len(COLOURS)]
        if i > savings:
            marks.append(Band(steps, bottom, bottom := bottom + amounts, colour, 1, short(name)))
        else:
            marks.append(
                Band(steps, top, top := top + np.maximum(amounts, 0), colour, 1, short(name))
            )
        spending = spending + amounts
    marks.append(Line(steps, spending, INK, label="Spending"))
    return Plot(across, Scale("Amount a year", includes=(0,), money=result.plan._style), marks)


def quantiles(
    comparison: Comparison,
    quantity: str | None = None,
    ax: "Axes | None" = None,
    *,
    asset: int | str = 0,
    probabilities: ArrayLike = (0.05, 0.5, 0.95),
    labels: Sequence[str] = ("Policy", "Reference"),
) -> "Axes":
    """Quantiles over time under both policies, as in Jin (2021, figure 4.1)."""
    return draw(quantiles_plot(comparison, quantity, labels, asset, probabilities), ax)


def quantiles_plot(
    comparison: Comparison,
    quantity: str | None,
    labels: Sequence[str],
    asset: int | str = 0,
    probabilities: ArrayLike = (0.05, 0.5, 0.95),
) -> Plot:
    chances = as_floats("probabilities", probabilities).ravel()
    sides = _sides(comparison, quantity, asset, labels)
    first, middle = sides[0][0], np.abs(chances - 0.5).argmin()
    times = first.times(comparison.result)
    x, across = _time_axis(comparison.result, times)
    marks: list[Line | Band] = []
    for chosen, name, colour, dashes in sides:
        rows = chosen.quantile(chances, times)
        marks.append(Band(x, rows.min(0), rows.max(0), colour, 0.08))
        for i, row in enumerate(rows):
            width, text = (2, name) if i == middle else (0.9, "")
            marks.append(Line(x, row, colour, width, text, dashes))
    listed = ", ".join(f"{100 * p:g}%" for p in chances)
    return first.plot(across, f"{first.label}\n({listed} quantiles)", marks)


def distribution(
    comparison: Comparison,
    quantity: str | None = None,
    ax: "Axes | None" = None,
    *,
    t: float | None = None,
    asset: int | str = 0,
    labels: Sequence[str] = ("Policy", "Reference"),
) -> "Axes":
    """Both distribution functions at time t, by default the last, as in Jin (2021, figure 4.3)."""
    return draw(distribution_plot(comparison, quantity, labels, t, asset), ax)


def distribution_plot(
    comparison: Comparison,
    quantity: str | None,
    labels: Sequence[str],
    t: float | None,
    asset: int | str = 0,
) -> Plot:
    sides = _sides(comparison, quantity, asset, labels)
    first = sides[0][0]
    time = _times(comparison.result, first.series)[-1] if t is None else t
    chances = np.linspace(0.01, 0.99, 197)
    return Plot(
        Scale(f"{first.label}, {first.style.when(time)}", first.percent, money=first.style),
        Scale("Chance of this or less", True, includes=(0, 1), within=(0, 1)),
        [
            Line(chosen.quantile(chances, time), chances, colour, label=name, dashes=dashes)
            for chosen, name, colour, dashes in sides
        ],
    )


@dataclass(frozen=True)
class _Quantity:
    name: str
    series: Series
    label: str
    style: Style
    asset: int | None = None

    @classmethod
    def of(cls, result: Simulation, name: str | None, asset: int | str) -> "_Quantity":
        if not isinstance(result, Simulation):
            raise InputError(f"result is {brief(result)}; give what simulate returns.")
        name = name or result.plan._naming.state
        if as_choice("quantity", name, (*result._quantities(), "weights")) != "weights":
            return cls(name, getattr(result, name), _LABELS[name], result.plan._style)
        names = list(result.plan.market.names)
        if isinstance(asset, str):
            asset = names.index(as_choice("asset", asset, names))
        index = as_count("asset", asset, 0, len(names) - 1)
        return cls(
            name, result.weights, f"Share in {short(names[index])}", result.plan._style, index
        )

    @property
    def percent(self) -> bool:
        return self.name in ("funded_ratio", "contribution_rate", "weights")

    def times(self, result: Simulation) -> Array:
        """A saver's consumption is shown only where the plan has it."""
        times = _times(result, self.series)
        if self.name != "consumption" or not isinstance(result, SaverSimulation):
            return times
        consumes = result.plan._consumes(times)
        return times[consumes] if consumes.any() else times

    def quantile(self, chances: ArrayLike, t: ArrayLike) -> Array:
        with np.errstate(invalid="ignore"):
            values = self.series.quantile(chances, t)
        values = values if self.asset is None else values[..., self.asset]
        return np.where(np.isfinite(values), values, np.nan)

    def plot(self, across: Scale, label: str, marks: list[Line | Band]) -> Plot:
        if self.name != "funded_ratio":
            return Plot(across, Scale(label, self.percent, includes=(0,), money=self.style), marks)
        plot = Plot(across, Scale(label, True), marks, [Guide("y", 1)])
        # As a closed plan's liability runs off, any surplus becomes a huge ratio.
        is_huge = plot.limits[1][1] > 4
        return replace(plot, y=Scale(label, True, within=(-0.1, 4))) if is_huge else plot


def _sides(
    comparison: Comparison, quantity: str | None, asset: int | str, labels: Sequence[str]
) -> list[tuple[_Quantity, str, str, Any]]:
    if not isinstance(comparison, Comparison):
        raise InputError(f"comparison is {brief(comparison)}; give what compare returns.")
    labels = two_labels(labels)
    return [
        (_Quantity.of(comparison.result, quantity, asset), labels[0], MAIN, "-"),
        (_Quantity.of(comparison.reference, quantity, asset), labels[1], REFERENCE, "--"),
    ]


def _times(result: Simulation, series: Series) -> Array:
    times = result._shown_times(series)
    dates = np.linspace(0, len(times) - 1, min(len(times), _MOST_DATES + 1))
    return np.asarray(times[dates.round().astype(int)])


def _time_axis(result: Simulation, times: Array) -> tuple[Array, Scale]:
    scale, start = time_scale(result.plan._style)
    if result._age is not None:
        scale, start = replace(scale, label="Age"), result._age
    return times + start, scale
