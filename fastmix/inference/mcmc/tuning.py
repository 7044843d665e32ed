"""Fitting a mixture of t distributions to a posterior, as the proposal of an independence sampler.

It starts at the modes. Each round draws from it, weighs all the points so far against the mixture of all the proposals
so far (Cornuet, Marin, Mira and Robert 2012), adds parts where the posterior most exceeds it, and refits by EM
(Hoogerheide, Opschoor and van Dijk 2012). The chains start afterwards, so their proposal is fixed.
"""

import math
from typing import NamedTuple

import numpy as np

from fastmix.inference.mcmc.landscape import Landscape
from fastmix.inference.mcmc.modes import Modes
from fastmix_kernels import proposal as kernels
from fastmix_kernels.lanes import WIDTH
from fastmix_kernels.proposal import GUARD_FREEDOM, Proposal
from fastmix_kernels.records import Floats

_GUARD_SHARE, _GUARD_WIDTH = 0.03, 1.5
_MAX_PARTS, _MAX_ROUNDS, _EM_STEPS = 16, 24, 3
#: A proposal less efficient than this gets more parts.
_GOOD = 0.85


class Parts(NamedTuple):
    share: Floats  # [C]
    centre: Floats  # [C, D]
    scale: Floats  # [C, D, D]


class Tuned(NamedTuple):
    proposal: Proposal
    efficiency: float  # the effective share of its draws, as importance sampling counts it
    z: Floats  # [n, D]: the points of the warm-up
    weight: Floats  # [n]: and their shares of the posterior


def _freedom(size: int) -> float:
    """The more dimensions, the more a heavy tail costs in the bulk."""
    return 8.0 + 2 * size


def _proposal(landscape: Landscape, parts: Parts) -> Proposal:
    """Add a guard as wide as the whole, and the mirror images."""
    size, mirrors = landscape.size, landscape.mirrors
    mean = parts.share @ parts.centre
    apart = parts.centre - mean
    whole = (parts.share @ parts.scale.reshape(-1, size * size)).reshape(1, size, size) + parts.share * apart.T @ apart
    scale = np.concatenate([parts.scale, _GUARD_WIDTH**2 * whole])
    root, centre = np.linalg.cholesky(scale * (1 + 1e-12 * np.eye(size))), np.concatenate([parts.centre, mean[None]])
    share = np.concatenate([parts.share * (1 - _GUARD_SHARE), [_GUARD_SHARE]])
    freedom = [_freedom(size)] * len(parts.share) + [GUARD_FREEDOM]
    peak = [math.lgamma((v + size) / 2) - math.lgamma(v / 2) - size / 2 * math.log(v) for v in freedom]
    log_height = np.log(share) + peak - np.log(root.diagonal(axis1=1, axis2=2)).sum(axis=1)
    cumulative, inverse = share.cumsum(), np.linalg.inv(root).astype(float, copy=False)
    cumulative[-1] = 1
    if len(mirrors) > 1:
        centre = (centre @ np.linalg.inv(mirrors).transpose(0, 2, 1)).reshape(-1, size)
        inverse, log_height = (inverse @ mirrors[:, None]).reshape(-1, size, size), np.tile(log_height, len(mirrors))
    return Proposal(cumulative, root, centre, inverse, np.array(freedom * len(mirrors)), log_height)


def propose(proposal: Proposal, batches: int, rng: np.random.Generator) -> Floats:
    """Return draws [batches, D, 8]."""
    z = rng.standard_normal((batches, proposal.centre.shape[1], WIDTH))
    gamma = rng.standard_gamma(proposal.freedom[0] / 2, (batches, WIDTH))
    kernels.draw(proposal, rng.random((batches, WIDTH)), gamma, z)
    return z


def log_proposal(proposal: Proposal, z: Floats) -> Floats:
    out = np.empty((len(z), WIDTH))
    kernels.evaluate_proposal(proposal, z, out)
    return out


