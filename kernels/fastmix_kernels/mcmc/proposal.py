"""A mixture of multivariate t distributions: its parts, drawing from it, and its density.

A part with centre μ, scale matrix Σ = R Rᵀ and ν degrees of freedom has, at the distance d = |R⁻¹(z - μ)|, the density

    c(ν) / det R × (1 + d² / ν)^(-(ν + D) / 2).

Every density here is divided by the ordinary parts' c(ν), so such a part's mass is its peak height times det R.
"""

import math
from typing import NamedTuple

import numpy as np

from fastmix_kernels.maths.elementary import log, sqrt
from fastmix_kernels.mcmc.streams import gamma, normals, uniform
from fastmix_kernels.runtime.arrays import Floats, Integers
from fastmix_kernels.runtime.compiler import inline, inner
from fastmix_kernels.runtime.lanes import Lanes, maximum, some, splat, where
from fastmix_kernels.runtime.vectors import Vectors, scratch

#: The first part guards the tails. It is as wide as all the others together, times this, and has this share.
GUARD, _GUARD_FREEDOM, _GUARD_WIDTH, GUARD_SHARE = 0, 2, 1.5, 0.02
#: The guard is one of them.
MAX_PARTS = 25

PART = np.dtype(
    [
        ("log_mass", np.float64),  # of the posterior that it stands for, in any unit
        ("share", np.float64),  # the same, as a share of all
        ("chance", np.float64),  # of being drawn from
        ("log_volume", np.float64),  # log det R
        ("height", np.float64),  # the chance times the density at the centre, times the guard's det R
    ]
)


class Proposal(NamedTuple):
    used: Integers  # [1]: the parts in use
    parts: np.ndarray  # [MAX_PARTS] of PART
    centre: Floats  # [MAX_PARTS, D]
    scale: Floats  # [MAX_PARTS, D, D]
    root: Floats  # [MAX_PARTS, D, D]: the lower triangular R
    whitener: Floats  # [MAX_PARTS, D, D]: its inverse
    mirrors: Floats  # [M, D, D]: the switches of labels that leave the posterior as it is; the first changes nothing
    freedom: int  # ν, which is even


@inner
def settle(proposal: Proposal, c: int) -> None:
    """Work out what follows from a part's scale matrix."""
    scale, root, whitener, log_volume = proposal.scale, proposal.root, proposal.whitener, 0.0
    for a in range(scale.shape[1]):
        for b in range(a + 1):
            entry = scale[c, a, b]
            for k in range(b):
                entry -= root[c, a, k] * root[c, b, k]
            root[c, a, b] = entry / root[c, b, b] if b < a else math.sqrt(max(entry, 1e-12 * abs(scale[c, a, a])))
        for b in range(a + 1):
            entry = 1.0 if b == a else 0.0
            for k in range(b, a):
                entry -= root[c, a, k] * whitener[c, k, b]
            whitener[c, a, b] = entry / root[c, a, a]
        log_volume += math.log(root[c, a, a])
    proposal.parts[c].log_volume = log_volume


@inline
def _fit_guard(proposal: Proposal) -> None:
    centre, scale = proposal.centre, proposal.scale
    for a in range(centre.shape[1]):
        centre[GUARD, a] = 0
        for c in range(1, proposal.used[0]):
            centre[GUARD, a] += proposal.parts[c].share * centre[c, a]
        for b in range(a + 1):
            spread = 0.0
            for c in range(1, proposal.used[0]):
                apart = (centre[c, a] - centre[GUARD, a]) * (centre[c, b] - centre[GUARD, b])
                spread += proposal.parts[c].share * (scale[c, a, b] + apart)
            scale[GUARD, a, b] = scale[GUARD, b, a] = _GUARD_WIDTH**2 * spread
    settle(proposal, GUARD)


@inline
def _log_constant(freedom: int, size: int) -> float:
    """log c(ν), but for the power of π."""
    return math.lgamma((freedom + size) / 2) - math.lgamma(freedom / 2) - size / 2 * math.log(freedom)


