"""Medians and intervals from a marginal posterior that is tabulated at equal steps of a variable in which θ rises.

The log density and log θ are interpolated through twelve nodes, and each cell between two nodes is integrated by
Gauss's rule. That the cells add up to 1, as the nodes do, is the check.
"""

import math

import numpy as np

from fastmix_kernels.exact.losses import ABSOLUTE, HPD, Questions, Tables
from fastmix_kernels.maths.elementary import exp
from fastmix_kernels.runtime.arrays import Floats
from fastmix_kernels.runtime.compiler import inner, kernel
from fastmix_kernels.runtime.lanes import Lanes, lane, minimum, ramp, splat, total, where
from fastmix_kernels.runtime.vectors import load

_TAPS = 12
_BARYCENTRIC = np.array([(-1.0) ** j * math.comb(_TAPS - 1, j) for j in range(_TAPS)])
# Seven Gauss nodes on (0, 1), and the end itself with no weight, for Newton's method.
_GAUSS = np.ascontiguousarray(np.column_stack([np.polynomial.legendre.leggauss(7), [1, 0]]) / 2 + [[0.5], [0]])
# Weights for a derivative from values at (-3, ..., 4) / 8.
_SLOPE = 8 * np.array([-1 / 105, 1 / 10, -3 / 5, -1 / 4, 1, -3 / 10, 1 / 15, -1 / 140])
# Where the search for the shortest interval starts: logits of the lower tail's part in what is left out.
_SPLITS = np.array([-24.0, -8.0, -3.0, -1.0, 0.0, 1.0, 3.0, 8.0, 24.0])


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
def _quantile(log_mass: Floats, log_value: Floats, cells: Floats, tail: float) -> tuple[float, float, float]:
    """Return the place that cuts off a lower `tail`, or an upper one if it is negative; and θ and its log density."""
    cell, way, rest = (0, 1, tail) if tail > 0 else (len(cells) - 2, -1, -tail)
    while rest > cells[cell] and 0 <= cell + way < len(cells) - 1:
        rest, cell = rest - cells[cell], cell + way
    goal = rest if tail > 0 else cells[cell] - rest
    x, density = goal / cells[cell], splat(0)
    for _ in range(40):
        density = _density(log_mass, cell, x * load(_GAUSS, 0, 0))
        change = (goal - x * total(density * load(_GAUSS, 1, 0))) / lane(density, 7)
        x = min(max(x + change, 0.0), 1.0)
        if abs(change) < 1e-11:
            break
    around = _interpolate(log_value, cell, x + (ramp() - 3) / 8)
    at = log_value[cell] + lane(around, 3)
    return cell + x, math.exp(at), math.log(lane(density, 7) / total(around * load(_SLOPE, 0))) - at


@inner
def _mean_distance(log_mass: Floats, log_value: Floats, cells: Floats, place: float, value: float) -> float:
    """Return E |θ - value|. The cell in which `value` has its `place` is taken in two pieces."""
    distance, left = splat(0), 0.0
    while left < len(cells) - 1:
        cell = int(left)
        right = place if left < place < cell + 1 else cell + 1.0
        if cells[cell] > 0:
            x = (left - cell) + (right - left) * load(_GAUSS, 0, 0)
            gap = abs(exp(log_value[cell] + _interpolate(log_value, cell, x)) - value)
            distance += (right - left) * load(_GAUSS, 1, 0) * gap * _density(log_mass, cell, x)
        left = right
    return total(distance)


@kernel
def cut_tables(tables: Tables, questions: Questions, room: Floats, out: Floats) -> None:
    """Fill each `out[table, question]` that starts with inf and needs quantiles, unless the table is too coarse.

    The masses must add up to 1, and `room` is as long as they are. The shortest interval is where the ends' densities
    cross, or else it reaches a limit of θ's range, which is returned as -inf or inf.
    """
    for i in range(len(out)):
        span = slice(tables.edges[i], tables.edges[i + 1])
        log_mass, log_value, cells, area = tables.log_mass[span], tables.log_value[span], room[span], 0.0
        for cell in range(len(cells) - 1):
            live = max(log_mass[cell], log_mass[cell + 1]) > -600
            cells[cell] = total(_density(log_mass, cell, load(_GAUSS, 0, 0)) * load(_GAUSS, 1, 0)) if live else 0.0
            area += cells[cell]
        for asked in range(len(questions.kind) if abs(area - 1) < 1e-10 else 0):
            kind, outside = questions.kind[asked], 1 - questions.constant[asked]
            if kind < ABSOLUTE or out[i, asked, 0] != math.inf:
                continue
            shortest, before = math.inf, 0.0
            for start in range(len(_SPLITS) if kind == HPD else 1):
                # Anderson and Björck's method, if the densities cross between this start and the one before.
                x, x0, f0, x1, f1 = _SPLITS[start] if kind == HPD else 0.0, _SPLITS[start - 1], before, 0.0, 0.0
                for turn in range(60):
                    place, low, low_density = _quantile(log_mass, log_value, cells, outside / (1 + math.exp(-x)))
                    _, high, high_density = _quantile(log_mass, log_value, cells, -outside / (1 + math.exp(x)))
                    f = low_density - high_density
                    if turn == 0:
                        before, crossing = f, f0 < 0 <= f
                    else:
                        x0, f0 = (x1, f1) if f * f1 < 0 else (x0, f0 * max(1 - f / f1, 0.1))
                    if not crossing or abs(f) < 1e-10:
                        break
                    x1, f1, x = x, f, x - f * (x - x0) / (f - f0)
                at_low, at_high = kind == HPD and start == 0 and f >= 0, start == len(_SPLITS) - 1 and before < 0
                if (kind != HPD or crossing or at_low or at_high) and high - low < shortest:
                    shortest, out[i, asked, 0] = high - low, -math.inf if at_low else low
                    out[i, asked, 1] = math.inf if at_high else high
            if kind == ABSOLUTE:
                out[i, asked, 1] = _mean_distance(log_mass, log_value, cells, place, low)
