"""Estimates and risks for eight data sets with one survivor time: the quick way, for the usual data set of a study.

It takes the losses that need only moments. A lane that comes near overflow or cancellation is left to the general
kernels.
"""

import math

from fastmix_kernels.exact.estimates import can_hold, minimise, settle
from fastmix_kernels.exact.means import (
    MASS,
    MAX_SURVIVORS,
    OTHERS,
    RATE,
    SF,
    SHARE,
    TERM,
    A,
    B,
    C,
    H,
    Plan,
    Work,
    add_failures,
    place_nodes,
    rate_means,
    weight_means,
)
from fastmix_kernels.exact.statistics import FIXED, HAZARD, REVERSED
from fastmix_kernels.likelihood.records import SURVIVORS, UNLABELLED, Block, Model, accumulate, bounds, tabulate
from fastmix_kernels.maths.elementary import exp, expm1
from fastmix_kernels.runtime.compiler import inner, kernel
from fastmix_kernels.runtime.lanes import WIDTH, Lanes, largest, some, splat, where
from fastmix_kernels.runtime.slots import CUMULATIVE
from fastmix_kernels.runtime.vectors import Vectors, integers, zeros


@inner
def _integrate(work: Work, j: int, form: int, size: int, n: int, scale: Lanes) -> None:
    """Store S scale at a component's nodes, and its I(k) scale^k."""
    h = work.own[j, H]
    for i in range(size if n else 0):
        z = -h * work.nodes[j, RATE, i]
        work.nodes[j, SF, i] = scale * (-expm1(z) if form == REVERSED else exp(z))
    for k in range(n + 1):
        work.series[j, TERM, k] = 0
    mass, sf = work.nodes[j, MASS], work.nodes[j, SF]
    for i in range(0, size, 4):
        m0, m1, m2, m3 = mass[i], mass[i + 1], mass[i + 2], mass[i + 3]
        s0, s1, s2, s3 = sf[i], sf[i + 1], sf[i + 2], sf[i + 3]
        for k in range(n + 1):
            work.series[j, TERM, k] += (m0 + m1) + (m2 + m3)
            m0, m1, m2, m3 = m0 * s0, m1 * s1, m2 * s2, m3 * s3


@inner
def _weigh_others(work: Work, j: int, shared: Lanes) -> None:
    """Store, for each k, the weight of all the ways to share the other N - k survivors among the other components."""
    n, ways, first = int(largest(shared)), work.spare[0], True
    for k in range(n + 1):
        ways[k] = 0 if k else 1
    for other in range(len(work.own)):
        for k in range(n if other != j else -1, -1, -1):
            weight = splat(0)
            for r in range(k if first else 0, k + 1):
                weight += work.series[other, TERM, r] * ways[k - r]
            ways[k] = weight
        first = first and other == j
    for k in range(n + 1):
        work.series[j, OTHERS, k] = 0
    work.means[0] = shared
    for place in range(WIDTH):
        count = int(work.means[0, place])
        for k in range(count + 1):
            work.series[j, OTHERS, k, place] = ways[count - k, place]


@inner
def _weigh_nodes(work: Work, j: int, size: int, n: int, whole: Lanes) -> None:
    """Turn a rate's masses into its marginal posterior: at each node that takes a polynomial in S."""
    mass, sf, ways = work.nodes[j, MASS], work.nodes[j, SF], work.spare[0]
    for k in range(n + 1):
        ways[k] = work.series[j, SHARE, k] * work.series[j, OTHERS, k] / whole
    for i in range(0, size, 4):
        m0 = m1 = m2 = m3 = ways[n]
        s0, s1, s2, s3 = sf[i], sf[i + 1], sf[i + 2], sf[i + 3]
        for k in range(n - 1, -1, -1):
            c = ways[k]
            m0, m1, m2, m3 = m0 * s0 + c, m1 * s1 + c, m2 * s2 + c, m3 * s3 + c
        mass[i] = m0 * mass[i]
        mass[i + 1] = m1 * mass[i + 1]
        mass[i + 2] = m2 * mass[i + 2]
        mass[i + 3] = m3 * mass[i + 3]


@kernel
def estimate_batches(model: Model, block: Block, plan: Plan, work: Work, out: Vectors, doubts: Vectors) -> None:
    """Fill `out` [2, batches, L, D, 8] with estimates and risks, but for the lanes of `doubts` [batches] left NaN."""
    components, origin, sizes = len(model.components), zeros(len(model.domain) + 1), integers(len(plan.prior))
    folded, free = components == 1 and plan.prior[0].form == HAZARD, model.sticks < len(model.domain)
    for batch in range(len(block.segments)):
        start, stop = bounds(block, batch, SURVIVORS, UNLABELLED)
        shared = block.weight[start] if stop > start and not folded else splat(0)
        doubt = where((shared <= MAX_SURVIVORS) & (shared >= 0), splat(0), math.nan)
        if (stop > start + 1 and not folded) or not some(doubt == 0):
            doubts[batch] = math.nan
            continue
        shared, estimates, risks = where(doubt == 0, shared, 0), out[0, batch], out[1, batch]
        plain = (doubt == 0) & ((shared == 0) | (splat(components) > 1))
        failures, concentration = add_failures(model, block, batch, plan, work, origin)
        # S over the share that survived, and p times that share, keep the terms near those of a Poisson series.
        n, scale = int(largest(shared)), 1 + failures / (shared + 1)
        for j in range(components):
            part, form, c = model.components[j], plan.prior[j].form, work.own[j, C]
            if folded:
                accumulate(part, CUMULATIVE, origin, block, (start, stop), work.own[j][B:])
            tabulate(part, CUMULATIVE, origin, block.log_time[start : start + min(n, 1)], work.own[j][H:])
            h = where(shared > 0, work.own[j, H], 0)
            work.own[j, H] = h
            plain &= (shared == 0) | can_hold(part.reversed, h)
            if form != FIXED:
                sizes[j] = place_nodes(plan, work, j, shared, h if form == REVERSED else shared * h)
                _integrate(work, j, form, sizes[j], n, scale)
            sf = scale * (-expm1(-h) if part.reversed else exp(-h)) if form == FIXED else scale
            share, power, pace = splat(1), splat(1), 1 / scale if free else (shared + 1) * exp(plan.prior[j].log_weight)
            for k in range(n + 1):
                work.series[j, SHARE, k] = share
                work.series[j, TERM, k] = share * (power if form == FIXED else work.series[j, TERM, k])
                share, power = share * pace * (c + k if free else splat(1)) * (1 / (k + 1)), power * sf
        for j in range(components):
            _weigh_others(work, j, shared)
            whole = splat(0)
            for k in range(n + 1):
                whole += work.series[j, TERM, k] * work.series[j, OTHERS, k]
            doubt = where((whole > 1e-30) & (whole < 1e200), doubt, math.nan)
            if model.components[j].conjugate >= 0:
                _weigh_nodes(work, j, sizes[j], n, whole)
                rate_means(plan, work, j, sizes[j])
                a, b = work.own[j, A], work.own[j, B]
                doubt += minimise(plan, work.means, a, b, estimates, risks, model.components[j].conjugate)
            if model.sticks + j < len(model.domain):
                weight_means(plan, work, j, n, whole, concentration + shared)
                c = work.own[j, C]
                doubt += minimise(plan, work.means, c, splat(math.inf), estimates, risks, model.sticks + j)
        doubts[batch] = settle(model, plan, work, plain, doubt, estimates, risks)
