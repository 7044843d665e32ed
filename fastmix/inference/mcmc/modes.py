"""Finding a posterior's modes, to centre the first proposal on.

This is Newton's method from many starts at once. Its derivatives are differences, taken along the axes of the last
curvature, so that neither a ridge nor a million rows costs them digits.
"""

from functools import cache
from typing import NamedTuple

import numpy as np

from fastmix.inference.mcmc.landscape import Landscape
from fastmix.inference.tails import Flags
from fastmix_kernels.lanes import WIDTH
from fastmix_kernels.records import Floats, Integers

_LENGTHS = np.array([8, 3, 1.5, 1, 0.5, 0.15, 0.03, 0.003])
_MAX_STEPS, _MAX_MODES = 100, 6


class Modes(NamedTuple):
    z: Floats  # [n, D]
    root: Floats  # [n, D, D]: R, where R Rᵀ is the inverse curvature
    value: Floats  # [n]: the log density

    @property
    def log_mass(self) -> Floats:
        return self.value + np.linalg.slogdet(self.root)[1]


@cache
def _stencil(size: int) -> tuple[Floats, Integers]:
    """Return points [D, 8 × batches]: 0, then e_i + e_j for i > j and e_i for i = j, and then their opposites."""
    rows, columns = np.tril_indices(size)
    half = np.maximum(np.eye(size)[rows], np.eye(size)[columns])
    place = np.zeros((size, size), int)
    place[rows, columns] = place[columns, rows] = np.arange(len(half))
    return np.vstack([np.zeros(size), half, -half]).T, place


def _values(landscape: Landscape, points: Floats) -> Floats:
    """Return the log densities of points [n, D, m]."""
    n, size, m = points.shape
    flat = np.zeros((size, n * m + -(n * m) % WIDTH))
    flat[:, : n * m] = points.transpose(1, 0, 2).reshape(size, -1)
    values = landscape.evaluate(flat.reshape(size, -1, WIDTH).transpose(1, 0, 2).copy())[0]
    return values.ravel()[: n * m].reshape(n, m)


def _newton_step(landscape: Landscape, z: Floats, root: Floats, value: Floats) -> tuple[Floats, Floats, Flags]:
    """Return the steps, the new roots, and where the differences could be taken."""
    stencil, place = _stencil(landscape.size)
    h = np.sqrt(np.maximum(1e-9 * abs(value), 1e-3))[:, None]
    values = _values(landscape, z[..., None] + h[..., None] * root @ stencil[:, 1:]) - value[:, None]
    usable = np.isfinite(values.sum(axis=1))
    ahead, behind = np.where(usable[:, None], values, -50 * h * h).reshape(len(z), 2, -1).transpose(1, 0, 2)
    pairs, axes = -((ahead + behind) / (h * h))[:, place], place.diagonal()
    own = pairs.diagonal(axis1=1, axis2=2)
    curvature = np.where(np.eye(len(place)), pairs, 0.5 * (pairs - own[:, None] - own[..., None]))
    bends, turn = np.linalg.eigh(curvature)
    # Where the density is flat, a part still has to be of some size.
    reach = 10 * np.maximum(1, 0.1 * abs(z))[..., None]
    turn /= np.sqrt(abs(bends) + ((root @ turn / reach) ** 2).sum(axis=1))[:, None]
    slope = ((ahead - behind)[:, axes] / (2 * h))[:, None] @ turn
    root = root @ turn
    step = root @ slope.transpose(0, 2, 1)
    return step / np.maximum(abs(step / reach).max(axis=1, keepdims=True) * 4, 1), root, usable


def climb(landscape: Landscape, z: Floats) -> Modes:
    """Return the distinct modes, largest first, that starts [n, D] lead to; none if no start has any density."""
    value = _values(landscape, z[..., None])[:, 0]
    root = np.tile(0.01 * np.eye(landscape.size), (len(z), 1, 1))
    z, root, value = (part[value > -1e200] for part in (z, root, value))
    active = np.arange(len(z))
    with np.errstate(all="ignore"):
        for taken in range(_MAX_STEPS):
            if not len(active):
                break
            step, root[active], usable = _newton_step(landscape, z[active], root[active], value[active])
            trials = z[active, :, None] + step * _LENGTHS
            values = _values(landscape, trials)
            gain = values.max(axis=1) - value[active]
            z[active[gain > 0]] = trials[np.arange(len(active)), :, values.argmax(axis=1)][gain > 0]
            value[active] = np.where(gain > 0, values.max(axis=1), value[active])
            hopeless = (taken > 10) & (value[active] + _MAX_STEPS * gain < value.max() - 30)
            active = active[((gain > 2e-3) | ~usable | (taken == 0)) & ~hopeless]
    return _distinct(landscape, Modes(z, root, value))


def _distinct(landscape: Landscape, found: Modes) -> Modes:
    """Drop the modes of no mass, and those within a standard deviation of a higher one or of its mirror image."""
    left, kept = np.argsort(-found.value), []
    while len(left):
        kept.append(left[0])
        images = found.z[left[1:]] @ landscape.mirrors.transpose(0, 2, 1) - found.z[left[0]]
        left = left[1:][((images @ np.linalg.pinv(found.root[left[0]]).T) ** 2).sum(axis=2).min(axis=0) > 1]
    log_mass = found.log_mass[kept]
    order = [kept[i] for i in np.argsort(-log_mass)[:_MAX_MODES] if log_mass[i] > log_mass.max() - 15]
    return Modes(*(part[order] for part in found))
