"""The log-likelihood and its derivatives, where rows are sums over components or differences of survivals.

A labelled failure gives p_j f_j(x), an unlabelled one Σ p_j f_j(x), a survivor Σ p_j S_j(x), and a failure in (a, b]
has S_j(a) - S_j(b) in place of f_j. The derivatives of the log of such a sum are cumulants of its terms' logs, under
the terms' shares r_j: with g_j, H_j and T_j the derivatives of a term's log, and d_j = g_j - Σ r_j g_j, they are

    Σ r_j g_j,    Σ r_j (H_j + d_j d_j),    Σ r_j (T_j + 3 sym(H_j d_j) + d_j d_j d_j).
"""

import math
from typing import Any, NamedTuple

from fastmix_kernels.likelihood.intervals import accumulate_intervals
from fastmix_kernels.likelihood.log_likelihood import log_weights
from fastmix_kernels.likelihood.records import (
    FAILURES,
    INTERVALS,
    N_KINDS,
    UNLABELLED,
    Block,
    Model,
    accumulate,
    bounds,
    rows_per_unit,
    tabulate,
    units_in,
)
from fastmix_kernels.maths.elementary import exp, log, log1mexp, sigmoid, sigmoid_complement
from fastmix_kernels.maths.jets import complement, jet_size, second, second_of, third, third_of
from fastmix_kernels.runtime.compiler import inline, inner
from fastmix_kernels.runtime.lanes import Lanes, maximum, splat, where
from fastmix_kernels.runtime.slots import DENSITY, SURVIVAL
from fastmix_kernels.runtime.vectors import Vectors, scratch, zeros

#: Third derivatives take D³/6 rows of the stack.
MAX_THIRD_ORDER_SIZE = 24
# Rows times components that are tabulated at once: enough to hide the cost of calling a slot, and few for the stack.
_CHUNK = 16


class Sums(NamedTuple):
    own: Vectors  # [K, jet, 8]: each component's jets in its own coordinates, summed with their shares
    units: Vectors  # [K, 8]: the shares themselves, summed
    slope: Vectors  # [K, D, 8]: g_j at the row in hand; the sticks' part is the same on every row
    log_weight: Vectors  # [K, 8]


class _Row(NamedTuple):
    """A row whose likelihood is a sum over the components from `first` to before `stop`."""

    first: int
    stop: int
    place: int  # among those that are tabulated
    terms: Vectors  # [K, places × jet, 8]: the jets of log f_j or log S_j
    share: Vectors  # [K, 8]: r_j, times the row's weight
    mean: Vectors  # [D, 8]: Σ r_j g_j
    gap: Vectors  # [D, 8]: d_j


@inline
def _term(model: Model, row: _Row, j: int, order: int) -> Vectors:
    return row.terms[j][row.place * jet_size(model.components[j].size, order) :]


@inline
def subtract_survivals(jets: Vectors, size: int, order: int | None) -> None:
    """Replace the jet of log S(a) by that of log(S(a) - S(b)) = log S(a) + log(1 - S(b) / S(a)). Then comes S(b)'s."""
    if order is None:
        jets[0] += log1mexp(jets[1] - jets[0])
    else:
        length = jet_size(size, order)
        for i in range(length):
            jets[length + i] -= jets[i]
        complement(jets[length:], size, order)
        for i in range(length):
            jets[i] += jets[length + i]


@inline
def _log_sum(model: Model, row: _Row, log_weight: Vectors, order: int) -> tuple[Lanes, Lanes]:
    """Return log Σ p_j exp(term_j), and that sum over its largest part. `row.share` gets each part over the largest."""
    top, scaled = splat(-math.inf), splat(1)
    for j in range(row.first, row.stop):
        term = _term(model, row, j, order)[0] + log_weight[j]
        term = where(term == term, term, -math.inf)
        if j == row.first:
            top, row.share[j] = term, splat(1)
            continue
        ratio = where(term > -math.inf, exp(-abs(term - top)), 0)
        earlier, row.share[j] = where(term > top, ratio, 1), where(term > top, 1, ratio)
        for i in range(row.first, j):
            row.share[i] *= earlier
        top, scaled = maximum(top, term), scaled * earlier + row.share[j]
    return (top + log(scaled) if row.stop > row.first + 1 else top), scaled


