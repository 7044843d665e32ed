"""Expectations for eight data sets with one survivor time: the quick way, for the usual data set of a study.

A lane that comes near overflow or cancellation has NaN for its whole mass, and its answers are left to the general
kernels.
"""

import math

from fastmix_kernels.exact.answers import can_hold, refuse_improper, store_answers
from fastmix_kernels.exact.intervals import Cuts, cut_rate, cut_weight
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
    power_sums,
    rate_means,
    weight_means,
)
from fastmix_kernels.exact.reliability import Reliabilities, answer_reliabilities, greatest_h
from fastmix_kernels.exact.statistics import FIXED, HAZARD, REVERSED, shared_rows
from fastmix_kernels.likelihood.records import Block, Model, accumulate, tabulate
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
    power_sums(work.nodes[j, MASS], work.nodes[j, SF], size, n, work.series[j, TERM])


@inner
def _weigh_others(work: Work, j: int, shared: Lanes) -> None:
    """Store, for each k, the weight of all the ways to share the other N - k survivors among the other components."""
    n, ways, first = int(largest(shared)), work.spare[0], True
    for k in range(n + 1):
        ways[k] = 0 if k else 1
    for other in range(len(work.own)):
        if other == j:
            continue
        for k in range(n, -1, -1):
            weight = splat(0)
            for r in range(k if first else 0, k + 1):
                weight += work.series[other, TERM, r] * ways[k - r]
            ways[k] = weight
        first = False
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


@inner
def _weigh_counts(model: Model, plan: Plan, work: Work, j: int, shared: Lanes, scale: Lanes) -> None:
    """Store for each k the SHARE, (c)_k / k! or p^k / k!, and the TERM, which is that times I(k)."""
    free, h, fixed = model.sticks < len(model.domain), work.own[j, H], plan.prior[j].form == FIXED
    sf = scale * (-expm1(-h) if model.components[j].reversed else exp(-h)) if fixed else scale
    share, power, pace = splat(1), splat(1), 1 / scale if free else (shared + 1) * exp(plan.prior[j].log_weight)
    for k in range(int(largest(shared)) + 1):
        work.series[j, SHARE, k] = share
        work.series[j, TERM, k] = share * (power if fixed else work.series[j, TERM, k])
        share, power = share * pace * (work.own[j, C] + k if free else splat(1)) * (1 / (k + 1)), power * sf


@kernel
def answer_batches(
    model: Model, block: Block, plan: Plan, work: Work, times: Reliabilities | None, cuts: Cuts | None, out: Vectors
) -> None:
    """Fill in what it can of `out` [2, batches, questions, estimands, 8]."""
    components, origin, sizes = len(model.components), zeros(len(model.domain) + 1), integers(len(plan.prior))
    # The survivors of a lone component in hazard form only add to its b.
    folded = components == 1 and plan.prior[0].form == HAZARD
    for batch in range(len(block.segments)):
        start, stop = shared_rows(model, block, batch)
        shared = block.weight[start] if stop > start and not folded else splat(0)
        usual = (shared <= MAX_SURVIVORS) & (shared >= 0)
        if (stop > start + 1 and not folded) or not some(usual):
            continue
        failures, concentration = add_failures(model, block, batch, plan, work, origin)
        shared, concentration = where(usual, shared, 0), where(usual, concentration + shared, math.nan)
        # S over the share that survived, and p times that share, keep the terms near those of a Poisson series.
        n, scale = int(largest(shared)), 1 + failures / (shared + 1)
        plain = usual & ((shared == 0) | (splat(components) > 1))
        for j in range(components):
            part, form = model.components[j], plan.prior[j].form
            if folded:
                accumulate(part, CUMULATIVE, origin, block, (start, stop), work.own[j][B:])
            tabulate(part, CUMULATIVE, origin, block.log_time[start : start + min(n, 1)], work.own[j][H:])
            h = work.own[j, H] = where(shared > 0, work.own[j, H], 0)
            plain &= ((shared == 0) | can_hold(part.reversed, h)) & (work.own[j, B] < math.inf)
            held, burden = shared, h if form == REVERSED else shared * h
            if times is not None:
                held, burden = held + 2, burden + 2 * greatest_h(model, j, origin, times)
            if form != FIXED:
                sizes[j] = place_nodes(plan, work, j, held, burden)
                _integrate(work, j, form, sizes[j], n, scale)
            _weigh_counts(model, plan, work, j, shared, scale)
        if times is not None:
            answer_reliabilities(model, plan, work, times, sizes, shared, concentration, out, batch)
        for j in range(components):
            _weigh_others(work, j, shared)
            whole, rate = splat(0), model.components[j].conjugate
            for k in range(n + 1):
                whole += work.series[j, TERM, k] * work.series[j, OTHERS, k]
            whole = where((whole > 1e-30) & (whole < 1e200) & (concentration >= 0), whole, math.nan)
            if rate >= 0:
                _weigh_nodes(work, j, sizes[j], n, whole)
                rate_means(plan, work, j, sizes[j])
                store_answers(plan, work.means, work.own[j, A], work.own[j, B], plain, out, batch, rate)
                if cuts is not None:
                    cut_rate(plan, work, cuts, j, sizes[j], out, batch, rate)
            if model.sticks + j < len(model.domain):
                weight_means(plan, work, j, n, whole, concentration)
                store_answers(plan, work.means, work.own[j, C], splat(math.inf), plain, out, batch, model.sticks + j)
                if cuts is not None:
                    cut_weight(plan, work, cuts, j, n, concentration, out, batch, model.sticks + j)
        refuse_improper(model, plan, work, plain, out, batch)
