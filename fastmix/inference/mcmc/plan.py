"""The options of MCMC, and the seeds of its chains."""

from typing import NamedTuple

import numpy as np

from fastmix import spelling
from fastmix.errors import ModelError, unknown
from fastmix_kernels.mcmc.streams import WORDS
from fastmix_kernels.runtime.arrays import Floats
from fastmix_kernels.runtime.lanes import WIDTH

MIN_DRAWS, MAX_CHAINS, MAX_VALUES = 8, 1024, 200_000_000
SAMPLERS = ("auto", "independence", "gibbs")
#: Keeps the chains' seeds apart from every other stream of the same entropy, whose keys are shorter.
_SPAWN_KEY = (0, 0)


class Plan(NamedTuple):
    draws: int
    chains: int
    sampler: str

    def seeds(self, origin: np.random.SeedSequence, n: int) -> Floats:
        """Return the streams [n, chains, 4, 8] of n data sets' chains.

        `origin` is the first data set's sequence, whose spawn key, if it has one, is its number in a study. Data set
        i takes the i-th run of bits from one generator, so its chains are the same in whatever block it comes.
        """
        bits = np.random.PCG64DXSM(np.random.SeedSequence(origin.entropy, spawn_key=_SPAWN_KEY))
        bits.advance(sum(origin.spawn_key) * self.chains * WORDS * WIDTH)
        return bits.random_raw((n, self.chains, WORDS, WIDTH)).view(np.float64)


def checked_plan(size: int, draws: int, chains: int, sampler: str) -> Plan:
    draws, chains = spelling.whole("draws", draws, MIN_DRAWS), spelling.whole("chains", chains, 1, MAX_CHAINS)
    if not isinstance(sampler, str) or sampler not in SAMPLERS:
        raise ModelError(unknown("sampler", sampler, SAMPLERS))
    if size * draws * chains > MAX_VALUES:
        raise ModelError(
            f"{chains} chains of {draws} draws of {size} parameters are past the limit of {MAX_VALUES:,} values: "
            "ask for fewer draws."
        )
    return Plan(draws, chains, "independence" if sampler == "auto" else sampler)
