"""Estimates and risks for eight data sets at a time, one to a lane: the quick way, for the usual data set of a study.

It takes one survivor time and the losses that need only moments, and works with plain numbers, not logs. A lane that
comes near overflow, cancellation or an infinite expectation is marked, and left to the general kernels.

A rate takes the trapezoid rule at equal steps in log λ, so that λ and its powers are geometric sequences. Its error
needs no estimate: |1 - exp(-z)| <= (1 - exp(-Re z)) / cos(arg z), so for any φ < π/2 the rule's relative error on
λ^a exp(-b λ) S^k is below 2 cos(φ)^-(a + k) exp(-2π φ / step). A weight's moments have closed forms.
"""

import math
from typing import Any, NamedTuple

from fastmix_kernels.compiler import inner, kernel
from fastmix_kernels.elementary import exp, expm1, log, log1p, sqrt
from fastmix_kernels.exact_losses import ENTROPY, K_LOSS, LINEX, SQUARED
from fastmix_kernels.exact_statistics import FIXED, HAZARD, REVERSED, failure_sums
from fastmix_kernels.lanes import (
    WIDTH,
    Lanes,
    add_to,
    largest,
    load,
    scratch,
    some,
    splat,
    store,
    traced,
    where,
    zeros,
)
from fastmix_kernels.records import SURVIVORS, Block, Floats, Integers, Model, accumulate, tabulate
from fastmix_kernels.slots import CUMULATIVE, address
from fastmix_kernels.special import digamma, stirling_error

MAX_SURVIVORS, MAX_NODES = 200, 256
#: Past this |q| the series for E exp(-q p) cancels.
MAX_WEIGHT_SLOPE = 8.0
# The rule's error, and what its range leaves out, are each about exp(-_DEPTH).
_DEPTH = 25.0
#: For each component, the planes of `Work.nodes`, of `Work.series`, and the rows of `Work.own`.
_RATE, _MASS, _SURVIVAL = range(3)
_TERM, _SHARE, _OTHERS = range(3)
_A, _B, _C, _H, _START, _STEP = range(6)
# After the losses' own expectations come those of θ, θ² and log θ.
_MEAN, _SQUARE, _LOG = range(3)

#: Its expectation is of exp(-slope θ) for Linex, and else of θ^-slope. A Linex whose `source` is not -1 takes that
#: loss's exponentials, and squares them if `doubled` or else inverts them.
LOSS = [("kind", "i8"), ("slope", "f8"), ("source", "i8"), ("doubled", "i8")]


class Plan(NamedTuple):
    prior: Any  # [K] of FACTOR
    mortal: int
    losses: Any  # [L] of LOSS
    order: Integers  # the Linex losses, sources first
    reach: tuple[float, float, float, float]  # the least and the most h, and q, that are needed


class Work(NamedTuple):
    nodes: Floats  # [K, 3, MAX_NODES, 8]
    series: Floats  # [K, 3, MAX_SURVIVORS + 1, 8]
    own: Floats  # [K, 6, 8]
    spare: Floats  # [L + 1, MAX_NODES, 8]
    means: Floats  # [L + 3, 8]


@traced(outputs=2)
def _span(least: Lanes, most: Lanes) -> tuple[Lanes, Lanes]:
    """Return the λ at which Gamma(least, 1) has risen to, and Gamma(most, 1) fallen to, exp(-_DEPTH) of its peak."""
    low, high = -sqrt(2 * _DEPTH / least) - _DEPTH / least, most + _DEPTH + sqrt(2 * _DEPTH * most)
    low += (low - expm1(low) + _DEPTH / least) / expm1(low)
    return least * exp(low), high - (high - most - most * log(high / most) - _DEPTH) * high / (high - most)


@traced(outputs=2)
def _gamma_ratio(x: Lanes, h: Lanes) -> tuple[Lanes, Lanes]:
    """Return (u, v) with Γ(x - h) / Γ(x) = exp(u) v."""
    z = x + 8
    u = (z - 0.5) * log1p(-h / z) - h * log(z - h) + h + stirling_error(z - h) - stirling_error(z)
    return u, math.prod((x + i for i in range(1, 8)), start=x) / math.prod(
        (x - h + i for i in range(1, 8)), start=x - h
    )


