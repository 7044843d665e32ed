"""The log of the prior density, up to a constant, as a function of the coordinates."""

from typing import Any

import numpy as np

from fastmix_kernels.likelihood.records import MAX_PARAMETERS
from fastmix_kernels.maths.elementary import exp, sigmoid, sigmoid_complement, softplus
from fastmix_kernels.maths.jets import second
from fastmix_kernels.runtime.compiler import inline, inner
from fastmix_kernels.runtime.lanes import splat, where
from fastmix_kernels.runtime.vectors import Vectors

#: One coordinate's log prior: a form with two constants a and b, plus `tilt` times u. A regression's coefficient is no
#: coordinate, so its GAUSSIAN is in the sum of `loadings` times the coordinates.
TERM = np.dtype(
    [
        ("form", np.int64),
        ("a", np.float64),
        ("b", np.float64),
        ("tilt", np.float64),
        ("loaded", np.int64),  # whether it has loadings
        ("loadings", np.float64, (MAX_PARAMETERS,)),
    ]
)
#: The forms: a u - b exp(u);  -b (u - a)² / 2;  -b (exp(u) - a)² / 2;  a log sigmoid(u) + b log sigmoid(-u);
#: -a u - b exp(-u).
GAMMA, GAUSSIAN, GAUSSIAN_IN_VALUE, BETA, INVERSE_GAMMA = range(5)


@inline
def _add_loaded_gaussian(term: Any, size: int, u: Vectors, order: int, jet: Vectors) -> None:
    gap, loadings = splat(-term.a), term.loadings
    for i in range(size):
        if loadings[i]:
            gap += loadings[i] * u[i]
    jet[0] -= 0.5 * term.b * gap * gap
    if order >= 1:
        for i in range(size):
            jet[1 + i] -= term.b * loadings[i] * gap
            if order == 2:
                for j in range(i + 1):
                    jet[second(size, i, j)] -= term.b * loadings[i] * loadings[j]


@inner
def add_log_prior(prior: np.ndarray, u: Vectors, order: int, jet: Vectors) -> None:
    """Add the prior's jet, of order 0, 1 or 2, to `jet`. `prior` has a TERM for each coordinate."""
    for i in range(len(prior)):
        if prior[i].loaded:
            _add_loaded_gaussian(prior[i], len(prior), u, order, jet)
            continue
        x, form, a, b = u[i], prior[i].form, prior[i].a, prior[i].b
        if form == GAMMA:
            bend = where(splat(b) != 0, -b * exp(x), 0)
            value, slope = a * x + bend, a + bend
        elif form == INVERSE_GAMMA:
            bend = -b * exp(-x)
            value, slope = bend - a * x, -bend - a
        elif form == GAUSSIAN:
            value, slope, bend = -0.5 * b * (x - a) * (x - a), b * (a - x), splat(-b)
        elif form == GAUSSIAN_IN_VALUE:
            x = exp(x)
            value, slope, bend = -0.5 * b * (x - a) * (x - a), b * x * (a - x), b * x * (a - 2 * x)
        else:
            taken, left = sigmoid(x), sigmoid_complement(x)
            value, slope, bend = -a * softplus(-x) - b * softplus(x), a * left - b * taken, -(a + b) * taken * left
        jet[0] += value + prior[i].tilt * u[i]
        if order >= 1:
            jet[1 + i] += slope + prior[i].tilt
        if order == 2:
            jet[second(len(prior), i, i)] += bend
