"""Laying one data set out as a `Block`."""

import math
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from fastmix_kernels.likelihood.records import INTERVALS, SURVIVORS, Block
from fastmix_kernels.runtime.arrays import Floats, Integers
from fastmix_kernels.runtime.compiler import inline, kernel
from fastmix_kernels.runtime.lanes import WIDTH, integers, store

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
def _put(block: Block, ends: Integers, filling: int, segment: int, time: float, weight: float) -> int:
    """Append to a segment, or only count if it is not yet `filling`; return the row written."""
    place, shift = ends[segment], 3 if block.pooled else 0
    ends[segment] += 1
    row = block.edges[0, segment] + (place >> shift) * (2 if 2 * segment > len(ends) else 1)
    if filling:
        block.log_time[row, place & (1 << shift) - 1] = math.log(time) if time > 0 else -math.inf
        block.weight[row, place & (1 << shift) - 1] = weight
    return row


@kernel
def pack(data: Columns, component_of: Integers, block: Block) -> None:
    """Fill a block of one batch, which starts as zeros: pooled, or with the data set in every lane.

    `component_of[code]` is the component of a label, and its last entry is the segment of an unlabelled failure.
    Survivors that follow each other at one time share a row.
    """
    starts, n = block.edges[0], (block.edges.shape[1] >> 1) - 2
    lanes, ends = WIDTH if block.pooled else 1, integers(2 * n + 3)
    for filling in range(2):
        for segment in range(len(ends)):
            ends[segment] = 0
        waiting, waiting_time = 0.0, 0.0
        for i in range(len(data.time) + 1):
            time = data.time[i] if i < len(data.time) else -1.0
            if waiting and (time < 0 or (time != waiting_time and not data.failed[i])):
                _put(block, ends, filling, n + SURVIVORS, waiting_time, waiting)
                waiting = 0.0
            if time < 0 or data.units[i] == 0 or (data.entry[i] == time and not data.failed[i]):
                continue
            weight, label = float(data.units[i]), component_of[data.codes[i]]
            if data.entry[i] > 0:
                _put(block, ends, filling, n + SURVIVORS, data.entry[i], -weight)
            if not data.failed[i]:
                waiting, waiting_time = waiting + weight, time
            elif math.isnan(data.upper[i]):
                row = _put(block, ends, filling, label, time, weight)
                if filling and time == 0:
                    block.log_time[row, (ends[label] - 1) % lanes] = LOG_INSTANT
            else:
                row = _put(block, ends, filling, n + INTERVALS + label, time, weight)
                if filling:
                    block.log_time[row + 1, (ends[n + INTERVALS + label] - 1) % lanes] = math.log(data.upper[i])
        if not filling:
            starts[0] = 0
            for segment in range(len(ends)):
                length = (ends[segment] + lanes - 1) // lanes * (2 if segment >= n + INTERVALS else 1)
                starts[segment + 1] = starts[segment] + length
    for row in range(0 if block.pooled else starts[len(ends)]):
        store(block.log_time[row, 0], block.log_time, row)
        store(block.weight[row, 0], block.weight, row)
