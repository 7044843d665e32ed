"""The log-likelihood of any model and any censoring, with up to three derivatives in the coordinates.

One family with exact times is a sum of its slots. All else is in `mixed_likelihood`, which takes as long to compile as
the rest of a fit. So that is reached by its address, and compiled only for a model or for data that need it.
"""

import math

from fastmix_kernels.likelihood.records import INTERVALS, SURVIVORS, Block, Model, accumulate
from fastmix_kernels.maths.elementary import softplus
from fastmix_kernels.maths.jets import jet_size
from fastmix_kernels.runtime.arrays import Floats
from fastmix_kernels.runtime.compiler import inline, inner, kernel
from fastmix_kernels.runtime.lanes import load, splat, store, total, where
from fastmix_kernels.runtime.linking import call_at
from fastmix_kernels.runtime.slots import DENSITY, SURVIVAL, address


@inline
def log_weights(model: Model, u: Floats, out: Floats) -> None:
    """Store log p_j in `out[j]`."""
    last, rest = len(model.components) - 1, splat(0)
    for j in range(last + 1):
        if model.sticks == len(model.domain):
            store(model.components[j].log_weight, out, j)
        elif j < last:
            logit = load(u, model.sticks + j)
            store(rest - softplus(-logit), out, j)
            rest -= softplus(logit)
        else:
            store(rest, out, j)


@inner
def log_likelihood(model: Model, block: Block, batch: int, u: Floats, order: int, out: Floats) -> None:
    """Store in `out` the jet of the log-likelihood of one batch at the coordinates `u`.

    The model needs the slots DENSITY + order and SURVIVAL + order. For a pooled block, `u` must be the same in every
    lane, and so is the result. Where the likelihood is 0 or overflows, the value is -inf.
    """
    length = jet_size(len(model.domain), order)
    for i in range(length):
        store(0, out, i)
    edges = block.edges
    if len(model.components) == 1 and edges[batch, 1 + INTERVALS] == edges[batch, edges.shape[1] - 1]:
        accumulate(model.components[0], DENSITY + order, u, block, batch, 0, address(out, 0))
        accumulate(model.components[0], SURVIVAL + order, u, block, batch, 1 + SURVIVORS, address(out, 0))
    elif model.mixed:
        call_at(model.mixed, model, block, batch, u, order, out)
    else:
        store(math.nan, out, 0)
    for i in range(length if block.pooled else 0):
        store(total(load(out, i)), out, i)
    store(where(load(out, 0) < math.inf, load(out, 0), -math.inf), out, 0)


@kernel
def evaluate_likelihoods(model: Model, block: Block, u: Floats, order: int, out: Floats) -> None:
    """`log_likelihood` of every batch, at `u[batch]`, into `out[batch]`."""
    for batch in range(len(block.edges)):
        log_likelihood(model, block, batch, u[batch], order, out[batch])
