"""Starts of a labelled mixture that give all the survivors to one component. `starts` reaches this by address.

Its maxima differ in whom they give the survivors to, and one may be so shallow that a rough start climbs out of it. So
the start is first moved to the maximum that there would be if the survivors bore that component's label.
"""

import math

from fastmix_kernels.likelihood.records import N_KINDS, SURVIVORS, UNLABELLED, Block, Model, bounds
from fastmix_kernels.maths.jets import jet_size
from fastmix_kernels.optimise.maximum import climb_likelihood
from fastmix_kernels.optimise.newton import CONVERGED, Climb, Rules
from fastmix_kernels.runtime.compiler import inner
from fastmix_kernels.runtime.lanes import some, splat, where
from fastmix_kernels.runtime.vectors import Vectors, integers, scratch, zeros

# With so many failures the maxima are deep, and a rough start finds them.
_MANY = 40


@inner
def climb_allotted(
    model: Model, block: Block, batch: int, taker: int, counts: Vectors, u: Vectors, anchor: Vectors
) -> None:
    """Move the start `u`, at which `taker` has the survivors. `counts` holds the failures and the survivors."""
    n, size, active = len(model.components), len(u), (counts[0] < _MANY) & (counts[1] > 0)
    if not some(active):
        return
    segments = integers(1, N_KINDS, n + 1, 2)
    for kind in range(N_KINDS):
        for label in range(UNLABELLED, n):
            source = label
            if kind == SURVIVORS and label in (taker, UNLABELLED):
                source = taker + UNLABELLED - label  # the two change places
            segments[0, kind, label, 0], segments[0, kind, label, 1] = bounds(block, batch, kind, source)
    allotted = Block(block.log_time, block.weight, segments, block.pooled, block.terms)
    climb = Climb(scratch(size), scratch(jet_size(size, 2)), scratch(size), zeros(size), anchor)
    climb.u[:] = u
    status = climb_likelihood(
        model, allotted, 0, 0, climb, Rules(active, counts[0] + counts[1], splat(math.inf), False)
    )
    for i in range(size):
        u[i] = where(active & (status == CONVERGED), climb.u[i], u[i])
