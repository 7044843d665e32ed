"""A quick estimate of the effective sample size, from the means of long stretches of the chains.

With S stretches, it is S × (variance within a stretch) / (variance of their means). So it falls both where a chain
moves slowly and where chains disagree.
"""

import math

from fastmix_kernels.runtime.arrays import Floats
from fastmix_kernels.runtime.compiler import inline, inner, kernel
from fastmix_kernels.runtime.lanes import WIDTH, maximum, minimum, splat, total
from fastmix_kernels.runtime.vectors import Vectors

_STRETCHES = 32
#: Draws are clipped at so many standard deviations, so that the bulk decides and not a far tail.
_CLIP = 1.65


@inline
def _mean_and_deviation(u: Vectors, a: int, cells: int) -> tuple[float, float]:
    origin, first, second, n = u[0, 0, a, 0], splat(0), splat(0), len(u) * cells * WIDTH
    for chain in range(len(u)):
        for cell in range(cells):
            gap = u[chain, cell, a] - origin
            first, second = first + gap, second + gap * gap
    shift = total(first) / n
    return origin + shift, math.sqrt(max(total(second) / n - shift * shift, 0.0))


@inner
def rough_ess(u: Vectors, draws: int) -> float:
    """Return the least over the coordinates, for chains [chains, cells, D, 8]."""
    cells = draws // WIDTH
    length = max(1, min(cells // 2, len(u) * cells // _STRETCHES))
    stretches, least = len(u) * (cells // length), math.inf
    if stretches < 2:
        return float(draws)
    for a in range(u.shape[2]):
        centre, deviation = _mean_and_deviation(u, a, cells)
        squares, means, squared_means = splat(0), 0.0, 0.0
        for chain in range(len(u)):
            for first in range(0, cells - length + 1, length):
                summed = splat(0)
                for cell in range(first, first + length):
                    gap = minimum(maximum(u[chain, cell, a] - centre, -_CLIP * deviation), _CLIP * deviation)
                    summed, squares = summed + gap, squares + gap * gap
                mean = total(summed) / (length * WIDTH)
                means, squared_means = means + mean, squared_means + mean * mean
        within = (total(squares) / (length * WIDTH) - squared_means) / stretches
        between = (squared_means - means * means / stretches) / (stretches - 1)
        least = min(least, stretches * within / between if between > 0 else 0.0)
    return least


@kernel
def rough_sizes(u: Vectors, draws: int, out: Floats) -> None:
    """`rough_ess` of each data set's chains."""
    for index in range(len(u)):
        out[index] = rough_ess(u[index], draws)
