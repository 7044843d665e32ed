"""Maximum likelihood for a block of data sets."""

import operator

import numpy as np

from fastmix.inference.blocks import filled, labelled
from fastmix.inference.likelihoods import climbing_model
from fastmix.inference.optimise.coarsening import coarsened
from fastmix.inference.optimise.start_plan import led_by, start_plan
from fastmix.inference.ordering import alike, median_order, reorder
from fastmix.models.model import Model
from fastmix_kernels.likelihood.log_likelihood import evaluate_likelihoods
from fastmix_kernels.likelihood.records import FAILURES, INTERVALS, SURVIVORS, UNLABELLED, WINDOWS, Block
from fastmix_kernels.maths.jets import jet_size
from fastmix_kernels.optimise import maximum
from fastmix_kernels.optimise.maximum import Maxima
from fastmix_kernels.optimise.newton import CONVERGED
from fastmix_kernels.optimise.starts import Starts
from fastmix_kernels.runtime.arrays import Floats
from fastmix_kernels.runtime.lanes import WIDTH
from fastmix_kernels.runtime.stack import with_room

# Binning a data set costs about as much as climbing from so many starts.
_FEW_STARTS = 3


def _outline(model: Model, block: Block) -> tuple[bool, bool, bool]:
    """Whether a block has unlabelled failures, and labelled ones; and whether it has survivors."""
    if len(model.components) == 1:
        return False, True, True
    rows = filled(block)
    *labels, unlabelled = map(operator.or_, rows[FAILURES], rows[INTERVALS])
    # A block that is not pooled may come from a study, whose results must not depend on how batches are grouped.
    return unlabelled, any(labels), rows[SURVIVORS][UNLABELLED] or not block.pooled


def _has_pairs(block: Block) -> bool:
    if block.batches == 1:
        return block.segments.item(0, INTERVALS, 0, 0) < block.segments.item(-1)
    return bool((block.segments[:, INTERVALS, 0, 0] < block.segments[:, WINDOWS, UNLABELLED, 1]).any())


def starts_for(model: Model, block: Block) -> Starts:
    return start_plan(model, *_outline(model, block))


def blank_maxima(model: Model, batches: int) -> Maxima:
    size = len(model.parameters)
    return Maxima(
        np.empty((batches, WIDTH)),
        np.empty((batches, size, WIDTH)),
        np.empty((batches, jet_size(size, 2), WIDTH)),
        np.empty((batches, size, WIDTH)),
        np.empty((batches, len(model.components), WIDTH)),
    )


def maximise_from(model: Model, block: Block, starts: Starts, polish: bool) -> Maxima:
    """`maximise_block`, from these starts."""
    fits, size, mixed = blank_maxima(model, block.batches), len(model.parameters), len(model.components) > 1
    packed = climbing_model(model, simple=not (mixed or _has_pairs(block)))
    with_room(size, maximum.maximise, packed, block, starts, polish, fits)
    if mixed and sort_by_median(model, block, fits):
        with_room(size, evaluate_likelihoods, packed, block, fits.u, 2, fits.jet)
    return fits


def maximise_block(model: Model, block: Block, *, polish: bool = True, near: Floats | None = None) -> Maxima:
    """Fit every data set of a block.

    Parameters
    ----------
    polish
        Whether the second derivatives are wanted to full precision.
    near
        Coordinates to climb from. The usual starts are then tried only where that fails.
    """
    starts = starts_for(model, block)
    many = len(model.components) > 1 and starts.usual > _FEW_STARTS
    if near is None and many and block.pooled and (coarse := coarsened(model, block)):
        guess = maximise_block(model, coarse, polish=False)
        near = guess.u[0, :, 0] if guess.status.item(0) == CONVERGED else None
    return maximise_from(model, block, starts if near is None else led_by(starts, near), polish)


def sort_by_median(model: Model, block: Block, fits: Maxima) -> bool:
    """Put the components that nothing tells apart in order of their medians; return whether there are any."""
    groups = alike(model, labelled(block))
    for members in groups:
        order, anchors = median_order(model, members, fits.u), fits.anchor.transpose(1, 0, 2)
        reorder(model, members, order, fits.u)
        reorder(model, members, order, fits.heading, weights=False)
        anchors[list(members)] = np.take_along_axis(anchors[list(members)], order, axis=0)
    return bool(groups)