@inner
def weigh(proposal: Proposal, power: float, guard_share: float) -> float:
    """Make the proposal ready, with chances that go as this power of the shares; return the log of the whole mass."""
    parts, count, size = proposal.parts, proposal.used[0], proposal.centre.shape[1]
    heaviest, whole, chances = -math.inf, 0.0, 0.0
    for c in range(1, count):
        heaviest = max(heaviest, parts[c].log_mass)
    for c in range(1, count):
        parts[c].share = math.exp(parts[c].log_mass - heaviest)
        parts[c].chance = math.exp(power * (parts[c].log_mass - heaviest))
        whole, chances = whole + parts[c].share, chances + parts[c].chance
    for c in range(1, count):
        parts[c].share /= whole
        parts[c].chance *= (1 - guard_share) / chances
    _fit_guard(proposal)
    for c in range(1, count):
        parts[c].height = parts[c].chance * math.exp(parts[GUARD].log_volume - parts[c].log_volume)
    parts[GUARD].chance = guard_share
    parts[GUARD].height = guard_share * math.exp(
        _log_constant(_GUARD_FREEDOM, size) - _log_constant(proposal.freedom, size)
    )
    return heaviest + math.log(whole)


@inline
def add_shaped(proposal: Proposal, c: int, white: Vectors, chosen: Lanes, out: Vectors) -> None:
    """Add R × `white` to `out`, in the lanes that have `chosen` the part c."""
    for a in range(len(out)):
        entry = splat(0)
        for b in range(a + 1):
            entry += proposal.root[c, a, b] * white[b]
        out[a] += where(chosen == c, entry, 0)


@inline
def choose_part(proposal: Proposal, variate: Lanes) -> Lanes:
    """Turn uniforms into the numbers of parts."""
    chosen, below = splat(0), 0.0
    for c in range(proposal.used[0] - 1):
        below += proposal.parts[c].chance
        chosen += where(variate > below, splat(1), 0)
    return chosen


@inner
def propose(proposal: Proposal, stream: Vectors, z: Vectors) -> None:
    """Fill `z` [n, D, 8] with draws: μ + R × normals / √(χ²_ν / ν)."""
    size, half = z.shape[1], proposal.freedom // 2
    white = scratch(size)
    for i in range(len(z)):
        chosen, precision = choose_part(proposal, uniform(stream)), gamma(stream, half) * (1 / half)
        if some(chosen == GUARD):
            precision = where(chosen == GUARD, gamma(stream, _GUARD_FREEDOM // 2) * (2 / _GUARD_FREEDOM), precision)
        normals(stream, white)
        stretch = 1 / sqrt(precision)
        for a in range(size):
            white[a] *= stretch
        for c in range(proposal.used[0]):
            if some(chosen == c):
                for a in range(size):
                    z[i, a] = where(chosen == c, proposal.centre[c, a], z[i, a])
                add_shaped(proposal, c, white, chosen, z[i])


@inline
def mirror(mirrors: Floats, m: int, z: Vectors, image: Vectors) -> None:
    for a in range(len(z)):
        entry = splat(0)
        for b in range(len(z)):
            entry += mirrors[m, a, b] * z[b]
        image[a] = entry


@inline
def part_density(proposal: Proposal, c: int, z: Vectors) -> tuple[Lanes, Lanes]:
    """Return a part's term of the density, in the unit of its `height`; and 1 / (1 + d² / ν)."""
    freedom, square = _GUARD_FREEDOM if c == GUARD else proposal.freedom, splat(0)
    for a in range(len(z)):
        white = splat(0)
        for b in range(a + 1):
            white += proposal.whitener[c, a, b] * (z[b] - proposal.centre[c, b])
        square += white * white
    nearness = freedom / (freedom + square)
    # The power is a whole number of halves, so it is taken by repeated squaring.
    term, factor, halves = splat(proposal.parts[c].height), nearness, freedom + len(z)
    if halves & 1:
        term *= sqrt(nearness)
    while halves > 1:
        halves >>= 1
        if halves & 1:
            term *= factor
        factor *= factor
    return term, nearness


@inner
def log_proposal(proposal: Proposal, z: Vectors, log_q: Vectors, own: Vectors) -> None:
    """Store the log of the density summed over the mirror images of `z` [n, D, 8], and the share that is z's own."""
    image = scratch(z.shape[1])
    for i in range(len(z)):
        whole, direct = splat(0), splat(0)
        for m in range(len(proposal.mirrors)):
            if m > 0:
                mirror(proposal.mirrors, m, z[i], image)
            for c in range(proposal.used[0]):
                whole += part_density(proposal, c, image if m > 0 else z[i])[0]
            if m == 0:
                direct = whole
        whole = maximum(whole, 1e-300)
        log_q[i], own[i] = log(whole) - proposal.parts[GUARD].log_volume, direct / whole
