"""A mixture of multivariate t distributions: drawing from it, its density, and the sums that fit it to points."""

import math
from typing import NamedTuple

from fastmix_kernels.maths.elementary import exp, log, sqrt
from fastmix_kernels.runtime.arrays import Floats
from fastmix_kernels.runtime.compiler import inner, kernel
from fastmix_kernels.runtime.lanes import WIDTH, Lanes, lane, maximum, splat, total, where
from fastmix_kernels.runtime.vectors import Vectors, scratch

#: The last part guards the tails: it is as wide as all the others together, times this, and has this share.
GUARD_FREEDOM, _GUARD_WIDTH, _GUARD_SHARE = 2.0, 1.5, 0.02


class Parts(NamedTuple):
    """C parts, and room for the guard."""

    share: Floats  # [C + 1]
    centre: Floats  # [C + 1, D]
    scale: Floats  # [C + 1, D, D]: the lower triangles


class Proposal(NamedTuple):
    """Parts made ready for use, the guard among them."""

    cumulative: Floats  # [C + 1]: the shares, summed
    centre: Floats  # [C + 1, D]
    root: Floats  # [C + 1, D, D]: the lower triangular R, where the scale matrix is R Rᵀ
    log_height: Floats  # [C + 1]: the log of the share times the density at the centre
    mirrors: Floats  # [M, D, D]: the relabellings that leave the posterior as it is; the first changes nothing
    freedom: float


@kernel
def prepare(parts: Parts, power: float, proposal: Proposal) -> None:
    """Fill in the guard and the proposal. The shares are raised to `power`, which favours the small ones."""
    guard, size, summed = len(parts.share) - 1, parts.centre.shape[1], 0.0
    for a in range(size):
        parts.centre[guard, a] = 0
        for c in range(guard):
            parts.centre[guard, a] += parts.share[c] * parts.centre[c, a]
        for b in range(a + 1):
            spread = 0.0
            for c in range(guard):
                apart = (parts.centre[c, a] - parts.centre[guard, a]) * (parts.centre[c, b] - parts.centre[guard, b])
                spread += parts.share[c] * (parts.scale[c, a, b] + apart)
            parts.scale[guard, a, b] = _GUARD_WIDTH**2 * spread
    for c in range(guard):
        summed += parts.share[c] ** power
    for c in range(guard + 1):
        share = (1 - _GUARD_SHARE) * parts.share[c] ** power / summed if c < guard else _GUARD_SHARE
        freedom, root = proposal.freedom if c < guard else GUARD_FREEDOM, proposal.root[c]
        proposal.cumulative[c] = 1.0 if c == guard else share + (proposal.cumulative[c - 1] if c else 0.0)
        height = math.lgamma((freedom + size) / 2) - math.lgamma(freedom / 2) - size / 2 * math.log(freedom)
        for a in range(size):
            proposal.centre[c, a] = parts.centre[c, a]
            for b in range(a + 1):
                entry = parts.scale[c, a, b]
                for k in range(b):
                    entry -= root[a, k] * root[b, k]
                root[a, b] = entry / root[b, b] if b < a else math.sqrt(max(entry, 1e-12 * abs(parts.scale[c, a, a])))
            height -= math.log(root[a, a])
        proposal.log_height[c] = height + math.log(share)


@kernel
def draw(proposal: Proposal, uniform: Vectors, gamma: Vectors, z: Vectors) -> None:
    """Turn standard normals `z` [batches, D, 8] into draws, given uniforms and Gamma(freedom / 2, 1) [batches, 8]."""
    size, guard = z.shape[1], len(proposal.cumulative) - 1
    normal = scratch(size)
    for batch in range(len(z)):
        chosen = splat(0)
        for c in range(guard):
            chosen += where(uniform[batch] >= proposal.cumulative[c], splat(1), 0)
        # Given that it chose the guard, a uniform is uniform again, and makes the guard's exponential.
        exponential = 1e-15 - log((1 - uniform[batch]) / (1 - proposal.cumulative[guard - 1]))
        stretch = 1 / sqrt(where(chosen == guard, exponential, gamma[batch] * (2 / proposal.freedom)))
        for a in range(size):
            normal[a] = stretch * z[batch, a]
        for k in range(WIDTH):
            part = int(lane(chosen, k))
            for a in range(size):
                value = proposal.centre[part, a]
                for b in range(a + 1):
                    value += proposal.root[part, a, b] * normal[b, k]
                z[batch, a, k] = value


