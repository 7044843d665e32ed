"""The posterior density far from the data's own scale, where it shows whether its integral is finite."""

import math

import numpy as np

from fastmix_kernels.likelihood.posterior_density import log_posterior
from fastmix_kernels.likelihood.records import N_KINDS, Block, Model, rows_in, rows_per_unit, tabulate
from fastmix_kernels.runtime.arrays import Floats
from fastmix_kernels.runtime.compiler import inline, kernel
from fastmix_kernels.runtime.lanes import Lanes, maximum, splat, where
from fastmix_kernels.runtime.slots import LOG_CUMULATIVE
from fastmix_kernels.runtime.vectors import Vectors, scratch

#: What `survey` finds in a segment: its units; those of negative weight; the first and the last finite log time, which
#: of an interval is its lower end; the units that have such a time; and the first upper end.
UNITS, TRUNCATED, EARLIEST, LATEST, BOUNDED, FIRST_END, N_PARTS = range(7)
# A log time beyond this stands for a time of 0.
_FINITE = 1e3


@inline
def _outline(block: Block, batch: int, kind: int, label: int) -> tuple[Lanes, Lanes, Lanes, Lanes, Lanes, Lanes]:
    units, truncated, bounded = splat(0), splat(0), splat(0)
    earliest, latest, first_end = splat(math.inf), splat(-math.inf), splat(math.inf)
    for row in rows_in(block, batch, kind, label):
        weight, y, end = block.weight[row], block.log_time[row], block.log_time[row + rows_per_unit(kind) - 1]
        seen = (weight != 0) & (abs(y) < _FINITE)
        units, truncated = units + maximum(weight, 0), truncated + maximum(-weight, 0)
        earliest, latest = where(seen & (y < earliest), y, earliest), where(seen & (y > latest), y, latest)
        bounded += where(seen, maximum(weight, 0), 0)
        first_end = where((weight > 0) & (end > -_FINITE) & (end < first_end), end, first_end)
    return units, truncated, earliest, latest, bounded, first_end


@kernel
def survey(block: Block, out: Vectors) -> None:
    """Fill `out` [N_PARTS, N_KINDS, K + 1, batches, 8]."""
    for batch in range(len(block.segments)):
        for kind in range(N_KINDS):
            for label in range(out.shape[2]):
                found = _outline(block, batch, kind, label)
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
