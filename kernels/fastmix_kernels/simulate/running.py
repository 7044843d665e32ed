"""The units that are still running when a test ends."""

import math

from fastmix_kernels.likelihood.records import FAILURES, INTERVALS, SURVIVORS, UNLABELLED, Block, rows_across, rows_in
from fastmix_kernels.runtime.compiler import kernel
from fastmix_kernels.runtime.lanes import maximum, splat, where
from fastmix_kernels.runtime.vectors import Vectors


@kernel
def running_at_end(block: Block, out: Vectors) -> None:
    """Store in `out[batch]` each data set's last log time, and its survivors at that time. The block is not pooled."""
    for batch in range(len(block.segments)):
        last, running, pairs = splat(-math.inf), splat(0), rows_across(block, batch, INTERVALS, INTERVALS)
        for row in rows_across(block, batch, FAILURES, SURVIVORS):
            last = where(block.weight[row] > 0, maximum(last, block.log_time[row]), last)
        for row in range(pairs.start, pairs.stop, 2):
            last = where(block.weight[row] > 0, maximum(last, block.log_time[row + 1]), last)
        for row in rows_in(block, batch, SURVIVORS, UNLABELLED):
            running += where((block.log_time[row] == last) & (block.weight[row] > 0), block.weight[row], 0)
        out[batch, 0], out[batch, 1] = last, running
