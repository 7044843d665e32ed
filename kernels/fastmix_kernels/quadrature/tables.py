"""Quantiles of an estimand that rises or falls along one axis of a rule, from its marginal masses on that axis.

The log mass and the estimand's value are interpolated through eight nodes. The seventh difference gives the error.
"""

import math
from typing import NamedTuple

import numpy as np

from fastmix_kernels.maths.elementary import exp, log
from fastmix_kernels.maths.questions import Questions
from fastmix_kernels.quadrature.curves import (
    LOG,
    PLAIN,
    POINTS,
    Curve,
    accumulate,
    end_error,
    find_ends,
    store_answer,
)
from fastmix_kernels.quadrature.expectations import PROBABILITY, REAL, Findings
from fastmix_kernels.quadrature.masses import Masses, cells_of, doubt_of
from fastmix_kernels.runtime.arrays import Floats, Integers
from fastmix_kernels.runtime.compiler import inner, kernel
from fastmix_kernels.runtime.lanes import WIDTH, Lanes, lane, minimum, splat, total
from fastmix_kernels.runtime.vectors import Vectors, load, store

_TAPS = 8
_GAPS = np.arange(_TAPS - 1)[:, None, None] + POINTS - np.arange(_TAPS)[:, None]
_SEVENTH = np.array([(-1.0) ** (_TAPS - 1 - j) * math.comb(_TAPS - 1, j) for j in range(_TAPS)])
# [a piece's place among the taps, tap, Gauss point]: Lagrange's weights.
_LAGRANGE = _GAPS.prod(axis=1, keepdims=True) / _GAPS * _SEVENTH[:, None] / math.factorial(_TAPS - 1)
# By that place: what the farthest tap adds to the piece, for each unit of the seventh difference.
_LAST_TERM = abs(_GAPS.prod(axis=1) / abs(_GAPS).max(axis=1)).mean(axis=1) / math.factorial(_TAPS - 1) / 2
# A marginal mass lacks the nodes that were left out, so it is trusted only this far above the faintest.
_MARGIN = 20.0
# Stands for an infinite log.
_VAST = 1e4


class Axis(NamedTuple):
    """Where the nodes lie along one axis."""

    first: Integers  # [cells]: the index of each cell's first node
    offset: Integers  # [8]: and of each lane from there


