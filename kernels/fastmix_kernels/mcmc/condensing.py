"""Condensing a data set to a few weighted rows that have the same posterior, to far within a chain's own error.

A log-likelihood is a sum, over the rows, of a function of the log time. Where that is smooth, Gauss's rule gives
the sum from a few nodes. Nothing is assumed: a rule is tried against all the data before a chain uses it, and again
afterwards at the chain's farthest draws.
"""

import math

from fastmix_kernels.likelihood.isolation import append_rows
from fastmix_kernels.likelihood.posterior_density import log_posterior
from fastmix_kernels.likelihood.records import INTERVALS, N_KINDS, SURVIVORS, Block, bounds
from fastmix_kernels.maths.elementary import exp
from fastmix_kernels.mcmc.gauss_rule import append_rule
from fastmix_kernels.mcmc.positions import Density, log_densities, to_positions
from fastmix_kernels.mcmc.proposal import GUARD_SHARE, Proposal, weigh
from fastmix_kernels.mcmc.tuning import LEARNING_POWER, Points, draw_points
from fastmix_kernels.runtime.compiler import inline, inner
from fastmix_kernels.runtime.lanes import WIDTH, lane, largest, maximum, some, splat, total, where
from fastmix_kernels.runtime.vectors import Vectors, scratch

#: The nodes of each segment's rule, in the order in which they are tried.
_NODES = (4, 6, 9, 13, 18, 26, 36, 54, 108, 216)
#: Condensed data may have at most so many rows, and this share of the data's, or they would save too little.
MAX_ROWS, _MOST_SHARE = 4096, 0.7
#: The two posteriors' total variation distance may be this share of 1 / √draws, the least Monte Carlo error.
_SHARE_OF_ERROR = 0.01
#: It is estimated from so many batches of proposals, and one more for every two parts.
_BATCHES = 4
#: At the farthest draws, which stand for next to no mass, the log densities may differ by this.
_FAR_TOLERANCE = 0.1


@inner
def condense(block: Block, nodes: int, out: Block) -> bool:
    """Condense one data set, pooled or the same in every lane. Return False if that would save too little."""
    lanes, filled = WIDTH if block.pooled else 1, 0
    room = min(len(out.log_time), int(_MOST_SHARE * lanes * block.segments[0, -1, -1, 1]))
    for kind in range(N_KINDS):
        for label in range(block.segments.shape[2]):
            start, stop = bounds(block, 0, kind, label)
            signs = 2 if kind == SURVIVORS else 1  # a late entry is a survivor of negative weight
            by_rule = kind < INTERVALS and lanes * (stop - start) > signs * (nodes + 2)
            if filled + (signs * (nodes + 2) if by_rule else lanes * (stop - start)) > room:
                return False
            out.segments[0, kind, label, 0] = filled
            if by_rule:
                for negative in range(signs):
                    filled = append_rule(block, start, stop, -1.0 if negative else 1.0, nodes, out, filled)
            else:
                for k in range(lanes):
                    filled = append_rows(block, 0, kind, label, k, out, filled)
            out.segments[0, kind, label, 1] = filled
    return True


@inline
def _distance(points: Points, other: Vectors, stop: int) -> float:
    """Return Σ |w - w'| / Σ w over proposals, whose log densities are `points.value` and `other`."""
    top, difference, whole = splat(-math.inf), splat(0), splat(0)
    for i in range(1, stop):
        top = maximum(top, points.value[i] - points.log_q[i])
    for i in range(1, stop):
        weight = exp(points.value[i] - points.log_q[i] - largest(top))
        whole, difference = whole + weight, difference + abs(exp(other[i] - points.log_q[i] - largest(top)) - weight)
    return total(difference) / total(whole)


@inner
def choose_nodes(
    full: Density, short: Density, proposal: Proposal, stream: Vectors, points: Points, draws: int, least: int
) -> int:
    """Condense the data of `full` into the block of `short`, for so many draws. Return the nodes, or else 0."""
    stop, drawn = 1 + _BATCHES + proposal.used[0] // 2, False
    if full.block.terms.shape[1]:  # the rows differ in more than their times
        return 0
    for nodes in _NODES:
        if nodes < least:
            continue
        if not condense(full.block, nodes, short.block):
            break
        if not drawn:
            weigh(proposal, LEARNING_POWER, GUARD_SHARE)
            draw_points(full, proposal, stream, points, stop)
            drawn = True
        log_densities(short, points.z[1:stop], splat(0) == 0, points.u[1:], points.own[1:])
        if _distance(points, points.own, stop) <= _SHARE_OF_ERROR / math.sqrt(draws):
            return nodes
    return 0


@inline
def _farthest(u: Vectors, draws: int, a: int, way: float, out: Vectors) -> None:
    """Store the draw of each lane of `u` [cells, D, 8] that lies farthest up (`way` = 1) or down the coordinate a."""
    far, place = splat(-math.inf), splat(0)
    for cell in range(draws // WIDTH):
        further = way * u[cell, a] > far
        far, place = where(further, way * u[cell, a], far), where(further, cell, place)
    for k in range(WIDTH):
        for b in range(len(out)):
            out[b, k] = u[int(lane(place, k)), b, k]


@inner
def holds_at_draws(full: Density, short: Density, u: Vectors, draws: int) -> bool:
    """Whether the two densities agree at a chain's farthest draws."""
    size = u.shape[1]
    z, same, value = scratch(1, size), scratch(1, size), scratch(1)
    for end in range(2 * size):
        _farthest(u, draws, end // 2, 1.0 if end % 2 else -1.0, z[0])
        condensed = log_posterior(short.model, short.prior, short.block, 0, z[0])
        to_positions(full, z[0])
        log_densities(full, z, splat(0) == 0, same, value)
        if some(~(abs(value[0] - condensed) <= _FAR_TOLERANCE)):
            return False
    return True
