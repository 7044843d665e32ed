"""The log-likelihood and its derivatives, where rows are sums over components or differences of survivals.

A labelled failure gives p_j f_j(x), an unlabelled one Σ p_j f_j(x), a survivor Σ p_j S_j(x), and a failure in (a, b]
has S_j(a) - S_j(b) in place of f_j. The derivatives of the log of such a sum are cumulants of its terms' logs, under
the terms' shares r_j: with g_j, H_j and T_j the derivatives of a term's log, and d_j = g_j - Σ r_j g_j, they are

    Σ r_j g_j,    Σ r_j (H_j + d_j d_j),    Σ r_j (T_j + 3 sym(H_j d_j) + d_j d_j d_j).
"""

import math
from typing import NamedTuple

from fastmix_kernels.likelihood.log_likelihood import log_weights
from fastmix_kernels.likelihood.records import INTERVALS, UNLABELLED, Block, Model, accumulate, tabulate
from fastmix_kernels.maths.elementary import exp, log, sigmoid, sigmoid_complement
from fastmix_kernels.maths.jets import complement, jet_size, second, third
from fastmix_kernels.runtime.arrays import Floats
from fastmix_kernels.runtime.compiler import inner
from fastmix_kernels.runtime.lanes import WIDTH, Lanes, add_to, load, maximum, scratch, splat, store, where, zeros
from fastmix_kernels.runtime.slots import DENSITY, SURVIVAL, address

#: Third derivatives take D³/6 rows of the stack.
MAX_THIRD_ORDER_SIZE = 24


class _Sums(NamedTuple):
    own: Floats  # [K, jet, 8]: each component's jets in its own coordinates, times their shares
    units: Floats  # [K, 8]: the shares themselves
    slope: Floats  # [K, D, 8]: g_j; the sticks' part is the same on every row
    log_weight: Floats  # [K, 8]


@inner
def _subtract_survivals(terms: Floats, at: int, size: int, order: int) -> None:
    """Replace the jet of log S(a) by that of log(S(a) - S(b)); the jet of log S(b) follows it."""
    length = jet_size(size, order)
    for i in range(at, at + length):
        add_to(-load(terms, i), terms, i + length)
    complement(terms, at + length, size, order)
    for i in range(at, at + length):
        add_to(load(terms, i + length), terms, i)


@inner
def _add_third_cumulant(
    model: Model, j: int, terms: Floats, at: int, slope: Floats, d: Floats, share: Lanes, out: Floats
) -> None:
    size, first, own = len(model.domain), model.components[j].first, model.components[j].size
    curvature = zeros(size, size, WIDTH)
    for a in range(own):
        for b in range(a + 1):
            store(where(share != 0, load(terms, at + second(own, a, b)), 0), curvature, first + a, first + b)
    for a in range(model.sticks, size):
        part = abs(load(slope, j, a))
        store(part * (part - 1), curvature, a, a)
    for a in range(size):
        for b in range(a + 1):
            pair = load(curvature, a, b) + load(d, a) * load(d, b)
            for c in range(b + 1):
                rest = load(curvature, a, c) * load(d, b) + load(curvature, b, c) * load(d, a)
                add_to(share * (pair * load(d, c) + rest), out, third(size, a, b, c))