@inline
def _add_own_jets(model: Model, row: _Row, weight: Lanes, scaled: Lanes, order: int, sums: Sums) -> None:
    """Add r_j, r_j g_j, r_j H_j and r_j T_j to each component's sums, and fill in the row's shares and slopes."""
    scale = 1 / scaled
    row.mean[:] = 0
    for j in range(row.first, row.stop):
        part, term = model.components[j], _term(model, row, j, order)
        share = where(weight != 0, row.share[j] * scale, 0)
        live = share != 0  # elsewhere the term's derivatives may have overflowed
        row.share[j] = weight * share
        sums.units[j] += weight * share
        for a in range(1, jet_size(part.size, order)):
            sums.own[j, a] += weight * share * where(live, term[a], 0)
        for a in range(part.size):
            sums.slope[j, part.coordinates[a]] = where(live, term[1 + a], 0)
        for a in range(len(row.mean)):
            row.mean[a] += share * sums.slope[j, a]


@inner
def _add_third_cumulant(
    model: Model, j: int, term: Vectors, slope: Vectors, d: Vectors, share: Lanes, out: Vectors
) -> None:
    """Add r_j (3 sym(H_j d_j) + d_j d_j d_j)."""
    size, part = len(model.domain), model.components[j]
    curvature = zeros(size, size)
    for a in range(part.size):
        for b in range(part.size):
            curvature[part.coordinates[a], part.coordinates[b]] = where(share != 0, term[second_of(part.size, a, b)], 0)
    for a in range(model.sticks, size):
        curvature[a, a] = abs(slope[a]) * (abs(slope[a]) - 1)
    for a in range(size):
        for b in range(a + 1):
            pair = curvature[a, b] + d[a] * d[b]
            for c in range(b + 1):
                rest = curvature[a, c] * d[b] + curvature[b, c] * d[a]
                out[third(size, a, b, c)] += share * (pair * d[c] + rest)


@inline
def _add_spread(model: Model, row: _Row, order: int, sums: Sums, out: Vectors) -> None:
    """Add what the components' disagreement gives the second and the third derivatives."""
    size, d = len(model.domain), row.gap
    for j in range(row.first, row.stop):
        for a in range(size):
            d[a] = sums.slope[j, a] - row.mean[a]
            weighted, line = row.share[j] * d[a], out[second(size, a, 0) :]
            for b in range(a + 1):
                line[b] += weighted * d[b]
        if order == 3:
            _add_third_cumulant(model, j, _term(model, row, j, order), sums.slope[j], d, row.share[j], out)


