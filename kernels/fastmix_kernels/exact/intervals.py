"""Medians and intervals of the parameters, from the marginals that `batches` and `progressive` find eight at a time."""

import math
from typing import NamedTuple

from fastmix_kernels.exact.means import FIRST, MASS, MAX_NODES, MEAN, OTHERS, SQUARE, START, STEP, TERM, C, Plan, Work
from fastmix_kernels.maths.elementary import exp, log, softplus, sqrt
from fastmix_kernels.maths.questions import Questions
from fastmix_kernels.quadrature.curves import Curve
from fastmix_kernels.quadrature.expectations import POSITIVE, PROBABILITY
from fastmix_kernels.quadrature.tables import cut, trace
from fastmix_kernels.runtime.arrays import Integers
from fastmix_kernels.runtime.compiler import inner
from fastmix_kernels.runtime.lanes import WIDTH, Lanes, lane, largest, minimum, splat, where
from fastmix_kernels.runtime.vectors import Vectors, floats

#: The most that a quantile's estimated relative error may be. Past it, the quantile is left to the general kernels.
TOLERANCE = 1e-4
# A table ends at masses this much smaller than the largest.
_FAINT = 1e-10


class Cuts(NamedTuple):
    questions: Questions
    rows: Integers  # their places among the answers
    curve: Curve
    table: Vectors  # [2, MAX_NODES, 8]: masses at equal steps, and log θ there


@inner
def _cut_lanes(
    cuts: Cuts, size: int, scale: int, mean: Lanes, beyond: Lanes, out: Vectors, batch: int, column: int
) -> None:
    """Answer for each lane from its table, outside which lies the probability `beyond`."""
    mass, z, pair = floats(MAX_NODES + WIDTH), floats(MAX_NODES + WIDTH), floats(2)
    for k in range(WIDTH):
        top, kept = 0.0, 0
        for node in range(size):
            top = max(top, cuts.table[0, node, k])
        for node in range(size):
            if cuts.table[0, node, k] > _FAINT * top:
                mass[kept], z[kept], kept = cuts.table[0, node, k], cuts.table[1, node, k], kept + 1
        if kept < WIDTH or not (0 < lane(mean, k) < math.inf and lane(beyond, k) < TOLERANCE):
            continue
        trace(mass, z, kept, 1e-300, lane(beyond, k) + _FAINT, cuts.curve)
        for q in range(len(cuts.rows)):
            pair[1] = lane(mean, k)
            if cut(cuts.curve, kept - 1, scale, cuts.questions.kind[q], cuts.questions.constant[q], pair) < TOLERANCE:
                out[0, batch, cuts.rows[q], column, k], out[1, batch, cuts.rows[q], column, k] = pair[0], pair[1]


@inner
def cut_rate(plan: Plan, work: Work, cuts: Cuts, j: int, size: int, out: Vectors, batch: int, position: int) -> None:
    """Call after `rate_means`. The first node's mass holds all that lies below it too."""
    if plan.columns[position] < 0:
        return
    for node in range(size):
        cuts.table[0, node], cuts.table[1, node] = (
            work.nodes[j, MASS, node],
            work.own[j, START] + node * work.own[j, STEP],
        )
    cuts.table[0, 0] *= work.own[j, FIRST]
    mean = work.means[len(plan.asked) + MEAN]
    _cut_lanes(cuts, size, POSITIVE, mean, work.nodes[j, MASS, 0], out, batch, plan.columns[position])


@inner
def cut_weight(
    plan: Plan, work: Work, cuts: Cuts, j: int, n: int, concentration: Lanes, out: Vectors, batch: int, position: int
) -> None:
    """Call after `weight_means`. Given k, p is Beta(c + k, concentration - c - k). The table is in logit p."""
    if plan.columns[position] < 0:
        return
    c, mean, square = work.own[j, C], work.means[len(plan.asked) + MEAN], work.means[len(plan.asked) + SQUARE]
    odds, rest = mean / (1 - mean), concentration - c
    sd = sqrt(square - mean * mean) / (mean * (1 - mean))
    # Five standard deviations, and more on a side whose exponential tail is long.
    below, above = 5 * sd + 12 / c, 5 * sd + 12 / (concentration * (1 - mean))
    needed = (below + above) / (0.5 * minimum(sd, 1))
    size, coefficient, coefficients = (
        int(largest(where(needed < MAX_NODES - 1, needed, 0))) + 1,
        splat(1),
        work.spare[0],
    )
    for k in range(n + 1):
        coefficients[k] = work.series[j, TERM, k] * work.series[j, OTHERS, k] * coefficient
        coefficient *= (rest - (k + 1)) / (c + k) * odds
    area, log_mean, log_rest = splat(0), log(mean), log(1 - mean)
    for node in range(size):
        d = node * (below + above) / max(size - 1, 1) - below
        log_p, ratio, polynomial = -softplus(log_rest - log_mean - d), exp(d), splat(0)
        for k in range(n, -1, -1):
            polynomial = polynomial * ratio + coefficients[k]
        cuts.table[0, node], cuts.table[1, node] = (
            polynomial * exp(concentration * (log_p - log_mean) - rest * d),
            log_p,
        )
        area += cuts.table[0, node]
    ends = where(
        (needed < MAX_NODES - 1) & (area < math.inf), (cuts.table[0, 0] + cuts.table[0, size - 1]) / area, math.nan
    )
    _cut_lanes(cuts, size, PROBABILITY, mean, 10 * ends, out, batch, plan.columns[position])
