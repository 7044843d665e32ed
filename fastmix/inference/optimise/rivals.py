"""The other maxima of a likelihood, which an interval must allow for."""

import numpy as np

from fastmix.inference.optimise.coarsening import coarsened
from fastmix.inference.optimise.maximum import maximise_block, maximise_from, starts_for
from fastmix.inference.stopping import checkpoint
from fastmix.models.model import Model
from fastmix_kernels.likelihood.records import Block
from fastmix_kernels.optimise.maximum import Maxima
from fastmix_kernels.runtime import reasons
from fastmix_kernels.runtime.arrays import Flags
from fastmix_kernels.runtime.lanes import WIDTH

# Two climbs that end this near in height have found the same maximum, or its mirror image.
_SAME_HEIGHT = 1e-6
# Binning moves the difference between two heights by far less.
_BINNING_ERROR = 5.0
# With so many rows a maximum is a round hill. A resample or a spring moves it a little, and raises no new one.
_MANY_ROWS = 1000


def is_large(block: Block) -> Flags:
    """Return [batches, 1]: whether the maxima of the data themselves are all that an interval need allow for."""
    return block.lengths.sum(axis=(1, 2))[:, None] * (WIDTH if block.pooled else 1) >= _MANY_ROWS


def rivals(model: Model, block: Block, fits: Maxima, depth: float) -> list[Maxima]:
    """Return the ends of the fit's climbs that are within `depth` of its maximum, each once.

    An end need not be a maximum, since a climb may run away. Where a data set has none, the status is COLLAPSED.
    """
    starts = starts_for(model, block)
    if starts.usual == 1:
        return []
    if block.pooled and (coarse := coarsened(model, block)):
        guesses = rivals(model, coarse, top := maximise_block(model, coarse, polish=False), depth + _BINNING_ERROR)
        ends = (maximise_block(model, block, polish=False, near=guess.u[0, :, 0]) for guess in [top, *guesses])
    else:
        each = (
            starts._replace(portions=starts.portions[[i]], offset=starts.offset[[i]], usual=1)
            for i in range(starts.usual)
        )
        ends = (maximise_from(model, block, one, polish=False) for one in each)
    heights, found = [fits.jet[:, 0]], []
    for end in ends:
        checkpoint()
        height = end.jet[:, 0]
        new = (fits.status < 0) & (end.status != reasons.COLLAPSED) & (height > heights[0] - depth)
        with np.errstate(invalid="ignore"):
            new &= ~(abs(height - np.array(heights)) < _SAME_HEIGHT).any(axis=0)
        if new.any():
            heights.append(np.where(new, height, -np.inf))
            found.append(end._replace(status=np.where(new, end.status, reasons.COLLAPSED)))
    return found
