"""Drawing tests that act at their failures, eight at a time, straight into a `Block`."""

import math
from typing import NamedTuple

from fastmix_kernels.likelihood.distribution import WHOLE
from fastmix_kernels.likelihood.records import FAILURES, INTERVALS, N_KINDS, SURVIVORS, UNLABELLED, Block
from fastmix_kernels.maths.elementary import exp, log
from fastmix_kernels.runtime.arrays import Floats, Integers
from fastmix_kernels.runtime.compiler import inline, inner, kernel
from fastmix_kernels.runtime.lanes import Lanes, lane, maximum, minimum, some, splat, where
from fastmix_kernels.runtime.vectors import Vectors, integers
from fastmix_kernels.simulate.binomial import binomial
from fastmix_kernels.simulate.lifetimes import Source, draw_labels, draw_units, invert_rows, mask_labels, uniform
from fastmix_kernels.simulate.rows import deal_failures, put, seal

#: Drawing goes on this far past a limit's cumulative hazard, so that the times decide and not the hazard's rounding.
_MARGIN = 1 + 1e-6


class Limit(NamedTuple):
    """A time, as its log and as the cumulative hazard there."""

    log_time: float
    hazard: float


class Plan(NamedTuple):
    """A life test: see `fastmix.rules.StoppingRule`."""

    n: int
    k: int
    r: int
    earliest: Limit
    latest: Limit
    removed: Floats
    removing_until: Limit
    chance: float
    unseen: int
    in_order: bool  # whether to draw the failures one after another, and not every unit


@inner
def _draw_hazards(plan: Plan, uniforms: Floats, batch: int, first: int, hazards: Vectors, leaving: Vectors) -> int:
    """Draw the failures' cumulative hazards, which rise by exponentials over the units at risk, and the removals.

    Return how many failures some lane may see. Random removals take the uniform numbers from `first` on.
    """
    hazard, at_risk = splat(0), splat(plan.n)
    lanes_differ = plan.chance > 0 or plan.removing_until.hazard < math.inf
    for i in range(len(hazards)):
        mean = 1 / at_risk if lanes_differ else splat(1 / lane(at_risk, 0))
        hazard -= log(uniform(uniforms, batch, i)) * mean
        limit = plan.latest if i < plan.r else plan.earliest
        if i >= plan.k and not some(hazard <= limit.hazard * _MARGIN):
            return i
        hazards[i], at_risk = hazard, at_risk - 1
        if i < len(plan.removed):
            leaving[i] = where(hazard <= plan.removing_until.hazard, plan.removed[i], 0)
            if plan.chance > 0:
                leaving[i] = binomial(at_risk - (plan.r - 1 - i), plan.chance, uniform(uniforms, batch, first + i))
            at_risk -= leaving[i]
    return len(hazards)


@inner
def _draw_failures(source: Source, plan: Plan, uniforms: Floats, batch: int, work: Vectors) -> int:
    """Draw the first failures in order, with their labels and removals; return how many."""
    most, mixed = work.shape[1], len(source.model.components) > 1
    count = _draw_hazards(plan, uniforms, batch, 2 * most if mixed else most, work[0], work[2])
    times = work[0][:count]
    for i in range(count):
        times[i] = log(times[i])
    invert_rows(source, WHOLE if mixed else 0, times)
    if mixed:
        draw_labels(source.model, uniforms, batch, most, times, work[1])
    return count


@inner
def _sort(rows: Vectors, n: int) -> None:
    """Sort each lane of `rows[:n]` by Batcher's merge exchange, whose comparisons do not depend on the values."""
    top = 1
    while 2 * top < n:
        top *= 2
    p = top
    while p:
        q, r, d = top, 0, p
        while d:
            for base in range(r, n - d, 2 * p):
                for i in range(base, min(base + p, n - d)):
                    a, b = rows[i], rows[i + d]
                    rows[i] = minimum(a, b)
                    rows[i + d] = maximum(b, a)
            q, r, d = q >> 1, p, q - p
        p >>= 1


@inline
def _failure(ordered: Vectors, number: int) -> Lanes:
    """The log time of a failure, counted from 1. Number 0 comes before all, and one that was not drawn after all."""
    if number == 0:
        return splat(-math.inf)
    return ordered[number - 1] if number <= len(ordered) else splat(math.inf)


