"""Drawing tests in which each unit has a censoring time of its own."""

import math

from fastmix_kernels.likelihood.records import N_KINDS, SURVIVORS, UNLABELLED, Block
from fastmix_kernels.maths.elementary import exp
from fastmix_kernels.runtime.arrays import Floats
from fastmix_kernels.runtime.compiler import kernel
from fastmix_kernels.runtime.lanes import maximum, minimum, splat, where
from fastmix_kernels.runtime.vectors import Vectors, integers
from fastmix_kernels.simulate.lifetimes import Source, draw_units, mask_labels
from fastmix_kernels.simulate.rows import deal, deal_failures, seal

_CENSORED = -1


@kernel
def draw_censored(
    life: Source, censoring: Source, first: int, uniforms: Floats, work: Vectors, block: Block, tests: Vectors
) -> None:
    """Like `sampling.draw`. `work` is [4, units, 8]; the censoring times take the uniform numbers from `first` on."""
    times, labels, spare, leaving, row = work[0], work[1], work[2], work[3], 0
    lengths = integers(N_KINDS, len(life.model.components) + 1)
    for batch in range(len(block.segments)):
        draw_units(censoring, uniforms, batch, first, leaving, labels, spare)
        draw_units(life, uniforms, batch, 0, times, labels, spare)
        mask_labels(life, uniforms, batch, labels)
        failures, last = splat(0), splat(-math.inf)
        for i in range(len(times)):
            failed = times[i] <= leaving[i]
            times[i], labels[i] = minimum(times[i], leaving[i]), where(failed, labels[i], _CENSORED)
            failures, last = failures + where(failed, splat(1), 0), maximum(last, times[i])
        begin, stop = row, where(last < math.inf, last, -math.inf)
        survivors = deal_failures(life, times, labels, stop, block, row, lengths)
        row = deal(times, labels, _CENSORED, stop, block, survivors)
        lengths[SURVIVORS, UNLABELLED] = row - survivors
        seal(block, batch, begin, lengths)
        tests[batch, 0], tests[batch, 1] = where(last < math.inf, failures, 0), exp(last)
