"""Following a posterior density out to infinity, in the kernels' coordinates.

An integral is infinite if its integrand does not fall along some straight line, since a tube round that line has
infinite volume. A verdict needs three far points in a straight row, so that rounding or overflow cannot bring it about.
"""

import itertools
import math
from functools import cached_property, lru_cache
from typing import Any

import numpy as np

from fastmix.families import compiled
from fastmix.inference.joint_prior import JointPrior
from fastmix.inference.likelihoods import likelihood_model
from fastmix.inference.ordering import spans
from fastmix.models.model import Model
from fastmix_kernels.checks import far_points
from fastmix_kernels.checks.far_points import BOUNDED, EARLIEST, FIRST_END, LATEST, N_PARTS, TRUNCATED
from fastmix_kernels.likelihood.prior_density import BETA, GAMMA, GAUSSIAN, INVERSE_GAMMA
from fastmix_kernels.likelihood.records import FAILURES, INTERVALS, UNLABELLED, Block
from fastmix_kernels.maths.elementary import LOG_ZERO
from fastmix_kernels.runtime.arrays import Flags, Floats
from fastmix_kernels.runtime.lanes import WIDTH
from fastmix_kernels.runtime.slots import LOG_CUMULATIVE

#: How far along a ray the three points lie.
DISTANCES = np.array([100.0, 200.0, 300.0])
#: Rounding in a log density stays below `LEVEL` while its size stays below `LARGEST`.
LEVEL, LARGEST = 1e-4, 1e9
_ROWS_PER_CALL = 2_000_000


@lru_cache(maxsize=256)
def prior_slopes(model: Model, prior: JointPrior) -> Floats:
    """Return [D, 2]: how fast the log prior rises as each coordinate runs to -inf and to inf; -inf if it plunges."""
    slopes = []
    for form, a, b, tilt in prior.terms(model, True)[["form", "a", "b", "tilt"]].tolist():
        if form == BETA:
            slopes.append((-a, -b))
        elif form == GAMMA:
            slopes.append((-a, -math.inf if b else a))
        elif form == GAUSSIAN:
            slopes.append((-math.inf, -math.inf) if b else (0.0, 0.0))
        elif form == INVERSE_GAMMA:
            slopes.append((-math.inf, -a))
        else:
            slopes.append((-tilt, -math.inf))
    return np.array(slopes)


@lru_cache(maxsize=256)
def rays(model: Model, prior: JointPrior, moving: tuple[int, ...]) -> Floats:
    """Return directions [n, D] in up to three of the coordinates `moving`, along which the prior does not plunge."""
    slopes, found = prior_slopes(model, prior), []
    for size, lengths in ((1, (1,)), (2, (1, 1)), (2, (1, 0.5)), (2, (0.5, 1)), (3, (1, 1, 1))):
        for chosen, ends in itertools.product(itertools.combinations(moving, size), np.ndindex((2,) * size)):
            if np.isfinite(slopes[chosen, ends]).all():
                found.append(np.zeros(len(slopes)))
                found[-1][list(chosen)] = (2 * np.array(ends) - 1) * lengths
    return np.reshape(found, (-1, len(slopes)))


def placed(model: Model, location: Floats, log_spread: Floats, log_reach: Floats | float) -> Floats:
    """Return coordinates [n, D, 8] that give each component's log times about this location and spread [K, n, 8]."""
    u = np.zeros((location.shape[1], len(model.parameters), WIDTH))
    for j, (family, span) in enumerate(zip(model.components, spans(model))):
        rule = dict(zip(family.formula.parameters, compiled.facts(family.formula).start_rule))
        for i, name in zip(span, family.parameters):
            u[:, i] = rule[name][0] * location[j] + rule[name][1] * log_spread[j] + rule[name][2] * log_reach
        if family.formula.shifted and "threshold" in family.parameters:
            u[:, span[-1]] = LOG_ZERO
        if family.conjugate in family.parameters:
            level = location[j].copy()
            far_points.log_cumulatives(model._packed(LOG_CUMULATIVE), j, u, level)
            u[:, span[family.parameters.index(family.conjugate)]] -= np.where(np.isfinite(level), level, 0)
    return u


def own_labels(model: Model, j: int) -> list[int]:
    """Return the labels of the failures that can only be component j's."""
    alone = all(family.never_fails for k, family in enumerate(model.components) if k != j)
    return [j, UNLABELLED] if alone and not model.components[j].never_fails else [j]


