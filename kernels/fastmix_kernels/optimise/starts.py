"""Starting coordinates from the data.

Each component is matched to the location and spread of the log times that a start hands it, corrected for the share of
its units that have yet to fail as if it were a Weibull. The family's start rule turns those into coordinates.
"""

import math
from typing import NamedTuple

import numpy as np

from fastmix_kernels.likelihood.records import (
    FAILURES,
    INTERVALS,
    SURVIVORS,
    UNLABELLED,
    Block,
    Model,
    accumulate,
    bounds,
    has_pairs,
    pool,
    rows_across,
    rows_in,
)
from fastmix_kernels.maths.elementary import exp, log, sqrt
from fastmix_kernels.maths.special import log_log_abs_expm1
from fastmix_kernels.optimise.shear import set_level
from fastmix_kernels.runtime.arrays import Floats
from fastmix_kernels.runtime.compiler import inner
from fastmix_kernels.runtime.lanes import Lanes, largest, maximum, splat, where
from fastmix_kernels.runtime.slots import CUMULATIVE
from fastmix_kernels.runtime.vectors import Vectors, scratch, zeros

#: What a start hands a component: the unlabelled failures between the quantiles `low` and `high`, counted as `mass` of
#: them all, and a share of the survivors, which follows its share of the failures if it is negative.
PORTION = np.dtype([(name, np.float64) for name in ("low", "high", "mass", "survivors")])


class Starts(NamedTuple):
    rule: Floats  # [D, 3]: each coordinate in multiples of the location, the log spread and the log reach
    portions: np.ndarray  # [starts, K] of PORTION
    offset: Floats  # [starts, D]: added to the coordinates
    given: int  # so many of the first are their offsets alone
    usual: int  # those from here on are held in reserve


class Survey(NamedTuple):
    """A batch's failures and survivors in outline."""

    failures: Lanes
    unlabelled: Lanes
    survivors: Lanes
    centre: Lanes  # the mean and the variance of the failures' log times
    variance: Lanes
    latest: Lanes  # the largest log time of all


@inner
def _sums(block: Block, batch: int, label: int, low: Lanes, high: Lanes, origin: Lanes) -> tuple[Lanes, Lanes, Lanes]:
    """Return Σ w, Σ w d and Σ w d², d = y - origin, over a label's failures with log times y in (low, high]."""
    units, first, second = splat(0), splat(0), splat(0)
    for kind in (FAILURES, INTERVALS):
        for row in rows_in(block, batch, kind, label):
            y = block.log_time[row]
            if kind == INTERVALS:
                y = 0.5 * (block.log_time[row + 1] + maximum(y, block.log_time[row + 1] - 1.4))
            weight = where((y > low) & (y <= high), block.weight[row], 0)
            d = where(y > -1e3, y - origin, 0)
            units, first, second = units + weight, first + weight * d, second + weight * d * d
    return pool(block, units), pool(block, first), pool(block, second)


@inner
def survey(block: Block, batch: int, labelled: Vectors) -> Survey:
    """Outline a batch. `labelled` [K + 1, 3, 8] gets each label's `_sums` about the latest time."""
    n, latest, survivors = len(labelled) - 1, splat(-1e3), splat(0)
    for row in rows_across(block, batch, FAILURES, INTERVALS):
        latest = maximum(latest, where(block.weight[row] > 0, block.log_time[row], latest))
    for row in rows_in(block, batch, SURVIVORS, UNLABELLED):
        survivors += maximum(block.weight[row], 0)
    latest = splat(largest(latest)) if block.pooled else latest
    latest = where(latest > -1e3, latest, 0)
    units, first, second, own = splat(0), splat(0), splat(0), splat(0)
    for label in range(n + 1):
        own, own_first, own_second = _sums(block, batch, label, splat(-math.inf), splat(math.inf), latest)
        labelled[label, 0] = own
        labelled[label, 1] = own_first
        labelled[label, 2] = own_second
        units, first, second = units + own, first + own_first, second + own_second
    mean = first / units
    variance = second / units - mean * mean
    return Survey(
        units, own, pool(block, survivors), latest + mean, where(variance > 1e-14 * mean * mean, variance, 1), latest
    )


