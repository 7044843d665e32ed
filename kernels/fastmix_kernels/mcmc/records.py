"""What the samplers are given, and what they give."""

from typing import NamedTuple

import numpy as np

from fastmix_kernels.likelihood.records import Block, Model
from fastmix_kernels.mcmc.ascent import Searches
from fastmix_kernels.mcmc.proposal import Proposal
from fastmix_kernels.mcmc.tuning import Points
from fastmix_kernels.runtime.arrays import Floats, Integers
from fastmix_kernels.runtime.vectors import Vectors

#: How a chain ended. One that was MISLED by condensed data must be run again.
SAMPLED, SPIKED, NO_DENSITY, MISLED = range(4)


class Posteriors(NamedTuple):
    """Those of a block. Data set i is lane i % 8 of batch i // 8. `Density` and `Terrain` describe the fields."""

    model: Model
    curved: Model
    prior: np.ndarray
    block: Block
    anchor: Vectors  # [batches, K, 8]
    log_offset: Vectors  # [batches, K, 8]
    starts: Floats  # [data sets, S, D]
    failures: Floats  # [data sets]
    spike: Floats  # [data sets]
    switches: Floats
    stop: Integers


class Chains(NamedTuple):
    """Draws lie eight to a *cell*. The lanes after a chain's last draw have the age 0."""

    draws: int  # of each chain
    seeds: Vectors  # [data sets, chains, 4, 8]: each chain's stream
    u: Vectors  # [data sets, chains, cells, D, 8]
    age: Vectors  # [data sets, chains, cells, 8]: 1 where the chain has just moved, 2 at its next draw there, and so on
    ending: Integers  # [data sets, chains]
    nodes: Integers  # likewise: those of the condensed data that it ran on; 0 for all the data


class Workspace(NamedTuple):
    """One thread's memory for the chain in hand."""

    block: Block  # its data set in every lane, or the pooled block itself
    condensed: Block
    team: Block  # the data of eight Gibbs chains, one in each lane
    anchor: Vectors  # [K, 8]
    log_offset: Vectors  # [K, 8]
    stream: Vectors  # [4, 8]
    searches: Searches
    proposal: Proposal
    points: Points
