"""Small symmetric systems, eight at a time. A matrix is an array [D, D, 8], of which the lower triangle is read."""

from fastmix_kernels.maths.jets import second
from fastmix_kernels.runtime.compiler import inline, inner
from fastmix_kernels.runtime.lanes import Lanes, Mask, minimum, splat, where
from fastmix_kernels.runtime.vectors import Vectors

#: A coordinate at least this far out stands on its edge, and is held there.
EDGE = 1e29
#: A threshold that is held at the first failure is given just this information, and none in common with the others.
HELD = 1e20


@inner
def information(jet: Vectors, u: Vectors, matrix: Vectors) -> None:
    """Store minus the second derivatives, in both triangles. A coordinate on its edge gets a row of the identity."""
    for i in range(len(u)):
        for j in range(i + 1):
            held = (abs(u[i]) > EDGE) | (abs(u[j]) > EDGE)
            entry = where(held, 1.0 if i == j else 0.0, -jet[second(len(u), i, j)])
            matrix[i, j] = entry
            matrix[j, i] = entry


@inner
def factorise(matrix: Vectors, damping: Lanes, factor: Vectors) -> Lanes:
    """Factorise as L D Lᵀ, with the diagonal times 1 + `damping`; `factor` gets L, and 1 / D on its diagonal.

    Returns the least ratio of a pivot to its diagonal entry: positive just where the matrix is positive definite.
    """
    least = splat(1)
    for i in range(len(matrix)):
        diagonal = matrix[i, i]
        pivot = diagonal * (1 + damping)
        for j in range(i):
            entry = matrix[i, j]
            for k in range(j):
                entry -= factor[k, i] * factor[j, k]
            factor[j, i] = entry
            factor[i, j] = entry * factor[j, j]
            pivot -= entry * factor[i, j]
        factor[i, i] = 1 / pivot
        least = where(pivot > 0, minimum(least, pivot / diagonal), -1)
    return least


@inline
def leans_on_held(factor: Vectors, gradient: Vectors) -> Mask:
    """Whether a function with this gradient depends on a coordinate that is HELD."""
    found = splat(0) > 0
    for i in range(len(factor)):
        found |= (factor[i, i] == 1 / HELD) & (gradient[i] != 0)
    return found


@inner
def solve(factor: Vectors, vector: Vectors) -> Lanes:
    """Replace `vector` v by A⁻¹v, and return vᵀA⁻¹v."""
    form = splat(0)
    for i in range(len(factor)):
        entry = vector[i]
        for j in range(i):
            entry -= factor[i, j] * vector[j]
        vector[i] = entry
        form += entry * entry * factor[i, i]
    for i in range(len(factor) - 1, -1, -1):
        entry = vector[i] * factor[i, i]
        for j in range(i + 1, len(factor)):
            entry -= factor[j, i] * vector[j]
        vector[i] = entry
    return form
