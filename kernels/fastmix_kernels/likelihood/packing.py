"""Laying one data set out as a `Block`."""

import math
from typing import Any, NamedTuple

from fastmix_kernels.likelihood.records import (
    FAILURES,
    INTERVALS,
    N_KINDS,
    SURVIVORS,
    UNLABELLED,
    WINDOWS,
    Block,
    rows_per_unit,
)
from fastmix_kernels.runtime.arrays import Flags, Floats, Integers
from fastmix_kernels.runtime.compiler import inline, inner, kernel
from fastmix_kernels.runtime.lanes import WIDTH
from fastmix_kernels.runtime.vectors import integers

#: Stands for the log of a failure time of 0, which is allowed only where the density has a finite limit there.
LOG_INSTANT = -1e4


class Columns(NamedTuple):
    time: Floats
    failed: Flags
    codes: Integers
    units: Integers
    upper: Floats
    entry: Floats
    horizon: Floats


@inline
def _log(time: float, of_zero: float) -> float:
    return math.log(time) if time > 0 else of_zero


@inner
def _append(
    block: Block, counts: Integers, kind: int, label: int, time: float, upper: float, weight: float, source: int
) -> None:
    """Count a row, or a pair from `time` to `upper`, into its segment. If the block has room, also write it there."""
    place = counts[kind, label]
    counts[kind, label] += 1
    if len(block.log_time):
        line, lane = (place // WIDTH, place % WIDTH) if block.pooled else (place, 0)
        row = block.segments[0, kind, label, 0] + line * rows_per_unit(kind)
        block.log_time[row, lane] = _log(time, LOG_INSTANT if kind == FAILURES else -math.inf)
        block.weight[row, lane] = weight
        if len(block.terms):
            block.terms[row, 0, lane] = source
        if kind >= INTERVALS:
            block.log_time[row + 1, lane] = math.log(upper)


@inner
def _append_all(data: Columns, label_of: Integers, block: Block, counts: Integers) -> None:
    waiting, waiting_time = 0.0, 0.0
    for i in range(len(data.time)):
        time, entry, units = data.time[i], data.entry[i], float(data.units[i])
        if units == 0 or (entry == time and not data.failed[i]):
            continue
        if data.horizon[i] < math.inf:
            _append(block, counts, WINDOWS, UNLABELLED, entry, data.horizon[i], -units, i)
        elif entry > 0:
            _append(block, counts, SURVIVORS, UNLABELLED, entry, math.nan, -units, i)
        if data.failed[i]:
            kind = FAILURES if math.isnan(data.upper[i]) else INTERVALS
            _append(block, counts, kind, label_of[data.codes[i]], time, data.upper[i], units, i)
        elif entry > 0 or len(block.terms):
            _append(block, counts, SURVIVORS, UNLABELLED, time, math.nan, units, i)
        else:
            if waiting and time != waiting_time:
                _append(block, counts, SURVIVORS, UNLABELLED, waiting_time, math.nan, waiting, 0)
                waiting = 0.0
            waiting, waiting_time = waiting + units, time
    if waiting:
        _append(block, counts, SURVIVORS, UNLABELLED, waiting_time, math.nan, waiting, 0)


@kernel
def pack(columns: tuple[Any, ...], label_of: Integers, room: tuple[Any, ...]) -> None:
    """Fill a block of one batch, which starts as zeros: pooled, or with the data set in every lane.

    `label_of[code]` is the segments' label for one of the data's. Survivors that follow each other at one time, and
    did not enter late, share a row. But if the block has a column of terms, that gets each row's position in the data.
    The fields of the `Columns` and of the `Block` come as plain tuples, since Numba takes longer to read their names
    than this takes to pack a small data set.
    """
    data, block = Columns(*columns), Block(*room)
    labels, lanes, row = block.segments.shape[2], WIDTH if block.pooled else 1, 0
    counts = integers(N_KINDS, labels)
    _append_all(
        data, label_of, Block(block.log_time[:0], block.weight, block.segments, block.pooled, block.terms), counts
    )
    for kind in range(N_KINDS):
        for label in range(labels):
            block.segments[0, kind, label, 0] = row
            row += (counts[kind, label] + lanes - 1) // lanes * rows_per_unit(kind)
            block.segments[0, kind, label, 1], counts[kind, label] = row, 0
    _append_all(data, label_of, block, counts)
    if not block.pooled:
        for line in range(row):
            block.log_time[line], block.weight[line] = block.log_time[line, 0], block.weight[line, 0]
            if len(block.terms):
                block.terms[line] = block.terms[line, 0, 0]
