"""The Kolmogorov-Smirnov and Anderson-Darling distances between a fitted model and the Kaplan-Meier estimate.

Both run over the times under observation. Where the estimate of F stands at c while the model's F rises from a to b,

    ∫ (c - F)² / (F (1 - F)) dF = c² log(b / a) + (1 - c)² log((1 - a) / (1 - b)) - (b - a).
"""

import math

from fastmix_kernels.likelihood.distribution import WHOLE, log_value
from fastmix_kernels.likelihood.records import (
    FAILURES,
    INTERVALS,
    SURVIVORS,
    UNLABELLED,
    Block,
    Model,
    bounds,
    rows_across,
)
from fastmix_kernels.maths.elementary import expm1, log
from fastmix_kernels.runtime.compiler import inner, kernel
from fastmix_kernels.runtime.lanes import Lanes, maximum, minimum, some, splat, traced, where
from fastmix_kernels.runtime.slots import SURVIVAL
from fastmix_kernels.runtime.vectors import Vectors

#: A row of work: a log time, the units that fail then, and those that leave (entering units count negative).
_TIME, _FAILING, _LEAVING = range(3)


@inner
def _sort(rows: Vectors, n: int) -> None:
    """Sort each lane by time, failures first, with Batcher's merge exchange."""
    top = 1
    while 2 * top < n:
        top *= 2
    p = top
    while p:
        q, r, d = top, 0, p
        while d:
            for base in range(r, n - d, 2 * p):
                for i in range(base, min(base + p, n - d)):
                    early, late = rows[i, _TIME], rows[i + d, _TIME]
                    swap = (early > late) | ((early == late) & (rows[i, _FAILING] == 0))
                    for column in range(3):
                        a, b = rows[i, column], rows[i + d, column]
                        rows[i, column] = where(swap, b, a)
                        rows[i + d, column] = where(swap, a, b)
            q, r, d = q >> 1, p, q - p
        p >>= 1


@traced()
def _stretch(alive: Lanes, log_sf_before: Lanes, log_sf: Lanes) -> Lanes:
    """The integral above, with c = 1 - `alive`."""
    before, after = -expm1(log_sf_before), -expm1(log_sf)
    early = where(alive < 1, (1 - alive) * (1 - alive) * log(after / before), 0)
    late = where(alive > 0, alive * alive * (log_sf_before - log_sf), 0)
    return where(log_sf < log_sf_before, early + late - (after - before), 0)


@inner
def _unseen(block: Block, batch: int) -> tuple[Lanes, Lanes]:
    """Return the left-censored units, and the log time that they precede."""
    units, log_time, pairs = splat(0), splat(0), rows_across(block, batch, INTERVALS, INTERVALS)
    for row in range(pairs.start, pairs.stop, 2):
        units += block.weight[row]
        log_time = where(block.weight[row] > 0, block.log_time[row + 1], log_time)
    return units, log_time


@kernel
def measure(model: Model, block: Block, u: Vectors, origin: float, rows: Vectors, out: Vectors) -> None:
    """Store in `out[batch]` the largest gap and the integral, for a block that is not pooled.

    Its only intervals may be of units that failed before the first failure seen; observation then starts there.
    `u[batch]` are the coordinates. The model is taken conditional on surviving to the log time `origin`. `rows` is
    working memory, [the longest batch, 3, 8].
    """
    for batch in range(len(block.segments)):
        first, (survivors, stop) = block.segments[batch, FAILURES, 0, 0], bounds(block, batch, SURVIVORS, UNLABELLED)
        size, at_risk = stop - first, splat(0)
        for i in range(size):
            units = block.weight[first + i]
            rows[i, _TIME] = where(units != 0, block.log_time[first + i], math.inf)
            rows[i, _FAILING] = units if first + i < survivors else splat(0)
            rows[i, _LEAVING] = units
            at_risk += units
        _sort(rows, size)
        base = log_value(model, WHOLE, SURVIVAL, u[batch], splat(origin)) if origin > -math.inf else splat(0)
        alive, last, gap, integral = splat(1), splat(0), splat(0), splat(0)
        unseen, first_seen = _unseen(block, batch)
        if some(unseen > 0):
            alive = at_risk / (at_risk + unseen)
            last = log_value(model, WHOLE, SURVIVAL, u[batch], first_seen)
        for i in range(size):
            log_time, failing = rows[i, _TIME], rows[i, _FAILING]
            log_sf = minimum(log_value(model, WHOLE, SURVIVAL, u[batch], log_time) - base, last)
            log_sf = where(log_time < math.inf, log_sf, last)
            integral += _stretch(alive, last, log_sf)
            fitted, last = 1 + expm1(log_sf), log_sf
            gap = maximum(abs(alive - fitted), gap)
            alive = where(failing > 0, alive * (at_risk - failing) / at_risk, alive)
            gap = maximum(abs(alive - fitted), gap)
            at_risk -= rows[i, _LEAVING]
        out[batch, 0] = gap
        out[batch, 1] = integral + where(alive == 0, _stretch(alive, last, splat(-math.inf)), 0)
