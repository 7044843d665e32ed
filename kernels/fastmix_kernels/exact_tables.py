"""Answers from a marginal posterior that is tabulated at equal steps of some variable in which θ rises.

Moments come from the trapezoid rule. For quantiles, the log density and log θ are interpolated through twelve nodes,
and each cell between two nodes is integrated by Gauss's rule.
"""

import math
from typing import NamedTuple

import numpy as np

from fastmix_kernels.compiler import inner, kernel
from fastmix_kernels.elementary import exp, expm1, sigmoid
from fastmix_kernels.exact_losses import ABSOLUTE, EQUAL_TAILED, HPD, minimise_loss, normalise
from fastmix_kernels.lanes import WIDTH, Lanes, lane, load, minimum, ramp, scratch, splat, total, where
from fastmix_kernels.records import Floats, Integers

#: How far the even and the odd nodes may disagree. The whole rule's error is about the square of this.
IMBALANCE = 2e-6
_TAPS = 12
_BARYCENTRIC = np.array([(-1.0) ** j * math.comb(_TAPS - 1, j) for j in range(_TAPS)])
# Seven Gauss nodes on (0, 1), and the end itself with no weight, for Newton's method.
_GAUSS = np.ascontiguousarray(np.column_stack([np.polynomial.legendre.leggauss(7), [1, 0]]) / 2 + [[0.5], [0]])
_ALTERNATE = np.array([1.0, -1.0] * 4)
# Weights for a derivative from values at (-3, ..., 4) / 8.
_SLOPE = 8 * np.array([-1 / 105, 1 / 10, -3 / 5, -1 / 4, 1, -3 / 10, 1 / 15, -1 / 140])
# Where the search for the shortest interval starts: logits of the lower tail's part in what is left out.
_SPLITS = np.array([-24.0, -8.0, -3.0, -1.0, 0.0, 1.0, 3.0, 8.0, 24.0])


class Questions(NamedTuple):
    kind: Integers
    constant: Floats  # a loss's q or h, or an interval's level


class Table(NamedTuple):
    log_mass: Floats  # a multiple of 8 nodes, and at least 16
    log_value: Floats
    cells: Floats  # room for each cell's probability


