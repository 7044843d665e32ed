"""What the exact posterior needs of a data set.

With its other parameters known, a component has -log S = λ h(x), or -log F = λ h(x) where it is reversed. Its failures
then count only through their number and Σ h(x), and a survivor only through each component's h at its time.
"""

from typing import NamedTuple

import numpy as np

from fastmix_kernels.likelihood.records import SURVIVORS, UNLABELLED, Block, Model, accumulate, tabulate
from fastmix_kernels.runtime.arrays import Floats
from fastmix_kernels.runtime.compiler import inline, kernel
from fastmix_kernels.runtime.lanes import WIDTH, Lanes, load, maximum, splat, store, where, zeros
from fastmix_kernels.runtime.slots import CUMULATIVE, address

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
    failures: Floats  # [batches, K, 8]
    exposure: Floats  # [batches, K, 8]: Σ h(x) over those failures
    latest: Floats  # [batches, 1, 8]: the last log time, where a search for a quantile can start
    survivors: Floats  # [batches, times, 8]
    h: Floats  # [batches, K, times, 8]


@inline
def failure_sums(model: Model, block: Block, batch: int, j: int, mortal: int, origin: Floats) -> tuple[Lanes, Lanes]:
    """Return a component's failures and their Σ h(x). Unlabelled ones are those of the component `mortal`.

    `origin` is zeros [D + 1, 8]: every λ at 1, and a row to work in.
    """
    failures, spare = splat(0), len(origin) - 1
    store(0, origin, spare)
    for turn in range(2 if j == mortal else 1):
        segment = len(model.components) + UNLABELLED if turn else j
        for row in range(block.edges[batch, segment], block.edges[batch, segment + 1]):
            failures += load(block.weight, row)
        accumulate(model.components[j], CUMULATIVE, origin, block, batch, segment, address(origin, spare))
    return failures, load(origin, spare)


@kernel
def gather_statistics(model: Model, block: Block, mortal: int, out: Statistics) -> None:
    """Fill `out`, which starts as zeros. The model needs the slot CUMULATIVE."""
    n, origin = len(model.components), zeros(len(model.domain) + 1, WIDTH)
    for batch in range(len(block.edges)):
        start, stop = block.edges[batch, n + SURVIVORS], block.edges[batch, n + SURVIVORS + 1]
        for row in range(start, stop):
            store(load(block.weight, row), out.survivors, batch, row - start)
        latest = splat(-700)
        for row in range(block.edges[batch, 0], stop):
            latest = maximum(latest, where(load(block.weight, row) > 0, load(block.log_time, row), latest))
        store(latest, out.latest, batch, 0)
        for j in range(n):
            failures, exposure = failure_sums(model, block, batch, j, mortal, origin)
            store(failures, out.failures, batch, j)
            store(exposure, out.exposure, batch, j)
            tabulate(model.components[j], CUMULATIVE, origin, block.log_time, start, stop, address(out.h, batch, j, 0))
