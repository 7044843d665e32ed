"""Moving one data set between a lane of its batch and a block of its own, whose lanes are free to hold eight points."""

from fastmix_kernels.likelihood.records import N_KINDS, Block, bounds, rows_in, rows_per_unit
from fastmix_kernels.runtime.compiler import inner


@inner
def append_rows(block: Block, batch: int, kind: int, label: int, k: int, out: Block, filled: int) -> int:
    """Copy lane `k` of a segment, without its padding, to all lanes of `out` from row `filled`; return the next."""
    for first in rows_in(block, batch, kind, label):
        if block.weight[first, k] == 0:
            continue
        for row in range(first, first + rows_per_unit(kind)):
            out.log_time[filled], out.weight[filled] = block.log_time[row, k], block.weight[row, k]
            for term in range(block.terms.shape[1]):
                out.terms[filled, term] = block.terms[row, term, k]
            filled += 1
    return filled


@inner
def isolate(block: Block, batch: int, k: int, out: Block) -> None:
    """Store the data set of lane `k` in every lane of a block of one batch."""
    filled = 0
    for kind in range(N_KINDS):
        for label in range(block.segments.shape[2]):
            out.segments[0, kind, label, 0] = filled
            filled = append_rows(block, batch, kind, label, k, out, filled)
            out.segments[0, kind, label, 1] = filled


@inner
def make_room(block: Block, batch: int, out: Block) -> None:
    """Empty a block of one batch, and leave each segment the room that it has in this batch."""
    out.log_time[:], out.weight[:], out.terms[:], filled = 0, 0, 0, 0
    for kind in range(N_KINDS):
        for label in range(block.segments.shape[2]):
            start, stop = bounds(block, batch, kind, label)
            out.segments[0, kind, label, 0] = out.segments[0, kind, label, 1] = filled
            filled += stop - start


@inner
def insert(own: Block, k: int, out: Block) -> None:
    """Put an isolated data set in lane `k` of a block that has room for it."""
    for kind in range(N_KINDS):
        for label in range(own.segments.shape[2]):
            (start, stop), (first, last) = bounds(own, 0, kind, label), bounds(out, 0, kind, label)
            for i in range(stop - start):
                out.log_time[first + i, k] = own.log_time[start + i, 0]
                out.weight[first + i, k] = own.weight[start + i, 0]
                for term in range(own.terms.shape[1]):
                    out.terms[first + i, term, k] = own.terms[start + i, term, 0]
            out.segments[0, kind, label, 1] = max(last, first + stop - start)
