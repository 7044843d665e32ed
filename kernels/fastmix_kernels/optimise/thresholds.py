"""A free threshold, and the first failure that bounds it.

If the density jumps at the threshold, as the exponential's does, the likelihood has a finite supremum at that failure.
Climbs then treat the failure as an edge, and hold the threshold on it. If the density is infinite at the threshold, so
is the likelihood, and a climb that gets there has found no estimate. Nor has one that stays at the threshold 0, if the
likelihood rises from there.
"""

import math
from typing import Any

from fastmix_kernels.likelihood.log_likelihood import log_likelihood
from fastmix_kernels.likelihood.records import (
    FAILURES,
    MAX_FAMILY_PARAMETERS,
    UNLABELLED,
    Block,
    Model,
    rows_in,
    tabulate,
)
from fastmix_kernels.maths.cholesky import EDGE, HELD
from fastmix_kernels.maths.jets import jet_size, second_of
from fastmix_kernels.optimise.walls import CONFINE, HOLD
from fastmix_kernels.runtime.compiler import inner
from fastmix_kernels.runtime.lanes import Lanes, Mask, largest, maximum, minimum, some, splat, where
from fastmix_kernels.runtime.slots import DENSITY
from fastmix_kernels.runtime.vectors import Vectors, scratch

# A held threshold stands this share of its log before the failure: a few roundings, so that the slopes are finite.
_CLEARANCE = 1e-15
# The density jumps if its log changes by less than this between the threshold and a hundred clearances after it.
_LEVEL = 1e-3
# A climb towards an infinite density ends a few roundings from the failure. No maximum is as near as this many.
_COLLISION = 1e4
# The slope at the threshold 0 is taken at this log threshold: nothing beside any time, and far from underflow.
_NEXT_TO_ZERO = -300.0
_ROOM = jet_size(MAX_FAMILY_PARAMETERS, 2)


@inner
def _clearance(log_time: Lanes) -> Lanes:
    return _CLEARANCE * maximum(abs(log_time), 1)


@inner
def _first_failure(block: Block, batch: int, label: int, after: Lanes) -> Lanes:
    """Return the log time of a label's first exact failure from `after` on; inf if there is none."""
    first = splat(math.inf)
    for row in rows_in(block, batch, FAILURES, label):
        y = block.log_time[row]
        first = where((block.weight[row] > 0) & (y >= after), minimum(first, y), first)
    return splat(-largest(-first)) if block.pooled else first


@inner
def _jumps(part: Any, u: Vectors) -> Mask:
    """Whether a component's density is finite and positive at its threshold."""
    rows, jets = scratch(2), scratch(2 * _ROOM)
    rows[0], rows[1] = u[part.threshold], u[part.threshold] + 100 * _clearance(u[part.threshold])
    tabulate(part, DENSITY + 2, u, rows, jets)
    return abs(jets[0] - jets[jet_size(part.size, 2)]) < _LEVEL


@inner
def _hold(i: int, size: int, held: Mask, jet: Vectors) -> None:
    for k in range(size):
        jet[second_of(size, i, k)] = where(held, -HELD if k == i else 0.0, jet[second_of(size, i, k)])


@inner
def _rises_from_zero(model: Model, block: Block, batch: int, i: int, u: Vectors) -> Mask:
    """Whether the threshold `i` is 0, and the likelihood would be higher if it were not."""
    at_zero = u[i] < -EDGE
    if not some(at_zero):
        return at_zero
    moved, jet = scratch(len(u)), scratch(jet_size(len(u), 2))
    moved[:] = u
    moved[i] = _NEXT_TO_ZERO
    log_likelihood(model, block, batch, moved, 2, jet)
    return at_zero & (jet[1 + i] > 0)


@inner
def attend(model: Model, block: Block, batch: int, request: int, u: Vectors, out: Vectors) -> None:
    """Serve one of the requests of `walls`."""
    for j in range(len(model.components)):
        part, i = model.components[j], model.components[j].threshold
        if i < 0:
            continue
        first = _first_failure(block, batch, j, splat(-math.inf))
        edge = first - _clearance(first)
        on_edge = u[i] >= edge - _clearance(first)
        if some(on_edge):
            on_edge &= _jumps(part, u)
        if request == CONFINE:
            u[i] = where(on_edge, edge, u[i])
        elif request == HOLD:
            _hold(i, len(u), on_edge & (out[1 + i] > 0), out)
        else:
            first_any = minimum(first, _first_failure(block, batch, UNLABELLED, u[i]))
            collided = ~on_edge & (first_any - u[i] < _COLLISION * _clearance(first_any))
            out[0] = where(collided | _rises_from_zero(model, block, batch, i, u), 1, out[0])
