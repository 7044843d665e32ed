"""The posterior density far from the data's own scale, where it shows whether its integral is finite."""

import math

import numpy as np

from fastmix_kernels.likelihood.posterior_density import log_posterior
from fastmix_kernels.likelihood.records import N_KINDS, Block, Model, bounds, tabulate
from fastmix_kernels.runtime.arrays import Floats
from fastmix_kernels.runtime.compiler import inline, kernel
from fastmix_kernels.runtime.lanes import Lanes, maximum, splat, where
from fastmix_kernels.runtime.slots import LOG_CUMULATIVE
from fastmix_kernels.runtime.vectors import Vectors, scratch

#: What `survey` finds in a segment: its units, those of negative weight, and its first and last finite log time.
UNITS, TRUNCATED, EARLIEST, LATEST = range(4)


@inline
def _outline(block: Block, start: int, stop: int) -> tuple[Lanes, Lanes, Lanes, Lanes]:
    units, truncated, earliest, latest = splat(0), splat(0), splat(math.inf), splat(-math.inf)
    for row in range(start, stop):
        weight, y = block.weight[row], block.log_time[row]
        units, truncated = units + maximum(weight, 0), truncated + maximum(-weight, 0)
        seen = (weight != 0) & (abs(y) < 1e3)
        earliest, latest = where(seen & (y < earliest), y, earliest), where(seen & (y > latest), y, latest)
    return units, truncated, earliest, latest


@kernel
def survey(block: Block, out: Vectors) -> None:
    """Fill `out` [4, N_KINDS, K + 1, batches, 8]."""
    for batch in range(len(block.segments)):
        for kind in range(N_KINDS):
            for label in range(out.shape[2]):
                found = _outline(block, *bounds(block, batch, kind, label))
                for part in range(len(found)):
                    out[part, kind, label, batch] = found[part]


@kernel
def log_cumulatives(model: Model, component: int, u: Vectors, rows: Vectors) -> None:
    """Replace each log time `rows[i]` by the log of the component's own cumulative hazard there, at `u[i]`."""
    for i in range(len(u)):
        tabulate(model.components[component], LOG_CUMULATIVE, u[i], rows[i : i + 1], rows[i:])


@kernel
def log_posterior_around(
    model: Model, prior: np.ndarray, block: Block, origin: Vectors, steps: Floats, out: Vectors
) -> None:
    """Store in `out[i, batch]` the log posterior density of the coordinates `origin[batch] + steps[i]`."""
    u = scratch(len(prior))
    for batch in range(len(origin)):
        for i in range(len(steps)):
            for a in range(len(prior)):
                u[a] = origin[batch, a] + steps[i, a]
            out[i, batch] = log_posterior(model, prior, block, batch, u)
