"""Tierney and Kadane's approximation: a posterior expectation as a ratio of two Laplace integrals.

Both are taken on the parameters' own scale, as in the papers. The climb still moves in the coordinates: at a mode the
two determinants differ only by the square of the Jacobian.
"""

import math
from typing import NamedTuple

import numpy as np

from fastmix_kernels.likelihood.log_likelihood import log_likelihood
from fastmix_kernels.likelihood.prior_density import add_log_prior
from fastmix_kernels.likelihood.records import Block, Model
from fastmix_kernels.likelihood.targets import Target, either_jet
from fastmix_kernels.maths.cholesky import EDGE, factorise, information, solve
from fastmix_kernels.maths.elementary import exp, log
from fastmix_kernels.maths.jets import compose, jet_size
from fastmix_kernels.optimise.newton import CONVERGED, Climb, Rules, climber
from fastmix_kernels.optimise.starts import Starts, place, survey
from fastmix_kernels.runtime.compiler import inner, kernel
from fastmix_kernels.runtime.lanes import Lanes, some, splat, where
from fastmix_kernels.runtime.vectors import Vectors, scratch, zeros


class Integrand(NamedTuple):
    """The likelihood, times the prior, times exp(c ψ) or, if `exponential`, exp(c exp(ψ)), for a constant c."""

    prior: np.ndarray  # the density of the parameters themselves
    jacobian: np.ndarray  # a flat prior on them, as a density of the coordinates
    target: Target
    quantity: bool | None
    exponential: bool


class Modes(NamedTuple):
    u: Vectors  # [batches, D, 8]
    anchor: Vectors  # [batches, K, 8]
    units: Vectors  # [batches, 8]


class _Tilted(NamedTuple):
    integrand: Integrand
    constant: Lanes


@inner
def tilted_posterior(model: Model, block: Block, batch: int, u: Vectors, tilted: _Tilted, jet: Vectors) -> None:
    integrand, tilt = tilted.integrand, scratch(len(jet))
    log_likelihood(model, block, batch, u, 2, jet)
    add_log_prior(integrand.prior, u, 2, jet)
    if some(tilted.constant != 0):
        either_jet(model, integrand.target, integrand.quantity, u, tilt)
        if integrand.exponential:
            value = exp(tilt[0])
            compose(tilt, len(u), 2, value, value, value, value)
        for i in range(len(jet)):
            jet[i] += tilted.constant * tilt[i]


_climb = climber(tilted_posterior)


@inner
def _laplace(
    model: Model, block: Block, batch: int, tilted: _Tilted, climb: Climb, rules: Rules, factor: Vectors
) -> Lanes:
    """Climb to the mode, and return the log of the Laplace integral up to a constant; NaN without an interior mode."""
    size = len(climb.u)
    status, matrix = _climb(model, block, batch, tilted, climb, rules), scratch(size, size)
    information(climb.jet, climb.u, matrix)
    factorise(matrix, splat(0), factor)
    add_log_prior(tilted.integrand.jacobian, climb.u, 0, climb.jet)
    value = climb.jet[0]
    for i in range(size):
        value += 0.5 * log(factor[i, i])
    return where(status == CONVERGED, value, math.nan)


@kernel
def find_modes(model: Model, block: Block, starts: Starts, integrand: Integrand, modes: Modes) -> None:
    """Replace `modes.u` by the posterior modes, NaN where there is none. The starts serve where it leads to none."""
    n, size = len(model.components), len(model.domain)
    labelled, jet, factor = scratch(n + 1, 3), scratch(jet_size(size, 2)), scratch(size, size)
    climb = Climb(scratch(size), jet, scratch(size), zeros(size), scratch(n))
    for batch in range(len(modes.u)):
        data, wanted = survey(block, batch, labelled), splat(0) == 0
        modes.units[batch] = data.failures + data.survivors
        for start in range(-1, len(starts.offset)):
            place(model, block, batch, starts, max(start, 0), data, labelled, climb.u, climb.anchor)
            active = wanted
            for i in range(size):
                if start < 0:
                    climb.u[i] = modes.u[batch, i]
                active &= abs(climb.u[i]) < EDGE
            rules = Rules(active, modes.units[batch], splat(1e30), True)
            value = _laplace(model, block, batch, _Tilted(integrand, splat(0)), climb, rules, factor)
            for i in range(size):
                mode = where(value == value, climb.u[i], math.nan)
                modes.u[batch, i] = where(wanted, mode, modes.u[batch, i])
            for j in range(n):
                modes.anchor[batch, j] = where(wanted, climb.anchor[j], modes.anchor[batch, j])
            wanted &= value != value
            if not some(wanted):
                break


@kernel
def integrate(model: Model, block: Block, integrand: Integrand, modes: Modes, constant: Vectors, out: Vectors) -> None:
    """Store in `out` [3, batches, 8] the log integral for `constant`, and ψ and its Laplace variance at that mode."""
    size = len(model.domain)
    jet, factor = scratch(jet_size(size, 2)), scratch(size, size)
    u, heading, curvature = scratch(size), scratch(size), zeros(size)
    for batch in range(len(modes.u)):
        for i in range(size):
            u[i] = modes.u[batch, i]
        climb = Climb(u, jet, heading, curvature, modes.anchor[batch])
        rules = Rules(u[0] == u[0], modes.units[batch], splat(1e30), True)
        out[0, batch] = _laplace(model, block, batch, _Tilted(integrand, constant[batch]), climb, rules, factor)
        either_jet(model, integrand.target, integrand.quantity, u, jet)
        out[1, batch] = jet[0]
        out[2, batch] = solve(factor, jet[1:])
