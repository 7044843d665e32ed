"""The mean and the variance of R(t), for eight data sets with one survivor time.

E R(t)^r is the posterior's own sum with r more survivors, at t. So let component j hold k of the N shared survivors and
r of the new ones, with the weight T_j(k, r) = (c_j)_(k + r) E[S^k S(t)^r] / (k! r!), or with p_j^(k + r) in place of
the rising factorial. If Z_r is the convolution of the T_j at (N, r), E R^r = r! Z_r / (Z_0 (Σ c + N)_r).
"""

import math
from typing import NamedTuple

from fastmix_kernels.exact.answers import LEAST_SPREAD, vouch
from fastmix_kernels.exact.means import MASS, RATE, SF, SHARE, TERM, C, Plan, Work, power_sums
from fastmix_kernels.exact.statistics import FIXED
from fastmix_kernels.likelihood.records import Model, tabulate
from fastmix_kernels.maths.elementary import exp, expm1
from fastmix_kernels.runtime.arrays import Floats, Integers
from fastmix_kernels.runtime.compiler import inner
from fastmix_kernels.runtime.lanes import Lanes, largest, maximum, splat, where
from fastmix_kernels.runtime.slots import CUMULATIVE
from fastmix_kernels.runtime.vectors import Vectors


class Reliabilities(NamedTuple):
    row: int  # that of MOMENTS among the answers
    columns: Integers  # [T]: their places among the estimands
    log_time: Floats  # [T]
    h: Vectors  # [T, K, 8]
    series: Vectors  # [2, 3, MAX_SURVIVORS + 1, 8]: one component's T, and the convolution so far
    nodes: Vectors  # [3, MAX_NODES, 8]: the masses times S(t)^r
    sf: Vectors  # [T, 2, MAX_NODES + 1, 8]: for `progressive`, each S(t) at the nodes, and last the sum of R or of R²


@inner
def greatest_h(model: Model, j: int, origin: Vectors, times: Reliabilities) -> Lanes:
    """Store a component's h at each time of a reliability, and return the greatest."""
    greatest = splat(0)
    for time in range(len(times.columns)):
        times.h[time, j] = times.log_time[time]
        tabulate(model.components[j], CUMULATIVE, origin, times.h[time][j : j + 1], times.h[time][j:])
        greatest = maximum(greatest, times.h[time, j])
    return greatest


@inner
def vouch_moments(times: Reliabilities, time: int, mean: Lanes, square: Lanes, out: Vectors, batch: int) -> None:
    """Answer from E R and E R², which are NaN in a lane that is in doubt."""
    sound = (square > 1e-100) & (square - mean * mean > LEAST_SPREAD * square)
    vouch(sound, mean, square - mean * mean, out, batch, times.row, times.columns[time])


@inner
def _terms(model: Model, plan: Plan, work: Work, asked: Reliabilities, j: int, size: int, n: int, h: Lanes) -> None:
    """Store T_j in `asked.series[0]`."""
    terms, backwards, free = asked.series[0], model.components[j].reversed, model.sticks < len(model.domain)
    if plan.prior[j].form == FIXED:
        sf = -expm1(-h) if backwards else exp(-h)
        for k in range(n + 1):
            terms[1, k], terms[2, k] = work.series[j, TERM, k] * sf, work.series[j, TERM, k] * sf * sf
    else:
        for i in range(size):
            z = -h * work.nodes[j, RATE, i]
            sf = -expm1(z) if backwards else exp(z)
            asked.nodes[1, i], asked.nodes[2, i] = work.nodes[j, MASS, i] * sf, work.nodes[j, MASS, i] * sf * sf
        for r in (1, 2):
            power_sums(asked.nodes[r], work.nodes[j, SF], size, n, terms[r])
            for k in range(n + 1):
                terms[r, k] *= work.series[j, SHARE, k]
    weight = splat(exp(plan.prior[j].log_weight))
    for k in range(n + 1):
        first = work.own[j, C] + k if free else weight
        terms[0, k] = work.series[j, TERM, k]
        terms[1, k] *= first
        terms[2, k] *= 0.5 * first * (first + 1 if free else weight)


@inner
def _convolve(terms: Vectors, sums: Vectors, least: int, n: int) -> None:
    """Convolve `sums` with `terms`, for the k from `least` to n."""
    for k in range(n, least - 1, -1):
        none = one = two = splat(0)
        for own in range(k + 1):
            t0, t1, t2 = terms[0, own], terms[1, own], terms[2, own]
            s0, s1, s2 = sums[0, k - own], sums[1, k - own], sums[2, k - own]
            none, one, two = none + t0 * s0, one + t0 * s1 + t1 * s0, two + t0 * s2 + t1 * s1 + t2 * s0
        sums[0, k], sums[1, k], sums[2, k] = none, one, two


@inner
def answer_reliabilities(
    model: Model,
    plan: Plan,
    work: Work,
    asked: Reliabilities,
    sizes: Integers,
    shared: Lanes,
    concentration: Lanes,
    out: Vectors,
    batch: int,
) -> None:
    """`concentration` is Σ c + N, or NaN for a lane that is in doubt."""
    n, last, sums = int(largest(shared)), len(sizes) - 1, asked.series[1]
    least, free = int(-largest(-shared)), model.sticks < len(model.domain)
    for time in range(len(asked.columns)):
        for j in range(last + 1):
            _terms(model, plan, work, asked, j, sizes[j], n, asked.h[time, j])
            if j > 0:
                _convolve(asked.series[0], sums, least if j == last else 0, n)
                continue
            for r in range(3):
                sums[r][: n + 1] = asked.series[0, r][: n + 1]
        none = mean = square = splat(0)
        for k in range(least, n + 1):
            none = where(shared == k, sums[0, k], none)
            mean, square = where(shared == k, sums[1, k], mean), where(shared == k, 2 * sums[2, k], square)
        mean /= none * (concentration if free else splat(1))
        square /= none * (concentration * (concentration + 1) if free else splat(1))
        sound = (concentration >= 0) & (none > 1e-30) & (none < 1e200)
        vouch_moments(asked, time, where(sound, mean, math.nan), square, out, batch)
