import math
from xml.etree import ElementTree

import numpy as np
import pytest

from fastmix.plots.dot_chart import dot_chart


def parsed(values, guide):
    series = {"a < b": (np.array(values, float), np.full(len(values), 0.01))}
    return ElementTree.fromstring(dot_chart("&", "n", [f"cell {i}" for i in range(len(values))], series, guide))


@pytest.mark.parametrize(
    ("values", "guide", "scale"), [([-0.2, 0.1, 0.35], 0.0, float), ([0.1, 3, 900], None, math.log)]
)
def test_a_point_stands_where_the_axis_says(values, guide, scale):
    chart = parsed(values, guide)
    ticks = [
        (scale(float(text.text)), float(text.get("y")))
        for text in chart.iter("text")
        if text.get("text-anchor") == "end"
    ]
    assert len(ticks) >= 3
    expected = np.polyval(np.polyfit(*zip(*ticks), 1), list(map(scale, values)))
    assert [float(point.get("cy")) for point in chart.iter("circle")] == pytest.approx(expected, abs=0.15)


@pytest.mark.parametrize("guide", [None, 0.95])
@pytest.mark.parametrize("values", [[math.nan], [0, 0], [0.95], [1e-300, math.nan, 1e300]])
def test_missing_equal_and_vast_values_are_drawn_or_left_out(values, guide):
    chart = parsed(values, guide)
    assert len(list(chart.iter("circle"))) == np.isfinite(values).sum() and b"nan" not in ElementTree.tostring(chart)
