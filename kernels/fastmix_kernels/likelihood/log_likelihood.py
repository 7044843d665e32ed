"""The log-likelihood of any model and any censoring, with up to three derivatives in the coordinates.

One family with exact times is a sum of its slots. All else is in `mixture`, `competing` and `regression`, which take
as long to compile as the rest of a fit. So they are reached by address, and compiled only where they are needed.
"""

import math

from fastmix_kernels.likelihood.records import (
    FAILURES,
    SURVIVORS,
    UNLABELLED,
    Block,
    Model,
    accumulate,
    bounds,
    has_pairs,
)
from fastmix_kernels.maths.elementary import softplus
from fastmix_kernels.maths.jets import jet_size
from fastmix_kernels.runtime.compiler import inline, inner, kernel
from fastmix_kernels.runtime.lanes import splat, total, where
from fastmix_kernels.runtime.linking import call_at
from fastmix_kernels.runtime.slots import DENSITY, SURVIVAL
from fastmix_kernels.runtime.vectors import Vectors


@inline
def log_weights(model: Model, u: Vectors, out: Vectors) -> None:
    """Store log p_j in `out[j]`."""
    last, rest = len(model.components) - 1, splat(0)
    for j in range(last + 1):
        if model.sticks == len(model.domain):
            out[j] = model.components[j].log_weight
        elif j < last:
            logit = u[model.sticks + j]
            out[j] = rest - softplus(-logit)
            rest -= softplus(logit)
        else:
            out[j] = rest


@inner
def log_likelihood(model: Model, block: Block, batch: int, u: Vectors, order: int, out: Vectors) -> None:
    """Store in `out` the jet of the log-likelihood of one batch at the coordinates `u`.

    The model needs the slots DENSITY + order and SURVIVAL + order. For a pooled block, `u` must be the same in every
    lane, and so is the result. Where the likelihood is 0 or overflows, the value is -inf.
    """
    length, only = jet_size(len(model.domain), order), model.components[0]
    out[:length] = 0
    if len(model.coefficients):
        if model.regressed and len(block.terms) == len(block.log_time):
            call_at(model.regressed, model, block, batch, u, order, out)
        else:
            out[0] = math.nan
    elif len(model.components) == 1 and only.size == len(model.domain) and not has_pairs(block, batch):
        accumulate(only, DENSITY + order, u, block, bounds(block, batch, FAILURES, 0), out)
        accumulate(only, SURVIVAL + order, u, block, bounds(block, batch, SURVIVORS, UNLABELLED), out)
    elif model.mixed:
        call_at(model.mixed, model, block, batch, u, order, out)
    else:
        out[0] = math.nan
    if block.pooled:
        for i in range(length):
            out[i] = total(out[i])
    out[0] = where(out[0] < math.inf, out[0], -math.inf)


@kernel
def evaluate_likelihoods(model: Model, block: Block, u: Vectors, order: int, out: Vectors) -> None:
    """`log_likelihood` of every batch, at `u[batch]`, into `out[batch]`."""
    for batch in range(len(block.segments)):
        log_likelihood(model, block, batch, u[batch], order, out[batch])
