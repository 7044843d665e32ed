"""Gauss's rule for the log times of a segment: m weighted nodes whose sums equal the rows' up to the degree 2 m - 1.

With the log times scaled to x in [-1, 1], the nodes are the roots of π_m, where the π_k are orthogonal over the rows:

    π_(k+1) = (x - a_k) π_k - b_k π_(k-1),    a_k = Σ w x π_k² / n_k,    b_k = n_k / n_(k-1),    n_k = Σ w π_k².

The weight of a node is 1 / Σ_k π_k(x)² / n_k. The earliest and the latest time are kept as they are, since they decide
where a likelihood is 0, and dominate its far tails.
"""

import math
from typing import NamedTuple

from fastmix_kernels.likelihood.records import Block, pool
from fastmix_kernels.runtime.arrays import Floats
from fastmix_kernels.runtime.compiler import inline, inner
from fastmix_kernels.runtime.lanes import WIDTH, Lanes, lane, largest, maximum, ramp, splat, where
from fastmix_kernels.runtime.vectors import floats

#: The recurrence loses digits past this, so more nodes are shared out among equal pieces of the range.
_MOST_NODES = 18
#: A b_k below this is rounding: there are only k distinct times.
_EXHAUSTED = 1e-13
#: These find a root to 1e-14.
_HALVINGS = 48


class Recurrence(NamedTuple):
    a: Floats
    b: Floats
    norm: Floats


@inline
def _next(recurrence: Recurrence, k: int, x: Lanes, current: Lanes, previous: Lanes) -> tuple[Lanes, Lanes]:
    """Return π_(k+1) and π_k, from π_k and π_(k-1)."""
    return (x - recurrence.a[k]) * current - recurrence.b[k] * previous, current


@inline
def _orthogonalise(
    block: Block, rows: range, sign: float, low: float, high: float, last: float, out: Recurrence
) -> int:
    """Find the recurrence over the rows in (low, high], but for those at `last` (Stieltjes); return its length."""
    for m in range(len(out.a)):
        norm, moment = splat(0), splat(0)
        for row in rows:
            y, weight = block.log_time[row], sign * block.weight[row]
            x, current, previous = (2 * y - low - high) * (1 / (high - low)), splat(1), splat(0)
            for k in range(m):
                current, previous = _next(out, k, x, current, previous)
            inside = (weight > 0) & (y > low) & (y <= high) & (y < last)
            norm += where(inside, weight * current * current, 0)
            moment += where(inside, weight * current * current * x, 0)
        out.norm[m] = lane(pool(block, norm), 0)
        out.a[m] = lane(pool(block, moment), 0) / out.norm[m]
        out.b[m] = out.norm[m] / out.norm[m - 1] if m else out.norm[m]
        if not out.b[m] > _EXHAUSTED:
            return m
    return len(out.a)


@inline
def _nodes(recurrence: Recurrence, m: int, rank: Lanes) -> tuple[Lanes, Lanes]:
    """Return the roots of π_m that have `rank` roots above them, and their weights.

    They are found by halving: the signs of π_0(x), ..., π_m(x) change once for each root above x (Sturm).
    """
    x, reach = splat(0), 1.0
    for _ in range(_HALVINGS):
        current, previous, above, reach = splat(1), splat(0), splat(0), reach / 2
        for k in range(m):
            current, previous = _next(recurrence, k, x, current, previous)
            above += where(((current < 0) & (previous >= 0)) | ((current >= 0) & (previous < 0)), splat(1), 0)
        x += where(above > rank, splat(reach), -reach)
    current, previous, squares = splat(1), splat(0), splat(0)
    for k in range(m):
        squares += current * current / recurrence.norm[k]
        current, previous = _next(recurrence, k, x, current, previous)
    return x, 1 / squares


@inline
def _end(block: Block, rows: range, sign: float, way: float) -> tuple[float, float]:
    """Return the latest log time (`way` = 1) or the earliest (-1) of the rows of this sign, and the weight there."""
    far, weight = splat(-math.inf), splat(0)
    for row in rows:
        far = maximum(far, where(sign * block.weight[row] > 0, way * block.log_time[row], -math.inf))
    end = way * largest(far)
    for row in rows:
        weight += where((sign * block.weight[row] > 0) & (block.log_time[row] == end), block.weight[row], 0)
    return end, lane(pool(block, weight), 0)


@inner
def append_rule(block: Block, start: int, stop: int, sign: float, nodes: int, out: Block, filled: int) -> int:
    """Replace the rows whose weights have this sign by at most `nodes` + 2 of `out`, from `filled`; return the next.

    The block must be pooled, or the same in every lane.
    """
    pieces, rows = (nodes + _MOST_NODES - 1) // _MOST_NODES, range(start, stop)
    recurrence = Recurrence(floats(nodes // pieces), floats(nodes // pieces), floats(nodes // pieces))
    (first, at_first), (last, at_last) = _end(block, rows, sign, -1.0), _end(block, rows, sign, 1.0)
    if first > last:
        return filled
    out.log_time[filled], out.weight[filled], filled = first, at_first, filled + 1
    if first == last:
        return filled
    out.log_time[filled], out.weight[filled], filled = last, at_last, filled + 1
    high = first
    for piece in range(1, pieces + 1):
        low, high = high, last - (last - first) * (pieces - piece) / pieces
        m = _orthogonalise(block, rows, sign, low, high, last, recurrence)
        for rank in range(0, m, WIDTH):
            x, weight = _nodes(recurrence, m, rank + ramp())
            for k in range(min(WIDTH, m - rank)):
                out.log_time[filled] = (low + high + (high - low) * lane(x, k)) / 2
                out.weight[filled], filled = sign * lane(weight, k), filled + 1
    return filled
