"""Fitting a proposal's parts to weighted points, by EM (Hoogerheide, Opschoor and van Dijk 2012)."""

import math

from fastmix_kernels.mcmc.proposal import GUARD_SHARE, MAX_PARTS, Proposal, mirror, part_density, settle, weigh
from fastmix_kernels.runtime.compiler import inline, inner
from fastmix_kernels.runtime.lanes import lane, maximum, splat, total
from fastmix_kernels.runtime.vectors import Vectors, floats, scratch

#: A part keeps at least half of its share, and at least this, since a round may have missed its few points.
_LEAST_SHARE = 1e-5
#: A part's old shape counts as much as this share of its mass, and as 4 (D + 1) of its points.
_INERTIA = 0.02


@inner
def _expect(proposal: Proposal, z: Vectors, weight: Vectors, sums: Vectors) -> None:
    """Fill `sums` [parts, D + 2, D + 1, 8] with the lower triangle of Σ r τ d dᵀ, and then the row Σ r, Σ r².

    Here d = (z - μ, 1), r is a point's weight times the part's share of it, and τ = (ν + D) / (ν + distance²).
    """
    size, count, mirrors = z.shape[1], proposal.used[0], len(proposal.mirrors)
    images, terms, nearness = scratch(mirrors, size), scratch(mirrors, count), scratch(mirrors, count)
    d = scratch(size + 1)
    sums[:count] = 0
    d[size] = 1
    for i in range(len(z)):
        whole = splat(0)
        for m in range(mirrors):
            mirror(proposal.mirrors, m, z[i], images[m])
            for c in range(count):
                terms[m, c], nearness[m, c] = part_density(proposal, c, images[m])
                whole += terms[m, c]
        unit = weight[i] / maximum(whole, 1e-300)
        for m in range(mirrors):
            for c in range(1, count):
                r, own = unit * terms[m, c], sums[c]
                own[size + 1, 0] += r
                own[size + 1, 1] += r * r
                r_tau = r * nearness[m, c] * (1 + size / proposal.freedom)
                for a in range(size):
                    d[a] = images[m, a] - proposal.centre[c, a]
                for a in range(size + 1):
                    weighted = r_tau * d[a]
                    for b in range(a + 1):
                        own[a, b] += weighted * d[b]


@inner
def refit(proposal: Proposal, z: Vectors, weight: Vectors, sums: Vectors) -> None:
    """Take a step of EM towards points [n, D, 8] whose weights add up to 1. A part with few points changes little."""
    size = z.shape[1]
    shift = floats(size)
    weigh(proposal, 1.0, GUARD_SHARE)
    _expect(proposal, z, weight, sums)
    for c in range(1, proposal.used[0]):
        part, mass = proposal.parts[c], total(sums[c, size + 1, 0]) + 1e-100
        point = total(sums[c, size + 1, 1]) / mass + 1e-100  # the weight of one effective point
        old = 4 * (size + 1) * point + _INERTIA * part.share
        divisor = total(sums[c, size, size]) + old
        for a in range(size):
            shift[a] = total(sums[c, size, a]) / divisor
            proposal.centre[c, a] += shift[a]
            for b in range(a + 1):
                moment = (total(sums[c, a, b]) + old * proposal.scale[c, a, b]) / divisor
                proposal.scale[c, a, b] = proposal.scale[c, b, a] = moment - shift[a] * shift[b]
        part.log_mass = math.log(max(mass, 0.5 * part.share, _LEAST_SHARE))
        settle(proposal, c)


@inline
def _nearest(proposal: Proposal, point: Vectors) -> int:
    nearest, best = 1, 0.0
    for c in range(1, proposal.used[0]):
        density = lane(part_density(proposal, c, point)[0], 0) / proposal.parts[c].chance
        if density > best:
            nearest, best = c, density
    return nearest


@inner
def grow(proposal: Proposal, z: Vectors, k: int, share: float) -> None:
    """Add a part of this share at lane `k` of `z` [D, 8], shaped like the nearest one, if there is room."""
    new, point = proposal.used[0], scratch(len(z))
    if new == MAX_PARTS:
        return
    for a in range(len(z)):
        point[a] = proposal.centre[new, a] = z[a, k]
    log_whole, nearest = weigh(proposal, 1.0, GUARD_SHARE), _nearest(proposal, point)
    for a in range(len(z)):
        for b in range(len(z)):
            proposal.scale[new, a, b] = proposal.scale[nearest, a, b]
    settle(proposal, new)
    proposal.parts[new].log_mass = log_whole + math.log(max(share, _LEAST_SHARE))
    proposal.used[0] += 1
