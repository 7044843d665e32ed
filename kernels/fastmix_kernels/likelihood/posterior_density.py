"""The log posterior density of the coordinates, up to a constant."""

import math

import numpy as np

from fastmix_kernels.likelihood.log_likelihood import log_likelihood
from fastmix_kernels.likelihood.prior_density import add_log_prior
from fastmix_kernels.likelihood.records import Block, Model
from fastmix_kernels.runtime.compiler import inline, inner
from fastmix_kernels.runtime.lanes import Lanes, where
from fastmix_kernels.runtime.vectors import Vectors, scratch


@inline
def posterior_jet(
    model: Model, prior: np.ndarray, block: Block, batch: int, u: Vectors, order: int, out: Vectors
) -> None:
    """Store its jet, of order 0, 1 or 2. The model must take the likelihood to that order."""
    log_likelihood(model, block, batch, u, order, out)
    add_log_prior(prior, u, order, out)
    out[0] = where(out[0] < math.inf, out[0], -math.inf)


@inner
def log_posterior(model: Model, prior: np.ndarray, block: Block, batch: int, u: Vectors) -> Lanes:
    """Return its value, or -inf."""
    out = scratch(1)
    posterior_jet(model, prior, block, batch, u, 0, out)
    return out[0]