@inner
def log_proposal(proposal: Proposal, z: Vectors, images: Vectors, terms: Vectors) -> tuple[Lanes, Lanes]:
    """Return the log of the density summed over the mirror images of `z`, and the share of that which is z's own.

    `images` [M, D, 8] gets those images, and `terms` [M, C + 1, 2, 8] each part's share of the sum, and its
    1 + distance² / freedom.
    """
    size, parts, top, whole, own = len(z), len(proposal.centre), splat(-1e300), splat(0), splat(0)
    white = scratch(size)
    for m in range(len(images)):
        for a in range(size):
            entry = splat(0) if m else z[a]
            for b in range(size if m else 0):
                entry += proposal.mirrors[m, a, b] * z[b]
            images[m, a] = entry
        for c in range(parts):
            square = splat(0)
            for a in range(size):
                entry = images[m, a] - proposal.centre[c, a]
                for b in range(a):
                    entry -= proposal.root[c, a, b] * white[b]
                entry *= 1 / proposal.root[c, a, a]
                white[a] = entry
                square += entry * entry
            terms[m, c, 1] = 1 + square * (1 / (proposal.freedom if c < parts - 1 else GUARD_FREEDOM))
        for c in range(parts):
            power = 0.5 * (size + (proposal.freedom if c < parts - 1 else GUARD_FREEDOM))
            terms[m, c, 0] = proposal.log_height[c] - power * log(terms[m, c, 1])
            top = maximum(top, terms[m, c, 0])
    for m in range(len(images)):
        for c in range(parts):
            terms[m, c, 0] = exp(terms[m, c, 0] - top)
            whole += terms[m, c, 0]
        own = own if m else whole
    scale = 1 / whole
    for m in range(len(images)):
        for c in range(parts):
            terms[m, c, 0] = terms[m, c, 0] * scale
    return where(whole > 0, top + log(whole), math.inf), own * scale


@kernel
def evaluate_proposal(proposal: Proposal, z: Vectors, out: Vectors) -> None:
    """`log_proposal` of each batch."""
    images = scratch(len(proposal.mirrors), z.shape[1])
    terms = scratch(len(images), len(proposal.centre), 2)
    for batch in range(len(z)):
        out[batch] = log_proposal(proposal, z[batch], images, terms)[0]


@kernel
def refit(parts: Parts, proposal: Proposal, z: Vectors, weight: Vectors, sums: Vectors) -> None:
    """Take one step of EM towards points with weights that add up to 1. `sums` [C, D + 2, D + 1, 8] starts as zeros.

    With d = (z - centre, 1), r a point's weight times a part's share of it, and τ the t's expected precision there,
    the sums are the lower triangle of Σ r τ d dᵀ and then the row Σ r, Σ r². A part that has few effective points stays
    near what it was.
    """
    size, d, whole = z.shape[1], scratch(z.shape[1] + 1), 0.0
    images = scratch(len(proposal.mirrors), size)
    terms = scratch(len(images), len(proposal.centre), 2)
    prepare(parts, 1.0, proposal)
    d[size] = 1
    for batch in range(len(z)):
        log_proposal(proposal, z[batch], images, terms)
        for m in range(len(images)):
            for c in range(len(sums)):
                share = where(weight[batch] > 0, weight[batch] * terms[m, c, 0], 0)
                sums[c, size + 1, 0] += share
                sums[c, size + 1, 1] += share * share
                share *= (1 + size / proposal.freedom) / terms[m, c, 1]
                for a in range(size + 1):
                    if a < size:
                        d[a] = images[m, a] - proposal.centre[c, a]
                    for b in range(a + 1):
                        sums[c, a, b] += share * d[a] * d[b]
    for c in range(len(sums)):
        mass = total(sums[c, size + 1, 0]) + 1e-100
        each = total(sums[c, size + 1, 1]) / mass + 1e-100
        pseudo = (2 * size + 2) * each + parts.share[c] * 0.02
        divisor = total(sums[c, size, size]) + pseudo
        for a in range(size):
            d[a, 0] = total(sums[c, size, a]) / divisor
            parts.centre[c, a] += d[a, 0]
            for b in range(a + 1):
                moment = total(sums[c, a, b]) + pseudo * parts.scale[c, a, b]
                parts.scale[c, a, b] = moment / divisor - d[a, 0] * d[b, 0]
        parts.share[c] = max(mass, 0.5 * parts.share[c], 1e-5)
        whole += parts.share[c]
    for c in range(len(sums)):
        parts.share[c] /= whole
