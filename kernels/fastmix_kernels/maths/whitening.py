"""Making a regression's terms uncorrelated, with mean 0 and variance 1, by modified Gram-Schmidt."""

import math

from fastmix_kernels.runtime.arrays import Floats
from fastmix_kernels.runtime.compiler import inline, kernel

# A term is constant if it varies by less than the first share of its size, which is then mostly rounding. It is a
# combination of those before it if they leave less than the second share of its variation: half of the digits.
_CONSTANT, _DEPENDENT = 1e-13, 1e-8


@inline
def _mean_product(share: Floats, x: Floats, y: Floats) -> float:
    total = 0.0
    for i in range(len(x)):
        total += share[i] * x[i] * y[i]
    return total


@inline
def _centred(x: Floats, share: Floats) -> tuple[float, float]:
    """Divide `x` by its greatest size, so that no square overflows, and centre it. Return that size, and its mean."""
    size, mean = 1e-300, 0.0
    for i in range(len(x)):
        size, mean = max(size, abs(x[i]) if share[i] else 0.0), mean + share[i] * x[i]
    for i in range(len(x)):
        x[i] = (x[i] - mean) * (1 / size) if share[i] else 0.0
    return size, mean


@kernel
def whiten(terms: Floats, share: Floats, centre: Floats, mix: Floats) -> int:
    """Replace `terms` [C, n] by mix (terms - centre), where the rows have these shares, which add up to 1.

    `mix` [C, C] starts as zeros, and is lower triangular. Returns the first term that is constant or depends on those
    before it, whose row of `mix` is then that of the dependence; or -1.
    """
    for c in range(len(terms)):
        x = terms[c]
        size, centre[c] = _centred(x, share)
        mix[c, c], spread = 1 / size, math.sqrt(_mean_product(share, x, x))
        if spread < _CONSTANT:
            return c
        for b in range(c):
            along = _mean_product(share, x, terms[b])
            for i in range(len(x)):
                x[i] -= along * terms[b, i]
            for a in range(b + 1):
                mix[c, a] -= along * mix[b, a]
        left = math.sqrt(_mean_product(share, x, x))
        if left < max(_DEPENDENT * spread, _CONSTANT):
            return c
        for i in range(len(x)):
            x[i] *= 1 / left
        for a in range(c + 1):
            mix[c, a] /= left
    return -1
