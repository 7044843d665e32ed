"""Finding a posterior's modes, by Newton's method from many starts at once."""

from typing import NamedTuple

import numpy as np

from fastmix.inference.mcmc.landscape import ROWS_PER_CALL, Landscape
from fastmix_kernels.mcmc import ascent
from fastmix_kernels.runtime.arrays import Floats, Integers
from fastmix_kernels.runtime.lanes import WIDTH

_MAX_STEPS, _MAX_MODES = 80, 6


class Modes(NamedTuple):
    z: Floats  # [n, D]
    precision: Floats  # [n, D, D]
    value: Floats  # [n]: the log density
    log_mass: Floats  # [n]: by Laplace's method, but for a constant
    spacing: Floats  # [n, D]: suitable steps for differences


def search(
    landscape: Landscape, z: Floats, spacing: Floats | float, held: Integers | int, steps: int, tolerance: float
) -> Modes:
    """Climb from each of `z` [n, D], with the position `held` kept as it is. One with no density has the value -inf."""
    (n, size), batches = z.shape, -(-len(z) // WIDTH)
    table = np.zeros((batches * WIDTH, 2 * size + ascent.N_STATES))
    table[:n, :size], table[:, size:], table[n:, 2 * size + ascent.MOVING] = z, 1.0, 0.0
    table[:n, size : 2 * size], table[:n, 2 * size + ascent.HELD] = spacing, held
    lanes = table.reshape(batches, WIDTH, -1).transpose(0, 2, 1)
    precision, state = np.zeros((batches, size, size, WIDTH)), lanes[:, 2 * size :].copy()
    searches = ascent.Searches(lanes[:, :size].copy(), lanes[:, size : 2 * size].copy(), precision, state)
    each = min(1 + ROWS_PER_CALL // (landscape.cost * batches * size * (size + 1)), steps)
    for _ in range(0, steps, each):
        ascent.ascend(landscape.density, searches, each, tolerance)
        if each == steps or not state[:, ascent.MOVING].any():
            break
    z, spacing, precisions, states = (np.moveaxis(part, -1, 1).reshape(-1, *part.shape[1:-1])[:n] for part in searches)
    value = states[:, ascent.VALUE]
    return Modes(z, precisions, value, value + states[:, ascent.LOG_VOLUME], spacing)


def climb(landscape: Landscape, z: Floats) -> Modes:
    """Return the distinct modes, largest first, that starts [n, D] lead to; none if no start has any density.

    A mode is dropped if it has no mass, or lies within a standard deviation of a higher one or of its mirror image.
    """
    found, kept = search(landscape, z, 1e-3, -1, _MAX_STEPS, 2e-3), []
    left = np.argsort(-found.value)
    left = left[found.log_mass[left] > -1e200]
    if (spikes := landscape.is_spike(found.precision[left])).any() and not spikes.all():
        landscape.spiked |= bool(found.log_mass[left[spikes]].max() > found.log_mass[left[~spikes]].max() - 5)
        left = left[~spikes]
    while len(left):
        kept.append(left[0])
        apart = found.z[left[1:]] @ landscape.mirrors.transpose(0, 2, 1) - found.z[left[0]]
        left = left[1:][np.vecdot(apart @ found.precision[left[0]], apart).min(axis=0) > 1]
    log_mass = found.log_mass[kept]
    order = [kept[i] for i in np.argsort(-log_mass)[:_MAX_MODES] if log_mass[i] > log_mass.max() - 15]
    return Modes(*(part[order] for part in found))
