"""Taking one data set out of its batch, so that the lanes are free to hold eight points of its posterior."""

from fastmix_kernels.likelihood.records import N_KINDS, Block, rows_in, rows_per_unit
from fastmix_kernels.runtime.compiler import inner


@inner
def isolate(block: Block, batch: int, k: int, out: Block) -> None:
    """Store the data set of lane `k`, without its padding, in every lane of a block of one batch."""
    filled = 0
    for kind in range(N_KINDS):
        for label in range(block.segments.shape[2]):
            out.segments[0, kind, label, 0] = filled
            for first in rows_in(block, batch, kind, label):
                if block.weight[first, k] == 0:
                    continue
                for row in range(first, first + rows_per_unit(kind)):
                    out.log_time[filled], out.weight[filled] = block.log_time[row, k], block.weight[row, k]
                    for term in range(block.terms.shape[1]):
                        out.terms[filled, term] = block.terms[row, term, k]
                    filled += 1
            out.segments[0, kind, label, 1] = filled
