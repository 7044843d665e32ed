"""Starting coordinates from the data.

Each component is matched to the location and spread of the log times that a start hands it, corrected for the share of
its units that have yet to fail as if it were a Weibull. The family's start rule turns those into coordinates. A
regression's slopes start at 0.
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
from fastmix_kernels.maths.elementary import exp, log, logaddexp, sqrt
from fastmix_kernels.maths.special import log_log_abs_expm1
from fastmix_kernels.optimise.shear import set_level
from fastmix_kernels.runtime.arrays import Floats
from fastmix_kernels.runtime.compiler import inline, inner
from fastmix_kernels.runtime.lanes import Lanes, largest, maximum, splat, where
from fastmix_kernels.runtime.linking import call_at
from fastmix_kernels.runtime.slots import CUMULATIVE
from fastmix_kernels.runtime.vectors import Vectors, scratch, zeros

#: What a start hands a component.
PORTION = np.dtype(
    [
        ("low", np.float64),  # the unlabelled failures between these two quantiles,
        ("high", np.float64),
        ("mass", np.float64),  # counted as this share of them all
        ("survivors", np.float64),  # a share of the survivors, or AS_ITS_FAILURES
        ("gap", np.float64),  # for a family with a threshold, see `threshold_starts`; otherwise 0
    ]
)
AS_ITS_FAILURES = -1.0
#: The rows of some failures' sums of w, w d and w d², for weights w and log times d from an origin.
UNITS, FIRST, SECOND = range(3)
#: The rows of a component's sketch: its failures' mean log time and their variance, both since its threshold.
MEAN, VARIANCE, LOG_THRESHOLD = range(3)

# A log time below this stands for the time 0.
_INSTANT = -1e3
# An interval counts as a failure at its middle in log time, but as reaching down to no less than a quarter of its end.
_WIDEST_INTERVAL = 1.4
# A variance below this share of the mean square is rounding.
_ROUNDING = 1e-14
# A quantile is sought from so many standard deviations below the mean, and found to 1/16,000 of that range.
_DEVIATIONS, _HALVINGS = 12, 14
# So much of a unit is added to each component, and so much of one at the whole data's variance, lest it start empty or
# as a spike.
_SPARE_UNIT, _SPARE_SPREAD = 0.5, 0.1
# A component with this share of the survivors is wide enough to have a log cumulative hazard of at most _MOST_LEVEL at
# the latest failure.
_MANY_SURVIVORS, _MOST_LEVEL = 0.3, 3.0
# A conjugate rate is lowered in any case if its own failures show it to be too high by this much in its log.
_TOO_HIGH = 2.0


class Starts(NamedTuple):
    rule: Floats  # [K, own, 3]: what each component adds to its coordinates, by location, log spread and log reach
    portions: np.ndarray  # [starts, K] of PORTION
    offset: Floats  # [starts, D]: added to the coordinates
    given: int  # so many of the first are their offsets alone
    usual: int  # those from here on are held in reserve
    shifting: int = 0  # the address of `threshold_starts.sketch_since_threshold`, where a family has a threshold
    allotting: int = 0  # that of `allotted_starts.climb_allotted`, for a mixture whose failures all have labels


class Survey(NamedTuple):
    """A batch's failures and survivors in outline."""

    failures: Lanes
    unlabelled: Lanes
    survivors: Lanes
    centre: Lanes  # the mean and the variance of the failures' log times
    variance: Lanes
    latest: Lanes  # the largest of those


@inline
def typical_log_time(block: Block, kind: int, row: int) -> Lanes:
    """The log time that stands for a row of failures."""
    if kind == FAILURES:
        return block.log_time[row]
    upper = block.log_time[row + 1]
    return 0.5 * (upper + maximum(block.log_time[row], upper - _WIDEST_INTERVAL))