def never_falls(values: Floats, least: float = -LEVEL, bend: float = LEVEL) -> Flags:
    """Whether three log densities, along the first axis, lie on a line that rises by at least `least` at each step."""
    with np.errstate(invalid="ignore"):
        first, second = np.diff(values, axis=0)
        return (abs(values[0]) < LARGEST) & (second >= least) & (abs(second - first) <= bend + 0.01 * abs(second))


class Tails:
    """The posteriors of a block's data sets, seen from afar. Arrays end in [batches, 8], or [1, 1] if it is pooled."""

    def __init__(self, model: Model, prior: JointPrior, block: Block) -> None:
        self.model, self.prior, self.block = model, prior, block
        self.shape = (block.batches, 1 if block.pooled else WIDTH)

    @cached_property
    def survey(self) -> Floats:
        """`far_points.survey` of the block."""
        out = np.empty((N_PARTS, *self.block.segments.shape[1:3], self.block.batches, WIDTH))
        far_points.survey(self.block, out)
        if self.block.pooled:
            ways: list[Any] = [np.add, np.add, np.minimum, np.maximum, np.add, np.minimum]
            return np.array([way.reduce(part, axis=-1, keepdims=True) for way, part in zip(ways, out)])
        return out

    @cached_property
    def truncated(self) -> Flags:
        return self.survey[TRUNCATED].any(axis=(0, 1))

    def _own(self, part: int, j: int) -> Floats:
        return self.survey[part][np.ix_((FAILURES, INTERVALS), own_labels(self.model, j))]

    def resolved(self, j: int) -> Floats:
        """Return how many failures can only be component j's, and are exact or bounded on both sides."""
        return self._own(BOUNDED, j).sum(axis=(0, 1))

    def tied(self, j: int) -> Flags:
        """Return whether all the failures that can only be component j's may have come at one time."""
        return self._own(LATEST, j).max(axis=(0, 1)) <= self._own(FIRST_END, j).min(axis=(0, 1))

    @cached_property
    def origin(self) -> Floats:
        """Coordinates [batches, D, 8] at which each component's cumulative hazard is at most 1 where it matters.

        In a mixture that is at the component's own failures, if it has any; otherwise it is at all the times.
        """
        n, survey = len(self.model.components), self.survey
        ends = np.stack([survey[LATEST].max(axis=(0, 1)), survey[EARLIEST].min(axis=(0, 1))])
        ends = np.where(np.isfinite(ends), ends, 0) + np.zeros(WIDTH)
        location = ends[[int(family.formula.reversed) for family in self.model.components]]
        for j, family in enumerate(self.model.components if n > 1 else ()):
            own = survey[:, (FAILURES, INTERVALS)][:, :, own_labels(self.model, j)]
            end = own[EARLIEST].min(axis=(0, 1)) if family.formula.reversed else own[LATEST].max(axis=(0, 1))
            location[j] = np.where(np.isfinite(end), end, location[j])
        u = placed(self.model, location, np.zeros_like(location), np.log(np.maximum(abs(ends).max(axis=0), 1)))
        for family, span in zip(self.model.components, spans(self.model)):
            if family.formula.shifted and "threshold" in family.parameters:
                u[:, span[-1]] = np.minimum(survey[FIRST_END].min(axis=(0, 1)), ends[1]) - 1
        return u

    def log_density(self, steps: Floats) -> Floats:
        """Return the log posterior density at the origin plus each of `steps` [..., D]."""
        block, origin = self.block, self.origin
        flat = np.ascontiguousarray(steps.reshape(-1, steps.shape[-1]))
        out, packed = np.empty((len(flat), len(origin), WIDTH)), likelihood_model(self.model, 0)
        terms = self.prior.terms(self.model, True)
        chunk = 1 + _ROWS_PER_CALL // (1 + int(block.lengths.sum()))
        for i in range(0, len(flat), chunk):
            far_points.log_posterior_around(packed, terms, block, origin, flat[i : i + chunk], out[i : i + chunk])
        return out.reshape(*steps.shape[:-1], len(origin), WIDTH)[..., : self.shape[1]]

    def along(self, directions: Floats, shift: Floats | float = 0.0) -> Floats:
        """Return the log density [3, rays, batches, 8] at `DISTANCES` along each ray from the origin plus `shift`."""
        return self.log_density(DISTANCES[:, None, None] * directions + shift)
