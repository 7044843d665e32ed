"""Adding parts to a proposal where searches found more density than it has, much as in Bornkamp (2011)."""

import math

from fastmix_kernels.maths.elementary import log1mexp
from fastmix_kernels.mcmc.ascent import Searches
from fastmix_kernels.mcmc.proposal import MAX_PARTS, Proposal, log_proposal, settle, weigh
from fastmix_kernels.runtime.compiler import inline, inner
from fastmix_kernels.runtime.lanes import WIDTH, where
from fastmix_kernels.runtime.vectors import Vectors, scratch

#: A point gets a part where the density is twice what the parts before it give.
_SHORTFALL = math.log(2)
#: Places that are left for the tuning's own parts.
_RESERVED = 4


@inline
def highest(values: Vectors) -> tuple[int, int]:
    """Return the batch and the lane of the largest of `values` [n, 8]."""
    best, batch, place = -math.inf, 0, 0
    for i in range(len(values)):
        for k in range(WIDTH):
            if values[i, k] > best:
                best, batch, place = values[i, k], i, k
    return batch, place


@inline
def _make_room(proposal: Proposal, kept: int) -> int:
    """Return a new place or, if there is none, that of the lightest part after the first `kept`."""
    if proposal.used[0] < MAX_PARTS - _RESERVED:
        proposal.parts[proposal.used[0]].log_mass = -math.inf
        proposal.used[0] += 1
    lightest = kept
    for c in range(kept, proposal.used[0]):
        if proposal.parts[c].log_mass < proposal.parts[lightest].log_mass:
            lightest = c
    return lightest


@inner
def cover(proposal: Proposal, searches: Searches, n: int, kept: int, most: int) -> None:
    """Offer the points of the first `n` batches, highest first, until `most` are taken. Each makes up its shortfall."""
    size, value, given, own = searches.z.shape[1], scratch(n), scratch(n), scratch(n)
    value[:] = searches.value[:n]
    given[:] = -math.inf
    for _ in range(most):
        if proposal.used[0] > 1:
            log_whole = weigh(proposal, 1.0, 0.0)
            log_proposal(proposal, searches.z[:n], given, own)
            for i in range(n):
                given[i] += log_whole
                value[i] = where(value[i] > given[i] + _SHORTFALL, value[i], -math.inf)
        i, k = highest(value)
        if value[i, k] == -math.inf:
            return
        c, log_height = _make_room(proposal, kept), value[i, k] + log1mexp(given[i, k] - value[i, k])
        for a in range(size):
            proposal.centre[c, a] = searches.z[i, a, k]
            for b in range(size):
                proposal.scale[c, a, b] = searches.covariance[i, a, b, k]
        settle(proposal, c)
        proposal.parts[c].log_mass, value[i, k] = log_height + proposal.parts[c].log_volume, -math.inf
