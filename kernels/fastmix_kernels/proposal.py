"""A mixture of multivariate t distributions: drawing from it, its density, and the sums that fit it to points."""

import math
from typing import NamedTuple

from fastmix_kernels.compiler import inner, kernel
from fastmix_kernels.elementary import exp, log, sqrt
from fastmix_kernels.lanes import WIDTH, Lanes, add_to, integers, load, maximum, scratch, splat, store, where
from fastmix_kernels.records import Floats

#: The degrees of freedom of the last part, which guards the tails.
GUARD_FREEDOM = 2.0


class Proposal(NamedTuple):
    """C parts. If relabelling components leaves the posterior as it is, their M - C mirror images follow them."""

    cumulative: Floats  # [C]: the parts' shares, summed
    root: Floats  # [C, D, D]: R, where the scale matrix is R Rᵀ
    centre: Floats  # [M, D]
    inverse_root: Floats  # [M, D, D]
    freedom: Floats  # [M]
    log_height: Floats  # [M]: the log of the share times the density at the centre


@kernel
def draw(proposal: Proposal, uniform: Floats, gamma: Floats, z: Floats) -> None:
    """Turn standard normals `z` [batches, D, 8] into draws, given uniforms and Gamma(freedom / 2, 1) [batches, 8]."""
    size, last = z.shape[1], len(proposal.cumulative) - 1
    normal, part = scratch(size, WIDTH), integers(WIDTH)
    guard_share = 1 - proposal.cumulative[last - 1]
    for batch in range(len(z)):
        # Given that it chose the guard, a uniform is uniform again, and makes the guard's exponential.
        rest = (1 - load(uniform, batch)) / guard_share
        guarding = load(uniform, batch) >= proposal.cumulative[last - 1]
        stretch = 1 / sqrt(where(guarding, 1e-15 - log(rest), load(gamma, batch) * (2 / proposal.freedom[0])))
        for a in range(size):
            store(stretch * load(z, batch, a), normal, a)
        for c in range(last):
            for k in range(WIDTH):
                part[k] = (part[k] if c else 0) + (uniform[batch, k] >= proposal.cumulative[c])
        for k in range(WIDTH):
            for a in range(size):
                value = proposal.centre[part[k], a]
                for b in range(size):
                    value += proposal.root[part[k], a, b] * normal[b, k]
                z[batch, a, k] = value


@inner
def log_proposal(proposal: Proposal, z: Floats, terms: Floats) -> tuple[Lanes, Lanes]:
    """Return the log density with its mirror images, and the share of it that is the proposal's own.

    `terms` [M, 2, 8] gets each part's share of the density, and its 1 + distance² / freedom.
    """
    size, top, whole, own = len(z), splat(-1e300), splat(0), splat(0)
    for c in range(len(terms)):
        square = splat(0)
        for a in range(size):
            entry = splat(0)
            for b in range(size):
                entry += proposal.inverse_root[c, a, b] * (load(z, b) - proposal.centre[c, b])
            square += entry * entry
        store(1 + square * (1 / proposal.freedom[c]), terms, c, 1)
    for c in range(len(terms)):
        store(proposal.log_height[c] - 0.5 * (proposal.freedom[c] + size) * log(load(terms, c, 1)), terms, c, 0)
        top = maximum(top, load(terms, c, 0))
    for c in range(len(terms)):
        store(exp(load(terms, c, 0) - top), terms, c, 0)
        whole += load(terms, c, 0)
        own = whole if c < len(proposal.cumulative) else own
    for c in range(len(terms)):
        store(load(terms, c, 0) * (1 / whole), terms, c, 0)
    return where(whole > 0, top + log(whole), math.inf), own / whole


@kernel
def evaluate_proposal(proposal: Proposal, z: Floats, out: Floats) -> None:
    """`log_proposal` of each batch."""
    terms = scratch(len(proposal.centre), 2, WIDTH)
    for batch in range(len(z)):
        store(log_proposal(proposal, z[batch], terms)[0], out, batch)


@kernel
def add_moments(proposal: Proposal, z: Floats, weight: Floats, sums: Floats) -> None:
    """Add the sums of one step of EM to `sums` [M, D + 2, D + 1, 8].

    With d = (z - centre, 1), r a point's weight times a part's share of it, and τ the t's expected precision there,
    they are the lower triangle of Σ r τ d dᵀ and then the row Σ r, Σ r².
    """
    size, terms, d = z.shape[1], scratch(len(sums), 2, WIDTH), scratch(z.shape[1] + 1, WIDTH)
    store(1, d, size)
    for batch in range(len(z)):
        log_proposal(proposal, z[batch], terms)
        for c in range(len(sums)):
            share = load(weight, batch) * load(terms, c, 0)
            add_to(share, sums, c, size + 1, 0)
            add_to(share * share, sums, c, size + 1, 1)
            share *= (1 + size / proposal.freedom[c]) / load(terms, c, 1)
            for a in range(size + 1):
                if a < size:
                    store(load(z, batch, a) - proposal.centre[c, a], d, a)
                for b in range(a + 1):
                    add_to(share * load(d, a) * load(d, b), sums, c, a, b)
