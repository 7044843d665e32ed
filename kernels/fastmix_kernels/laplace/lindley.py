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
from fastmix_kernels.runtime.compiler import kernel
from fastmix_kernels.runtime.lanes import splat
from fastmix_kernels.runtime.vectors import Vectors, scratch


@kernel
def expand(model: Model, block: Block, prior: np.ndarray, u: Vectors, covariance: Vectors, drift: Vectors) -> None:
    """Store σ in `covariance` [batches, D, D, 8] and d in `drift` [batches, D, 8], for the maxima `u`."""
    size = len(model.domain)
    jet, matrix, factor = scratch(jet_size(size, 3)), scratch(size, size), scratch(size, size)
    for batch in range(len(u)):
        at, sigma, d = u[batch], covariance[batch], drift[batch]
        log_likelihood(model, block, batch, at, 3, jet)
        information(jet, at, matrix)
        factorise(matrix, splat(0), factor)
        for i in range(size):
            jet[1 + i] = 0
            for j in range(size):
                sigma[i, j] = 1.0 if i == j else 0.0
            solve(factor, sigma[i])
        add_log_prior(prior, at, 1, jet)
        for i in range(size):
            d[i] = jet[1 + i]
            for j in range(size):
                for k in range(size):
                    high, low = max(i, j, k), min(i, j, k)
                    d[i] += 0.5 * jet[third(size, high, i + j + k - high - low, low)] * sigma[j, k]
        solve(factor, d)


@kernel
def project(
    model: Model, target: Target, quantity: bool | None, u: Vectors, covariance: Vectors, drift: Vectors, out: Vectors
) -> None:
    """Store ψ, and the factors of F' and of F'' / 2, in `out` [3, batches, 8]. ψ is the target's `target_value`."""
    size = len(model.domain)
    jet = scratch(jet_size(size, 2))
    for batch in range(len(u)):
        either_jet(model, target, quantity, u[batch], jet)
        shift, variance = splat(0), splat(0)
        for i in range(size):
            shift += jet[1 + i] * drift[batch, i]
            for j in range(size):
                shift += 0.5 * jet[second(size, max(i, j), min(i, j))] * covariance[batch, i, j]
                variance += jet[1 + i] * jet[1 + j] * covariance[batch, i, j]
        out[0, batch] = jet[0]
        out[1, batch] = shift
        out[2, batch] = variance