@inner
def _add_mixed(
    model: Model, block: Block, batch: int, segment: int, u: Floats, order: int, sums: _Sums, out: Floats
) -> None:
    """Add a segment whose rows are sums over components, or differences of survivals."""
    n, size = len(model.components), len(model.domain)
    label, span = segment - n - INTERVALS, 2 if segment >= n + INTERVALS else 1
    low, high = (label, label + 1) if 0 <= label < n else (0, n)
    slot = (DENSITY if segment == n + UNLABELLED else SURVIVAL) + order
    chunk = 2 * max(1, 16 // n)
    room = chunk * sums.own.shape[1]
    terms, share = scratch(n * room, WIDTH), scratch(n, WIDTH)
    mean, d = scratch(size, WIDTH), scratch(size, WIDTH)
    for start in range(block.edges[batch, segment], block.edges[batch, segment + 1], chunk):
        stop = min(start + chunk, block.edges[batch, segment + 1])
        for j in range(low, high):
            tabulate(model.components[j], slot, u, block.log_time, start, stop, address(terms, j * room))
        for row in range(0, stop - start, span):
            weight, top, scale = load(block.weight, start + row), splat(-1e300), splat(0)
            for j in range(low, high):
                at = j * room + row * jet_size(model.components[j].size, order)
                if span == 2:
                    _subtract_survivals(terms, at, model.components[j].size, order)
                term = load(terms, at) + load(sums.log_weight, j)
                term = where(term == term, term, -math.inf)
                store(term, share, j)
                top = maximum(top, term)
            for j in range(low, high):
                store(exp(load(share, j) - top), share, j)
                scale += load(share, j)
            add_to(where(weight != 0, weight * (top + log(scale)), 0), out, 0)
            if order == 0:
                continue
            scale = 1 / scale
            for a in range(size):
                store(0, mean, a)
            for j in range(low, high):
                first, own = model.components[j].first, model.components[j].size
                length, part = jet_size(own, order), where(weight != 0, load(share, j) * scale, 0)
                at, live = j * room + row * length, part != 0
                store(weight * part, share, j)
                add_to(weight * part, sums.units, j)
                for a in range(1, length):
                    add_to(weight * part * where(live, load(terms, at + a), 0), sums.own, j, a)
                for a in range(own):
                    store(where(live, load(terms, at + 1 + a), 0), sums.slope, j, first + a)
                for a in range(size):
                    add_to(part * load(sums.slope, j, a), mean, a)
            for j in range(low, high if order >= 2 and high - low > 1 else low):
                entry = 1 + size
                for a in range(size):
                    store(load(sums.slope, j, a) - load(mean, a), d, a)
                    scaled = load(share, j) * load(d, a)
                    for b in range(a + 1):
                        add_to(scaled * load(d, b), out, entry + b)
                    entry += a + 1
                if order == 3:
                    at = j * room + row * jet_size(model.components[j].size, order)
                    _add_third_cumulant(model, j, terms, at, sums.slope, d, load(share, j), out)


@inner
def add_mixture(model: Model, block: Block, batch: int, u: Floats, order: int, out: Floats) -> None:
    n, size, widest = len(model.components), len(model.domain), 0
    for j in range(n):
        widest = max(widest, model.components[j].size)
    own = zeros(n, jet_size(widest, order), WIDTH)
    sums = _Sums(own, scratch(n, WIDTH), zeros(n, size if order else 0, WIDTH), scratch(n, WIDTH))
    log_weights(model, u, sums.log_weight)
    for i in range(size - model.sticks if order else 0):
        logit = load(u, model.sticks + i)
        store(sigmoid_complement(logit), sums.slope, i, model.sticks + i)
        for j in range(i + 1, n):
            store(-sigmoid(logit), sums.slope, j, model.sticks + i)
    for j in range(n):
        units = splat(0)
        for row in range(block.edges[batch, j], block.edges[batch, j + 1]):
            units += load(block.weight, row)
        store(units, sums.units, j)
        accumulate(model.components[j], DENSITY + order, u, block, batch, j, address(own, j, 0))
        add_to(load(own, j, 0) + where(units != 0, units * load(sums.log_weight, j), 0), out, 0)
    for segment in range(n, 2 * n + 3):
        if block.edges[batch, segment + 1] > block.edges[batch, segment]:
            _add_mixed(model, block, batch, segment, u, order, sums, out)
    later = splat(0)
    for j in range(n - 1 if order else -1, -1, -1):
        first, count, stick = model.components[j].first, model.components[j].size, model.sticks + j
        for a in range(count):
            add_to(load(own, j, 1 + a), out, 1 + first + a)
            for b in range(a + 1 if order >= 2 else 0):
                add_to(load(own, j, second(count, a, b)), out, second(size, first + a, first + b))
                for c in range(b + 1 if order == 3 else 0):
                    add_to(load(own, j, third(count, a, b, c)), out, third(size, first + a, first + b, first + c))
        if stick < size:
            taken, left, units = -load(sums.slope, j + 1, stick), load(sums.slope, j, stick), load(sums.units, j)
            add_to(units * left - later * taken, out, 1 + stick)
            if order >= 2:
                add_to(-(units + later) * taken * left, out, second(size, stick, stick))
            if order == 3:
                add_to((units + later) * taken * left * (taken - left), out, third(size, stick, stick, stick))
        later += load(sums.units, j)
