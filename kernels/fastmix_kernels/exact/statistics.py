"""What the exact posterior needs of a data set.

With its other parameters known, a component has -log S = λ h(x), or -log F = λ h(x) where it is reversed. Its failures
then count only through their number and Σ h(x), and a survivor only through each component's h at its time.
Among competing risks every unit is exposed to every component, so all the rows count in Σ h, and none is shared.
"""

from typing import NamedTuple

import numpy as np

from fastmix_kernels.likelihood.records import (
    FAILURES,
    SURVIVORS,
    UNLABELLED,
    Block,
    Model,
    accumulate,
    bounds,
    rows_across,
    tabulate,
    units_in,
)
from fastmix_kernels.runtime.compiler import inline, kernel
from fastmix_kernels.runtime.lanes import Lanes, maximum, splat, where
from fastmix_kernels.runtime.slots import CUMULATIVE
from fastmix_kernels.runtime.vectors import Vectors, zeros

#: One component of one posterior: λ^(a - 1) exp(-b λ) p^(c - 1), and its h at the time of the shared survivors.
FACTOR = np.dtype(
    [
        ("a", np.float64),
        ("b", np.float64),
        ("c", np.float64),
        ("h", np.float64),
        ("log_weight", np.float64),  # where the weights are known, and c is 0
        ("form", np.int64),
    ]
)
#: S = exp(-λ h);  S = 1 - exp(-λ h);  S = exp(-h), with nothing to estimate.
HAZARD, REVERSED, FIXED = range(3)


class Statistics(NamedTuple):
    failures: Vectors  # [batches, K, 8]
    exposure: Vectors  # [batches, K, 8]: Σ h(x) over those failures
    latest: Vectors  # [batches, 1, 8]: the last log time, where a search for a quantile can start
    survivors: Vectors  # [batches, times, 8]
    h: Vectors  # [batches, K, times, 8]


@inline
def failure_sums(model: Model, block: Block, batch: int, j: int, mortal: int, origin: Vectors) -> tuple[Lanes, Lanes]:
    """Return a component's failures and their Σ h(x). Unlabelled ones are those of the component `mortal`.

    `origin` is zeros [D + 1, 8]: every λ at 1, and a row to work in.
    """
    failures, spare = splat(0), len(origin) - 1
    origin[spare] = 0
    for label in (j, UNLABELLED):
        if label == j or j == mortal:
            failures += units_in(block, batch, FAILURES, label)
            segment = bounds(block, batch, FAILURES, label)
            if not model.competing:
                accumulate(model.components[j], CUMULATIVE, origin, block, segment, origin[spare:])
    if model.competing and model.components[j].size:
        rows = rows_across(block, batch, FAILURES, SURVIVORS)
        accumulate(model.components[j], CUMULATIVE, origin, block, (rows.start, rows.stop), origin[spare:])
    return failures, origin[spare]


@inline
def shared_rows(model: Model, block: Block, batch: int) -> tuple[int, int]:
    """The `bounds` of the survivors that `failure_sums` leaves out."""
    start, stop = bounds(block, batch, SURVIVORS, UNLABELLED)
    return start, start if model.competing else stop


@kernel
def gather_statistics(model: Model, block: Block, mortal: int, out: Statistics) -> None:
    """Fill `out`, which starts as zeros. The model needs the slot CUMULATIVE."""
    n, origin = len(model.components), zeros(len(model.domain) + 1)
    for batch in range(len(block.segments)):
        start, stop = shared_rows(model, block, batch)
        for row in range(start, stop):
            out.survivors[batch, row - start] = block.weight[row]
        latest = splat(-700)
        for row in rows_across(block, batch, FAILURES, SURVIVORS):
            latest = maximum(latest, where(block.weight[row] > 0, block.log_time[row], latest))
        out.latest[batch, 0] = latest
        for j in range(n):
            failures, exposure = failure_sums(model, block, batch, j, mortal, origin)
            out.failures[batch, j] = failures
            out.exposure[batch, j] = exposure
            tabulate(model.components[j], CUMULATIVE, origin, block.log_time[start:stop], out.h[batch, j])
