"""Like `batches`, for two components whose survivors stand at several times.

At each pair of rates, Π (p S_1 + (1 - p) S_2) over the N survivors is Σ_k e_k p^k (1 - p)^(N - k) with every e_k
positive. So p integrates exactly, and only the rates need a grid. A lane with fewer survivors than its neighbours
takes factors of p + (1 - p) for the rest.
"""

import math

from fastmix_kernels.exact.answers import store_answers
from fastmix_kernels.exact.intervals import Cuts, cut_rate, cut_weight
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
MAX_REMOVED = 100


@inner
def _survivals(work: Work, j: int, size: int, h: Vectors, units: Vectors, reversed_form: int, out: Vectors) -> None:
    """Store S [node, survivor, 8], and 1 for a survivor that a lane lacks."""
    for i in range(size):
        survivor = 0
        for row in range(len(units)):
            z = -h[row] * work.nodes[j, RATE, i]
            sf = -expm1(z) if reversed_form else exp(z)
            for unit in range(int(largest(units[row]))):
                out[i, survivor], survivor = where(units[row] > unit, sf, 1), survivor + 1


@inner
def _expand(first: Vectors, second: Vectors, n: int, mass: Lanes, e: Vectors) -> None:
    """Store `mass` times the coefficients, from each component's S [survivor, 8]. Survivors are taken in pairs."""
    e[0], e[1] = mass * (second[0] if n & 1 else splat(1)), mass * first[0]
    for degree in range(n & 1, n, 2):
        both, neither = first[degree] * first[degree + 1], second[degree] * second[degree + 1]
        either = first[degree] * second[degree + 1] + second[degree] * first[degree + 1]
        lower = lowest = splat(0)
        for k in range(degree + 1):
            own = e[k]
            e[k] = own * neither + lower * either + lowest * both
            lower, lowest = own, lower
        e[degree + 1], e[degree + 2] = lower * either + lowest * both, lower * both


@inner
def _weigh_pairs(work: Work, sizes: Integers, n: int, sf: Vectors) -> Lanes:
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
            _expand(sf[0, i], sf[1, j], n, mass, e)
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
def answer_progressive(
    model: Model, block: Block, plan: Plan, work: Work, sf: Vectors, cuts: Cuts | None, out: Vectors
) -> None:
    """See `answer_batches`. `sf` is room [2, MAX_NODES, MAX_REMOVED + 1, 8]."""
    origin, h, sizes = zeros(len(model.domain) + 1), scratch(MAX_REMOVED), integers(2)
    free = model.sticks < len(model.domain)
    for batch in range(len(block.segments)):
        start, stop = bounds(block, batch, SURVIVORS, UNLABELLED)
        units, n, concentration = block.weight[start:stop], 0, add_failures(model, block, batch, plan, work, origin)[1]
        for row in range(len(units)):
            n, concentration = n + int(largest(units[row])), where(units[row] >= 0, concentration, math.nan)
        if len(units) < 2 or max(n, len(units)) > MAX_REMOVED:
            continue
        for j in range(2):
            tabulate(model.components[j], CUMULATIVE, origin, block.log_time[start:stop], h)
            burden = splat(0)
            for row in range(len(units)):
                burden += where(units[row] > 0, units[row] * h[row], 0)
            sizes[j], work.nodes[j, RATE, 0], work.nodes[j, MASS, 0] = 1, 1, 1
            if plan.prior[j].form != FIXED:
                sizes[j] = place_nodes(plan, work, j, splat(n), burden)
            _survivals(work, j, sizes[j], h, units, model.components[j].reversed, sf[j])
        # E p^k (1 - p)^(N - k), over its value at k = 0.
        moment, odds = splat(1), math.exp(plan.prior[0].log_weight - plan.prior[1].log_weight)
        for k in range(n + 1):
            work.series[0, OTHERS, k] = moment
            moment *= (work.own[0, C] + k) / (work.own[1, C] + (n - k - 1)) if free else splat(odds)
        whole = _weigh_pairs(work, sizes, n, sf)
        sound = (whole > 1e-100) & (whole < 1e200) & (concentration >= 0)
        for j in range(2):
            rate = model.components[j].conjugate
            if rate >= 0:
                rate_means(plan, work, j, sizes[j])
                work.means[len(plan.asked) + MEAN] += where(sound, 0, splat(math.nan))
                store_answers(plan, work.means, work.own[j, A], work.own[j, B], out, batch, rate)
                if cuts is not None:
                    cut_rate(plan, work, cuts, j, sizes[j], out, batch, rate)
        if free:
            weight_means(plan, work, 0, n, where(sound, whole, math.nan), concentration + n)
            store_answers(plan, work.means, work.own[0, C], splat(math.inf), out, batch, model.sticks)
            if cuts is not None:
                cut_weight(plan, work, cuts, 0, n, concentration + n, out, batch, model.sticks)