@inner
def _interpolate(values: Floats, cell: int, x: Lanes) -> Lanes:
    """Return the polynomial at `cell + x`, less `values[cell]`."""
    first = min(max(cell - _TAPS // 2 + 1, 0), len(values) - _TAPS)
    above, below = splat(0), splat(0)
    for j in range(_TAPS):
        distance = x + (cell - first - j)
        weight = _BARYCENTRIC[j] / where(distance == 0, 1e-100, distance)
        above, below = above + weight * (values[first + j] - values[cell]), below + weight
    return above / below


@inner
def _density(log_mass: Floats, cell: int, x: Lanes) -> Lanes:
    ceiling = max(log_mass[cell], log_mass[cell + 1]) + 1
    return exp(minimum(log_mass[cell] + _interpolate(log_mass, cell, x), ceiling))


@inner
def _quantile(table: Table, tail: float, upper: bool) -> tuple[int, float, float, float]:
    """Return the cell and the place in it that cut off `tail`, log θ there, and the log density of θ."""
    last = len(table.cells) - 2
    cell, way = (last, -1) if upper else (0, 1)
    while tail > table.cells[cell] and 0 <= cell + way <= last:
        tail, cell = tail - table.cells[cell], cell + way
    goal = table.cells[cell] - tail if upper else tail
    x, density = goal / table.cells[cell], splat(0)
    for _ in range(40):
        density = _density(table.log_mass, cell, x * load(_GAUSS, 0))
        change = (goal - x * total(density * load(_GAUSS, 1))) / lane(density, 7)
        x = min(max(x + change, 0.0), 1.0)
        if abs(change) < 1e-11:
            break
    around = _interpolate(table.log_value, cell, x + (ramp() - 3) / 8)
    log_value = table.log_value[cell] + lane(around, 3)
    return cell, x, log_value, math.log(lane(density, 7) / total(around * load(_SLOPE, 0))) - log_value


@inner
def _median(table: Table) -> tuple[float, float]:
    """Return the median and the mean distance from it."""
    middle, split, log_median, _ = _quantile(table, 0.5, False)
    distance = splat(0)
    for cell in range(len(table.cells) - 1):
        for side in range(2 if cell == middle else 1 if table.cells[cell] > 0 else 0):
            start, stop = split if side else 0.0, split if cell == middle and not side else 1.0
            x = start + (stop - start) * load(_GAUSS, 0)
            gap = abs(expm1(table.log_value[cell] - log_median + _interpolate(table.log_value, cell, x)))
            distance += (stop - start) * load(_GAUSS, 1) * gap * _density(table.log_mass, cell, x)
    return math.exp(log_median), math.exp(log_median) * total(distance)


@inner
def _split(table: Table, outside: float, logit: float) -> tuple[float, float, float]:
    """Return the interval that leaves `outside` out, split by this logit, and the log ratio of its ends' densities."""
    low, high = _quantile(table, outside * sigmoid(logit), False), _quantile(table, outside * sigmoid(-logit), True)
    return math.exp(low[2]), math.exp(high[2]), low[3] - high[3]


@inner
def _shortest(table: Table, outside: float, least: float, most: float) -> tuple[float, float]:
    """The width has a minimum where the ends' densities cross, or where an end is at the limit of θ's range."""
    best, before = (0.0, math.inf), 0.0
    for i in range(len(_SPLITS)):
        low, high, ratio = _split(table, outside, _SPLITS[i])
        found = False
        if i == 0 and ratio >= 0:
            low, found = least, True
        elif i and before < 0 <= ratio:
            x0, f0, x1, f1, found = _SPLITS[i - 1], before, _SPLITS[i], ratio, True
            for _ in range(60):
                if abs(f1) < 1e-10:
                    break
                x = x1 - f1 * (x1 - x0) / (f1 - f0)
                low, high, f = _split(table, outside, x)
                x0, f0 = (x1, f1) if f * f1 < 0 else (x0, f0 * max(1 - f / f1, 0.1))
                x1, f1 = x, f
        elif i == len(_SPLITS) - 1 and ratio < 0:
            high, found = most if most < math.inf else high, True
        if found and high - low < best[1] - best[0]:
            best = (low, high)
        before = ratio
    return best


@kernel
def answer(table: Table, questions: Questions, least: float, most: float, out: Floats) -> bool:
    """Fill each row of `out` that starts with inf, unless the table is too coarse; return whether none is left.

    A row is an estimate and its risk, or the ends of an interval. θ lies between `least` and `most`.
    """
    log_mass, shares = table.log_mass, scratch(2, WIDTH)
    normalise(log_mass)
    signed, square = splat(0), splat(0)
    for i in range(0, len(log_mass), WIDTH):
        mass = exp(load(log_mass, i))
        signed, square = signed + mass * load(_ALTERNATE, 0), square + mass * mass
    if not (abs(total(signed)) < IMBALANCE and total(square) < 0.25):
        return False
    done, area = True, 0.0
    for i in range(len(out)):
        kind, constant = questions.kind[i], questions.constant[i]
        if out[i, 0] != math.inf:
            continue
        if kind >= ABSOLUTE and area == 0:
            for cell in range(len(log_mass) - 1):
                table.cells[cell] = 0.0
                if max(log_mass[cell], log_mass[cell + 1]) > -600:
                    table.cells[cell] = total(_density(log_mass, cell, load(_GAUSS, 0)) * load(_GAUSS, 1))
                area += table.cells[cell]
        sound = abs(area - 1) < 1e-10
        if kind == EQUAL_TAILED:
            pair = _split(table, 1 - constant, 0.0)[:2]
        elif kind == HPD:
            pair = _shortest(table, 1 - constant, least, most)
        elif kind == ABSOLUTE:
            pair = _median(table)
        else:
            pair = minimise_loss(log_mass, table.log_value, kind, constant, shares)
            signs = load(_ALTERNATE, 0)
            sound = abs(total(load(shares, 0) * signs)) + 0.1 * abs(total(load(shares, 1) * signs)) < IMBALANCE
        if sound and pair[0] < math.inf:
            out[i, 0], out[i, 1] = pair
        else:
            done = False
    return done