@inner
def add_segment(
    model: Model,
    block: Block,
    batch: int,
    kind: int,
    label: int,
    u: Vectors,
    order: int | None,
    sums: Sums,
    out: Vectors,
) -> None:
    """Add a segment whose rows are sums over components, or differences of survivals.

    For competing risks it takes the failures of unknown cause, and adds the logs of their sums of hazards f_j / S_j.
    """
    n, size, degree = len(model.components), len(model.domain), 0 if order is None else order
    first, stop = (0, n) if label == UNLABELLED else (label, label + 1)
    slot, chunk = (DENSITY if kind == FAILURES else SURVIVAL) + degree, 2 * max(1, _CHUNK // n)
    terms, share, mean, gap = scratch(n, chunk * sums.own.shape[1]), scratch(n), scratch(size), scratch(size)
    survivals = scratch(terms.shape[1])
    (start, end), value = bounds(block, batch, kind, label), splat(0)
    while start < end:
        log_time = block.log_time[start : min(start + chunk, end)]
        for j in range(first, stop):
            tabulate(model.components[j], slot, u, log_time, terms[j])
            if model.competing:
                tabulate(model.components[j], SURVIVAL + degree, u, log_time, survivals)
                for i in range(len(log_time) * jet_size(model.components[j].size, degree)):
                    terms[j, i] -= survivals[i]
        place = 0
        while place < len(log_time):
            row, weight = _Row(first, stop, place, terms, share, mean, gap), block.weight[start + place]
            if kind >= INTERVALS:
                for j in range(first, stop):
                    subtract_survivals(_term(model, row, j, degree), model.components[j].size, order)
            log_sum, scaled = _log_sum(model, row, sums.log_weight, degree)
            value += where(weight != 0, weight * log_sum, 0)
            if order is not None:
                _add_own_jets(model, row, weight, scaled, order, sums)
                if order >= 2 and stop > first + 1:
                    _add_spread(model, row, order, sums, out)
            place += rows_per_unit(kind)
        start += chunk
    out[0] += value


@inner
def _add_rows(model: Model, block: Block, batch: int, u: Vectors, order: int | None, sums: Sums, out: Vectors) -> None:
    """Add every segment. Where `order` is None no derivative is taken, and none of their code is compiled."""
    n, slot = len(model.components), DENSITY if order is None else DENSITY + order
    log_weights(model, u, sums.log_weight)
    for j in range(n):
        sums.units[j] = units = units_in(block, batch, FAILURES, j)
        accumulate(model.components[j], slot, u, block, bounds(block, batch, FAILURES, j), sums.own[j])
        if order is not None and order == 2:
            sums.units[j] = units = units + units_in(block, batch, INTERVALS, j)
            accumulate_intervals(model.components[j], u, block, bounds(block, batch, INTERVALS, j), sums.own[j])
        out[0] += sums.own[j, 0] + where(units != 0, units * sums.log_weight[j], 0)
    for kind in range(N_KINDS):
        summed = kind == FAILURES or (kind == INTERVALS and order is not None and order == 2)
        for label in range(n if summed else 0, n + 1):
            start, stop = bounds(block, batch, kind, label)
            if stop > start:
                add_segment(model, block, batch, kind, label if label < n else UNLABELLED, u, order, sums, out)


@inline
def add_own_derivatives(own: Vectors, part: Any, size: int, order: int, out: Vectors) -> None:
    """Add the derivatives of a jet in one component's own parameters to those of a jet in all `size` coordinates."""
    for a in range(part.size):
        i = part.coordinates[a]
        out[1 + i] += own[1 + a]
        for b in range(a + 1):
            j = part.coordinates[b]
            if order >= 2:
                out[second_of(size, i, j)] += own[second(part.size, a, b)]
            if order == 3:
                for c in range(b + 1):
                    out[third_of(size, i, j, part.coordinates[c])] += own[third(part.size, a, b, c)]


@inline
def widest_jet(model: Model, order: int) -> int:
    """The rows that any component's own jet fits in."""
    widest = 0
    for j in range(len(model.components)):
        widest = max(widest, model.components[j].size)
    return jet_size(widest, order)


@inline
def _add_sticks(model: Model, order: int, sums: Sums, out: Vectors) -> None:
    """Add the derivatives of Σ_j n_j log p_j. Stick j takes the share v: n_j log v + (the later n) log(1 - v)."""
    size, later = len(model.domain), splat(0)
    for j in range(size - model.sticks - 1, -1, -1):
        stick, units = model.sticks + j, sums.units[j]
        taken, left = -sums.slope[j + 1, stick], sums.slope[j, stick]
        later += sums.units[j + 1]
        out[1 + stick] += units * left - later * taken
        if order >= 2:
            out[second(size, stick, stick)] -= (units + later) * taken * left
        if order == 3:
            out[third(size, stick, stick, stick)] += (units + later) * taken * left * (taken - left)


@inner
def add_mixture_value(model: Model, block: Block, batch: int, u: Vectors, order: int, out: Vectors) -> None:
    """`add_mixture` for the order 0, which takes a tenth of the time to compile."""
    n = len(model.components)
    _add_rows(model, block, batch, u, None, Sums(zeros(n, 1), scratch(n), scratch(0, 0), scratch(n)), out)


@inner
def add_mixture(model: Model, block: Block, batch: int, u: Vectors, order: int, out: Vectors) -> None:
    """Add a batch's log-likelihood to the jet `out`, of the order 1, 2 or 3."""
    n, size = len(model.components), len(model.domain)
    sums = Sums(zeros(n, widest_jet(model, order)), scratch(n), zeros(n, size), scratch(n))
    for stick in range(model.sticks, size):
        sums.slope[stick - model.sticks, stick] = sigmoid_complement(u[stick])
        for j in range(stick - model.sticks + 1, n):
            sums.slope[j, stick] = -sigmoid(u[stick])
    _add_rows(model, block, batch, u, order, sums, out)
    for j in range(n):
        add_own_derivatives(sums.own[j], model.components[j], size, order, out)
    _add_sticks(model, order, sums, out)