@inner
def _cut(block: Block, batch: int, data: Survey, share: float, upper: bool) -> Lanes:
    """Return a log time just above (or below) a quantile of the unlabelled failures."""
    if share <= 0 or share >= 1:
        return splat(math.inf if upper else -math.inf)
    low, high = data.centre - 12 * sqrt(data.variance), data.latest
    for _ in range(14):
        middle = 0.5 * (low + high)
        below = _sums(block, batch, UNLABELLED, splat(-math.inf), middle, middle)[0]
        short = below < share * data.unlabelled + (0.0 if upper else 0.5)
        low, high = where(short, middle, low), where(short, high, middle)
    return high if upper else low


@inner
def place(
    model: Model,
    block: Block,
    batch: int,
    starts: Starts,
    start: int,
    data: Survey,
    labelled: Vectors,
    u: Vectors,
    anchor: Vectors,
) -> None:
    """Store one start's coordinates, and each component's anchor.

    The model needs the slots CUMULATIVE and LOG_CUMULATIVE_JET if it has a free conjugate parameter.
    """
    n = len(model.components)
    units = scratch(n)
    hazard = zeros(1)
    for j in range(n):
        part, portion = model.components[j], starts.portions[start, j]
        failures, first, second = labelled[j, 0], labelled[j, 1], labelled[j, 2]
        if portion.mass > 0:
            low, high = _cut(block, batch, data, portion.low, False), _cut(block, batch, data, portion.high, True)
            more, more_first, more_second = _sums(block, batch, UNLABELLED, low, high, data.latest)
            scale = where(more > 0, portion.mass * data.unlabelled / more, 0)
            failures, first, second = failures + scale * more, first + scale * more_first, second + scale * more_second
        share = splat(portion.survivors) if portion.survivors >= 0 else failures / data.failures
        units[j] = failures + share * data.survivors + 0.5
        mean = where(failures > 0, first / failures, data.centre - data.latest)
        variance = where(failures > 0, (second + 0.1 * data.variance) / failures - mean * mean, data.variance)
        # The mean and the standard deviation of the log of a unit exponential, among the earliest q.
        q = maximum(failures, 0.5) / (maximum(failures, 0.5) + share * data.survivors)
        level, width = log(q) - 1 + q * (0.25 + 0.17 * q * q * q), 1 + 0.14 * q * (1 + q * q * q)
        spread = maximum(sqrt(variance) / width, where(share > 0.3, mean / (level - 3), 0))
        anchor[j] = data.latest + mean
        location, log_spread = anchor[j] - spread * level, log(spread)
        log_reach = log(abs(anchor[j]) + 2 * spread)
        for i in range(part.first, part.first + part.size):
            by_rule = starts.rule[i, 0] * location + starts.rule[i, 1] * log_spread + starts.rule[i, 2] * log_reach
            u[i] = by_rule + starts.offset[start, i]
        if part.conjugate >= 0:
            set_level(model, j, anchor, log_log_abs_expm1(-exp(level)) if part.reversed else level, u)
            hazard[0] = 0
            accumulate(part, CUMULATIVE, u, block, bounds(block, batch, FAILURES, j), hazard)
            if n == 1 and not part.reversed:
                accumulate(part, CUMULATIVE, u, block, bounds(block, batch, SURVIVORS, UNLABELLED), hazard)
            change = log(labelled[j, 0] / pool(block, hazard[0]))
            exact = not has_pairs(block, batch)
            # Elsewhere this is the rate of the failures alone, which is no use where many units survive.
            telling = (splat(n + part.reversed) == 1) | (change < -2) | (data.survivors + data.unlabelled == 0)
            u[part.conjugate] += where(telling & (abs(change) < math.inf), change, 0) * (1.0 if exact else 0.0)
    later = units[n - 1]
    for j in range(len(u) - model.sticks - 1, -1, -1):
        u[model.sticks + j] = log(units[j] / later)
        later += units[j]
    for i in range(len(u) if start < starts.given else 0):
        u[i] = starts.offset[start, i]
