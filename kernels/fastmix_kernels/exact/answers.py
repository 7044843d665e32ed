"""From the expectations of `means` to answers. Where an answer is in any doubt it is left as it was, still wanted."""

import math

from fastmix_kernels.exact.means import LOG, MEAN, SQUARE, Plan
from fastmix_kernels.maths.elementary import exp, log
from fastmix_kernels.maths.questions import EXPONENTIAL, LOG_MOMENTS, MOMENTS
from fastmix_kernels.runtime.compiler import inline, inner
from fastmix_kernels.runtime.lanes import Lanes, Mask, where
from fastmix_kernels.runtime.vectors import Vectors

#: A spread is a difference of expectations that are good to 1e-11, so it must be at least this part of them.
LEAST_SPREAD = 2e-6


@inline
def vouch(sound: Mask, centre: Lanes, spread: Lanes, out: Vectors, batch: int, row: int, column: int) -> None:
    out[0, batch, row, column] = where(sound, centre, out[0, batch, row, column])
    out[1, batch, row, column] = where(sound, spread, out[1, batch, row, column])


@inner
def store_answers(
    plan: Plan, means: Vectors, order: Lanes, rate: Lanes, out: Vectors, batch: int, position: int
) -> None:
    """Answer for one parameter. Its E θ^-h is surely finite for h below `order`, and E exp(q θ) for q below `rate`."""
    last = len(plan.asked)
    mean, square, mean_log = means[last + MEAN], means[last + SQUARE], means[last + LOG]
    for index in range(last if plan.columns[position] >= 0 else 0):
        kind, slope, own = plan.asked[index].kind, plan.asked[index].slope, means[index]
        sound = (square > 1e-280) & (mean > 0)
        if kind == MOMENTS:
            centre, spread, size = mean, square - mean * mean, square
        elif kind == LOG_MOMENTS:
            centre, spread, size = exp(mean_log), own, 1 + abs(mean_log)
        else:
            cumulant = log(where((own > 1e-80) & (own < 1e80), own, math.nan))
            size = 1 + abs(cumulant) + abs(slope)
            if kind == EXPONENTIAL:
                centre, spread, sound = cumulant * (-1 / slope), cumulant + slope * mean, sound & (rate > -slope)
            else:
                centre, spread = exp(cumulant * (-1 / slope)), cumulant + slope * mean_log
                sound &= order > slope
        sound &= (spread > LEAST_SPREAD * size) & (spread < math.inf)
        vouch(sound, centre, spread, out, batch, plan.asked[index].row, plan.columns[position])
