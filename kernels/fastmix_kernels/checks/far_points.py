"""The posterior density far from the data's own scale, where it shows whether its integral is finite."""

import math

import numpy as np

from fastmix_kernels.likelihood.posterior_density import log_posterior
from fastmix_kernels.likelihood.records import Block, Model, tabulate
from fastmix_kernels.runtime.arrays import Floats
from fastmix_kernels.runtime.compiler import kernel
from fastmix_kernels.runtime.lanes import WIDTH, load, scratch, splat, store, where
from fastmix_kernels.runtime.slots import LOG_CUMULATIVE, address

#: What `survey` finds in a segment: its units, those of negative weight, and its first and last finite log time.
UNITS, TRUNCATED, EARLIEST, LATEST = range(4)


@kernel
def survey(block: Block, out: Floats) -> None:
    """Fill `out` [4, segments, batches, 8]."""
    for batch in range(len(block.edges)):
        for segment in range(out.shape[1]):
            units, truncated, earliest, latest = splat(0), splat(0), splat(math.inf), splat(-math.inf)
            for row in range(block.edges[batch, segment], block.edges[batch, segment + 1]):
                weight, y = load(block.weight, row), load(block.log_time, row)
                units, truncated = units + where(weight > 0, weight, 0), truncated - where(weight < 0, weight, 0)
                seen = (weight != 0) & (abs(y) < 1e3)
                earliest, latest = where(seen & (y < earliest), y, earliest), where(seen & (y > latest), y, latest)
            store(units, out, UNITS, segment, batch)
            store(truncated, out, TRUNCATED, segment, batch)
            store(earliest, out, EARLIEST, segment, batch)
            store(latest, out, LATEST, segment, batch)


@kernel
def log_cumulatives(model: Model, component: int, u: Floats, rows: Floats) -> None:
    """Replace each log time `rows[i]` by the log of the component's own cumulative hazard there, at `u[i]`."""
    for i in range(len(u)):
        tabulate(model.components[component], LOG_CUMULATIVE, u[i], rows, i, i + 1, address(rows, i))


@kernel
def log_posterior_around(
    model: Model, prior: np.ndarray, block: Block, origin: Floats, steps: Floats, out: Floats
) -> None:
    """Store in `out[i, batch]` the log posterior density of the coordinates `origin[batch] + steps[i]`."""
    u = scratch(len(prior), WIDTH)
    for batch in range(len(origin)):
        for i in range(len(steps)):
            for a in range(len(prior)):
                store(load(origin, batch, a) + steps[i, a], u, a)
            store(log_posterior(model, prior, block, batch, u), out, i, batch)
