"""A value with its derivatives, packed into the rows of an array [size, 8].

Row 0 is the value, and the gradient follows; then the second derivatives for i >= j, and the third for i >= j >= k.
"""

from fastmix_kernels.maths.elementary import expm1, log1mexp
from fastmix_kernels.runtime.compiler import inner, shared
from fastmix_kernels.runtime.lanes import Lanes, where
from fastmix_kernels.runtime.vectors import Vectors


@shared
def jet_size(size: int, order: int) -> int:
    """The rows of a jet in `size` variables."""
    if order < 2:
        return 1 + size * order
    return (size + 1) * (size + 2) // 2 if order == 2 else (size + 1) * (size + 2) * (size + 3) // 6


@shared
def second(size: int, i: int, j: int) -> int:
    """The row of the second derivative in i >= j."""
    return 1 + size + (i * (i + 1) >> 1) + j


@shared
def third(size: int, i: int, j: int, k: int) -> int:
    """The row of the third derivative in i >= j >= k."""
    return ((size + 1) * (size + 2) >> 1) + i * (i + 1) * (i + 2) // 6 + (j * (j + 1) >> 1) + k


@shared
def second_of(size: int, i: int, j: int) -> int:
    """`second`, for i and j in any order."""
    return second(size, max(i, j), min(i, j))


@shared
def third_of(size: int, i: int, j: int, k: int) -> int:
    """`third`, for i, j and k in any order."""
    high, low = max(i, j, k), min(i, j, k)
    return third(size, high, i + j + k - high - low, low)


@inner
def compose(jet: Vectors, size: int, order: int, f0: Lanes, f1: Lanes, f2: Lanes, f3: Lanes) -> None:
    """Replace the jet of g by that of f(g), given f and its derivatives at g. Higher orders read the lower ones."""
    live, g = (f1 != 0) | (f2 != 0), jet[1:]  # where f is flat, g's derivatives may have overflowed
    if order == 3:
        for i in range(size):
            for j in range(i + 1):
                for k in range(j + 1):
                    row = third(size, i, j, k)
                    pairs = jet[second(size, i, j)] * g[k] + jet[second(size, i, k)] * g[j]
                    pairs += jet[second(size, j, k)] * g[i]
                    jet[row] = where(live, f1 * jet[row] + f2 * pairs + f3 * g[i] * g[j] * g[k], 0)
    if order >= 2:
        for i in range(size):
            for j in range(i + 1):
                row = second(size, i, j)
                jet[row] = where(live, f1 * jet[row] + f2 * g[i] * g[j], 0)
    if order >= 1:
        for i in range(size):
            g[i] = where(live, f1 * g[i], 0)
    jet[0] = f0


@inner
def complement(jet: Vectors, size: int, order: int) -> None:
    """Replace the jet of log P by that of log(1 - P)."""
    f1 = -1 / expm1(-jet[0])
    f2 = f1 * (1 - f1)
    compose(jet, size, order, log1mexp(jet[0]), f1, f2, f2 * (1 - 2 * f1))
