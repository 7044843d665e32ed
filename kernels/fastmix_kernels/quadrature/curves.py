"""Medians and intervals of an estimand θ, from its density along a curve.

A curve is a row of pieces, along which θ rises. In each piece x runs from 0 to 1, and both the density in x and z,
which is θ or its log or its logit, are polynomials, given by their values at eight Gauss points.
"""

import math
from typing import NamedTuple

import numpy as np

from fastmix_kernels.maths.elementary import exp, sigmoid
from fastmix_kernels.maths.questions import EQUAL_TAILED, HPD, MEDIAN
from fastmix_kernels.runtime.arrays import Floats
from fastmix_kernels.runtime.compiler import inline, inner
from fastmix_kernels.runtime.lanes import WIDTH, Lanes, lane, ramp, splat, total, traced, where
from fastmix_kernels.runtime.vectors import Vectors, load

#: What z is.
PLAIN, LOG, LOGIT = range(3)
#: Gauss's points and weights on (0, 1).
POINTS, WEIGHTS = np.ascontiguousarray(np.array(np.polynomial.legendre.leggauss(WIDTH)) / 2 + [[0.5], [0]])
# Row j has the coefficients of the polynomial that is 1 at the j-th point, and 0 at the others.
_TO_POWERS = np.ascontiguousarray(np.linalg.inv(np.vander(POINTS, increasing=True)).T)
# Where the search for the shortest interval starts: logits of the lower tail's part in what is left out.
_SPLITS = np.array([-20.0, -8.0, -3.0, -1.0, 0.0, 1.0, 3.0, 8.0, 20.0])
# An end of the shortest interval rests on densities, which are less accurate than probabilities by about this factor.
_HPD_LOSS = 3.0
# A curve that ends this close to a limit of θ's range, as a part of the interval's length, is taken to reach it.
_AT_LIMIT = 1e-3


class Curve(NamedTuple):
    density: Vectors  # [pieces, 8]
    z: Vectors  # [pieces, 8]
    below: Floats  # [pieces + 1]: the probability before each piece
    above: Floats  # [pieces + 1]: and from it on, summed apart so that both tails keep their digits
    doubt: Floats  # [pieces]: the error in a piece's probability
    slip: Floats  # [pieces]: and in its z


def empty_curve(pieces: int) -> Curve:
    return Curve(*np.empty((2, pieces, WIDTH)), *np.empty((4, pieces + 1)))


class End(NamedTuple):
    """A quantile. One of no `tail` is an end of the curve."""

    piece: int
    x: float
    z: float
    density: float  # in z
    tail: float  # the probability below it or, if negative, above it


@traced()
def theta(z: Lanes, scale: Lanes) -> Lanes:
    return where(scale == PLAIN, z, where(scale == LOG, exp(z), sigmoid(z)))


@inline
def _powers(x: float) -> Lanes:
    """Return 1, x, ..., x^7."""
    k, square = ramp(), x * x
    odd = (k == 1) | (k == 3) | (k == 5) | (k == 7)
    second = (k == 2) | (k == 3) | (k >= 6)
    return where(odd, splat(x), 1) * where(second, splat(square), 1) * where(k >= 4, splat(square * square), 1)


@inline
def _coefficients(values: Lanes) -> Lanes:
    """Return the polynomial through values at the Gauss points, less the first value."""
    coefficients = splat(0)
    for j in range(1, WIDTH):
        coefficients += (lane(values, j) - lane(values, 0)) * load(_TO_POWERS, j, 0)
    return coefficients


@inner
def accumulate(curve: Curve, pieces: int, before: float, after: float) -> None:
    """Scale the density so that, with these probabilities before and after the curve, all adds up to 1."""
    area = splat(0)
    for piece in range(pieces):
        area += curve.density[piece] * load(WEIGHTS, 0)
    scale, curve.below[0], curve.above[pieces] = (1 - before - after) / total(area), before, after
    for piece in range(pieces):
        curve.density[piece] *= scale
        curve.doubt[piece] *= scale
        curve.above[piece] = total(curve.density[piece] * load(WEIGHTS, 0))
        curve.below[piece + 1] = curve.below[piece] + curve.above[piece]
    for piece in range(pieces - 1, -1, -1):
        curve.above[piece] += curve.above[piece + 1]


@inner
def _quantile(curve: Curve, pieces: int, tail: float) -> End:
    """Return the quantile that cuts off a lower `tail`, or an upper one if it is negative."""
    if 0 <= tail <= curve.below[0] and curve.below[0] > 0:
        return End(0, 0.0, -math.inf, math.nan, tail)
    if 0 > tail >= -curve.above[pieces]:
        return End(pieces - 1, 1.0, math.inf, math.nan, tail)
    piece, last = 0, pieces - 1
    while piece < last:
        middle = (piece + last + 1) // 2
        passed = curve.below[middle] > tail if tail >= 0 else curve.above[middle] < -tail
        piece, last = (piece, middle - 1) if passed else (middle, last)
    goal = tail - curve.below[piece] if tail >= 0 else curve.above[piece] + tail
    density = _coefficients(curve.density[piece]) + where(ramp() == 0, curve.density[piece], 0)
    area, low, high = density / (ramp() + 1), 0.0, 1.0
    x = min(max(goal / total(area), 0.0), 1.0) if total(area) > 0 else 0.5
    for _ in range(50):
        miss = x * total(area * _powers(x)) - goal
        low, high = (x, high) if miss < 0 else (low, x)
        change = miss / total(density * _powers(x))
        x = x - change if low <= x - change <= high else 0.5 * (low + high)
        if abs(change) < 1e-7 or high - low < 1e-12:
            break
    z, powers = _coefficients(curve.z[piece]), _powers(x)
    slope = total(z * ramp() * powers) / x if x > 1e-100 else lane(z, 1)
    return End(piece, x, curve.z[piece, 0] + total(z * powers), total(density * powers) / slope, tail)


