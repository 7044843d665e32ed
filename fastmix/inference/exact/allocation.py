"""The posterior of how many shared survivors belong to each component, and the marginals that follow from it."""

import math
from collections.abc import Iterator
from typing import Any, NamedTuple

import numpy as np

from fastmix.inference.exact.factors import Factored
from fastmix_kernels.exact.allocation import (
    EARLIER,
    ERROR,
    INTEGRAL,
    LATER,
    N_PLANES,
    PROBABILITY,
    TERM,
    convolve,
    integrate,
)
from fastmix_kernels.exact.marginals import Marginals
from fastmix_kernels.runtime.arrays import Floats, Integers
from fastmix_kernels.runtime.lanes import WIDTH

# The posteriors taken at once, times their survivors plus 50: some hundredths of a second.
_WORK_AT_ONCE = 30_000


class Allocation(NamedTuple):
    shared: Integers  # [n]
    work: Floats  # [n, N_PLANES, K, survivors + 16]
    error: Floats  # [n]: the posterior mean of the relative error of Π I_j(k_j)


def portions(posteriors: Factored, chosen: Integers) -> Iterator[Integers]:
    """Split the indices of posteriors into runs that are quick and small enough to allocate together."""
    survivors = int(posteriors.shared[chosen].sum(axis=1).max(initial=0))
    size = max(1, _WORK_AT_ONCE // (50 + survivors + (survivors**2 // 300 if posteriors.h.shape[1] > 2 else 0)))
    return (chosen[start : start + size] for start in range(0, len(chosen), size))


def allocate(posteriors: Factored, series: int) -> Allocation:
    """Share out the survivors of proper posteriors that need no lattice."""
    shared, last = posteriors.shared.sum(axis=1).astype(np.int64), posteriors.h.shape[1] - 1
    work = np.zeros((len(shared), N_PLANES, last + 1, shared.max() + 2 * WIDTH))
    if not shared.any():
        return Allocation(shared, work, np.zeros(len(shared)))
    integrate(posteriors.factors, shared, series, work)

    def convolved(plane: int, j: int, other_plane: int, other: int) -> Floats:
        out = np.zeros((len(work), work.shape[3]))
        convolve(work, shared, plane, j, other_plane, other, out)
        return out

    work[:, LATER, last - 1], work[:, EARLIER, 1] = work[:, TERM, last], work[:, TERM, 0]
    for j in range(1, last):
        work[:, LATER, last - j - 1] = convolved(TERM, last - j, LATER, last - j)
        work[:, EARLIER, j + 1] = convolved(TERM, j, EARLIER, j)
    middle = (convolved(EARLIER, j, LATER, j) for j in range(1, last))
    others = np.stack([work[:, LATER, 0], *middle, work[:, EARLIER, last]], axis=1)
    rest = (shared[:, None] - np.arange(work.shape[3]))[:, None]
    joint = np.where(rest >= 0, work[:, TERM] + np.take_along_axis(others, np.maximum(rest, 0), axis=2), -math.inf)
    joint -= joint.max(axis=2, keepdims=True)
    # A running sum, unlike a pairwise one, does not depend on how far its neighbours have the row padded.
    work[:, PROBABILITY] = joint - np.log(np.exp(joint).cumsum(axis=2)[..., -1:])
    return Allocation(shared, work, (np.exp(work[:, PROBABILITY]) * work[:, ERROR]).sum(axis=(1, 2)))


def marginals(posteriors: Factored, axes: Any, allocation: Allocation | None = None) -> Marginals:
    """Return a row for each posterior and parameter; without an allocation, leave the shared survivors out."""
    owner, sticks = posteriors.owner, posteriors.model._sticks
    factors = posteriors.factors[:, owner]
    others = np.where(np.arange(len(owner)) < sticks, 0.0, posteriors.others[:, owner])
    degree, coefficients = np.zeros(axes.shape, np.int64), np.zeros((*axes.shape, 1))
    if allocation is not None:
        degree += allocation.shared[:, None]
        probability, scale = (allocation.work[:, plane][:, owner] for plane in (PROBABILITY, INTEGRAL))
        k = np.arange(scale.shape[2] - 1)
        rest = np.maximum(degree[:, sticks:, None] - k - 1, 0)
        steps = np.log((factors["c"][:, sticks:, None] + k) / (others[:, sticks:, None] + rest))
        scale[:, sticks:, 0], scale[:, sticks:, 1:] = 0.0, np.cumsum(steps, axis=2, dtype=np.longdouble)
        coefficients = probability - np.where(probability > -math.inf, scale, 0.0)
    parts = (axes, factors, others, posteriors.own[:, owner], posteriors.h[:, owner], degree, coefficients)
    return Marginals(*(np.ascontiguousarray(part).reshape(axes.size, *part.shape[2:]) for part in parts))
