"""The posterior as the samplers see it.

They move in *positions* z, which differ from the coordinates u by shears, so that volumes are kept:

- The weights' logs are taken relative to the last weight, which makes a switch of labels a linear map.
- A conjugate parameter λ, whose family has the cumulative hazard λ h(x), becomes log λ + log(h(anchor) + offset).
  That mimics its conditional rate, so it is nearly independent of the family's other parameters in any unit of time.
"""

import math
from typing import NamedTuple

import numpy as np

from fastmix_kernels.likelihood.posterior_density import log_posterior, posterior_jet
from fastmix_kernels.likelihood.records import MAX_FAMILY_PARAMETERS, Block, Model, tabulate
from fastmix_kernels.maths.elementary import logaddexp, sigmoid, sigmoid_complement, softplus
from fastmix_kernels.maths.jets import jet_size, second
from fastmix_kernels.runtime.arrays import Integers
from fastmix_kernels.runtime.compiler import inline, inner
from fastmix_kernels.runtime.lanes import WIDTH, Lanes, Mask, lane, splat, where
from fastmix_kernels.runtime.slots import LOG_CUMULATIVE, LOG_CUMULATIVE_JET
from fastmix_kernels.runtime.vectors import Vectors, scratch

_FAMILY_JET = jet_size(MAX_FAMILY_PARAMETERS, 2)


class Density(NamedTuple):
    """The posteriors of one batch. Mostly it has the same data set in every lane, and the lanes hold eight points."""

    model: Model  # which takes the likelihood's value
    prior: np.ndarray  # [D] of TERM
    block: Block
    batch: int
    anchor: Vectors  # [K, 8]: log times
    log_offset: Vectors  # [K, 8]
    stop: Integers  # [1]: another thread sets it to end the work; the density is then 0 everywhere


@inline
def _is_sheared(model: Model, j: int) -> bool:
    return model.components[j].conjugate >= 0 and model.components[j].size > 1


@inline
def _shear(density: Density, point: Vectors, sign: float) -> None:
    """Add to each conjugate entry of `point`, or take from it, log(h(anchor) + offset)."""
    level = scratch(1)
    for j in range(len(density.model.components)):
        if _is_sheared(density.model, j):
            part = density.model.components[j]
            tabulate(part, LOG_CUMULATIVE, point, density.anchor[j : j + 1], level)
            shift = logaddexp(level[0] - point[part.conjugate], density.log_offset[j])
            point[part.conjugate] += where(abs(shift) < math.inf, sign * shift, 0)


@inline
def _to_coordinates(density: Density, z: Vectors, u: Vectors) -> None:
    u[:] = z
    later = splat(0)
    for i in range(len(z) - 1, density.model.sticks, -1):
        later += softplus(u[i])
        u[i - 1] -= later
    _shear(density, u, -1.0)


@inner
def to_positions(density: Density, point: Vectors) -> None:
    """Turn coordinates into positions."""
    for i in range(density.model.sticks + 1, len(point)):
        for earlier in range(density.model.sticks, i):
            point[earlier] += softplus(point[i])
    _shear(density, point, 1.0)


@inner
def log_densities(density: Density, z: Vectors, wanted: Mask, u: Vectors, value: Vectors) -> None:
    """Store the coordinates and the log densities [n, 8] of positions [n, D, 8], at least in the lanes `wanted`."""
    model, prior, block, single = density.model, density.prior, density.block, scratch(z.shape[1])
    for i in range(len(z)):
        _to_coordinates(density, z[i], u[i])
        value[i] = -math.inf
        if not (block.pooled or density.stop[0]):
            value[i] = log_posterior(model, prior, block, density.batch, u[i])
            continue
        for k in range(WIDTH):
            if lane(wanted, k) and not density.stop[0]:
                for a in range(len(single)):
                    single[a] = u[i, a, k]
                value[i, k] = lane(log_posterior(model, prior, block, density.batch, single), 0)


@inner
def _jet(density: Density, curved: Model, u: Vectors, wanted: Mask, out: Vectors) -> None:
    """Store the log posterior with two derivatives in the coordinates."""
    prior, block, single, found = density.prior, density.block, scratch(len(u)), scratch(len(out))
    out[:] = -math.inf
    if not (block.pooled or density.stop[0]):
        posterior_jet(curved, prior, block, density.batch, u, 2, out)
        return
    for k in range(WIDTH):
        if lane(wanted, k) and not density.stop[0]:
            for a in range(len(u)):
                single[a] = u[a, k]
            posterior_jet(curved, prior, block, density.batch, single, 2, found)
            for row in range(len(out)):
                out[row, k] = found[row, 0]


@inner
def _substitute(c: int, a: int, slope: Lanes, gradient: Vectors, information: Vectors) -> None:
    """Take the part of the chain rule for u_c = z_c - s(u_a, ...) that comes from `slope`, which is ∂s / ∂u_a."""
    gradient[a] -= slope * gradient[c]
    for b in range(len(gradient)):
        information[a, b] -= slope * information[c, b]
    for b in range(len(gradient)):
        information[b, a] -= slope * information[b, c]


@inner
def _shear_derivatives(
    density: Density, curved: Model, j: int, u: Vectors, gradient: Vectors, information: Vectors
) -> None:
    """Apply the chain rule for s = log(h + offset). With w = h / (h + offset) and l = log h,

    s' = w l',    s'' = w l'' + w (1 - w) l' l'ᵀ.
    """
    part, jet = curved.components[j], scratch(_FAMILY_JET)
    tabulate(part, LOG_CUMULATIVE_JET, u, density.anchor[j : j + 1], jet)
    log_h, pull = jet[0] - u[part.conjugate], gradient[part.conjugate]
    sheared, w = abs(log_h) < math.inf, sigmoid(log_h - density.log_offset[j])
    for a in range(part.size):
        if part.coordinates[a] != part.conjugate:
            _substitute(part.conjugate, part.coordinates[a], where(sheared, w * jet[1 + a], 0), gradient, information)
    for a in range(part.size):
        for b in range(part.size):
            if part.conjugate != part.coordinates[a] and part.conjugate != part.coordinates[b]:
                bend = w * (jet[second(part.size, max(a, b), min(a, b))] + (1 - w) * jet[1 + a] * jet[1 + b])
                information[part.coordinates[a], part.coordinates[b]] += where(sheared, pull * bend, 0)


@inner
def derivatives(
    density: Density, curved: Model, z: Vectors, wanted: Mask, gradient: Vectors, information: Vectors
) -> Lanes:
    """Return the log density of positions [D, 8], and store its gradient and minus its second derivatives.

    `curved` is the model again, made to take the likelihood with two derivatives.
    """
    size = len(z)
    u, jet = scratch(size), scratch(jet_size(size, 2))
    _to_coordinates(density, z, u)
    _jet(density, curved, u, wanted, jet)
    for a in range(size):
        gradient[a] = jet[1 + a]
        for b in range(a + 1):
            information[a, b] = information[b, a] = -jet[second(size, a, b)]
    for j in range(len(curved.components)):
        if _is_sheared(curved, j):
            _shear_derivatives(density, curved, j, u, gradient, information)
    # A stick's shear is the sum of softplus(u) over the later sticks.
    for c in range(curved.sticks, size):
        for a in range(c + 1, size):
            _substitute(c, a, sigmoid(u[a]), gradient, information)
            information[a, a] += gradient[c] * sigmoid(u[a]) * sigmoid_complement(u[a])
    return jet[0]
