"""Tuning a proposal to a posterior. The chain starts afterwards, so its proposal is fixed.

A round draws from the proposal, weighs the points against the posterior, adds a part where that most exceeds the
proposal, and refits. An easy posterior gets no more than a glance, and any other as many rounds as pay.
"""

import math
from typing import NamedTuple

from fastmix_kernels.maths.elementary import exp
from fastmix_kernels.mcmc.covering import highest
from fastmix_kernels.mcmc.fitting import grow, refit
from fastmix_kernels.mcmc.positions import Density, log_densities
from fastmix_kernels.mcmc.proposal import GUARD_SHARE, Proposal, log_proposal, propose, weigh
from fastmix_kernels.mcmc.streams import uniform
from fastmix_kernels.runtime.compiler import inline, inner
from fastmix_kernels.runtime.lanes import WIDTH, lane, largest, maximum, minimum, splat, total, where
from fastmix_kernels.runtime.vectors import Vectors

#: The parts' shares are raised to these powers, so that tails get points to learn from, and never hold a chain long.
LEARNING_POWER, _FINAL_POWER = 0.5, 0.8
_MAX_ROUNDS = 20
#: The unit of the tuning's budget is so many points for each parameter, up to so many; or this share of the draws.
_POINTS_EACH, _MOST_POINTS, _SHARE_OF_DRAWS = 850, 4250, 0.15
#: The worse the proposal, the more there is to gain: it gets (1 - efficiency) / √efficiency units, up to this.
_MOST_UNITS = 3.0
#: The batches of the largest round.
MAX_BATCHES = 2048
#: A proposal gets another part if its efficiency is below the first, or a point's weight is the second times the mean.
_GOOD, _OUTLYING = 0.6, 8.0
#: A new part's share is that of its point, but at most this.
_LARGEST_NEW_SHARE = 0.2
#: One mode with no ridge to speak of gets a round of so many batches first, and no more if its efficiency is this.
_GLANCE, _EXCELLENT = 8, 0.85


class Points(NamedTuple):
    """Points drawn from a proposal. The first batch is kept for the state of the chain, which is in every lane."""

    z: Vectors  # [1 + MAX_BATCHES, D, 8]
    u: Vectors  # [1 + MAX_BATCHES, D, 8]
    value: Vectors  # [1 + MAX_BATCHES, 8]: the log density
    log_q: Vectors  # likewise: the proposal's
    own: Vectors  # the share of that which is not its mirror images'
    weight: Vectors
    sums: Vectors  # [MAX_PARTS, D + 2, D + 1, 8]: for EM


class Verdict(NamedTuple):
    efficiency: float  # the effective share of the proposal's draws, as importance sampling counts it
    outlier: float  # the largest weight, over the mean


@inner
def draw_points(density: Density, proposal: Proposal, stream: Vectors, points: Points, stop: int) -> None:
    """Fill the batches from 1 to before `stop` with proposals, and with both their densities."""
    propose(proposal, stream, points.z[1:stop])
    log_densities(density, points.z[1:stop], splat(0) == 0, points.u[1:], points.value[1:])
    log_proposal(proposal, points.z[1:stop], points.log_q[1:], points.own[1:])


@inline
def hold(points: Points, i: int, k: int) -> None:
    """Make a point the state of the chain."""
    for a in range(points.z.shape[1]):
        points.z[0, a], points.u[0, a] = points.z[i, a, k], points.u[i, a, k]
    points.value[0] = points.value[i, k]


@inline
def _normalise(weight: Vectors) -> float:
    whole = splat(0)
    for i in range(len(weight)):
        whole += weight[i]
    for i in range(len(weight)):
        weight[i] *= 1 / total(whole)
    return total(whole)


