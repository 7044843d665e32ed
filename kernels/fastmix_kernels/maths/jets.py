"""A value with its derivatives, packed into the rows of an array [size, 8].

Row 0 is the value, and the gradient follows; then the second derivatives for i >= j, and the third for i >= j >= k.
"""

from fastmix_kernels.maths.elementary import expm1, log1mexp
from fastmix_kernels.runtime.arrays import Floats
from fastmix_kernels.runtime.compiler import inner, shared
from fastmix_kernels.runtime.lanes import Lanes, load, store, where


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


@inner
def compose(jets: Floats, at: int, size: int, order: int, f0: Lanes, f1: Lanes, f2: Lanes, f3: Lanes) -> None:
    """Replace the jet of g that starts at row `at` by that of f(g), given f and its derivatives at g."""
    live = (f1 != 0) | (f2 != 0)  # where f is flat, g's derivatives may have overflowed
    for i in range(size - 1 if order >= 1 else -1, -1, -1):
        gi = load(jets, at + 1 + i)
        for j in range(i if order >= 2 else -1, -1, -1):
            gj, gij = load(jets, at + 1 + j), load(jets, at + second(size, i, j))
            for k in range(j + 1 if order == 3 else 0):
                gk, row = load(jets, at + 1 + k), at + third(size, i, j, k)
                pairs = gij * gk + load(jets, at + second(size, i, k)) * gj + load(jets, at + second(size, j, k)) * gi
                store(where(live, f1 * load(jets, row) + f2 * pairs + f3 * gi * gj * gk, 0), jets, row)
            store(where(live, f1 * gij + f2 * gi * gj, 0), jets, at + second(size, i, j))
        store(where(live, f1 * gi, 0), jets, at + 1 + i)
    store(f0, jets, at)


@inner
def complement(jets: Floats, at: int, size: int, order: int) -> None:
    """Replace the jet of log P by that of log(1 - P)."""
    value = load(jets, at)
    f1 = -1 / expm1(-value)
    f2 = f1 * (1 - f1)
    compose(jets, at, size, order, log1mexp(value), f1, f2, f2 * (1 - 2 * f1))
