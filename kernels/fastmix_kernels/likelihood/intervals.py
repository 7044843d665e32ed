"""One component's failures in intervals, to second order: the bulk of a fit by spacings or to inspections.

With A = log S(a), B = log S(b) and the odds r = S(b) / (S(a) - S(b)), a row's log(S(a) - S(b)) has the derivatives

    A' + r (A' - B'),    A'' + r (A'' - B'') - r (1 + r) (A' - B')².
"""

from typing import Any

from fastmix_kernels.likelihood.records import Block, tabulate
from fastmix_kernels.maths.elementary import exp, expm1, log1mexp
from fastmix_kernels.maths.jets import jet_size, second
from fastmix_kernels.runtime.compiler import inline, inner
from fastmix_kernels.runtime.lanes import Lanes, some, splat, where
from fastmix_kernels.runtime.slots import SURVIVAL
from fastmix_kernels.runtime.vectors import Vectors, integers, scratch

# Intervals that are tabulated at once: enough to hide the cost of calling a slot, and few for the stack.
_CHUNK = 16


@inline
def _add_derivatives(a: Vectors, b: Vectors, size: int, weight: Lanes, odds: Lanes, out: Vectors) -> None:
    present, bounded = weight != 0, odds != 0  # elsewhere the derivatives may have overflowed
    for i in range(1, jet_size(size, 2)):
        b_i = where(bounded, odds * (a[i] - b[i]), 0)
        out[i] += where(present, weight * (a[i] + b_i), 0)
    spread = weight * odds * (1 + odds)
    for i in range(size):
        for j in range(i + 1):
            product = spread * (a[1 + i] - b[1 + i]) * (a[1 + j] - b[1 + j])
            out[second(size, i, j)] -= where(present & bounded, product, 0)


@inner
def accumulate_intervals(component: Any, u: Vectors, block: Block, segment: tuple[int, int], out: Vectors) -> None:
    """Like `accumulate`, for the jet of log(S(a) - S(b)). An end that two intervals share is evaluated once."""
    (start, stop), length, value = segment, jet_size(component.size, 2), splat(0)
    ends, jets, odds, lower = scratch(2 * _CHUNK), scratch(2 * _CHUNK, length), scratch(_CHUNK), integers(_CHUNK)
    while start < stop:
        intervals, count = min(_CHUNK, (stop - start) // 2), 0
        for i in range(intervals):
            if i == 0 or some(block.log_time[start + 2 * i] != ends[count - 1]):
                ends[count], count = block.log_time[start + 2 * i], count + 1
            lower[i], ends[count], count = count - 1, block.log_time[start + 2 * i + 1], count + 1
        tabulate(component, SURVIVAL + 2, u, ends[:count], jets)
        for i in range(intervals):
            weight, log_sf = block.weight[start + 2 * i], jets[lower[i], 0]
            log_ratio = jets[lower[i] + 1, 0] - log_sf
            value += where(weight != 0, weight * (log_sf + log1mexp(log_ratio)), 0)
            odds[i] = -exp(log_ratio) / expm1(log_ratio)
        for i in range(intervals):
            weight = block.weight[start + 2 * i]
            _add_derivatives(jets[lower[i]], jets[lower[i] + 1], component.size, weight, odds[i], out)
        start += 2 * intervals
    out[0] += value
