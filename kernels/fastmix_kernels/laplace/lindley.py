"""Lindley's expansion of a posterior expectation about the maximum likelihood estimate.

With σ the inverse information, ρ the log prior and L the log-likelihood,

    E F(ψ) ≈ F + F' (ψ_i d_i + ψ_ij σ_ij / 2) + F'' ψ_i σ_ij ψ_j / 2,    d_i = σ_il (ρ_l + L_jkl σ_jk / 2).

At a maximum this is the same number in any coordinates, so long as ρ is the density in those coordinates. It therefore
equals the papers' expansion on the parameters' own scale.
"""

import numpy as np

from fastmix_kernels.likelihood.log_likelihood import log_likelihood
from fastmix_kernels.likelihood.prior_density import add_log_prior
from fastmix_kernels.likelihood.records import Block, Model
from fastmix_kernels.likelihood.targets import Target, either_jet
from fastmix_kernels.maths.cholesky import factorise, information, solve
from fastmix_kernels.maths.jets import jet_size, second, third
from fastmix_kernels.runtime.arrays import Floats
from fastmix_kernels.runtime.compiler import kernel
from fastmix_kernels.runtime.lanes import WIDTH, add_to, load, scratch, splat, store


@kernel
def expand(model: Model, block: Block, prior: np.ndarray, u: Floats, covariance: Floats, drift: Floats) -> None:
    """Store σ in `covariance` [batches, D, D, 8] and d in `drift` [batches, D, 8], for the maxima `u`."""
    size = len(model.domain)
    jet, matrix, factor = scratch(jet_size(size, 3), WIDTH), scratch(size, size, WIDTH), scratch(size, size, WIDTH)
    for batch in range(len(u)):
        at, sigma, d = u[batch], covariance[batch], drift[batch]
        log_likelihood(model, block, batch, at, 3, jet)
        information(jet, at, matrix)
        factorise(matrix, splat(0), factor)
        for i in range(size):
            store(0, jet, 1 + i)
            for j in range(size):
                store(1.0 if i == j else 0.0, sigma, i, j)
            solve(factor, sigma[i])
        add_log_prior(prior, at, 1, jet)
        for i in range(size):
            store(load(jet, 1 + i), d, i)
            for j in range(size):
                for k in range(size):
                    high, low = max(i, j, k), min(i, j, k)
                    add_to(0.5 * load(jet, third(size, high, i + j + k - high - low, low)) * load(sigma, j, k), d, i)
        solve(factor, d)


@kernel
def project(
    model: Model, target: Target, quantity: bool | None, u: Floats, covariance: Floats, drift: Floats, out: Floats
) -> None:
    """Store ψ, and the factors of F' and of F'' / 2, in `out` [3, batches, 8]. ψ is the target's `target_value`."""
    size = len(model.domain)
    jet = scratch(jet_size(size, 2), WIDTH)
    for batch in range(len(u)):
        either_jet(model, target, quantity, u[batch], jet)
        shift, variance = splat(0), splat(0)
        for i in range(size):
            shift += load(jet, 1 + i) * load(drift, batch, i)
            for j in range(size):
                shift += 0.5 * load(jet, second(size, max(i, j), min(i, j))) * load(covariance, batch, i, j)
                variance += load(jet, 1 + i) * load(jet, 1 + j) * load(covariance, batch, i, j)
        store(load(jet, 0), out, 0, batch)
        store(shift, out, 1, batch)
        store(variance, out, 2, batch)
