"""Laying one data set out as a `Block`."""

import math
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from fastmix_kernels.compiler import allocating_kernel, inline
from fastmix_kernels.lanes import WIDTH
from fastmix_kernels.records import INTERVALS, SURVIVORS, Floats, Integers

#: Stands for the log of a failure time of 0, which is allowed only where the density has a finite limit there.
LOG_INSTANT = -1e4


class Columns(NamedTuple):
    time: Floats
    failed: NDArray[np.bool_]
    codes: Integers
    units: Integers
    upper: Floats
    entry: Floats


@inline
def _put(rows: Floats, starts: Integers, ends: Integers, lanes: int, segment: int, time: float, weight: float) -> int:
    """Append to a segment, or only count if there is no room yet; return the row written."""
    place = ends[segment]
    ends[segment] += 1
    row = starts[segment] + place // lanes * (2 if 2 * segment > len(ends) else 1)
    if rows.shape[1]:
        rows[0, row, place % lanes] = math.log(time) if time > 0 else -math.inf
        rows[1, row, place % lanes] = weight
    return row


@allocating_kernel
def pack(data: Columns, component_of: Integers, n: int, pooled: bool) -> tuple[Floats, Floats, Integers]:
    """Return the arrays of a block for `n` components: pooled, or with the data set in every lane.

    `component_of[code]` is the component of a label, and its last entry is the segment of an unlabelled failure.
    Survivors that follow each other at one time share a row.
    """
    lanes, rows = WIDTH if pooled else 1, np.empty((2, 0, WIDTH))
    edges, ends = np.empty((1, 2 * n + 4), np.int64), np.empty(2 * n + 3, np.int64)
    starts = edges[0]
    for filling in range(2):
        for segment in range(len(ends)):
            ends[segment] = 0
        waiting, waiting_time = 0.0, 0.0
        for i in range(len(data.time) + 1):
            time = data.time[i] if i < len(data.time) else -1.0
            if waiting and (time < 0 or (time != waiting_time and not data.failed[i])):
                _put(rows, starts, ends, lanes, n + SURVIVORS, waiting_time, waiting)
                waiting = 0.0
            if time < 0 or data.units[i] == 0 or (data.entry[i] == time and not data.failed[i]):
                continue
            weight, label = float(data.units[i]), component_of[data.codes[i]]
            if data.entry[i] > 0:
                _put(rows, starts, ends, lanes, n + SURVIVORS, data.entry[i], -weight)
            if not data.failed[i]:
                waiting, waiting_time = waiting + weight, time
            elif math.isnan(data.upper[i]):
                row = _put(rows, starts, ends, lanes, label, time, weight)
                if filling and time == 0:
                    rows[0, row, (ends[label] - 1) % lanes] = LOG_INSTANT
            else:
                row = _put(rows, starts, ends, lanes, n + INTERVALS + label, time, weight)
                if filling:
                    rows[0, row + 1, (ends[n + INTERVALS + label] - 1) % lanes] = math.log(data.upper[i])
        if not filling:
            starts[0] = 0
            for segment in range(len(ends)):
                length = (ends[segment] + lanes - 1) // lanes * (2 if segment >= n + INTERVALS else 1)
                starts[segment + 1] = starts[segment] + length
            rows = np.zeros((2, starts[len(ends)], WIDTH))
    for row in range(0 if pooled else rows.shape[1]):
        for k in range(1, WIDTH):
            rows[0, row, k], rows[1, row, k] = rows[0, row, 0], rows[1, row, 0]
    return rows[0], rows[1], edges
