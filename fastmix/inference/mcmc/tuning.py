"""Fitting a mixture of t distributions to a posterior, as the proposal of an independence sampler.

Each round draws from the mixture, weighs the points against the posterior, adds a part where that most exceeds it, and
refits by EM (Hoogerheide, Opschoor and van Dijk 2012). The chains start afterwards, so their proposal is fixed.
"""

from typing import NamedTuple

import numpy as np

from fastmix.inference.mcmc.landscape import Landscape
from fastmix_kernels.mcmc import proposal as kernels
from fastmix_kernels.mcmc.proposal import Parts, Proposal
from fastmix_kernels.runtime.arrays import Floats
from fastmix_kernels.runtime.lanes import WIDTH

MAX_PARTS = 24
_MAX_ROUNDS, _EM_STEPS = 20, 2
#: The parts' shares are raised to these powers, so that tails get points to learn from, and never hold a chain long.
_LEARNING_POWER, _FINAL_POWER = 0.5, 0.8


class Tuned(NamedTuple):
    parts: Parts
    proposal: Proposal
    efficiency: float  # the effective share of its draws, as importance sampling counts it
    z: Floats  # [n, D]: the last points of the warm-up
    weight: Floats  # [n]: and their shares of the posterior


def freedom(size: int) -> float:
    """The more dimensions, the more a heavy tail costs in the bulk."""
    return 6.0 + 2 * size


def parts_of(share: Floats, centre: Floats, scale: Floats) -> Parts:
    return Parts(*(np.concatenate([part, part[:1]]) for part in (share / share.sum(), centre, scale)))


def _proposal(landscape: Landscape, parts: Parts, power: float) -> Proposal:
    n, root = len(parts.share), np.zeros_like(parts.scale)
    out = Proposal(np.empty(n), parts.centre.copy(), root, np.empty(n), landscape.mirrors, freedom(landscape.size))
    kernels.prepare(parts, power, out)
    return out


def propose(proposal: Proposal, batches: int, rng: np.random.Generator) -> Floats:
    """Return draws [batches, D, 8]."""
    z = rng.standard_normal((batches, proposal.centre.shape[1], WIDTH))
    gamma = rng.standard_gamma(proposal.freedom / 2, (batches, WIDTH))
    kernels.draw(proposal, rng.random((batches, WIDTH)), gamma, z)
    return z


def log_proposal(proposal: Proposal, z: Floats) -> Floats:
    out = np.empty((len(z), WIDTH))
    kernels.evaluate_proposal(proposal, z, out)
    return out


def _grown(parts: Parts, proposal: Proposal, point: Floats, share: float) -> Parts:
    """Add a part at a point, shaped like the nearest one."""
    root = proposal.root[:-1]
    distance = (np.linalg.solve(root, (point - proposal.centre[:-1])[..., None]) ** 2).sum(axis=(1, 2))
    nearest = (distance + 2 * np.log(root.diagonal(axis1=1, axis2=2)).sum(axis=1)).argmin()
    parts.share[-1], parts.centre[-1], parts.scale[-1] = share, point, parts.scale[nearest]
    return parts_of(*parts)


def tune(landscape: Landscape, parts: Parts, proposals: int, effort: int, rng: np.random.Generator) -> Tuned:
    """Return a proposal, with `effort` times the work that suits the number of proposals to be made."""
    size, spent = landscape.size, 0
    batches, budget = 16 + 8 * size, effort * max(proposals / 20, 250 * size) / WIDTH
    for remaining in range(_MAX_ROUNDS, -1, -1):
        learning, final = (_proposal(landscape, parts, power) for power in (_LEARNING_POWER, _FINAL_POWER))
        z = propose(learning, batches, rng)
        value, spent = landscape.evaluate(z)[0], spent + batches
        log_weight = value - log_proposal(learning, z)
        weight = np.exp(log_weight - log_weight.max())
        whole, points = weight.sum(), z.transpose(0, 2, 1).reshape(-1, size)
        if not whole > 0:  # no point had any density
            return Tuned(parts, final, 1e-9, parts.centre[:1], np.ones(1))
        ratio = np.exp(np.minimum(value - log_proposal(final, z) - log_weight.max(), 50)) * (weight.size / whole)
        excess = (weight * ratio).ravel() / whole
        efficiency, worst = float(1 / excess.sum()), excess.argmax()
        if len(parts.share) <= MAX_PARTS and (efficiency < 0.6 or ratio.max() > 8):
            parts = _grown(parts, final, points[worst], min(weight.flat[worst] / whole, 0.2))
            final = _proposal(landscape, parts, 1.0)
        capped = np.minimum(weight, np.partition(weight, -2 * size, axis=None)[-2 * size] * 3 + 1e-30)
        for _ in range(_EM_STEPS):
            sums = np.zeros((len(parts.share) - 1, size + 2, size + 1, WIDTH))
            kernels.refit(parts, final, z, capped / capped.sum(), sums)
        # The worse the proposal, the more there is to gain.
        allowed = budget * (0.3 if efficiency > 0.85 else 1 if efficiency > 0.5 else 3 if efficiency > 0.2 else 10)
        if spent >= allowed or not remaining:
            break
        batches = int(min(1.5 * batches, max(budget, batches), 5000))
    return Tuned(parts, _proposal(landscape, parts, _FINAL_POWER), efficiency, points, weight.ravel() / whole)