@inner
def _marginal(masses: Masses, i: int, axis: Axis, values: Vectors, mass: Floats, z: Floats) -> int:
    """Store the marginal masses and the values in rising order, and return their number; or 0 if there is no order."""
    least, most = axis.first[masses.edges[i]], axis.first[masses.edges[i]]
    for cell in cells_of(masses, i):
        least, most = min(least, axis.first[cell]), max(most, axis.first[cell])
    size = most - least + axis.offset[WIDTH - 1] + 1
    if size + WIDTH > len(mass):
        return 0
    for node in range(size + WIDTH):
        mass[node], z[node] = 0.0, math.nan
    for cell in cells_of(masses, i):
        for k in range(WIDTH):
            node, value = axis.first[cell] - least + axis.offset[k], values[cell, k]
            if masses.log_mass[cell, k] > -math.inf:
                if abs(value - z[node]) > 1e-12 * (1 + abs(value)):
                    return 0
                mass[node], z[node] = mass[node] + masses.mass[cell, k], value
    # Nodes without mass go. Between two modes, the piece that bridges the gap then has next to none.
    kept, rises, falls = 0, False, False
    for node in range(size):
        if mass[node] > 0:
            mass[kept], z[kept] = mass[node], z[node]
            change = z[kept] - z[kept - 1] if kept else 0.0
            rises, falls = rises or change > 1e-13 * abs(z[kept - 1]), falls or -change > 1e-13 * abs(z[kept])
            kept += 1
    for node in range(kept // 2 if falls else 0):
        other = kept - 1 - node
        mass[node], mass[other], z[node], z[other] = mass[other], mass[node], z[other], z[node]
    return 0 if (rises and falls) or kept < 2 else kept


@inner
def _interpolate(table: Floats, first: int, piece: int) -> tuple[Lanes, float]:
    """Return a table at a piece's Gauss points, from the taps that start at `first`, and the error."""
    taps, found = load(table, first) - table[piece], splat(0)
    for j in range(_TAPS):
        found += lane(taps, j) * load(_LAGRANGE, piece - first, j, 0)
    return found + table[piece], abs(total(taps * load(_SEVENTH, 0))) * _LAST_TERM[piece - first]


@inner
def trace(mass: Floats, z: Floats, size: int, faint: float, doubt: float, curve: Curve) -> None:
    """Fill the curve through a table, whose masses become their logs.

    Masses near `faint` are not interpolated. The probability in either tail is in `doubt` from the start.
    """
    log_mass, trusted = mass, math.log(_MARGIN * faint)
    for node in range(0, size, WIDTH):
        store(log(load(mass, node)), log_mass, node)
    start = stop = 0
    for piece in range(size - 1):
        if piece >= stop:
            start = stop = piece
            while stop < size and log_mass[stop] > trusted:
                stop += 1
        peak = max(log_mass[piece], log_mass[piece + 1])
        if stop - start >= _TAPS and piece + 1 < stop:
            first = min(max(piece + 1 - _TAPS // 2, start), stop - _TAPS)
            height, error = _interpolate(log_mass, first, piece)
            curve.z[piece], curve.slip[piece] = _interpolate(z, first, piece)
        else:
            height, error = log_mass[piece] + (log_mass[piece + 1] - log_mass[piece]) * load(POINTS, 0), 0.1
            curve.z[piece] = z[piece] + (z[piece + 1] - z[piece]) * load(POINTS, 0)
            curve.slip[piece] = 0.1 * (z[piece + 1] - z[piece])
        curve.density[piece] = exp(minimum(height, peak + 1))
        curve.doubt[piece] = min(error, 1.0) * total(curve.density[piece]) / WIDTH
    accumulate(curve, size - 1, 0.0, 0.0)
    curve.doubt[0] += doubt
    curve.doubt[size - 2] += doubt


@inner
def _doubt(curve: Curve, pieces: int, piece: int, tail: float) -> float:
    """Return the error in the probability of a tail that ends in this piece."""
    own = every = 0.0
    for other in range(pieces):
        every += curve.doubt[other]
        own += curve.doubt[other] if (other <= piece if tail > 0 else other >= piece) else 0.0
    return own + abs(tail) * every


@inner
def cut(curve: Curve, pieces: int, scale: int, kind: int, level: float, answer: Floats) -> float:
    """Store the answer to a question that needs quantiles, as `store_answer` does, and return its relative error."""
    kind_of_z, worst = PLAIN if scale == REAL else LOG, 0.0
    low, high = find_ends(curve, pieces, kind_of_z, kind, level)
    store_answer(curve, low, high, kind_of_z, kind, 1.0 if scale == PROBABILITY else math.inf, answer)
    unit = max(high.z - low.z, abs(high.z), abs(low.z), 1e-300) if scale == REAL else 1.0
    for end in (low, high):
        if end.tail != 0 and (scale == REAL or abs(end.z) < _VAST / 10):
            error = end_error(end, kind_of_z, kind, level, _doubt(curve, pieces, end.piece, end.tail))
            worst = max(worst, error + curve.slip[end.piece] / unit)
    return worst


@kernel
def cut_marginals(
    masses: Masses,
    axis: Axis,
    values: Vectors,
    scale: int,
    questions: Questions,
    room: Floats,
    curve: Curve,
    out: Findings,
) -> None:
    """Answer what `expect` has left, for the posteriors whose `values` follow the axis. `room` is [2, pieces + 8]."""
    mass, z = room[0], room[1]
    for i in range(len(masses.edges) - 1):
        size = -1
        for q in range(len(questions.kind)):
            if out.wanted[i, q] and size < 0:
                size = _marginal(masses, i, axis, values, mass, z)
                for node in range(size):
                    z[node] = z[node] if abs(z[node]) < math.inf or scale == REAL else math.copysign(_VAST, z[node])
                if size:
                    trace(mass, z, size, masses.faint[i], doubt_of(masses, i), curve)
            if out.wanted[i, q] and size:
                error = cut(curve, size - 1, scale, questions.kind[q], questions.constant[q], out.answers[i, q])
                out.wanted[i, q], out.errors[i, q] = False, error
