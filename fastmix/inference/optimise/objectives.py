"""What a fit maximises. Each objective is the likelihood of some restatement of the data, so one optimiser serves."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from fastmix.errors import DataError
from fastmix_kernels.likelihood.records import FAILURES, INTERVALS, WINDOWS, Block
from fastmix_kernels.optimise import spacings
from fastmix_kernels.runtime.lanes import WIDTH


class Objective(NamedTuple):
    method: str
    title: str
    restate: Callable[[Block], Block]


def _as_it_is(block: Block) -> Block:
    return block


def spaced(block: Block) -> Block:
    """Return the block whose likelihood is the product of this one's spacings."""
    lengths = block.lengths
    if lengths[:, INTERVALS : WINDOWS + 1].any():
        raise DataError("Spacings need exact failure times, and these data have intervals: use maximum likelihood.")
    failures = lengths[:, FAILURES].sum(axis=1)
    # Each row of failures may give a spacing, which is a pair of rows, and a row of ties. Every segment may be padded.
    rows = np.empty((2, lengths.sum() + 2 * failures.sum() + block.segments.size, WIDTH))
    out = Block(rows[0], rows[1], np.empty_like(block.segments), block.pooled)
    spacings.restate(block, np.empty((WIDTH * max(failures.max(), 1)), spacings.FAILURE), out)
    return out._replace(log_time=rows[0, : out.segments.item(-1)], weight=rows[1, : out.segments.item(-1)])


LIKELIHOOD = Objective("mle", "Maximum likelihood", _as_it_is)
SPACINGS = Objective("mps", "Maximum product of spacings", spaced)