@inner
def _tabulate_rate(work: Work, j: int, form: int, reach: tuple[float, ...], shared: Lanes, scale: Lanes) -> int:
    """Store a component's nodes and its I(k) scale^k. Return the number of nodes; lanes that need too many get NaN."""
    a, b, h = load(work.own, j, _A), load(work.own, j, _B), load(work.own, j, _H)
    most = a - reach[0] + (shared if form == REVERSED else splat(0))
    low, high = _span(a - reach[1], most)
    low /= b + reach[3] + (shared * h if form == HAZARD else splat(0))
    length = log(high / ((b + reach[2]) * low))
    needed = length * sqrt(2 * _DEPTH * most + 2 / 3 * _DEPTH**2) * (0.5 / math.pi) + 1
    fits = (needed < MAX_NODES) & (a > reach[1]) & (b + reach[2] > 0)
    size, n = 4 * int(largest(where(fits, needed, 0)) / 4 + 1), int(largest(shared))
    step = where(fits, length / (size - 1), math.nan)
    ratio, height = exp(step), a * (log(low * b / a) + 1)
    store(log(low), work.own, j, _START)
    store(step, work.own, j, _STEP)
    for i in range(size):
        store(low, work.nodes, j, _RATE, i)
        store(exp(height + i * (a * step) - b * low), work.nodes, j, _MASS, i)
        low *= ratio
    for i in range(size if n else 0):
        z = -h * load(work.nodes, j, _RATE, i)
        store(scale * (-expm1(z) if form == REVERSED else exp(z)), work.nodes, j, _SURVIVAL, i)
    for k in range(n + 1):
        store(0, work.series, j, _TERM, k)
    mass, sf = work.nodes[j, _MASS], work.nodes[j, _SURVIVAL]
    for i in range(0, size, 4):
        m0, m1, m2, m3 = load(mass, i), load(mass, i + 1), load(mass, i + 2), load(mass, i + 3)
        s0, s1, s2, s3 = load(sf, i), load(sf, i + 1), load(sf, i + 2), load(sf, i + 3)
        for k in range(n + 1):
            add_to((m0 + m1) + (m2 + m3), work.series, j, _TERM, k)
            m0, m1, m2, m3 = m0 * s0, m1 * s1, m2 * s2, m3 * s3
    underflow = (load(mass, 0) < 1e-200) | (load(mass, size - 1) < 1e-200)
    add_to(where(underflow, splat(math.nan), 0), work.series, j, _TERM, 0)
    return size


@inner
def _weigh_others(work: Work, j: int, shared: Lanes) -> None:
    """Store, for each k, the weight of all the ways to share the other N - k survivors among the other components."""
    n, ways, first = int(largest(shared)), work.spare[0], True
    for k in range(n + 1):
        store(0 if k else 1, ways, k)
    for other in range(len(work.own)):
        for k in range(n if other != j else -1, -1, -1):
            weight = splat(0)
            for r in range(k if first else 0, k + 1):
                weight += load(work.series, other, _TERM, r) * load(ways, k - r)
            store(weight, ways, k)
        first = first and other == j
    for k in range(n + 1):
        store(0, work.series, j, _OTHERS, k)
    store(shared, work.means, 0)
    for place in range(WIDTH):
        count = int(work.means[0, place])
        for k in range(count + 1):
            work.series[j, _OTHERS, k, place] = ways[count - k, place]


