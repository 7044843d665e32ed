"""The log posterior density, without derivatives, at many points.

The likelihood is that of `likelihood`, whose derivatives take ten times as long to compile and are not needed here.

Samplers move in *positions*, which differ from the coordinates by shears, so that volumes are kept. The weights' logs
are taken relative to the last weight. A conjugate parameter λ, whose family has the cumulative hazard λ h(x), becomes
log λ + log(h(anchor) + offset), which is nearly independent of the family's other parameters in any unit of time.
"""

import math
from typing import NamedTuple

import numpy as np

from fastmix_kernels.likelihood.log_likelihood import log_weights
from fastmix_kernels.likelihood.prior_density import add_log_prior
from fastmix_kernels.likelihood.records import INTERVALS, UNLABELLED, Block, Model, accumulate, tabulate
from fastmix_kernels.maths.elementary import log1mexp, logaddexp
from fastmix_kernels.runtime.arrays import Floats
from fastmix_kernels.runtime.compiler import inner, kernel
from fastmix_kernels.runtime.lanes import (
    WIDTH,
    Lanes,
    add_to,
    lane,
    load,
    ramp,
    scratch,
    splat,
    store,
    total,
    where,
    zeros,
)
from fastmix_kernels.runtime.slots import DENSITY, LOG_CUMULATIVE, SURVIVAL, address

_CHUNK = 32


class Density(NamedTuple):
    """One data set's posterior: a block of one batch, pooled or the same in every lane."""

    model: Model
    block: Block
    prior: np.ndarray  # [D] of TERM
    anchor: Floats  # [K, 8]: log times
    log_offset: Floats  # [K]


@inner
def log_posterior(model: Model, prior: np.ndarray, block: Block, batch: int, u: Floats) -> Lanes:
    """Return the log density of the coordinates, or -inf. The model needs the slots DENSITY and SURVIVAL."""
    n, out = len(model.components), zeros(1, WIDTH)
    log_weight, terms, mixed = scratch(n, WIDTH), scratch(_CHUNK, WIDTH), scratch(_CHUNK, WIDTH)
    log_weights(model, u, log_weight)
    value = splat(0)
    for j in range(n):
        accumulate(model.components[j], DENSITY, u, block, batch, j, address(out, 0))
        for row in range(block.edges[batch, j], block.edges[batch, j + 1] if n > 1 else 0):
            value += load(block.weight, row) * load(log_weight, j)
    for segment in range(n, 2 * n + 3):
        label, span = segment - n - INTERVALS, 2 if segment >= n + INTERVALS else 1
        low, high = (label, label + 1) if 0 <= label < n else (0, n)
        slot, start = DENSITY if segment == n + UNLABELLED else SURVIVAL, block.edges[batch, segment]
        while start < block.edges[batch, segment + 1]:
            count = min(_CHUNK, block.edges[batch, segment + 1] - start)
            for j in range(low, high):
                tabulate(model.components[j], slot, u, block.log_time, start, start + count, address(terms, 0))
                for row in range(0, count, span):
                    term = load(terms, row)
                    if span == 2:
                        term += log1mexp(load(terms, row + 1) - term)
                    term = where(term == term, term + load(log_weight, j), -math.inf)
                    if j > low:
                        term = logaddexp(term, load(mixed, row))
                    store(term, mixed, row)
                    if j == high - 1:
                        weight = load(block.weight, start + row)
                        value += where(weight != 0, weight * term, 0)
            start += count
    value += load(out, 0)
    store(splat(total(value)) if block.pooled else value, out, 0)
    add_log_prior(prior, u, 0, out)
    return where(load(out, 0) < math.inf, load(out, 0), -math.inf)


@inner
def log_density(density: Density, z: Floats, u: Floats) -> Lanes:
    """Store the coordinates of eight positions [D, 8], and return their log densities."""
    model, single, level = density.model, scratch(len(z), WIDTH), scratch(1, WIDTH)
    later = splat(0)
    for i in range(len(z) - 1, -1, -1):
        store(load(z, i) - later if i >= model.sticks else load(z, i), u, i)
        if i > model.sticks:
            later = logaddexp(later, load(z, i))
    for j in range(len(model.components)):
        if model.components[j].conjugate >= 0:
            tabulate(model.components[j], LOG_CUMULATIVE, u, density.anchor, j, j + 1, address(level, 0))
            shift = logaddexp(load(level, 0) - load(u, model.components[j].conjugate), density.log_offset[j])
            add_to(where(abs(shift) < math.inf, -shift, 0), u, model.components[j].conjugate)
    value, pooled = splat(0), density.block.pooled
    for k in range(WIDTH if pooled else 1):
        for i in range(len(z)):
            store(splat(lane(load(u, i), k)) if pooled else load(u, i), single, i)
        value = where(ramp() >= k, log_posterior(model, density.prior, density.block, 0, single), value)
    return value


@kernel
def evaluate_density(density: Density, z: Floats, u: Floats, out: Floats) -> None:
    """`log_density` of each batch of positions `z` [batches, D, 8]."""
    for batch in range(len(z)):
        store(log_density(density, z[batch], u[batch]), out, batch)
