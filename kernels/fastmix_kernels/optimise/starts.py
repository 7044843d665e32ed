"""Starting coordinates from the data.

Each component is matched to the location and spread of the log times that a start hands it, corrected for the share of
its units that have yet to fail as if it were a Weibull. The family's start rule turns those into coordinates.
"""

import math
from typing import NamedTuple

import numpy as np

from fastmix_kernels.likelihood.records import INTERVALS, SURVIVORS, Block, Model, accumulate
from fastmix_kernels.maths.elementary import exp, log, sqrt
from fastmix_kernels.maths.special import log_log_abs_expm1
from fastmix_kernels.optimise.shear import set_level
from fastmix_kernels.runtime.arrays import Floats
from fastmix_kernels.runtime.compiler import inline, inner
from fastmix_kernels.runtime.lanes import (
    WIDTH,
    Lanes,
    add_to,
    largest,
    load,
    maximum,
    scratch,
    splat,
    store,
    total,
    where,
    zeros,
)
from fastmix_kernels.runtime.slots import CUMULATIVE, address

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


@inline
def _pool(block: Block, value: Lanes) -> Lanes:
    return splat(total(value)) if block.pooled else value


@inner
def _sums(block: Block, batch: int, label: int, low: Lanes, high: Lanes, origin: Lanes) -> tuple[Lanes, Lanes, Lanes]:
    """Return Σ w, Σ w d and Σ w d², d = y - origin, over a label's failures with log times y in (low, high]."""
    n = (block.edges.shape[1] - 4) >> 1
    units, first, second = splat(0), splat(0), splat(0)
    for span in range(1, 3):
        segment = label if span == 1 else n + INTERVALS + label
        for row in range(block.edges[batch, segment], block.edges[batch, segment + 1], span):
            y = load(block.log_time, row)
            if span == 2:
                y = 0.5 * (load(block.log_time, row + 1) + maximum(y, load(block.log_time, row + 1) - 1.4))
            weight = where((y > low) & (y <= high), load(block.weight, row), 0)
            d = where(y > -1e3, y - origin, 0)
            units, first, second = units + weight, first + weight * d, second + weight * d * d
    return _pool(block, units), _pool(block, first), _pool(block, second)


@inner
def survey(block: Block, batch: int, labelled: Floats) -> Survey:
    """Outline a batch. `labelled` [K + 1, 3, 8] gets each label's `_sums` about the latest time."""
    n, latest, survivors = len(labelled) - 1, splat(-1e3), splat(0)
    for row in range(block.edges[batch, 0], block.edges[batch, 2 * n + 3]):
        latest = maximum(latest, where(load(block.weight, row) > 0, load(block.log_time, row), latest))
    for row in range(block.edges[batch, n + SURVIVORS], block.edges[batch, n + SURVIVORS + 1]):
        survivors += maximum(load(block.weight, row), 0)
    latest = splat(largest(latest)) if block.pooled else latest
    latest = where(latest > -1e3, latest, 0)
    units, first, second, own = splat(0), splat(0), splat(0), splat(0)
    for label in range(n + 1):
        own, own_first, own_second = _sums(block, batch, label, splat(-math.inf), splat(math.inf), latest)
        store(own, labelled, label, 0)
        store(own_first, labelled, label, 1)
        store(own_second, labelled, label, 2)
        units, first, second = units + own, first + own_first, second + own_second
    mean = first / units
    variance = second / units - mean * mean
    return Survey(
        units, own, _pool(block, survivors), latest + mean, where(variance > 1e-14 * mean * mean, variance, 1), latest
    )


@inner
def _cut(block: Block, batch: int, data: Survey, share: float, upper: bool) -> Lanes:
    """Return a log time just above (or below) a quantile of the unlabelled failures."""
    if share <= 0 or share >= 1:
        return splat(math.inf if upper else -math.inf)
    low, high = data.centre - 12 * sqrt(data.variance), data.latest
    for _ in range(14):
        middle = 0.5 * (low + high)
        below = _sums(block, batch, (block.edges.shape[1] - 4) >> 1, splat(-math.inf), middle, middle)[0]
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
    labelled: Floats,
    u: Floats,
    anchor: Floats,
) -> None:
    """Store one start's coordinates, and each component's anchor.

    The model needs the slots CUMULATIVE and LOG_CUMULATIVE_JET if it has a free conjugate parameter.
    """
    n = len(model.components)
    units = scratch(n, WIDTH)
    hazard = zeros(1, WIDTH)
    for j in range(n):
        part, portion = model.components[j], starts.portions[start, j]
        failures, first, second = load(labelled, j, 0), load(labelled, j, 1), load(labelled, j, 2)
        if portion.mass > 0:
            low, high = _cut(block, batch, data, portion.low, False), _cut(block, batch, data, portion.high, True)
            more, more_first, more_second = _sums(block, batch, n, low, high, data.latest)
            scale = where(more > 0, portion.mass * data.unlabelled / more, 0)
            failures, first, second = failures + scale * more, first + scale * more_first, second + scale * more_second
        share = splat(portion.survivors) if portion.survivors >= 0 else failures / data.failures
        store(failures + share * data.survivors + 0.5, units, j)
        mean = where(failures > 0, first / failures, data.centre - data.latest)
        variance = where(failures > 0, (second + 0.1 * data.variance) / failures - mean * mean, data.variance)
        # The mean and the standard deviation of the log of a unit exponential, among the earliest q.
        q = maximum(failures, 0.5) / (maximum(failures, 0.5) + share * data.survivors)
        level, width = log(q) - 1 + q * (0.25 + 0.17 * q * q * q), 1 + 0.14 * q * (1 + q * q * q)
        spread = maximum(sqrt(variance) / width, where(share > 0.3, mean / (level - 3), 0))
        store(data.latest + mean, anchor, j)
        location, log_spread = load(anchor, j) - spread * level, log(spread)
        log_reach = log(abs(load(anchor, j)) + 2 * spread)
        for i in range(part.first, part.first + part.size):
            by_rule = starts.rule[i, 0] * location + starts.rule[i, 1] * log_spread + starts.rule[i, 2] * log_reach
            store(by_rule + starts.offset[start, i], u, i)
        if part.conjugate >= 0:
            set_level(model, j, anchor, log_log_abs_expm1(-exp(level)) if part.reversed else level, u)
            store(0, hazard, 0)
            accumulate(part, CUMULATIVE, u, block, batch, j, address(hazard, 0))
            if n == 1 and not part.reversed:
                accumulate(part, CUMULATIVE, u, block, batch, n + SURVIVORS, address(hazard, 0))
            change = log(load(labelled, j, 0) / _pool(block, load(hazard, 0)))
            exact = block.edges[batch, n + INTERVALS] == block.edges[batch, 2 * n + 3]
            # Elsewhere this is the rate of the failures alone, which is no use where many units survive.
            telling = (splat(n + part.reversed) == 1) | (change < -2) | (data.survivors + data.unlabelled == 0)
            add_to(where(telling & (abs(change) < math.inf), change, 0) * (1.0 if exact else 0.0), u, part.conjugate)
    later = load(units, n - 1)
    for j in range(len(u) - model.sticks - 1, -1, -1):
        store(log(load(units, j) / later), u, model.sticks + j)
        later += load(units, j)
    for i in range(len(u) if start < starts.given else 0):
        store(starts.offset[start, i], u, i)