@inner
def _rate_means(plan: Plan, work: Work, j: int, size: int, n: int, whole: Lanes) -> None:
    """Store the expectations of a rate. Its density at a node is a polynomial in S there."""
    mass, sf, rate, ways = work.nodes[j, _MASS], work.nodes[j, _SURVIVAL], work.nodes[j, _RATE], work.spare[0]
    for k in range(n + 1):
        store(load(work.series, j, _SHARE, k) * load(work.series, j, _OTHERS, k) / whole, ways, k)
    for i in range(0, size, 4):
        m0 = m1 = m2 = m3 = load(ways, n)
        s0, s1, s2, s3 = load(sf, i), load(sf, i + 1), load(sf, i + 2), load(sf, i + 3)
        for k in range(n - 1, -1, -1):
            c = load(ways, k)
            m0, m1, m2, m3 = m0 * s0 + c, m1 * s1 + c, m2 * s2 + c, m3 * s3 + c
        store(m0 * load(mass, i), mass, i)
        store(m1 * load(mass, i + 1), mass, i + 1)
        store(m2 * load(mass, i + 2), mass, i + 2)
        store(m3 * load(mass, i + 3), mass, i + 3)
    start, step, last = load(work.own, j, _START), load(work.own, j, _STEP), len(plan.losses)
    mean, square, position = splat(0), splat(0), splat(0)
    for i in range(size):
        moment = load(mass, i) * load(rate, i)
        mean, square, position = mean + moment, square + moment * load(rate, i), position + i * load(mass, i)
    store(mean, work.means, last + _MEAN)
    store(square, work.means, last + _SQUARE)
    store(start + step * position, work.means, last + _LOG)
    for index in range(last):
        loss = plan.losses[index]
        if loss.kind in (ENTROPY, K_LOSS):
            ratio, even, odd = exp(-loss.slope * step), splat(0), splat(0)
            for i in range(size - 2, -1, -2):
                even, odd = even * (ratio * ratio) + load(mass, i), odd * (ratio * ratio) + load(mass, i + 1)
            store((even + odd * ratio) * exp(-loss.slope * start), work.means, index)
    for turn in range(len(plan.order)):
        index, mean = plan.order[turn], splat(0)
        slope, source, doubled = plan.losses[index].slope, plan.losses[index].source, plan.losses[index].doubled
        values, sources = work.spare[1 + index], work.spare[1 + source]
        for i in range(size):
            value = (
                exp(-slope * load(rate, i))
                if source < 0
                else load(sources, i) * load(sources, i)
                if doubled
                else 1 / load(sources, i)
            )
            store(value, values, i)
            mean += value * load(mass, i)
        store(mean, work.means, index)


@inner
def _weight_means(plan: Plan, work: Work, j: int, n: int, whole: Lanes, concentration: Lanes) -> None:
    """Store the expectations of a weight, which given k is Beta(c + k, concentration - c - k)."""
    c, last, chance, inverse = load(work.own, j, _C), len(plan.losses), work.spare[0], work.spare[1]
    harmonic, mean_log, slope = splat(0), digamma(c) - digamma(concentration), 0.0
    for k in range(n + 1):
        store(load(work.series, j, _TERM, k) * load(work.series, j, _OTHERS, k) / whole, chance, k)
        store(1 / (c + k), inverse, k)
        mean_log, harmonic = mean_log + harmonic * load(chance, k), harmonic + load(inverse, k)
    store(mean_log, work.means, last + _LOG)
    for index in range(last):
        loss, mean = plan.losses[index], splat(0)
        if loss.kind in (ENTROPY, K_LOSS):
            for k in range(n, -1, -1):
                mean = load(chance, k) + mean * (1 - loss.slope * load(inverse, k))
            own, every = _gamma_ratio(c, loss.slope), _gamma_ratio(concentration, loss.slope)
            store(where(c > loss.slope, mean * exp(own[0] - every[0]) * own[1] / every[1], math.nan), work.means, index)
        elif loss.kind == LINEX:
            slope = max(slope, abs(loss.slope))
            store(1, work.means, index)
            store(1, work.spare, 1 + index, MAX_NODES - 1)
    # E exp(-q p) = Σ (-q)^r E p^r / r!, and every q shares the moments.
    order, size = 0, 1.0
    while True:
        moment, scale = splat(0), 1 / (concentration + order)
        for k in range(n + 1):
            store(load(chance, k) * ((c + (order + k)) * scale), chance, k)
            moment += load(chance, k)
        if order < 2:
            store(moment, work.means, last + _MEAN + order)
        order += 1
        size *= slope / order
        for turn in range(len(plan.order)):
            index = plan.order[turn]
            term = load(work.spare, 1 + index, MAX_NODES - 1) * (-plan.losses[index].slope / order)
            store(term, work.spare, 1 + index, MAX_NODES - 1)
            add_to(term * moment, work.means, index)
        if order >= 2 and not some(size * moment > 1e-15):
            break


