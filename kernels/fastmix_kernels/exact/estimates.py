"""From the expectations of `exact_means` to estimates and risks, or the reasons for having none.

A lane's *doubt* is NaN if it is left to the general kernels, and otherwise 0.
"""

import math

from fastmix_kernels.exact.losses import ENTROPY, K_LOSS, LINEX, SQUARED
from fastmix_kernels.exact.means import LOG, MEAN, SQUARE, A, B, C, Plan, Work
from fastmix_kernels.exact.statistics import FIXED
from fastmix_kernels.likelihood.records import Model
from fastmix_kernels.maths.elementary import exp, log, sqrt
from fastmix_kernels.runtime.compiler import inline, inner
from fastmix_kernels.runtime.lanes import Lanes, Mask, some, splat, where
from fastmix_kernels.runtime.reasons import IMPROPER, NO_MOMENT, refusal
from fastmix_kernels.runtime.vectors import Vectors


@inner
def minimise(
    plan: Plan, means: Vectors, order: Lanes, rate: Lanes, estimates: Vectors, risks: Vectors, at: int
) -> Lanes:
    """Store each loss's estimate and risk for the parameter `at`, and return the doubt.

    E θ^-h is finite for h below `order`, and E exp(q θ) for q below `rate`.
    """
    last, doubt = len(plan.losses), splat(0)
    mean, square, mean_log = means[last + MEAN], means[last + SQUARE], means[last + LOG]
    for index in range(last):
        kind, slope, own = plan.losses[index].kind, plan.losses[index].slope, means[index]
        if kind in (LINEX, ENTROPY):
            cumulant = log(where((own > 1e-80) & (own < 1e80), own, math.nan))
            estimate = cumulant * (-1 / slope) if kind == LINEX else exp(cumulant * (-1 / slope))
            risk, size = cumulant + slope * (mean if kind == LINEX else mean_log), 1 + abs(cumulant) + abs(slope)
        elif kind == SQUARED:
            estimate, risk, size = mean, square - mean * mean, square
        elif kind == K_LOSS:
            estimate, risk, size = sqrt(mean / own), 2 * (sqrt(mean * own) - 1), 1 + abs(mean_log)
        else:
            estimate, risk, size = sqrt(square), 2 * (sqrt(square) - mean), mean
        infinite = rate <= -slope if kind == LINEX else order <= slope
        estimates[index, at] = where(infinite, refusal(splat(NO_MOMENT)), estimate)
        risks[index, at] = where(infinite, refusal(splat(NO_MOMENT)), risk)
        doubt = where(infinite | ((risk > 2e-6 * size) & (risk < math.inf)), doubt, math.nan)
    return where((square > 1e-280) & (mean > 0), doubt, math.nan)


@inline
def can_hold(reversed_form: int, h: Lanes) -> Mask:
    """Whether a component can have survivors at a time where it has this h."""
    return h > 0 if reversed_form else h < math.inf


@inner
def settle(
    model: Model, plan: Plan, work: Work, plain: Mask, doubt: Lanes, estimates: Vectors, risks: Vectors
) -> Lanes:
    """Refuse the improper posteriors, and return the final doubt.

    A survivor that only one component can hold makes more expectations finite. So refusals stand only in the `plain`
    lanes, which have no such survivor.
    """
    improper = lacking = splat(0) > 0
    for j in range(len(model.components)):
        a, b, c = work.own[j, A], work.own[j, B], work.own[j, C]
        plain &= b < math.inf
        if plan.prior[j].form != FIXED:
            improper |= (a <= 0) | (b <= 0)
            lacking |= (a <= plan.reach[1]) | (b <= -plan.reach[2])
        if model.sticks < len(model.domain):
            improper |= c <= 0
            lacking |= c <= plan.reach[1]
    for index in range(len(plan.losses) if some(improper) else 0):
        for at in range(len(model.domain)):
            estimates[index, at] = where(improper, refusal(splat(IMPROPER)), estimates[index, at])
            risks[index, at] = where(improper, refusal(splat(IMPROPER)), risks[index, at])
    return where(lacking & ~plain, math.nan, where(improper, 0, doubt))