@inline
def _resample(stream: Vectors, points: Points, stop: int) -> None:
    """Hold a point that is drawn by its weight, so that the chain needs no burn-in."""
    left, chosen = lane(uniform(stream), 0), WIDTH
    for index in range(WIDTH, stop * WIDTH):
        weight = points.weight[index // WIDTH, index % WIDTH]
        if weight > 0 and left > 0:
            chosen, left = index, left - weight
    hold(points, chosen // WIDTH, chosen % WIDTH)


@inner
def _assess(density: Density, proposal: Proposal, stream: Vectors, points: Points, batches: int) -> Verdict:
    """Draw and weigh a round of points, and judge by them the proposal that a chain would use.

    With w the posterior over that proposal, its efficiency is 1 / E w. `points.own` is left with each point's term.
    """
    stop, weight, top = 1 + batches, points.weight, splat(-math.inf)
    weigh(proposal, LEARNING_POWER, GUARD_SHARE)
    draw_points(density, proposal, stream, points, stop)
    for i in range(1, stop):
        weight[i] = where(points.value[i] > -math.inf, points.value[i] - points.log_q[i], -math.inf)
        top = maximum(top, weight[i])
    for i in range(1, stop):
        weight[i] = exp(weight[i] - largest(top))
    log_evidence = largest(top) + math.log(_normalise(weight[1:stop]) / (batches * WIDTH))
    weigh(proposal, _FINAL_POWER, GUARD_SHARE)
    if not abs(log_evidence) < math.inf:
        return Verdict(0.0, math.inf)
    _resample(stream, points, stop)
    log_proposal(proposal, points.z[1:stop], points.log_q[1:], points.own[1:])
    mean, outlier = splat(0), splat(0)
    for i in range(1, stop):
        w = where(weight[i] > 0, exp(minimum(points.value[i] - points.log_q[i] - log_evidence, 50)), 0)
        points.own[i] = weight[i] * w
        mean, outlier = mean + points.own[i], maximum(outlier, w)
    return Verdict(1 / total(mean), largest(outlier))


@inline
def _truncate(weight: Vectors, rank: int) -> None:
    """Cap the weights at three times the `rank`-th largest, lest a part collapse onto a few points."""
    bound = math.inf
    for _ in range(rank):
        below = splat(0)
        for i in range(len(weight)):
            below = maximum(below, where(weight[i] < bound, weight[i], 0))
        bound = largest(below)
    for i in range(len(weight)):
        weight[i] = minimum(weight[i], 3 * bound + 1e-30)
    _normalise(weight)


@inner
def _learn(proposal: Proposal, points: Points, batches: int, verdict: Verdict) -> None:
    """Improve the proposal from the round just assessed."""
    z, weight = points.z[1 : 1 + batches], points.weight[1 : 1 + batches]
    if verdict.efficiency < _GOOD or verdict.outlier > _OUTLYING:
        i, k = highest(points.own[1 : 1 + batches])
        grow(proposal, z[i], k, min(weight[i, k], _LARGEST_NEW_SHARE))
    _truncate(weight, 2 * z.shape[1])
    refit(proposal, z, weight, points.sums)
    weigh(proposal, _FINAL_POWER, GUARD_SHARE)


@inner
def refine(density: Density, proposal: Proposal, stream: Vectors, points: Points, draws: int, effort: int) -> float:
    """Take growing rounds, for `effort` times the work that suits a chain of so many draws. Return the efficiency."""
    size, spent, efficiency = points.z.shape[1], 0, 0.0
    batches, unit = 16 + 8 * size, effort * max(min(_POINTS_EACH * size, _MOST_POINTS), _SHARE_OF_DRAWS * draws) / WIDTH
    for _ in range(_MAX_ROUNDS):
        verdict = _assess(density, proposal, stream, points, batches)
        efficiency, spent = verdict.efficiency, spent + batches
        if efficiency == 0:
            break
        _learn(proposal, points, batches, verdict)
        if spent >= unit * min((1 - efficiency) / math.sqrt(efficiency), _MOST_UNITS):
            break
        batches = int(min(1.5 * batches, max(unit, batches), MAX_BATCHES))
    return efficiency


@inner
def tune(density: Density, proposal: Proposal, stream: Vectors, points: Points, draws: int) -> float:
    """Tune a proposal whose parts are modes and ridges, and hold the chain's first state. Return the efficiency."""
    size = points.z.shape[1]
    for a in range(size):
        points.z[0, a] = proposal.centre[1, a]
    log_densities(density, points.z[:1], splat(0) == 0, points.u, points.value)
    if proposal.used[0] == 2:
        verdict = _assess(density, proposal, stream, points, _GLANCE)
        if verdict.efficiency >= _EXCELLENT:
            return verdict.efficiency
    return refine(density, proposal, stream, points, draws, 1)
