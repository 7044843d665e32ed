"""Like `exact_batches`, for two components whose survivors stand at several times, in the same numbers in each lane.

At each pair of rates, Π (p S_1 + (1 - p) S_2) over the N survivors is Σ_k e_k p^k (1 - p)^(N - k) with every e_k
positive. So p integrates exactly, and only the rates need a grid.
"""

import math

from fastmix_kernels.exact.estimates import can_hold, minimise, settle
from fastmix_kernels.exact.means import (
    MASS,
    OTHERS,
    RATE,
    TERM,
    A,
    B,
    C,
    Plan,
    Work,
    add_failures,
    place_nodes,
    rate_means,
    weight_means,
)
from fastmix_kernels.exact.statistics import FIXED
from fastmix_kernels.likelihood.records import SURVIVORS, Block, Model, tabulate
from fastmix_kernels.maths.elementary import exp, expm1
from fastmix_kernels.runtime.arrays import Floats, Integers
from fastmix_kernels.runtime.compiler import inner, kernel
from fastmix_kernels.runtime.lanes import (
    WIDTH,
    Lanes,
    add_to,
    integers,
    largest,
    load,
    scratch,
    splat,
    store,
    where,
    zeros,
)
from fastmix_kernels.runtime.slots import CUMULATIVE, address


@inner
def _survivals(work: Work, j: int, size: int, h: Floats, reversed_form: int, out: Floats) -> None:
    """Store S [node, time, 8]."""
    for i in range(size):
        for row in range(len(h)):
            z = -load(h, row) * load(work.nodes, j, RATE, i)
            store(-expm1(z) if reversed_form else exp(z), out, i, row)


@inner
def _expand(first: Floats, second: Floats, counts: Integers, mass: Lanes, e: Floats) -> None:
    """Store `mass` times the coefficients, from each component's S [time, 8]."""
    degree = 0
    store(mass, e, 0)
    for row in range(len(counts)):
        one, two = load(first, row), load(second, row)
        for _ in range(counts[row]):
            lower = splat(0)
            for k in range(degree + 1):
                own = load(e, k)
                store(own * two + lower * one, e, k)
                lower = own
            degree += 1
            store(lower * one, e, degree)


@inner
def _weigh_pairs(work: Work, sizes: Integers, counts: Integers, n: int, sf: Floats) -> Lanes:
    """Turn the masses into the marginal posteriors, and sum each e_k. Return the posterior's whole mass."""
    e, sums, whole = work.spare[0], work.spare[1], splat(0)
    for k in range(n + 1):
        store(0, work.series, 0, TERM, k)
    for j in range(sizes[1]):
        store(0, sums, j)
    for i in range(sizes[0]):
        line = splat(0)
        for j in range(sizes[1]):
            mass, pair = load(work.nodes, 0, MASS, i) * load(work.nodes, 1, MASS, j), splat(0)
            _expand(sf[0, i], sf[1, j], counts, mass, e)
            for k in range(n + 1):
                add_to(load(e, k), work.series, 0, TERM, k)
                pair += load(e, k) * load(work.series, 0, OTHERS, k)
            add_to(pair, sums, j)
            line += pair
        store(line, work.nodes, 0, MASS, i)
        whole += line
    for j in range(2):
        for i in range(sizes[j]):
            store((load(sums, i) if j else load(work.nodes, 0, MASS, i)) / whole, work.nodes, j, MASS, i)
    return whole


@kernel
def estimate_progressive(
    model: Model, block: Block, plan: Plan, work: Work, sf: Floats, out: Floats, doubts: Floats
) -> None:
    """See `estimate_batches`. `sf` is room [2, MAX_NODES, times, 8]."""
    times, free = sf.shape[2], model.sticks < len(model.domain)
    origin, h, sizes, counts = zeros(len(model.domain) + 1, WIDTH), scratch(times, WIDTH), integers(2), integers(times)
    for batch in range(len(block.edges)):
        start, doubt, n = block.edges[batch, 2 + SURVIVORS], splat(0), 0
        if block.edges[batch, 3 + SURVIVORS] != start + times:
            store(math.nan, doubts, batch)
            continue
        for row in range(times):
            counts[row] = int(largest(load(block.weight, start + row)))
            doubt, n = where(load(block.weight, start + row) == counts[row], doubt, math.nan), n + counts[row]
        plain, estimates, risks = doubt == 0, out[0, batch], out[1, batch]
        concentration = add_failures(model, block, batch, plan, work, origin)[1]
        for j in range(2):
            tabulate(model.components[j], CUMULATIVE, origin, block.log_time, start, start + times, address(h, 0))
            burden = splat(0)
            for row in range(times):
                burden += counts[row] * load(h, row)
                plain &= can_hold(model.components[j].reversed, load(h, row))
            sizes[j] = 1
            store(1, work.nodes, j, RATE, 0)
            store(1, work.nodes, j, MASS, 0)
            if plan.prior[j].form != FIXED:
                sizes[j] = place_nodes(plan, work, j, splat(n), burden)
            _survivals(work, j, sizes[j], h, model.components[j].reversed, sf[j])
        # E p^k (1 - p)^(N - k), over its value at k = 0.
        moment, odds = splat(1), math.exp(plan.prior[0].log_weight - plan.prior[1].log_weight)
        for k in range(n + 1):
            store(moment, work.series, 0, OTHERS, k)
            moment *= (load(work.own, 0, C) + k) / (load(work.own, 1, C) + (n - k - 1)) if free else splat(odds)
        whole = _weigh_pairs(work, sizes, counts, n, sf)
        doubt = where((whole > 1e-100) & (whole < 1e200), doubt, math.nan)
        for j in range(2):
            if model.components[j].conjugate >= 0:
                rate_means(plan, work, j, sizes[j])
                a, b = load(work.own, j, A), load(work.own, j, B)
                doubt += minimise(plan, work.means, a, b, estimates, risks, model.components[j].conjugate)
        if free:
            weight_means(plan, work, 0, n, whole, concentration + n)
            doubt += minimise(plan, work.means, load(work.own, 0, C), splat(math.inf), estimates, risks, model.sticks)
        store(settle(model, plan, work, plain, doubt, estimates, risks), doubts, batch)
