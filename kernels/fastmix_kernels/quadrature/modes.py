"""A posterior's modes and its curvature there, by Newton's method on differences.

A lattice needs them only roughly. The lanes hold first the points of a stencil, and then eight trial steps.
"""

import math
from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np

from fastmix_kernels.maths.cholesky import factorise, solve
from fastmix_kernels.runtime.arrays import Floats, Integers
from fastmix_kernels.runtime.compiler import inner, kernel, made_for
from fastmix_kernels.runtime.lanes import WIDTH, Lanes, lane, largest, maximum, minimum, splat, where
from fastmix_kernels.runtime.vectors import Vectors, flat, floats, load, scratch

#: Takes the posteriors, the index of one, and positions [D, 8]. Stores their coordinates, and returns the log density.
Density = Callable[[Any, int, Vectors, Vectors], Lanes]

# Each trial's damping, its multiple of the Newton step, and the farthest that it may move a position.
_DAMPING = np.array([0.0, 0.0, 0.0, 0.0, 0.03, 0.5, 4.0, 100.0])
_LENGTH = np.array([1.0, 0.4, 2.5, 12.0, 1.0, 1.0, 1.0, 1.0])
_FARTHEST = np.array([3.0, 1.0, 8.0, 30.0, 2.0, 1.0, 0.3, 0.03])
_MAX_STEPS = 150
# The spacing of the stencil, in standard deviations; and the gain in log density that is not worth another step.
_SPACING, _SMALL_GAIN = 0.1, 0.05
# Along an axis of less curvature than this the mode is a plateau, whose edge is sought at these distances.
_FLAT, _PROBES = 0.3, np.array([1.0, 2.0, 3.0, 4.5, 6.0, 8.0, 11.0, 15.0])


class Modes(NamedTuple):
    z: Floats  # [n, starts, D]: each start, and then its end; NaN where there is none
    height: Floats  # [n, starts]: the log density, or -inf
    precision: Floats  # [n, starts, D, D]: minus its second derivatives
    edge: Floats  # [n, starts, D]: on a plateau, the way to where the log density has fallen by 1; otherwise 0


def stencil_for(size: int) -> Floats:
    """Return [cells, D, 8]: the centre, then for each a and each b <= a a step up in both and a step down in both."""
    steps = [np.eye(size)[[a, b]].max(axis=0) for a in range(size) for b in range(a + 1)]
    points = [np.zeros(size), *(sign * step for step in steps for sign in (1, -1))]
    points += points[:1] * (-len(points) % WIDTH)
    return np.ascontiguousarray(np.reshape(points, (-1, WIDTH, size)).swapaxes(1, 2))


@inner
def _differences(f: Floats, spacing: Floats, gradient: Vectors, precision: Floats) -> bool:
    """Store the derivatives from the stencil's values `f`, and return whether they are finite."""
    size, check = len(spacing), 0.0
    for a in range(size):
        point = 1 + a * (a + 3)
        gradient[a] = (f[point] - f[point + 1]) / (2 * spacing[a])
        precision[a, a] = (2 * f[0] - f[point] - f[point + 1]) / spacing[a] ** 2
        for b in range(a):
            point = 1 + a * (a + 1) + 2 * b
            both = 2 * f[0] - f[point] - f[point + 1]
            each = precision[a, a] * spacing[a] ** 2 + precision[b, b] * spacing[b] ** 2
            precision[a, b] = precision[b, a] = (both - each) / (2 * spacing[a] * spacing[b])
            check += precision[a, b]
        check += precision[a, a]
    return abs(check) < math.inf


@inner
def _trials(z: Floats, precision: Floats, step: Vectors, trial: Vectors) -> None:
    """Turn the gradient in `step` into eight Newton steps, and store where they lead."""
    size = len(z)
    matrix, factor, longest = scratch(size, size), scratch(size, size), splat(0)
    for a in range(size):
        for b in range(size):
            matrix[a, b] = abs(precision[a, a]) + 1e-9 if a == b else precision[a, b]
    definite = factorise(matrix, load(_DAMPING, 0), factor) > 0
    for a in range(size):
        trial[a] = step[a] / matrix[a, a]
    solve(factor, step)
    for a in range(size):
        step[a] = where(definite, step[a], trial[a])
        longest = maximum(longest, abs(step[a]))
    for a in range(size):
        trial[a] = z[a] + step[a] * minimum(load(_LENGTH, 0), load(_FARTHEST, 0) / (longest + 1e-300))


