"""From the expectations of `means` to answers. Where an answer is in any doubt it is left as it was, still wanted.

A survivor that only one component can hold makes more expectations finite. So only the *plain* lanes, which have no
such survivor, get refusals here.
"""

import math

from fastmix_kernels.exact.existence import is_finite, is_proper
from fastmix_kernels.exact.means import LOG, MEAN, SQUARE, A, B, C, Plan, Work
from fastmix_kernels.exact.statistics import FIXED
from fastmix_kernels.likelihood.records import Model
from fastmix_kernels.maths.elementary import exp, log
from fastmix_kernels.maths.questions import EXPONENTIAL, LOG_MOMENTS, MOMENTS, POWER
from fastmix_kernels.runtime.compiler import inline, inner
from fastmix_kernels.runtime.lanes import Lanes, Mask, some, splat, where
from fastmix_kernels.runtime.reasons import IMPROPER, NO_MOMENT, refusal
from fastmix_kernels.runtime.vectors import Vectors

#: A spread is a difference of expectations that are good to 1e-11, so it must be at least this part of them.
LEAST_SPREAD = 2e-6


@inline
def vouch(sound: Mask, centre: Lanes, spread: Lanes, out: Vectors, batch: int, row: int, column: int) -> None:
    out[0, batch, row, column] = where(sound, centre, out[0, batch, row, column])
    out[1, batch, row, column] = where(sound, spread, out[1, batch, row, column])


@inline
def can_hold(reversed_form: int, h: Lanes) -> Mask:
    """Whether a component can have survivors at a time where it has this h."""
    return h > 0 if reversed_form else h < math.inf


@inner
def store_answers(
    plan: Plan, means: Vectors, order: Lanes, decay: Lanes, plain: Mask, out: Vectors, batch: int, position: int
) -> None:
    """Answer for one parameter, whose `order` and `decay` are at least these."""
    last, missing = len(plan.asked), refusal(splat(NO_MOMENT))
    mean, square, mean_log = means[last + MEAN], means[last + SQUARE], means[last + LOG]
    for index in range(last if plan.columns[position] >= 0 else 0):
        kind, slope, own = plan.asked[index].kind, plan.asked[index].slope, means[index]
        if kind == MOMENTS:
            centre, spread, size = mean, square - mean * mean, square
        elif kind == LOG_MOMENTS:
            centre, spread, size = exp(mean_log), own, 1 + abs(mean_log)
        else:
            cumulant = log(where((own > 1e-80) & (own < 1e80), own, math.nan))
            size = 1 + abs(cumulant) + abs(slope)
            if kind == EXPONENTIAL:
                centre, spread = cumulant * (-1 / slope), cumulant + slope * mean
            else:
                centre, spread = exp(cumulant * (-1 / slope)), cumulant + slope * mean_log
        finite = is_finite(slope if kind == POWER else 0.0, slope if kind == EXPONENTIAL else 0.0, order, decay)
        sound = (square > 1e-280) & (mean > 0) & (spread > LEAST_SPREAD * size) & (spread < math.inf)
        centre, spread = where(finite, centre, missing), where(finite, spread, missing)
        vouch(
            (finite & sound) | (~finite & plain),
            centre,
            spread,
            out,
            batch,
            plan.asked[index].row,
            plan.columns[position],
        )


@inner
def refuse_improper(model: Model, plan: Plan, work: Work, plain: Mask, out: Vectors, batch: int) -> None:
    """Replace every answer of the plain lanes whose posterior is improper."""
    proper, missing = splat(0) == 0, refusal(splat(IMPROPER))
    for j in range(len(model.components)):
        if plan.prior[j].form != FIXED:
            proper &= is_proper(work.own[j, A], work.own[j, B])
        if model.sticks < len(model.domain):
            proper &= is_proper(work.own[j, C], splat(math.inf))
    if some(plain & ~proper):
        for row in range(out.shape[2]):
            for column in range(out.shape[3]):
                vouch(plain & ~proper, missing, missing, out, batch, row, column)
