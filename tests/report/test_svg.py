"""The report's charts put each value where its axis says."""

import re
from xml.etree import ElementTree

import numpy as np
import pytest

from pensionx._interfaces.report.render import svg
from pensionx.charts._plot import Band, Guide, Line, Plot, Scale


def parsed(plot):
    return ElementTree.fromstring(svg.render(plot, "chart"))


def pieces(root):
    """The points of each unbroken piece of the first mark."""
    path = root.find("g[@clip-path]/path").get("d")
    return [
        np.reshape(re.findall(r"-?[\d.]+", one), (-1, 2)).astype(float)
        for one in path.split("M")[1:]
    ]


@pytest.mark.parametrize("seed", range(20))
def test_a_reader_of_the_ticks_gets_the_data_back(seed):
    random = np.random.default_rng(seed)
    x, y = (
        np.linspace(0, random.uniform(1, 90), 12),
        random.normal(0.5, 1, 12) * 10 ** random.uniform(-3, 5),
    )
    root = parsed(Plot(Scale("x", margin=0), Scale("y"), [Line(x, y)]))
    ticks = [text for text in root.findall("text") if text.get("text-anchor") == "end"]
    assert 2 <= len(ticks) <= 7
    values = [float(text.text.replace(",", "")) for text in ticks]
    slope, level = np.polyfit([float(text.get("y")) - 3.3 for text in ticks], values, 1)
    (points,) = pieces(root)
    assert slope * points[:, 1] + level == pytest.approx(y, abs=3e-3 * np.ptp(y))
    assert (points[:, 0] - points[0, 0]) / np.ptp(points[:, 0]) == pytest.approx(
        x / x[-1], abs=1e-3
    )


@pytest.mark.parametrize(
    "y", [[1, 1, 1], [0, 0, 0], [np.nan] * 3, [1e300, -1e300, np.inf], [1e-300, 0, 0]]
)
def test_odd_values_give_a_valid_chart(y):
    x, y = np.arange(3.0), np.array(y, dtype=float)
    marks = [Band(x, y, y, "red", 0.5, "<a> & $b$"), Line(x, y, marker="o")]
    text = svg.render(Plot(Scale("x"), Scale("y"), marks, [Guide("x", 1, "today")]), "chart")
    assert not re.search(r"nan|inf", text)
    assert "<a> & $b$" in ElementTree.fromstring(text).itertext()


def test_a_value_that_is_not_finite_leaves_a_gap():
    line = Line(np.arange(5.0), [1, 2, np.inf, 3, 4])
    assert [len(one) for one in pieces(parsed(Plot(Scale("x"), Scale("y"), [line])))] == [2, 2]
