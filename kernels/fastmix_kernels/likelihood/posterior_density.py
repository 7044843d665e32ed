"""The log posterior density, without derivatives, at many points.

Samplers move in *positions*, which differ from the coordinates by shears, so that volumes are kept. The weights' logs
are taken relative to the last weight. A conjugate parameter λ, whose family has the cumulative hazard λ h(x), becomes
log λ + log(h(anchor) + offset), which is nearly independent of the family's other parameters in any unit of time.
"""

import math
from typing import NamedTuple

import numpy as np

from fastmix_kernels.likelihood.log_likelihood import log_likelihood
from fastmix_kernels.likelihood.prior_density import add_log_prior
from fastmix_kernels.likelihood.records import Block, Model, tabulate
from fastmix_kernels.maths.elementary import logaddexp
from fastmix_kernels.runtime.arrays import Floats
from fastmix_kernels.runtime.compiler import inner, kernel
from fastmix_kernels.runtime.lanes import WIDTH, Lanes, lane, ramp, splat, where
from fastmix_kernels.runtime.slots import LOG_CUMULATIVE
from fastmix_kernels.runtime.vectors import Vectors, scratch


class Density(NamedTuple):
    """One data set's posterior: a block of one batch, pooled or the same in every lane."""

    model: Model
    block: Block
    prior: np.ndarray  # [D] of TERM
    anchor: Vectors  # [K, 8]: log times
    log_offset: Floats  # [K]


@inner
def log_posterior(model: Model, prior: np.ndarray, block: Block, batch: int, u: Vectors) -> Lanes:
    """Return the log density of the coordinates, or -inf. The model must be able to take the likelihood's value."""
    out = scratch(1)
    log_likelihood(model, block, batch, u, 0, out)
    add_log_prior(prior, u, 0, out)
    return where(out[0] < math.inf, out[0], -math.inf)


@inner
def log_density(density: Density, z: Vectors, u: Vectors) -> Lanes:
    """Store the coordinates of eight positions [D, 8], and return their log densities."""
    model, single, level = density.model, scratch(len(z)), scratch(1)
    later = splat(0)
    for i in range(len(z) - 1, -1, -1):
        u[i] = z[i] - later if i >= model.sticks else z[i]
        if i > model.sticks:
            later = logaddexp(later, z[i])
    for j in range(len(model.components)):
        if model.components[j].conjugate >= 0:
            tabulate(model.components[j], LOG_CUMULATIVE, u, density.anchor[j : j + 1], level)
            shift = logaddexp(level[0] - u[model.components[j].conjugate], density.log_offset[j])
            u[model.components[j].conjugate] += where(abs(shift) < math.inf, -shift, 0)
    value, pooled = splat(0), density.block.pooled
    for k in range(WIDTH if pooled else 1):
        for i in range(len(z)):
            single[i] = splat(lane(u[i], k)) if pooled else u[i]
        value = where(ramp() >= k, log_posterior(model, density.prior, density.block, 0, single), value)
    return value


@kernel
def evaluate_density(density: Density, z: Vectors, u: Vectors, out: Vectors) -> None:
    """`log_density` of each batch of positions `z` [batches, D, 8]."""
    for batch in range(len(z)):
        out[batch] = log_density(density, z[batch], u[batch])
