"""Like `batches`, for two components whose survivors stand at several times.

At each pair of rates, Π (p S_1 + (1 - p) S_2) over the N survivors is Σ_k e_k p^k (1 - p)^(N - k) with every e_k
positive. So p integrates exactly, and only the rates need a grid. A lane with fewer survivors than its neighbours
takes factors of p + (1 - p) for the rest.
"""

import math

from fastmix_kernels.exact.answers import store_answers
from fastmix_kernels.exact.means import (
    MASS,
    MEAN,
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
from fastmix_kernels.likelihood.records import SURVIVORS, UNLABELLED, Block, Model, bounds, tabulate
from fastmix_kernels.maths.elementary import exp, expm1
from fastmix_kernels.runtime.arrays import Integers
from fastmix_kernels.runtime.compiler import inner, kernel
from fastmix_kernels.runtime.lanes import Lanes, largest, splat, where
from fastmix_kernels.runtime.slots import CUMULATIVE
from fastmix_kernels.runtime.vectors import Vectors, integers, scratch, zeros

#: The work grows with the square of the survivors. Past so many a lattice is quicker.
MAX_REMOVED = 64


@inner
def _survivals(work: Work, j: int, size: int, h: Vectors, reversed_form: int, out: Vectors) -> None:
    """Store S [node, time, 8]."""
    for i in range(size):
        for row in range(len(h)):
            z = -h[row] * work.nodes[j, RATE, i]
            out[i, row] = -expm1(z) if reversed_form else exp(z)


@inner
def _expand(first: Vectors, second: Vectors, units: Vectors, counts: Integers, mass: Lanes, e: Vectors) -> None:
    """Store `mass` times the coefficients, from each component's S [time, 8]."""
    degree = 0
    e[0] = mass
    for row in range(len(counts)):
        for unit in range(counts[row]):
            one, two = where(units[row] > unit, first[row], 1), where(units[row] > unit, second[row], 1)
            lower = splat(0)
            for k in range(degree + 1):
                own = e[k]
                e[k] = own * two + lower * one
                lower = own
            degree += 1
            e[degree] = lower * one


@inner
def _weigh_pairs(work: Work, sizes: Integers, units: Vectors, counts: Integers, n: int, sf: Vectors) -> Lanes:
    """Turn the masses into the marginal posteriors, and sum each e_k. Return the posterior's whole mass."""
    e, sums, whole = work.spare[0], work.spare[1], splat(0)
    for k in range(n + 1):
        work.series[0, TERM, k] = 0
    for j in range(sizes[1]):
        sums[j] = 0
    for i in range(sizes[0]):
        line = splat(0)
        for j in range(sizes[1]):
            mass, pair = work.nodes[0, MASS, i] * work.nodes[1, MASS, j], splat(0)
            _expand(sf[0, i], sf[1, j], units, counts, mass, e)
            for k in range(n + 1):
                work.series[0, TERM, k] += e[k]
                pair += e[k] * work.series[0, OTHERS, k]
            sums[j] += pair
            line += pair
        work.nodes[0, MASS, i] = line
        whole += line
    for j in range(2):
        for i in range(sizes[j]):
            work.nodes[j, MASS, i] = (sums[i] if j else work.nodes[0, MASS, i]) / whole
    return whole


@kernel
def answer_progressive(model: Model, block: Block, plan: Plan, work: Work, sf: Vectors, out: Vectors) -> None:
    """See `answer_batches`. `sf` is room [2, MAX_NODES, times, 8]."""
    room, free = sf.shape[2], model.sticks < len(model.domain)
    origin, h, sizes, most = zeros(len(model.domain) + 1), scratch(room), integers(2), integers(room)
    for batch in range(len(block.segments)):
        start, stop = bounds(block, batch, SURVIVORS, UNLABELLED)
        if not 1 < stop - start <= room:
            continue
        units, counts, n = block.weight[start:stop], most[: stop - start], 0
        concentration = add_failures(model, block, batch, plan, work, origin)[1]
        for row in range(len(counts)):
            counts[row], concentration = int(largest(units[row])), where(units[row] >= 0, concentration, math.nan)
            n += counts[row]
        if n > MAX_REMOVED:
            continue
        for j in range(2):
            tabulate(model.components[j], CUMULATIVE, origin, block.log_time[start:stop], h)
            burden = splat(0)
            for row in range(len(counts)):
                burden += where(units[row] > 0, units[row] * h[row], 0)
            sizes[j], work.nodes[j, RATE, 0], work.nodes[j, MASS, 0] = 1, 1, 1
            if plan.prior[j].form != FIXED:
                sizes[j] = place_nodes(plan, work, j, splat(n), burden)
            _survivals(work, j, sizes[j], h[: len(counts)], model.components[j].reversed, sf[j])
        # E p^k (1 - p)^(N - k), over its value at k = 0.
        moment, odds = splat(1), math.exp(plan.prior[0].log_weight - plan.prior[1].log_weight)
        for k in range(n + 1):
            work.series[0, OTHERS, k] = moment
            moment *= (work.own[0, C] + k) / (work.own[1, C] + (n - k - 1)) if free else splat(odds)
        whole = _weigh_pairs(work, sizes, units, counts, n, sf)
        sound = (whole > 1e-100) & (whole < 1e200) & (concentration >= 0)
        for j in range(2):
            if model.components[j].conjugate >= 0:
                rate_means(plan, work, j, sizes[j])
                work.means[len(plan.asked) + MEAN] += where(sound, 0, splat(math.nan))
                store_answers(
                    plan, work.means, work.own[j, A], work.own[j, B], out, batch, model.components[j].conjugate
                )
        if free:
            weight_means(plan, work, 0, n, where(sound, whole, math.nan), concentration + n)
            store_answers(plan, work.means, work.own[0, C], splat(math.inf), out, batch, model.sticks)