@inner
def _respace(precision: Floats, spacing: Floats) -> bool:
    """Fit the spacing to the curvature, and return whether it was about right."""
    suited = True
    for a in range(len(spacing)):
        wanted = _SPACING / math.sqrt(max(abs(precision[a, a]), 1.0))
        suited = suited and spacing[a] < 5 * wanted
        spacing[a] = max(wanted, 0.01 * spacing[a], 1e-9)
    return suited


@inner
def _least_curvature(precision: Floats) -> float:
    least = 1.0
    for a in range(len(precision)):
        least = min(least, abs(precision[a, a]))
    return least


@inner
def _is_known(modes: Modes, i: int, start: int, height: float) -> bool:
    """Whether a climb has come within two standard deviations of an earlier and higher end."""
    for earlier in range(start):
        z, other, precision, distance = modes.z[i, start], modes.z[i, earlier], modes.precision[i, earlier], 0.0
        for a in range(len(z)):
            distance += (z[a] - other[a]) ** 2
            for b in range(len(z)):
                distance += (z[a] - other[a]) * precision[a, b] * (z[b] - other[b])
        if modes.height[i, earlier] + _SMALL_GAIN > height and distance < 4:
            return True
    return False


def mode_finder(log_density: Density) -> Callable[[Any, Integers, Floats, Modes], None]:
    """Return the kernel `find_modes(posteriors, chosen, stencil, modes)`."""

    def find_modes(posteriors: Any, chosen: Integers, stencil: Vectors, modes: Modes) -> None:
        size = modes.z.shape[2]
        points, u, step, f, spacing = scratch(size), scratch(size), scratch(size), scratch(len(stencil)), floats(size)
        for item in range(len(chosen) * modes.z.shape[1]):
            i, start = item // modes.z.shape[1], item % modes.z.shape[1]
            z, precision, height = modes.z[i, start], modes.precision[i, start], -math.inf
            for a in range(size):
                spacing[a] = 0.02
            for _ in range(_MAX_STEPS if z[0] == z[0] else 0):
                for cell in range(len(stencil)):
                    for a in range(size):
                        points[a] = z[a] + spacing[a] * stencil[cell, a]
                    f[cell] = log_density(posteriors, chosen[i], points, u)
                if not _differences(flat(f), spacing, step, precision):
                    for a in range(size):
                        spacing[a] *= 0.03
                    if f[0, 0] > -math.inf and spacing[0] > 1e-9:
                        continue
                    height = -math.inf
                    break
                _trials(z, precision, step, points)
                heights = log_density(posteriors, chosen[i], points, u)
                height, suited = max(largest(heights), f[0, 0]), _respace(precision, spacing)
                for k in range(WIDTH):
                    for a in range(size if lane(heights, k) == height else 0):
                        z[a] = points[a, k]
                if _is_known(modes, i, start, height):
                    height = -math.inf
                    break
                if suited and height - f[0, 0] < _SMALL_GAIN * _least_curvature(precision) + 1e-7:
                    break
            modes.height[i, start] = height
            for a in range(size if height > -math.inf else 0):
                nearest = math.inf
                if precision[a, a] >= _FLAT:
                    continue
                for way in (-1, 1):
                    for b in range(size):
                        points[b] = z[b] + (way if a == b else 0) * load(_PROBES, 0)
                    fallen = log_density(posteriors, chosen[i], points, u) < height - 1
                    distance = -largest(where(fallen, -load(_PROBES, 0), -math.inf))
                    if distance < nearest:
                        nearest, modes.edge[i, start, a] = distance, way * (distance - 1)

    return kernel(made_for(log_density, find_modes))