@inner
def _sum_failures(block: Block, batch: int, label: int, low: Lanes, high: Lanes, origin: Lanes, out: Vectors) -> None:
    """Store UNITS, FIRST and SECOND of a label's failures with log times in (low, high]."""
    units, first, second = splat(0), splat(0), splat(0)
    for kind in (FAILURES, INTERVALS):
        for row in rows_in(block, batch, kind, label):
            y = typical_log_time(block, kind, row)
            weight = where((y > low) & (y <= high), block.weight[row], 0)
            d = where(y > _INSTANT, y - origin, 0)
            units, first, second = units + weight, first + weight * d, second + weight * d * d
    out[UNITS], out[FIRST], out[SECOND] = pool(block, units), pool(block, first), pool(block, second)


@inner
def survey(block: Block, batch: int, labelled: Vectors) -> Survey:
    """Outline a batch. `labelled` [K + 1, 3, 8] gets each label's UNITS, FIRST and SECOND about the latest time."""
    latest, survivors = splat(_INSTANT), splat(0)
    for row in rows_across(block, batch, FAILURES, INTERVALS):
        latest = maximum(latest, where(block.weight[row] > 0, block.log_time[row], latest))
    latest = splat(largest(latest)) if block.pooled else latest
    latest = where(latest > _INSTANT, latest, 0)
    for row in rows_in(block, batch, SURVIVORS, UNLABELLED):
        survivors += maximum(block.weight[row], 0)
    units, first, second = splat(0), splat(0), splat(0)
    for label in range(len(labelled)):
        own = labelled[label]
        _sum_failures(block, batch, label, splat(-math.inf), splat(math.inf), latest, own)
        units, first, second = units + own[UNITS], first + own[FIRST], second + own[SECOND]
    mean = first / units
    variance = second / units - mean * mean
    variance = where(variance > _ROUNDING * mean * mean, variance, 1)
    return Survey(units, labelled[len(labelled) - 1, UNITS], pool(block, survivors), latest + mean, variance, latest)


@inner
def _cut(block: Block, batch: int, data: Survey, share: float, upper: bool) -> Lanes:
    """Return a log time just above (or below) a quantile of the unlabelled failures."""
    if share <= 0 or share >= 1:
        return splat(math.inf if upper else -math.inf)
    low, high, below = data.centre - _DEVIATIONS * sqrt(data.variance), data.latest, scratch(3)
    for _ in range(_HALVINGS):
        middle = 0.5 * (low + high)
        _sum_failures(block, batch, UNLABELLED, splat(-math.inf), middle, middle, below)
        short = below[UNITS] < share * data.unlabelled + (0.0 if upper else 0.5)
        low, high = where(short, middle, low), where(short, high, middle)
    return high if upper else low


@inner
def _sketch(
    model: Model, block: Block, batch: int, starts: Starts, start: int, j: int, data: Survey, own: Vectors, out: Vectors
) -> Lanes:
    """Store a component's sketch, from its `own` labelled failures and its portion. Return how many those are."""
    portion, window, more, scale = starts.portions[start, j], zeros(2), zeros(3), splat(0)
    if portion.mass > 0:
        window[0] = _cut(block, batch, data, portion.low, False)
        window[1] = _cut(block, batch, data, portion.high, True)
        _sum_failures(block, batch, UNLABELLED, window[0], window[1], data.latest, more)
        scale = where(more[UNITS] > 0, portion.mass * data.unlabelled / more[UNITS], 0)
    failures = own[UNITS] + scale * more[UNITS]
    mean = (own[FIRST] + scale * more[FIRST]) / failures
    square = (own[SECOND] + scale * more[SECOND] + _SPARE_SPREAD * data.variance) / failures
    out[MEAN] = where(failures > 0, data.latest + mean, data.centre)
    out[VARIANCE] = where(failures > 0, square - mean * mean, data.variance)
    out[LOG_THRESHOLD] = -math.inf
    if portion.gap > 0:
        call_at(starts.shifting, model, block, batch, j, portion.gap, window, out)
    return failures


@inline
def _earliest_exponentials(q: Lanes) -> tuple[Lanes, Lanes]:
    """Return about the mean and the standard deviation of the log of a unit exponential, among the earliest share q."""
    return log(q) - 1 + q * (0.25 + 0.17 * q * q * q), 1 + 0.14 * q * (1 + q * q * q)


