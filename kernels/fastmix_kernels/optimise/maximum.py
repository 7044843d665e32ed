"""Maximum likelihood: climb from each start, and keep the highest end that is not a collapse."""

import math
from typing import NamedTuple

from fastmix_kernels.likelihood.log_likelihood import log_likelihood, log_weights
from fastmix_kernels.likelihood.records import FAILURES, UNLABELLED, Block, Model, pool, rows_in, tabulate
from fastmix_kernels.maths.elementary import exp
from fastmix_kernels.maths.jets import jet_size
from fastmix_kernels.optimise.newton import Climb, Rules, climber
from fastmix_kernels.optimise.starts import Starts, Survey, place, survey
from fastmix_kernels.runtime.compiler import inner, kernel
from fastmix_kernels.runtime.lanes import Lanes, Mask, largest, maximum, minimum, some, splat, where
from fastmix_kernels.runtime.reasons import COLLAPSED, EMPTY_COMPONENT, NO_FAILURES, NOT_CONVERGED
from fastmix_kernels.runtime.slots import DENSITY
from fastmix_kernels.runtime.vectors import Vectors, scratch, zeros

# A component is a spike if the variance of all the log times is so many times its own; fewer suffice if it holds only
# a handful of failures, and fewer still if most of its failures are tied.
_SPIKE, _SMALL_SPIKE, _TIED_SPIKE, _HANDFUL = 1e7, 2e4, 1e3, 4.5
# With fewer failures than this a mixture often has several maxima, so every start is tried.
_FEW = 10


class Maxima(NamedTuple):
    status: Vectors  # [batches, 8]: CONVERGED, BOUNDARY, or the code of a reason, which is not negative
    u: Vectors  # the rest are the arrays of a `Climb`, for each batch
    jet: Vectors
    heading: Vectors
    anchor: Vectors


@inner
def likelihood(model: Model, block: Block, batch: int, u: Vectors, extra: int, jet: Vectors) -> None:
    log_likelihood(model, block, batch, u, 2, jet)


_climb = climber(likelihood)


@inner
def _tied_at_peak(model: Model, block: Block, batch: int, j: int, u: Vectors) -> Lanes:
    """Return how many unlabelled failures share the time at which a component's density is highest."""
    jet = scratch(jet_size(model.components[j].size, 2))
    top, peak, tied = splat(-math.inf), splat(-math.inf), splat(0)
    for row in rows_in(block, batch, FAILURES, UNLABELLED):
        tabulate(model.components[j], DENSITY + 2, u, block.log_time[row : row + 1], jet)
        higher = (block.weight[row] > 0) & (jet[0] > top)
        top, peak = where(higher, jet[0], top), where(higher, block.log_time[row], peak)
    if block.pooled:
        peak = splat(largest(where(top == largest(top), peak, -math.inf)))
    for row in rows_in(block, batch, FAILURES, UNLABELLED):
        tied += where(block.log_time[row] == peak, block.weight[row], 0)
    return pool(block, tied)


@inner
def _has_spike(model: Model, block: Block, batch: int, climb: Climb, data: Survey) -> Mask:
    """Whether a component has narrowed onto tied or nearly tied times, where the likelihood has no bound."""
    log_weight, found = scratch(len(model.components)), splat(0) > 0
    log_weights(model, climb.u, log_weight)
    for j in range(len(model.components)):
        part, units = model.components[j], exp(log_weight[j]) * (data.failures + data.survivors)
        least, most = splat(math.inf), splat(0)
        for i in range(part.first, part.first + part.size):
            least, most = minimum(least, climb.curvature[i]), maximum(most, climb.curvature[i])
        # A shape's curvature is about twice the failures that bear on it, however many survivors the component holds.
        failures = maximum(minimum(units, 0.5 * least), 1) if part.size > 1 else maximum(units, _HANDFUL)
        sharpness = most * data.variance / failures
        found |= ~(sharpness < where(failures < _HANDFUL, _SMALL_SPIKE, _SPIKE))
        if some(~found & (sharpness > _TIED_SPIKE)):
            tied = _tied_at_peak(model, block, batch, j, climb.u)
            found |= (sharpness > _TIED_SPIKE) & (tied > 1) & ((2 * tied > failures) | (failures - tied < _HANDFUL - 1))
    return found


@inner
def _keep(chosen: Mask, found: Vectors, kept: Vectors, batch: int) -> None:
    for i in range(len(found)):
        kept[batch, i] = where(chosen, found[i], kept[batch, i])


@kernel
def maximise(model: Model, block: Block, starts: Starts, polish: bool, out: Maxima) -> None:
    """Fit every data set of a block.

    An end without an estimate wins only if it is clearly higher, since then the likelihood has no finite maximum.
    Of ends that tie, the first is kept. A collapse never wins, as any unlabelled mixture has them.
    """
    n, size = len(model.components), len(model.domain)
    labelled, jet = scratch(n + 1, 3), scratch(out.jet.shape[1])
    climb = Climb(scratch(size), jet, scratch(size), zeros(size), scratch(n))
    for batch in range(len(block.segments)):
        data, status = survey(block, batch, labelled), splat(NOT_CONVERGED)
        for j in range(n):
            empty = labelled[j, 0] + data.unlabelled == 0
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
            value = jet[0]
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
        out.status[batch] = status
