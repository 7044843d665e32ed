"""Like `batches`, for two components whose survivors stand at several times.

At each pair of rates, Π (p S_1 + (1 - p) S_2) over the N survivors is Σ_k e_k p^k (1 - p)^(N - k) with every e_k
positive. So p integrates exactly, and only the rates need a grid. A lane with fewer survivors than its neighbours
takes factors of p + (1 - p) for the rest. The moments of R(t) follow from the same e_k, with one and two more factors.
"""

import math

from fastmix_kernels.exact.answers import can_hold, refuse_improper, store_answers
from fastmix_kernels.exact.intervals import Cuts, cut_rate, cut_weight
from fastmix_kernels.exact.means import (
    MASS,
    MAX_NODES,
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
from fastmix_kernels.exact.reliability import Reliabilities, greatest_h, vouch_moments
from fastmix_kernels.exact.statistics import FIXED
from fastmix_kernels.likelihood.records import SURVIVORS, UNLABELLED, Block, Model, bounds, tabulate
from fastmix_kernels.maths.elementary import exp, expm1
from fastmix_kernels.runtime.arrays import Integers
from fastmix_kernels.runtime.compiler import inline, inner, kernel
from fastmix_kernels.runtime.lanes import Lanes, largest, splat, where
from fastmix_kernels.runtime.slots import CUMULATIVE
from fastmix_kernels.runtime.vectors import Vectors, integers, scratch, zeros

#: The work grows with the square of the survivors. Past so many a lattice is quicker.
MAX_REMOVED = 200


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
def _prepare_reliabilities(
    model: Model, plan: Plan, work: Work, times: Reliabilities, sizes: Integers, n: int, concentration: Lanes
) -> None:
    """Store each S(t) at the nodes, and in `times.series[0]` the moments of p with one and two more factors of p."""
    for time in range(len(times.columns)):
        times.sf[time, 0, MAX_NODES], times.sf[time, 1, MAX_NODES] = 0, 0
        for j in range(2):
            for i in range(sizes[j]):
                z = -times.h[time, j] * work.nodes[j, RATE, i]
                times.sf[time, j, i] = -expm1(z) if model.components[j].reversed else exp(z)
    free, known = model.sticks < len(model.domain), splat(exp(plan.prior[0].log_weight))
    for k in range(n + 1):
        c, whole = work.own[0, C] + k, concentration + n
        times.series[0, 1, k] = work.series[0, OTHERS, k] * (c / whole if free else known)
        times.series[0, 2, k] = times.series[0, 1, k] * ((c + 1) / (whole + 1) if free else known)


@inline
def _add_reliabilities(times: Reliabilities, e: Vectors, n: int, pair: Lanes, i: int, j: int) -> None:
    """Add a pair of nodes to the sums of R = S_2 + p (S_1 - S_2), and of its square."""
    once = twice = splat(0)
    for k in range(n + 1):
        once, twice = once + e[k] * times.series[0, 1, k], twice + e[k] * times.series[0, 2, k]
    for time in range(len(times.columns)):
        second = times.sf[time, 1, j]
        gap = times.sf[time, 0, i] - second
        times.sf[time, 0, MAX_NODES] += second * pair + gap * once
        times.sf[time, 1, MAX_NODES] += second * (second * pair + 2 * gap * once) + gap * gap * twice


@inner
def _weigh_pairs(work: Work, sizes: Integers, n: int, sf: Vectors, times: Reliabilities | None) -> Lanes:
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
            if times is not None:
                _add_reliabilities(times, e, n, pair, i, j)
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
    model: Model,
    block: Block,
    plan: Plan,
    work: Work,
    sf: Vectors,
    times: Reliabilities | None,
    cuts: Cuts | None,
    out: Vectors,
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
        plain = splat(0) == 0
        for j in range(2):
            tabulate(model.components[j], CUMULATIVE, origin, block.log_time[start:stop], h)
            held, burden = splat(n), splat(0)
            if times is not None:
                held, burden = held + 2, 2 * greatest_h(model, j, origin, times)
            for row in range(len(units)):
                burden += where(units[row] > 0, units[row] * h[row], 0)
                plain &= (units[row] == 0) | ((units[row] > 0) & can_hold(model.components[j].reversed, h[row]))
            plain &= work.own[j, B] < math.inf
            sizes[j], work.nodes[j, RATE, 0], work.nodes[j, MASS, 0] = 1, 1, 1
            if plan.prior[j].form != FIXED:
                sizes[j] = place_nodes(plan, work, j, held, burden)
            _survivals(work, j, sizes[j], h, units, model.components[j].reversed, sf[j])
        # E p^k (1 - p)^(N - k), over its value at k = 0.
        moment, odds = splat(1), math.exp(plan.prior[0].log_weight - plan.prior[1].log_weight)
        for k in range(n + 1):
            work.series[0, OTHERS, k] = moment
            moment *= (work.own[0, C] + k) / (work.own[1, C] + (n - k - 1)) if free else splat(odds)
        if times is not None:
            _prepare_reliabilities(model, plan, work, times, sizes, n, concentration)
        whole = _weigh_pairs(work, sizes, n, sf, times)
        sound = (whole > 1e-100) & (whole < 1e200) & (concentration >= 0)
        if times is not None:
            for time in range(len(times.columns)):
                mean, square = times.sf[time, 0, MAX_NODES] / whole, times.sf[time, 1, MAX_NODES] / whole
                vouch_moments(times, time, where(sound, mean, math.nan), square, out, batch)
        for j in range(2):
            rate = model.components[j].conjugate
            if rate >= 0:
                rate_means(plan, work, j, sizes[j])
                work.means[len(plan.asked) + MEAN] += where(sound, 0, splat(math.nan))
                store_answers(plan, work.means, work.own[j, A], work.own[j, B], plain, out, batch, rate)
                if cuts is not None:
                    cut_rate(plan, work, cuts, j, sizes[j], out, batch, rate)
        if free:
            weight_means(plan, work, 0, n, where(sound, whole, math.nan), concentration + n)
            store_answers(plan, work.means, work.own[0, C], splat(math.inf), plain, out, batch, model.sticks)
            if cuts is not None:
                cut_weight(plan, work, cuts, 0, n, concentration + n, out, batch, model.sticks)
        refuse_improper(model, plan, work, plain, out, batch)
