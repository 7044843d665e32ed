"""The product of spacings, as the likelihood of other data.

With the failures in order, the spacing F(x_i) - F(x_(i-1)) is the likelihood of a failure between the two, and the last
one, 1 - F(x_m), is that of one more survivor. A spacing between tied failures is replaced by the density (Cheng and
Amin 1983), so those rows stay as they are. A failure keeps its label, and gives its component's part of its spacing.
"""

import math

import numpy as np

from fastmix_kernels.likelihood.packing import LOG_INSTANT
from fastmix_kernels.likelihood.records import (
    FAILURES,
    INTERVALS,
    N_KINDS,
    SURVIVORS,
    UNLABELLED,
    Block,
    bounds,
    rows_in,
    rows_per_unit,
)
from fastmix_kernels.runtime.arrays import Integers
from fastmix_kernels.runtime.compiler import inline, inner, kernel
from fastmix_kernels.runtime.lanes import WIDTH, minimum, some, splat, where
from fastmix_kernels.runtime.vectors import integers

FAILURE = np.dtype([("log_time", np.float64), ("units", np.float64), ("label", np.int64)])
# A spacing narrower than this share of the range of the log times loses six digits as a difference. The density at its
# middle times its width is right to twelve, and the width is a constant.
_NARROW = 1e-6


@inline
def _swap(failures: np.ndarray, i: int, j: int) -> None:
    a, b = failures[i], failures[j]
    a.log_time, b.log_time = b.log_time, a.log_time
    a.units, b.units = b.units, a.units
    a.label, b.label = b.label, a.label


@inner
def _sort(failures: np.ndarray) -> None:
    """Shell's sort, with the gaps 1, 4, 13, 40 and so on."""
    gap = 1
    while 3 * gap + 1 < len(failures):
        gap = 3 * gap + 1
    while gap > 0:
        for last in range(gap, len(failures)):
            i = last
            while i >= gap and failures[i - gap].log_time > failures[i].log_time:
                _swap(failures, i - gap, i)
                i -= gap
        gap //= 3


@inline
def _collect(block: Block, batch: int, data_set: int, failures: np.ndarray) -> int:
    """Store one data set's rows of failures in order of time, and return how many there are."""
    found, in_order, latest = 0, True, -math.inf
    for label in range(block.segments.shape[2]):
        for row in rows_in(block, batch, FAILURES, label):
            for k in range(data_set, WIDTH if block.pooled else data_set + 1):
                if block.weight[row, k] > 0:
                    one = failures[found]
                    one.log_time, one.units, one.label = block.log_time[row, k], block.weight[row, k], label
                    found, in_order, latest = found + 1, in_order and one.log_time >= latest, one.log_time
    if not in_order:
        _sort(failures[:found])
    return found


