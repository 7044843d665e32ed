"""Undoing label switching: putting alike components in order of their medians, in every draw."""

import math

from fastmix_kernels.likelihood.distribution import invert
from fastmix_kernels.likelihood.log_likelihood import log_weights
from fastmix_kernels.likelihood.records import Model
from fastmix_kernels.maths.elementary import logaddexp
from fastmix_kernels.runtime.arrays import Integers
from fastmix_kernels.runtime.compiler import inline, inner, kernel
from fastmix_kernels.runtime.lanes import Mask, some, splat, where
from fastmix_kernels.runtime.vectors import Vectors, scratch

#: log(-log S) at the median.
_MEDIAN = math.log(math.log(2))


@inline
def _exchange(values: Vectors, a: int, b: int, lanes: Mask) -> None:
    values[a], values[b] = where(lanes, values[b], values[a]), where(lanes, values[a], values[b])


@inner
def _switch(model: Model, first: int, second: int, lanes: Mask, u: Vectors) -> None:
    """Exchange two components' coordinates, and their weights, in these lanes."""
    one, other, log_weight = model.components[first], model.components[second], scratch(len(model.components))
    for a in range(one.size):
        _exchange(u, one.coordinates[a], other.coordinates[a], lanes)
    log_weights(model, u, log_weight)
    _exchange(log_weight, first, second, lanes)
    later = log_weight[len(log_weight) - 1]
    for j in range(len(u) - model.sticks - 1, -1, -1):
        u[model.sticks + j] = where(lanes, log_weight[j] - later, u[model.sticks + j])
        later = logaddexp(later, log_weight[j])


@kernel
def order_by_median(model: Model, members: Integers, u: Vectors, ranks: Vectors) -> None:
    """Sort the components `members` in the draws `u` [cells, D, 8]. `ranks[i]` gains the places that the i-th goes to.

    The model needs the slots that `invert` does.
    """
    n = len(members)
    median, source = scratch(n), scratch(n)
    for cell in range(len(u)):
        for i in range(n):
            median[i], source[i] = invert(model, members[i], u[cell], splat(_MEDIAN), splat(0)), splat(i)
        for last in range(1, n):
            for i in range(last, 0, -1):
                disordered = median[i] < median[i - 1]
                if some(disordered):
                    _switch(model, members[i - 1], members[i], disordered, u[cell])
                    _exchange(median, i - 1, i, disordered)
                    _exchange(source, i - 1, i, disordered)
        for i in range(n):
            for place in range(n):
                ranks[i] += where(source[place] == i, splat(place), 0)
