"""Prediction with every term positive, for one or two components.

Of m future units, n belong to the first component, with a beta-binomial probability. The s-th failure comes after y if
the two components have fewer than s failures between them, and a component has a failures among n with probability
C(n, a) E F^a S^(n - a). Those expectations come from the nodes for n = m alone, since F + S = 1 gives each lower n by
additions. So the cost is m², whatever s is.
"""

import math

from fastmix_kernels.exact.allocation import PROBABILITY
from fastmix_kernels.exact.search import NEGLIGIBLE, Series, predictor
from fastmix_kernels.likelihood.distribution import slot_value
from fastmix_kernels.likelihood.records import Model
from fastmix_kernels.maths.elementary import exp, expm1
from fastmix_kernels.runtime.compiler import inner
from fastmix_kernels.runtime.lanes import Lanes, splat, where
from fastmix_kernels.runtime.slots import CUMULATIVE
from fastmix_kernels.runtime.vectors import Vectors, scratch, zeros

#: Past this the products F^a S^b that matter underflow.
MAX_UNITS = 800


@inner
def _top_rows(model: Model, series: Series, i: int, j: int, y: Lanes, out: Vectors) -> None:
    """Store E F^a S^(m - a) in `out[k, a]`, for each number k of survivors that the component may hold."""
    m, terms = out.shape[1] - 1, scratch(out.shape[1])
    h, logs = slot_value(model, j, CUMULATIVE, zeros(len(model.domain)), y), series.allocation[i]
    for k in range(series.shared[i] + 1):
        for a in range(m + 1):
            out[k, a] = 0
    for node in range(series.rate.shape[2]):
        if series.rate[i, j, node] == 0:
            break
        rest, own = -expm1(-series.rate[i, j, node] * h), exp(-series.rate[i, j, node] * h)
        cdf, sf = (own, rest) if model.components[j].reversed else (rest, own)
        rising, falling = splat(1), splat(1)
        for a in range(m + 1):
            terms[a] = rising
            rising = where(rising > 1e-280, rising * cdf, 0)
        for a in range(m, -1, -1):
            terms[a] = falling * terms[a]
            falling = where(falling > 1e-280, falling * sf, 0)
        for k in range(series.shared[i] + 1):
            mass = series.mass[i, j, k, node]
            for a in range(m + 1 if mass * math.exp(logs[PROBABILITY, j, k]) > 1e-22 else 0):
                out[k, a] += mass * terms[a]


@inner
def _lower(row: Vectors, n: int) -> None:
    """Turn the expectations for n units into those for n - 1."""
    for a in range(n):
        row[a] += row[a + 1]


@inner
def _survival(
    model: Model, series: Series, i: int, row: int, y: Lanes, tops: Vectors, table: Vectors
) -> tuple[Lanes, Lanes]:
    """Return P(Y > y) and a bound on its error. `tops` is [K, survivors + 1, m + 1, 8], and `table` [m + 1, s, 8]."""
    m, s, shared, choose = len(table) - 1, table.shape[1], series.shared[i], series.choose
    later, first, last = splat(0), series.factors[i, 0], series.factors[i, len(tops) - 1]
    for j in range(len(tops)):
        _top_rows(model, series, i, j, y, tops[j])
    for a in range(s if len(tops) == 1 else 0):
        later += choose[m, a] * tops[0, 0, a]
    for k in range(shared + 1 if len(tops) == 2 else 0):
        if series.allocation[i, PROBABILITY, 0, k] < NEGLIGIBLE:
            continue
        one, two, c, d = tops[0, k], tops[1, shared - k], first.c + k, last.c + shared - k
        for n in range(m, -1, -1):
            fewer = splat(0)
            for a in range(s):
                fewer += choose[n, a] * two[a]
                table[n, a] = fewer
            _lower(two, n)
        # The log probability that all m belong to the first component, and then n of them.
        chance = series.allocation[i, PROBABILITY, 0, k] + m * first.log_weight
        free = model.sticks < len(model.domain)
        for n in range(m if free else 0):
            chance += math.log((c + n) / (c + d + n))
        for n in range(m, -1, -1):
            fewer = splat(0)
            for a in range(min(n + 1, s) if chance > NEGLIGIBLE else 0):
                fewer += choose[n, a] * one[a] * table[m - n, s - 1 - a]
            later += math.exp(chance) * fewer
            odds = (d + m - n) / (c + n - 1) if free else math.exp(last.log_weight - first.log_weight)
            chance += math.log(odds * n / (m - n + 1)) if n else 0.0
            _lower(one, n)
    return later, later * (2e-13 + 2e-15 * m) + 1e-17


predict_by_binomials = predictor(_survival)
