"""Drawing censored samples, eight at a time, straight into a `Block`."""

import math
from typing import NamedTuple

from fastmix_kernels.likelihood.distribution import WHOLE, invert, log_value
from fastmix_kernels.likelihood.records import FAILURES, N_KINDS, SURVIVORS, Block, Model, tabulate
from fastmix_kernels.maths.elementary import exp, log
from fastmix_kernels.maths.special import log_log_abs_expm1
from fastmix_kernels.runtime.arrays import Floats
from fastmix_kernels.runtime.compiler import inline, inner, kernel
from fastmix_kernels.runtime.lanes import WIDTH, Lanes, lane, largest, maximum, minimum, some, splat, where
from fastmix_kernels.runtime.slots import DENSITY, INVERSE
from fastmix_kernels.runtime.vectors import Vectors, floats, gather, integers, scratch


class Plan(NamedTuple):
    """A life test. It stops at min(max(the r-th failure, `earliest`), `latest`), in log time."""

    n: int
    r: int  # 0 where no failure stops it
    earliest: float
    latest: float
    removed: Floats  # the units withdrawn at each failure; empty unless it is progressive
    labelled: bool
    guess: float  # a typical log lifetime


@inline
def _uniform(uniforms: Floats, batch: int, index: int) -> Lanes:
    """Each replication's uniform number `index`, moved off 0."""
    return maximum(gather(uniforms, batch * WIDTH, index), 2.0**-54)


@inner
def _lifetimes(model: Model, component: int, guess: float, rows: Vectors, count: int) -> None:
    """Replace the log cumulative hazards in `rows[:count]` by log times."""
    none, part = scratch(0), model.components[max(component, 0)]
    if component != WHOLE and part.slots[INVERSE]:
        for i in range(count if part.reversed else 0):
            rows[i] = log_log_abs_expm1(-exp(rows[i]))
        tabulate(part, INVERSE, none, rows[:count], rows)
        return
    y = splat(guess)
    for i in range(count):
        y = invert(model, component, none, rows[i], where(abs(y) < math.inf, y, guess))
        rows[i] = y


@inner
def _draw_ordered(model: Model, plan: Plan, uniforms: Floats, batch: int, times: Vectors, labels: Vectors) -> None:
    """Draw the first failures in order: their cumulative hazards rise by exponentials over the units at risk."""
    n, count, at_risk, hazard = len(model.components), len(times), float(plan.n), splat(0)
    for i in range(count):
        hazard -= log(_uniform(uniforms, batch, i)) * (1 / at_risk)
        at_risk -= 1 + (plan.removed[i] if len(plan.removed) else 0.0)
        times[i] = hazard
    for i in range(count):
        times[i] = log(times[i])
    _lifetimes(model, 0 if n == 1 else WHOLE, plan.guess, times, count)
    none = scratch(0)
    for i in range(count if n > 1 else 0):
        y, left, label = times[i], _uniform(uniforms, batch, count + i), splat(0)
        whole = log_value(model, WHOLE, DENSITY, none, y)
        for j in range(n - 1):
            left -= exp(model.components[j].log_weight + log_value(model, j, DENSITY, none, y) - whole)
            label += where(left > 0, splat(1), 0)
        labels[i] = label


@inner
def _draw_mixture(
    model: Model, plan: Plan, uniforms: Floats, batch: int, times: Vectors, labels: Vectors, spare: Vectors
) -> None:
    """Draw every unit. One uniform picks the component, and its place within that component's share gives the time."""
    n = len(model.components)
    weights = floats(n)
    for j in range(n):
        weights[j] = exp(model.components[j].log_weight)
    for i in range(plan.n):
        left, label, share = _uniform(uniforms, batch, i), splat(0), splat(weights[0])
        for j in range(1, n):
            later = (left > share) & (label == j - 1)
            left, label, share = (
                where(later, left - share, left),
                where(later, j, label),
                where(later, weights[j], share),
            )
        labels[i] = label
        times[i] = -log(minimum(left / share, 1 - 2.0**-53))
    for i in range(plan.n):
        times[i] = log(times[i])
    none = scratch(0)
    for j in range(n):
        if model.components[j].slots[INVERSE]:
            # Unordered draws may as well be the family's own cumulative hazards, reversed or not.
            tabulate(model.components[j], INVERSE, none, times[: plan.n], spare)
        else:
            for i in range(plan.n):
                spare[i] = times[i]
            _lifetimes(model, j, plan.guess, spare, plan.n)
        for i in range(plan.n):
            times[i] = where(labels[i] == j, spare[i], times[i])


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


