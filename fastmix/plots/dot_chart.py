"""Points with error bars across a study's cells, as SVG inside a page.

A report has one for each estimand and measure. Written directly they take no time and no plotting library, and each
point shows its numbers under the pointer.
"""

import math
from collections.abc import Iterator, Mapping, Sequence
from html import escape

import numpy as np

from fastmix.plots import canvas
from fastmix_kernels.runtime.arrays import Floats

_WIDTH, _LEFT, _RIGHT, _TOP, _BOTTOM = 400, 50, 394, 6, 196
_MAX_TICKS, _MAX_LABEL = 30, 24
#: The width of a character of the labels, near enough.
_LETTER = 6
#: Positive values that span more than this factor are drawn on a log scale.
_WIDE = 50


def _round_numbers(low: float, high: float) -> Floats:
    """Return three to seven round numbers between these."""
    power = 10.0 ** math.floor(math.log10((high - low) / 3))
    step = power * max(m for m in (1, 2, 5) if m * power <= (high - low) / 2.99)
    return step * np.arange(math.ceil(low / step), math.floor(high / step) + 1, dtype=np.float64)


class _Axis:
    """The vertical axis, which holds every finite point, its bar, and the guide."""

    def __init__(self, values: Floats, reaches: Floats, guide: float | None) -> None:
        values, reaches = values[np.isfinite(values)], np.nan_to_num(reaches[np.isfinite(values)], posinf=0)
        self.logarithmic = guide is None and len(values) > 0 and values.max() > _WIDE * values.min() > 0
        if self.logarithmic:
            ends = np.log10([values.min() / 2, values.max() * 2])
        else:
            ends = np.concatenate([values - reaches, values + reaches, [guide or 0.0]])
        margin = max(0.05 * np.ptp(ends), 1e-6 * np.abs(ends).max()) or 1.0
        self.low, self.high = ends.min() - margin, ends.max() + margin

    def ticks(self) -> Floats:
        ticks = _round_numbers(self.low, self.high)
        return 10 ** ticks[ticks == ticks.round()] if self.logarithmic else ticks

    def __call__(self, value: float) -> str:
        place = (math.log10(value) if value > 0 else self.low) if self.logarithmic else value
        return f"{_BOTTOM - (_BOTTOM - _TOP) * min(max((place - self.low) / (self.high - self.low), 0), 1):.1f}"


def _across(cell: float, cells: int) -> str:
    return f"{_LEFT + (_RIGHT - _LEFT) * (cell + 0.5) / cells:.1f}"


def _frame(axis: _Axis, guide: float | None) -> Iterator[str]:
    for tick in axis.ticks():
        yield f'<path d="M{_LEFT} {axis(tick)}H{_RIGHT}" stroke="#e4e4e4"/>'
        yield f'<text x="{_LEFT - 4}" y="{axis(tick)}" dy="3" text-anchor="end">{tick + 0.0:.6g}</text>'
    if guide is not None:
        yield f'<path d="M{_LEFT} {axis(guide)}H{_RIGHT}" stroke="{canvas.GUIDE}"/>'
    yield f'<path d="M{_LEFT} {_TOP}V{_BOTTOM}H{_RIGHT}" fill="none" stroke="{canvas.DATA}"/>'


def _points(axis: _Axis, cells: Sequence[str], series: Mapping[str, tuple[Floats, Floats]]) -> Iterator[str]:
    for i, (name, (values, reaches)) in enumerate(series.items()):
        colour = canvas.SERIES[i % len(canvas.SERIES)]
        yield f'<g stroke="{colour}" fill="{colour}">'
        for cell in np.flatnonzero(np.isfinite(values)).tolist():
            x, value = _across(cell + 0.6 * ((i + 0.5) / len(series) - 0.5), len(cells)), values[cell]
            if np.isfinite(reach := reaches[cell]):
                yield f'<path d="M{x} {axis(value - reach)}V{axis(value + reach)}"/>'
            about = escape(f"{name}; {cells[cell]}: {value:.4g}")
            yield f'<circle cx="{x}" cy="{axis(value)}" r="2"><title>{about}</title></circle>'
        yield "</g>"


def dot_chart(
    title: str, axis_name: str, cells: Sequence[str], series: Mapping[str, tuple[Floats, Floats]], guide: float | None
) -> str:
    """Return a figure. Each of the `series` has a value for each of the `cells`, and the reach of its bar."""
    values, reaches = (np.concatenate(part) for part in zip(*series.values()))
    axis = _Axis(values, reaches, guide)
    shown = range(0, len(cells), -(-len(cells) // _MAX_TICKS))
    labels = {i: cells[i] if len(cells[i]) <= _MAX_LABEL else cells[i][: _MAX_LABEL - 3] + "..." for i in shown}
    longest = _LETTER * max(map(len, labels.values()))
    upright = longest * len(labels) > _RIGHT - _LEFT
    style = 'rotate(-90)" dy="3" text-anchor="end' if upright else '" dy="9" text-anchor="middle'
    height = _BOTTOM + (longest if upright else 12) + 24
    parts = [*_frame(axis, guide), *_points(axis, cells, series)]
    for i, label in labels.items():
        parts.append(
            f'<text transform="translate({_across(i, len(cells))} {_BOTTOM + 4}) {style}">{escape(label)}</text>'
        )
    parts.append(f'<text x="{(_LEFT + _RIGHT) // 2}" y="{height - 4}" text-anchor="middle">{escape(axis_name)}</text>')
    keys = zip(series, canvas.SERIES * len(series))
    legend = " ".join(f'<span><b style="color: {colour}">●</b> {escape(name)}</span>' for name, colour in keys)
    return (
        f"<figure><figcaption><b>{escape(title)}</b><br/>{legend}</figcaption>"
        f'<svg viewBox="0 0 {_WIDTH} {height}" font-size="11">{"".join(parts)}</svg></figure>'
    )
