"""Each parameter's marginal posterior, where the survivors of unknown component all stand at one time.

A rate's density is λ^(a - 1) exp(-b λ) Σ_k P(k) S(λ)^k / I(k), and a weight's is a mixture of Betas with the same P(k).
"""

import math
from typing import Any, NamedTuple

import numpy as np

from fastmix_kernels.exact.statistics import REVERSED
from fastmix_kernels.maths.elementary import exp, expm1, log, log1mexp, log1p, sigmoid, softplus
from fastmix_kernels.runtime.arrays import Floats, Integers
from fastmix_kernels.runtime.compiler import inner, kernel
from fastmix_kernels.runtime.lanes import WIDTH, Lanes, maximum, ramp, some, splat, traced, where
from fastmix_kernels.runtime.vectors import Vectors

#: Equal steps in x from `start` to `stop`. The log of a rate, or the logit of a weight, is
#: t = x - exp(left - x) + exp(x - right): x itself between the two knees, and beyond them a long tail in few steps.
AXIS = np.dtype([(name, np.float64) for name in ("start", "stop", "step", "left", "right")])


class Marginals(NamedTuple):
    """Densities, one to a row: a Gamma for a rate or a Beta for a weight, times a polynomial of positive terms."""

    axis: Any  # [n] of AXIS
    factor: Any  # [n] of FACTOR
    others: Floats  # [n]: for a weight, the other components' concentration; 0 for a rate
    own: Floats  # [n, times]: the survivors that only this reversed component can hold
    h: Floats  # [n, times]
    degree: Integers  # [n]
    coefficients: Floats  # [n, degree + 1]: the logs of those of S^k, or of p^k (1 - p)^(degree - k)


class Tables(NamedTuple):
    """A table for each density, end to end."""

    log_mass: Vectors  # [cells, 8]: the density of x, not normalised
    log_value: Vectors  # [cells, 8]: log θ
    edges: Integers  # [n + 1]


@traced(outputs=2)
def _stretch(x: Lanes, left: Lanes, right: Lanes) -> tuple[Lanes, Lanes]:
    """Return t and log dt/dx."""
    below, above = exp(left - x), exp(x - right)
    return x - below + above, log1p(below + above)


@traced()
def log_survival(log_rate: Lanes, h: Lanes, reversed_form: Lanes) -> Lanes:
    """log S, finite so that 0 times it is 0."""
    z = where(h < math.inf, exp(log_rate) * h, h)
    return maximum(where(reversed_form > 0, where(z < 1e-20, log_rate + log(h), log1mexp(-z)), -z), -1e290)


@traced()
def _softplus_change(origin: Lanes, d: Lanes) -> Lanes:
    return where(abs(d) < 1, log1p(sigmoid(origin) * expm1(d)), softplus(origin + d) - softplus(origin))


@traced()
def _log_beta_shape(t: Lanes, c: Lanes, others: Lanes) -> Lanes:
    """The log density of logit p, less that at its mode, so that large counts lose no digits."""
    mode = log(c / others)
    return -c * _softplus_change(-mode, mode - t) - others * _softplus_change(mode, t - mode)


@inner
def _log_polynomial(coefficients: Floats, n: int, log_x: Lanes, log_y: Lanes) -> Lanes:
    """Return log Σ_k exp(coefficients[k]) x^k y^(n - k)."""
    top, scaled = splat(-1e300), splat(0)
    for k in range(n + 1):
        top = maximum(top, coefficients[k] + k * log_x + (n - k) * log_y)
    for k in range(n + 1):
        term = coefficients[k] + k * log_x + (n - k) * log_y - top
        if some(term > -42):
            scaled += exp(term)
    return top + log(scaled)


@kernel
def tabulate_marginals(marginals: Marginals, tables: Tables) -> None:
    for i in range(len(marginals.axis)):
        axis, factor, first, stop = marginals.axis[i], marginals.factor[i], tables.edges[i], tables.edges[i + 1]
        step, shape = (axis.stop - axis.start) / (WIDTH * (stop - first) - 1), max(factor.a, 1.0)
        for cell in range(first, stop):
            t, height = _stretch(axis.start + (ramp() + WIDTH * (cell - first)) * step, axis.left, axis.right)
            if marginals.others[i] > 0:
                height += _log_beta_shape(t, factor.c, marginals.others[i])
                log_x, log_y = -softplus(-t), -softplus(t)
                tables.log_value[cell] = log_x
            else:
                d = t - math.log(shape / factor.b)
                height += factor.a * d - shape * expm1(d)
                for row in range(marginals.own.shape[1]):
                    if marginals.own[i, row] != 0:
                        height += marginals.own[i, row] * log_survival(t, marginals.h[i, row], 1.0)
                log_x, log_y = log_survival(t, factor.h, 1.0 if factor.form == REVERSED else 0.0), splat(0)
                tables.log_value[cell] = t
            tables.log_mass[cell] = height + _log_polynomial(
                marginals.coefficients[i], marginals.degree[i], log_x, log_y
            )
