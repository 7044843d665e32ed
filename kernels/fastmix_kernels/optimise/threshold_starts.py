"""Starting a family with a threshold. `starts` reaches this by address, so that no other model compiles it."""

import math

from fastmix_kernels.likelihood.records import FAILURES, INTERVALS, UNLABELLED, Block, Model, pool, rows_in
from fastmix_kernels.maths.elementary import log1mexp, sqrt
from fastmix_kernels.optimise.starts import LOG_THRESHOLD, MEAN, VARIANCE, typical_log_time
from fastmix_kernels.runtime.compiler import inline, inner
from fastmix_kernels.runtime.lanes import Lanes, largest, minimum, splat, where
from fastmix_kernels.runtime.vectors import Vectors

# Times since a threshold are taken to be at least this spread out in their logs, so that one failure is no spike.
_LEAST_VARIANCE = 0.01


@inline
def _weight(block: Block, row: int, label: int, y: Lanes, window: Vectors) -> Lanes:
    """A labelled failure counts, and an unlabelled one if it lies between the two log times of the window."""
    return where((y > window[0]) & (y <= window[1]), block.weight[row], 0) if label == UNLABELLED else block.weight[row]


@inner
def sketch_since_threshold(
    model: Model, block: Block, batch: int, j: int, gap: float, window: Vectors, sketch: Vectors
) -> None:
    """Restate a component's sketch for the times since its threshold.

    A free threshold is put before its first failure, by `gap` standard deviations of the log times.
    """
    log_threshold = splat(model.components[j].log_lower)
    if model.components[j].threshold >= 0:
        first = sketch[MEAN]
        for kind in (FAILURES, INTERVALS):
            for label in (j, UNLABELLED):
                for row in rows_in(block, batch, kind, label):
                    y = typical_log_time(block, kind, row)
                    first = where(_weight(block, row, label, y, window) > 0, minimum(first, y), first)
        log_threshold = (splat(-largest(-first)) if block.pooled else first) - gap * sqrt(sketch[VARIANCE])
    units, total, square = splat(0), splat(0), splat(0)
    for kind in (FAILURES, INTERVALS):
        for label in (j, UNLABELLED):
            for row in rows_in(block, batch, kind, label):
                y = typical_log_time(block, kind, row)
                weight = where(y > log_threshold, _weight(block, row, label, y, window), 0)
                since = where(weight > 0, y + log1mexp(log_threshold - y), 0)
                units, total, square = units + weight, total + weight * since, square + weight * since * since
    units = pool(block, units)
    mean = pool(block, total) / units
    variance = pool(block, square) / units - mean * mean
    sketch[MEAN] = where(abs(mean) < math.inf, mean, sketch[MEAN])
    sketch[VARIANCE] = where(units > 0, variance + _LEAST_VARIANCE / units, sketch[VARIANCE])
    sketch[LOG_THRESHOLD] = log_threshold
