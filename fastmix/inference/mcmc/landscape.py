"""A block's posteriors as the samplers take them: where to start, how to shear, and what counts as a spike.

Arrays end in [batches, 8] here.
"""

import math
from typing import NamedTuple

import numpy as np

from fastmix import priors
from fastmix.inference.checks.tails import Tails
from fastmix.inference.joint_prior import JointPrior
from fastmix.inference.likelihoods import climbing_model, likelihood_model
from fastmix.inference.optimise.start_plan import start_plan
from fastmix.models.model import Model
from fastmix_kernels.likelihood import records
from fastmix_kernels.likelihood.records import FAILURES, INTERVALS, UNLABELLED, Block
from fastmix_kernels.mcmc.records import Posteriors
from fastmix_kernels.mcmc.starts import place_starts
from fastmix_kernels.runtime.arrays import Flags, Floats
from fastmix_kernels.runtime.lanes import WIDTH
from fastmix_kernels.runtime.slots import LOG_CUMULATIVE

#: A mode is a spike if its precision is so many times what all the failures could give a component as wide as they are.
_SPIKE = 1e5
#: A start on a parameter's edge is moved to so far below the usual one, in the log, since no posterior peaks at log 0.
_NEAR_EDGE = -6.0
#: An anchor lies so many standard deviations from the failures' mean, towards the end with the most cumulative hazard.
_ANCHOR_SHIFT = 0.7


class Outline(NamedTuple):
    """Some failures' number, and the mean and the variance of their log times."""

    units: Floats
    mean: Floats
    variance: Floats


@np.errstate(invalid="ignore", divide="ignore")
def _outline(sums: Floats, latest: Floats, otherwise: Outline) -> Outline:
    """`sums` [batches, 3, 8] are as `place_starts` gives them."""
    units, first, second = sums.swapaxes(0, 1)
    mean = first / units
    variance = second / units - mean**2
    return Outline(
        np.where(units > 0, units, otherwise.units),
        np.where(units > 0, latest + mean, otherwise.mean),
        np.where(variance > 1e-14 * mean**2, variance, otherwise.variance),
    )


def _typical(prior: priors.Prior | None, real: bool) -> tuple[float, float]:
    """Return a value that the prior favours, or NaN; and the log of the rate of a Gamma that is much like it."""
    match prior:
        case priors.Gamma(shape, rate) if rate:
            return max(shape, 0.5) / rate, math.log(rate)
        case priors.InverseGamma(shape, scale):
            return scale / max(shape, 0.5), -math.inf
        case priors.LogNormal(mu, sigma):
            # A wide one's upper tail pulls far more weakly than any Gamma's.
            return math.exp(min(mu, 700)), -2 * math.log(sigma) - mu - 4 * sigma**2
        case priors.Normal(mean, sd):
            log_rate = math.log1p((max(mean, 0) / sd) ** 2) - math.log(max(mean, sd))
            return mean if real else max(mean, sd), log_rate
    return math.nan, -math.inf


def _shear(model: Model, prior: JointPrior, packed: records.Model, outlines: list[Outline]) -> tuple[Floats, Floats]:
    """Return anchors and log offsets [batches, K, 8] that mimic λ's conditional rate: the prior's rate + Σ h."""
    anchor, log_offset = np.zeros((2, len(outlines[0].mean), len(outlines), WIDTH))
    for j, (family, (units, mean, variance)) in enumerate(zip(model.components, outlines)):
        if (conjugate := packed.components[j]["conjugate"]) >= 0:
            time = mean + (-_ANCHOR_SHIFT if family.formula.reversed else _ANCHOR_SHIFT) * np.sqrt(variance)
            inside = (packed.components[j]["log_lower"] < time) & (time < packed.components[j]["log_upper"])
            anchor[:, j] = np.where(inside, time, mean)
            if model.domains[conjugate] == "real":  # the intercept of a regression, whose prior is on log λ
                log_offset[:, j] = -math.inf
            else:
                log_offset[:, j] = _typical(prior.each[conjugate], False)[1] - np.log(units)
    return anchor, log_offset


@np.errstate(all="ignore")
def _fallbacks(tails: Tails) -> Floats:
    """Return two more starts [batches, 2, D, 8], for where those from the data have no density.

    At the first no hazard overflows, and the second is that with the values that the prior favours.
    """
    model, values = tails.model, tails.model._values(tails.origin.swapaxes(0, 1))
    for i, (prior, domain) in enumerate(zip(tails.prior.each, model.domains)):
        if not math.isnan(value := _typical(prior, domain == "real")[0]):
            values[i] = value
    return np.stack([tails.origin, model._coordinates(values).swapaxes(0, 1)], axis=1)


def _tied(block: Block) -> Flags:
    """Whether any unlabelled failures are at exactly the same time."""
    first, stop = block.segments[:, FAILURES, UNLABELLED].T[..., None]
    rows = first + np.arange((stop - first).max())
    weight = np.where((rows < stop)[..., None], block.weight.take(rows, axis=0, mode="clip"), 0)
    times = np.where(weight > 0, block.log_time.take(rows, axis=0, mode="clip"), math.nan)
    if block.pooled:
        weight, times = weight.reshape(1, -1, 1), times.reshape(1, -1, 1)
    return np.asarray((weight > 1).any(axis=1) | (np.diff(np.sort(times, axis=1), axis=1) == 0).any(axis=1))


def posteriors_of(tails: Tails, block: Block, labelled: tuple[bool, ...], switches: Floats) -> Posteriors:
    """`block` has the data of `tails`, pooled or not; `switches` are those of `labels.symmetries`."""
    model, prior, lengths = tails.model, tails.prior, block.lengths
    n, size, batches = len(model.components), len(model.parameters), block.batches
    conjugate = any(family.conjugate in family.parameters for family in model.components)
    packed = likelihood_model(model, 0, frozenset([LOG_CUMULATIVE] * conjugate))
    curved = climbing_model(model, simple=n == 1 and not lengths[:, INTERVALS:].any())
    # A study's starts must not depend on whether this block happens to hold a failure.
    unlabelled = n > 1 and (not any(labelled) or bool(lengths[:, (FAILURES, INTERVALS), UNLABELLED].any()))
    plan = start_plan(model, unlabelled, any(labelled), True)
    plan = plan._replace(offset=np.maximum(plan.offset, _NEAR_EDGE))
    usual, sums = np.empty((batches, plan.usual, size, WIDTH)), np.empty((batches, n + 1, 3, WIDTH))
    place_starts(curved, block, plan, usual, sums, latest := np.empty((batches, WIDTH)))
    starts = np.concatenate([usual, _fallbacks(tails)], axis=1).transpose(0, 3, 1, 2)
    whole = _outline(sums.sum(axis=1), latest, Outline(np.ones(()), latest, np.ones(())))
    shear = _shear(model, prior, packed, [_outline(sums[:, j], latest, whole) for j in range(n)])
    spike = whole.variance / (_SPIKE * whole.units) * (unlabelled and _tied(block))
    return Posteriors(
        packed,
        curved,
        prior.terms(model, True),
        block,
        *shear,
        np.ascontiguousarray(starts).reshape(batches * WIDTH, -1, size),
        whole.units.ravel(),
        spike.ravel(),
        switches,
        np.zeros(1, np.int64),
    )
