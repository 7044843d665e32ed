"""Maximum likelihood for a block of data sets."""

from functools import lru_cache

import numpy as np

from fastmix.inference.optimise.coarsening import coarsened
from fastmix.inference.optimise.start_plan import led_by, start_plan
from fastmix.inference.ordering import median_order, reorder
from fastmix.models.model import Family, Model
from fastmix_kernels.likelihood import records
from fastmix_kernels.likelihood.log_likelihood import evaluate_likelihoods
from fastmix_kernels.likelihood.mixture import add_mixture
from fastmix_kernels.likelihood.records import INTERVALS, SURVIVORS, UNLABELLED, Block
from fastmix_kernels.maths.jets import jet_size
from fastmix_kernels.optimise import maximum
from fastmix_kernels.optimise.maximum import Maxima
from fastmix_kernels.optimise.newton import CONVERGED
from fastmix_kernels.optimise.starts import Starts
from fastmix_kernels.runtime.arrays import Floats
from fastmix_kernels.runtime.lanes import WIDTH
from fastmix_kernels.runtime.linking import address_of
from fastmix_kernels.runtime.slots import CUMULATIVE, DENSITY, LOG_CUMULATIVE_JET, SURVIVAL

__all__ = ["Maxima", "climbing_model", "likelihood_model", "maximise_block", "starts_for"]


@lru_cache(maxsize=256)
def likelihood_model(model: Model, *slots: int) -> records.Model:
    """Return the kernels' model with these slots, and able to take the likelihood of any data."""
    packed, rows = model._packed(*slots), np.empty((0, WIDTH))
    block = Block(rows, rows, np.empty((0, 0), np.int64), True)
    return packed._replace(mixed=address_of(add_mixture, packed, block, 0, rows, 0, rows))


@lru_cache(maxsize=256)
def climbing_model(model: Model, slots: frozenset[int] = frozenset(), simple: bool = False) -> records.Model:
    """Return the kernels' model with all that starting and climbing need, and these slots too.

    A `simple` one takes only the likelihood of one family with no failure known to an interval.
    """
    if any(family.conjugate in family.parameters for family in model.components):
        slots |= {CUMULATIVE, LOG_CUMULATIVE_JET}
    wanted = sorted(slots | {DENSITY + 2, SURVIVAL + 2})
    return model._packed(*wanted) if simple else likelihood_model(model, *wanted)


def _outline(model: Model, block: Block) -> tuple[bool, bool, bool]:
    """Whether a block has unlabelled failures, and labelled ones; and whether it has survivors."""
    n = len(model.components)
    if n == 1:
        return False, True, True
    filled = [length > 0 for length in (block.edges[:, 1:] - block.edges[:, :-1]).sum(axis=0).tolist()]
    unlabelled = filled[n + UNLABELLED] or filled[2 * n + INTERVALS]
    # A block of several batches may come from a study, whose results must not depend on how batches are grouped.
    censored = filled[n + SURVIVORS] or not block.pooled
    return unlabelled, any(filled[:n] + filled[n + INTERVALS : 2 * n + INTERVALS]), censored


def _has_intervals(block: Block) -> bool:
    return bool((block.edges[:, 1 + INTERVALS] < block.edges[:, -1]).any())


def starts_for(model: Model, block: Block) -> Starts:
    return start_plan(model, *_outline(model, block))


def maximise_block(model: Model, block: Block, *, polish: bool = True, near: Floats | None = None) -> Maxima:
    """Fit every data set of a block.

    Parameters
    ----------
    polish
        Whether the second derivatives are wanted to full precision.
    near
        Coordinates to climb from. The usual starts are then tried only where that fails.
    """
    n, size, batches = len(model.components), len(model.parameters), len(block.edges)
    fits = Maxima(
        np.empty((batches, WIDTH)),
        np.empty((batches, size, WIDTH)),
        np.empty((batches, jet_size(size, 2), WIDTH)),
        np.empty((batches, size, WIDTH)),
        np.empty((batches, n, WIDTH)),
    )
    if n == 1:
        intervals = block.edges.item(1 + INTERVALS) < block.edges.item(5) if batches == 1 else _has_intervals(block)
        packed, starts = climbing_model(model, simple=not intervals), start_plan(model, False, True, True)
    else:
        packed, starts = climbing_model(model), starts_for(model, block)
        if near is None and block.pooled and starts.usual > 3 and (coarse := coarsened(block)):
            guess = maximise_block(model, coarse, polish=False)
            near = guess.u[0, :, 0] if guess.status.item(0) == CONVERGED else None
    maximum.maximise(packed, block, starts if near is None else led_by(starts, near), polish, fits)
    if n > 1 and _sort_by_median(model, block, fits):
        evaluate_likelihoods(packed, block, fits.u, 2, fits.jet)
    return fits


def _sort_by_median(model: Model, block: Block, fits: Maxima) -> bool:
    """Put the components that nothing tells apart in order of their medians; return whether there are any."""
    n = len(model.components)
    groups: dict[tuple[Family, object], list[int]] = {}
    lengths = np.diff(block.edges, axis=1).sum(axis=0)
    has_labels = lengths[:n] + lengths[n + INTERVALS : 2 * n + INTERVALS] > 0
    for j, family in enumerate(model.components):
        if family.parameters and not has_labels[j] and (block.pooled or not has_labels.any()):
            groups.setdefault((family, model.weights and model.weights[j]), []).append(j)
    alike = [tuple(members) for members in groups.values() if members[1:]]
    for members in alike:
        order, anchors = median_order(model, members, fits.u), fits.anchor.transpose(1, 0, 2)
        reorder(model, members, order, fits.u)
        reorder(model, members, order, fits.heading, weights=False)
        anchors[list(members)] = np.take_along_axis(anchors[list(members)], order, axis=0)
    return bool(alike)
