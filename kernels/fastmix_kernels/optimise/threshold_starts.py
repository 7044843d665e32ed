"""Starting a family with a threshold. `starts` reaches this by address, so that no other model compiles it."""

import math

from fastmix_kernels.likelihood.records import FAILURES, INTERVALS, UNLABELLED, Block, Model, pool, rows_in
from fastmix_kernels.maths.elementary import LOG_ZERO, log1mexp, sqrt
from fastmix_kernels.optimise.starts import LOG_THRESHOLD, MEAN, VARIANCE, typical_log_time
from fastmix_kernels.runtime.compiler import inline, inner
from fastmix_kernels.runtime.lanes import Lanes, largest, minimum, splat, where
from fastmix_kernels.runtime.vectors import Vectors

# A smaller variance of log times is that of failures which are all tied.
_ROUNDING = 1e-15
# A threshold starts at no less than e⁻² of the first failure. Far below it, the likelihood is flat in its log.
_WIDEST_GAP = 2.0


@inline
def _log_time(block: Block, kind: int, row: int) -> Lanes:
    """An interval from the time 0 counts at its end, as it may begin at a threshold just before that."""
    y = typical_log_time(block, kind, row)
    return where(block.log_time[row] > -math.inf, y, block.log_time[row + 1]) if kind == INTERVALS else y


@inner
def _outline(
    block: Block, batch: int, j: int, window: Vectors, log_threshold: Lanes, origin: Lanes
) -> tuple[Lanes, Lanes, Lanes]:
    """Return the least, the mean and the variance of the logs of a component's times since a threshold.

    They are those of its labelled failures, and of the unlabelled ones in the window. Sums are taken from `origin`.
    """
    least, units, total, square = splat(math.inf), splat(0), splat(0), splat(0)
    for kind in (FAILURES, INTERVALS):
        for label in (j, UNLABELLED):
            for row in rows_in(block, batch, kind, label):
                y = _log_time(block, kind, row)
                counted = (block.weight[row] > 0) & (y > log_threshold)
                if label == UNLABELLED:
                    typical = typical_log_time(block, kind, row)
                    counted &= (typical > window[0]) & (typical <= window[1])
                weight, since = where(counted, block.weight[row], 0), y + log1mexp(log_threshold - y)
                least, d = where(counted, minimum(least, since), least), where(counted, since - origin, 0)
                units, total, square = units + weight, total + weight * d, square + weight * d * d
    units, least = pool(block, units), splat(-largest(-least)) if block.pooled else least
    mean = pool(block, total) / units
    return least, origin + mean, pool(block, square) / units - mean * mean


@inner
def sketch_since_threshold(
    model: Model, block: Block, batch: int, j: int, gap: float, window: Vectors, sketch: Vectors
) -> None:
    """Restate a component's sketch for the times since its threshold.

    A free threshold is put before its first failure, by `gap` standard deviations of the log times; or at 0.
    """
    log_threshold = splat(model.components[j].log_lower)
    if model.components[j].threshold >= 0 and gap == math.inf:
        log_threshold = splat(LOG_ZERO)
    elif model.components[j].threshold >= 0:
        first, _, variance = _outline(block, batch, j, window, splat(-math.inf), sketch[MEAN])
        deviation = sqrt(where(variance > _ROUNDING, variance, sketch[VARIANCE]))
        log_threshold = where(first < math.inf, first, sketch[MEAN]) - minimum(gap * deviation, _WIDEST_GAP)
    _, mean, variance = _outline(block, batch, j, window, log_threshold, sketch[MEAN])
    sketch[MEAN] = where(abs(mean) < math.inf, mean, sketch[MEAN])
    sketch[VARIANCE] = where(variance > _ROUNDING, variance, 1)
    sketch[LOG_THRESHOLD] = log_threshold
