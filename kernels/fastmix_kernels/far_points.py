"""The posterior density far from the data's own scale, where it shows whether its integral is finite."""

import math
from typing import Any

import numpy as np

from fastmix_kernels.compiler import kernel
from fastmix_kernels.lanes import WIDTH, load, scratch, splat, store, where
from fastmix_kernels.likelihood import log_likelihood
from fastmix_kernels.prior_density import add_log_prior
from fastmix_kernels.records import Block, Floats, Model, tabulate
from fastmix_kernels.slots import LOG_CUMULATIVE, address

#: What `survey` finds in a segment: its units, those of negative weight, and its first and last finite log time.
UNITS, TRUNCATED, EARLIEST, LATEST = range(4)
# Numba would compile the likelihood once more for a literal 0.
_VALUE_ONLY: Any = np.int64(0)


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
    u, value = scratch(len(prior), WIDTH), scratch(1, WIDTH)
    for batch in range(len(origin)):
        for i in range(len(steps)):
            for a in range(len(prior)):
                store(load(origin, batch, a) + steps[i, a], u, a)
            log_likelihood(model, block, batch, u, _VALUE_ONLY, value)
            add_log_prior(prior, u, _VALUE_ONLY, value)
            store(load(value, 0), out, i, batch)
