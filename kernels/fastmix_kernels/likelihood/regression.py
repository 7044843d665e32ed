"""The log-likelihood of a regression, and its derivatives.

A row has the model's likelihood at coordinates of its own, v_b = u_b + Σ z_i u_i, summed over the slopes i whose base
is b, with z_i the row's term. That is linear. So with z = 1 for a base, the derivative in u_i, u_j, ... is z_i z_j ...
times that in their bases.
"""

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
)
from fastmix_kernels.maths.jets import jet_size, second, second_of, third, third_of
from fastmix_kernels.runtime.arrays import Floats, Integers
from fastmix_kernels.runtime.compiler import inline, inner, kernel
from fastmix_kernels.runtime.lanes import WIDTH, splat
from fastmix_kernels.runtime.linking import call_at
from fastmix_kernels.runtime.slots import DENSITY, SURVIVAL
from fastmix_kernels.runtime.vectors import Vectors, integers, scratch

# The chain rule is applied to so many rows at once, which keeps its sums in registers; to fewer where their jets would
# take more than so many rows of the stack.
_CHUNK, _ROOM = 16, 2048


@inline
def move_to(model: Model, u: Vectors, terms: Vectors, v: Vectors, z: Vectors) -> None:
    """Store the coordinates v of a row with these terms, and each coordinate's factor z."""
    for i in range(len(model.domain)):
        v[i], z[i] = u[i], 1
    for i in range(len(model.domain)):
        base, term = model.coefficients[i].base, model.coefficients[i].term
        if base != i:
            z[i] = terms[term]
            v[base] += terms[term] * u[i]
        elif term >= 0:
            v[base] += terms[term]


@inner
def add_by_chain_rule(jets: Vectors, z: Vectors, place: Integers, width: int, order: int, out: Vectors) -> None:
    """Add some rows' `jets` in `width` variables to the jet `out`. Coordinate i moves `place[i]` by `z[row, i]`."""
    size, value = len(place), splat(0)
    for row in range(len(jets)):
        value += jets[row, 0]
    out[0] += value
    if order == 0:
        return
    for i in range(size):
        slope = splat(0)
        for row in range(len(jets)):
            slope += z[row, i] * jets[row, 1 + place[i]]
        out[1 + i] += slope
        if order == 1:
            continue
        for j in range(i + 1):
            bend, source = splat(0), second_of(width, place[i], place[j])
            for row in range(len(jets)):
                bend += z[row, i] * z[row, j] * jets[row, source]
            out[second(size, i, j)] += bend
            if order == 3:
                for k in range(j + 1):
                    source = third_of(width, place[i], place[j], place[k])
                    for row in range(len(jets)):
                        out[third(size, i, j, k)] += z[row, i] * z[row, j] * z[row, k] * jets[row, source]


@inner
def _add_segment(
    model: Model, block: Block, batch: int, kind: int, label: int, u: Vectors, order: int, out: Vectors
) -> None:
    """Add a segment. One family's exact rows come from its slots, in its own parameters, and others from `mixed`."""
    n, size, only = len(model.components), len(model.domain), model.components[0]
    direct, place = n == 1 and kind < INTERVALS, integers(size)
    for i in range(size):
        place[i] = model.coefficients[i].base
        if direct:
            for a in range(only.size):
                if only.coordinates[a] == model.coefficients[i].base:
                    place[i] = a
    width, slot = only.size if direct else size, (DENSITY if kind == FAILURES else SURVIVAL) + order
    chunk = max(1, min(_CHUNK, _ROOM // jet_size(width, order)))
    jets, z, v = scratch(chunk, jet_size(width, order)), scratch(chunk, size), scratch(size)
    one_row = Block(block.log_time, block.weight, integers(1, N_KINDS, n + 1, 2), False, block.terms)
    row, stop = bounds(block, batch, kind, label)
    while row < stop:
        count, jets[:] = 0, 0
        while count < chunk and row < stop:
            move_to(model, u, block.terms[row], v, z[count])
            if direct:
                accumulate(only, slot, v, block, (row, row + 1), jets[count])
            else:
                one_row.segments[0, kind, label, 0] = row
                one_row.segments[0, kind, label, 1] = row + rows_per_unit(kind)
                call_at(model.mixed, model, one_row, 0, v, order, jets[count])
            row, count = row + rows_per_unit(kind), count + 1
        add_by_chain_rule(jets[:count], z, place, width, order, out)


@inner
def add_regression(model: Model, block: Block, batch: int, u: Vectors, order: int, out: Vectors) -> None:
    """Add a batch's log-likelihood to the jet `out`."""
    for kind in range(N_KINDS):
        for label in range(UNLABELLED, len(model.components)):
            start, stop = bounds(block, batch, kind, label)
            if stop > start:
                _add_segment(model, block, batch, kind, label, u, order, out)


@kernel
def gather_terms(terms: Floats, sources: Vectors, out: Vectors) -> None:
    """Fill `out` [rows, C, 8] with the rows of `terms` [n, C] that `sources` [rows, 1, 8] point to."""
    for row in range(len(out)):
        for k in range(WIDTH):
            source = int(sources[row, 0, k])
            for column in range(terms.shape[1]):
                out[row, column, k] = terms[source, column]
