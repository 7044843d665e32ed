"""Writing drawn units into a `Block`, segment after segment."""

from fastmix_kernels.likelihood.records import FAILURES, N_KINDS, Block
from fastmix_kernels.runtime.arrays import Integers
from fastmix_kernels.runtime.compiler import inline, inner
from fastmix_kernels.runtime.lanes import WIDTH, Lanes, lane, largest, splat, where
from fastmix_kernels.runtime.vectors import Vectors, integers
from fastmix_kernels.simulate.lifetimes import Source


@inline
def put(block: Block, row: int, log_time: Lanes, units: Lanes) -> int:
    """Write a row, and return the next. A lane with no units gets a harmless time."""
    block.log_time[row], block.weight[row] = where(units > 0, log_time, 0), units
    return row + 1


@inner
def deal(times: Vectors, labels: Vectors, label: int, stop: Lanes, block: Block, start: int) -> int:
    """Copy each lane's times with this label, up to `stop`, into the rows from `start`; return their end.

    The row at that end may be overwritten too.
    """
    ends = integers(WIDTH)
    counts = splat(0)
    for i in range(len(times)):
        chosen = (times[i] <= stop) & (labels[i] == label)
        counts += where(chosen, splat(1), 0)
        for k in range(WIDTH):
            block.log_time[start + ends[k], k] = times[i, k]
            ends[k] += lane(chosen, k)
    longest = int(largest(counts))
    for i in range(longest):
        put(block, start + i, block.log_time[start + i], where(counts > i, splat(1), 0))
    return start + longest


@inner
def deal_failures(
    source: Source, times: Vectors, labels: Vectors, stop: Lanes, block: Block, row: int, lengths: Integers
) -> int:
    """`deal` each label that can occur, and note its rows in `lengths`."""
    n = len(source.model.components)
    for label in range(0 if source.labelled > 0 else n, n if source.labelled == 1 else n + 1):
        lengths[FAILURES, label] = deal(times, labels, label, stop, block, row) - row
        row += lengths[FAILURES, label]
    return row


@inline
def seal(block: Block, batch: int, row: int, lengths: Integers) -> None:
    """Fill in the segments of a batch that starts at `row`, from their `lengths` [N_KINDS, K + 1]."""
    for kind in range(N_KINDS):
        for label in range(lengths.shape[1]):
            block.segments[batch, kind, label, 0] = row
            row += lengths[kind, label]
            block.segments[batch, kind, label, 1] = row
