"""Drawing how many units fail, and how many are withdrawn, between given times."""

import numpy as np

from fastmix_kernels.runtime.arrays import Floats, Integers
from fastmix_kernels.runtime.compiler import allocating_kernel


@allocating_kernel
def draw_counts(rng: np.random.Generator, entering: Integers, chances: Floats, out: Floats) -> None:
    """Store in `out[test, k]` the units that fail in period k, and those withdrawn at its end.

    `entering[k]` units join as the period starts, and `chances[k]` holds the probabilities of those two fates. The
    cost does not grow with the number of units.
    """
    for test in range(len(out)):
        running = 0
        for k in range(len(entering)):
            running += entering[k]
            for fate in range(2):
                chance = chances[k, fate]
                gone = running if chance >= 1 else rng.binomial(running, chance) if running and chance > 0 else 0
                out[test, k, fate] = gone
                running -= gone
