"""Each parameter's marginal posterior, where the survivors of unknown component all stand at one time.

A rate's density is λ^(a - 1) exp(-b λ) Σ_k P(k) S(λ)^k / I(k), and a weight's is a mixture of Betas with the same P(k).
"""

import math
from typing import Any, NamedTuple

import numpy as np

from fastmix_kernels.compiler import allocating_kernel, inner, kernel
from fastmix_kernels.elementary import exp, expm1, log1mexp, log1p, sigmoid, softplus
from fastmix_kernels.exact_allocation import INTEGRAL, N_PLANES, PROBABILITY, TOLERANCE, allocate
from fastmix_kernels.exact_statistics import REVERSED
from fastmix_kernels.exact_tables import Questions, Table, answer
from fastmix_kernels.lanes import WIDTH, Lanes, add_to, load, maximum, ramp, some, splat, store, traced, where
from fastmix_kernels.records import Floats, Integers

#: Equal steps in x from `start` to `stop`. The log of a rate, or the logit of a weight, is
#: t = x - exp(left - x) + exp(x - right): x itself between the two knees, and beyond them a long tail in few steps.
AXIS = np.dtype([(name, np.float64) for name in ("start", "stop", "step", "left", "right")])
MAX_NODES = 2**17


class Posteriors(NamedTuple):
    factors: Any  # [n, K] of FACTOR
    shared: Integers  # [n]: the survivors whose component is not known
    own: Floats  # [n, K, times]: the survivors that only this reversed component can hold
    h: Floats  # [n, K, times]
    owner: Integers  # [D]: each parameter's component
    sticks: int  # the first weight among the parameters


@traced(outputs=2)
def _stretch(x: Lanes, left: Lanes, right: Lanes) -> tuple[Lanes, Lanes]:
    """Return t and log dt/dx."""
    below, above = exp(left - x), exp(x - right)
    return x - below + above, log1p(below + above)


@traced()
def log_survival(log_rate: Lanes, h: Lanes, reversed_form: Lanes) -> Lanes:
    """log S, finite so that 0 times it is 0."""
    z = where(h < math.inf, exp(log_rate) * h, h)
    return maximum(where(reversed_form > 0, log1mexp(-z), -z), -1e290)


@traced()
def _softplus_change(origin: Lanes, d: Lanes) -> Lanes:
    return where(abs(d) < 1, log1p(sigmoid(origin) * expm1(d)), softplus(origin + d) - softplus(origin))


@kernel
def rate_nodes(axis: Any, factor: Any, own: Floats, h: Floats, log_mass: Floats, log_rate: Floats) -> None:
    """Fill in the nodes, and the density of x there without the shared survivors, about its mode."""
    step, a = (axis.stop - axis.start) / (len(log_mass) - 1), factor.a
    mode = math.log(max(a, 1.0) / factor.b)
    for i in range(0, len(log_mass), WIDTH):
        t, height = _stretch(axis.start + (ramp() + i) * step, axis.left, axis.right)
        height += a * (t - mode) - max(a, 1.0) * expm1(t - mode)
        for row in range(len(own)):
            if own[row] != 0 and h[row] < math.inf:
                log_z = t + math.log(h[row])
                height += own[row] * where(log_z < -40, log_z, log1mexp(-exp(log_z)))
        store(height, log_mass, i)
        store(t, log_rate, i)


@kernel
def weight_nodes(axis: Any, c: float, others: float, log_mass: Floats, logit: Floats) -> None:
    """Like `rate_nodes`, for a weight that is Beta(c, others)."""
    step, mode = (axis.stop - axis.start) / (len(log_mass) - 1), math.log(c / others)
    for i in range(0, len(log_mass), WIDTH):
        t, height = _stretch(axis.start + (ramp() + i) * step, axis.left, axis.right)
        store(height - c * _softplus_change(-mode, mode - t) - others * _softplus_change(mode, t - mode), log_mass, i)
        store(t, logit, i)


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
    return top + log1p(scaled - 1)


@kernel
def tabulate_marginal(posteriors: Posteriors, i: int, position: int, axis: Any, work: Floats, table: Table) -> None:
    """Fill the table of one parameter of the i-th posterior, from the `work` of `allocate`."""
    j, n, log_mass, log_value = posteriors.owner[position], posteriors.shared[i], table.log_mass, table.log_value
    factor, coefficients, is_rate, others = (
        posteriors.factors[i, j],
        work[N_PLANES, 0],
        position < posteriors.sticks,
        0.0,
    )
    if is_rate:
        rate_nodes(axis, factor, posteriors.own[i, j], posteriors.h[i, j], log_mass, log_value)
    else:
        for other in range(posteriors.factors.shape[1]):
            others += posteriors.factors[i, other].c if other != j else 0.0
        weight_nodes(axis, factor.c, others, log_mass, log_value)
    log_beta, lost = 0.0, 0.0
    for k in range(n + 1):
        possible = work[PROBABILITY, j, k] > -math.inf
        coefficients[k] = work[PROBABILITY, j, k] - (work[INTEGRAL, j, k] if is_rate and possible else log_beta)
        if k < n and not is_rate:
            change = math.log((factor.c + k) / (others + (n - k - 1))) - lost
            log_beta, lost = log_beta + change, ((log_beta + change) - log_beta) - change
    for node in range(0, len(log_mass), WIDTH):
        t = load(log_value, node)
        if is_rate:
            log_x, log_y = log_survival(t, factor.h, 1.0 if factor.form == REVERSED else 0.0), splat(0)
        else:
            log_x, log_y = -softplus(-t), -softplus(t)
            store(log_x, log_value, node)
        add_to(_log_polynomial(coefficients, n, log_x, log_y), log_mass, node)


@allocating_kernel
def answer_all(
    posteriors: Posteriors, axes: Any, series: int, questions: Questions, out: Floats, error: Floats
) -> None:
    """`answer` for each posterior and parameter, with `out` [n, D, questions, 2], on finer tables until it can.

    `error` [n] gets the result of `allocate`. Posteriors where it starts as NaN are left alone.
    """
    for i in range(len(out)):
        if error[i] != 0:
            continue
        work = np.empty((N_PLANES + 1, posteriors.factors.shape[1], posteriors.shared[i] + 2 * WIDTH))
        error[i] = allocate(posteriors.factors[i], posteriors.shared[i], series, work)
        for position in range(out.shape[1] if error[i] <= TOLERANCE else 0):
            axis, most = axes[i, position], math.inf if position < posteriors.sticks else 1.0
            size = WIDTH * (2 + int((axis.stop - axis.start) / axis.step / WIDTH))
            while size <= MAX_NODES:
                rows = np.empty((3, size))
                table = Table(rows[0], rows[1], rows[2])
                tabulate_marginal(posteriors, i, position, axis, work, table)
                size = MAX_NODES + 1 if answer(table, questions, 0.0, most, out[i, position]) else 2 * size
