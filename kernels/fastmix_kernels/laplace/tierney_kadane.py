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
from fastmix_kernels.runtime.arrays import Floats
from fastmix_kernels.runtime.compiler import inner, kernel
from fastmix_kernels.runtime.lanes import WIDTH, Lanes, add_to, load, scratch, some, splat, store, where, zeros


class Integrand(NamedTuple):
    """The likelihood, times the prior, times exp(c ψ) or, if `exponential`, exp(c exp(ψ)), for a constant c."""

    prior: np.ndarray  # the density of the parameters themselves
    jacobian: np.ndarray  # a flat prior on them, as a density of the coordinates
    target: Target
    quantity: bool | None
    exponential: bool


class Modes(NamedTuple):
    u: Floats  # [batches, D, 8]
    anchor: Floats  # [batches, K, 8]
    units: Floats  # [batches, 8]


class _Tilted(NamedTuple):
    integrand: Integrand
    constant: Lanes


@inner
def tilted_posterior(model: Model, block: Block, batch: int, u: Floats, tilted: _Tilted, jet: Floats) -> None:
    integrand, tilt = tilted.integrand, scratch(len(jet), WIDTH)
    log_likelihood(model, block, batch, u, 2, jet)
    add_log_prior(integrand.prior, u, 2, jet)
    if some(tilted.constant != 0):
        either_jet(model, integrand.target, integrand.quantity, u, tilt)
        if integrand.exponential:
            value = exp(load(tilt, 0))
            compose(tilt, 0, len(u), 2, value, value, value, value)
        for i in range(len(jet)):
            add_to(tilted.constant * load(tilt, i), jet, i)


_climb = climber(tilted_posterior)


@inner
def _laplace(
    model: Model, block: Block, batch: int, tilted: _Tilted, climb: Climb, rules: Rules, factor: Floats
) -> Lanes:
    """Climb to the mode, and return the log of the Laplace integral up to a constant; NaN without an interior mode."""
    size = len(climb.u)
    status, matrix = _climb(model, block, batch, tilted, climb, rules), scratch(size, size, WIDTH)
    information(climb.jet, climb.u, matrix)
    factorise(matrix, splat(0), factor)
    add_log_prior(tilted.integrand.jacobian, climb.u, 0, climb.jet)
    value = load(climb.jet, 0)
    for i in range(size):
        value += 0.5 * log(load(factor, i, i))
    return where(status == CONVERGED, value, math.nan)


@kernel
def find_modes(model: Model, block: Block, starts: Starts, integrand: Integrand, modes: Modes) -> None:
    """Replace `modes.u` by the posterior modes, NaN where there is none. The starts serve where it leads to none."""
    n, size = len(model.components), len(model.domain)
    labelled, jet, factor = scratch(n + 1, 3, WIDTH), scratch(jet_size(size, 2), WIDTH), scratch(size, size, WIDTH)
    climb = Climb(scratch(size, WIDTH), jet, scratch(size, WIDTH), zeros(size, WIDTH), scratch(n, WIDTH))
    for batch in range(len(modes.u)):
        data, wanted = survey(block, batch, labelled), splat(0) == 0
        store(data.failures + data.survivors, modes.units, batch)
        for start in range(-1, len(starts.offset)):
            place(model, block, batch, starts, max(start, 0), data, labelled, climb.u, climb.anchor)
            active = wanted
            for i in range(size):
                if start < 0:
                    store(load(modes.u, batch, i), climb.u, i)
                active &= abs(load(climb.u, i)) < EDGE
            rules = Rules(active, load(modes.units, batch), splat(1e30), True)
            value = _laplace(model, block, batch, _Tilted(integrand, splat(0)), climb, rules, factor)
            for i in range(size):
                mode = where(value == value, load(climb.u, i), math.nan)
                store(where(wanted, mode, load(modes.u, batch, i)), modes.u, batch, i)
            for j in range(n):
                store(where(wanted, load(climb.anchor, j), load(modes.anchor, batch, j)), modes.anchor, batch, j)
            wanted &= value != value
            if not some(wanted):
                break


@kernel
def integrate(model: Model, block: Block, integrand: Integrand, modes: Modes, constant: Floats, out: Floats) -> None:
    """Store in `out` [3, batches, 8] the log integral for `constant`, and ψ and its Laplace variance at that mode."""
    size = len(model.domain)
    jet, factor = scratch(jet_size(size, 2), WIDTH), scratch(size, size, WIDTH)
    u, heading, curvature = scratch(size, WIDTH), scratch(size, WIDTH), zeros(size, WIDTH)
    for batch in range(len(modes.u)):
        for i in range(size):
            store(load(modes.u, batch, i), u, i)
        climb = Climb(u, jet, heading, curvature, modes.anchor[batch])
        rules = Rules(load(u, 0) == load(u, 0), load(modes.units, batch), splat(1e30), True)
        store(
            _laplace(model, block, batch, _Tilted(integrand, load(constant, batch)), climb, rules, factor),
            out,
            0,
            batch,
        )
        either_jet(model, integrand.target, integrand.quantity, u, jet)
        store(load(jet, 0), out, 1, batch)
        store(solve(factor, jet[1:]), out, 2, batch)
