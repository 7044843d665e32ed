"""Maximum likelihood: climb from each start, and keep the highest end that is not a collapse."""

import math
from typing import NamedTuple

from fastmix_kernels.likelihood.log_likelihood import log_likelihood, log_weights
from fastmix_kernels.likelihood.records import UNLABELLED, Block, Model, tabulate
from fastmix_kernels.maths.elementary import exp
from fastmix_kernels.maths.jets import jet_size
from fastmix_kernels.optimise.newton import Climb, Rules, climber
from fastmix_kernels.optimise.starts import Starts, Survey, place, survey
from fastmix_kernels.runtime.arrays import Floats
from fastmix_kernels.runtime.compiler import inner, kernel
from fastmix_kernels.runtime.lanes import (
    WIDTH,
    Lanes,
    Mask,
    largest,
    load,
    maximum,
    minimum,
    scratch,
    some,
    splat,
    store,
    total,
    where,
    zeros,
)
from fastmix_kernels.runtime.reasons import COLLAPSED, EMPTY_COMPONENT, NO_FAILURES, NOT_CONVERGED
from fastmix_kernels.runtime.slots import DENSITY, address

# A component is a spike if the variance of all the log times is so many times its own; fewer suffice if it holds only
# a handful of failures, and fewer still if most of its failures are tied.
_SPIKE, _SMALL_SPIKE, _TIED_SPIKE, _HANDFUL = 1e7, 2e4, 1e3, 4.5
# With fewer failures than this a mixture often has several maxima, so every start is tried.
_FEW = 10


class Maxima(NamedTuple):
    status: Floats  # [batches, 8]: CONVERGED, BOUNDARY, or the code of a reason, which is not negative
    u: Floats  # the rest are the arrays of a `Climb`, for each batch
    jet: Floats
    heading: Floats
    anchor: Floats


@inner
def likelihood(model: Model, block: Block, batch: int, u: Floats, extra: int, jet: Floats) -> None:
    log_likelihood(model, block, batch, u, 2, jet)


_climb = climber(likelihood)


@inner
def _tied_at_peak(model: Model, block: Block, batch: int, j: int, u: Floats) -> Lanes:
    """Return how many unlabelled failures share the time at which a component's density is highest."""
    segment, jet = len(model.components) + UNLABELLED, scratch(jet_size(model.components[j].size, 2), WIDTH)
    top, peak, tied = splat(-math.inf), splat(-math.inf), splat(0)
    for row in range(block.edges[batch, segment], block.edges[batch, segment + 1]):
        tabulate(model.components[j], DENSITY + 2, u, block.log_time, row, row + 1, address(jet, 0))
        higher = (load(block.weight, row) > 0) & (load(jet, 0) > top)
        top, peak = where(higher, load(jet, 0), top), where(higher, load(block.log_time, row), peak)
    if block.pooled:
        peak = splat(largest(where(top == largest(top), peak, -math.inf)))
    for row in range(block.edges[batch, segment], block.edges[batch, segment + 1]):
        tied += where(load(block.log_time, row) == peak, load(block.weight, row), 0)
    return splat(total(tied)) if block.pooled else tied


@inner
def _has_spike(model: Model, block: Block, batch: int, climb: Climb, data: Survey) -> Mask:
    """Whether a component has narrowed onto tied or nearly tied times, where the likelihood has no bound."""
    log_weight, found = scratch(len(model.components), WIDTH), splat(0) > 0
    log_weights(model, climb.u, log_weight)
    for j in range(len(model.components)):
        part, units = model.components[j], exp(load(log_weight, j)) * (data.failures + data.survivors)
        least, most = splat(math.inf), splat(0)
        for i in range(part.first, part.first + part.size):
            least, most = minimum(least, load(climb.curvature, i)), maximum(most, load(climb.curvature, i))
        # A shape's curvature is about twice the failures that bear on it, however many survivors the component holds.
        failures = maximum(minimum(units, 0.5 * least), 1) if part.size > 1 else maximum(units, _HANDFUL)
        sharpness = most * data.variance / failures
        found |= ~(sharpness < where(failures < _HANDFUL, _SMALL_SPIKE, _SPIKE))
        if some(~found & (sharpness > _TIED_SPIKE)):
            tied = _tied_at_peak(model, block, batch, j, climb.u)
            found |= (sharpness > _TIED_SPIKE) & (tied > 1) & ((2 * tied > failures) | (failures - tied < _HANDFUL - 1))
    return found


@inner
def _keep(chosen: Mask, found: Floats, kept: Floats, batch: int) -> None:
    for i in range(len(found)):
        store(where(chosen, load(found, i), load(kept, batch, i)), kept, batch, i)


@kernel
def maximise(model: Model, block: Block, starts: Starts, polish: bool, out: Maxima) -> None:
    """Fit every data set of a block.

    An end without an estimate wins only if it is clearly higher, since then the likelihood has no finite maximum.
    Of ends that tie, the first is kept. A collapse never wins, as any unlabelled mixture has them.
    """
    n, size = len(model.components), len(model.domain)
    labelled, jet = scratch(n + 1, 3, WIDTH), scratch(out.jet.shape[1], WIDTH)
    climb = Climb(scratch(size, WIDTH), jet, scratch(size, WIDTH), zeros(size, WIDTH), scratch(n, WIDTH))
    for batch in range(len(block.edges)):
        data, status = survey(block, batch, labelled), splat(NOT_CONVERGED)
        for j in range(n):
            empty = load(labelled, j, 0) + data.unlabelled == 0
            status = where(empty & (splat(model.components[j].size) > 0), EMPTY_COMPONENT, status)
        status = where(data.failures > 0, status, NO_FAILURES)
        hopeful, best, units = status == NOT_CONVERGED, splat(-math.inf), data.failures + data.survivors
        sharpest = units * where(data.unlabelled > 0, _SPIKE / data.variance, 1e24)
        scant = data.failures < (_FEW if n > 1 and not starts.given else 0)
        for start in range(len(starts.offset)):
            active = hopeful & ((status >= 0) | scant | (splat(start) < starts.usual))
            if start and not some(active):
                break
            place(model, block, batch, starts, start, data, labelled, climb.u, climb.anchor)
            ending = _climb(model, block, batch, 0, climb, Rules(active, units, sharpest, polish))
            value = load(jet, 0)
            if n > 1:
                collapsed = (data.unlabelled > 0) & (value > -math.inf) & _has_spike(model, block, batch, climb, data)
                ending, value = where(collapsed, COLLAPSED, ending), where(collapsed, -1e300, value)
            margin = (1e-8 + 1e-13 * abs(value)) * where(ending >= 0, 100, where(status >= 0, -100, 1))
            chosen = active & (value > best + margin)
            status, best = where(chosen, ending, status), where(chosen, value, best)
            chosen |= splat(start) == 0
            _keep(chosen, climb.u, out.u, batch)
            _keep(chosen, jet, out.jet, batch)
            _keep(chosen, climb.heading, out.heading, batch)
            _keep(chosen, climb.anchor, out.anchor, batch)
        store(status, out.status, batch)
