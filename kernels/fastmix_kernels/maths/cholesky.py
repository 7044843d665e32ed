"""Small symmetric systems, eight at a time. A matrix is an array [D, D, 8], of which the lower triangle is read."""

from fastmix_kernels.maths.jets import second
from fastmix_kernels.runtime.arrays import Floats
from fastmix_kernels.runtime.compiler import inner
from fastmix_kernels.runtime.lanes import Lanes, load, minimum, splat, store, where

#: A coordinate at least this far out stands on its edge, and is held there.
EDGE = 1e29


@inner
def information(jet: Floats, u: Floats, matrix: Floats) -> None:
    """Store minus the second derivatives, in both triangles. A coordinate on its edge gets a row of the identity."""
    for i in range(len(u)):
        for j in range(i + 1):
            held = (abs(load(u, i)) > EDGE) | (abs(load(u, j)) > EDGE)
            entry = where(held, 1.0 if i == j else 0.0, -load(jet, second(len(u), i, j)))
            store(entry, matrix, i, j)
            store(entry, matrix, j, i)


@inner
def factorise(matrix: Floats, damping: Lanes, factor: Floats) -> Lanes:
    """Factorise as L D Lᵀ, with the diagonal times 1 + `damping`; `factor` gets L, and 1 / D on its diagonal.

    Returns the least ratio of a pivot to its diagonal entry: positive just where the matrix is positive definite.
    """
    least = splat(1)
    for i in range(len(matrix)):
        diagonal = load(matrix, i, i)
        pivot = diagonal * (1 + damping)
        for j in range(i):
            entry = load(matrix, i, j)
            for k in range(j):
                entry -= load(factor, k, i) * load(factor, j, k)
            store(entry, factor, j, i)
            store(entry * load(factor, j, j), factor, i, j)
            pivot -= entry * load(factor, i, j)
        store(1 / pivot, factor, i, i)
        least = where(pivot > 0, minimum(least, pivot / diagonal), -1)
    return least


@inner
def solve(factor: Floats, vector: Floats) -> Lanes:
    """Replace `vector` v by A⁻¹v, and return vᵀA⁻¹v."""
    form = splat(0)
    for i in range(len(factor)):
        entry = load(vector, i)
        for j in range(i):
            entry -= load(factor, i, j) * load(vector, j)
        store(entry, vector, i)
        form += entry * entry * load(factor, i, i)
    for i in range(len(factor) - 1, -1, -1):
        entry = load(vector, i) * load(factor, i, i)
        for j in range(i + 1, len(factor)):
            entry -= load(factor, j, i) * load(vector, j)
        store(entry, vector, i)
    return form