@inline
def _place(out: Block, batch: int, data_set: int, counts: Integers, kind: int, label: int) -> tuple[int, int]:
    """Count one more entry into a segment, and return its row and its lane."""
    entry = counts[kind, label]
    counts[kind, label] += 1
    line, k = (entry // WIDTH, entry % WIDTH) if out.pooled else (entry, data_set)
    return out.segments[batch, kind, label, 0] + line * rows_per_unit(kind), k


@inner
def _add_spacings(failures: np.ndarray, out: Block, batch: int, data_set: int, counts: Integers, write: bool) -> None:
    """Count each segment's entries and, if asked, write them. Failures tied at a time share the spacing up to it."""
    counts[:] = 0
    first, earlier = 0, -math.inf
    narrow = _NARROW * (failures[-1].log_time - max(failures[0].log_time, -1e3)) if len(failures) else 0.0
    while first < len(failures):
        time, stop, tied = failures[first].log_time, first, 0.0
        while stop < len(failures) and failures[stop].log_time == time:
            stop, tied = stop + 1, tied + failures[stop].units
        for i in range(first, stop):
            label, share = failures[i].label, failures[i].units / tied if time > LOG_INSTANT else 0.0
            if share > 0:
                wide = time - earlier > narrow
                row, k = _place(out, batch, data_set, counts, INTERVALS if wide else FAILURES, label)
                if write and wide:
                    out.log_time[row, k], out.log_time[row + 1, k], out.weight[row, k] = earlier, time, share
                elif write:
                    out.log_time[row, k], out.weight[row, k] = 0.5 * (earlier + time), share
            if failures[i].units > share:
                row, k = _place(out, batch, data_set, counts, FAILURES, label)
                if write:
                    out.log_time[row, k], out.weight[row, k] = time, failures[i].units - share
        first, earlier = stop, time
    if write and len(failures):
        row = bounds(out, batch, SURVIVORS, UNLABELLED)[1] - 1
        out.log_time[row, data_set], out.weight[row, data_set] = earlier, 1.0


@inline
def _lay_out(block: Block, batch: int, lines: Integers, out: Block, row: int) -> int:
    """Give a batch's segments so many `lines` each, from `row` on, and return the row after them.

    They are left empty, but for the survivors. Those are copied, with room after them for the last spacing.
    """
    (start, stop), first = bounds(block, batch, SURVIVORS, UNLABELLED), row
    lines[SURVIVORS, UNLABELLED] = stop - start + 1
    for kind in range(N_KINDS):
        for label in range(lines.shape[1]):
            out.segments[batch, kind, label, 0] = row
            row += lines[kind, label] * rows_per_unit(kind)
            out.segments[batch, kind, label, 1] = row
    out.log_time[first:row], out.weight[first:row] = 0, 0
    copy = bounds(out, batch, SURVIVORS, UNLABELLED)[0]
    for i in range(stop - start):
        out.log_time[copy + i], out.weight[copy + i] = block.log_time[start + i], block.weight[start + i]
    return row


@inline
def _is_one_by_one(block: Block, batch: int) -> bool:
    """Whether each lane has one family's failures, one to a row, in order and well apart, as when simulated."""
    if block.pooled or block.segments.shape[2] > 2:
        return False
    earlier, earliest, closest = splat(-math.inf), splat(math.inf), splat(math.inf)
    for row in rows_in(block, batch, FAILURES, 0):
        time, present = block.log_time[row], block.weight[row] > 0
        gap = where((block.weight[row] == 1) & (time > LOG_INSTANT), time - earlier, 0)
        closest = where(present, minimum(closest, gap), closest)
        earlier, earliest = where(present, time, earlier), where(present, minimum(earliest, time), earliest)
    return not some(closest <= _NARROW * abs(earlier - earliest))


@inline
def _add_one_by_one(block: Block, batch: int, out: Block) -> None:
    """`_add_spacings` for eight data sets at once, where they are `_is_one_by_one`."""
    earlier, pair = splat(-math.inf), bounds(out, batch, INTERVALS, 0)[0]
    for row in rows_in(block, batch, FAILURES, 0):
        time = where(block.weight[row] > 0, block.log_time[row], earlier)
        out.log_time[pair], out.log_time[pair + 1], out.weight[pair] = earlier, time, block.weight[row]
        earlier, pair = time, pair + 2
    last = bounds(out, batch, SURVIVORS, UNLABELLED)[1] - 1
    out.log_time[last], out.weight[last] = earlier, where(earlier > -math.inf, splat(1), 0)


@kernel
def restate(block: Block, work: np.ndarray, out: Block) -> None:
    """Fill `out` from a block of failures and survivors. `work` has room for a batch's failures, as FAILURE."""
    labels, data_sets, lanes = block.segments.shape[2], 1 if block.pooled else WIDTH, WIDTH if block.pooled else 1
    counts, lines, ends, row = integers(N_KINDS, labels), integers(N_KINDS, labels), integers(WIDTH + 1), 0
    for batch in range(len(block.segments)):
        lines[:] = 0
        if _is_one_by_one(block, batch):
            start, stop = bounds(block, batch, FAILURES, 0)
            lines[INTERVALS, 0] = stop - start
            row = _lay_out(block, batch, lines, out, row)
            _add_one_by_one(block, batch, out)
            continue
        for s in range(data_sets):
            ends[s + 1] = ends[s] + _collect(block, batch, s, work[ends[s] :])
            _add_spacings(work[ends[s] : ends[s + 1]], out, batch, s, counts, False)
            for kind in range(N_KINDS):
                for label in range(labels):
                    lines[kind, label] = max(lines[kind, label], (counts[kind, label] + lanes - 1) // lanes)
        row = _lay_out(block, batch, lines, out, row)
        for s in range(data_sets):
            _add_spacings(work[ends[s] : ends[s + 1]], out, batch, s, counts, True)
