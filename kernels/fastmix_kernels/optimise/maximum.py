"""Maximum likelihood: climb from each start, and keep the highest end that is not a spike."""

import math
from typing import NamedTuple

from fastmix_kernels.likelihood.log_likelihood import log_likelihood
from fastmix_kernels.likelihood.records import Block, Model
from fastmix_kernels.maths.cholesky import HELD
from fastmix_kernels.maths.jets import second
from fastmix_kernels.optimise.newton import BOUNDARY, CONVERGED, Climb, Rules, climber
from fastmix_kernels.optimise.spikes import has_spike, sharpest_curvature
from fastmix_kernels.optimise.starts import Starts, Survey, place, survey
from fastmix_kernels.optimise.walls import confine, hold
from fastmix_kernels.runtime.compiler import inline, kernel
from fastmix_kernels.runtime.lanes import Lanes, Mask, some, splat, where
from fastmix_kernels.runtime.reasons import COLLAPSED, EMPTY_COMPONENT, NO_FAILURES, NOT_CONVERGED
from fastmix_kernels.runtime.vectors import Vectors, scratch, zeros

# With fewer failures than this a mixture often has several maxima, so the starts in reserve are tried too.
_FEW = 10
# Two heights tie if they differ by less than climbs are sure of: this much, and this share for rounding.
_TIE, _RELATIVE_TIE = 1e-8, 1e-13
# A climb without an estimate stops short of its limit, so its height is so many times less sure.
_UNSURE = 100
# Any unlabelled mixture has spikes, so one counts as lower than every other end.
_SPIKE_HEIGHT = -1e300


class Maxima(NamedTuple):
    status: Vectors  # [batches, 8]: CONVERGED, BOUNDARY, or the code of a reason, which is not negative
    u: Vectors  # the rest are the arrays of a `Climb`, for each batch
    jet: Vectors
    heading: Vectors
    anchor: Vectors


@inline
def likelihood(model: Model, block: Block, batch: int, u: Vectors, extra: int, jet: Vectors) -> None:
    confine(model, block, batch, u)
    log_likelihood(model, block, batch, u, 2, jet)
    hold(model, block, batch, u, jet)


climb_likelihood = climber(likelihood)


@inline
def _status_at_outset(model: Model, data: Survey, labelled: Vectors) -> Lanes:
    """Return why a data set can have no estimate, or NOT_CONVERGED where it may have one."""
    status = splat(NOT_CONVERGED)
    for j in range(len(model.components)):
        if model.components[j].size > 0:
            status = where(labelled[j, 0] + data.unlabelled == 0, EMPTY_COMPONENT, status)
    return where(data.failures > 0, status, NO_FAILURES)


@inline
def is_due(model: Model, starts: Starts, start: int, data: Survey) -> Mask:
    """Whether a start is tried even where an earlier one has found an estimate."""
    usual = splat(start) < starts.usual
    return usual | (data.failures < _FEW) if len(model.components) > 1 and not starts.given else usual


@inline
def _is_held(climb: Climb) -> Mask:
    """Whether a threshold stands at the first failure."""
    found = splat(0) > 0
    for i in range(len(climb.u)):
        found |= climb.jet[second(len(climb.u), i, i)] == -HELD
    return found


@inline
def _beats(ending: Lanes, height: Lanes, status: Lanes, best: Lanes) -> Mask:
    """Whether an end replaces the best so far. Of two that tie, one with an estimate wins, and otherwise the first.

    An end without an estimate wins if it is clearly higher, since then the likelihood has no finite maximum.
    """
    tie = _TIE + _RELATIVE_TIE * abs(height)
    return height > best + where(ending >= 0, _UNSURE * tie, where(status >= 0, -_UNSURE * tie, tie))


@inline
def _keep(chosen: Mask, found: Vectors, kept: Vectors) -> None:
    for i in range(len(found)):
        kept[i] = where(chosen, found[i], kept[i])


@kernel
def maximise(model: Model, block: Block, starts: Starts, polish: bool, out: Maxima) -> None:
    """Fit every data set of a block."""
    n, size = len(model.components), len(model.domain)
    labelled = scratch(n + 1, 3)
    climb = Climb(scratch(size), scratch(out.jet.shape[1]), scratch(size), zeros(size), scratch(n))
    for batch in range(len(block.segments)):
        data = survey(block, batch, labelled)
        status, best = _status_at_outset(model, data, labelled), splat(-math.inf)
        hopeful, units, sharpest = status == NOT_CONVERGED, data.failures + data.survivors, sharpest_curvature(data)
        for start in range(len(starts.offset)):
            active = hopeful & ((status >= 0) | is_due(model, starts, start, data))
            if start > 0 and not some(active):
                break
            place(model, block, batch, starts, start, data, labelled, climb.u, climb.anchor)
            ending = climb_likelihood(model, block, batch, 0, climb, Rules(active, units, sharpest, polish))
            ending = where((ending == CONVERGED) & _is_held(climb), BOUNDARY, ending)
            spike = has_spike(model, block, batch, climb, data)
            ending, height = where(spike, COLLAPSED, ending), where(spike, _SPIKE_HEIGHT, climb.jet[0])
            chosen = active & _beats(ending, height, status, best)
            status, best = where(chosen, ending, status), where(chosen, height, best)
            chosen |= splat(start) == 0  # so that no output is left unset
            _keep(chosen, climb.u, out.u[batch])
            _keep(chosen, climb.jet, out.jet[batch])
            _keep(chosen, climb.heading, out.heading[batch])
            _keep(chosen, climb.anchor, out.anchor[batch])
        out.status[batch] = status