def _refitted(landscape: Landscape, parts: Parts, z: Floats, weight: Floats) -> Parts:
    """One step of EM. A part that has few effective points stays near what it was."""
    size, n, proposal = landscape.size, len(parts.share), _proposal(landscape, parts)
    lanes = np.zeros((len(proposal.centre), size + 2, size + 1, WIDTH))
    kernels.add_moments(proposal, z, weight, lanes)
    sums = lanes.sum(axis=3).reshape(-1, n + 1, size + 2, size + 1)[:, :n]
    moments = sums[..., :-1, :] + np.tril(sums[..., :-1, :], -1).swapaxes(2, 3)
    if len(sums) > 1:
        back = np.tile(np.eye(size + 1), (len(sums), 1, 1, 1))
        back[:, 0, :size, :size] = landscape.mirrors
        moments = back @ moments @ back.swapaxes(2, 3)
    moments, (mass, square) = moments.sum(axis=0), sums[..., -1, :2].sum(axis=0).T + 1e-100
    pseudo = (size + 1) * square / mass
    divisor = moments[:, size, size] + pseudo
    shift = moments[:, size, :size] / divisor[:, None]
    scale = (moments[:, :size, :size] + pseudo[:, None, None] * parts.scale) / divisor[:, None, None]
    share = np.maximum(mass / mass.sum(), 1e-3)
    return Parts(share / share.sum(), parts.centre + shift, scale - shift[..., None] * shift[:, None])


def _grown(parts: Parts, points: Floats) -> Parts:
    """Add a part at each point, shaped like the nearest one."""
    apart = points[:, None] - parts.centre
    distance = (apart * np.linalg.solve(parts.scale, apart[..., None])[..., 0]).sum(axis=2)
    nearest = (distance + np.linalg.slogdet(parts.scale)[1]).argmin(axis=1)
    share = np.concatenate([parts.share, [0.3 / (len(parts.share) + 1)] * len(points)])
    scale = np.concatenate([parts.scale, parts.scale[nearest]])
    return Parts(share / share.sum(), np.concatenate([parts.centre, points]), scale)


def tune(landscape: Landscape, modes: Modes, proposals: int, rng: np.random.Generator) -> Tuned:
    """Return a proposal, with an effort that suits the number of proposals that the chains will make."""
    size, share = landscape.size, np.exp(0.5 * (modes.log_mass - modes.log_mass.max()))
    parts = Parts(share / share.sum(), modes.z, 1.2 * modes.root @ modes.root.transpose(0, 2, 1))
    history: list[tuple[Proposal, float]] = []
    z, value, log_mixed = np.empty((0, size, WIDTH)), np.empty((0, WIDTH)), np.empty((0, WIDTH))
    batches, budget = 32 + 8 * size, max(proposals / 10, 600 * size) / WIDTH
    while True:
        proposal = _proposal(landscape, parts)
        new = propose(proposal, batches, rng)
        earlier = np.logaddexp.reduce(
            [log_proposal(old, new) + times for old, times in history] or [new[:, 0] - np.inf]
        )
        history.append((proposal, math.log(batches)))
        z, value = np.concatenate([z, new]), np.concatenate([value, landscape.evaluate(new)[0]])
        log_q = log_proposal(proposal, z)
        log_mixed = np.logaddexp(np.concatenate([log_mixed, earlier]), log_q + math.log(batches))
        log_weight = value - log_mixed
        weight = np.exp(log_weight - log_weight.max())
        log_evidence = log_weight.max() + math.log(weight.sum() / WIDTH)
        weight /= weight.sum()
        excess = (weight * np.exp(np.minimum(value - log_q - log_evidence, 50))).ravel()
        efficiency, points = 1 / excess.sum(), z.transpose(0, 2, 1).reshape(-1, size)
        effective = 1 / (weight * weight).sum()
        # The worse the proposal, the more there is to gain.
        allowed = budget * (0.15 if efficiency > 0.9 else 1 if efficiency > 0.5 else 3 if efficiency > 0.2 else 8)
        if len(z) >= allowed or len(history) == _MAX_ROUNDS:
            return Tuned(proposal, float(efficiency), points, weight.ravel())
        room = min(_MAX_PARTS, effective // (15 + 3 * size * (size + 3) // 2) + 1) - len(parts.share)
        if room > 0 and efficiency < _GOOD:
            worst = np.argmax(excess), np.searchsorted(excess.cumsum(), rng.random() * excess.sum() * 0.999)
            parts = _grown(parts, points[list(worst[: int(room)])])
        if effective < 10 * size:
            weight = np.minimum(weight, np.sort(weight, axis=None)[-4 * size] + 1e-30)
        for _ in range(_EM_STEPS):
            parts = _refitted(landscape, parts, z, weight / weight.sum())
        batches = int(max(batches, min(0.6 * len(z), budget)))
