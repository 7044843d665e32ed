"""Profile likelihood intervals for a block of fits.

An interval holds every value that the estimand takes where the log-likelihood is within z² / 2 of its maximum. That set
may have several parts, and a part several lobes. So each end is sought from the maximum, from each of its rivals, and
from wherever the fit's starts lead when the estimand is held at the end found so far.
"""

from collections.abc import Sequence

import numpy as np

from fastmix.inference.blocks import labelled
from fastmix.inference.likelihoods import climbing_model
from fastmix.inference.optimise.confidence import described, held_thresholds, normal_quantile, unlinked
from fastmix.inference.optimise.maximum import blank_maxima, sort_by_median, starts_for
from fastmix.inference.optimise.rivals import is_large, rivals
from fastmix.inference.ordering import alike, spans
from fastmix.inference.stopping import checkpoint
from fastmix.models.model import Model
from fastmix.quantities import Estimand, Given, MeanLife, MeanResidualLife, is_quantity, slots_for, target
from fastmix_kernels.likelihood.records import Block
from fastmix_kernels.optimise import profile, wald
from fastmix_kernels.optimise.maximum import Maxima
from fastmix_kernels.optimise.tether import Aim
from fastmix_kernels.runtime import reasons
from fastmix_kernels.runtime.arrays import Flags, Floats
from fastmix_kernels.runtime.stack import with_room

# A sound branch takes a few dozen evaluations, and one whose other parameters run away several hundred.
_BUDGET = 1500
# A mean without closed quantiles costs a thousand likelihoods for each component. So it gets fewer evaluations, shared
# among those, and a mixture's is traced from the maxima alone.
_COSTLY_BUDGET = 240


def _is_mean(estimand: Estimand) -> bool:
    return isinstance(estimand.quantity if isinstance(estimand, Given) else estimand, MeanLife | MeanResidualLife)


def _is_costly(model: Model, estimand: Estimand) -> bool:
    return _is_mean(estimand) and not all(family.invertible for family in model.components)


def _needless(model: Model, block: Block, fits: Maxima, z: float) -> Flags:
    """Return [K, batches, 8]: whether the likelihood stays within z² / 2 of its maximum without each component."""
    heights = np.full((len(model.components), *fits.status.shape), -np.inf)
    mortal = sum(not family.never_fails for family in model.components)
    for j, family in enumerate(model.components):
        if model.weights is None and (mortal > 1 or family.never_fails):
            with_room(len(model.parameters), profile.height_without, climbing_model(model), block, j, fits, heights[j])
    for group in alike(model, labelled(block)):
        heights[list(group)] = heights[list(group)].max(axis=0)
    return heights > fits.jet[:, 0] - z * z / 2


def _freed_by(model: Model, estimand: Estimand, side: float) -> list[int]:
    """Return the components that leave an end open if they are needless: at a weight near 0 they may be anything."""
    own = spans(model)
    if _is_mean(estimand):
        endless = [family.formula.support[1] == np.inf for family in model.components]
        return [j for j, span in enumerate(own) if side > 0 and span and endless[j]]
    if not isinstance(estimand, str):
        return []
    i = model.parameters.index(estimand)
    if i >= model._sticks:
        j = i - model._sticks
        return [j] if side < 0 else [1 - j] if len(own) == 2 else []
    if estimand.startswith("p1:"):  # a coefficient of the weight of two components
        return [0, 1]
    return [owner for owner in [model._owners[i]] if owner is not None]


def _end(
    model: Model, block: Block, seeds: Sequence[Maxima], estimand: Estimand, side: float, z: float, open_end: Flags
) -> Floats:
    """Return [batches, 8]: the greatest ψ times `side`, or why it is not known. The first seeds are the fits."""
    packed, size = climbing_model(model, frozenset(slots_for(model, estimand, 2))), len(model.parameters)
    starts, costly, n = starts_for(model, block), _is_costly(model, estimand), len(model.components)
    aim = Aim(target(model, estimand), is_quantity(estimand), side, z, _COSTLY_BUDGET // n if costly else _BUDGET)
    fits, unfound = seeds[0], np.full_like(seeds[0].status, -np.inf)
    ends = profile.Ends(np.where(open_end, np.inf, unfound), unfound)
    for seed in seeds:
        checkpoint()
        with_room(size, profile.extend, packed, block, starts, aim, fits, seed, False, ends)
    # Under truncation even one family's profile may have several branches, so the starts in reserve are tried too.
    due = starts._replace(usual=len(starts.offset)) if block.pooled and (block.weight < 0).any() else starts
    if due.usual > 1 and not (costly and n > 1) and not (large := is_large(block)).all():
        small, seed = fits._replace(status=np.where(large, 0, fits.status)), blank_maxima(model, block.batches)
        for start in range(len(starts.offset)):
            checkpoint()
            with_room(size, profile.pull, packed, block, due, start, aim, small, np.maximum(*ends), seed)
            if (seed.status != reasons.COLLAPSED).any():
                sort_by_median(model, block, seed)
                with_room(size, profile.extend, packed, block, starts, aim, fits, seed, True, ends)
    # The likelihood has no bound on a spike, so nothing tells how far the interval goes beyond the last one.
    missing = np.where(ends.broken > ends.met, reasons.COLLAPSED, reasons.NOT_CONVERGED)
    return np.where((ends.met > -np.inf) & (ends.met >= ends.broken), ends.met, reasons.refusals(missing))


def _bounds(model: Model, block: Block, fits: Maxima, estimands: Sequence[Estimand], z: float) -> Floats:
    estimates = described(model, fits, estimands, None)[:, :, wald.ESTIMATE]
    seeds, out = [fits, *rivals(model, block, fits, z * z / 2)], np.stack([estimates, estimates], axis=2)
    needless, held = _needless(model, block, fits, z), held_thresholds(fits)
    for i, estimand in enumerate(estimands):
        for place, side in enumerate((-1.0, 1.0)):
            open_end = np.logical_or.reduce(needless[_freed_by(model, estimand, side)])
            # A threshold that stands at the first failure can rise no further.
            at_end = held[:, model.parameters.index(estimand)] if isinstance(estimand, str) and side > 0 else np.False_
            end = _end(model, block, seeds, estimand, side, z, open_end | at_end)
            bound = np.where(np.isnan(end), end, unlinked(model, estimand, side * end))
            np.copyto(out[:, i, place], bound, where=~np.isnan(estimates[:, i]) & ~at_end)
    return out


def profile_bounds(model: Model, block: Block, fits: Maxima, estimands: Sequence[Estimand], level: float) -> Floats:
    """Return [batches, estimands, 2, 8]. A bound that is never reached is the end of the estimand's range.

    From a threshold held at the first failure the log-likelihood falls in a straight line, so twice its drop to the
    truth is χ² with two degrees of freedom. That sets the floor for every estimand that depends on such a threshold.
    """
    out, held = _bounds(model, block, fits, estimands, normal_quantile(level)), held_thresholds(fits)
    if held.any():
        leaning = reasons.codes(described(model, fits, estimands, level)[:, :, wald.ERROR]) == reasons.ON_BOUNDARY
        wider = _bounds(model, block, fits, estimands, float(np.sqrt(-2 * np.log1p(-level))))
        np.copyto(out, wider, where=(leaning & held.any(axis=1, keepdims=True))[:, :, None])
    return out
