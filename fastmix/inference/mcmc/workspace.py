"""The memory in which one thread runs chains."""

import numpy as np

from fastmix_kernels.likelihood.records import Block
from fastmix_kernels.mcmc.ascent import Searches
from fastmix_kernels.mcmc.condensing import MAX_ROWS
from fastmix_kernels.mcmc.modes import search_batches
from fastmix_kernels.mcmc.proposal import MAX_PARTS, PART, Proposal
from fastmix_kernels.mcmc.records import Posteriors, Workspace
from fastmix_kernels.mcmc.streams import WORDS
from fastmix_kernels.mcmc.tuning import MAX_BATCHES, Points
from fastmix_kernels.runtime.arrays import Floats
from fastmix_kernels.runtime.lanes import WIDTH


def _vectors(*shape: int) -> Floats:
    return np.empty((*shape, WIDTH))


def _freedom(size: int) -> int:
    """The more dimensions, the more a heavy tail costs in the bulk."""
    return 6 + 2 * size


def empty_proposal(mirrors: Floats) -> Proposal:
    size = mirrors.shape[1]
    parts, centre, matrices = (
        np.zeros(MAX_PARTS, PART),
        np.zeros((MAX_PARTS, size)),
        np.zeros((3, MAX_PARTS, size, size)),
    )
    return Proposal(np.ones(1, np.int64), parts, centre, matrices[0], matrices[1], matrices[2], mirrors, _freedom(size))


def _empty_block(like: Block, rows: int) -> Block:
    return Block(_vectors(rows), _vectors(rows), like.segments[:1].copy(), False, _vectors(rows, like.terms.shape[1]))


def workspace(posteriors: Posteriors, mirrors: Floats) -> Workspace:
    (_, starts, size), components = posteriors.starts.shape, posteriors.anchor.shape[1]
    searches, batches = sum(search_batches(starts, len(posteriors.switches))), 1 + MAX_BATCHES
    block = posteriors.block
    rows = int(block.lengths.sum(axis=(1, 2)).max())
    return Workspace(
        block=block if block.pooled else _empty_block(block, rows),
        condensed=_empty_block(block, min(rows * WIDTH if block.pooled else rows, MAX_ROWS)),
        team=_empty_block(block, 0 if block.pooled else rows),
        anchor=_vectors(components),
        log_offset=_vectors(components),
        stream=_vectors(WORDS),
        searches=Searches(
            z=_vectors(searches, size),
            value=_vectors(searches),
            covariance=_vectors(searches, size, size),
            precision=_vectors(size, size),
            work=_vectors(size, size),
        ),
        proposal=empty_proposal(mirrors),
        points=Points(
            z=_vectors(batches, size),
            u=_vectors(batches, size),
            value=_vectors(batches),
            log_q=_vectors(batches),
            own=_vectors(batches),
            weight=_vectors(batches),
            sums=_vectors(MAX_PARTS, size + 2, size + 1),
        ),
    )