@inner
def _deal(times: Vectors, labels: Vectors, label: int, stop: Lanes, block: Block, start: int) -> int:
    """Copy each lane's failures with this label (with any, if it is -1) into rows from `start`; return their end."""
    ends = integers(WIDTH)
    counts = splat(0)
    for i in range(len(times)):
        y = times[i]
        chosen = (y <= stop) & ((labels[i] == label) | (splat(label) < 0))
        counts += where(chosen, splat(1), 0)
        for k in range(WIDTH):
            block.log_time[start + ends[k], k] = times[i, k]
            ends[k] += lane(chosen, k)
    longest = int(largest(counts))
    for i in range(longest):
        block.weight[start + i] = where(counts > i, splat(1), 0)
        block.log_time[start + i] = where(counts > i, block.log_time[start + i], 0)
    return start + longest


@kernel
def draw(model: Model, plan: Plan, uniforms: Floats, work: Vectors, block: Block, tests: Vectors) -> None:
    """Fill `block` with one data set for each row of `uniforms`, from a model with nothing free.

    `work` is [3, units drawn, 8]. `tests[batch]` gets each test's failures and its duration. A test that would never
    end gets no rows, and an infinite duration.
    """
    n, times, labels, spare, row = len(model.components), work[0], work[1], work[2], 0
    progressive = len(plan.removed) > 0
    for batch in range(len(block.segments)):
        ordered = times
        if n == 1 or progressive:
            _draw_ordered(model, plan, uniforms, batch, times, labels)
        else:
            _draw_mixture(model, plan, uniforms, batch, times, labels, spare)
            ordered = spare
            for i in range(plan.n if plan.r else 0):
                spare[i] = times[i]
            _sort(spare, plan.n if plan.r else 0)
        stop = minimum(maximum(ordered[plan.r - 1] if plan.r else splat(-math.inf), plan.earliest), plan.latest)
        ends = stop < math.inf
        stop, begin = where(ends, stop, -math.inf), row
        for segment in range(n + 1):
            block.segments[batch, FAILURES, segment, 0] = row
            if n == 1 and segment == 0:
                while row - begin < len(times) and some(times[row - begin] <= stop):
                    y = times[row - begin]
                    block.log_time[row] = where(y <= stop, y, 0)
                    block.weight[row] = where(y <= stop, splat(1), 0)
                    row += 1
            elif n > 1 and (segment < n) == plan.labelled:
                row = _deal(times, labels, segment if plan.labelled else -1, stop, block, row)
            block.segments[batch, FAILURES, segment, 1] = row
        failures, last = splat(0), splat(-math.inf)
        for i in range(begin, row):
            failures += block.weight[i]
            last = where(block.weight[i] > 0, maximum(last, block.log_time[i]), last)
        start = row
        for i in range(len(plan.removed) if progressive else 1):
            survivors = where(ends, splat(plan.removed[i]) if progressive else plan.n - failures, 0)
            if some(survivors > 0):
                block.log_time[row] = where(ends, times[i] if progressive else stop, 0)
                block.weight[row] = survivors
                row += 1
        for kind in range(SURVIVORS, N_KINDS):
            for label in range(n + 1):
                block.segments[batch, kind, label, 0] = start if kind == SURVIVORS else row
                block.segments[batch, kind, label, 1] = start if kind == SURVIVORS and label < n else row
        tests[batch, 0] = failures
        tests[batch, 1] = where(ends, exp(where(failures == plan.n, last, stop)), math.inf)