@inline
def _stop(plan: Plan, ordered: Vectors) -> Lanes:
    awaited = minimum(maximum(_failure(ordered, plan.r), plan.earliest.log_time), plan.latest.log_time)
    return maximum(awaited, _failure(ordered, plan.k))


@inline
def _stop_unordered(plan: Plan, times: Vectors, spare: Vectors) -> Lanes:
    """`_stop`, for times in no order. They are sorted only if some test still waits for a failure at `earliest`."""
    failed = splat(0)
    for i in range(len(times)):
        failed += where(times[i] <= plan.earliest.log_time, splat(1), 0)
    if not some(failed < max(plan.r, plan.k)):
        return splat(plan.earliest.log_time)
    spare[:] = times
    _sort(spare, plan.n)
    return _stop(plan, spare)


@inline
def _put_in_order(times: Vectors, stop: Lanes, block: Block, row: int) -> int:
    """`rows.deal`, for times that are in order and all have one label."""
    for i in range(len(times)):
        if not some(times[i] <= stop):
            break
        row = put(block, row, times[i], where(times[i] <= stop, splat(1), 0))
    return row


@inner
def _put_unseen(labels: Vectors, first_seen: Lanes, block: Block, row: int, lengths: Integers) -> int:
    """Write the failures with these labels as left-censored, in the lanes where the first failure seen is finite."""
    for label in range(lengths.shape[1]):
        units = splat(0)
        for i in range(len(labels)):
            units += where((labels[i] == label) & (abs(first_seen) < math.inf), splat(1), 0)
        lengths[INTERVALS, label] = 2 if some(units > 0) else 0
        if lengths[INTERVALS, label]:
            block.log_time[row], block.weight[row] = -math.inf, units
            block.log_time[row + 1], block.weight[row + 1] = where(units > 0, first_seen, 0), 0
            row += 2
    return row


@kernel
def draw(source: Source, plan: Plan, uniforms: Floats, work: Vectors, block: Block, tests: Vectors) -> None:
    """Fill `block` with one data set for each row of `uniforms`.

    `work` is [3, units drawn, 8] of zeros. `tests[batch]` gets each test's failures and its duration. A test that would
    never end gets no rows, and an infinite duration.
    """
    n, row = len(source.model.components), 0
    lengths = integers(N_KINDS, n + 1)
    for batch in range(len(block.segments)):
        times, labels, spare, begin = work[0], work[1], work[2], row
        if plan.in_order:
            times = times[: _draw_failures(source, plan, uniforms, batch, work)]
            stop = _stop(plan, times)
        else:
            draw_units(source, uniforms, batch, 0, times, labels, spare)
            stop = _stop_unordered(plan, times, spare)
        ends = stop < math.inf
        stop = where(ends, stop, -math.inf)

        if n == 1:
            row = _put_in_order(times[plan.unseen :], stop, block, row)
            lengths[FAILURES, 0] = row - begin
        else:
            mask_labels(source, uniforms, batch, labels[: len(times)])
            row = deal_failures(source, times[plan.unseen :], labels[plan.unseen :], stop, block, row, lengths)
        failures, last = where(ends, splat(plan.unseen), 0), splat(-math.inf)
        for i in range(begin, row):
            failures += block.weight[i]
            last = where(block.weight[i] > 0, maximum(last, block.log_time[i]), last)

        survivors, running = row, where(ends, plan.n - failures, 0)
        for i in range(min(len(plan.removed), len(times))):
            leaving = where(times[i] < stop, spare[i], 0)
            if some(leaving > 0):
                row, running = put(block, row, times[i], leaving), running - leaving
        if some(running > 0):
            row = put(block, row, stop, running)
        lengths[SURVIVORS, UNLABELLED] = row - survivors

        if plan.unseen:
            row = _put_unseen(labels[: plan.unseen], where(ends, times[plan.unseen], math.inf), block, row, lengths)
        seal(block, batch, begin, lengths)
        tests[batch, 0] = failures
        tests[batch, 1] = where(ends, exp(where(running > 0, stop, last)), math.inf)