@inline
def _density(end: End, scale: int) -> float:
    """Return the log density of θ at a quantile."""
    stretch = 0.0 if scale == PLAIN else end.z if scale == LOG else -abs(end.z) - 2 * math.log1p(exp(-abs(end.z)))
    return math.log(end.density) - stretch if end.density > 0 else math.inf if end.z == -math.inf else -math.inf


@inner
def _ends(curve: Curve, pieces: int, scale: int, outside: float, split: float) -> tuple[End, End, float]:
    """Return the ends that share `outside` between the tails with these log odds, and how their densities differ."""
    low, high = _quantile(curve, pieces, outside * sigmoid(split)), _quantile(curve, pieces, -outside * sigmoid(-split))
    return low, high, min(max(_density(low, scale) - _density(high, scale), -1e3), 1e3)


@inner
def _shortest(curve: Curve, pieces: int, scale: int, outside: float) -> tuple[End, End]:
    """Return the shortest interval. Its ends have equal densities, or else one is an end of the curve."""
    best_low, best_high, shortest, before = End(0, 0.0, 0.0, 0.0, 0.0), End(0, 0.0, 0.0, 0.0, 0.0), math.nan, 0.0
    for start in range(len(_SPLITS) + 1):
        if start < len(_SPLITS):
            low, high, gap = _ends(curve, pieces, scale, outside, _SPLITS[start])
        if start == 0:
            low, high, before = _quantile(curve, pieces, 0.0), _quantile(curve, pieces, -outside), gap
        elif start == len(_SPLITS):
            top = _quantile(curve, pieces, -1e-300)
            low, high = _quantile(curve, pieces, outside), End(top.piece, top.x, top.z, top.density, 0.0)
        else:
            x0, f0, x1, f1, before = _SPLITS[start - 1], before, _SPLITS[start], gap, gap
            if not f0 < 0 <= f1:
                continue
            for _ in range(40):  # Anderson and Björck's method
                x = x1 - f1 * (x1 - x0) / (f1 - f0)
                low, high, gap = _ends(curve, pieces, scale, outside, x)
                if not abs(gap) > 1e-9:
                    break
                x0, f0 = (x1, f1) if gap * f1 < 0 else (x0, f0 * max(1 - gap / f1, 0.1))
                x1, f1 = x, gap
        length = theta(high.z, scale) - theta(low.z, scale)
        if start == 0 or length < shortest:
            best_low, best_high, shortest = low, high, length
    return best_low, best_high


@inner
def find_ends(curve: Curve, pieces: int, scale: int, kind: int, level: float) -> tuple[End, End]:
    """Return an interval's ends, or the median twice."""
    if kind == HPD:
        return _shortest(curve, pieces, scale, 1 - level)
    tail = (1 - level) / 2 if kind == EQUAL_TAILED else 0.5
    low = _quantile(curve, pieces, tail)
    return low, _quantile(curve, pieces, -tail) if kind == EQUAL_TAILED else low


@inner
def end_error(end: End, scale: int, kind: int, level: float, doubt: float) -> float:
    """Return the relative error of a quantile, if the probability beyond it is in `doubt`.

    It counts as no less than a third of the tail's own relative error, so that narrow posteriors are resolved too; and
    as no more than thirty times that, since an end that lies far out in a long tail is 0 for every purpose.
    """
    if end.tail == 0 or not abs(end.z) < math.inf:
        return 0.0
    of_tail = doubt / (0.5 if kind == MEDIAN else max(abs(end.tail), (1 - level) / 2))
    shift = (doubt / abs(end.density)) * (0.0 if scale == PLAIN else 1.0 if scale == LOG else sigmoid(-end.z))
    if kind == HPD:
        shift *= _HPD_LOSS * min(abs(end.tail) / (1 - level) * 2, 1.0) ** 2
    return max(of_tail / 3, min(shift, 30 * of_tail))


@inner
def _shortfall(curve: Curve, median: End, scale: int) -> float:
    """Return E max(m - θ, 0), for the median m."""
    m, short = theta(median.z, scale), splat(0)
    for piece in range(median.piece):
        short += curve.density[piece] * (m - theta(curve.z[piece], scale))
    density, z = _coefficients(curve.density[median.piece]), _coefficients(curve.z[median.piece])
    x, density_there, z_there = median.x * load(POINTS, 0), splat(0), splat(0)
    for k in range(WIDTH - 1, -1, -1):
        density_there, z_there = density_there * x + lane(density, k), z_there * x + lane(z, k)
    density_there, z_there = density_there + curve.density[median.piece, 0], z_there + curve.z[median.piece, 0]
    short += median.x * density_there * (m - theta(z_there, scale))
    return total(short * load(WEIGHTS, 0)) + curve.below[0] * m


@inner
def store_answer(curve: Curve, low: End, high: End, scale: int, kind: int, top: float, answer: Floats) -> None:
    """Store an interval; or the median and E |θ - m|, from E θ in `answer[1]`. `top` is θ's greatest value."""
    first, second = theta(low.z, scale), theta(high.z, scale)
    if kind == MEDIAN:
        answer[0], answer[1] = first, answer[1] - first + 2 * _shortfall(curve, low, scale)
        return
    near = _AT_LIMIT * (second - first)
    answer[0] = 0.0 if low.tail == 0 and scale != PLAIN and first < near else first
    answer[1] = top if high.tail == 0 and top - second < near else second
