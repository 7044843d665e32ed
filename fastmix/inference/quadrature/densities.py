"""Setting up any model's posterior densities for lattices, and finding their modes."""

import itertools
import math
from functools import lru_cache

import numpy as np

from fastmix import priors
from fastmix.inference.joint_prior import JointPrior
from fastmix.inference.likelihoods import climbing_model, likelihood_model
from fastmix.inference.optimise.maximum import starts_for
from fastmix.inference.ordering import Groups, median_order, reorder, spans
from fastmix.inference.quadrature.lattices import Densities, modes_from
from fastmix.models.model import Model
from fastmix_kernels.likelihood.prior_density import TERM
from fastmix_kernels.likelihood.records import INTERVALS, WINDOWS, Block
from fastmix_kernels.quadrature import density
from fastmix_kernels.quadrature.density import Chart, Posteriors
from fastmix_kernels.quadrature.modes import Modes
from fastmix_kernels.runtime.arrays import Floats, Integers
from fastmix_kernels.runtime.lanes import WIDTH
from fastmix_kernels.runtime.slots import CUMULATIVE, LOG_CUMULATIVE_JET

# The starts that are climbed from, at most; and how far below its usual value one puts a parameter that may be 0.
_MOST_STARTS, _NEAR_ZERO = 16, -6.0


def _own(model: Model, members: tuple[int, ...]) -> list[list[int]]:
    """Return the coordinates that each member does not share with the others."""
    each = [list(spans(model)[j]) for j in members]
    return [[i for i in span if not all(i in other for other in each)] for span in each]


def chained(model: Model, groups: Groups) -> Groups:
    """Return the groups whose order is that of one coordinate each."""
    return tuple(members for members in groups if len(_own(model, members)[0]) == 1)


@lru_cache(maxsize=256)
def _chain(model: Model, groups: Groups) -> Integers:
    """Return pairs of coordinates [pairs, 2], the second below the first, that put groups in order of their medians."""
    pairs: list[tuple[int, int]] = []
    for members in chained(model, groups):
        own, u = [span[0] for span in _own(model, members)], np.zeros((1, len(model.parameters), WIDTH))
        u[0, own] = 0.1 * np.arange(len(own))[:, None]
        rising = median_order(model, members, u)[0, 0, 0] == 0
        pairs += itertools.pairwise(own[::-1] if rising else own)
    return np.array(pairs, np.int64).reshape(-1, 2)


@lru_cache(maxsize=256)
def _permuted_priors(model: Model, prior: JointPrior, groups: Groups) -> np.ndarray:
    """Return [priors, D] of TERM: the distinct priors that renaming the members of each group gives."""
    found: dict[JointPrior, None] = {}
    for orders in itertools.product(*map(itertools.permutations, groups)):
        each, concentration = list(prior.each), list(prior.concentration)
        for members, order in zip(groups, orders):
            for j, k in zip(members, order):
                for a, b in zip(spans(model)[j], spans(model)[k]):
                    each[a] = prior.each[b]
                concentration[j : j + 1] = prior.concentration[k : k + 1]
        found[JointPrior(tuple(each), tuple(concentration))] = None
    return np.array([one.terms(model, True) for one in found], TERM)


def _collapsible(model: Model, prior: JointPrior, block: Block) -> int:
    """Return the coordinate of a λ whose posterior, given the other parameters, is a Gamma; or -1."""
    family = model.components[0]
    if len(model.components) > 1 or not model._plain or family.conjugate not in family.parameters:
        return -1
    position = family.parameters.index(family.conjugate)
    simple = not family.formula.reversed and not block.lengths[:, (INTERVALS, WINDOWS)].any()
    return position if simple and family.parameters[1:] and isinstance(prior.each[position], priors.Gamma) else -1