@inline
def _outlasting(data: Survey, own: Lanes, low: float, high: float) -> Lanes:
    """Return about how many failures from other risks come after a risk's `own`: half of those that lie among them."""
    among = data.failures - data.unlabelled - own + data.unlabelled * (high - low)
    return 0.5 * maximum(among, 0) + data.unlabelled * (1 - high)


@inner
def _refine_rate(
    model: Model, block: Block, batch: int, j: int, data: Survey, labelled: Lanes, failures: Lanes, u: Vectors
) -> None:
    """Move a conjugate rate to the number of its failures over the sum of its cumulative hazard."""
    part, hazard = model.components[j], zeros(1)
    if not part.reversed and (model.competing or len(model.components) == 1):  # every unit is exposed to it
        exposed = rows_across(block, batch, FAILURES, SURVIVORS)
        accumulate(part, CUMULATIVE, u, block, (exposed.start, exposed.stop), hazard)
        change = log(failures / pool(block, hazard[0]))
    else:  # this is the rate of its labelled failures alone, which is too high where many other units may be its
        accumulate(part, CUMULATIVE, u, block, bounds(block, batch, FAILURES, j), hazard)
        change = log(labelled / pool(block, hazard[0]))
        change = where((change < -_TOO_HIGH) | (data.survivors + data.unlabelled == 0), change, 0)
    u[part.conjugate] += where(abs(change) < math.inf, change, 0)


@inline
def _place_sticks(model: Model, units: Vectors, u: Vectors) -> None:
    later = units[len(units) - 1]
    for j in range(len(u) - model.sticks - 1, -1, -1):
        u[model.sticks + j] = log(units[j] / later)
        later += units[j]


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
    failures, units, level, sketch = scratch(n), scratch(n), scratch(n), scratch(n, 3)
    for i in range(len(u)):
        u[i] = starts.offset[start, i]
    for j in range(n):
        part, portion = model.components[j], starts.portions[start, j]
        failures[j] = _sketch(model, block, batch, starts, start, j, data, labelled[j], sketch[j])
        share = failures[j] / data.failures if portion.survivors == AS_ITS_FAILURES else splat(portion.survivors)
        waiting, failed, mean = share * data.survivors, maximum(failures[j], _SPARE_UNIT), sketch[j, MEAN]
        if model.competing:
            waiting += _outlasting(data, failures[j], portion.low, portion.high)
        units[j], anchor[j] = failures[j] + waiting + _SPARE_UNIT, logaddexp(mean, sketch[j, LOG_THRESHOLD])
        level[j], deviation = _earliest_exponentials(failed / (failed + waiting))
        least_spread = where(share > _MANY_SURVIVORS, (data.latest - anchor[j]) / (_MOST_LEVEL - level[j]), 0)
        spread = maximum(sqrt(sketch[j, VARIANCE]) / deviation, least_spread)
        location, log_spread, log_reach = mean - spread * level[j], log(spread), log(abs(mean) + 2 * spread)
        for a in range(part.size):
            by_location, by_spread, by_reach = starts.rule[j, a, 0], starts.rule[j, a, 1], starts.rule[j, a, 2]
            u[part.coordinates[a]] += by_location * location + by_spread * log_spread + by_reach * log_reach
        if part.threshold >= 0:
            u[part.threshold] = math.inf
    for j in range(n):
        threshold, own = model.components[j].threshold, sketch[j, LOG_THRESHOLD]
        if threshold >= 0:  # one that is shared is the earliest
            u[threshold] = where(own < u[threshold], own, u[threshold])
    for j in range(n):
        part = model.components[j]
        if part.conjugate >= 0:
            set_level(model, j, anchor, log_log_abs_expm1(-exp(level[j])) if part.reversed else level[j], u)
            if not has_pairs(block, batch):
                _refine_rate(model, block, batch, j, data, labelled[j, UNITS], failures[j], u)
    _place_sticks(model, units, u)
    if starts.allotting and start >= starts.given:
        counts = scratch(2)
        counts[0], counts[1] = data.failures, data.survivors
        for j in range(n):
            if starts.portions[start, j].survivors == 1:
                call_at(starts.allotting, model, block, batch, j, counts, u, anchor)
    if start < starts.given:
        for i in range(len(u)):
            u[i] = starts.offset[start, i]
