"""Recognising a component that has narrowed onto tied or nearly tied times, where the likelihood has no bound.

A component's *sharpness* is the variance of all the failures' log times over its own.
"""

import math

from fastmix_kernels.likelihood.log_likelihood import log_weights
from fastmix_kernels.likelihood.records import FAILURES, UNLABELLED, Block, Model, pool, rows_in, tabulate
from fastmix_kernels.maths.elementary import exp
from fastmix_kernels.maths.jets import jet_size
from fastmix_kernels.optimise.newton import Climb
from fastmix_kernels.optimise.starts import Survey
from fastmix_kernels.optimise.walls import is_stranded
from fastmix_kernels.runtime.compiler import inline, inner
from fastmix_kernels.runtime.lanes import Lanes, Mask, largest, maximum, minimum, some, splat, where
from fastmix_kernels.runtime.slots import DENSITY
from fastmix_kernels.runtime.vectors import Vectors, scratch

# Any component is a spike if it is 3,000 times narrower than the data.
_SPIKE = 1e7
# Up to four failures often lie close together by chance, so for a component with no more, 140 times is enough.
_HANDFUL, _SMALL_SPIKE = 4.5, 2e4
# Ties come from rounding, so for a component that rests on them, 30 times is enough.
_TIED_SPIKE = 1e3
# Without unlabelled failures nothing can collapse until a component is as narrow as the rounding of the times.
_ROUNDING = 1e24


@inline
def sharpest_curvature(data: Survey) -> Lanes:
    """Return the curvature at which a climb may be given up, since any component that has it is a spike."""
    return (data.failures + data.survivors) * where(data.unlabelled > 0, _SPIKE / data.variance, _ROUNDING)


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
def has_spike(model: Model, block: Block, batch: int, climb: Climb, data: Survey) -> Mask:
    """Whether a climb has ended on a spike, or on the like at a threshold."""
    log_weight, found = scratch(len(model.components)), splat(0) > 0
    stranded = is_stranded(model, block, batch, climb.u) & (climb.jet[0] > -math.inf)
    if len(model.components) == 1:
        return stranded
    log_weights(model, climb.u, log_weight)
    for j in range(len(model.components)):
        part, units = model.components[j], exp(log_weight[j]) * (data.failures + data.survivors)
        least, most = splat(math.inf), splat(0)
        for a in range(part.size):
            if part.coordinates[a] != part.threshold:
                curvature = climb.curvature[part.coordinates[a]]
                least, most = minimum(least, curvature), maximum(most, curvature)
        # A shape's curvature is about twice the failures that bear on it, however many survivors the component holds.
        failures = maximum(minimum(units, 0.5 * least), 1) if part.size > 1 else maximum(units, _HANDFUL)
        # A location's is those failures over the component's variance.
        sharpness = most * data.variance / failures
        found |= ~(sharpness < where(failures < _HANDFUL, _SMALL_SPIKE, _SPIKE))
        if some(~found & (sharpness > _TIED_SPIKE)):
            tied = _tied_at_peak(model, block, batch, j, climb.u)
            rests_on_ties = (tied > 1) & ((2 * tied > failures) | (failures - tied < _HANDFUL - 1))
            found |= (sharpness > _TIED_SPIKE) & rests_on_ties
    return stranded | (found & (data.unlabelled > 0) & (climb.jet[0] > -math.inf))