def _prior_centre(model: Model, prior: JointPrior) -> Floats:
    """Return coordinates near the prior's mode, with 0 where it has none."""
    u = np.zeros(len(model.parameters))
    for i, one in enumerate(prior.each if model._plain else ()):
        match one:
            case priors.Gamma(shape, rate) if shape > 0 and rate > 0:
                u[i] = math.log(shape / rate)
            case priors.InverseGamma(shape, scale) if shape > 0 and scale > 0:
                u[i] = math.log(scale / shape)
            case priors.LogNormal(mu, _):
                u[i] = mu
            case priors.Normal(mean, sd):
                u[i] = mean if model.domains[i] == "real" else math.log(max(mean, sd))
    return u


def _by_data_set(values: Floats) -> Floats:
    """Return [batches, ..., 8] as [n, ...]."""
    return np.ascontiguousarray(np.moveaxis(values, -1, 1)).reshape(-1, *values.shape[1:-1])


def _ceilings(model: Model, block: Block) -> Floats:
    """Return `Chart.ceiling`. A threshold that components share is left as it is."""
    first = np.full((block.batches, len(model.components), WIDTH), math.inf)
    if model._shifted and not model._shared:
        density.first_failures(block, first)
    return _by_data_set(first)


def posterior_densities(
    model: Model, prior: JointPrior, block: Block, chosen: Integers, groups: Groups, renamed: bool = True
) -> tuple[Densities, Modes]:
    """Return the densities of a block that is not pooled, and the modes of the chosen ones.

    The members of each of the `groups` are to be in order of their medians: every point is `renamed` to be so, or
    else those out of order are left out.
    """
    size, starts = len(model.parameters), starts_for(model, block)
    starts = starts._replace(offset=np.maximum(starts.offset, _NEAR_ZERO))
    u = np.empty((block.batches, min(starts.usual, _MOST_STARTS) + 1, size, WIDTH))
    anchor, failures = np.empty((block.batches, len(model.components), WIDTH)), np.empty((block.batches, WIDTH))
    density.place_starts(climbing_model(model, simple=True), block, starts, u, anchor, failures)
    u[:, -1] = _prior_centre(model, prior)[:, None]
    for members in chained(model, groups):
        reorder(model, members, median_order(model, members, flat := u.reshape(-1, size, WIDTH)), flat)
    collapsed, gamma, log_rate = _collapsible(model, prior, block), np.zeros(failures.size), 0.0
    if collapsed >= 0 and isinstance(own := prior.each[collapsed], priors.Gamma):
        gamma, log_rate = own.shape + failures.ravel(), math.log(own.rate) if own.rate else -math.inf
    conjugate = any(family.conjugate in family.parameters for family in model.components)
    packed = likelihood_model(model, 0, frozenset({CUMULATIVE, LOG_CUMULATIVE_JET} if conjugate else ()))
    chart = Chart(_by_data_set(anchor), _ceilings(model, block), _chain(model, groups), collapsed, gamma, log_rate)
    density.to_positions(packed, chart, anchor, u)
    rows = int(block.lengths.sum(axis=(1, 2)).max())
    terms = np.empty((rows, *block.terms.shape[1:]))
    one = Block(np.empty((rows, WIDTH)), np.empty((rows, WIDTH)), np.empty_like(block.segments[:1]), False, terms)
    posteriors = Posteriors(
        packed, block, _permuted_priors(model, prior, groups if renamed else ()), chart, one, np.array([-1])
    )
    densities = Densities(posteriors, density.find_modes, density.lay, rows * len(model.components), collapsed, gamma)
    z = _by_data_set(u)
    z[np.setdiff1d(np.arange(len(z)), chosen)] = math.nan
    return densities, _modes(densities, z, several=len(model.components) > 1)


def _modes(densities: Densities, z: Floats, several: bool) -> Modes:
    """The last start is the prior's. One family needs it only where the data lead to no mode."""
    modes = modes_from(densities, z if several else z[:, :-1])
    if not several and len(lost := np.flatnonzero(modes.height.max(axis=1) == -math.inf)):
        for part, found in zip(modes, modes_from(densities, z[lost, -1:], lost)):
            part[lost, :1] = found
    return modes