@inner
def _minimise(plan: Plan, means: Floats, estimates: Floats, risks: Floats, position: int) -> Lanes:
    """Store each loss's estimate and risk; return NaN in the lanes where one of them cannot be trusted, else 0."""
    last, doubt = len(plan.losses), splat(0)
    mean, square, mean_log = load(means, last + _MEAN), load(means, last + _SQUARE), load(means, last + _LOG)
    for index in range(last):
        kind, slope, own = plan.losses[index].kind, plan.losses[index].slope, load(means, index)
        if kind in (LINEX, ENTROPY):
            cumulant = log(where((own > 1e-80) & (own < 1e80), own, math.nan))
            estimate = cumulant * (-1 / slope) if kind == LINEX else exp(cumulant * (-1 / slope))
            risk, size = cumulant + slope * (mean if kind == LINEX else mean_log), 1 + abs(cumulant) + abs(slope)
        elif kind == SQUARED:
            estimate, risk, size = mean, square - mean * mean, square
        elif kind == K_LOSS:
            estimate, risk, size = sqrt(mean / own), 2 * (sqrt(mean * own) - 1), 1 + abs(mean_log)
        else:
            estimate, risk, size = sqrt(square), 2 * (sqrt(square) - mean), mean
        store(estimate, estimates, index, position)
        store(risk, risks, index, position)
        doubt = where((risk > 2e-6 * size) & (risk < math.inf), doubt, math.nan)
    return where(square > 1e-280, doubt, math.nan)


@kernel
def estimate_batches(model: Model, block: Block, plan: Plan, work: Work, out: Floats, doubts: Floats) -> None:
    """Fill `out` [2, batches, L, D, 8] with estimates and risks, but for the lanes of `doubts` [batches] left NaN."""
    components, origin, sizes = len(model.components), zeros(len(model.domain) + 1, WIDTH), scratch(len(plan.prior))
    folded = components == 1 and plan.prior[0].form == HAZARD
    for batch in range(len(block.edges)):
        start, stop = block.edges[batch, components + SURVIVORS], block.edges[batch, components + SURVIVORS + 1]
        shared = load(block.weight, start) if stop > start and not folded else splat(0)
        doubt = where((shared <= MAX_SURVIVORS) & (shared >= 0), splat(0), math.nan)
        if (stop > start + 1 and not folded) or not some(doubt == 0):
            store(math.nan, doubts, batch)
            continue
        shared = where(doubt == 0, shared, 0)
        n, units, concentration = int(largest(shared)), shared + 1, shared
        for j in range(components):
            prior, part = plan.prior[j], model.components[j]
            failures, exposure = failure_sums(model, block, batch, j, plan.mortal, origin)
            store(prior.a + failures, work.own, j, _A)
            store(prior.b + exposure, work.own, j, _B)
            store(prior.c + failures, work.own, j, _C)
            units, concentration = units + failures, concentration + prior.c + failures
            if folded:
                accumulate(part, CUMULATIVE, origin, block, batch, 1 + SURVIVORS, address(work.own, j, _B))
            tabulate(part, CUMULATIVE, origin, block.log_time, start, start + min(n, 1), address(work.own, j, _H))
            store(where(shared > 0, load(work.own, j, _H), 0), work.own, j, _H)
        # S over the share that survived, and p times that share, keep the terms near those of a Poisson series.
        scale, free = units / (shared + 1), model.sticks < len(model.domain)
        for j in range(components):
            c, form, h = load(work.own, j, _C), plan.prior[j].form, load(work.own, j, _H)
            if form != FIXED:
                sizes[j] = _tabulate_rate(work, j, form, plan.reach, shared, scale)
            sf = scale * (-expm1(-h) if model.components[j].reversed else exp(-h)) if form == FIXED else scale
            share, power, pace = splat(1), splat(1), 1 / scale if free else (shared + 1) * exp(plan.prior[j].log_weight)
            for k in range(n + 1):
                store(share, work.series, j, _SHARE, k)
                store(share * (power if form == FIXED else load(work.series, j, _TERM, k)), work.series, j, _TERM, k)
                share, power = share * pace * (c + k if free else splat(1)) * (1 / (k + 1)), power * sf
            doubt = where(c > 0, doubt, math.nan) if free else doubt
        for j in range(components):
            _weigh_others(work, j, shared)
            whole = splat(0)
            for k in range(n + 1):
                whole += load(work.series, j, _TERM, k) * load(work.series, j, _OTHERS, k)
            doubt = where((whole > 1e-30) & (whole < 1e200), doubt, math.nan)
            for position in (model.components[j].conjugate, model.sticks + j):
                if 0 <= position < model.sticks:
                    _rate_means(plan, work, j, int(sizes[j]), n, whole)
                elif model.sticks <= position < len(model.domain):
                    _weight_means(plan, work, j, n, whole, concentration)
                else:
                    continue
                doubt += _minimise(plan, work.means, out[0, batch], out[1, batch], position)
        store(doubt, doubts, batch)
